"""The result of a direct 3-D inversion, as tables."""

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.io.volumes import volume_columns
from bayesant.workflows.common.tables import Tables, group_columns, time_residuals


def volume_tables(result: Result, pairs: Pairs) -> Tables:
    """The tables of `bayesant volume`.

    Parameters
    ----------
    result
        That of `invert_volume`.
    pairs
        Those that it was given.

    Returns
    -------
    dict
        The columns of each table. "volume" has a row for each grid node, and "residuals" one for each pair. After a
        resolution test, "test" has its scores by depth.
    """
    tables = {"volume": volume_columns(result.volume), "residuals": time_residuals(pairs, [result])}
    if "recovery" in result.groups:
        tables["test"] = {"depth_km": result.volume["depth"].values, **group_columns(result.recovery)}
    return tables
