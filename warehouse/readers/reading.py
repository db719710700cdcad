"""Reads a source's files as one table of counts."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from epitide.common.findings import findings_table
from epitide.common.measures import COUNTED, Counts, daily_from_totals
from epitide.common.periods import Period
from epitide.common.units import CASES, UNITS, Measured
from .errors import ReadError, listed
from .files.raw_file import RawFile
from .read_options import ReadOptions
from .remarks import Remarks
from .series import periods, versions
from .series.absent_days import with_absent_days
from .series.combining import combine, with_imported_checked
from .series.cumulative import of_one_kind, settle_counts, without_running_totals
from .series.doubtful_regions import report_doubtful_regions
from .series.rhythm import Rhythm, described, find_rhythm
from .series.split_weeks import with_whole_weeks
from .series.versions import newest_version
from .series.wholes import Parents, with_wholes
from .tables.columns import header_score
from .tables.records import Records, read_records
from .tables.sheet import sheets_of
from .tables.signals import Signal
from .ways import Way


@dataclass(frozen=True)
class Reading:
    table: pd.DataFrame
    """region, date, cases, deaths, recovered, as the files give them; sorted; NaN is unknown.

    `date` is the last day of a count's period. `imported` follows if the files have it, and
    `period_days` unless each count is one day's. Of several versions, this is the newest.
    """
    counts: Counts
    """`daily` is each period's own count, whatever the period."""
    findings: pd.DataFrame
    """region, date, rule, severity, action, detail: what was set aside, changed or doubted."""
    notes: tuple[str, ...]
    """What was detected, as sentences. The last says what the counts were taken to mean."""
    period: Period = "day"
    versions: pd.DataFrame | None = None
    """Where the files date their versions: the rows of each, with `as_of`."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The readable name of each region that goes by a code."""
    measured: Measured = CASES
    """The unit and the label. Other units than counts have `value` in place of the counts."""
    parents: Mapping[str, str] = field(default_factory=dict)
    """The region that each is a part of, where the files say."""
    strata: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The place and the stratum of each region such as `Ohio/0-4`."""
    total: str | None = None
    """The region that is the whole, if the files or the options say."""

    def as_of(self, day: dt.date) -> "Reading":
        """With the table as it was known on that day."""
        if self.versions is None:
            raise ReadError(
                "these files have no versions: no column says as of when they were known."
            )
        if (first := self.versions["as_of"].min()) > pd.Timestamp(day):
            raise ReadError(
                f"nothing was known on {day}: the first version is of {first:%Y-%m-%d}."
            )
        return replace(self, table=newest_version(self.versions, day))


def read_once(
    files: Sequence[RawFile],
    usual_counts: Counts | None,
    usual_period: Period | None,
    today: dt.date,
    parents: Parents | None,
    options: ReadOptions,
) -> Reading:
    """As `read_counts` does, but a refusal's ways out are not tried."""
    remarks, wanted = Remarks(), options.counts or usual_counts or "daily"
    parts = [part for file in files for part in _records(file, options, wanted, today, remarks)]
    measured = replace(parts[0].measured, label=options.label or parts[0].measured.label)
    _refuse_misfits(options, measured, files[0].name)
    parts = [replace(p, frame=periods.without_enclosing_periods(p, remarks)) for p in parts]
    table = versions.as_totals(combine(parts, options, remarks), parts, options, remarks)
    if options.year and parts[1:]:
        _refuse_files_of_two_years(table, options.year, files[0].name)
    newest = newest_version(table)
    counts: Counts = "daily"
    if signal := parts[0].signal:
        table = without_running_totals(table, newest, parts, options)
    else:
        kinds, reason = settle_counts(newest, parts, options, usual_counts, remarks)
        table, counts = of_one_kind(table, kinds, remarks)
    table = with_whole_weeks(table, parts, counts, remarks)
    rhythm = find_rhythm(newest, parts, counts, options, usual_period, remarks)
    table = periods.with_periods(table, parts, rhythm, counts, options, remarks)
    table = versions.with_version_dates(table, parts, remarks)
    table = with_absent_days(table, parts, rhythm.period, counts, options, remarks)
    table = with_imported_checked(table, parts[0].name, remarks)
    table, family = with_wholes(table, parts, counts, options, remarks, parents)
    report_doubtful_regions(newest_version(table), family, options, remarks)

    regions = table["region"].cat
    table["region"] = regions.categories.astype("str").take(regions.codes.to_numpy())
    has_versions = "as_of" in table
    ended_by = table["as_of"].max().date() if has_versions else today - dt.timedelta(1)
    newest = newest_version(table)
    periods.report_partial_periods(newest, ended_by, remarks)
    first = _unit_and_period(signal, rhythm) if signal else _kind_and_period(kinds, reason, rhythm)
    meaning = "; ".join([first, *remarks.detected]) + "."
    return Reading(
        newest, counts, findings_table(remarks.findings), (*remarks.notes, meaning), rhythm.period,
        table if has_versions else None, family.names, measured, family.parents, family.strata,
        family.total,
    )  # fmt: skip


def _refuse_misfits(options: ReadOptions, measured: Measured, name: str) -> None:
    """A setting that means nothing for the unit would be ignored in silence."""
    misfits = {
        "per": options.per and not measured.per,
        "columns.denominator": measured.is_count and "denominator" in options.columns,
        "line_list": options.line_list and options.is_signal,
        'counts = "cumulative"': not measured.is_count and options.counts == "cumulative",
        'absent_days = "zero"': not measured.is_count and options.absent_days == "zero",
    }
    for misfit in filter(misfits.get, misfits):
        unit = options.unit or measured.unit
        raise ReadError(f"{name}: `{misfit}` does not go with the unit {unit}. Leave one out.")


def _unit_and_period(signal: Signal, rhythm: Rhythm) -> str:
    measured = signal.measured
    is_sample = UNITS[measured.unit].is_sampled and rhythm.period == "day"
    period = "samples of single days" if is_sample else described(rhythm)
    return f"Values are {period}; the unit is {measured.scale}, {signal.reason}"


def _kind_and_period(kinds: Mapping[str, Counts], reason: str, rhythm: Rhythm) -> str:
    kind, period = next(iter(kinds.values())), described(rhythm)
    if rhythm.period == "day":
        return f"Counts are {kind}, {reason}"
    return f"Counts are {period} and {'' if kind == 'cumulative' else 'not '}cumulative, {reason}"


def _records(
    file: RawFile, options: ReadOptions, wanted: Counts, today: dt.date, remarks: Remarks
) -> list[Records]:
    sheets = sheets_of(file, options, header_score(options), remarks)
    # A sheet has a title, and a file of an archive has its name after the archive's.
    titles = [sheet.title or sheet.name.removeprefix(f"{file.name}/") for sheet in sheets]
    each = [Way({"sheet": title}) for title in titles if titles[1:]]
    if each and sheets[0].title and (options.sum_rows or options.line_list):
        raise ReadError(f"{file.name}: the sheets {listed(titles)} might be counted twice.", each)
    try:
        return [
            replace(read_records(s, options, wanted, today, remarks), alone=each) for s in sheets
        ]
    except ReadError as error:
        if each:
            problem = f"{error} The file has the tables {listed(titles)}."
            raise ReadError(problem, [*error.ways, *each]) from None
        raise


def _refuse_files_of_two_years(table: pd.DataFrame, year: int, name: str) -> None:
    """Each file is dated alone, so January's would land eleven months before December's."""
    days = table["date"].drop_duplicates().sort_values()
    if (days.dt.year == year).all() and days.diff().max() > pd.Timedelta(days=180):
        raise ReadError(f"{name}: these files seem to run past {year}. Add the year to the dates.")


def daily_counts(reading: Reading) -> pd.DataFrame:
    """The table, with `date` first, as each period's own counts and not running totals."""
    table = reading.table[["date", *reading.table.columns.drop("date")]]
    if reading.counts == "daily":
        return table
    measures = [measure for measure in COUNTED if measure in table]
    own = table.assign(**{m: daily_from_totals(table[m], table["region"]) for m in measures})
    if "period_days" in table:  # a rise covers the days since the last total that is known
        days = table["date"].to_numpy("datetime64[D]").astype(float)
        covered = daily_from_totals(table["cases"] * 0 + days, table["region"])
        own["period_days"] = pd.Series(covered, table.index).fillna(own["period_days"]).astype(int)
    return own
