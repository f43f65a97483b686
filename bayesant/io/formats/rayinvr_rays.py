"""The rays that RAYINVR's r.in gives to the phase codes of a tx.in."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_MAX_BYTES = 16 * 2**20
_MOST_VALUES = 100_000  # of one key
_ON_SURFACE = -1000.0  # a zshot below this stands for none
_DEFAULTS = {"irayt": 1.0, "zshot": -9999.0}


def rays_of(path: str | Path, table: Table) -> np.ndarray:
    """The ray codes of each pick, by its columns shot_x, side and code; empty where ivray names none."""
    keys = _namelists(path)
    if not (keys.get("ray") and keys.get("ivray")):
        raise InputError(f"{path}: it needs both ray and ivray to tell which rays the phase codes stand for")
    rays = list(takewhile(lambda ray: ray >= 1, keys["ray"]))  # RAYINVR stops at the first that is no ray
    count = len(rays)
    for key, what in (("nrbnd", "multiples"), ("ncbnd", "converted waves")):
        if any(value > 0 for value in keys.get(key, [])[:count]):
            raise InputError(f"{path}: {key} asks for {what}, which are not traced; remove those rays")
    if any(depth and depth >= _ON_SURFACE for depth in keys.get("zshot", ())):
        warn(f"{path}: zshot is ignored; shots lie on the surface")
    phase, floating = (np.array([*keys.get(key, ()), *[0] * count][:count]) for key in ("ivray", "frbnd"))
    pairs = zip(rays, floating, strict=True)
    names = np.array([f"{int(ray)}.F{number:.0f}" if number else f"{ray:.1f}" for ray, number in pairs])
    shots = np.array(keys.get("xshot", ()))
    switches = np.ones((len(shots), 2, count), bool)
    if keys.get("iraysl") == [1]:
        given = keys.get("irayt", [])[: switches.size]
        switches.flat[: len(given)] = given
    groups, index = np.unique([table["shot_x"], table["side"], table["code"]], axis=1, return_inverse=True)
    codes = []
    for x, side, code in groups.T:
        chosen = phase == code
        for shot in np.flatnonzero(np.abs(shots - x) < 1e-3):
            if (chosen & (on := switches[shot, int(side > 0)])).any():
                chosen &= on
        codes.append("+".join(names[chosen]))
    return np.array(codes)[index.ravel()]


def _namelists(path: str | Path) -> dict[str, list[float]]:
    """The numeric keys of all namelists. A repeated key overwrites the elements that it gives."""
    text = re.sub(r"!.*", "", "\n".join(read_lines(path, _MAX_BYTES)).lower())
    text = re.sub(r"'[^'\n]*'", "", text)  # a title may hold any mark
    keys: dict[str, list[float]] = {}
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
