"""Runs the nightly flow on a schedule, from this process."""

import io
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from prefect import serve
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType

from epitide.common.digest import digest
from epitide.flows.config.keys import Config, Schedule
from epitide.flows.errors import ConfigError
from epitide.flows.execution.pool import stop_idle_workers
from epitide.flows.nightly import nightly
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import make_plan
from epitide.flows.tasks.outage import server_fault
from .blocks import copy_users_blocks
from .guard import Guard
from .home import server_home
from .launch import NotStarted
from .local import NARRATOR, check_proxy, connected, starting_server

UNPROTECTED = (
    "Warning: server.protected is not set, so this server has no password: any user of this "
    "machine, or a web page in their browser, can have it run commands. Add `protected = true` "
    "under [server] in the config."
)


def serve_schedule(path: Path, port: int) -> None:
    config = _checked(path)
    home, protected = server_home(config.warehouse), config.server.protected
    with starting_server(port, home, bool(protected)) as server, ExitStack() as stack:
        if server:
            server.start()
        guard = Guard(config, server)
        try:
            url = stack.enter_context(connected(server))
        except NotStarted as error:
            guard.give_up(str(error))
        if fault := server_fault():
            guard.give_up(fault)
        if server and protected:
            copy_users_blocks(config.notify.blocks, NARRATOR.warn)
            NARRATOR.say(f"The server's password is in {server.password_place}.")
        elif server and protected is None:
            NARRATOR.warn(UNPROTECTED)
        NARRATOR.say(
            f"Running {path} on the schedule {config.schedule.cron!r} "
            f"({config.schedule.timezone}), and reporting to {guard.server_name}. "
            f"Prefect's UI: {url.removesuffix('/api')}. Stop with Ctrl-C."
        )
        deployment = _deployment(path.resolve(), config.schedule)
        # All that Prefect prints here is the tracebacks of an outage, which the guard reports.
        with guard, redirect_stdout(io.StringIO()):
            serve(deployment, limit=1, print_starting_message=False)


def _checked(path: Path) -> Config:
    """Check the whole config now, and not at two in the morning."""
    config = make_plan(path, RunOptions()).config
    stop_idle_workers()
    check_proxy()
    try:
        CronSchedule(cron=config.schedule.cron, timezone=config.schedule.timezone)
    except ValueError:
        raise ConfigError(
            f"{path}: schedule.cron: {config.schedule.cron!r} is not a cron line like '0 2 * * *'"
        ) from None
    return config


def _deployment(path: Path, schedule: Schedule) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        nightly,
        name=f"nightly-{digest(str(path))[:8]}",  # one deployment for each config file
        description=f"The nightly run of {path}",
        schedules=[CronSchedule(cron=schedule.cron, timezone=schedule.timezone)],
        parameters={"config": str(path)},
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
