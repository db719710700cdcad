"""What an operator or a monitor needs to know about a warehouse."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from epitide.common.messages import plural
from epitide.common.units import COUNT, UNITS
from .connection import PRIVATE, Connection, WarehouseError, records
from .publishing.outbox import UNLISTED
from .publishing.workspace import Workspace
from .read_only import reading
from .store.news import DATED_RUNS
from .store.retired import forgotten

LAST_NIGHT = "(SELECT max(run_id) FROM runs WHERE purpose = 'nightly')"

# Sources and models that have left the config no longer count, but a limited run hides nothing.
RECENT_RUNS = f"""(
    FROM {PRIVATE}.runs WHERE run_id >= (
        SELECT coalesce(max(run_id), 0) FROM {PRIVATE}.runs WHERE purpose = 'nightly' AND is_whole
    )
)"""
IN_USE = f"source IN (SELECT unnest(sources) FROM {RECENT_RUNS})"
# Less what a run has found to have left the config.
LISTED_FITS = f"(FROM fits_latest ANTI JOIN {PRIVATE}.unlisted USING (model, source, region))"


@dataclass
class Health:
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    sources: list[dict[str, Any]] = field(default_factory=list)
    bad_fits: list[dict[str, Any]] = field(default_factory=list)


def check_health(warehouse: Path, max_age_hours: float) -> Health:
    health, workspace = Health(), Workspace(warehouse)
    for check in (_check_workspace, _check_outbox):
        try:
            check(workspace, health)
        except PermissionError as error:
            health.notes.append(
                f"This user may not read {error.filename}, so failed runs or waiting alerts may go "
                "unseen. The next run opens it to all who may read the warehouse."
            )
    try:
        with reading(workspace.warehouse) as connection:
            _check_last_run(connection, health, max_age_hours)
            _check_sources(connection, health)
            _check_taken_back(connection, health)
            _check_fits(connection, health)
            _check_estimates(connection, health)
    except (WarehouseError, OSError) as error:
        if not any(str(error) in problem for problem in health.problems):
            health.problems.append(str(error))
    return health


def _check_workspace(workspace: Workspace, health: Health) -> None:
    if running := workspace.running():
        health.notes.append(f"A run is in progress: {running}.")
    if failure := workspace.last_failure():
        health.problems.append(f"the last run did not finish: {failure}")
    if outage := workspace.last_outage():
        health.problems.append(f"the last run had trouble with Prefect: {outage}")


def _check_outbox(workspace: Workspace, health: Health) -> None:
    outbox = workspace.outbox
    alerts, damaged = outbox.waiting()
    health.problems += [
        f"an alert cannot be read; look at {path}, and delete it" for path in damaged
    ]
    alerts = sorted((alert for alert in alerts if alert.to_send), key=lambda alert: alert.target)
    for target, group in groupby(alerts, lambda alert: alert.target):
        oldest, *rest = group
        line = (
            f"{plural(1 + len(rest), 'alert')} waiting for {target} since "
            f"{oldest.raised_at:%Y-%m-%d %H:%M %Z} ({oldest.obstacle or 'not tried yet'}): "
            f"{', '.join(dict.fromkeys(alert.event for alert in [oldest, *rest]))}. "
            f"Each run tries again; the oldest is {outbox.file_of(oldest)}"
        )
        is_expected = oldest.obstacle == UNLISTED or (not oldest.obstacle and workspace.running())
        (health.notes if is_expected else health.problems).append(line)


def fit_counts(run: dict[str, Any]) -> str:
    return ", ".join(f"{run[name]:,} {name}" for name in ("fitted", "reused", "skipped", "failed"))


def _check_last_run(connection: Connection, health: Health, max_age_hours: float) -> None:
    runs = records(connection, f"FROM runs WHERE run_id = {LAST_NIGHT}")
    if not runs:
        health.problems.append("there has been no nightly run")
        return
    run = runs[0]
    hours = (datetime.now(UTC) - run["finished_at"]) / timedelta(hours=1)
    health.notes.append(
        f"Run {run['run_id']} finished {run['finished_at']:%Y-%m-%d %H:%M %Z}, "
        f"{hours:.1f} hours ago: {fit_counts(run)}."
    )
    if hours > max_age_hours:
        health.problems.append(f"the last run is more than {max_age_hours:g} hours old")


def _check_sources(connection: Connection, health: Health) -> None:
    health.sources = records(
        connection,
        f"""SELECT source,
            CASE WHEN unit IN ($count, label) THEN label ELSE label || ' (' || unit || ')' END
                AS measures,
            greatest(count(DISTINCT place) - count(*) FILTER (is_total), 1) AS regions,
            max(last_date) AS "data through", current_date - max(last_date) AS "days old"
        FROM regions LEFT JOIN sources USING (source)
        WHERE {IN_USE} GROUP BY source, measures ORDER BY source""",
        {"count": COUNT},
    )
    findings = records(
        connection,
        f"""SELECT source, detail FROM {PRIVATE}.findings
        SEMI JOIN data_issues USING (run_id, source, rule)
        WHERE {IN_USE} AND cleared_run_id IS NULL AND (
            (stage IN ('refusal', 'side files') AND severity = 'error')
            OR (stage = 'freshness' AND region IS NULL)
        ) QUALIFY row_number() OVER (PARTITION BY source, stage ORDER BY region NULLS FIRST) = 1
        ORDER BY source""",
    )
    health.problems += [f"{row['source']}: {row['detail']}" for row in findings]


def _check_taken_back(connection: Connection, health: Health) -> None:
    """What `undo` and `forget` have left without counts or results."""
    sources = records(
        connection,
        f"""SELECT source, bool_and(undone_at IS NOT NULL) AS is_undone,
            source IN (SELECT source FROM {PRIVATE}.spoilt WHERE is_input) AS needs_run,
            source IN (SELECT source FROM {PRIVATE}.shown_fits) AS has_results,
            source IN (SELECT source FROM regions) AS has_regions
        FROM loads l WHERE {IN_USE} AND NOT {PRIVATE}.is_forgotten(l.source, NULL, NULL)
        GROUP BY source ORDER BY source""",
    )
    for row in sources:
        if row["is_undone"]:
            health.problems.append(
                f"{row['source']}: every load is undone, so it has no counts. Run with the right "
                "files, restore a load, or forget the source"
            )
        elif row["needs_run"] and row["has_regions"]:
            (health.notes if row["has_results"] else health.problems).append(
                f"{row['source']}: results of its last run were undone, and the report may still "
                "show them. `epitide run` renews both."
            )
    is_empty = not any(row["has_regions"] or row["is_undone"] for row in sources)
    if is_empty and forgotten(connection):
        health.problems.append("every region is forgotten, so a run has nothing to fit")


def _check_fits(connection: Connection, health: Health) -> None:
    health.bad_fits = records(
        connection,
        f"""SELECT status, model, source, region, reason FROM {LISTED_FITS}
        WHERE status IN ('failed', 'flagged') AND last_run_id IN (SELECT run_id FROM {RECENT_RUNS})
        ORDER BY ALL""",
    )
    if failed := sum(fit["status"] == "failed" for fit in health.bad_fits):
        health.problems.append(f"failed fits: {failed:,}")


def _check_estimates(connection: Connection, health: Health) -> None:
    """Current fits that are over two periods and five days behind the data, or behind today.

    A fit that ended well before the data that its run could see has a fixed `end`, or a region
    that stopped. A feed that stopped is for the rule `stale_feed` to judge. Samples are fitted by
    the week, so that is their period.
    """
    behind = records(
        connection,
        f"""WITH sources AS (
            SELECT source, max(last_date) AS newest,
                5 + 2 * greatest(median(period_days), 7 * bool_or(unit IN $sampled)::INTEGER, 1)
                    AS slack
            FROM regions LEFT JOIN main.sources USING (source) WHERE {IN_USE} GROUP BY source
        ), seen AS (
            SELECT r.run_id, source, any_value(least(r.today, r.through)) AS day,
                least(max(l.last_date), any_value(r.through)) AS last_date
            FROM {DATED_RUNS} r JOIN loads l ON l.run_id <= r.run_id AND l.undone_at IS NULL
            WHERE r.purpose = 'nightly' AND r.run_id IN (SELECT run_id FROM {RECENT_RUNS})
            GROUP BY r.run_id, source
        ), current AS (
            SELECT source, f.model, shown.data_through, newest, slack,
                newest - last_date > slack OR current_date - day > slack AS is_overtaken
            FROM {LISTED_FITS} f JOIN sources USING (source) JOIN seen USING (source)
            JOIN fits shown ON shown.fit_id = f.shown_fit_id
            WHERE seen.run_id = f.last_run_id AND last_date - f.data_through <= slack
            QUALIFY is_overtaken
                OR newest - max(shown.data_through) OVER (PARTITION BY source) > slack
        )
        SELECT source, string_agg(DISTINCT model, ', ' ORDER BY model) AS models,
            max(data_through) AS through, current_date - max(data_through) AS days,
            any_value(newest) AS newest, bool_or(is_overtaken) AS is_overtaken
        FROM current GROUP BY source ORDER BY source""",
        {"sampled": [name for name, unit in UNITS.items() if unit.is_sampled]},
    )
    for row in behind:
        remedy = (
            "A run without --through, --known-at, --source, --model or --region renews them"
            if row["is_overtaken"]
            else "No newer fit succeeded; fits_latest gives the reasons"
        )
        health.problems.append(
            f"{row['source']}: current estimates of {row['models']} end on {row['through']}, "
            f"{plural(row['days'], 'day')} old, and the data on {row['newest']}. {remedy}"
        )
