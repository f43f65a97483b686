"""The origin times of one quarry's blasts, from the records that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayesant.waveforms.alignment import Ties, tie_blasts
from bayesant.waveforms.blast_breaks import break_within
from bayesant.workflows.records.blasts.gather import Cut, Stack, stacked_gather

_SAME_DEPLOYMENT = 0.5  # of the receivers that recorded either of two blasts recorded both
_REACH = 0.15  # s on each side of a stack's pick, within which its records are picked again


class Origins(NamedTuple):
    """Of each blast: its origin after its listed time (s), the error of that, and the number of its deployment."""

    time: np.ndarray
    sigma: np.ndarray
    deployment: np.ndarray


def find_origins(cuts: Sequence[Cut], errors: np.ndarray, known: np.ndarray, offsets: np.ndarray) -> Origins:
    """Tie the blasts together. `errors` are those of their listed times, and `known` is as for `tie_blasts`.

    All of a deployment's receivers align its blasts, by their single picks. Deployments share only a few receivers,
    often far from the quarry, so those are tied by the picks on their stacks.
    """
    deployment = _deployments(cuts, len(errors), len(known))

    def gathers(origins: np.ndarray) -> list[dict[int, Stack]]:
        groups = [
            [cut for cut in cuts if deployment[cut.blast] == number] for number in np.unique(deployment)
        ]
        return [stacked_gather(group, origins, offsets) for group in groups]

    rough = _by_single_picks(cuts, errors, known).origins
    stacks = [stack for gather in gathers(rough) for stack in gather.values()]
    picked_again = [_picked_again(cut, stack, rough) for stack in stacks for cut in stack.cuts]
    aligned = _by_single_picks(picked_again, errors, known)

    # A deployment's mean origin is known as well as its listed times tell it.
    precision = np.maximum(errors, 1e-6) ** -2
    total = np.bincount(deployment, precision)
    averaging = (deployment == np.unique(deployment)[:, None]) * precision / total[:, None]
    mean_origin = averaging @ aligned.origins
    stacked = [
        (number, receiver, mean_origin[number] + stack.traveltime, stack.found.pick.sigma)
        for number, gather in enumerate(gathers(aligned.origins))
        for receiver, stack in gather.items()
    ]
    tied = tie_blasts(*_picked(stacked), total**-0.5, known)

    from_mean = np.eye(len(errors)) - averaging[deployment]
    variance = np.diag(from_mean @ aligned.covariance @ from_mean.T) + np.diag(tied.covariance)[deployment]
    return Origins(from_mean @ aligned.origins + tied.origins[deployment], np.sqrt(variance), deployment)


def _by_single_picks(cuts: Sequence[Cut], errors: np.ndarray, known: np.ndarray) -> Ties:
    singles = [(cut.blast, cut.receiver, cut.record.delay + cut.pick.time, cut.pick.sigma) for cut in cuts]
    return tie_blasts(*_picked(singles), errors, known)


def _picked_again(cut: Cut, stack: Stack, origins: np.ndarray) -> Cut:
    """A record with its pick near that of its stack, if it had missed that weak arrival."""
    record = cut.record
    expected = stack.traveltime + origins[cut.blast] - record.delay
    if np.isnan(expected) or abs(cut.pick.time - expected) < _REACH:
        return cut
    span = expected - _REACH, expected + _REACH
    found = break_within(record.data[None], record.delta, span, stack.found.frequency)
    return cut._replace(pick=found.pick) if found else cut


def _picked(rows: list[tuple]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of two numbers, a time and its error, as `tie_blasts` takes them. Those with no time are left out."""
    table = np.reshape(rows, (-1, 4))
    table = table[np.isfinite(table[:, 2])]
    return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:]


def _deployments(cuts: Sequence[Cut], blasts: int, receivers: int) -> np.ndarray:
    """A number for each blast, which those share that nearly the same receivers recorded."""
    recorded = np.zeros((blasts, receivers))
    for cut in cuts:
        recorded[cut.blast, cut.receiver] = 1
    both = recorded @ recorded.T
    either = np.add.outer(np.diag(both), np.diag(both)) - both
    return connected_components(both > _SAME_DEPLOYMENT * either)[1]
