"""The values of a command's options in one run: those that were given, and those that it took instead."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from bayesant.cli.groups import Output
from bayesant.cli.options import Option
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import Settings

S = TypeVar("S", bound=Settings)


class Values:
    """Hands out what was given, by class of settings, and keeps what is needed to repeat the run."""

    def __init__(self, options: Sequence[Option], given: Mapping[str, Any]) -> None:
        self._options = options
        self._given = dict(given)
        self._taken: dict[str, Any] = {}

    def given(self, *owners: type[Settings]) -> dict[str, Any]:
        """The settings of these classes that were given, by name."""
        values = {}
        keys: dict[str, str] = {}
        for option in self._options:
            if option.owner in owners and option.key in self._given:
                name = option.declaration.name
                if name in keys:
                    raise InputError(f"give --{keys[name]} or --{option.key}, not both")
                keys[name] = option.key
                values[name] = option.value(self._given[option.key])
        return values

    def settings(self, owner: type[S], **fallbacks: Any) -> S:
        """The settings of a class: as given, or else these fallbacks, or else its defaults."""
        settings = owner(**{**fallbacks, **self.given(owner)})
        self.take(vars(settings), owner)
        return settings

    def take(self, values: Mapping[str, Any], *owners: type[Settings]) -> dict[str, Any]:
        """Keep the values that settings took, by name, if none was given. Returns those that are new, by key.

        Given classes of settings, only their options count.
        """
        given = {
            (option.owner, option.declaration.name) for option in self._options if option.key in self._given
        }
        new: dict[str, Any] = {}
        for option in self._options:
            name = option.declaration.name
            is_open = (option.owner, name) not in given and option.key not in self._taken
            if is_open and values.get(name) is not None and (not owners or option.owner in owners):
                new.setdefault(option.key, option.written(values[name]))
                given.add((option.owner, name))
        self._taken.update(new)
        return new

    def refuse(self, options: Sequence[Option], reason: str) -> None:
        """Refuse any of these options that was given."""
        for option in options:
            if option.key in self._given:
                raise InputError(f"--{option.key} {reason}")

    def fixing_the_numbers(self) -> dict[str, Any]:
        """By key, the values that repeat the run. Where the results go and who computes them are not among them."""
        values = {**self._taken, **self._given}
        keys = [
            option.key
            for option in self._options
            if option.owner not in (Output, Execution) or option.key == "seed"
        ]
        return {key: values[key] for key in keys if key in values}
