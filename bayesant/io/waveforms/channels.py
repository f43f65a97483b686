"""A station's channel for one day: choosing it, joining its horizontals to it, and reading it."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesant.io.waveforms.seismograms import CODED_AZIMUTHS, quiet_obspy, read_stream
from bayesant.io.waveforms.sites import Piece
from bayesant.runtime.errors import InputError

# By the middle letter of a channel's code (SEED manual, appendix A).
_SEISMOMETERS = "HLP"
_ACCELEROMETER = "N"
MASS_POSITION = "M"
_OTHER_QUANTITIES = "ABCDEFIJKOQRSTUVW"  # tilt, pressure, rotation, temperature, strain and so on
_MOST_SKEW = 20.0  # degrees by which two horizontals may miss a right angle


class Channel(NamedTuple):
    """One channel's files for one day, and the `span` of them to use (s since 1970).

    `sign` is -1 if it points down or is reversed. A horizontal has an `azimuth`, and a vertical may have `horizontals`.
    """

    id: str
    files: tuple[Path, ...]
    sign: int
    response: Any
    span: tuple[float, float]
    seconds: float
    rate: float
    azimuth: float | None = None
    horizontals: tuple["Channel", ...] = ()

    @property
    def is_accelerometer(self) -> bool:
        """Whether its code says so."""
        return instrument(self.id) == _ACCELEROMETER

    @property
    def has_stages(self) -> bool:
        """Whether its phase can be corrected. A sensitivity alone does not tell it."""
        return self.response is not None and bool(self.response.response_stages)

    @property
    def sensitivity(self) -> float:
        """The counts for a unit of ground motion, or NaN. It is negative only where `sign` does not say so."""
        stated = self.response and self.response.instrument_sensitivity
        value = (stated and stated.value) or np.nan
        return value if self.has_stages else abs(value)

    @property
    def with_siblings(self) -> tuple["Channel", ...]:
        """It and its horizontals."""
        return self, *self.horizontals

    @property
    def mixing(self) -> np.ndarray:
        """The matrix that turns the samples of it and its horizontals into motion up, north and east."""
        if not self.horizontals:
            return np.array([[self.sign]], float)
        directions = [[1.0, 0.0, 0.0]]
        for channel in self.horizontals:
            angle = np.radians(channel.azimuth or 0.0)
            directions.append([0.0, np.cos(angle), np.sin(angle)])
        return np.linalg.inv(directions) * [channel.sign for channel in self.with_siblings]


def read_day(channel: Channel) -> tuple[Any, list[str]]:
    """A channel's ObsPy stream for its day, and the faults of files that could not be read."""
    from obspy import Stream

    quiet_obspy()
    stream = Stream()
    faults = []
    for path in channel.files:
        try:
            traces = read_stream(path, span=channel.span)
        except InputError as error:
            faults.append(str(error))
        else:
            stream.extend([trace for trace in traces if trace.id == channel.id])
    return stream, faults


def instrument(code: str) -> str:
    """The middle letter of a channel's code or id; "?" if the code is not of SEED's three letters."""
    channel = code.rpartition(".")[2].upper()
    return channel[1] if len(channel) == 3 else "?"


def is_ground_motion(code: str) -> bool:
    """Some networks have letters of their own, as in BBZ. So a Z is believed, but for masses and angles."""
    if code.upper().endswith("Z"):
        return instrument(code) not in (MASS_POSITION, "A", "J")
    return instrument(code) not in MASS_POSITION + _OTHER_QUANTITIES


def channels_of(pieces: Sequence[Piece]) -> list[Channel]:
    """One day's pieces as channels. A change of direction or response makes another."""
    groups = defaultdict(list)
    for piece in pieces:
        groups[piece.id, piece.sign, piece.azimuth, id(piece.response)].append(piece)
    return [_channel(group) for group in groups.values()]


def with_horizontals(vertical: Channel, pieces: Sequence[Piece]) -> Channel:
    """A vertical with the horizontals in these pieces of its sensor and day, if there are two at right angles."""
    start, end = vertical.span
    meanwhile = [piece for piece in pieces if piece.start < end and piece.end > start]
    fullest = {channel.id: channel for channel in sorted(channels_of(meanwhile), key=lambda one: one.seconds)}
    pair = [fullest[name] for name in sorted(fullest)]
    letters = [channel.id[-1].upper() for channel in pair]
    # Archives often hold both the channels as recorded and a copy that was turned to north and east.
    if len(pair) > 2 and set(letters) > CODED_AZIMUTHS.keys():
        pair = [pair[letters.index(letter)] for letter in "EN"]
        letters = ["E", "N"]
    if len(pair) != 2:
        return vertical
    if letters == ["E", "N"] and not (pair[0].azimuth or pair[1].azimuth):  # they were never filled in
        pair[0] = pair[0]._replace(azimuth=CODED_AZIMUTHS["E"])
    angle = (pair[1].azimuth or 0.0) - (pair[0].azimuth or 0.0)
    if abs(angle % 180 - 90) > _MOST_SKEW:
        return vertical
    return vertical._replace(horizontals=tuple(pair))


def _channel(pieces: list[Piece]) -> Channel:
    first = pieces[0]
    return Channel(
        first.id,
        tuple(sorted({piece.file for piece in pieces})),
        (first.sign or 1) * _polarity(first.response),
        first.response,
        (min(piece.start for piece in pieces), max(piece.end for piece in pieces)),
        sum(piece.end - piece.start for piece in pieces),
        min(piece.rate for piece in pieces),
        first.azimuth,
    )


def _polarity(response: Any) -> int:
    """A negative sensitivity reverses a channel. Where there are stages, removing them undoes that."""
    if response is None or response.response_stages or response.instrument_sensitivity is None:
        return 1
    return -1 if (response.instrument_sensitivity.value or 0) < 0 else 1


def best_channel(channels: list[Channel]) -> Channel:
    """Among those with at least half the data of the fullest: one with horizontals, a seismometer, the fastest."""
    most = max(channel.seconds for channel in channels)

    def merit(channel: Channel) -> tuple:
        is_seismometer = instrument(channel.id) in _SEISMOMETERS
        return bool(channel.horizontals), is_seismometer, round(channel.rate, 2), channel.seconds, channel.id

    return max((channel for channel in channels if channel.seconds >= most / 2), key=merit)
