"""Takes each source through the stages, and stores their results in a draft of the warehouse.

The draft is a private copy for the nightly flow, and a database in memory for `analyse`.
"""

from collections import Counter
from pathlib import Path

from epitide.expectations import validate
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.load import Validate
from epitide.flows.stages.plan import Plan
from epitide.flows.terminal import Narrator
from epitide.warehouse.connection import Connection
from .draft import Track, begin, finish, untracked
from .store_counts import load_sources
from .store_fits import fit_source, still_forecasting
from .store_input import model_input
from .store_map import store_map
from .store_signals import add_signals


def write_draft(
    connection: Connection,
    plan: Plan,
    dispatcher: Dispatcher,
    narrator: Narrator,
    downloads: Path | None = None,
    track: Track = untracked,
    validate: Validate = validate,
) -> Summary:
    """One run: load, clean and fit. `downloads` is a cache of URLs."""
    options, models, tally = plan.options, plan.models, Counter[str]()
    is_nightly, workers = options.purpose == "nightly", plan.config.execution.workers
    draft = begin(connection, plan, track, validate)
    with narrator.showing_bars(), dispatcher:
        sources, failures = load_sources(draft, plan, downloads, narrator)
        by_name = {source.name: source for source in sources}
        for cutoff in plan.cutoffs:
            for source in (each for each in sources if each.name in plan.sources):
                title, wanted = f"clean {source.name}", (models, cutoff, is_nightly, workers)
                if data := draft.step(title, model_input, draft, source, *wanted):
                    if is_nightly:
                        store_map(draft, source, downloads, narrator)
                    data = add_signals(draft, data, by_name, models, is_nightly, workers)
                    tally += fit_source(draft, models, data, options, dispatcher, narrator)
                else:
                    lack = f"data as late as {cutoff}" if cutoff else "period that has ended"
                    narrator.warn(f"{source.name}: has no {lack}")
            if options.purpose == "backtest":
                models = still_forecasting(draft, models)
    data = None  # the summary needs the memory
    return finish(draft, plan, tally, failures)
