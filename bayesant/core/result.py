"""The result of any solver, and its file."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from importlib import metadata
from io import BytesIO
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesant import __version__
from bayesant.core.notebook.results import result_as_html
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "jax", "numba", "arviz", "xarray")


def _versions() -> dict[str, str]:
    return {"bayesant": __version__, **{name: metadata.version(name) for name in _LIBRARIES}}


@dataclass(eq=False, repr=False)
class Result:
    """A posterior ensemble or a least-squares estimate. Each group is also an attribute.

    ======================  ============================================================================
    Group                   Holds
    ======================  ============================================================================
    observed_data           each dataset, along the dimension "<dataset>_index"
    constant_data           "<dataset>_sigma", "<dataset>_used" and the problem's constants
    fit                     each dataset's mean or final prediction, and "<dataset>_start"
    posterior, prior        (chain, draw, ...): unknowns and fields; unused cells are NaN
    sample_stats            "lp", the log posterior density, and "log_prior"
    moves                   "acceptance" and "proposed" by move, for the untempered chains
    tempering               "temperature" and "swap_rate"
    diagnostics             the greatest "rhat" and least "ess" of each quantity
    predicted               (chain, draw, ...): predictions without noise
    posterior_predictive    the same with noise
    log_likelihood          the same, for each datum
    estimate, error         an optimiser's unknowns and fields, and their linearised standard errors
    resolution              the diagonal of its resolution matrix, by block
    matrices                its "covariance" and "resolution", if the problem is small
    history                 "rms", "chi_square" and "objective" by iteration
    ======================  ============================================================================

    Attributes
    ----------
    summary
        The figures of the run: misfit, time, convergence.
    settings
        What a workflow chose or was told.
    versions
        Of the libraries that made it.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> result = ba.samplers.run(problem, ba.samplers.DampedLeastSquares())
    >>> round(float(result.mean("slope")), 1), round(float(result.std("slope")), 2)
    (2.0, 0.02)
    >>> figure = result.plot()
    """

    groups: dict[str, xr.Dataset]
    summary: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=_versions)

    def __getattr__(self, name: str) -> xr.Dataset:
        groups = self.__dict__.get("groups", {})
        if name not in groups:
            raise AttributeError(f"this result has no group '{name}'; it has {', '.join(groups)}")
        return groups[name]

    def __repr__(self) -> str:
        what = "posterior" if self.kind == "posterior" else "estimate with linearised errors"
        figures = ", ".join(
            f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.summary.items()
        )
        return f"<Result: {what}; {figures}>"

    def _repr_html_(self) -> str:
        return result_as_html(self)

    @property
    def kind(self) -> str:
        """Either "posterior", from a sampler, or "estimate", from an optimiser."""
        return "posterior" if "posterior" in self.groups else "estimate"

    @property
    def has_errors(self) -> bool:
        """Whether `std` and `quantile` have anything to give."""
        return self.kind == "posterior" or "error" in self.groups

    @property
    def warnings(self) -> list[str]:
        """The verdict of the workflow that made it: what failed or needs care. A clean run has none."""
        return self.summary.get("warnings", [])

    @warnings.setter
    def warnings(self, lines: list[str]) -> None:
        self.summary["warnings"] = lines

    def mean(self, name: str) -> xr.DataArray:
        """The posterior mean of an unknown or field, or its estimate."""
        if self.kind == "estimate":
            return self.estimate[name]
        return self.posterior[name].mean(("chain", "draw"), keep_attrs=True)

    def std(self, name: str) -> xr.DataArray:
        """Its posterior standard deviation, or its linearised error."""
        if self.kind == "estimate":
            return self.error[name]
        return self.posterior[name].std(("chain", "draw"), keep_attrs=True)

    def quantile(self, name: str, q: float) -> xr.DataArray:
        """Its posterior quantile; for an estimate, that of a Gaussian with the linearised error."""
        if self.kind == "estimate":
            return self.mean(name) + NormalDist().inv_cdf(q) * self.std(name)
        return self.posterior[name].quantile(q, ("chain", "draw"), keep_attrs=True).drop_vars("quantile")

    def plot(self) -> Figure:
        """The main figure of the result's study. For a problem of your own, its fields and unknowns with 90 % bands."""
        from bayesant.plots.results.studies import plot_result

        return plot_result(self)

    def to_arviz(self) -> Any:
        """An `InferenceData` for arviz 0.x, or a `DataTree` for later versions."""
        if metadata.version("arviz").startswith("0."):
            from bayesant.core.diagnostics import arviz

            return arviz().InferenceData(attrs=self._attributes(), **self.groups)
        return self._tree()

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a netCDF file that `Result.open`, `arviz.from_netcdf` and xarray all read."""
        if Path(path).exists() and not overwrite:
            raise InputError(f"{path} exists already; choose another name or pass overwrite=True")
        # HDF5 does not survive a write that fails, as on a full disk. So it writes to memory only.
        image = BytesIO()
        self._tree().to_netcdf(image, engine="h5netcdf")
        with atomic(path) as scratch:
            scratch.write_bytes(image.getbuffer())

    @classmethod
    def open(cls, path: str | Path) -> Result:
        """Read a saved result, whole."""
        try:
            with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
                attributes = dict(tree.attrs)
                groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read as a result ({error})") from None
        if "bayesant_format" not in attributes:
            raise InputError(f"{path}: this netCDF file is not a bayesant result")
        if attributes["bayesant_format"] > FORMAT_VERSION:
            raise InputError(f"{path}: written in format {attributes['bayesant_format']}; upgrade bayesant")
        return cls(groups, *(json.loads(attributes[name]) for name in ("summary", "settings", "versions")))

    def _attributes(self) -> dict[str, Any]:
        texts = {
            name: json.dumps(getattr(self, name), default=_plain)
            for name in ("summary", "settings", "versions")
        }
        return {"bayesant_format": FORMAT_VERSION, "kind": self.kind, **texts}

    def _tree(self) -> xr.DataTree:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=self._attributes()), **self.groups})


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
