"""Runs suite files on a table with Great Expectations."""

import gc
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from .suite_files import Placed, SuiteError

LARGE_ROWS = 500_000
"""Freeing such a table is worth the time of a collection."""


@dataclass(frozen=True)
class Breach:
    """An expectation that the table does not meet."""

    rule: str
    severity: str
    sets_aside: bool
    expected: str
    column: str | None
    rows: list[int]
    """The index of the rows at fault. Empty when the table as a whole is."""
    observed: object


def run_suites(table: pd.DataFrame, entries: Sequence[Placed]) -> list[Breach]:
    """What the table breaches. SuiteError if an expectation cannot be run."""
    breaches = _breaches(table, entries)
    if len(table) > LARGE_ROWS:  # GX would hold on to it, through its context and in cycles
        _batch(table[:0].copy())  # a new context takes the place of the last
        gc.collect()
    return breaches


def _breaches(table: pd.DataFrame, entries: Sequence[Placed]) -> list[Breach]:
    with _quiet_gx():
        from great_expectations import ExpectationSuite

        batch = _batch(table)
        expectations = [_expectation(place, entry) for place, entry in entries]
        suite = ExpectationSuite("source", expectations)
        results = batch.validate(suite, result_format="COMPLETE").results
    # GX returns results in an order of its own.
    by_place = {result.expectation_config.meta["place"]: result for result in results}
    return [
        _breach(place, entry, by_place[place])
        for place, entry in entries
        if not by_place[place].success
    ]


@contextmanager
def _quiet_gx() -> Iterator[None]:
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _batch(table: pd.DataFrame) -> Any:
    from great_expectations import get_context
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("source").add_dataframe_asset("counts")
    return asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})


def _expectation(place: str, entry: dict[str, Any]) -> Any:
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    try:
        return ExpectationConfiguration(
            type=entry["type"],
            kwargs=_with_datetimes(entry["kwargs"]),
            meta={"place": place},
        ).to_domain_obj()
    except Exception as error:  # GX raises its own errors, pydantic's and built-in ones
        raise SuiteError(f"{place}: {_one_line(error.__cause__ or error)}") from error


def _with_datetimes(kwargs: dict[str, Any]) -> dict[str, Any]:
    """JSON has no dates, and GX cannot compare the date column with text."""
    if kwargs.get("column") != "date":
        return dict(kwargs)
    bounds = [key for key in ("min_value", "max_value") if isinstance(kwargs.get(key), str)]
    return kwargs | {key: datetime.fromisoformat(kwargs[key]) for key in bounds}


def _breach(place: str, entry: dict[str, Any], result: Any) -> Breach:
    if not result.result and (crash := _crash(result.exception_info)):
        raise SuiteError(f"{place} could not be checked: {_one_line(crash)}")
    meta = entry.get("meta") or {}
    settings = ", ".join(f"{key}={value!r}" for key, value in entry["kwargs"].items())
    return Breach(
        rule=str(meta.get("rule", entry["type"])),
        severity=entry.get("severity", "critical"),
        sets_aside=bool(meta.get("set_aside")),
        expected=str(entry.get("description") or f"{entry['type']}({settings})").rstrip("."),
        column=entry["kwargs"].get("column"),
        rows=result.result.get("unexpected_index_list") or [],
        observed=result.result.get("observed_value"),
    )


def _crash(info: dict[str, Any]) -> str | None:
    """GX reports an error of its own as a failure, with one record or one for each metric."""
    records = [info] if "raised_exception" in info else info.values()
    return next((each["exception_message"] for each in records if each["raised_exception"]), None)


def _one_line(error: object) -> str:
    return " ".join(str(error).split())[:300]
