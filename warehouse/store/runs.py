"""The record of each run, and of the trends that it changed."""

from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version

from ..connection import PRIVATE, Connection, append_row, next_id


def begin_run(connection: Connection) -> int:
    """Remember the trends as they stand, and give the run its id."""
    connection.execute("CREATE OR REPLACE TEMP TABLE trends_before AS FROM rt_latest")
    return next_id(connection, "runs", "run_id")


def finish_run(connection: Connection, run_id: int, tally: Counter[str], **columns: object) -> None:
    append_row(
        connection, "runs", run_id=run_id, **columns,
        finished_at=datetime.now(UTC), epitide_version=version("epitide"),
        fitted=tally["ok"] + tally["flagged"], reused=tally["reused"],
        skipped=tally["skipped"], failed=tally["failed"],
    )  # fmt: skip
    connection.execute(
        f"""INSERT INTO {PRIVATE}.trend_changes BY NAME
        SELECT ? AS run_id, model, source, region, after.date, after.is_headline,
            before.trend AS previous_trend, after.trend, before.value AS previous_value, after.value
        FROM rt_latest after JOIN trends_before before USING (model, source, region)
        WHERE after.trend <> before.trend
        ORDER BY source, region, model""",
        [run_id],
    )
    # A night led by a model with no weekly growth is passed over, so it can neither hide a turn
    # nor make one count twice.
    connection.execute(
        f"""INSERT INTO {PRIVATE}.case_trends BY NAME
        SELECT ? AS run_id, model, source, region, data_through,
            case_trend, weekly_growth, weekly_growth_lower, weekly_growth_upper
        FROM rt_latest ANTI JOIN (
            SELECT source, region, arg_max(case_trend, run_id) AS case_trend
            FROM {PRIVATE}.standing_case_trends GROUP BY ALL
        ) USING (source, region, case_trend)
        WHERE is_headline AND weekly_growth IS NOT NULL
        ORDER BY source, region""",
        [run_id],
    )
