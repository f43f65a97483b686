"""Relaxing a path to least time, by Newton's method on its tridiagonal system.

A segment of length d takes 2 d / (v1 + v2). Where the time is stationary in a node on a boundary, Snell's law
holds there. Where a bound or a corner holds a node instead, the path is diffracted.
"""

import numpy as np

from bayesant.forward.refraction import paths as p
from bayesant.forward.refraction.paths import column_of, compiled, eta_in, next_joint

_ITERATIONS = 60
_POLISHED = 1e-5  # a precision coarser than this is not worth the last iterations
_ROUNDING = 1e-7  # of the path's size: keeps a segment of no length differentiable
_SHORTEST_LEG = 1e-3  # of the offset: a turning leg that shrinks below it is short of the critical distance


@compiled
def traveltime(grid: np.ndarray, table: np.ndarray, path: np.ndarray) -> float:
    """The time along a path. Fills in its derivatives and its Newton system."""
    count = int(path[p.COUNT, p.HEADER])
    for i in range(count):
        c = column_of(grid, path[i, p.X], int(path[i, p.COLUMN]))
        k = int(path[i, p.LAYER])
        eta = path[i, p.ETA]
        run = path[i, p.X] - grid[c]
        per_x = 1 / (grid[c + 1] - grid[c])
        h0 = table[k, c, p.BOTTOM] - table[k, c, p.TOP]
        h1 = table[k, c + 1, p.BOTTOM] - table[k, c + 1, p.TOP]
        g0 = table[k, c, p.LOWER] - table[k, c, p.UPPER]
        g1 = table[k, c + 1, p.LOWER] - table[k, c + 1, p.UPPER]
        z = table[k, c, p.TOP] + eta * h0
        v = table[k, c, p.UPPER] + eta * g0
        z_x = (table[k, c + 1, p.TOP] + eta * h1 - z) * per_x
        v_x = (table[k, c + 1, p.UPPER] + eta * g1 - v) * per_x
        path[i, p.COLUMN] = c
        path[i, p.Z] = z + run * z_x
        path[i, p.Z_X] = z_x
        path[i, p.Z_ETA] = h0 + run * per_x * (h1 - h0)
        path[i, p.V_ETA] = g0 + run * per_x * (g1 - g0)
        path[i, p.V_OUT] = v + run * v_x
        path[i, p.V_OUT_X] = v_x
        if path[i, p.LAYER_IN] != k:
            k = int(path[i, p.LAYER_IN])
            side = p.LOWER if eta_in(path, i) == 1 else p.UPPER
            v = table[k, c, side]
            v_x = (table[k, c + 1, side] - table[k, c, side]) * per_x
        path[i, p.V_IN] = v + run * v_x
        path[i, p.V_IN_X] = v_x

    size = path[count - 1, p.X] - path[0, p.X] + abs(path[count // 2, p.Z] - path[0, p.Z])
    rounding = (_ROUNDING * size) ** 2 + 1e-30
    time = 0.0
    ax, az, t_x, t_z, t_v, diagonal = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0  # a is the way in which a node moves
    for i in range(count - 1):
        dx = path[i + 1, p.X] - path[i, p.X]
        dz = path[i + 1, p.Z] - path[i, p.Z]
        length = np.sqrt(dx * dx + dz * dz + rounding)
        slowness = 2 / (path[i, p.V_OUT] + path[i + 1, p.V_IN])
        per_length = 1 / length
        ex = dx * per_length
        ez = dz * per_length
        stiffness = slowness * per_length
        bx, bz = (
            (0.0, path[i + 1, p.Z_ETA]) if path[i + 1, p.MOTION] == p.DIVING else (1.0, path[i + 1, p.Z_X])
        )
        a_along = (1 - 1e-7) * (ax * ex + az * ez)
        b_along = (1 - 1e-7) * (bx * ex + bz * ez)
        time += length * slowness
        path[i, p.T_X] = t_x - slowness * ex
        path[i, p.T_Z] = t_z - slowness * ez
        path[i, p.T_V_IN] = t_v
        t_x = slowness * ex
        t_z = slowness * ez
        t_v = -0.5 * length * slowness**2
        path[i, p.T_V_OUT] = t_v
        path[i, p.DIAGONAL] = diagonal + stiffness * (ax * ax + az * az - a_along**2)
        path[i, p.COUPLING] = -stiffness * (ax * bx + az * bz - a_along * b_along)
        ax = bx
        az = bz
        diagonal = stiffness * (bx * bx + bz * bz - b_along**2)
    i = count - 1
    path[i, p.T_X] = t_x
    path[i, p.T_Z] = t_z
    path[i, p.T_V_IN] = t_v
    path[i, p.T_V_OUT] = 0.0
    return time


@compiled
def newton_step(path: np.ndarray) -> float:
    """Fill in the step of each node; return the fall in time that it promises.

    Diving nodes follow their joints in x. They are taken to do so along the path, which to second order
    costs no time, and the system stays tridiagonal.
    """
    count = int(path[p.COUNT, p.HEADER])
    for i in range(count):
        gradient = path[i, p.T_X] + path[i, p.T_Z] * path[i, p.Z_X]
        path[i, p.GRADIENT] = (
            gradient + path[i, p.T_V_IN] * path[i, p.V_IN_X] + path[i, p.T_V_OUT] * path[i, p.V_OUT_X]
        )
    a = 0
    while a < count - 1:
        b = next_joint(path, a)
        if path[a + 1, p.MOTION] == p.DIVING:
            width = path[b, p.X] - path[a, p.X]
            per_node = 1 / (b - a)
            pull = 0.0
            moment = 0.0
            per_run = 0.5 * (b - a) / width if width else 0.0
            for i in range(a + 1, b):
                by_velocity = path[i, p.T_V_IN] + path[i, p.T_V_OUT]
                by_eta = path[i, p.T_Z] * path[i, p.Z_ETA] + by_velocity * path[i, p.V_ETA]
                free = path[i, p.LEAST] < path[i, p.ETA] < path[i, p.MOST]
                path[i, p.SLOPE] = (eta_in(path, i + 1) - path[i - 1, p.ETA]) * per_run if free else 0.0
                along = path[i, p.GRADIENT] + path[i, p.SLOPE] * by_eta
                pull = pull + along
                moment = moment + along * (i - a) * per_node
                path[i, p.GRADIENT] = by_eta
            path[a, p.GRADIENT] += pull - moment
            path[b, p.GRADIENT] += moment
        a = b

    sweep = 0.0
    step = 0.0
    promise = 0.0
    for i in range(1, count - 1):
        value = path[i, p.ETA if path[i, p.MOTION] == p.DIVING else p.X]
        gradient = path[i, p.GRADIENT]
        stiffness = path[i, p.DIAGONAL] + path[i, p.CORNER]
        pivot = stiffness - path[i - 1, p.COUPLING] * sweep
        room = path[i, p.LEAST if gradient > 0 else p.MOST] - value
        if not pivot > 1e-200 or path[i, p.LEAST] == path[i, p.MOST]:
            sweep = 0.0
            step = 0.0
        elif abs(gradient) >= stiffness * abs(room):  # its own force would take the node to its bound
            sweep = 0.0
            step = room
            promise -= gradient * room
        else:
            force = -gradient - path[i - 1, p.COUPLING] * step
            per_pivot = 1 / pivot
            sweep = path[i, p.COUPLING] * per_pivot
            step = force * per_pivot
            promise += 0.5 * force * step
        path[i, p.SWEEP] = sweep
        path[i, p.STEP] = step
    path[0, p.STEP] = path[count - 1, p.STEP] = 0.0
    for i in range(count - 2, 0, -1):
        path[i, p.STEP] -= path[i, p.SWEEP] * path[i + 1, p.STEP]
    return promise


@compiled
def _move(path: np.ndarray, fraction: float) -> None:
    count = int(path[p.COUNT, p.HEADER])
    a = 0
    for i in range(1, count - 1):
        path[i, p.OLD_X], path[i, p.OLD_ETA], path[i, p.OLD_Z_X] = (
            path[i, p.X],
            path[i, p.ETA],
            path[i, p.Z_X],
        )
        path[i, p.OLD_V_X] = path[i, p.V_IN_X] + path[i, p.V_OUT_X]
        if path[i, p.MOTION] != p.DIVING:
            path[i, p.X] = min(
                max(path[i, p.X] + fraction * path[i, p.STEP], path[i, p.LEAST]), path[i, p.MOST]
            )
    while a < count - 1:
        b = next_joint(path, a)
        if path[a + 1, p.MOTION] == p.DIVING:
            spacing = (path[b, p.X] - path[a, p.X]) / (b - a)
            for i in range(a + 1, b):
                path[i, p.X] = path[a, p.X] + (i - a) * spacing
                change = fraction * path[i, p.STEP] + path[i, p.SLOPE] * (path[i, p.X] - path[i, p.OLD_X])
                path[i, p.ETA] = min(max(path[i, p.ETA] + change, path[i, p.LEAST]), path[i, p.MOST])
        a = b


@compiled
def _note_corners(path: np.ndarray, memory: float) -> None:
    """Stiffen each sliding node that stepped over a corner, by the secant of its gradient across it."""
    for i in range(1, int(path[p.COUNT, p.HEADER]) - 1):
        path[i, p.CORNER] *= memory
        moved = path[i, p.X] - path[i, p.OLD_X]
        if path[i, p.MOTION] != p.DIVING and moved != 0:
            jump = path[i, p.T_Z] * (path[i, p.Z_X] - path[i, p.OLD_Z_X])
            by_velocity = 0.5 * (path[i, p.T_V_IN] + path[i, p.T_V_OUT])
            jump += by_velocity * (path[i, p.V_IN_X] + path[i, p.V_OUT_X] - path[i, p.OLD_V_X])
            if jump * moved > 0:
                path[i, p.CORNER] += jump / moved


@compiled
def bend(grid: np.ndarray, table: np.ndarray, path: np.ndarray, precision: float, rival: float) -> float:
    """Relax the path until its time would fall by less than `precision` of itself, and return that time.

    Gives up on a path that plainly cannot beat the time `rival`, and on one that is `collapsed`.
    """
    count, entry, leave = p.header(path)
    for i in range(count):
        path[i, p.CORNER] = 0.0
    time = traveltime(grid, table, path)
    caution = 1.0
    polishing = False
    for iteration in range(_ITERATIONS):
        promise = newton_step(path)
        if time - 3 * promise > rival or collapsed(path):
            break
        if promise < precision * time:
            return time - promise
        if promise * caution < precision * time or iteration == 2 * _ITERATIONS // 3:
            if polishing or precision > _POLISHED:
                break
            # Joints that are caught on corners must not hold back the nodes between them.
            caution = 1.0
            polishing = True
            for i in range(count):
                path[i, p.CORNER] = 1e100 if path[i, p.MOTION] == p.JOINT else 0.0
            continue
        fraction = caution
        shrinking = path[entry, p.STEP] - path[leave, p.STEP]
        if leave > entry and shrinking > 0:
            fraction = min(fraction, 0.9 * (path[leave, p.X] - path[entry, p.X]) / shrinking)
        _move(path, fraction)
        trial = traveltime(grid, table, path)
        if trial < time:
            _note_corners(path, 0.5)
            time = trial
            caution = min(2 * caution, 1.0)
        else:
            _note_corners(path, 1.5)
            for i in range(1, count - 1):
                path[i, p.X], path[i, p.ETA] = path[i, p.OLD_X], path[i, p.OLD_ETA]
            traveltime(grid, table, path)
            caution = 0.4 * fraction
    return time


@compiled
def collapsed(path: np.ndarray) -> bool:
    """Whether the turning leg has shrunk to nothing."""
    count, entry, leave = p.header(path)
    offset = path[count - 1, p.X] - path[0, p.X]
    has_other_legs = entry > 0 or leave < count - 1
    return has_other_legs and entry < leave and path[leave, p.X] - path[entry, p.X] <= _SHORTEST_LEG * offset


@compiled
def is_diffracted(path: np.ndarray) -> bool:
    """Whether a relaxed path creeps along a boundary, or turns at a corner or at the end of a reflector."""
    count, entry, leave = p.header(path)
    newton_step(path)
    for i in range(1, count - 1):
        force = path[i, p.GRADIENT] * path[i, p.V_OUT]
        if path[i, p.MOTION] == p.DIVING:
            touching = path[i, p.MOST] > 0 and not 0 < path[i, p.ETA] < 1
            if touching and abs(force) > 1e-4 * path[i, p.Z_ETA] > 0:
                return True
        else:
            caught = path[i, p.CORNER] > 0 or not path[i, p.LEAST] < path[i, p.X] < path[i, p.MOST]
            if caught and path[i, p.Z_ETA] > 0 and abs(force) > 5e-3:  # the misfit of Snell's law, as a sine
                return True
    if 0 < entry == leave:
        for i in (entry - 1, entry + 1):  # a reflection past grazing incidence
            dx = path[entry, p.X] - path[i, p.X]
            dz = path[entry, p.Z] - path[i, p.Z]
            if abs(dz - dx * path[entry, p.Z_X]) < 0.02 * abs(dx):
                return True
    return False
