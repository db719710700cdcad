"""What the operator has forgotten, and what the config no longer asks for."""

from collections.abc import Collection
from datetime import UTC, datetime
from typing import NamedTuple

from ..connection import PRIVATE, Connection, append_row

SAME = " AND ".join(f"{key} IS NOT DISTINCT FROM ${key}" for key in ("source", "region", "model"))


class Forgotten(NamedTuple):
    """None is any."""

    source: str | None = None
    region: str | None = None
    model: str | None = None

    def covers(self, other: "Forgotten") -> bool:
        return all(own in (None, name) for own, name in zip(self, other, strict=True))


def forgotten(connection: Connection) -> list[Forgotten]:
    query = f"SELECT source, region, model FROM {PRIVATE}.forgotten ORDER BY ALL"
    return [Forgotten(*row) for row in connection.execute(query).fetchall()]


def forget(connection: Connection, what: Forgotten) -> None:
    append_row(connection, "forgotten", **what._asdict(), forgotten_at=datetime.now(UTC))


def restore(connection: Connection, what: Forgotten) -> None:
    connection.execute(f"DELETE FROM {PRIVATE}.forgotten WHERE {SAME}", what._asdict())


def ever_seen(connection: Connection) -> list[Forgotten]:
    """Each source, region and model that has left a trace, in the combinations that occur."""
    rows = connection.execute(
        f"""SELECT source, region, model FROM {PRIVATE}.fits
        UNION SELECT source, region, NULL FROM {PRIVATE}.source_regions
        UNION SELECT source, NULL, NULL FROM {PRIVATE}.findings
        UNION SELECT NULL, NULL, model FROM {PRIVATE}.models"""
    )
    return [Forgotten(*row) for row in rows.fetchall()]


def note_unlisted(
    connection: Connection,
    run_id: int,
    sources: Collection[str],
    models: Collection[str],
    regions: Collection[str],
    is_whole: bool,
) -> None:
    """After a nightly run's fits: what it could have been asked for, and was not, stops leading.

    The run speaks for the `sources` that it fitted, and for `models` and `regions`, or all if there
    are none. Only a run of the whole config tells that a source has left.
    """
    keys = {"sources": list(sources), "models": list(models), "regions": list(regions)}
    fitted = f"(SELECT DISTINCT source FROM {PRIVATE}.fits WHERE used_run_id = {run_id})"
    retired = f"""(
        (source, region) IN (SELECT (source, region) FROM {PRIVATE}.retired_regions)
        AND region IS NOT NULL OR {PRIVATE}.is_forgotten(t.source, t.region, t.model)
    )"""  # these stay as they were, for when they are restored
    in_scope = f"""NOT {retired} AND (
        source IN {fitted} AND (model IS NULL OR (
            (len($models) = 0 OR list_contains($models::VARCHAR[], model))
            AND (len($regions) = 0 OR list_contains($regions::VARCHAR[], region))
        ))
        OR {is_whole} AND NOT list_contains($sources::VARCHAR[], source)
    )"""
    connection.execute(
        f"""DELETE FROM {PRIVATE}.unlisted t
        WHERE {in_scope} OR (model IS NULL AND list_contains($sources::VARCHAR[], source))""",
        keys,
    )
    connection.execute(
        f"""INSERT INTO {PRIVATE}.unlisted
        FROM (
            SELECT model, source, region FROM {PRIVATE}.fits
            GROUP BY ALL HAVING max(used_run_id) < {run_id}
        ) t WHERE {in_scope}
        UNION SELECT NULL, source, NULL FROM {PRIVATE}.source_regions
        WHERE {is_whole} AND NOT list_contains($sources::VARCHAR[], source)""",
        keys,
    )
    connection.execute(
        f"UPDATE {PRIVATE}.spoilt SET is_input = false WHERE is_input AND source IN {fitted}"
    )
