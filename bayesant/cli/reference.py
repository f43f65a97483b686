"""The reference table of every command's options, as Markdown. `make reference` writes it to docs/settings.md."""

from collections.abc import Collection, Iterable

from bayesant.cli.app import COMMANDS, command_module
from bayesant.cli.config import CONFIG_HELP
from bayesant.cli.groups import SOLVER_OPTIONS, TEST_OPTIONS, Output
from bayesant.cli.options import Option, distinct, options_of, with_flags
from bayesant.runtime.execution import Execution

_INTRODUCTION = """\
# Settings

Every option of every command. In a configuration file the key is the option without its dashes. In Python it is the
field of the class named in the last column, and `help` on that class says the same.

`make reference` writes this page from the declarations of the settings: change those, and not the page.
"""
_SHARED = {
    "Every command": options_of(Output),
    "Long jobs": options_of(Execution),
    "Solvers": SOLVER_OPTIONS,
    "Resolution tests": TEST_OPTIONS,
}


def reference() -> str:
    """The whole page."""
    sections = [_INTRODUCTION]
    shared_keys = {option.key for options in _SHARED.values() for option in options}
    for name, purpose in COMMANDS.items():
        options = distinct(command_module(name).OPTIONS)
        own = [option for key, option in options.items() if key not in shared_keys]
        groups = [title for title, group in _SHARED.items() if any(option.key in options for option in group)]
        links = [f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in groups]
        also = f" It also takes the options of {' and '.join(links)}." if links else ""
        sections.append(f"## `bayesant {name}`\n\n{purpose}{also}\n\n{_table(own, options)}")
    for title, group in _SHARED.items():
        sections.append(f"## {title}\n\n{_table(group, shared_keys)}")
        if title == "Every command":
            sections[-1] += f"| `--config` | {CONFIG_HELP} | | FILE | |\n"
    return "\n".join(sections)


def _table(options: Iterable[Option], keys: Collection[str]) -> str:
    lines = ["| Option | Meaning | Default | Allowed | In Python |", "|---|---|---|---|---|"]
    for option in options:
        spellings = [f"`--{key}`" for key in (option.key, *option.old_keys)]
        cells = [
            f"`{option.key}`" if option.is_argument else " or ".join(spellings),
            option.meaning(keys),
            with_flags(option.default, keys),
            option.declaration.allowed or option.metavar or "",
            _in_python(option),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _in_python(option: Option) -> str:
    """The public field that an option sets. Files and methods are arguments of the readers and workflows."""
    import bayesant
    from bayesant import workflows

    owner = option.owner.__name__
    is_public = owner in dir(bayesant) or owner in dir(workflows)
    return f"`{owner}.{option.declaration.name}`" if is_public else ""


if __name__ == "__main__":
    print(reference(), end="")
