"""`bayesant example`: data and a configuration with which to try a command."""

import shlex
from dataclasses import dataclass
from typing import Literal

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument

Name = Literal[
    "profile", "map", "volume", "refraction", "locate", "quakes", "gravity", "correlate", "ftan", "pick"
]


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    name: Name = argument("The command to try.")


OPTIONS = options_of(Inputs)
QUICK = True


def command(run: Run) -> None:
    """Write a folder of data and NAME.toml, ready for `bayesant NAME --config NAME.toml`."""
    import tomli_w

    from bayesant.workflows.examples import EXAMPLES

    name = run.options.settings(Inputs).name
    write_data = EXAMPLES[name]
    config = run.path(f"{name}.toml")
    config.write_text(f"# {write_data.__doc__}\n{tomli_w.dumps(write_data(config.parent))}", encoding="utf-8")
    run.say(str(write_data.__doc__))
    run.say(f"Run it with: bayesant {name} --config {shlex.quote(str(run.out / config.name))}")
