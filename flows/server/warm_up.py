"""Most of a small run is imports, so this process, the workers and the server do them at once."""

import gc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from epitide.expectations.validation.gx_import import import_gx
from epitide.flows.execution.pool import POOL
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import Plan, make_plan
from .launch import LocalServer


def plan_while_importing(
    config: Path | None, options: RunOptions, server: LocalServer | None
) -> Plan:
    """The flow plans too, but a mistake should be told before any server is waited for."""

    def plan_and_start() -> Plan:
        plan = make_plan(config, options)  # it mostly waits for workers
        if server:
            with suppress(OSError):  # it will be met again, where it can be reported
                server.start()
        return plan

    gc.disable()  # imports leave no garbage
    with ThreadPoolExecutor() as threads:
        planning = threads.submit(plan_and_start)
        try:
            # A night with no new file needs no GX, which is worth importing only in idle time.
            for load in (partial(import_module, "epitide.flows.nightly"), import_gx):
                if planning.done():
                    planning.result()
                    if not server or server.is_ready():
                        break
                load()
            return planning.result()
        except (KeyboardInterrupt, SystemExit):
            with POOL.closed():
                threads.shutdown()
            raise
        finally:
            gc.freeze()
            gc.enable()
