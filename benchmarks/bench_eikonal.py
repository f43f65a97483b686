"""Traveltime fields beside fteikpy, pykonal and scikit-fmm, on one core, in a constant gradient."""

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


PEERS = with_fteikpy, with_pykonal, with_scikit_fmm


class Gradient:
    """A grid of this shape, and sources on its nodes, as the peers need."""

    def __init__(self, shape):
        self.step = SIDE / (shape[0] - 1)
        self.nodes = self.step * np.moveaxis(np.indices(shape), 0, -1)
        self.velocity = SLOW + GRADIENT * self.nodes[..., 0]
        sources = self.step * np.random.default_rng(0).integers(0, shape[0], (SOURCES, len(shape)))
        self.sources = sources[np.argsort(sources[:, 0] > 0.8 * SIDE, kind="stable")]

    def our_fields(self):
        from bayesant.forward import traveltime_field

        return traveltime_field(self.velocity, self.step, self.sources, workers=1)

    def our_seconds(self):
        return best_time(self.our_fields, 10)

    def field_of(self, peer, number):
        return peer(self.velocity, self.step, self.nodes, self.sources[number])

    def seconds_of(self, peer):
        few = best_time(lambda: [self.field_of(peer, number) for number in range(PEER_SOURCES)], 2)
        return few * SOURCES / PEER_SOURCES

    def error_of_first(self, field):
        return f"{error(field, self.velocity, self.nodes, self.sources[0]):.1e}"


def main():
    pin()
    header()
    for shape in (301, 301), (61, 61, 61):
        gradient = Gradient(shape)
        ours = gradient.our_seconds()
        own_error = gradient.error_of_first(gradient.our_fields()[0])
        for peer in PEERS:
            name = peer.__name__.removeprefix("with_").replace("_", "-")
            compare(
                f"{SOURCES} sources, {' x '.join(map(str, shape))} nodes: {name}",
                ours,
                gradient.seconds_of(peer),
            )
            row(
                "  greatest error of the first field",
                own_error,
                gradient.error_of_first(gradient.field_of(peer, 0)),
            )


if __name__ == "__main__":
    main()
