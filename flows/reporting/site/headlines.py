"""Where each region stands: its headline, the reasons to doubt it, and whether it has changed."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from epitide.common.arrays import WEEK
from epitide.common.periods import period_noun
from epitide.flows.reporting import trends
from epitide.flows.reporting.trends import DIRECTIONS, NOT_ESTIMATED
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, assumed
from epitide.warehouse.connection import Connection, records
from .folder import page_name
from .outlook import Outlook, read_outlooks
from .wording import day, sentence

Row = dict[str, Any]
WAYS = {1: "Up", 0: "Level or unsure", -1: "Down"}
STALE_FEED = "stale feed"
OLDEST_RT_DAYS = 14


def _in_config(view: str, *columns: str) -> str:
    """Its rows that the config still asks for. Until a run upgrades it, a view may lack columns."""
    blanks = ", ".join(f"NULL AS {column}" for column in ("in_config", *columns))
    return f"""(
        FROM (FROM {view} UNION ALL BY NAME SELECT {blanks} WHERE false)
        WHERE in_config IS NOT FALSE
    )"""


LISTED_FITS = _in_config("fits_latest")
LISTED_REGIONS = _in_config("regions", "name", "period_days", "disease")
# `cases` is too costly to digest every night, so model_input, which holds the published totals,
# stands in for it. Where a cut-off or a backfill has parted the two, the load counts as a change.
REGIONS = f"""
WITH inputs AS (
    SELECT source, region, sum(hash(date, cases, reported_total)) AS digest, max(date) AS through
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
    SELECT source, region, bool_or(rule = 'stale_feed') AS stale,
        max(detail) FILTER (rule = 'sudden_rise') AS sudden_rise,
        max(detail) FILTER (rule = 'sudden_fall') AS sudden_fall,
        sum(hash(date, rule, severity, action, detail))
            FILTER (region IS NOT NULL OR rule <> 'stale_feed') AS digest
    FROM data_issues WHERE cleared_run_id IS NULL GROUP BY ALL
), phases AS (
    SELECT source, region, sum(hash(start, name, strictness)) AS digest
    FROM interventions GROUP BY ALL
)
SELECT r.source, r.region AS name, r.population, r.last_date,
    r.name AS readable_name, coalesce(r.period_days, 1) AS period_days, r.disease,
    coalesce(findings.stale, false) AS is_stale, coalesce(feed.stale, false) AS feed_is_stale,
    findings.sudden_rise, findings.sudden_fall,
    coalesce(first_origin < r.last_date, false) AS has_past_fits,
    [
        inputs.digest, attempts.digest, history.digest, findings.digest, phases.digest,
        everywhere.digest, CASE WHEN through >= r.last_date THEN other_run ELSE any_run END
    ]::VARCHAR AS contents
FROM {LISTED_REGIONS} r
LEFT JOIN inputs USING (source, region) LEFT JOIN attempts USING (source, region)
LEFT JOIN history USING (source, region) LEFT JOIN findings USING (source, region)
LEFT JOIN phases USING (source, region) LEFT JOIN loaded USING (source)
LEFT JOIN findings feed ON feed.source = r.source AND feed.region IS NULL
LEFT JOIN phases everywhere ON everywhere.source = r.source AND everywhere.region IS NULL
ORDER BY r.source, r.region
"""
RTS = f"""SELECT source, region, model, date, value, lower, upper, p_growing, trend, status,
    latest_status, data_through, weekly_growth, weekly_growth_lower, weekly_growth_upper,
    coalesce(case_trend, 'not estimated') AS case_trend, is_turn, is_stale
FROM (  -- a warehouse that no run has upgraded yet lacks these columns
    FROM rt_latest UNION ALL BY NAME
    SELECT NULL AS weekly_growth, NULL AS weekly_growth_lower, NULL AS weekly_growth_upper,
        NULL AS case_trend, NULL AS is_turn, NULL AS is_stale WHERE false
) SEMI JOIN {LISTED_FITS} USING (model, source, region)
ORDER BY is_headline DESC, data_through DESC, model"""
BAD_FITS = f"""SELECT source, region, model, status, reason FROM {LISTED_FITS}
WHERE status IN ('flagged', 'failed') ORDER BY model"""


class Caution(NamedTuple):
    tag: str
    text: str


@dataclass
class Region:
    source: str
    name: str
    population: float | None
    last_date: date
    readable_name: str | None
    period_days: int
    disease: str | None
    is_stale: bool
    feed_is_stale: bool
    sudden_rise: str | None
    sudden_fall: str | None
    """The finding, if the newest report breaks with those before it."""
    has_past_fits: bool
    contents: str
    rts: list[Row] = field(default_factory=list)
    """Its rows of rt_latest, the headline first."""
    bad_fits: list[Row] = field(default_factory=list)
    outlook: Outlook = field(default_factory=Outlook)

    @cached_property
    def page(self) -> str:
        return page_name(self.source, self.name)

    @property
    def title(self) -> str:
        return f"{self.readable_name} ({self.name})" if self.readable_name else self.name

    @property
    def period(self) -> str:
        return "report" if 1 < self.period_days < WEEK else period_noun(self.period_days)

    @property
    def assumption(self) -> str:
        return assumed(self.disease or DEFAULT_DISEASE)

    @property
    def fingerprint(self) -> tuple[object, ...]:
        """Differs whenever the region's page would."""
        verdicts = [(rt["model"], rt["trend"], rt["case_trend"]) for rt in self.rts]
        about = self.title, self.period_days, self.disease, self.population, self.last_date
        return self.contents, about, self.cautions, verdicts, repr(self.outlook)

    @property
    def headline(self) -> Row | None:
        return self.rts[0] if self.rts else None

    @property
    def trend(self) -> str:
        return trends.leading_trend(self.headline) if self.headline else NOT_ESTIMATED

    @property
    def shown_growth(self) -> Row | None:
        """The headline, if it has a case trend."""
        return self.headline if self.headline and trends.has_case_trend(self.headline) else None

    @property
    def shown_rt(self) -> Row | None:
        """The headline, unless there were too few cases to believe it."""
        rt = self.headline
        if rt and rt["trend"] == NOT_ESTIMATED:
            lacks_only_interval = rt["p_growing"] is None and rt["latest_status"] != "skipped"
            return rt if lacks_only_interval and not rt["is_stale"] else None
        return rt

    @property
    def urgency(self) -> tuple[int, float]:
        shown = self.shown_growth or self.shown_rt
        return trends.urgency(shown) if shown else (len(trends.ORDER), 0)

    @property
    def why_no_trend(self) -> str:
        """For a region with no `shown_rt`."""
        if self.headline is None:
            return "No model gave an Rt for this region."
        if self.headline["is_stale"]:
            return "The counts have stopped, so there is no trend."
        if self.sudden_rise:
            return "There is no trend until later reports tell what the sudden rise is."
        if self.headline["latest_status"] == "skipped":
            return "The newest counts no longer support an estimate of Rt."
        return "There were too few known cases in the last two weeks to tell the trend."

    @property
    def is_unconfirmed(self) -> bool:
        return bool(self.sudden_rise or self.sudden_fall)

    @property
    def against_trend(self) -> str | None:
        """A sentence, if the forecast does not go on as the case trend does."""
        if self.shown_growth and self.outlook.next_week and not self.is_unconfirmed:
            return trends.forecast_against_trend(self.shown_growth, self.outlook.weeks, day)
        return None

    @cached_property
    def directions(self) -> dict[int, list[str]]:
        """The sound models that saw the same days as the headline, by which way they point."""
        directions: dict[int, list[str]] = {}
        for rt in self.rts:
            is_peer = rt["status"] == "ok" and rt["data_through"] == self.rts[0]["data_through"]
            way = DIRECTIONS.get(trends.leading_trend(rt))
            if way is not None and (is_peer or rt is self.headline):
                directions.setdefault(way, []).append(rt["model"])
        return directions

    @property
    def agreement(self) -> tuple[int, int]:
        """How many models point the way that the headline does, and out of how many."""
        agreeing = self.directions[DIRECTIONS[self.trend]] if self.trend in DIRECTIONS else []
        return len(agreeing), sum(map(len, self.directions.values()))

    @cached_property
    def cautions(self) -> list[Caution]:
        """Reasons to doubt the headline."""
        sudden = {"sudden rise": self.sudden_rise, "sudden fall": self.sudden_fall}
        cautions = [Caution(tag, text) for tag, text in sudden.items() if text]
        cautions += self._fit_cautions()
        if self.is_stale:
            text = "This region has stopped reporting, so this may not describe today."
            cautions.append(Caution("stale data", text))
        elif self.feed_is_stale:
            text = f"The counts end on {day(self.last_date)}, so this may not describe today."
            cautions.append(Caution(STALE_FEED, text))
        if self.models_disagree:
            ways = [(word, self.directions.get(way)) for way, word in WAYS.items()]
            text = " ".join(f"{word}: {', '.join(models)}." for word, models in ways if models)
            cautions.append(Caution("models disagree", text))
        return cautions

    @property
    def models_disagree(self) -> bool:
        """Some point up and some down, or the headline stands alone against two or more."""
        agreeing, models = self.agreement
        return {1, -1} <= self.directions.keys() or (agreeing == 1 and models >= 3)

    def _fit_cautions(self) -> list[Caution]:
        rt, cautions = self.headline, []
        reasons = {fit["model"]: sentence(fit["reason"]) for fit in self.bad_fits}
        if failed := [fit["model"] for fit in self.bad_fits if fit["status"] == "failed"]:
            text = " ".join(f"{model}: {reasons[model]}" for model in failed)
            if rt and rt["latest_status"] == "failed":
                text += " The result shown is from the last fit that worked."
            cautions.append(Caution("fit failed", text))
        if rt and rt["status"] == "flagged" and not self.is_unconfirmed:
            reason = reasons[rt["model"]] if rt["latest_status"] == "flagged" else ""
            cautions.append(Caution("flagged", f"{rt['model']} doubts its own result. {reason}"))
        if rt and self.shown_rt and self.is_old(rt):
            text = f"This Rt is for {day(rt['date'])}, but the counts go on to "
            cautions.append(Caution("old estimate", f"{text}{day(self.last_date)}."))
        return cautions

    def has_stopped(self, all_feeds_are_stale: bool) -> bool:
        """Old data alone are a study, and lead as if they were new."""
        is_left_behind = self.headline["is_stale"] if self.headline else not all_feeds_are_stale
        return self.is_stale or (self.feed_is_stale and bool(is_left_behind))

    def is_old(self, rt: Row) -> bool:
        age = (self.last_date - rt["date"]).days
        return bool(rt["data_through"] < self.last_date or age > OLDEST_RT_DAYS)


def read_regions(connection: Connection) -> list[Region]:
    """In order of source and name."""
    regions = {(row["source"], row["name"]): Region(**row) for row in records(connection, REGIONS)}
    for row in records(connection, RTS):
        if region := regions.get((row["source"], row["region"])):
            region.rts.append(row)
    for row in records(connection, BAD_FITS):
        if region := regions.get((row["source"], row["region"])):
            region.bad_fits.append(row)
    for place, outlook in read_outlooks(connection).items():
        if region := regions.get(place):
            region.outlook = outlook
    return list(regions.values())
