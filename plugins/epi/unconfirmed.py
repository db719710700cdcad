"""A newest report that breaks with those before it: a true change, or a slip in reporting?

Only a later report can tell, and a trend drawn through a slip runs away. With l = log(cases + 10)
for the newest report, and l1, l2 for those one and two periods earlier (for a daily feed, one and
two weeks), it is believed if

    min(l1, 2 l1 - l2) - w  <=  l  <=  max(l1, 2 l1 - l2) + w

w is log 2, or three standard deviations of the series' recent surprises if that is more. If l1
was itself such a surprise, the range also spans l2. Beyond the range the report is moved to its
edge, and given a log standard deviation of w / 2. A few days in a row are also judged as one
report, if they are low, as over a holiday, or hold a cluster in a quiet region. A report that
cleaning held back as a possible backlog stays unknown.

The forecast then allows for both. It is a mixture of the one from those counts and, with the
chance 1/3, of cases that go on from the newest week as it was reported.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.messages import plural
from epitide.common.units import COUNT
from epitide.plugins.array_result import changed
from epitide.plugins.contract import HUB_QUANTILES, Result, Series
from epitide.plugins.counts_table import report_lengths
from epitide.plugins.results import columns_of
from epitide.plugins.summaries import HUB_LEVELS, summarise_quantiles, with_values
from .equivalent_cases import InUnit, stated
from .observations import by_name

# All are judgements, checked on the forecast hubs' influenza and COVID-19 admissions.
SMALL_COUNT = 10
"""Added before logs are taken: a few cases more or less are no surprise."""
LEAST_FACTOR, DEVIATIONS = 2, 3
REPORTS_JUDGED_BY = 12
LEAST_EFFECT = 0.2
"""A day whose surprise is a smaller share of its week's cases than this does no harm."""
MAD_TO_SD = 1.4826
QUIET_DAY = 7
"""With fewer cases a day an outbreak comes in clusters, so one day does not confirm another."""
CHANCE_TRUE = 1 / 3
WIDEST_SD = 1.0
"""If the report is true, log cases stray from it each week by half of the break, up to this."""
POINTS = 600
"""That stand for a mixture."""
JUDGED_COLUMNS = ("cases", "report_days", "completeness", "held_back")
normal_scores = np.vectorize(NormalDist().inv_cdf)


@dataclass(frozen=True)
class Unconfirmed:
    days: slice
    """The report's, as positions in the counts."""
    reported: float
    expected: float
    week: float
    """The cases a week, if it is true."""
    believed: float = np.nan
    """What a fit takes in its place, give or take `log_sd`. NaN if it is unknown to the fit."""
    log_sd: float = np.nan
    is_nowcast: bool = False

    @property
    def length(self) -> int:
        return int(self.days.stop - self.days.start)

    @property
    def is_jump(self) -> bool:
        return self.reported > self.expected

    def described(self, series: InUnit, label: str = "") -> str:
        """In the series' unit. `label` says what its counts are."""
        value, usual = (stated(n, series, self.length) for n in (self.reported, self.expected))
        what, cause = f"value, {value}", "a fault in measuring or reporting"
        truth = "a true rise" if self.is_jump else "a true fall"
        if series.unit == COUNT:
            what = f"report, of {value} {label}".strip()
            truth = "an outbreak" if self.is_jump else truth
            cause = "a backlog reported at once" if self.is_jump else "a gap in reporting"
        what += " by the nowcast" * self.is_nowcast
        what += f" in {plural(self.length, 'day')}" * (self.length < WEEK)
        return (
            f"the newest {what}, breaks with those before it: about {usual} would have been "
            f"usual. Until later reports tell, it may be {truth}, or {cause}"
        )

    def limited(self, counts: pd.DataFrame) -> pd.DataFrame:
        if np.isnan(self.believed):
            return counts
        days = by_name(counts)
        cases, sd = days["cases"][self.days], days["nowcast_sd"][self.days]
        shares = cases / self.reported if self.reported else np.full(len(cases), 1 / len(cases))
        new = {"cases": self.believed * shares, "nowcast_sd": np.fmax(sd, self.log_sd)}
        days = with_values(days, self.days, new)
        return pd.DataFrame(np.transpose(list(days.values())), counts.index, counts.columns)

    def allowed_for(self, result: Result, series: Series) -> Result:
        """Flagged, and with forecasts that allow the report to be true."""
        rows, span = columns_of(result, "estimates"), max(self.length, WEEK)
        otherwise = max(self.week + (self.expected - self.reported) * WEEK / span, 0)
        sd = min(abs(np.log1p(self.week) - np.log1p(otherwise)) / 2, WIDEST_SD)
        for quantity, share in {"weekly_cases": 1, "cases": 1 / WEEK}.items():
            at = (rows["kind"] == "forecast") & (rows["quantity"] == quantity)
            if at.any():
                ahead = rows["date"][at] - series.counts.index.values[self.days.stop - 1]
                spreads = sd * np.sqrt(np.ceil(ahead / np.timedelta64(WEEK, "D")))
                own = np.column_stack([rows[name][at] for name in HUB_QUANTILES])
                mixed = _mixed(own, share * self.week, spreads)
                highest = max(series.population or np.inf, own.max())
                rows = with_values(rows, at, summarise_quantiles(np.minimum(mixed, highest)))
        flag = "; ".join(filter(None, [self.described(series), result.flag]))
        return changed(result, estimates=rows, flag=flag)


def _mixed(quantiles: Floats, cases: float, spreads: Floats) -> Floats:
    """By level and date, from a forecast's quantiles by date and level."""
    true = round(CHANCE_TRUE * POINTS)
    own, other = (normal_scores((np.arange(n) + 0.5) / n) for n in (POINTS - true, true))
    levels = normal_scores(HUB_LEVELS)
    if_false = [np.interp(own, levels, row) for row in np.log1p(quantiles)]
    logs = np.hstack([if_false, np.log1p(cases) + np.outer(spreads, other)])
    return np.asarray(np.expm1(np.quantile(logs, HUB_LEVELS, axis=1)).clip(min=0))


def limit_unconfirmed(counts: pd.DataFrame) -> tuple[pd.DataFrame, Unconfirmed | None]:
    """`Series.counts` to fit, and its newest report if that is in doubt."""
    none = np.full(len(counts), np.nan)  # a Series made by hand may lack the newest column
    days = by_name(counts)
    doubt = find_unconfirmed(*(days.get(name, none) for name in JUDGED_COLUMNS))
    return (doubt.limited(counts) if doubt else counts), doubt


def find_unconfirmed(
    cases: Floats, report_days: Floats, completeness: Floats, held_back: Floats
) -> Unconfirmed | None:
    """From the JUDGED_COLUMNS of `Series.counts`."""
    if len(held := np.flatnonzero(held_back > 0)):
        days = slice(int(held[0]), int(held[-1]) + 1)
        before = cases[: days.start][~np.isnan(cases[: days.start])][-max(len(held), 2 * WEEK) :]
        expected = len(held) * before.sum() / max(len(before), 1)
        week = _weekly_rate(np.fmax(cases, held_back), days)
        found: Unconfirmed | None = Unconfirmed(days, held_back[held].sum(), expected, week)
    elif stop := int(np.flatnonzero(~np.isnan(cases)).max(initial=-1)) + 1:
        newest, *longer = np.cumsum(report_lengths(report_days[:stop])[: -WEEK - 1 : -1]).tolist()
        runs = filter(None, (_break(cases, slice(stop - n, stop)) for n in longer if n < WEEK))
        breaks = [_break(cases, slice(stop - newest, stop))]
        breaks += [run for run in runs if not run.is_jump or run.expected < QUIET_DAY * run.length]
        found = max(filter(None, breaks), key=lambda b: abs(b.believed - b.reported), default=None)
    else:
        return None
    return found and replace(found, is_nowcast=bool(completeness[found.days.stop - 1] != 1))


def _break(cases: Floats, report: slice) -> Unconfirmed | None:
    days = report.stop - report.start
    step = max(days, WEEK)
    stops = range(report.stop, days - 1, -step)[: REPORTS_JUDGED_BY + 1]
    newest, *earlier = (cases[end - days : end].sum() for end in stops)
    logs = np.log(np.array(earlier) + SMALL_COUNT)
    surprises = np.abs(np.diff(logs, 2))
    if np.isnan(newest) or len(logs) < 3 or np.isnan(surprises[0]):
        return None
    usual = np.median(surprises[~np.isnan(surprises)])
    width = max(np.log(LEAST_FACTOR), DEVIATIONS * MAD_TO_SD * usual)
    likely = [logs[0], 2 * logs[0] - logs[1], logs[int(surprises[0] > width)]]
    expected, believed = (
        np.clip(newest, *np.exp([min(likely) - margin, max(likely) + margin]) - SMALL_COUNT)
        for margin in (0, width)
    )
    week = _weekly_rate(cases, report)
    if believed == newest or abs(newest - expected) <= LEAST_EFFECT * week * step / WEEK:
        return None
    return Unconfirmed(report, newest, max(expected, 0), week, believed, width / 2)


def _weekly_rate(cases: Floats, report: slice) -> float:
    """Of the report, or of the week that it ends if that is longer."""
    span = max(report.stop - report.start, WEEK)
    return float(np.nansum(cases[max(report.stop - span, 0) : report.stop]) * WEEK / span)
