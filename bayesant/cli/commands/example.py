"""`bayesant example`: data and a configuration with which to try a command."""

import shlex
from typing import Annotated, Literal

from typer import Argument

from bayesant.cli.run import Run

Name = Literal[
    "profile", "map", "volume", "refraction", "locate", "quakes", "gravity", "correlate", "ftan", "pick"
]


def command(run: Run, name: Annotated[Name, Argument(help="The command to try.")]) -> None:
    """Write a folder of data and NAME.toml, ready for `bayesant NAME --config NAME.toml`."""
    import tomli_w

    from bayesant.workflows.examples import EXAMPLES

    config, write = run.path(f"{name}.toml"), EXAMPLES[name]
    config.write_text(f"# {write.__doc__}\n{tomli_w.dumps(write(config.parent))}", encoding="utf-8")
    run.say(str(write.__doc__))
    run.say(f"Run it with: bayesant {name} --config {shlex.quote(str(run.out / config.name))}")
