"""The `epitide` command."""

import atexit
import gc
import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from epitide.flows.errors import expected_failure
from . import plugins, project, query, read, remedies, run, status
from .streams import keep_control_characters_out

app = typer.Typer(
    help="Turns case counts into Rt, transmission rates and forecasts, queried with SQL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS = (
    project.init, run.run, read.read, query.sql, query.export, query.report, query.bulletin,
    query.plot, query.schema, status.status, run.serve, run.backfill, run.backtest,
    run.publish, remedies.undo, remedies.forget, plugins.plugins, plugins.diseases,
    project.new_plugin,
)  # fmt: skip
for command in COMMANDS:
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"epitide {version('epitide')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _stop(number: int, _: FrameType | None) -> None:
    """Unwind, so that servers and workers are stopped on the way out."""
    raise SystemExit(128 + number)


def main() -> None:
    keep_control_characters_out()
    signal.signal(signal.SIGTERM, _stop)
    # Only workers do linear algebra, and idle BLAS threads slow every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage among freshly imported libraries, and again at exit, finds none.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="epitide")
    except Exception as error:
        expected = expected_failure(error)
        if expected is None:
            raise
        print(f"epitide: {expected}", file=sys.stderr)
        sys.exit(expected.exit_status)
