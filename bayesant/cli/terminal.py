"""What a run shows: lines, warnings and a progress bar."""

import sys
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from bayesant.runtime.errors import BayesantWarning
from bayesant.runtime.notices import told_of_compiling
from bayesant.workflows.common.verdict import Verdict

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LOG_LINES = 10.0


def _one_line(text: str) -> str:
    """Text from a file cannot break the line or steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def complain(label: str, message: str) -> None:
    """Print one line on stderr."""
    print(f"bayesant: {label}: {_one_line(message)}", file=sys.stderr)


class Terminal:
    """While open, shows each distinct `BayesantWarning` as one line, and adds it to the `verdict`."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.verdict = Verdict()
        self._stack = ExitStack()
        self._lock = threading.Lock()
        self._bar: Progress | None = None
        self._logged = time.monotonic()
        self._kernels = 0

    def __enter__(self) -> "Terminal":
        self._stack.enter_context(warnings.catch_warnings())
        self._stack.callback(self.end_progress)
        self._stack.enter_context(told_of_compiling(self._compiling))
        warnings.simplefilter("always", BayesantWarning)
        show_other = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if not isinstance(message, BayesantWarning):
                show_other(message, *details, **more)
            elif self.verdict.add(message):
                complain("warning", str(message))

        warnings.showwarning = show
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def say(self, text: str) -> None:
        """Print a line on stdout, unless the run is quiet. A closed pipe does not end the run."""
        if not self.quiet:
            with suppress(BrokenPipeError):
                print(_one_line(text), flush=True)

    def progress(self, done: float, total: float, note: str = "") -> None:
        """Move the bar. Where the output is a log, print a line now and then instead."""
        if self.quiet:
            return
        with self._lock:
            if sys.stdout.isatty():
                bar = self._bar = self._bar or _start_bar()
                bar.update(bar.task_ids[0], completed=done, total=total, description=_one_line(note))
            elif time.monotonic() - self._logged >= _SECONDS_BETWEEN_LOG_LINES:
                self._logged = time.monotonic()
                self.say(f"{done / total if total else 0:4.0%}  {note}")

    def _compiling(self) -> None:
        self._kernels += 1
        self.progress(
            0, 1, f"compiling kernel {self._kernels} for this machine; later runs will find them ready"
        )

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _start_bar() -> "Progress":
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    note = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), note)
    bar = Progress(*columns, transient=True, refresh_per_second=4, redirect_stderr=sys.stderr.isatty())
    bar.add_task("")
    bar.start()
    return bar
