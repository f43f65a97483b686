"""Configuration files: TOML whose keys are the names of a command's options."""

import difflib
import inspect
import tomllib
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any, get_args

import typer

import bayesant
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

MAX_BYTES = 16 * 2**20


def option_names(context: typer.Context) -> dict[str, str]:
    """For each parameter of the command, its key: the option's name without the leading dashes."""
    names = {}
    for parameter in context.command.params:
        name = str(parameter.name)
        flag = next((option for option in parameter.opts if option.startswith("--")), name)
        names[name] = flag.removeprefix("--").replace("_", "-")
    return names


def load_config(context: typer.Context, path: Path | None) -> Path | None:
    """Make a file's values the command's defaults, so that the command line wins."""
    if path is None:
        return None
    from bayesant.io.tables.text import read_lines

    try:
        content = tomllib.loads("\n".join(read_lines(path, MAX_BYTES)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; text and paths go in single quotes") from None
    known = {key: name for name, key in option_names(context).items() if name != "config"}
    parameters = {parameter.name: parameter for parameter in context.command.params}
    hints = inspect.unwrap(context.command.callback).__annotations__  # type: ignore[arg-type]
    defaults: dict[str, Any] = {}
    for key, value in content.items():
        name = known.get(key.lower().replace("_", "-"))
        if isinstance(value, dict):
            raise InputError(f"{path}: [{key}] is a section; put every key at the top, with no sections")
        if name is None:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{path}: unknown key {key!r}; {remedy}")
        if name in defaults:
            raise InputError(f"{path}: {key!r} is given twice; keep one")
        items = [_as_typed(item) for item in (value if isinstance(value, list) else [value])]
        if _holds_paths(hints[name]):
            items = [str(path.parent / Path(item).expanduser()) for item in items]
        parameter = parameters[name]
        if parameter.nargs not in (-1, len(items)) and not parameter.multiple:
            raise InputError(f"{path}: {key!r} takes {parameter.nargs} value(s), not {len(items)}")
        defaults[name] = items if parameter.nargs != 1 or parameter.multiple else items[0]
        try:
            parameter.process_value(context, defaults[name])
        except typer.BadParameter as error:
            raise InputError(f"{path}: {key} = {value!r}: {error.message}") from None
    context.default_map = defaults
    return path


def _as_typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _holds_paths(hint: Any) -> bool:
    return hint is Path or any(_holds_paths(part) for part in get_args(hint))


def write_config(path: Path, command: str, settings: Mapping[str, Any]) -> None:
    """Write the file that repeats a run, wherever it is copied to: its paths are absolute."""
    import tomli_w

    content = {key: _as_toml(value) for key, value in settings.items() if value is not None}
    title = (
        f"# bayesant {bayesant.__version__}. To repeat: bayesant {command} --config config.toml --out DIR\n"
    )
    with atomic(path) as scratch:
        scratch.write_text(title + tomli_w.dumps(content), encoding="utf-8", errors="replace")


def _as_toml(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, Path):
        return str(value.resolve())
    return value.value if isinstance(value, Enum) else value
