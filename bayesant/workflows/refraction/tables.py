"""The result of a refraction inversion, as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import FREE, Section, poisson_of
from bayesant.forward import trace_rays
from bayesant.io.picks import pick_columns
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns, std_or_nan
from bayesant.workflows.refraction.groups import fitted_section, is_grid, stored_start


def refraction_tables(result: Result, picks: Picks) -> Tables:
    """The tables of `bayesant refraction`.

    "residuals" has a row for each pick, "misfit" one for each phase and shot, "nodes" one for each node, and
    "section" one for each point of a regular grid. "time_terms" has the delays, if there are any, and "vp_vs"
    a row for each layer that S waves cross. The nodes of a grid are its "section".

    Parameters
    ----------
    result, picks
        The result of `invert_refraction`, and the picks that it was given.

    Returns
    -------
    dict of tables
        By the name of its file. Each is a dictionary of columns, which `write_table` and `pandas.DataFrame` take.
    """
    tables = {"residuals": _residual_table(result, picks), "misfit": _misfit_table(result)}
    if is_grid(result):
        tables["section"] = _grid_table(result)
    else:
        tables["nodes"] = stacked_columns([_node_rows(result, kind) for kind in ("depth", "velocity")])
        tables["section"] = _section_table(result)
    if "vp_vs" in result.groups[result.kind]:
        tables["vp_vs"] = _vp_vs_table(result)
    delayed = [kind for kind in ("shot", "receiver") if f"{kind}_term" in result.groups[result.kind]]
    if delayed:
        tables["time_terms"] = stacked_columns([_delay_rows(result, kind) for kind in delayed])
    return tables


def _residual_table(result: Result, picks: Picks) -> Columns:
    predicted = result.fit["time"].values
    columns = {**pick_columns(picks), "predicted_s": predicted, "residual_s": picks.time - predicted}
    if not is_grid(result):
        rays = trace_rays(fitted_section(result), picks)
        columns.update(ray=rays.code, diffracted=rays.diffracted.astype(int))
    return {**columns, "outlier": result.picks["outlier"].values.astype(int)}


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


def _grid_table(result: Result) -> Columns:
    """Every node of a grid, with its depth below the datum and below the ground."""
    section = result.section
    below_ground = section["depth"].values[:, None]
    columns = {
        "x_km": section["x"].values,
        "depth_km": section["ground"].values + below_ground,
        "vp_km_s": result.mean("vp"),
        **{name: section[name] for name in ("std", "q05", "q95", "hits") if name in section},
        "below_ground_km": below_ground,
        "start_km_s": section["start"],
    }
    return flat_columns(columns)


def _vp_vs_table(result: Result) -> Columns:
    vp_vs = result.mean("vp_vs")
    layers = vp_vs["s_layer"].values
    columns = {
        "layer": layers,
        "start": stored_start(result).vp_vs[layers - 1],
        "vp_vs": vp_vs,
        "std": std_or_nan(result, "vp_vs"),
        "poisson": poisson_of(vp_vs),
    }
    return flat_columns(columns)


def _delay_rows(result: Result, kind: str) -> Columns:
    delay = result.mean(f"{kind}_term")
    return flat_columns(
        {"kind": kind, "name": delay[kind], "delay_s": delay, "std": std_or_nan(result, f"{kind}_term")}
    )
