"""The settings of picking repeated blasts."""

from dataclasses import dataclass
from typing import Literal

from bayesant.earth.data.records import MOST_BLAST_TIME_ERROR
from bayesant.runtime.settings import Limits, Settings, setting


@dataclass(frozen=True, kw_only=True)
class BlastSettings(Settings):
    """How the records of repeated blasts are aligned and stacked."""

    blast_time_error: float = setting(
        2.0,
        "The error (s) of a blast's listed time, where the table gives none.",
        Limits(least=0, most=MOST_BLAST_TIME_ERROR),
    )
    alignment: Literal["ties", "rectilinearity", "semblance"] = setting(
        "ties",
        "What aligns a station's records: the origin times that all stations give together, or after that the "
        "records' own rectilinearity or cross-semblance.",
    )
    stacking: Literal["linear", "root", "semblance", "phase"] = setting(
        "linear",
        "How they are stacked: by their signal over their noise; by the eighth root; by that and semblance, as "
        "Galybin does; or by the coherence of phase.",
    )
