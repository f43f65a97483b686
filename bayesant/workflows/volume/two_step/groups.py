"""The little that is kept of each place, and the result that gathers it."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from bayesant.core.diagnostics import convergence
from bayesant.core.result import Result
from bayesant.runtime.errors import InputError
from bayesant.samplers import Sampler
from bayesant.samplers.checks.comparison import information_criterion
from bayesant.samplers.driver import Job, Snapshot
from bayesant.samplers.many import Summary
from bayesant.samplers.mcmc.posterior import has_converged, observe, replicate, worst_convergence
from bayesant.samplers.mcmc.sampler import kept_draws
from bayesant.workflows.profile.tables import QUANTILES
from bayesant.workflows.volume.two_step.defaults import LocalCurves

_PREDICTED_DRAWS = 512
_DIAGNOSED_DEPTHS = 16
_TRACED_DRAWS = 16
_UNITS = {"gradient": "1/s", "moho": "km", **dict.fromkeys(("vs", "std", *QUANTILES, "rms"), "km/s")}


def summarise_place(job: Job, snapshot: Snapshot) -> Summary:
    """The figures of one place. A whole result would hold the interpreter's lock for seconds."""
    problem = job.problem
    sampler = job.solver
    assert isinstance(sampler, Sampler)
    states = kept_draws(sampler, snapshot["history"])["state"]
    fields, _ = observe(problem, states)
    vs = fields["vs"]
    count = states["layers"]["count"]

    other_unknowns = [states[name] for name in problem.blocks if name != "layers"]
    some_depths = np.unique(_evenly_spaced(vs.shape[2], _DIAGNOSED_DEPTHS))
    rhat, ess = worst_convergence(*convergence(np.dstack([count, *other_unknowns, vs[..., some_depths]])))

    some_draws = _evenly_spaced(count.size, min(count.size, _PREDICTED_DRAWS))
    some_states = jax.tree.map(lambda x: x.reshape(count.size, *x.shape[2:])[some_draws], states)
    predictions, _, _ = replicate(problem, some_states, job.export_seed)
    _, statistics = sampler.statistics(problem, snapshot["carries"])
    summary: dict[str, Any] = {
        "vs": vs.mean((0, 1)),
        "std": vs.std((0, 1)),
        **{name: np.quantile(vs, level, axis=(0, 1)) for name, level in QUANTILES.items()},
        **{name: fields[name].mean((0, 1)) for name in ("interface", "moho") if name in fields},
        "layers": count.mean(),
        "unknowns": count.mean() + len(problem.unknowns) - len(problem.optional_unknowns) - 1,
        "rhat": rhat,
        "ess": ess,
        "converged": has_converged(sampler, rhat, ess),
        "predicted": np.concatenate([branch.mean(0) for branch in predictions]),
        "start": np.concatenate(problem.predict(problem.start())),
        "trace": count[:, _evenly_spaced(count.shape[1], _TRACED_DRAWS)],
        "proposals": statistics["proposals"],
        "seconds": snapshot["seconds"],
    }
    return {name: np.asarray(values, float) for name, values in summary.items()}


def _evenly_spaced(size: int, count: int) -> np.ndarray:
    return np.linspace(0, size - 1, count).round().astype(int)


def places_result(
    figures: Summary, failures: dict[int, BaseException], curves: LocalCurves, depth: np.ndarray
) -> Result:
    """The result of all places, from their figures stacked by place and the errors of those that failed."""
    by_place = dict(figures)
    predicted = by_place.pop("predicted")
    first_predicted = by_place.pop("start")
    unknowns = float(np.nansum(by_place.pop("unknowns")))
    of_chains = {name: by_place.pop(name) for name in ("trace", "proposals", "seconds") if name in by_place}

    solved = np.isfinite(by_place["layers"])
    used = np.isfinite(curves.velocity) & solved[:, None]
    squares = np.where(used, curves.velocity - predicted, 0.0) ** 2
    by_place["rms"] = np.sqrt(squares.sum(axis=1) / np.where(solved, used.sum(axis=1), np.nan))
    by_place["gradient"] = np.gradient(by_place["vs"], depth, axis=1)
    by_place["converged"] = (by_place["converged"] == 1).astype(np.int8)
    by_place["failure"] = np.array([_one_line(failures.get(place)) for place in range(len(solved))])

    groups = {
        "places": _places_group(by_place, depth),
        "observed_data": _curves_group(curves, velocity=curves.velocity),
        "constant_data": _curves_group(curves, velocity_sigma=curves.sigma),
        "fit": _curves_group(curves, velocity=predicted, velocity_start=first_predicted),
    }
    rms_start = float(np.sqrt(np.mean((curves.velocity - first_predicted)[used] ** 2)))
    summary = {
        "n_data": int(np.isfinite(curves.velocity).sum()),
        "n_used": int(used.sum()),
        "n_places": len(solved),
        "n_failed": len(failures),
        "n_converged": int(by_place["converged"].sum()),
        "n_unknowns": unknowns,
        "rms_start": rms_start if np.isfinite(rms_start) else None,
        "rms": float(np.sqrt(squares.sum() / used.sum())),
        "bic": information_criterion(int(used.sum()), squares.sum(), unknowns),
        "converged": bool(by_place["converged"].all()),
    }
    if of_chains:
        groups["posterior"] = _traces_group(of_chains["trace"])
        summary.update(
            proposals=int(np.nansum(of_chains["proposals"])),
            sampling_seconds=float(np.nansum(of_chains["seconds"])),
            rhat_max=float(np.nanmax(by_place["rhat"])),
            ess_min=float(np.nanmin(by_place["ess"])),
        )
    return Result(groups, summary)


def _traces_group(trace: np.ndarray) -> xr.Dataset:
    counts = np.moveaxis(trace, 0, -1)
    dims = "chain", "draw", "place"
    coords = {dim: np.arange(size) for dim, size in zip(dims, counts.shape, strict=True)}
    return xr.Dataset({"layers_count": (dims, counts)}, coords)


def _places_group(by_place: Summary, depth: np.ndarray) -> xr.Dataset:
    variables = {}
    for name, values in by_place.items():
        attributes = {"units": _UNITS[name]} if name in _UNITS else {}
        variables[name] = ("place", "depth")[: values.ndim], values, attributes
    coords = {"place": np.arange(len(by_place["vs"])), "depth": ("depth", depth, {"units": "km"})}
    return xr.Dataset(variables, coords)


def _curves_group(curves: LocalCurves, **arrays: np.ndarray) -> xr.Dataset:
    labels = {name: ("datum", getattr(curves.median, name)) for name in ("period", "wave", "kind", "mode")}
    variables = {name: (("place", "datum"), values, {"units": "km/s"}) for name, values in arrays.items()}
    return xr.Dataset(variables, {"place": np.arange(len(curves.velocity)), **labels})


def _one_line(error: BaseException | None) -> str:
    if error is None:
        return ""
    text = " ".join(str(error).split())[:300]
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
