"""What a command is handed to report with."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesant
from bayesant.cli.config import write_config
from bayesant.cli.folder import SUMMARY, OutputFolder
from bayesant.cli.terminal import Terminal, complain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """One run of a command. Nothing that it writes appears in the output folder until the command returns.

    The command fills `summary`; the time, the warnings and the list of files are added to it.
    """

    def __init__(
        self, command: str, settings: dict[str, Any], folder: OutputFolder, terminal: Terminal
    ) -> None:
        self.summary: dict[str, Any] = {}
        self._command, self._settings, self._folder, self._terminal = command, settings, folder, terminal
        self._started = time.perf_counter()

    @property
    def out(self) -> Path:
        """The folder in which the files will appear."""
        return self._folder.path

    def say(self, text: str) -> None:
        """Print a line, unless the run is quiet."""
        self._terminal.say(text)

    def record(self, **values: Any) -> dict[str, Any]:
        """Keep for config.toml the values taken by options that were left open. Returns those that were."""
        named = {name.replace("_", "-"): value for name, value in values.items()}
        new = {
            key: value for key, value in named.items() if self._settings[key] is None and value is not None
        }
        self._settings.update(new)
        return new

    def chose(self, **values: Any) -> None:
        """Record defaults chosen from the data, and print them."""
        if new := self.record(**values):
            self.say("Defaults chosen: " + " ".join(f"--{key} {_show(value)}" for key, value in new.items()))

    def path(self, name: str) -> Path:
        """Where to write the output file `name`. Pass names from data through `io.write.safe_name`."""
        return self._folder.staged(name)

    def table(self, name: str, columns: Mapping[str, Any]) -> None:
        """Write a CSV file."""
        from bayesant.io import write_table

        write_table(self.path(name), columns)

    def figure(self, name: str, figure: "Figure") -> None:
        """Write a figure."""
        from bayesant.plots import save_figure

        save_figure(figure, self.path(name))

    def finish(self) -> None:
        """Write left_out.csv, config.toml and summary.json, and publish everything."""
        from bayesant.io import RowsLeftOut
        from bayesant.io.tables.write import write_json

        self._terminal.end_progress()
        notes = self._terminal.warnings
        gone = [(n.source, row, n.reason) for n in notes if isinstance(n, RowsLeftOut) for row in n.rows]
        if gone:
            self.table(
                "left_out.csv", dict(zip(("file", "row", "reason"), zip(*gone, strict=True), strict=True))
            )
        write_config(self.path("config.toml"), self._command, self._settings)
        seconds = time.perf_counter() - self._started
        summary = {
            "command": self._command,
            "version": bayesant.__version__,
            **self.summary,
            "n_left_out": len({(source, row) for source, row, _ in gone}),
            "seconds": round(seconds, 3),
            "warnings": [str(note) for note in notes],
            "files": [*self._folder.names(), SUMMARY],
        }
        write_json(self.path(SUMMARY), summary)
        for name, spare in self._folder.publish().items():
            complain("warning", f"{self._folder.path / name} was no part of a result, and is kept as {spare}")
        self.say(f"Wrote {len(summary['files'])} files to {self._folder.path} in {seconds:.1f} s")


def _show(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return " ".join(map(_show, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
