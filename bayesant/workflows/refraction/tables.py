"""The result of a refraction inversion, as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import FREE, Section
from bayesant.forward import trace_rays
from bayesant.io.picks import pick_columns
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns, std_or_nan
from bayesant.workflows.refraction.groups import fitted_section, stored_start


def refraction_tables(result: Result, picks: Picks) -> Tables:
    """The tables of `bayesant refraction`, from the result of `invert_refraction` and the picks that it was given.

    "residuals" has a row for each pick, "misfit" one for each phase and shot, "nodes" one for each node, and
    "section" one for each point of a regular grid. "time_terms" has the delays, if there are any.
    """
    tables = {
        "residuals": _residual_table(result, picks),
        "misfit": _misfit_table(result),
        "nodes": stacked_columns([_node_rows(result, kind) for kind in ("depth", "velocity")]),
        "section": _section_table(result),
    }
    delayed = [kind for kind in ("shot", "receiver") if f"{kind}_term" in result.groups[result.kind]]
    if delayed:
        tables["time_terms"] = stacked_columns([_delay_rows(result, kind) for kind in delayed])
    return tables


def _residual_table(result: Result, picks: Picks) -> Columns:
    predicted = result.fit["time"].values
    rays = trace_rays(fitted_section(result), picks)
    return {
        **pick_columns(picks),
        "predicted_s": predicted,
        "residual_s": picks.time - predicted,
        "ray": rays.code,
        "diffracted": rays.diffracted.astype(int),
        "outlier": result.picks["outlier"].values.astype(int),
    }


def _misfit_table(result: Result) -> Columns:
    """Count, RMS and chi-square (by the picks' own sigmas) over all picks, by phase and by shot."""
    picks = result.picks
    residual = (result.observed_data["time"] - result.fit["time"]).values
    in_sigmas = residual / (picks["sigma"].values if "sigma" in picks else np.nan)
    phase = picks["phase"].values
    shot = picks["shot"].values
    shots_along_line = dict.fromkeys(shot[np.argsort(picks["shot_x"].values)])
    selections = [
        ("all", "all", np.ones(len(residual), bool)),
        *(("phase", name, phase == name) for name in np.unique(phase)),
        *(("shot", name, shot == name) for name in shots_along_line),
    ]
    rows = [
        {
            "by": by,
            "name": name,
            "count": chosen.sum(),
            "rms_s": np.sqrt(np.mean(residual[chosen] ** 2)),
            "chi_square": np.mean(in_sigmas[chosen] ** 2),
        }
        for by, name, chosen in selections
    ]
    return stacked_columns(rows)


def _row_labels(section: Section, kind: str) -> list[tuple[str, int]]:
    """The name and number of each of the section's rows of depth or velocity nodes."""
    if kind == "depth":
        boundaries = [("boundary", number + 1) for number in range(len(section) + 1)]
        return boundaries + [("reflector", number + 1) for number in range(len(section.reflectors))]
    return [
        (f"{side}_velocity", layer + 1)
        for layer in range(len(section))
        for side in ("upper", "lower")
        if getattr(section, side)[layer] is not None
    ]


def _node_rows(result: Result, kind: str) -> Columns:
    """Every node of one kind: where it is, its starting and final value (km or km/s), error and resolution."""
    start = stored_start(result)
    rows = start.rows(kind)
    names, numbers = zip(*_row_labels(start, kind), strict=True)
    counts = [len(row.x) for row in rows]
    flags = start.flags(kind)
    resolution = np.full(len(flags), np.nan)
    if f"free_{kind}" in result.groups.get("resolution", ()):
        resolution[flags == FREE] = result.resolution[f"free_{kind}"].values
    columns = {
        "row": np.repeat(names, counts),
        "number": np.repeat(numbers, counts),
        "x_km": np.concatenate([row.x for row in rows]),
        "flag": flags,
        "start": start.values(kind),
        "value": result.mean(f"node_{kind}"),
        "std": std_or_nan(result, f"node_{kind}"),
        "resolution": resolution,
    }
    if result.kind == "posterior":
        columns.update(q05=result.quantile(f"node_{kind}", 0.05), q95=result.quantile(f"node_{kind}", 0.95))
    return flat_columns(columns)


def _section_table(result: Result) -> Columns:
    """Velocity and its error on a regular grid, within the section."""
    mean = result.mean("vp")
    boundaries = result.mean("boundary_depth").values
    x, depth = np.meshgrid(mean["x"], mean["depth"])
    inside = (depth >= boundaries[0] - 1e-9) & (depth <= boundaries[-1] + 1e-9)
    columns = {"x_km": x, "depth_km": depth, "vp_km_s": mean.values, "std": std_or_nan(result, "vp").values}
    columns.update({str(name): values.values for name, values in result.groups.get("section", {}).items()})
    return {heading: values[inside] for heading, values in columns.items()}


def _delay_rows(result: Result, kind: str) -> Columns:
    delay = result.mean(f"{kind}_term")
    return flat_columns(
        {"kind": kind, "name": delay[kind], "delay_s": delay, "std": std_or_nan(result, f"{kind}_term")}
    )
