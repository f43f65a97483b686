"""Reversible-jump profiles at many places, on one compilation, after Yuan & Bodin (2018), section 5.3."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from bayesant.core.diagnostics import convergence
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.samplers import ReversibleJump
from bayesant.samplers.checks.comparison import information_criterion
from bayesant.samplers.many import Summary, run_many
from bayesant.samplers.mcmc.posterior import observe, replicate
from bayesant.workflows.common.solvers import solver_for, solver_settings
from bayesant.workflows.profile.invert import profile_problem
from bayesant.workflows.profile.parameterisation import zones
from bayesant.workflows.profile.settings import ProfileSettings

_SAMPLING = {"chains": 4, "temperatures": 4, "warmup": 5000, "max_steps": 20_000, "draws": 200, "ess": 100.0}
_PREDICTED_DRAWS, _DIAGNOSED_DEPTHS, _TRACE = 512, 16, 16
_UNITS = {"gradient": "1/s", "moho": "km"} | dict.fromkeys(("vs", "std", "q05", "q50", "q95", "rms"), "km/s")


def invert_places(
    curves: Sequence[Curve],
    reference: LayeredModel | Sequence[LayeredModel] | None = None,
    settings: ProfileSettings | None = None,
    method: str | ReversibleJump = "rj",
    execution: Execution | None = None,
    **options: Any,
) -> Result:
    """Invert the curve of each place for Vs against depth. A place that fails is reported, and left NaN.

    The curves may lack one another's periods. There is one reference, or one for each place. The settings
    hold for all, and so do their defaults. `options` are those of `ReversibleJump`.

    The result's group "places" holds "vs" (the mean), "std", "q05", "q50", "q95", "gradient" (of the mean) and
    "interface" (a probability) by "place" and "depth"; and by place "layers" (the mean count), "rms", "rhat",
    "ess", "converged" and "failure". "posterior" holds a short trace of each chain's layer count. The summary
    has the total "bic", by which reference models can be compared.
    """
    began, execution = time.perf_counter(), execution or Execution()
    solver = solver_for(method, _SAMPLING, **options) if isinstance(method, str) else method
    if not isinstance(solver, ReversibleJump):
        raise InputError("places are sampled by reversible jump; for another method use invert_profile")
    references: list[Any] = list(reference) if isinstance(reference, Sequence) else [reference] * len(curves)
    if not curves or len(references) != len(curves):
        raise InputError(
            f"there are {len(curves)} curves and {len(references)} references; give one for each place"
        )
    typical, observed, sigma = _common_periods(curves)
    settings = _settings_for_all(settings or ProfileSettings(), typical, observed, references[0])
    constants = _zones_for_all(references, settings)
    template = profile_problem(typical, references[0], settings).replace(constants=constants[0])
    sigma = np.ones_like(sigma) if settings.noise_level == "level" else sigma
    problems = [
        partial(_at_place, template, *place) for place in zip(observed, sigma, constants, strict=True)
    ]

    Checkpoint(execution, {"settings": settings, "curves": list(curves)}, "settings").claim()
    columns: Summary = {}
    failures = {}
    for place, outcome in run_many(template, problems, solver, _summarise, execution):
        if isinstance(outcome, Exception):
            failures[place] = outcome
            continue
        for name, values in outcome.items():
            if name not in columns:
                columns[name] = np.full((len(curves), *values.shape), np.nan)
            columns[name][place] = values
    if not columns:
        raise failures[0]
    result = _result(columns, failures, typical, observed, sigma, template.fields["vs"].coords["depth"])
    result.summary["seconds"] = time.perf_counter() - began
    result.settings.update(asdict(settings), **solver_settings(solver))
    result.settings["elastic"] = getattr(settings.elastic, "__name__", None)
    _warn(result, failures)
    return result


def _common_periods(curves: Sequence[Curve]) -> tuple[Curve, np.ndarray, np.ndarray]:
    """The median curve over every period, and each place's velocities and sigmas there; NaN if it has none."""

    def keys(curve: Curve) -> list[tuple]:
        return list(zip(curve.period, curve.wave, curve.kind, curve.mode, strict=True))

    period, wave, kind, mode = zip(*{key for curve in curves for key in keys(curve)}, strict=True)
    every = Curve(period, np.ones(len(period)), None, wave, kind, mode)
    index = {key: column for column, key in enumerate(keys(every))}
    observed, sigma = np.full((2, len(curves), len(every)), np.nan)
    if len({curve.sigma is None for curve in curves}) > 1:
        raise InputError("some curves have sigmas and some have none; give them to all or to none")
    for place, curve in enumerate(curves):
        own = [index[key] for key in keys(curve)]
        if len(set(own)) < len(own):
            raise InputError(f"the curve of place {place} repeats a period; average its values")
        observed[place, own], sigma[place, own] = curve.velocity, 1.0 if curve.sigma is None else curve.sigma
    errors = None if curves[0].sigma is None else np.nanmedian(sigma, axis=0)
    return (
        Curve(every.period, np.nanmedian(observed, axis=0), errors, every.wave, every.kind, every.mode),
        observed,
        sigma,
    )


def _settings_for_all(
    settings: ProfileSettings, typical: Curve, observed: np.ndarray, reference: LayeredModel | None
) -> ProfileSettings:
    """Defaults from the median curve, but bounds that hold the slowest and the fastest place."""
    slow, fast = (
        settings.completed(
            Curve(typical.period, v, typical.sigma, typical.wave, typical.kind, typical.mode), reference
        )
        for v in (np.nanmin(observed, axis=0), np.nanmax(observed, axis=0))
    )
    return replace(settings.completed(typical, reference), min_vs=slow.min_vs, max_vs=fast.max_vs)


def _zones_for_all(
    references: list[LayeredModel | None], settings: ProfileSettings
) -> list[dict[str, np.ndarray]]:
    """Each reference's constants, brought to one shape by zones of no thickness above the half-space."""
    own = [zones(reference, settings) for reference in references]
    if any(arrays.keys() != own[0].keys() for arrays in own):
        raise InputError("the references differ in their columns; give Vp, density and Q in all or in none")
    most = max(len(arrays["zone_top"]) for arrays in own)
    return [
        {name: np.pad(x, (0, most - len(x)), "edge") if np.ndim(x) else x for name, x in arrays.items()}
        for arrays in own
    ]


def _at_place(template: Problem, observed: np.ndarray, sigma: np.ndarray, constants: Summary) -> Problem:
    ends = np.cumsum([len(dataset.observed) for dataset in template.datasets])[:-1]
    parts = zip(template.datasets, np.split(observed, ends), np.split(sigma, ends), strict=True)
    return template.with_data([d.with_data(v, s, np.isfinite(v)) for d, v, s in parts], constants)


def _summarise(problem: Problem, solver: ReversibleJump, seed: int, state: Any) -> Summary:
    """The little that is kept of a place. A whole result would hold the interpreter's lock for seconds."""
    states = solver._kept(state["history"])["state"]
    fields, count = observe(problem, states)[0], states["layers"]["count"]
    vs, rows = fields["vs"], _spread(count.size, min(count.size, _PREDICTED_DRAWS))
    some = jax.tree.map(lambda x: x.reshape(count.size, *x.shape[2:])[rows], states)
    judged = [count, *(states[name] for name in problem.blocks if name != "layers")]
    rhat, ess = convergence(np.dstack([*judged, vs[..., np.unique(_spread(vs.shape[2], _DIAGNOSED_DEPTHS))]]))
    worst = (np.inf, 0.0) if np.isnan(rhat).all() else (np.nanmax(rhat), np.nanmin(ess))
    statistics = solver.statistics(problem, state["carries"])[1]
    summary: dict[str, Any] = {
        "vs": vs.mean((0, 1)),
        "std": vs.std((0, 1)),
        **{f"q{percent:02}": np.quantile(vs, percent / 100, axis=(0, 1)) for percent in (5, 50, 95)},
        **{name: fields[name].mean((0, 1)) for name in ("interface", "moho") if name in fields},
        "layers": count.mean(),
        "unknowns": count.mean() + len(problem.unknowns) - 1,
        "rhat": worst[0],
        "ess": worst[1],
        "converged": solver._passes(*worst),
        "predicted": np.concatenate([p.mean(0) for p in replicate(problem, some, seed)[0]]),
        "start": np.concatenate(problem.predict(problem.start())),
        "trace": count[:, _spread(count.shape[1], _TRACE)],
        "proposals": statistics["proposals"],
        "seconds": state["seconds"],
    }
    return {name: np.asarray(values, float) for name, values in summary.items()}


def _spread(size: int, count: int) -> np.ndarray:
    return np.linspace(0, size - 1, count).round().astype(int)


def _result(
    columns: Summary,
    failures: dict[int, Exception],
    curve: Curve,
    observed: np.ndarray,
    sigma: np.ndarray,
    depth: np.ndarray,
) -> Result:
    predicted, start, trace = (columns.pop(name) for name in ("predicted", "start", "trace"))
    unknowns, proposals, seconds = (
        np.nansum(columns.pop(name)) for name in ("unknowns", "proposals", "seconds")
    )
    used = np.isfinite(observed) & np.isfinite(columns["layers"])[:, None]
    squares = np.where(used, observed - predicted, 0.0) ** 2
    columns["rms"] = np.sqrt(squares.sum(1) / np.where(used.any(1), used.sum(1), np.nan))
    columns["gradient"] = np.gradient(columns["vs"], depth, axis=1)
    columns["converged"] = (columns["converged"] == 1).astype(np.int8)
    columns["failure"] = np.array([_line(failures[n]) if n in failures else "" for n in range(len(used))])
    numbers = {"place": np.arange(len(used))}
    places = xr.Dataset(
        {
            k: (("place", "depth")[: x.ndim], x, {"units": _UNITS[k]} if k in _UNITS else {})
            for k, x in columns.items()
        },
        {**numbers, "depth": ("depth", depth, {"units": "km"})},
    )
    labels = numbers | {name: ("datum", getattr(curve, name)) for name in ("period", "wave", "kind", "mode")}

    def by_datum(**arrays: np.ndarray) -> xr.Dataset:
        return xr.Dataset({k: (("place", "datum"), x, {"units": "km/s"}) for k, x in arrays.items()}, labels)

    groups = {
        "places": places,
        "posterior": xr.Dataset(
            {"layers_count": (("chain", "draw", "place"), np.moveaxis(trace, 0, -1))},
            {"chain": np.arange(trace.shape[1]), "draw": np.arange(_TRACE), **numbers},
        ),
        "observed_data": by_datum(velocity=observed),
        "constant_data": by_datum(velocity_sigma=sigma),
        "fit": by_datum(velocity=predicted, velocity_start=start),
    }
    before = float(np.sqrt(np.mean((observed - start)[used] ** 2)))
    summary = {
        "n_data": int(np.isfinite(observed).sum()),
        "n_used": int(used.sum()),
        "n_places": len(used),
        "n_failed": len(failures),
        "n_converged": int(columns["converged"].sum()),
        "n_unknowns": float(unknowns),
        "rms_start": before if np.isfinite(before) else None,
        "rms": float(np.sqrt(squares.sum() / used.sum())),
        "bic": information_criterion(int(used.sum()), squares.sum(), unknowns),
        "proposals": int(proposals),
        "sampling_seconds": float(seconds),
        "rhat_max": float(np.nanmax(columns["rhat"])),
        "ess_min": float(np.nanmin(columns["ess"])),
        "converged": bool(columns["converged"].all()),
    }
    return Result(groups, summary)


def _line(error: Exception) -> str:
    text = " ".join(str(error).split())[:300]
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"


def _warn(result: Result, failures: dict[int, Exception]) -> None:
    count = result.summary["n_places"]
    if failures:
        first = min(failures)
        message = f"{len(failures)} of {count} places failed; place {first}: {_line(failures[first])}"
        warn(message)
    if unsettled := count - len(failures) - result.summary["n_converged"]:
        message = f"the chains have not converged at {unsettled} of {count} places. Take more steps"
        warn(message)
