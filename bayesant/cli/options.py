"""The options of a command, made from the declarations of its settings."""

import inspect
import re
from collections.abc import Collection, Sequence
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Declaration, Settings, declarations


@dataclass(frozen=True)
class Option:
    """One argument or option. Where the settings of several classes have the same `key`, one option serves them all.

    Attributes
    ----------
    key
        Its name on the command line, without the dashes, and in a configuration file.
    owner, declaration
        The class of settings and the setting that it gives a value to.
    kind
        The type of that value.
    default
        The default, in words.
    scope
        When it applies, if not always.
    """

    key: str
    owner: type[Settings]
    declaration: Declaration
    kind: Any
    default: str
    scope: str = ""

    @property
    def name(self) -> str:
        """The name under which typer passes its value."""
        return self.key.replace("-", "_")

    @property
    def old_keys(self) -> tuple[str, ...]:
        """Spellings of earlier releases, which keep working."""
        return self.declaration.flags[1:]

    @property
    def is_argument(self) -> bool:
        """Whether it is positional."""
        return self.declaration.positional

    @property
    def holds_paths(self) -> bool:
        """Whether its values name files or folders."""
        return Path in (self.kind, *get_args(self.kind))

    @property
    def is_listed(self) -> bool:
        """Whether it takes any number of numbers as one word, with commas between."""
        return get_origin(self.kind) is tuple and get_args(self.kind)[-1] is Ellipsis

    @property
    def is_repeated(self) -> bool:
        """Whether it may be given many times."""
        return get_origin(self.kind) in (list, Sequence)

    @property
    def metavar(self) -> str | None:
        """What stands for its value in the help, if not its type."""
        if self.is_listed:
            return "A,B,C"
        if self.declaration.metavar is None and self.kind == tuple[float, float]:
            return "LOW HIGH"
        return self.declaration.metavar

    def value(self, given: Any) -> Any:
        """The setting's value for what typer has parsed."""
        if not self.is_listed:
            return given
        try:
            return tuple(float(word) for word in given.replace(",", " ").split())
        except ValueError:
            raise InputError(
                f"--{self.key} is {given!r}; give numbers with commas between, as 0,0.5,1,2"
            ) from None

    def written(self, value: Any) -> Any:
        """The inverse of `value`."""
        return ",".join(f"{number:.12g}" for number in value) if self.is_listed else value

    def meaning(self, keys: Collection[str]) -> str:
        """Its help, in a command that has these keys."""
        sentences = [with_flags(self.declaration.help, keys)]
        if self.is_repeated and not self.is_argument:
            sentences.append("May be repeated.")
        if self.scope:
            sentences.append(f"For {self.scope}.")
        return " ".join(sentences)

    def parameter(self, keys: Collection[str]) -> inspect.Parameter:
        """What typer makes the option from. Its default is None, so that a run can tell what was given."""
        kind = self.kind
        if self.is_listed:
            kind = str
        elif self.is_repeated:
            kind = list[get_args(self.kind)[0]]  # type: ignore[misc]
        if self.is_argument:
            annotation: Any = Annotated[kind, typer.Argument(help=self.meaning(keys), show_default=False)]
            default = inspect.Parameter.empty if self.declaration.default is MISSING else None
            return inspect.Parameter(
                self.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )

        flags = [f"--{key}" for key in (self.key, *self.old_keys)]
        if kind is bool:
            flags = [f"--{self.key}/--no-{self.key}"]
        notes = [str(self.declaration.limits)] if self.declaration.limits else []
        if self.default:
            notes.append(f"default: {with_flags(self.default, keys)}")
        text = self.meaning(keys) + (f"  [{'; '.join(notes)}]" if notes else "")
        option = typer.Option(*flags, help=text, metavar=self.metavar, show_default=False)
        annotation = Annotated[kind | None, option]
        return inspect.Parameter(
            self.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )


def with_flags(text: str, keys: Collection[str]) -> str:
    """The text with each setting that it names in backticks spelt as its option."""

    def spelt(match: re.Match) -> str:
        key = match[1].replace("_", "-")
        return f"--{key}" if key in keys else match[1]

    return re.sub(r"`([^`]+)`", spelt, text)


def options_of(
    owner: type[Settings], *names: str, default: str | None = None, scope: str = "", ranges: bool = True
) -> list[Option]:
    """The options for these settings of a class, or for all.

    A setting that is a number or a range has a second option, NAME-range, unless `ranges` is false. `default` replaces
    the declared defaults in the help, where the command has others.
    """
    options = []
    for name, declaration in declarations(owner).items():
        if declaration.python_only or (names and name not in names):
            continue
        key = declaration.flags[0] if declaration.flags else name.replace("_", "-")
        kind, *other_kinds = declaration.kinds
        option = Option(key, owner, declaration, kind, default or _default_in_words(declaration), scope)
        options.append(option)
        if ranges and tuple[float, float] in other_kinds:
            as_range = replace(declaration, help=f"The range in which `{name}` is sampled instead.")
            options.append(
                replace(
                    option, key=f"{key}-range", declaration=as_range, kind=tuple[float, float], default=""
                )
            )
    return options


def _default_in_words(declaration: Declaration) -> str:
    if isinstance(declaration.default, bool):
        return "on" if declaration.default else "off"
    return declaration.default_in_words


def with_flags_repeated(words: Sequence[str], options: Sequence[Option]) -> list[str]:
    """A command line in which `--flag a b` has become `--flag a --flag b`, for the options that take FILE... or such.

    Typer knows only the second form, and a shell's wildcard gives the first.
    """
    flags = {f"--{option.key}" for option in options if (option.metavar or "").endswith("...")}
    repeated: list[str] = []
    flag = None
    for word in words:
        if word.startswith("-"):
            flag = word if word in flags else None
        elif flag and repeated[-1] != flag:
            repeated.append(flag)
        repeated.append(word)
    return repeated


def distinct(options: Sequence[Option]) -> dict[str, Option]:
    """The first option of each key."""
    first: dict[str, Option] = {}
    for option in options:
        first.setdefault(option.key, option)
    return first
