"""The routes among which each pick takes the earliest, as the arrays that search.py reads."""

from itertools import product

import numpy as np

from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section, deepening
from bayesant.forward.refraction import legs as g
from bayesant.forward.refraction.codes import candidates, is_plain, ray_codes, routes_of
from bayesant.forward.refraction.itineraries import Event, check_order, is_possible, split_code, stages_of
from bayesant.forward.refraction.paths import REFLECTED, TURNING
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_NEAR_SURFACE = 1e-3  # of the section's thickness: an end no further above the surface is on it
_WATER = 1.43, 1.55  # km/s


def end_depths(picks: Picks, section: Section) -> np.ndarray:
    """The depths below the datum of each pick's shot and receiver, in two rows. NaN stands for the surface."""
    surface, *_, bottom = section.boundaries
    x = np.array([picks.shot_x, picks.receiver_x])
    burial = picks.burial(surface)
    thickness = bottom.at(x) - surface.at(x)

    def first_of(is_chosen: np.ndarray) -> str:
        end, pick = np.argwhere(is_chosen)[0]
        depth = surface.at(x[end, pick]) + burial[end, pick]
        return f"the {('shot', 'receiver')[end]} at {x[end, pick]:g} km, at a depth of {depth:g} km,"

    if (too_deep := burial > thickness).any():
        raise InputError(f"{first_of(too_deep)} lies below the model; correct its depth, or deepen the model")
    if (too_high := burial < -_NEAR_SURFACE * thickness).any():
        warn(f"{first_of(too_high)} lies above the model, and is put on its surface; depth is positive down")
    return np.where(burial > 0, surface.at(x) + burial, np.nan)


class Routes:
    """The routes of all picks. Picks of one code share theirs, if their ends lie in the same layers.

    Attributes
    ----------
    table, stages
        The arrays `routes` of search.py and `stages` of legs.py.
    codes, possible
        For each route, its code and whether the ends lie where such a ray can start and stop.
    first, last
        The routes of each pick, from the first to one past the last.
    legs
        For each pick, the most legs that one of its itineraries may have; 0 if it has none.
    refracts
        For each pick, whether one of its rays turns or is a head wave.
    s_layers
        The layers that some ray crosses as an S wave.
    """

    def __init__(
        self, section: Section, picks: Picks, depths: np.ndarray, pieces: list, span: tuple[float, float]
    ) -> None:
        self._section = section
        self._pieces = pieces
        self._span = span
        self._rows: list[tuple] = []
        self._stages = [np.zeros((1, g.STAGE_FIELDS))]
        self.s_layers: set[int] = set()

        words, word_of_pick = np.unique(ray_codes(picks, section), return_inverse=True)
        levels = _levels(section, np.array([picks.shot_x, picks.receiver_x]), depths)
        is_simple = np.array([all(map(is_plain, word.split("+"))) for word in words])[word_of_pick]
        is_reversed = (picks.receiver_x < picks.shot_x) & ~(is_simple & np.isnan(depths).all(axis=0))
        is_buried = np.isfinite(depths).any(axis=0)
        keys = np.column_stack([word_of_pick, *levels, is_buried, is_reversed])
        groups, group_of_pick = np.unique(keys, axis=0, return_inverse=True)

        edges = [0]
        for word, shot_level, receiver_level, buried, backwards in groups:
            for code in candidates(words[int(word)]):
                if is_plain(code) and not buried:
                    self._rows += [
                        (code, True, 0, *route, -1) for route in routes_of(code, section, pieces, span)
                    ]
                else:
                    self._add_itineraries(code, (shot_level, receiver_level), bool(backwards))
            edges.append(len(self._rows))

        codes, possible, stage_counts, *columns = zip(*self._rows, strict=True)
        self.table = np.array(columns, float).T.copy()
        self.stages = np.vstack(self._stages)
        self.codes = np.array(codes)
        self.possible = np.array(possible)
        group_of_pick = group_of_pick.ravel()
        self.first, self.last = np.take(edges, [group_of_pick, group_of_pick + 1])
        self.legs = (len(section) + 1) * np.maximum.reduceat(stage_counts, edges[:-1])[group_of_pick]
        self.refracts = np.logical_or.reduceat(self.table[:, 0] != REFLECTED, edges[:-1])[group_of_pick]
        self._check_water()

    def _add_itineraries(self, code: str, levels: tuple[float, float], is_reversed: bool) -> None:
        """One route, or one for each part of a floating reflector."""
        for choice in product(*map(self._events_of, split_code(code)[0])):
            events = [event for event, _ in choice]
            check_order(code, events)
            stages, s_layers = stages_of(code, events, levels, is_reversed)
            kind = REFLECTED if all(event.goal == REFLECTED for event in events) else TURNING
            span = next((span for event, span in choice if event.mirror >= 0), self._span)
            first_stage = sum(map(len, self._stages))
            route = kind, len(self._section), 0, *span, first_stage
            self._rows.append((code, is_possible(events, levels), len(stages), *route))
            self._stages.append(stages)
            self.s_layers |= s_layers

    def _events_of(self, word: str) -> list[tuple[Event, tuple[float, float]]]:
        """The events that one word of a code may stand for, each with the range in x where it may happen."""
        converts = word.endswith("C")
        word = word.removesuffix("C")
        if word.startswith("-"):
            if not 1 <= int(word[1:]) <= len(self._section):
                raise InputError(f"a model of {len(self._section)} layers has no layer {word[1:]} for {word}")
            return [(Event(REFLECTED, int(word[1:]) - 1, is_downward=True, converts=converts), self._span)]
        events = []
        for goal, layer, row, *span in routes_of(word, self._section, self._pieces, self._span):
            place = int(layer) + (goal == REFLECTED)
            mirror = int(row) if row != layer else -1
            events.append((Event(int(goal), place, mirror, converts=converts), (span[0], span[1])))
        return events

    def _check_water(self) -> None:
        """A top layer that looks like the sea should carry no S wave."""
        section = self._section
        speeds = section.sample(section.columns())[1][:2]
        looks_like_water = _WATER[0] <= speeds.min() and speeds.max() <= _WATER[1]
        if 0 in self.s_layers and looks_like_water and not section.is_fluid[0]:
            warn(
                "S waves cross layer 1, whose velocity is that of water. If it is water, give it a Poisson's ratio "
                "of 0.5, with --poisson or pois in r.in"
            )


def _levels(section: Section, x: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The level of each end that lies on a boundary, and otherwise that of the middle of its layer."""
    boundaries = deepening(np.array([row.at(x) for row in section.boundaries]), np)
    with np.errstate(invalid="ignore"):
        above = (depths > boundaries + g.ON_BOUNDARY).sum(axis=0)
        is_on_boundary = (np.abs(depths - boundaries) <= g.ON_BOUNDARY).any(axis=0)
    return np.where(is_on_boundary | (above == 0), above, above - 0.5)
