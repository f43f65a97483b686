"""Traveltime fields beside fteikpy, pykonal and scikit-fmm, on one core, in a constant gradient."""

import time
from functools import partial

import numpy as np
from harness import best_time, compare, header, pin, row

SLOW = 2.5
GRADIENT = 0.005
SIDE = 300.0
SOURCES = 64
PEER_SOURCES = 2  # the peers solve one source at a time, so their cost for 64 is in proportion


def with_fteikpy(velocity, step, nodes, source):
    import fteikpy

    cells = (velocity[1:] + velocity[:-1])[(slice(None), *[slice(1, None)] * (velocity.ndim - 1))] / 2
    solver = (fteikpy.Eikonal2D if velocity.ndim == 2 else fteikpy.Eikonal3D)(cells, (step,) * velocity.ndim)
    return solver.solve(source).grid


def with_pykonal(velocity, step, nodes, source):
    import pykonal

    solver = pykonal.EikonalSolver(coord_sys="cartesian")
    volume = np.atleast_3d(velocity)
    solver.velocity.min_coords = (0, 0, 0)
    solver.velocity.node_intervals = (step,) * 3
    solver.velocity.npts = volume.shape
    solver.velocity.values = volume
    index = (*np.round(source / step).astype(int).tolist(), 0)[:3]
    solver.traveltime.values[index] = 0
    solver.unknown[index] = False
    solver.trial.push(*index)
    solver.solve()
    return solver.traveltime.values.reshape(velocity.shape)


def with_scikit_fmm(velocity, step, nodes, source):
    import skfmm

    level = np.ones(velocity.shape)
    level[tuple(np.round(source / step).astype(int))] = 0
    return skfmm.travel_time(level, velocity, step)


def error(field, velocity, nodes, source):
    """The greatest relative error beyond 20 km, short of the fast edge, where true rays leave the grid."""
    r = np.linalg.norm(nodes - source, axis=-1)
    exact = np.arccosh(1 + (GRADIENT * r) ** 2 / (2 * velocity * (SLOW + GRADIENT * source[0]))) / GRADIENT
    judged = (r > 20) & (nodes[..., 0] < 0.9 * SIDE)
    return np.abs(field[judged] / exact[judged] - 1).max()


def main():
    pin()
    from bayesant.forward import traveltime_field

    header()
    for shape, target in (((301, 301), 10), ((61, 61, 61), None)):
        step = SIDE / (shape[0] - 1)
        nodes = step * np.moveaxis(np.indices(shape), 0, -1)
        velocity = SLOW + GRADIENT * nodes[..., 0]
        sources = step * np.random.default_rng(0).integers(
            0, shape[0], (SOURCES, len(shape))
        )  # as peers need
        sources = sources[np.argsort(sources[:, 0] > 0.8 * SIDE, kind="stable")]
        solve = partial(traveltime_field, velocity, step, sources, workers=1)
        ours = best_time(solve, 5, time.process_time)
        own_error = error(solve()[0], velocity, nodes, sources[0])
        for peer in (with_fteikpy, with_pykonal, with_scikit_fmm):
            name = peer.__name__[5:].replace("_", "-")
            one = partial(peer, velocity, step, nodes)
            theirs = best_time(
                lambda one=one, few=sources[:PEER_SOURCES]: list(map(one, few)), 2, time.process_time
            )
            compare(
                f"{SOURCES} sources, {' x '.join(map(str, shape))} nodes: {name}",
                ours,
                theirs * SOURCES / PEER_SOURCES,
                target,
            )
            row(
                "  greatest error of the first field",
                f"{own_error:.1e}",
                f"{error(one(sources[0]), velocity, nodes, sources[0]):.1e}",
            )


if __name__ == "__main__":
    main()
