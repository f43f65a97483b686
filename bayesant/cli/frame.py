"""What every command shares: its common options and the order of a run.

A command is a module with a list `OPTIONS`, made by `options_of` from classes of settings, and a function
`command(run)`. It gains --out, --config, --overwrite, --figure-format and --quiet; and unless it sets `QUICK = True`,
also --seed, --workers, --scheduler and --resume. It imports heavy libraries inside its function.
profile.py is the pattern.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from bayesant.cli.config import CONFIG_HELP, load_config
from bayesant.cli.folder import OutputFolder
from bayesant.cli.groups import Output
from bayesant.cli.options import Option, distinct, options_of
from bayesant.cli.run import Run
from bayesant.cli.terminal import Terminal, complain
from bayesant.cli.values import Values
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution


def all_options(module: ModuleType) -> list[Option]:
    """A command's own options, and those of the frame."""
    is_quick = getattr(module, "QUICK", False)
    return [*module.OPTIONS, *options_of(Output), *([] if is_quick else options_of(Execution))]


def framed(name: str, module: ModuleType) -> Callable[..., None]:
    """The function that typer calls for the command in this module."""
    options = all_options(module)
    by_key = distinct(options)

    def call(context: typer.Context, config: Path | None, **parsed: Any) -> None:
        given = {
            key: parsed[option.name]
            for key, option in by_key.items()
            if parsed[option.name] not in (None, [])
        }
        _refuse_nan(given)
        _perform(name, module.command, Values(options, given), resumable="resume" in by_key)

    context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)
    parameters = [context, *(option.parameter(by_key) for option in by_key.values())]
    parameters.append(_config_parameter(list(by_key.values())))
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    call.__doc__ = module.command.__doc__
    return call


def _config_parameter(options: Sequence[Option]) -> inspect.Parameter:
    def load(context: typer.Context, path: Path | None) -> Path | None:
        if path is not None:
            load_config(context, path, options)
        return path

    option = typer.Option("--config", help=CONFIG_HELP, metavar="FILE", is_eager=True, callback=load)
    annotation: Any = Annotated[Path | None, option]
    return inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _perform(name: str, command: Callable[[Run], None], values: Values, resumable: bool) -> None:
    output = Output(**values.given(Output))
    resume = values.given(Execution).get("resume", False)
    folder = OutputFolder(output.out or Path("out", name), output.overwrite, resume, resumable)
    try:
        with folder, Terminal(output.quiet) as terminal:
            run = Run(name, values, folder, terminal)
            command(run)
            run.finish()
    except KeyboardInterrupt:
        advice = "repeat the command with --resume to go on"
        complain("interrupted", advice if folder.has_checkpoint else "no result was written")
        raise typer.Exit(130) from None


def _refuse_nan(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, float) and not math.isfinite(item):
                raise InputError(f"--{key} is {item}; give a finite number")
