"""`bayesant example`: data with which to try a command, or to repeat a whole study."""

import shlex
from dataclasses import dataclass
from typing import Literal, get_args

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Settings, argument, setting

CommandName = Literal[
    "profile", "map", "volume", "refraction", "locate", "quakes", "gravity", "correlate", "ftan", "pick"
]
StudyName = Literal["galybin", "sippl", "yuan-bodin", "zheng"]
Name = Literal[CommandName, StudyName]


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    name: Name = argument("The command to try, or the study to repeat.")
    short: bool = setting(False, "Give a study fewer data, for a run of about a minute.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.short and self.name not in get_args(StudyName):
            raise InputError(f"--short is for the studies ({', '.join(get_args(StudyName))}); leave it out")


OPTIONS = options_of(Inputs)
QUICK = True


def command(run: Run) -> None:
    """Write a folder of data and NAME.toml, ready for `bayesant NAME --config NAME.toml`.

    For a study, write its raw records and the script that takes them to its final figures.
    """
    inputs = run.options.settings(Inputs)
    if inputs.name in get_args(StudyName):
        _write_study(run, inputs.name.replace("-", "_"), inputs.short)
    else:
        _write_for_command(run, inputs.name)


def _write_for_command(run: Run, name: str) -> None:
    import tomli_w

    from bayesant.workflows.examples import EXAMPLES

    write_data = EXAMPLES[name]
    config = run.path(f"{name}.toml")
    config.write_text(f"# {write_data.__doc__}\n{tomli_w.dumps(write_data(config.parent))}", encoding="utf-8")
    run.say(str(write_data.__doc__))
    run.say(f"Run it with: bayesant {name} --config {shlex.quote(str(run.out / config.name))}")


def _write_study(run: Run, name: str, short: bool) -> None:
    from bayesant.workflows.examples.shipped import copy_shipped
    from bayesant.workflows.examples.study import write_study

    script = run.path(f"{name}.py")
    copy_shipped("studies", script.name, script.parent)
    run.say(write_study(name, script.parent / "data", short))
    run.say(f"Run it with: python {shlex.quote(str(run.out / script.name))}")
