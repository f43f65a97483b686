"""Located events as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.workflows.common.tables import Tables, group_columns
from bayesant.workflows.earthquakes.groups import fitted_catalogue


def locate_tables(result: Result) -> Tables:
    """The tables of `bayesant locate`.

    Parameters
    ----------
    result
        That of `locate_events`.

    Returns
    -------
    dict
        The columns of each table. "events" has a row for each event, and "residuals" one for each pick.
        "events_left_out" has the reasons, if any event was.
    """
    events = group_columns(result.events.drop_vars("given_place"))
    events["time"] = np.datetime_as_string(events["time"], "us", "UTC")
    tables = {"events": events}
    if "picks" in result.groups:  # the first release did not keep them
        catalogue = fitted_catalogue(result)
        tables["residuals"] = {
            "event": catalogue.ids[catalogue.event],
            "station": catalogue.stations[catalogue.station],
            "phase": np.where(catalogue.is_s, "S", "P"),
            "residual_s": catalogue.time - result.fit["picks"].values,
        }
    if left_out := result.settings["left_out"]:
        tables["events_left_out"] = {
            "id": np.array(list(left_out)),
            "reason": np.array(list(left_out.values())),
        }
    return tables
