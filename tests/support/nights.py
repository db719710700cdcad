"""Runs that need no Prefect and no file of a warehouse."""

import logging
from datetime import timedelta

from project import Project
from warm_workers import warm_workers

from epitide.flows.drafting import write_draft
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import make_plan
from epitide.flows.terminal import Narrator
from epitide.warehouse.connection import connect_in_memory
from epitide.warehouse.schema import create_bare

SOURCE = 'path = "cases.csv"\ndated = "end"'


class Nights(Project):
    """The flow's stages with no Prefect, on a warehouse in memory."""

    def __init__(self, folder, toml, source=SOURCE):
        super().__init__(folder)
        self.configure(toml, source)
        create_bare(db := connect_in_memory())
        self.db = db

    def night(self, table=None, days_later=2, **options):
        """`table` has dates as its index. It is known so many days after its last."""
        if table is not None:
            self.write("cases.csv", table.drop(columns="period_days").reset_index(names="date"))
            options["known_at"] = table.index.max().to_pydatetime() + timedelta(days_later)
        with warm_workers():
            plan = make_plan(self.config, RunOptions(**options))
            narrator = Narrator(logging.Logger("night", logging.CRITICAL), quiet=True)
            return write_draft(self.db, plan, Dispatcher(plan.config.execution), narrator)

    def sql(self, query, *parameters):
        return self.db.execute(query, parameters).fetchall()
