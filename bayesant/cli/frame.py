"""What every command shares: its common options and the order of a run.

A command is a function `command(run, ...)` whose other parameters are typer arguments and options, or
dataclasses of them (see options.py). It gains --out, --config, --overwrite and --quiet. If it has a
parameter `execution`, it also gains --seed, --workers, --scheduler and --resume, and is handed the
`Execution` that they describe. It imports heavy libraries inside its body. profile.py is the pattern.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesant.cli.config import load_config, option_names
from bayesant.cli.folder import OutputFolder
from bayesant.cli.run import Run
from bayesant.cli.terminal import Terminal, complain
from bayesant.runtime.errors import InputError


def _option(name: str, kind: Any, default: Any, help: str, **more: Any) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(f"--{name}", help=help, **more)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _common_options(name: str) -> list[inspect.Parameter]:
    config = "TOML file whose keys are these options; the command line wins."
    return [
        _option("out", Path, Path("out", name), "Folder for the results.", metavar="DIR"),
        _option("config", Path | None, None, config, metavar="FILE", is_eager=True, callback=load_config),
        _option("overwrite", bool, False, "Replace an earlier result in the folder."),
        _option("quiet", bool, False, "Print only warnings and errors."),
    ]


def _execution_options() -> list[inspect.Parameter]:
    return [
        _option("seed", int, 0, "Fixes everything that is random."),
        _option("workers", int | None, None, "Threads on this machine.", show_default="one for each core"),
        _option("scheduler", str | None, None, "A dask.distributed scheduler to work on.", metavar="ADDRESS"),
        _option("resume", bool, False, "Go on from the checkpoint in the folder."),
    ]


def framed(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """Wrap `command` as the function that typer calls."""
    parameters = inspect.signature(command).parameters
    long_running = "execution" in parameters
    taken = {key: parameter for key, parameter in parameters.items() if key not in ("run", "execution")}
    own = [option for parameter in taken.values() for option in _spread(parameter)]

    def call(context: typer.Context, **given: Any) -> None:
        names = option_names(context)
        _refuse_nan({names[key]: value for key, value in given.items()})
        arguments = {key: _gather(parameter, given) for key, parameter in taken.items()}
        # These settings fix the numbers. Where the results go and who computes them do not.
        fixing = [option.name for option in own] + (["seed"] if long_running else [])
        settings = {names[key]: given[key] for key in fixing}
        folder = OutputFolder(given["out"], given["overwrite"], given.get("resume", False), long_running)
        try:
            with folder, Terminal(given["quiet"]) as terminal:
                run = Run(name, settings, folder, terminal)
                if long_running:
                    from bayesant.runtime.execution import Execution

                    shared = {key: given[key] for key in ("seed", "workers", "scheduler", "resume")}
                    arguments["execution"] = Execution(
                        **shared, checkpoint=folder.checkpoint, progress=terminal.progress
                    )
                command(run, **arguments)
                run.finish()
        except KeyboardInterrupt:
            advice = "repeat the command with --resume to go on"
            complain("interrupted", advice if folder.has_checkpoint else "no result was written")
            raise typer.Exit(130) from None

    first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)
    every = [first, *own, *_common_options(name), *(_execution_options() if long_running else [])]
    call.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    call.__doc__ = command.__doc__
    return call


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)


def _spread(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    """The options that a parameter stands for: itself, or the fields of its group."""
    members = [parameter]
    if _is_group(parameter):
        members = list(inspect.signature(parameter.annotation).parameters.values())
    return [member.replace(kind=inspect.Parameter.KEYWORD_ONLY) for member in members]


def _gather(parameter: inspect.Parameter, given: dict[str, Any]) -> Any:
    values = {option.name: given[option.name] for option in _spread(parameter)}
    return parameter.annotation(**values) if _is_group(parameter) else values[parameter.name]


def _refuse_nan(options: dict[str, Any]) -> None:
    for name, value in options.items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, float) and not math.isfinite(item):
                raise InputError(f"--{name} is {item}; give a finite number")
