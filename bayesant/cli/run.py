"""What a command is handed: its options, its execution, and the means to report."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesant
from bayesant.cli.config import write_config
from bayesant.cli.folder import SUMMARY, OutputFolder
from bayesant.cli.groups import Output
from bayesant.cli.report import REPORT, write_report
from bayesant.cli.terminal import Terminal, complain
from bayesant.cli.values import Values
from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """One run of a command. Nothing that it writes appears in the output folder until the command returns.

    Attributes
    ----------
    options
        The values of its options.
    summary
        The command fills it; the time, the warnings and the list of files are added.
    """

    def __init__(self, command: str, options: Values, folder: OutputFolder, terminal: Terminal) -> None:
        self.options = options
        self.summary: dict[str, Any] = {}
        self._command = command
        self._folder = folder
        self._terminal = terminal
        self._said: list[str] = []
        self._written: dict[str, Path] = {}
        self._started = time.perf_counter()

    @property
    def out(self) -> Path:
        """The folder in which the files will appear."""
        return self._folder.path

    def execution(self, *owners: type[Settings]) -> Execution:
        """The execution for a workflow, whose chosen defaults belong to these classes of settings."""
        return self.options.settings(
            Execution,
            checkpoint=self._folder.checkpoint,
            progress=self._terminal.progress,
            on_defaults=lambda defaults: self.chose(defaults, *owners),
        )

    def say(self, text: str) -> None:
        """Print a line, unless the run is quiet, and keep it for the report."""
        self._said.append(text)
        self._terminal.say(text)

    def chose(self, defaults: Mapping[str, Any], *owners: type[Settings]) -> None:
        """Keep for config.toml the defaults that were chosen from the data, and print them."""
        if new := self.options.take(defaults, *owners):
            self.say("Defaults chosen: " + " ".join(_as_typed(key, value) for key, value in new.items()))

    def path(self, name: str) -> Path:
        """Where to write the output file `name`. Pass names from data through `safe_name`."""
        return self._written.setdefault(name, self._folder.staged(name))

    def tables(self, tables: Mapping[str, Mapping[str, Any]]) -> None:
        """Write each table as NAME.csv."""
        from bayesant.io import write_table

        for name, columns in tables.items():
            write_table(self.path(f"{name}.csv"), columns)

    def figure(self, name: str, figure: "Figure") -> None:
        """Write a figure as the PNG file `name`, and in any other format that was asked for."""
        from bayesant.plots import save_figure

        for suffix in dict.fromkeys(["png", Output(**self.options.given(Output)).figure_format]):
            save_figure(figure, self.path(f"{name.removesuffix('.png')}.{suffix}"))

    def finish(self) -> None:
        """Write left_out.csv, config.toml, report.html and summary.json, and publish everything."""
        from bayesant.io.tables.write import write_json

        self._terminal.end_progress()
        rows_left_out = self._write_rows_left_out()
        settings = self.options.fixing_the_numbers()
        write_config(self.path("config.toml"), self._command, settings)
        seconds = time.perf_counter() - self._started
        summary = {
            "command": self._command,
            "version": bayesant.__version__,
            **self.summary,
            "n_left_out": rows_left_out,
            "seconds": round(seconds, 3),
            "warnings": self._terminal.verdict.lines,
        }
        if any(name.endswith(".png") for name in self._written):  # `example` only writes inputs
            write_report(self._folder.staged(REPORT), summary, self._said, self._written, settings)
        summary["files"] = [*self._folder.names(), SUMMARY]
        write_json(self.path(SUMMARY), summary)
        for name, spare in self._folder.publish().items():
            complain("warning", f"{self._folder.path / name} was no part of a result, and is kept as {spare}")
        self.say(f"Wrote {len(summary['files'])} files to {self._folder.path} in {seconds:.1f} s")

    def _write_rows_left_out(self) -> int:
        """List the rows of the input that were left out, if any were, and count them."""
        from bayesant.io import RowsLeftOut

        notes = [note for note in self._terminal.verdict.warnings if isinstance(note, RowsLeftOut)]
        rows = [(note.source, row, note.reason) for note in notes for row in note.rows]
        if rows:
            files, numbers, reasons = zip(*rows, strict=True)
            self.tables({"left_out": {"file": files, "row": numbers, "reason": reasons}})
        return len({(file, number) for file, number, _ in rows})


def _as_typed(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return f"--{key}" if value else f"--no-{key}"
    items = value if isinstance(value, list | tuple) else [value]
    words = [f"{item:.4g}" if isinstance(item, float) else str(item) for item in items]
    return " ".join([f"--{key}", *words])
