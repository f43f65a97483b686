"""Running a study as its user would."""

import csv
import runpy
import sys
from unittest import mock

from bayesant.cli import main


def run_short_study(name, folder):
    """Write the study's short example and run its script, which fails if it misses a check. Returns its folder."""
    assert main(["example", name, "--short", "--out", folder / "example"]) == 0
    script = folder / f"example/{name.replace('-', '_')}.py"
    with mock.patch.object(sys, "argv", [str(script), "--out", str(folder / "out")]):
        runpy.run_path(str(script), run_name="__main__")
    with (folder / "out/checks.csv").open() as table:
        checks = list(csv.DictReader(table))
    assert checks and all(check["holds"] == "1" for check in checks)
    return folder / "out"
