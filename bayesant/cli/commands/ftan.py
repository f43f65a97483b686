"""`bayesant ftan`: group and phase velocities from noise correlations."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from bayesant.cli.run import Run
from bayesant.runtime.notices import warn

if TYPE_CHECKING:
    from bayesant.earth.data.measurements import Measurement
    from bayesant.runtime.execution import Execution

_DATA = "from the correlations"
_IMAGES = 12


def command(
    run: Run,
    execution: "Execution",
    files: Annotated[
        list[Path], Argument(help="Correlations, as SAC or two-sided text, or folders of them.")
    ],
    *,
    reference: Annotated[
        Path | None,
        Option(
            help="A curve of phase velocity that chooses the branch.", metavar="CURVE", show_default=_DATA
        ),
    ] = None,
    period: Annotated[
        list[float] | None, Option(help="Measure here (s); may be repeated.", show_default=_DATA)
    ] = None,
    wave: Annotated[Literal["rayleigh", "love"], Option(help="What the correlations hold.")] = "rayleigh",
    green: Annotated[bool, Option(help="The files hold Green's functions, not correlations.")] = False,
    min_velocity: Annotated[float | None, Option(help="Of the search (km/s).", show_default=_DATA)] = None,
    max_velocity: Annotated[float | None, Option(help="Of the search (km/s).", show_default=_DATA)] = None,
    min_wavelengths: Annotated[float, Option(help="The least distance between the stations.")] = 1.5,
    min_snr: Annotated[float, Option(help="The least signal-to-noise ratio.")] = 3.0,
    max_disagreement: Annotated[float, Option(help="Between the two passes, as a fraction.")] = 0.03,
) -> None:
    """Measure surface-wave dispersion by frequency-time analysis.

    Writes pairs.csv, which map and volume read; rejected.csv, with the reasons; and figures.
    """
    from bayesant import plots
    from bayesant.io import read_curve
    from bayesant.io.waveforms.correlations import read_correlations
    from bayesant.workflows import FtanSettings, measure_dispersion

    guide = None if reference is None else read_curve(reference, wave=wave, kind="phase", axis="period")
    correlations = read_correlations(files, green)
    settings = FtanSettings(
        periods=period or None,
        min_velocity=min_velocity,
        max_velocity=max_velocity,
        min_wavelengths=min_wavelengths,
        min_snr=min_snr,
        max_disagreement=max_disagreement,
    ).completed(correlations)
    run.chose(period=settings.periods, min_velocity=settings.min_velocity, max_velocity=settings.max_velocity)
    measurements = measure_dispersion(correlations, guide, settings, execution)

    columns = _columns(measurements, wave)
    reasons = columns.pop("reason")
    kept = reasons == ""
    run.table("pairs.csv", {name: values[kept] for name, values in columns.items()})
    run.table(
        "rejected.csv", {name: values[~kept] for name, values in {**columns, "reason": reasons}.items()}
    )
    counts = dict(Counter(reasons[~kept].tolist()).most_common())
    run.summary.update(n_data=len(kept), n_used=kept.sum(), pairs=len(measurements), rejected=counts)
    run.say(f"Kept {kept.sum()} of {len(kept)} velocities on {len(measurements)} pairs")
    for reason, count in counts.items():
        run.say(f"  {count} rejected: {reason}")
    if not kept.any():
        warn("every measurement was rejected; rejected.csv says why")
    by_distance = sorted(measurements, key=lambda measurement: measurement.correlation.distance)
    run.figure("ftan.png", plots.plot_ftan(by_distance[:: -(-len(by_distance) // _IMAGES)]))
    run.figure("curves.png", plots.plot_curves(measurements))
    run.figure("record_section.png", plots.plot_record_section([m.correlation for m in measurements]))


def _columns(measurements: list["Measurement"], wave: str) -> dict[str, Any]:
    import numpy as np

    blocks = []
    for m in measurements:
        pair = dict(zip(("lat1", "lon1", "lat2", "lon2"), m.correlation.positions.ravel(), strict=True))
        names = dict(zip(("station1", "station2"), m.correlation.names, strict=True))
        for kind in ("phase", "group"):
            values = {"period_s": m.period, "velocity_km_s": m.velocity[kind], "sigma_km_s": m.sigma[kind]}
            block = {
                **pair,
                **values,
                "wave": wave,
                "kind": kind,
                **names,
                "snr": m.snr,
                "reason": m.rejection[kind],
            }
            blocks.append({name: np.broadcast_to(x, m.period.shape) for name, x in block.items()})
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
