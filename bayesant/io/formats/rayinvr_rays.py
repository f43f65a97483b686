"""What RAYINVR's r.in says of a line: the rays of each phase code, the depths of the shots, and Poisson's ratios."""

import re
from itertools import accumulate, takewhile
from pathlib import Path

import numpy as np

from bayesant.earth.models.section import USUAL_POISSON
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_MAX_BYTES = 16 * 2**20
_MOST_VALUES = 100_000  # of one key
_ON_SURFACE = -1000.0  # a zshot below this stands for none
_DEFAULTS = {"irayt": 1.0, "zshot": -9999.0, "pois": USUAL_POISSON}
_SAME_SHOT = 1e-3  # km

Keys = dict[str, list[float]]


def with_rays(path: str | Path, table: Table) -> Table:
    """The picks, which have the columns shot_x, side and code, with "shot_z" and "rays": empty if ivray names none."""
    keys = _namelists(path)
    if not (keys.get("ray") and keys.get("ivray")):
        raise InputError(f"{path}: it needs both ray and ivray to tell which rays the phase codes stand for")
    return table.with_columns(rays=_rays(path, keys, table), shot_z=_shot_depths(path, keys, table))


def poisson_ratios(path: str | Path) -> list[float]:
    """Poisson's ratio in all layers, or in each from the top."""
    return _namelists(path).get("pois", [USUAL_POISSON])


def _shot_depths(path: str | Path, keys: Keys, table: Table) -> np.ndarray:
    """Each pick's zshot, or NaN."""
    given = keys.get("zshot", [])
    depths = np.full(len(table), np.nan)
    for x, depth in zip(_padded(keys, "xshot", len(given)), given, strict=True):
        own = np.abs(table["shot_x"] - x) < _SAME_SHOT
        if depth >= _ON_SURFACE and np.isnan(depths[own]).all():
            depths[own] = depth
        elif depth >= _ON_SURFACE and (depths[own] != depth).any():
            warn(
                f"{path}: a tx.in cannot tell apart the shots at {x:g} km, so all take the first zshot there"
            )
    return depths


def _padded(keys: Keys, key: str, count: int) -> list[float]:
    return [*keys.get(key, ()), *[0.0] * count][:count]


def _by_ray(path: str | Path, keys: Keys, key: str, rays: int) -> list[list[int]]:
    """The values of rbnd or cbnd, which nrbnd or ncbnd shares out among the rays."""
    counts = [max(int(count), 0) for count in _padded(keys, f"n{key}", rays)]
    values = [int(value) for value in keys.get(key, ())]
    if key == "cbnd":  # what is not given is 0, which sends an S wave from the shot
        values += [0] * min(sum(counts), _MOST_VALUES)
    if sum(counts) > len(values) or (key == "rbnd" and 0 in values[: sum(counts)]):
        raise InputError(f"{path}: n{key} announces {sum(counts)} boundaries, which {key} must then list")
    return [values[end - count : end] for count, end in zip(counts, accumulate(counts), strict=True)]


def _code(
    path: str | Path, ray: float, floating: float, reflections: list[int], conversions: list[int]
) -> str:
    """A ray's code with its events in order.

    RAYINVR reflects L.2 before any of rbnd. Other rays turn wherever they head down with no reflection to meet.
    """
    main = f"{int(ray)}.F{floating:.0f}" if floating else f"{ray:.1f}"
    is_reflection = bool(floating) or main.endswith(".2")
    events = [main] if is_reflection else []
    heads_down = not is_reflection
    for boundary in [*reflections, None]:
        if heads_down and (boundary is None or boundary < 0):
            if is_reflection:
                raise InputError(
                    f"{path}: rbnd sends ray {main} down, but names no layer that reflects it up again"
                )
            events.append(main)
        if boundary is not None:
            events.append(f"{boundary}.2" if boundary > 0 else str(boundary))
            heads_down = boundary < 0
    return "/".join([*events, *(f"C{boundary}" for boundary in conversions)])


def _rays(path: str | Path, keys: Keys, table: Table) -> np.ndarray:
    rays = list(takewhile(lambda ray: ray >= 1, keys["ray"]))  # RAYINVR stops at the first that is no ray
    count = len(rays)
    reflections = _by_ray(path, keys, "rbnd", count)
    conversions = _by_ray(path, keys, "cbnd", count)
    if any(conversions) and any(keys.get("poisl", ())):
        warn(f"{path}: poisl, poisb and poisbl are not used; each layer has the one Poisson's ratio of pois")
    phase = np.array(_padded(keys, "ivray", count))
    parts = zip(rays, _padded(keys, "frbnd", count), reflections, conversions, strict=True)
    names = np.array([_code(path, *ray) for ray in parts])
    shots = np.array(keys.get("xshot", ()))
    switches = np.ones((len(shots), 2, count), bool)
    if keys.get("iraysl") == [1]:
        given = keys.get("irayt", [])[: switches.size]
        switches.flat[: len(given)] = given
    groups, index = np.unique([table["shot_x"], table["side"], table["code"]], axis=1, return_inverse=True)
    codes = []
    for x, side, code in groups.T:
        chosen = phase == code
        for shot in np.flatnonzero(np.abs(shots - x) < _SAME_SHOT):
            if (chosen & (on := switches[shot, int(side > 0)])).any():
                chosen &= on
        codes.append("+".join(names[chosen]))
    return np.array(codes)[index.ravel()]


def _namelists(path: str | Path) -> Keys:
    """The numeric keys of all namelists. A repeated key overwrites the elements that it gives."""
    text = re.sub(r"!.*", "", "\n".join(read_lines(path, _MAX_BYTES)).lower())
    text = re.sub(r"'[^'\n]*'", "", text)  # a title may hold any mark
    keys: Keys = {}
    for body in re.findall(r"[&$](?!end)\w+([^&$/]*)", text):
        parts = re.split(r"\b([a-z]\w*)\s*(?:\((\d{1,4})\))?\s*=", body)[1:]
        for key, index, listed in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            values = keys.setdefault(key, [])
            for place, value in enumerate(_elements(listed), max(int(index or 1) - 1, 0)):
                if value is not None:
                    values += [_DEFAULTS.get(key, 0.0)] * (place + 1 - len(values))
                    values[place] = value
    return keys


def _elements(listed: str) -> list[float | None]:
    """The values of a key. Nothing between two commas, or after 3*, leaves elements as they were: None."""
    values: list[float | None] = []
    for word in re.split(r"\s*,\s*|\s+", listed.strip()):
        match = re.fullmatch(r"(?:(\d{1,4})\*)?(.*)", word)
        if match and len(values) < _MOST_VALUES:
            values += [to_number(match[2])] * int(match[1] or 1)
    return values
