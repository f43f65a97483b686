"""The frame of a script that repeats a whole study: its options, its data, and the checks against its truth.

The data of the study NAME are made by `write(folder, short)` of the module NAME beside this one.
"""

import argparse
import math
import sys
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from bayesant.io import write_table
from bayesant.workflows.common.tables import stacked_columns

_ABOUT = "ABOUT.txt"
_SHORT = "These are the fewer data of the short mode."


def write_study(name: str, folder: Path, short: bool) -> str:
    """Write a study's records and its truth into a folder, and return the words that describe them."""
    module = import_module(f"bayesant.workflows.examples.{name}")
    folder.mkdir(parents=True, exist_ok=True)
    module.write(folder, short)
    about = str(module.__doc__).strip()
    if short:
        about = f"{about}\n\n{_SHORT}"
    (folder / _ABOUT).write_text(f"{about}\n", encoding="utf-8")
    return about


@dataclass
class Study:
    """One run of a study's script.

    Attributes
    ----------
    data
        The folder of its records.
    out
        The folder for its tables and figures.
    short
        Whether these are the fewer data of the short mode.
    """

    data: Path
    out: Path
    short: bool
    _checks: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def from_command_line(
        cls, script: str, description: str | None, words: list[str] | None = None
    ) -> "Study":
        """Read the script's options. Its data are those that `bayesant example` put beside it, or are made now."""
        name = Path(script).stem
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawTextHelpFormatter
        )
        parser.add_argument("--out", type=Path, default=Path("out") / name, help="the folder for the results")
        parser.add_argument(
            "--short", action="store_true", help="make fewer data, for a run of about a minute"
        )
        options = parser.parse_args(words)

        data = Path(script).parent / "data"
        if not (data / _ABOUT).is_file():
            data = options.out / ("short-data" if options.short else "data")
            write_study(name, data, options.short)
        short = _SHORT in (data / _ABOUT).read_text(encoding="utf-8")
        if options.short and not short:
            parser.error(f"{data} holds the full data; give --short to `bayesant example` instead")
        options.out.mkdir(parents=True, exist_ok=True)
        return cls(data, options.out, short)

    def check(self, what: str, found: float, least: float = -math.inf, most: float = math.inf) -> None:
        """Print a figure beside the range in which it should lie, and keep it for `finish`."""
        holds = bool(least <= found <= most)
        bounds = [
            f"{word} {bound:g}" for word, bound in (("least", least), ("most", most)) if math.isfinite(bound)
        ]
        print(f"{what}: {found:.3g} (at {' and at '.join(bounds)}: {'met' if holds else 'MISSED'})")
        self._checks.append(
            {"check": what, "found": found, "least": least, "most": most, "holds": int(holds)}
        )

    def check_coverage(self, what: str, share: float, independent: int) -> None:
        """Check the share of the truth that lies in 90 % intervals, whose errors are about so many independent ones.

        It may fall short by three standard deviations of the binomial distribution.
        """
        least = 0.9 - 3 * math.sqrt(0.9 * 0.1 / independent)
        self.check(f"{what}, share of the truth in the 90 % intervals", share, least=round(least, 2))

    def check_converged(self, what: str, converged: int, runs: int) -> None:
        """Check that all of a sampler's runs have converged. The short mode is too short for that, and says so."""
        if self.short:
            print(
                f"{what}: {converged} of {runs} runs converged in the short mode's few steps; do not rely on them"
            )
        else:
            self.check(f"{what}, runs that converged", converged, least=runs)

    def finish(self) -> None:
        """Write checks.csv. If a check was missed, end the program with status 1."""
        write_table(self.out / "checks.csv", stacked_columns(self._checks))
        print(f"Tables and figures are in {self.out}")
        missed = [check["check"] for check in self._checks if not check["holds"]]
        if missed:
            sys.exit(f"Missed: {'; '.join(missed)}")
