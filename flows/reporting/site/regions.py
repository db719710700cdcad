"""A region's situation, with what only its page needs: every model's Rt, and what has changed."""

from dataclasses import dataclass, field
from functools import cached_property

from epitide.common.digest import digest
from epitide.flows.reporting.places import subjects
from epitide.flows.reporting.situation import NOWCAST_PERIODS, Row, Situation, read_as
from epitide.warehouse.connection import Connection, records
from .folder import page_name

OLDEST_RT_DAYS = 14
LISTED_FITS = "(FROM fits_latest WHERE in_config)"
# `observations` is too costly to digest every night, so model_input, which holds the published
# totals, stands in for it. Where a cut-off or a backfill has parted the two, the load is a change.
CONTENTS = f"""
WITH inputs AS (
    SELECT source, region, sum(hash(date, cases, value, reported_total)) AS digest,
        max(date) AS through
    FROM model_input GROUP BY ALL
), loaded AS (
    SELECT source, max(run_id) AS any_run, max(run_id) FILTER (purpose <> 'nightly') AS other_run
    FROM loads JOIN runs USING (run_id) WHERE rows_changed > 0 GROUP BY ALL
), attempts AS (
    SELECT source, region, sum(hash(fit_id, shown_fit_id, input_hash, seconds, m)) AS digest
    FROM {LISTED_FITS} LEFT JOIN (SELECT model, hash(models) AS m FROM models) USING (model)
    GROUP BY ALL
), history AS (
    SELECT source, region, sum(hash(fit_id)) AS digest, min(data_through) AS first_origin
    FROM fits WHERE status IN ('ok', 'flagged') GROUP BY ALL
), findings AS (
    SELECT source, region,
        sum(hash(date, rule, severity, action, detail))
            FILTER (region IS NOT NULL OR rule <> 'stale_feed') AS digest
    FROM data_issues WHERE cleared_run_id IS NULL GROUP BY ALL
), revised AS (
    SELECT source, region, sum(hash(date, value, lower, upper)) AS digest
    FROM {NOWCAST_PERIODS} GROUP BY ALL
), phases AS (
    SELECT source, region, sum(hash(start, name, strictness)) AS digest
    FROM interventions GROUP BY ALL
)
SELECT r.source, r.region,
    coalesce(first_origin < r.last_date, false) AS has_past_fits,
    [
        inputs.digest, attempts.digest, history.digest, findings.digest, phases.digest,
        revised.digest, everywhere.digest,
        CASE WHEN through >= r.last_date THEN other_run ELSE any_run END
    ]::VARCHAR AS contents
FROM regions r LEFT JOIN revised USING (source, region)
LEFT JOIN inputs USING (source, region) LEFT JOIN attempts USING (source, region)
LEFT JOIN history USING (source, region) LEFT JOIN findings USING (source, region)
LEFT JOIN phases USING (source, region) LEFT JOIN loaded USING (source)
LEFT JOIN phases everywhere ON everywhere.source = r.source AND everywhere.region IS NULL
WHERE r.in_config
"""
RTS = f"""SELECT source, region, model, date, value, lower, upper, p_growing, trend, status,
    latest_status, data_through
FROM rt_latest SEMI JOIN {LISTED_FITS} USING (model, source, region)
ORDER BY is_headline DESC, data_through DESC, model"""
BAD_FITS = f"""SELECT source, region, model, status, reason FROM {LISTED_FITS}
WHERE status IN ('flagged', 'failed') ORDER BY model"""


@dataclass
class Region(Situation):
    has_past_fits: bool = False
    contents: str = ""
    """A digest of what the page's charts and tables are drawn from."""
    rts: list[Row] = field(default_factory=list)
    """Its rows of rt_latest, the headline first."""
    bad_fits: list[Row] = field(default_factory=list)
    subject: str = ""
    """What its source is called."""
    place_page: str = ""
    """The page of its place, if that has more than this series."""

    @cached_property
    def page(self) -> str:
        return page_name(self.source, self.region)

    @cached_property
    def fingerprint(self) -> str:
        """Differs whenever the region's page would."""
        return digest(repr(self))

    def is_old(self, rt: Row) -> bool:
        age = (self.last_date - rt["date"]).days
        return bool(rt["data_through"] < self.last_date or age > OLDEST_RT_DAYS)


def read_regions(connection: Connection) -> list[Region]:
    """In the order of `read_situations`."""
    regions = {region.key: region for region in read_as(Region, connection)}
    named = subjects(regions.values())
    for each in regions.values():
        each.subject = named[each.source]
    for row in records(connection, CONTENTS):
        if region := regions.get((row["source"], row["region"])):
            region.has_past_fits, region.contents = row["has_past_fits"], row["contents"]
    for part, query in {"rts": RTS, "bad_fits": BAD_FITS}.items():
        for row in records(connection, query):
            if region := regions.get((row["source"], row["region"])):
                getattr(region, part).append(row)
    return list(regions.values())
