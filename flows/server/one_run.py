"""One run from the command line, on the first Prefect server that will take it."""

from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from prefect.exceptions import TerminationSignal

from epitide.common.errors import UsageError
from epitide.flows.errors import RunError, expected_failure
from epitide.flows.nightly import nightly
from epitide.flows.stages.plan import Plan
from epitide.flows.tasks import outage
from .blocks import copy_users_blocks
from .home import server_home
from .launch import LocalServer, NotStarted
from .local import FLUSH_SECONDS, NARRATOR, check_proxy, connected, describe, flush


def run_once(config: Path | None, plan: Plan, server: LocalServer | None) -> int:
    """Run the flow, print its summary, and give the exit status."""
    check_proxy()
    if server and not server.is_ready():
        import_module("great_expectations")  # most nights need it, and this is idle time
    run = OneRun(config, plan)
    own = server or LocalServer(home=server_home(plan.config.warehouse))
    # The last has a new database, in case the project's is damaged.
    servers: list[LocalServer | None] = (
        [own, LocalServer()] if server else [None, own, LocalServer()]
    )
    status = 1
    try:
        for each in servers:
            with each or ExitStack():
                if (watch := run.attempt(each)).began:
                    status = _ending(watch)
                    return status
        run.tell_refusals("nothing was published")
        raise RunError("no Prefect server would take the run")
    except Exception as error:
        status = expected.exit_status if (expected := expected_failure(error)) else 1
        raise
    finally:
        if run.has_unsent:
            outage.leave_within(1, status)


class OneRun:
    def __init__(self, config: Path | None, plan: Plan) -> None:
        self._config, self._plan = config, plan
        self._refusals: list[str] = []
        self.has_unsent = False

    def attempt(self, server: LocalServer | None) -> outage.Watch:
        watch = outage.Watch("the Prefect server", had_outage=bool(self._refusals))
        outage.WATCH.set(watch)
        with ExitStack() as stack:
            try:
                watch.server = describe(server)
                stack.enter_context(connected(server))
                stack.callback(self._flush, watch)
                stack.enter_context(outage.impatient_client())
                if server:
                    copy_users_blocks(self._plan.config.notify.blocks, NARRATOR.warn)
                self.tell_refusals("the run carries on with another")
                nightly(str(self._config) if self._config else None, self._plan.options)
            except UsageError:
                raise
            except NotStarted as error:
                self._failed(watch, str(error))
            except Exception as error:
                self._failed(watch, outage.fault_of(error))
        return watch

    def _failed(self, watch: outage.Watch, fault: str) -> None:
        if not watch.began:
            watch.is_lost = True
            self._refusals.append(f"{watch.server} {fault}")
        elif not (watch.error or watch.is_lost):  # it failed just as Prefect closed the run
            watch.lose(fault, self._plan.config, NARRATOR)

    def tell_refusals(self, outcome: str) -> None:
        if self._refusals:
            line = "; ".join([*self._refusals, outcome])
            outage.report_outage(self._plan.config, line, NARRATOR)

    def _flush(self, watch: outage.Watch) -> None:
        if not flush(0 if watch.is_lost else FLUSH_SECONDS):
            self.has_unsent = True
            if not watch.is_lost:
                NARRATOR.warn("Prefect did not take all of this run's log and task records.")


def _ending(watch: outage.Watch) -> int:
    if isinstance(watch.error, TerminationSignal):
        raise SystemExit(128 + watch.error.signal)
    if watch.error or not watch.published:
        raise watch.error or RunError("nothing was published")
    watch.published.print()
    return 3 if watch.had_outage else watch.published.exit_status
