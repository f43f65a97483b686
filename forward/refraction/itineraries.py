"""From a ray code with multiples, conversions or a buried end to the stages that legs.py follows."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesant.forward.refraction import legs as g
from bayesant.forward.refraction.paths import HEAD, REFLECTED, TURNING
from bayesant.runtime.errors import InputError

_MOST_EVENTS = 12
_CONVERSION = re.compile(r"C\d+")
_EVERY_LAYER = 2**52 - 1  # a bit for each


class Event(NamedTuple):
    """What a ray does at one place: its goal, the boundary or layer, the row of a floating reflector, or -1."""

    goal: int
    place: int
    mirror: int = -1
    is_downward: bool = False  # it is a reflection that sends the ray down
    converts: bool = False


def split_code(code: str) -> tuple[list[str], list[int]]:
    """The words of a code's events, and the numbers of the boundaries at which it converts."""
    words = code.split("/")
    conversions = [int(word[1:]) for word in words if _CONVERSION.fullmatch(word)]
    return [word for word in words if not _CONVERSION.fullmatch(word)], conversions


def check_order(code: str, events: list[Event]) -> None:
    """Refuse events that no ray can meet one after another."""
    if not 1 <= len(events) <= _MOST_EVENTS:
        raise InputError(f"ray {code} must turn or be reflected from 1 to {_MOST_EVENTS} times")
    for earlier, later in pairwise(events):
        upper, lower = (earlier, later) if earlier.is_downward else (later, earlier)
        has_room = upper.place < lower.place + (lower.goal == TURNING)
        if earlier.is_downward == later.is_downward or not has_room:
            raise InputError(
                f"ray {code} cannot be followed: a ray must go down and up by turns, as in 2.2/-1/1.2, "
                "where -1 sends it down from the top of layer 1"
            )
    free = [event.goal for event in events if event.goal != REFLECTED]
    if len(free) > 1 and HEAD in free:
        raise InputError(
            f"ray {code} has no one time, as its bounce could lie anywhere; let it turn, as L.1 does"
        )
    if sum(event.mirror >= 0 for event in events) > 1:
        raise InputError(f"ray {code} meets floating reflectors twice, but may only once")


def is_possible(events: list[Event], levels: tuple[float, float]) -> bool:
    """Whether the shot and the receiver lie on the side of the first and last boundary from which the ray meets it."""
    for event, level in zip((events[0], events[-1]), levels, strict=True):
        if event.goal != TURNING and (level < event.place if event.is_downward else level > event.place):
            return False
    return True


def stages_of(
    code: str, events: list[Event], levels: tuple[float, float], is_reversed: bool
) -> tuple[np.ndarray, set[int]]:
    """The stages of a ray from a shot to a receiver at these levels, and the layers that it crosses as S.

    If the ray `is_reversed`, its stages lead from the receiver to the shot.
    """
    stages, legs = _plain_stages(events, levels)
    is_s = _waves(code, events, legs)
    if is_reversed:
        stages, legs = _plain_stages(events[::-1], (levels[1], levels[0]))
        is_s = is_s[::-1]

    # Should a boundary move past an end, the further leg carries the wave of that end.
    masks = [0] * len(stages)
    masks[0] = _EVERY_LAYER * is_s[0]
    masks[-1] = _EVERY_LAYER * is_s[-1]
    for leg, wave in zip(legs, is_s, strict=True):
        stage = int(leg[g.STAGE])
        bit = 1 << int(leg[g.LAYER])
        if leg[g.KIND] == g.CROSSING:
            masks[stage] = masks[stage] | bit if wave else masks[stage] & ~bit
        else:
            stages[stage, g.S_AT_GOAL] = wave
    stages[:, g.S_ON_THE_WAY] = masks
    return stages, {int(leg[g.LAYER]) for leg, wave in zip(legs, is_s, strict=True) if wave}


def _plain_stages(events: list[Event], levels: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The stages of a P wave, and its legs."""
    rows = [(event.goal, event.place, event.mirror, event.is_downward, 0, 0) for event in events]
    stages = np.array([*rows, (g.END, 0, -1, 0, 0, 0)], float)
    deepest = max(*levels, *(event.place for event in events))
    legs = np.zeros((len(stages) * (int(deepest) + 2), g.LAST_NODE + 1))
    count = g.list_legs(stages, 0, levels, legs)
    return stages, legs[:count]


def _waves(code: str, events: list[Event], legs: np.ndarray) -> list[bool]:
    """Whether each leg is an S wave. As in RAYINVR, a floating reflector does not count as a boundary."""
    conversions = split_code(code)[1]
    waves = []
    is_s = 0 in conversions
    boundaries_met = 0
    stage = 0
    for number, leg in enumerate(legs):
        passed = events[stage : int(leg[g.STAGE])]
        stage = int(leg[g.STAGE])
        if number and not any(event.mirror >= 0 for event in passed):
            boundaries_met += 1
            is_s ^= boundaries_met in conversions
        for event in passed:
            is_s ^= event.converts
        waves.append(is_s)
    if max(conversions, default=0) > boundaries_met:
        raise InputError(
            f"ray {code} converts at boundary {max(conversions)} on its way, but from its shot to its receiver it "
            f"meets only {boundaries_met}; count each crossing and each reflection, from the shot on"
        )
    return waves
