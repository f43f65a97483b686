"""The picks of repeated blasts as tables."""

import numpy as np

from bayesant.workflows.common.tables import Tables, stacked_columns
from bayesant.workflows.records.blasts.quarry import BlastPicks, Quarry
from bayesant.workflows.records.pick.tables import Row, without_unknown_elevations


def blast_tables(picks: BlastPicks) -> Tables:
    """The tables of `bayesant pick --blasts`.

    Parameters
    ----------
    picks
        From `pick_blasts`.

    Returns
    -------
    dict of tables
        "traveltimes" has a row for each quarry and receiver with an arrival, as `read_picks` reads it. "origins" has
        each blast's time as the ties give it, and "picks" each single record's own traveltime beside its stack's.
    """
    rows: dict[str, list[Row]] = {"traveltimes": [], "origins": [], "picks": []}
    for quarry in picks.quarries:
        rows["traveltimes"] += _traveltimes(picks, quarry)
        rows["origins"] += _origins(quarry)
        rows["picks"] += _single_picks(quarry)
    rows["traveltimes"] = without_unknown_elevations(rows["traveltimes"])
    return {name: stacked_columns(own) for name, own in rows.items() if own}


def _traveltimes(picks: BlastPicks, quarry: Quarry) -> list[Row]:
    lat, lon = np.mean([blast.place for blast in quarry.blasts], axis=0)
    stated = [blast.elevation for blast in quarry.blasts if np.isfinite(blast.elevation)]
    return [
        {
            "shot": quarry.name,
            "shot_latitude": lat,
            "shot_longitude": lon,
            "latitude": picks.receivers[number].place.lat,
            "longitude": picks.receivers[number].place.lon,
            "time_s": stack.traveltime,
            "receiver": picks.receivers[number].names[0],
            "phase": "first",
            "sigma_s": quarry.sigma(number),
            "shot_elevation_km": np.mean(stated) if stated else np.nan,
            "elevation_km": picks.receivers[number].place.elevation,
        }
        for number, stack in quarry.picked.items()
    ]


def _origins(quarry: Quarry) -> list[Row]:
    records = np.bincount([cut.blast for cut in quarry.cuts], minlength=len(quarry.blasts))
    return [
        {
            "shot": quarry.name,
            "blast": number + 1,
            "lat": blast.place[0],
            "lon": blast.place[1],
            "time": np.datetime_as_string(
                blast.time + np.timedelta64(round(1e6 * shift), "us"), timezone="UTC"
            ),
            "sigma_s": sigma,
            "after_listed_s": shift,
            "deployment": deployment + 1,
            "records": records[number],
        }
        for number, (blast, shift, sigma, deployment) in enumerate(
            zip(quarry.blasts, *quarry.origins, strict=True)
        )
    ]


def _single_picks(quarry: Quarry) -> list[Row]:
    return [
        {
            "shot": quarry.name,
            "blast": cut.blast + 1,
            "station": cut.record.station,
            "offset_km": abs(quarry.offsets[cut.receiver]),
            "time_s": cut.record.delay + cut.pick.time - quarry.origins.time[cut.blast],
            "sigma_s": cut.pick.sigma,
            "stack_time_s": quarry.stacks[cut.receiver].traveltime,
        }
        for cut in quarry.cuts
    ]
