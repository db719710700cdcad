"""The commands that run the flow."""

import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from epitide.common.system import require_file_locks
from epitide.flows.config.file import find_config, find_warehouse
from epitide.flows.errors import ConfigError
from . import flags
from .reading_flags import given_keys, with_reading_flags


@with_reading_flags
def run(
    files: flags.Files = None,
    config: flags.ConfigPath = None,
    warehouse: flags.WarehousePath = None,
    source: flags.Source = None,
    model: flags.Models = None,
    region: flags.Regions = None,
    through: Annotated[
        date | None,
        typer.Option(parser=flags.parse_day, metavar="DATE", help="Fits see nothing later."),
    ] = None,
    force: flags.Force = False,
    known_at: Annotated[
        datetime | None,
        typer.Option(
            parser=flags.parse_moment, metavar="TIME", help="Load an archived file as of this time."
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Load the counts, fit the models and publish, once.

    Exit status: 0 published; 3 published, but a fit or a source failed; 1 nothing published;
    2 wrong usage or config.
    """
    _run_flow(
        config, files=files, warehouse=warehouse, source=source, models=model, regions=region,
        through=through, force=force, known_at=known_at, reading=given_keys(**reading),
    )  # fmt: skip


def _over_past_days(purpose: str, default_every: int, help_text: str) -> Callable[..., None]:
    @with_reading_flags
    def command(
        first: flags.FirstOrigin,
        last: flags.LastOrigin,
        files: flags.Files = None,
        every: flags.Every = default_every,
        config: flags.ConfigPath = None,
        warehouse: flags.WarehousePath = None,
        source: flags.Source = None,
        model: flags.Models = None,
        region: flags.Regions = None,
        force: flags.Force = False,
        **reading: Any,
    ) -> None:
        if first > last:
            raise ConfigError(f"--from {first} is after --to {last}")
        origins = [first + timedelta(days) for days in range(0, (last - first).days + 1, every)]
        _run_flow(
            config, files=files, warehouse=warehouse, source=source, models=model, regions=region,
            force=force, purpose=purpose, origins=origins, reading=given_keys(**reading),
        )  # fmt: skip

    command.__name__, command.__doc__ = purpose, help_text
    return command


backfill = _over_past_days("backfill", 1, "Fit past days as they were known then; newer fits stay.")
backtest = _over_past_days("backtest", 7, "Forecast from past days and score the forecasts.")


def _run_flow(config: Path | None, **given: Any) -> None:
    require_file_locks()
    from epitide.flows.server.home import server_home
    from epitide.flows.server.local import starting_server

    home, found = server_home(find_warehouse(given["warehouse"], config)), find_config(config)
    project = found.parent if found and not given["warehouse"] else None
    is_backtest = given.get("purpose") == "backtest"
    with starting_server(home=home, project=project, at_once=not is_backtest) as server:
        from epitide.flows.options import RunOptions
        from epitide.flows.stages.plan import make_plan

        options = RunOptions(**{key: value for key, value in given.items() if value is not None})
        plan = make_plan(config, options)  # as the flow will, but before any server is waited for
        if options.files and plan.sources.keys() <= plan.config.sources.keys():
            _note(f"Loading the files as source {next(iter(plan.sources))} of {found}.")
        needs_server = plan.config.execution.dask_address or plan.config.notify.blocks
        if server and is_backtest and not needs_server:
            from epitide.flows.backtest import backtest

            (summary := backtest(plan)).print()
            raise typer.Exit(summary.exit_status)
        if server:
            with suppress(OSError):  # it will be met again, where it can be reported
                server.start()
        from epitide.flows.server.one_run import run_once

        raise typer.Exit(run_once(config, plan, server))


def serve(
    config: flags.ConfigPath = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="For the local server.")] = 4200,
) -> None:
    """Run the config's schedule until stopped.

    Starts a Prefect server on 127.0.0.1 unless PREFECT_API_URL or a Prefect profile names one.
    """
    require_file_locks()
    path = find_config(config)
    if path is None:
        raise ConfigError("serve needs a config file; `epitide init DIR` writes one")
    from epitide.flows.server.schedule import serve_schedule

    serve_schedule(path, port)


def publish(config: flags.ConfigPath = None, warehouse: flags.WarehousePath = None) -> None:
    """Publish a finished run that had to wait for the warehouse."""
    from epitide.warehouse.publishing import draft
    from epitide.warehouse.publishing.workspace import Workspace

    workspace = Workspace(find_warehouse(warehouse, config))
    if not workspace.finished.exists():
        _note("Nothing is waiting to be published.")
        return
    with workspace.exclusive(0, _note):
        draft.publish(workspace, 0, _note)
    _note(f"Published {workspace.warehouse}. `epitide report` brings the report up to date.")


def _note(message: str) -> None:
    print(message, file=sys.stderr)
