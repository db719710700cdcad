"""Scores models' earlier forecasts against the numbers that a fit is given, and no later ones."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from epitide.common.columns import Columns, to_arrow
from ..connection import PRIVATE, Connection

DECIMALS = 6
"""Sums differ in their last bits from run to run, and a score is part of a fit's hash."""


def past_scores(
    connection: Connection,
    source: str,
    models: Collection[str],
    weeks: Columns,
    known_at: datetime | None,
) -> list[tuple[Any, ...]]:
    """Each region and model, with its weeks, forecasts and mean WIS on the log scale.

    weeks: region, date, actual, and `one`, which is a case in the source's unit.
    Only the targets count that every model with any has forecast.
    """
    connection.register("known_weeks", to_arrow(weeks))
    return connection.execute(
        f"""WITH made AS (
            SELECT model, region, origin, fit_id FROM {PRIVATE}.standing_fits
            WHERE source = $source AND list_contains($models::VARCHAR[], model)
                AND status IN ('ok', 'flagged') AND (known_at > $known_at::TIMESTAMPTZ) IS NOT TRUE
            QUALIFY row_number() OVER (
                PARTITION BY model, region, origin ORDER BY known_at DESC, fit_id DESC
            ) = 1
        ), scored AS MATERIALIZED (
            SELECT model, region, origin, date, {PRIVATE}.wis(e, actual, one) AS log_wis
            FROM {PRIVATE}.estimates e
            JOIN made USING (fit_id) JOIN known_weeks USING (region, date)
            WHERE kind = 'forecast' AND quantity IN ('weekly_cases', 'weekly_value')
                AND date > origin AND (date - origin) % 7 = 0 AND log_wis IS NOT NULL
        )
        SELECT region, model, count(DISTINCT date), count(*), round(avg(log_wis), {DECIMALS})
        FROM (
            FROM scored QUALIFY count(*) OVER (PARTITION BY region, origin, date)
                = (SELECT count(DISTINCT model) FROM scored)
        ) GROUP BY region, model ORDER BY region, model""",
        {"source": source, "models": list(models), "known_at": known_at},
    ).fetchall()
