"""The result of a refraction inversion, as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.models.section import FREE
from bayesant.workflows.refraction.invert import stored_start

Columns = dict[str, np.ndarray]


def _columns(names: str, rows: list[tuple]) -> Columns:
    return dict(zip(names.split(), map(np.array, zip(*rows, strict=True)), strict=False))


def misfit_table(result: Result) -> Columns:
    """Count, RMS and chi-square (by the picks' own sigmas) over all picks, by phase and by shot."""
    picks, residual = result.picks, (result.observed_data["time"] - result.fit["time"]).values
    sigma = picks["sigma"].values if "sigma" in picks else np.full(len(residual), np.nan)
    groups, order = [("all", "all", np.ones(len(residual), bool))], np.argsort(picks["shot_x"].values)
    for by in ("phase", "shot"):
        labels = picks[by].values
        names = dict.fromkeys(labels[order]) if by == "shot" else np.unique(labels)
        groups += [(by, name, labels == name) for name in names]
    rows = [
        (by, name, k.sum(), np.sqrt(np.mean(residual[k] ** 2)), np.mean((residual[k] / sigma[k]) ** 2))
        for by, name, k in groups
    ]
    return _columns("by name count rms_s chi_square", rows)


def node_table(result: Result) -> Columns:
    """Every node: where it is, its starting and final value (km or km/s), error and resolution."""
    start, rows = stored_start(result), []
    labels = {
        "depth": [("boundary", k + 1) for k in range(len(start) + 1)]
        + [("reflector", k + 1) for k in range(len(start.reflectors))],
        "velocity": [
            (f"{side}_velocity", k + 1)
            for k in range(len(start))
            for side in ("upper", "lower")
            if getattr(start, side)[k] is not None
        ],
    }
    for kind, names in labels.items():
        places = [(*name, x) for name, row in zip(names, start.rows(kind), strict=True) for x in row.x]
        resolution, flags = np.full(len(places), np.nan), start.flags(kind)
        if f"free_{kind}" in result.groups.get("resolution", ()):
            resolution[flags == FREE] = result.resolution[f"free_{kind}"].values
        found = start.values(kind), result.mean(f"node_{kind}").values, result.std(f"node_{kind}").values
        rows += [(*place, *more) for place, *more in zip(places, flags, *found, resolution, strict=True)]
    return _columns("row number x_km flag start value std resolution", rows)


def section_table(result: Result) -> Columns:
    """Velocity and its error on a regular grid, within the section."""
    mean, edges = result.mean("vp"), result.mean("boundary_depth").values
    x, z = np.meshgrid(mean["x"], mean["depth"])
    inside = (z >= edges[0] - 1e-9) & (z <= edges[-1] + 1e-9)
    columns = {"x_km": x, "depth_km": z, "vp_km_s": mean.values, "std": result.std("vp").values}
    return {name: values[inside] for name, values in columns.items()}


def time_term_table(result: Result) -> Columns:
    """The delays of shots and receivers; empty if there are none."""
    rows = []
    for kind in ("shot", "receiver"):
        if (name := f"{kind}_term") in result.groups[result.kind]:
            mean, std = result.mean(name), result.std(name).values
            rows += [(kind, *row) for row in zip(mean[kind].values, mean.values, std, strict=True)]
    return _columns("kind name delay_s std", rows)
