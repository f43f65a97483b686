"""The list of commands, and the turning of errors into an exit status."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

import bayesant
from bayesant.cli.terminal import complain
from bayesant.runtime.errors import InputError

# Each is the module bayesant/cli/commands/NAME.py, which is imported only when it is asked for.
COMMANDS = {
    "profile": "Invert dispersion, receiver functions and ellipticity for shear velocity against depth.",
    "map": "Invert the times between stations for a velocity map at each period.",
    "volume": "Invert the times between stations for shear velocity in three dimensions.",
    "refraction": "Invert refraction picks for a layered section of P velocity.",
    "locate": "Locate earthquakes, each with its posterior.",
    "quakes": "Invert picks for hypocentres and velocity together.",
    "gravity": "Compute the gravity anomaly of a velocity model.",
    "correlate": "Correlate ambient noise between all pairs of stations.",
    "ftan": "Measure group and phase velocities on noise correlations.",
    "pick": "Pick first breaks.",
    "example": "Write data and a configuration with which to try a command.",
}


def command_module(name: str) -> ModuleType:
    """The module of a command."""
    return import_module(f"bayesant.cli.commands.{name}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0, 2 for a user's error, 130 if interrupted."""
    words = [str(word) for word in (sys.argv[1:] if arguments is None else arguments)] or ["--help"]
    if arguments is None:
        _collect_garbage_seldom()
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        if name in words:
            from bayesant.cli.frame import framed
            from bayesant.cli.options import with_flags_repeated

            module = command_module(name)
            app.command(name)(framed(name, module))
            words = with_flags_repeated(words, module.OPTIONS)
        else:
            app.command(name, help=summary)(lambda: None)
    try:
        return typer.main.get_command(app).main(words, "bayesant", standalone_mode=False) or 0
    except InputError as error:
        complain("error", str(error))
    except typer.TyperException as error:
        topic = f"bayesant {words[0]}" if words[0] in COMMANDS else "bayesant"
        complain("error", f"{error.format_message()} (see {topic} --help)")
    return 2


def _collect_garbage_seldom() -> None:
    """Importing and compiling make a million lasting objects, and searching those for garbage takes seconds.

    So the first search waits until the libraries have been loaded, and what survives it is never searched again.
    """

    def after_first_search(phase: str, _: dict[str, int]) -> None:
        if phase == "stop":
            gc.callbacks.remove(after_first_search)
            gc.freeze()
            gc.set_threshold(100_000)

    gc.set_threshold(1_000_000)
    gc.callbacks.append(after_first_search)
    atexit.register(gc.freeze)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesant {bayesant.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Probabilistic inference in seismology."""
