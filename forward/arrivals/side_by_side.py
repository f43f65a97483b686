"""The traveltimes of `lookup`, from many places at once: one in each vector lane."""

from typing import Any, NamedTuple

from bayesant.forward.arrivals.lookup import Axis
from bayesant.forward.lanes import Memory, Value, choose, floor, fold, maximum, minimum, sqrt, vector_code


class Stations(NamedTuple):
    """For each of some picks, the number of its table and the place of its station."""

    table: Any
    depth: Any
    y: Any
    x: Any


@vector_code
def traveltimes_from(
    places: Memory, stations: Stations, picks: Value, tables: Memory, layout: Any, times: Memory
) -> None:
    """Fill a row of `times` for each of so many picks. The rows of `places` are depth, y and x.

    `tables` is flat, and `layout` is its `Layout`.
    """
    depth, y, x = (places[axis] for axis in range(3))
    level, down = _cell(depth, layout.depth)
    line, across = _cell(y, layout.y)
    column, along = _cell(x, layout.x)
    row = layout.x.nodes
    sheet = layout.y.nodes * row
    corner = (level * (layout.y.last + 1) + line) * (layout.x.last + 1) + column

    def in_layers(table: Memory, distance: Value) -> Value:
        ring, outward = _cell(distance, layout.x)
        return _bilinear(table, level * (layout.x.last + 1) + ring, sheet, down, outward)

    def in_a_volume(table: Memory) -> Value:
        near = _bilinear(table, corner, sheet, down, along)
        far = _bilinear(table.after(row), corner, sheet, down, along)
        return near + across * (far - near)

    def look_up(pick: Value, _: tuple) -> tuple:
        table = tables.after(stations.table.integer(pick) * layout.depth.nodes * sheet)
        below = depth - stations.depth.number(pick)
        north = y - stations.y.number(pick)
        east = x - stations.x.number(pick)
        square = north * north + east * east
        slowness = choose(
            layout.y.nodes > 1, lambda: in_a_volume(table), lambda: in_layers(table, sqrt(square))
        )
        times[pick] = slowness * sqrt(square + below * below)
        return ()

    fold(picks, look_up, ())


def _cell(value: Value, axis: Axis) -> tuple[Value, Value]:
    position = minimum(maximum((value - axis.origin) * axis.nodes_per_km, 0.0), axis.last)
    cell = minimum(floor(position), axis.last - 1)
    return cell, position - cell


def _bilinear(table: Memory, first: Value, sheet: Value, down: Value, along: Value) -> Value:
    upper = _linear(table, first, along)
    lower = _linear(table.after(sheet), first, along)
    return upper + down * (lower - upper)


def _linear(table: Memory, first: Value, along: Value) -> Value:
    left, right = table.neighbours(first)
    return left + along * (right - left)
