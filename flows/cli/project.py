"""The commands that write something to start from."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def init(folder: Annotated[Path, Argument(metavar="DIR", help="Made if it is missing.")]) -> None:
    """Write a commented config and a simulated outbreak to start from."""
    from epitide.flows.scaffold.starter import write_starter
    from epitide.flows.terminal import program

    config = write_starter(folder)
    print(f"Wrote {config} and a SIMULATED outbreak beside it.")
    print(f"Next: {program()} run --config {shlex.quote(str(config))}")


def new_plugin(
    name: Annotated[str, Argument(help="The estimator's name.")],
    panel: Annotated[bool, Option("--panel", help="One that sees every region at once.")] = False,
) -> None:
    """Write an installable estimator package, with tests, in ./NAME."""
    from epitide.flows.scaffold.plugin import write_plugin

    folder = write_plugin(name, Path(), panel)
    print(f"Wrote ./{folder}. Next: pip install -e ./{folder} && pytest {folder}")
