"""The traces of shot gathers, and how their shots and receivers are put on one line."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.earth.frame import Frame
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

METRE = 1e-3  # km
FOOT = 0.3048e-3
NOWHERE = complex(np.nan, np.nan)

# An offset along the line may differ from the true one by this share of itself, or of the longest.
_OWN_SHARE = 0.05
_LONGEST_SHARE = 0.01
_FAR_ORIGIN = 100.0  # km: distances along the line do not count from an origin farther off than this


class GatherTrace(NamedTuple):
    """A trace as its file describes it.

    `source` and `receiver` are x + iy in km if `axes` is "map", longitude + i latitude in degrees if it is "globe",
    and 0 and the offset if it is "offset". `number` counts all the traces of the file, from 1.
    """

    file: Path
    number: int
    field_record: int | None
    start: np.datetime64
    delta: float
    delay: float
    data: np.ndarray
    axes: Literal["map", "globe", "offset"]
    source: complex
    receiver: complex
    source_elevation: float = np.nan
    receiver_elevation: float = np.nan
    source_depth: float = 0.0


def gather_records(traces: Sequence[GatherTrace]) -> list[Record]:
    """A record for each trace. All files share one line, so that their shots keep their places along it."""
    ends = np.array([(trace.source, trace.receiver) for trace in traces]).reshape(-1, 2)
    along = ends.real.copy()
    axes = np.array([trace.axes for trace in traces])
    placed = np.isfinite(ends).all(axis=1)
    for kind in ("map", "globe"):
        if (chosen := placed & (axes == kind)).any():
            points = ends[chosen] if kind == "map" else _from_globe(ends[chosen])
            along[chosen] = _along_line(points)
            _warn_of_bends(points, along[chosen])
    shots = np.array(_shot_names(traces))
    _warn_of_loose_shots(axes[placed], shots[placed])
    elevations = _elevations(traces, np.abs(along[:, 1] - along[:, 0]))
    records = []
    for row, trace in enumerate(traces):
        shot_x, receiver_x = along[row].tolist()
        shot_elevation, receiver_elevation = elevations[row].tolist()
        records.append(
            Record(
                trace.file,
                str(trace.number),
                trace.start,
                trace.delta,
                trace.data[None],
                str(shots[row]),
                trace.delay,
                shot_x,
                receiver_x,
                shot_elevation,
                receiver_elevation,
                trace.source_depth,
            )
        )
    return records


def as_samples(values: np.ndarray) -> np.ndarray:
    """Samples of any type as floats. What is not finite is a gap."""
    with np.errstate(invalid="ignore"):
        samples = values.astype(float)
    samples[~np.isfinite(samples)] = np.nan
    return samples


def check_timing(path: Path, number: int, delta: float, delay: float) -> None:
    """Refuse a trace whose sample interval or delay (s) cannot be right."""
    if not 1e-9 <= delta <= 1e3:
        raise InputError(f"{path}: trace {number} has no usable sample interval; set it in the header")
    if not abs(delay) < 1e6:
        raise InputError(f"{path}: trace {number} has a delay of {delay:g} s; correct the header")


def _elevations(traces: Sequence[GatherTrace], offsets: np.ndarray) -> np.ndarray:
    """The elevations (km) of each trace's source and receiver, with NaN for the zeros that stand for none.

    Those are a file's zeros at both ends; or at one end, if the ground would rise from it at more than 45 degrees.
    """
    elevations = np.array([(trace.source_elevation, trace.receiver_elevation) for trace in traces]).reshape(
        -1, 2
    )
    rows_by_file = defaultdict(list)
    for row, trace in enumerate(traces):
        rows_by_file[trace.file].append(row)
    for rows in rows_by_file.values():
        heights = np.nan_to_num(elevations[rows])
        is_zero = ~heights.any(axis=0)
        is_cliff = (heights.max(axis=1) > offsets[rows]).any()
        if is_zero.all() or is_cliff:
            elevations[np.ix_(rows, is_zero)] = np.nan
    return elevations


def _from_globe(points: np.ndarray) -> np.ndarray:
    """Longitude + i latitude as km east + i km north of the first point."""
    frame = Frame(points.flat[0].imag, points.flat[0].real)
    local = frame.local(np.stack([points.imag, points.real, np.zeros(points.shape)], axis=-1))
    return local[..., 2] + 1j * local[..., 1]


def _along_line(points: np.ndarray) -> np.ndarray:
    """Distances along the straight line that best fits the points, rising with whichever of x and y varies more."""
    distinct = np.unique(points)
    doubled_angle = np.angle(np.sum((distinct - distinct.mean()) ** 2))
    direction = np.exp(0.5j * doubled_angle)
    if max(direction.real, direction.imag, key=abs) < 0:
        direction = -direction
    along = (points / direction).real
    # Map coordinates have millions of metres, which would leave a table too few digits for the spread.
    return along - along.min() if np.abs(along).min() > _FAR_ORIGIN else along


def _warn_of_bends(points: np.ndarray, along: np.ndarray) -> None:
    true_offset = np.abs(points[:, 1] - points[:, 0])
    shortfall = true_offset - np.abs(along[:, 1] - along[:, 0])
    too_short = shortfall > np.maximum(_OWN_SHARE * true_offset, _LONGEST_SHARE * true_offset.max())
    if too_short.any():
        warn(
            f"the shots and receivers are not on one straight line, so {too_short.sum()} offsets along it are too "
            f"short, by up to {1000 * shortfall.max():.3g} m; pick each straight part on its own"
        )


def _warn_of_loose_shots(axes: np.ndarray, shots: np.ndarray) -> None:
    if len(set(axes)) > 1:
        warn(
            "the gathers give their positions in different ways, and share no axis; pick each kind on its own"
        )
    elif len(set(shots[axes == "offset"])) > 1:
        warn(
            "the headers give offsets but no coordinates, so every shot is put at 0; add coordinates for a section"
        )


def _shot_names(traces: Sequence[GatherTrace]) -> list[str]:
    """The file's name and the field record. Where those are the same for different shots, a count follows."""
    stems = Counter(file.stem for file in {trace.file for trace in traces})
    shots_named: dict[str, dict[tuple, int]] = defaultdict(dict)
    names = []
    for trace in traces:
        name = trace.file.stem
        if stems[name] > 1:
            name = f"{trace.file.parent.name}-{name}"
        if trace.field_record is not None:
            name = f"{name}-{trace.field_record}"
        shots = shots_named[name]
        source = trace.source if np.isfinite(trace.source) else None
        count = shots.setdefault((trace.file, source), len(shots) + 1)
        names.append(name if count == 1 else f"{name}.{count}")
    return names
