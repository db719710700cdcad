"""The rules and their thresholds: a config's `[sources.X.rules]` table."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Switch(Table):
    """A rule with no thresholds."""


class FutureDates(Table):
    tolerance_days: int = Field(1, ge=0)
    """Days past today that are let through, for publishers in other time zones."""


class ShortFile(Table):
    min_share: float = Field(0.5, gt=0, le=1)
    """A file with less than this share of the last file's rows is short."""


class SimilarRegion(Table):
    min_similarity: float = Field(0.85, gt=0, le=1)
    """How alike two names must be, from 0 to 1."""


class StaleFeed(Table):
    max_days: int = Field(10, ge=0)
    """The greatest age of the newest day. Left out, it grows with the source's period."""


class RepeatedDay(Table):
    max_chance: float = Field(1e-4, gt=0, lt=1)
    """Equal days are believed if they are more likely than this to be a coincidence."""


class BatchedReports(Table):
    max_days: int = Field(35, ge=2)
    """The most days that one report can cover."""
    min_cases: float = Field(5, ge=0)
    """Zeros are believed unless at least this many cases were expected on those days."""


class Backlog(Table):
    min_ratio: float = Field(3, gt=1)
    """A backlog is at least this many times what the days around it suggest."""
    min_cases: float = Field(50, ge=0)
    """And at least this many cases above it."""


class LateReports(Table):
    min_loads: int = Field(5, ge=2)
    """How many loads must have revised recent counts before there is a nowcast."""
    min_completeness: float = Field(0.25, gt=0, lt=1)
    """A count thought to be less complete than this is not scaled up. It is unknown to estimators
    if this is set, and otherwise they get the nowcast's median."""


class Rules(Table):
    """Each rule is `true`, `false` or a table of its thresholds. A rule that is off is None."""

    future_dates: FutureDates | None = FutureDates()
    counts_switch: Switch | None = Switch()
    short_file: ShortFile | None = ShortFile()
    new_region: Switch | None = Switch()
    missing_region: Switch | None = Switch()
    missing_rows: Switch | None = Switch()
    rewrite: Switch | None = Switch()
    similar_region: SimilarRegion | None = SimilarRegion()
    stale_feed: StaleFeed | None = StaleFeed()

    missing_days: Switch | None = Switch()
    negative_count: Switch | None = Switch()
    repeated_day: RepeatedDay | None = RepeatedDay()
    batched_reports: BatchedReports | None = BatchedReports()
    backlog: Backlog | None = Backlog()
    late_reports: LateReports | None = LateReports()

    @field_validator("*", mode="before")
    @classmethod
    def _on_or_off(cls, given: Any) -> Any:
        if isinstance(given, bool):
            return {} if given else None
        if given is None or isinstance(given, dict | Table):
            return given
        raise ValueError("must be true, false or a table of the rule's thresholds")
