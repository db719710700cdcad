"""Revisions, simulated with a known completeness at each age and a known final count."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from simulated_feeds import day, table

from epitide.expectations import Rules, as_reported, clean
from epitide.plugins import fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DAYS = 90
LATE = [0.35, 0.55, 0.7, 0.82, 0.9, 0.96, 1]


def arrivals(level=1000, complete=LATE, seed=0, weekend=1, days=DAYS):
    """Flat incidence by day and age. Weekends report that much of their share."""
    shares = np.diff(complete, prepend=0) * np.ones((days, 1))
    shares[np.add.outer(np.arange(days), np.arange(len(complete))) % 7 > 4] *= weekend
    shares /= shares.sum(axis=1, keepdims=True)
    changes = np.random.default_rng(seed).poisson(level * np.abs(shares)) * np.sign(shares)
    return changes.cumsum(axis=1)


def files(arrived, nights=range(60, DAYS), region="A", period_days=1):
    """The counts as each night's file shows them."""
    night, days = np.nonzero(np.array(nights)[:, None] >= np.arange(len(arrived)))
    night = np.array(nights)[night]
    cases = arrived[days, np.minimum(night - days, arrived.shape[1] - 1)]
    dates, known_at = (day(0) + pd.to_timedelta(n * period_days, "D") for n in (days, night))
    columns = {"date": dates, "known_at": known_at + pd.Timedelta(days=1), "cases": cases}
    return pd.DataFrame(columns).assign(region=region, period_days=period_days)


def loads(level=1000, complete=LATE, nights=range(60, DAYS), region="A", seed=0):
    return files(arrivals(level, complete, seed), nights, region)


def nowcast(versions, as_of=None, cutoff=None, **rules):
    shown = versions[versions.known_at == (as_of or versions.known_at.max())]
    return clean(as_reported(shown, "daily"), Rules(**rules), None, versions, cutoff)


def newest_first(counts, region="A"):
    return counts[counts.region == region].completeness.to_numpy()[::-1][: len(LATE)]


def test_completeness_is_recovered_and_corrected_for():
    result = nowcast(loads())
    assert_allclose(newest_first(result.counts), LATE, atol=0.02)
    assert_allclose(result.counts.cases, 1000, rtol=0.15)
    assert result.findings.rule.tolist() == ["late_reports"]


@pytest.mark.parametrize("estimator", ["renewal", "cori"])
def test_late_reports_no_longer_look_like_a_decline(estimator):
    def newest_rt(**rules):
        counts = nowcast(loads(), **rules).counts.set_index("date")
        rows = fit(estimator, counts).estimates.query("quantity == 'rt' and kind != 'forecast'")
        return rows.iloc[-1]

    assert newest_rt(late_reports=False).q90 < 1
    corrected = newest_rt()
    assert corrected.q10 < 1 < corrected.q90


def test_loads_need_not_be_nightly():
    nights = [night for night in range(40, DAYS) if night % 7 not in (3, 4)]
    assert_allclose(newest_first(nowcast(loads(nights=nights)).counts), LATE, atol=0.03)


@pytest.mark.parametrize("first_day", [0, 0.05])
def test_a_day_that_has_hardly_begun_is_kept_unless_a_threshold_is_set(first_day):
    versions = loads(complete=[first_day, 0.6, 1])
    assert_allclose(nowcast(versions).counts.cases, 1000, rtol=0.15)
    counts = nowcast(versions, late_reports={"min_completeness": 0.25}).counts
    assert np.flatnonzero(counts.cases.isna()).tolist() == [DAYS - 1]


def test_thin_regions_borrow_the_curve_and_punctual_ones_do_not():
    thin = [loads(2, region=f"thin {n}", seed=n) for n in range(12)]
    counts = nowcast(pd.concat([loads(), *thin, loads(5, [1], region="punctual")])).counts
    assert_allclose(newest_first(counts, "thin 3"), LATE, atol=0.03)
    assert (newest_first(counts, "punctual") == 1).all()


def revised_once(versions, dates):
    later = (versions.known_at >= day(80)) & versions.date.isin(dates)
    return versions.assign(cases=versions.cases.where(~later, versions.cases * 2.5))


@pytest.mark.parametrize("dates", [[day(78)], [day(n) for n in range(79)]])
def test_one_odd_revision_is_no_pattern_and_bends_none(dates):
    assert (nowcast(revised_once(loads(complete=[1]), dates)).counts.completeness == 1).all()
    assert_allclose(newest_first(nowcast(revised_once(loads(), dates)).counts), LATE, atol=0.03)


def test_a_restated_history_does_not_widen_the_intervals():
    plain = nowcast(loads()).counts.nowcast_sd
    restated = nowcast(revised_once(loads(), [day(n) for n in range(DAYS)])).counts.nowcast_sd
    assert (restated.tail(5) < 1.5 * plain.tail(5)).all()


def test_revisions_both_ways_or_too_few_loads_correct_nothing():
    jittered = loads(complete=[1])
    jittered["cases"] += np.random.default_rng(0).integers(-20, 21, len(jittered))
    for versions in (jittered, loads(nights=[87, 88, 89])):
        assert (nowcast(versions).counts.completeness == 1).all()


def test_later_loads_have_no_influence_on_an_earlier_origin():
    versions = loads()
    then = nowcast(versions[versions.known_at <= day(76)])
    assert then.counts.completeness.iloc[-1] < 0.4
    later = nowcast(revised_once(versions, [day(74)]), as_of=day(76), cutoff=day(75).date())
    assert_frame_equal(later.counts, then.counts)
    assert_frame_equal(later.nowcasts, then.nowcasts)


@pytest.mark.parametrize(("cutoff", "completeness"), [(75, 1), (DAYS - 3, LATE[2])])
def test_days_filled_in_since_the_cutoff_are_not_corrected_twice(cutoff, completeness):
    counts = nowcast(loads(), cutoff=day(cutoff).date()).counts
    assert counts.completeness.iloc[-1] == pytest.approx(completeness, abs=0.02)
    assert_allclose(counts.cases, 1000, rtol=0.15)


def with_truth(result, arrived, period_days=1):
    final = pd.Series(arrived[:, -1], [day(n * period_days) for n in range(len(arrived))])
    truth = pd.DataFrame({"cases": final, "weekly_cases": final.rolling(7 // period_days).sum()})
    return result.nowcasts.join(truth.stack().rename("truth"), on=["date", "quantity"])


@pytest.mark.parametrize(
    ("level", "nights", "period_days"),
    [(1000, range(60, DAYS), 1), (1000, range(84, DAYS), 1), (5, range(60, DAYS), 1),
     (1000, range(70, DAYS), 7)],
    ids=["daily", "six versions", "small counts", "weekly"],
)  # fmt: skip
def test_intervals_hold_the_final_count(level, nights, period_days):
    found = []
    for seed in range(15):
        arrived = arrivals(level, seed=seed)
        result = nowcast(files(arrived, nights, period_days=period_days))
        found.append(with_truth(result, arrived, period_days))
    rows = pd.concat(found)
    assert (rows.q025 >= rows.reported).all()
    for _, each in rows[rows.date > day((DAYS - 7) * period_days)].groupby("quantity"):
        assert each.truth.between(each.q025, each.q975).mean() >= 0.88
        assert 0.35 < each.truth.between(each.q25, each.q75).mean() < 0.8


def test_the_stated_error_is_that_of_the_cases_still_to_come():
    # Poisson's own: C / p less the final count has the variance level (1 - p) / p.
    sds = [nowcast(loads(seed=seed)).counts.nowcast_sd for seed in range(5)]
    share = np.array(LATE[:4])
    assert_allclose(np.mean(sds, axis=0)[:-5:-1], np.sqrt((1 - share) / share / 1000), rtol=0.35)
    assert sds[0][:50].isna().all()


@pytest.mark.parametrize("last", range(DAYS - 7, DAYS))
def test_each_weekday_has_its_own_completeness(last):
    arrived = arrivals(10_000, weekend=0.2)
    counts = nowcast(files(arrived, range(50, last + 1))).counts
    assert_allclose(counts.cases.tail(7), arrived[last - 6 : last + 1, -1], rtol=0.08)


def test_the_delay_is_as_long_as_the_data_show():
    complete = np.linspace(0.3, 1, 71)
    result = nowcast(files(arrivals(5000, complete, days=150), range(120, 150)))
    assert_allclose(result.counts.completeness[:-72:-1], complete, atol=0.02)
    assert result.nowcasts.date.min() <= day(149 - 69)


def test_counts_that_are_revised_down_are_scaled_down():
    result = nowcast(loads(complete=[1.3, 1.1, 1]))
    assert_allclose(newest_first(result.counts)[:3], [1.3, 1.1, 1], atol=0.02)
    newest = result.nowcasts.query("quantity == 'cases'").iloc[-1]
    assert newest.q975 < newest.reported
    assert result.findings.action.tolist() == ["scaled down"]


@pytest.mark.parametrize(
    "nights",
    [range(26, DAYS, 7), [*range(10, 30), *range(DAYS - 2, DAYS)]],
    ids=["weekly", "pause"],
)
def test_loads_may_be_far_apart(nights):
    assert_allclose(newest_first(nowcast(loads(nights=nights)).counts), LATE, atol=0.03)


def test_a_load_is_compared_with_those_of_its_time_of_day():
    mornings = loads(complete=[0.2, *LATE[1:]])
    evenings = loads(seed=1).assign(known_at=lambda rows: rows.known_at + pd.Timedelta(hours=12))
    both = pd.concat([mornings, evenings[evenings.known_at - evenings.date < pd.Timedelta(days=2)]])
    assert newest_first(nowcast(both, as_of=day(DAYS)).counts)[0] == pytest.approx(0.2, abs=0.02)


def test_a_total_is_not_pooled_with_its_parts():
    parts = pd.concat([loads(30, region=name, seed=seed) for seed, name in enumerate("ABC")])
    total = parts.groupby(["date", "known_at", "period_days"], as_index=False).cases.sum()
    with_total = nowcast(pd.concat([parts, total.assign(region="Total")])).nowcasts
    assert_frame_equal(with_total[with_total.region != "Total"], nowcast(parts).nowcasts)


def test_months_have_a_nowcast_but_no_weekly_sums():
    versions = files(arrivals(complete=[0.6, 0.9, 1], days=24), range(12, 24))
    ends = pd.date_range("2021-01-31", periods=25, freq="ME")
    dates, known_at = (ends[(versions[name] - day(0)).dt.days] for name in ("date", "known_at"))
    result = nowcast(versions.assign(date=dates, known_at=known_at, period_days=dates.day))
    assert set(result.nowcasts.quantity) == {"cases"}
    assert result.counts.completeness.iloc[-1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    "estimator", ["renewal", "cori", "wallinga_teunis", "bayes_rt", "seir_beta"]
)
def test_an_uncertain_nowcast_widens_the_newest_rt(estimator):
    counts = table(arrivals()[:, -1]).set_index("date")[["cases"]]

    def width(sd):
        given = counts.assign(nowcast_sd=np.where(counts.index > day(DAYS - 8), sd, np.nan))
        rows = fit(estimator, given, 1e8).estimates.query("quantity == 'rt' and kind != 'forecast'")
        return (rows.upper - rows.lower).tail(5).mean()

    assert width(0.5) > 1.1 * width(0)
