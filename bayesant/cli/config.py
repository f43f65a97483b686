"""Configuration files: TOML whose keys are the names of a command's options."""

import difflib
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

import bayesant
from bayesant.cli.options import Option
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

CONFIG_HELP = "A TOML file whose keys are the names of these options and arguments. The command line wins."
MAX_BYTES = 16 * 2**20


def load_config(context: typer.Context, path: Path, options: Sequence[Option]) -> None:
    """Make a file's values the command's defaults, so that the command line wins."""
    from bayesant.io.tables.text import read_lines

    try:
        content = tomllib.loads("\n".join(read_lines(path, MAX_BYTES)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; text and paths go in single quotes") from None
    defaults: dict[str, Any] = {}
    for key, value in content.items():
        if isinstance(value, dict):
            raise InputError(f"{path}: [{key}] is a section; put every key at the top, with no sections")
        option = _find(key, options, path)
        if option.name in defaults:
            raise InputError(f"{path}: {key!r} is given twice; keep one")
        defaults[option.name] = _checked(context, option, value, path)
    context.default_map = defaults


def _find(key: str, options: Sequence[Option], path: Path) -> Option:
    for option in options:
        if key.lower().replace("_", "-") in (option.key, *option.old_keys):
            return option
    keys = [option.key for option in options]
    close = difflib.get_close_matches(key.lower(), keys, n=1)
    remedy = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
    raise InputError(f"{path}: unknown key {key!r}; {remedy}")


def _checked(context: typer.Context, option: Option, value: Any, path: Path) -> str | list[str]:
    """A value as it would be typed on the command line, once typer has accepted it."""
    items = value if isinstance(value, list) else [value]
    words = [str(item).lower() if isinstance(item, bool) else str(item) for item in items]
    if option.holds_paths:
        words = [str(path.parent / Path(word).expanduser()) for word in words]
    if option.is_listed:
        words = [",".join(words)]
    parameter = next(parameter for parameter in context.command.params if parameter.name == option.name)
    if not option.is_repeated and parameter.nargs != len(words):
        raise InputError(f"{path}: {option.key!r} takes {parameter.nargs} value(s), not {len(words)}")
    typed = words if option.is_repeated or parameter.nargs > 1 else words[0]
    try:
        parameter.process_value(context, typed)
    except typer.BadParameter as error:
        raise InputError(f"{path}: {option.key} = {value!r}: {error.message}") from None
    return typed


def write_config(path: Path, command: str, settings: Mapping[str, Any]) -> None:
    """Write the file that repeats a run, wherever it is copied to: its paths are absolute."""
    import tomli_w

    content = {key: _as_toml(value) for key, value in settings.items()}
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
    return str(value.resolve()) if isinstance(value, Path) else value
