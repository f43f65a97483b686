"""From phase labels to ray codes, and from ray codes to routes through a section."""

import re
from itertools import pairwise

import numpy as np

from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section, deepening
from bayesant.forward.refraction.paths import HEAD, REFLECTED
from bayesant.runtime.errors import InputError

_LOWER_CRUST, _MANTLE = 6.45, 7.6  # km/s, at the top of a layer
_PLAIN = r"\d{1,3}\.[123]|(\d{1,3}\.)?F\d{1,4}"
_EVENT = rf"{_PLAIN}|(\d{{1,3}}\.2|(\d{{1,3}}\.)?F\d{{1,4}})C|-\d{{1,3}}C?"
_CODE = re.compile(rf"({_EVENT})(/({_EVENT}))*(/C\d{{1,3}})*")


def _named_phases(section: Section) -> dict[str, str]:
    """The codes of the usual labels. The lower crust and the mantle are told by their velocities."""
    layers = len(section)
    speed = section.sample(section.columns())[1][::2].mean(axis=1)
    mantle = next((k for k in range(1, layers) if speed[k] >= _MANTLE), layers)
    lower = next((k for k in range(1, mantle) if speed[k] >= _LOWER_CRUST), mantle)

    water = next((k for k in range(layers) if not section.is_fluid[k]), 0)

    def turning(first: int, last: int, wave: str = "") -> str:
        return "+".join(f"{k + 1}.1{wave}" for k in range(first, last))

    named = {"first": turning(0, layers)}
    if water:
        named["pw"] = turning(0, water)
    for letter, wave in (("p", ""), ("s", "/C0")):
        named[f"{letter}g"] = turning(water, lower, wave)
        if mantle < layers:
            named[f"{letter}n"] = turning(mantle, layers, wave)
        if lower < mantle:
            named[f"{letter}c"] = named[f"{letter}b"] = turning(lower, mantle, wave)
    reflectors = {"m": mantle} if mantle < layers else {}
    if lower < mantle:
        reflectors["c"] = lower
    for name, above in reflectors.items():
        named[f"p{name}p"] = f"{above}.2"
        named[f"p{name}s"] = f"{above}.2C"
        named[f"s{name}s"] = f"{above}.2/C0"
        named[f"s{name}p"] = f"{above}.2C/C0"
    return named


def ray_codes(picks: Picks, section: Section) -> np.ndarray:
    """The codes of each pick, joined by "+"."""
    layers = len(section)
    named = _named_phases(section)
    words, index = np.unique(np.where(picks.rays == "", picks.phase, picks.rays), return_inverse=True)
    codes = [
        "+".join(named.get(part.strip().lower(), part.strip().upper()) for part in w.split("+"))
        for w in words
    ]
    for word, code in zip(words, codes, strict=True):
        if not all(_CODE.fullmatch(part) for part in code.split("+")):
            raise InputError(
                f"phase '{word}' names no ray in a model of {layers} layers; say which, as in "
                f"--phase {word}=2.1 (turning in layer 2), =2.2 (reflected off its base) or =first"
            )
    return np.array(codes)[index]


def is_plain(code: str) -> bool:
    """Whether a code is that of a P wave that goes down and comes up once."""
    return re.fullmatch(_PLAIN, code) is not None


def candidates(codes: str) -> list[str]:
    """The codes to try, shallow ones first. A turning ray is never later than the head wave above it."""
    named = set(codes.split("+"))
    needless = {f"{int(code[:-2]) - 1}.3" for code in named if is_plain(code) and code.endswith(".1")}
    return sorted(named - needless, key=lambda code: (len(code), code))


def reflector_pieces(section: Section) -> list[tuple[int, int, float, float]]:
    """The parts of the floating reflectors within each layer: (reflector, layer, least x, most x)."""
    pieces: list[tuple[int, int, float, float]] = []
    columns = section.columns()
    for number, reflector in enumerate(section.reflectors):
        x = columns[(columns >= reflector.x[0]) & (columns <= reflector.x[-1])]
        gaps = deepening(section.sample(x)[0][: len(section)], np) - reflector.at(x)
        row, c = np.nonzero(gaps[:, :-1] * gaps[:, 1:] < 0)
        crossings = x[c] + np.diff(x)[c] * gaps[row, c] / (gaps[row, c] - gaps[row, c + 1])
        for low, high in pairwise(np.union1d(x, crossings)):
            layer = max(sum(np.interp(0.5 * (low + high), x, gap) < 0 for gap in gaps) - 1, 0)
            if pieces and pieces[-1][:2] == (number, layer):
                low = pieces.pop()[2]
            pieces.append((number, int(layer), low, high))
    return pieces


def routes_of(
    code: str, section: Section, pieces: list, span: tuple[float, float]
) -> list[tuple[float, ...]]:
    """The rows of `routes` (see search.py) for one ray code. Piece i is row len(section) + i of the table."""
    if "F" in code:
        deepest = int(code.split(".")[0]) if "." in code else len(section)
        number = int(code.split("F")[1])
        if not 1 <= number <= len(section.reflectors):
            raise InputError(
                f"ray {code} needs floating reflector {number}, but the model has {len(section.reflectors)}; "
                "put f.in beside the model"
            )
        own = [(len(section) + i, piece) for i, piece in enumerate(pieces) if piece[0] == number - 1]
        own = [(row, piece) for row, piece in own if piece[1] < deepest] or own
        return [(REFLECTED, layer, row, low, high) for row, (_, layer, low, high) in own]
    layer, kind = map(int, code.split("."))
    depth = layer - (kind != HEAD)
    if layer < 1 or depth >= len(section):
        raise InputError(
            f"ray {code} does not exist in a model of {len(section)} layers; change the code or model"
        )
    return [(kind, depth, depth, *span)]
