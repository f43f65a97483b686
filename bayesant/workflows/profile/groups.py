"""What a 1-D inversion adds to its solver's result: the figures of its summary, and any two kinds of profile."""

from __future__ import annotations

import numpy as np

from bayesant.core.result import Result
from bayesant.runtime import late_xarray as xr
from bayesant.samplers.checks.modes import rarer_kind
from bayesant.workflows.profile.datasets import RECEIVER_FUNCTION
from bayesant.workflows.profile.sounding import Sounding

_SLIGHT = 0.03  # profiles that differ by less than this fraction are of one kind
_HAS_A_MOHO = 0.9  # the share of the draws that must have one
# The site classes of the NEHRP provisions (2003), and the Vs30 (m/s) at which each but the first begins.
_SITE_CLASSES = "EDCBA"
_CLASS_EDGES = 180, 360, 760, 1500


def add_figures(result: Result, sounding: Sounding) -> None:
    """Add to the summary the fit of each dataset and, where the result has them, the Moho, Vs30 and open modes."""
    found = result.posterior if result.kind == "posterior" else result.estimate
    _add_fits(result, sounding)
    if "moho_depth" in found:
        _add_moho(result, found)
    if "vs30" in found:
        _add_vs30(result, found)
    for name in sounding.branches:
        if f"{name}_mode" in found:
            modes = found[f"{name}_mode"].values.ravel()
            result.summary.setdefault("mode_shares", {})[name] = (np.bincount(modes) / modes.size).tolist()


def _add_fits(result: Result, sounding: Sounding) -> None:
    """The overall RMS is that of the curve alone, since the other data have other units."""
    observed = result.observed_data
    residuals = {str(name): (values - result.fit[name]).values for name, values in observed.items()}
    result.summary["rms_by_dataset"] = {name: _rms([values]) for name, values in residuals.items()}
    traces = [name for name in residuals if name.startswith(RECEIVER_FUNCTION)]
    if traces:
        result.summary["power_explained"] = {
            name: float(1 - np.sum(residuals[name] ** 2) / np.sum(observed[name].values ** 2))
            for name in traces
        }
    if len(sounding.branches) < len(residuals):
        at_start = [(observed[name] - result.fit[f"{name}_start"]).values for name in sounding.branches]
        result.summary["rms"] = _rms([residuals[name] for name in sounding.branches])
        result.summary["rms_start"] = _rms(at_start)
        result.summary["n_in_rms"] = sum(map(len, at_start))


def _rms(parts: list[np.ndarray]) -> float | None:
    residuals = np.concatenate([[], *parts])
    has_value = residuals.size and np.isfinite(residuals).all()
    return float(np.sqrt(np.mean(residuals**2))) if has_value else None


def _add_moho(result: Result, found: xr.Dataset) -> None:
    depths = found["moho_depth"].values.ravel()
    has_moho = np.isfinite(depths)
    if has_moho.mean() < _HAS_A_MOHO:
        return
    depths = depths[has_moho]
    low, median, high = np.quantile(depths, [0.05, 0.5, 0.95])
    std = np.std(depths)
    if "layer_vs" in found:
        # Between fixed layers, it may lie anywhere in the one above or the one below.
        tops = result.constant_data["zone_top"].values
        spacing = np.gradient(tops)[np.abs(tops - median).argmin()]
        std = np.hypot(std, spacing / 2)
        low = min(low, median - spacing)
        high = max(high, median + spacing)
    figures = {"moho_km": median, "moho_std_km": std, "moho_q05_km": low, "moho_q95_km": high}
    if "vp_vs" in found or "vp_vs_change" in found:
        figures["crust_vp_vs"] = np.nanmedian(found["crust_vp_vs"])
        if result.has_errors:
            is_sampled = result.kind == "posterior"
            figures["crust_vp_vs_std"] = (
                np.nanstd(found["crust_vp_vs"]) if is_sampled else result.std("crust_vp_vs")
            )
    result.summary.update({name: float(value) for name, value in figures.items()})


def _add_vs30(result: Result, found: xr.Dataset) -> None:
    draws = 1000 * found["vs30"].values.ravel()
    median = float(np.median(draws))
    result.summary.update(vs30_m_s=median, site_class=_SITE_CLASSES[np.searchsorted(_CLASS_EDGES, median)])
    if result.has_errors:
        result.summary["vs30_q05_m_s"] = 1000 * float(result.quantile("vs30", 0.05))
        result.summary["vs30_q95_m_s"] = 1000 * float(result.quantile("vs30", 0.95))
    if result.kind == "posterior":
        numbers, counts = np.unique(np.searchsorted(_CLASS_EDGES, draws), return_counts=True)
        shares = zip(numbers, (counts / draws.size).tolist(), strict=True)
        result.summary["site_class_shares"] = {_SITE_CLASSES[number]: share for number, share in shares}


def add_kinds(result: Result) -> None:
    """Add the group "kinds", with the median "vs" and the "share" of each, if the draws fall into two.

    Chains that have not converged are left alone: they may differ only because they have not met yet.
    """
    if not result.summary.get("converged"):
        return
    vs = result.posterior["vs"]
    draws = vs.values.reshape(-1, vs.sizes["depth"])
    solid = (draws > 0).all(axis=0)
    is_rarer = rarer_kind(np.log(draws[:, solid]))
    if is_rarer is None:
        return
    shares = [float(np.mean(~is_rarer)), float(np.mean(is_rarer))]
    medians = [np.median(draws[~is_rarer], axis=0), np.median(draws[is_rarer], axis=0)]
    tolerance = np.maximum(np.std(draws[~is_rarer], axis=0), _SLIGHT * medians[0])
    if _is_a_shift(medians[0], medians[1], tolerance):
        return
    variables = {"vs": (("kind", "depth"), medians, vs.attrs), "share": ("kind", shares)}
    result.groups["kinds"] = xr.Dataset(variables, {"depth": vs["depth"]})
    result.summary["kind_shares"] = shares


def _is_a_shift(common: np.ndarray, rare: np.ndarray, tolerance: np.ndarray) -> bool:
    """Whether two profiles differ only as if an interface lay on either side of a reported depth."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(common, 1, "edge"), 3)
    return bool(np.all((rare >= nearby.min(axis=1) - tolerance) & (rare <= nearby.max(axis=1) + tolerance)))
