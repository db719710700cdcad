"""Late reports, simulated with a known completeness at each age."""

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


def loads(level=1000, complete=LATE, nights=range(60, DAYS), region="A", seed=0):
    """Flat incidence as each night's file shows it."""
    shares = np.diff(complete, prepend=0)
    arrived = np.random.default_rng(seed).poisson(level * shares, (DAYS, len(shares))).cumsum(1)
    files = []
    for night in nights:
        days = np.arange(night + 1)
        cases = arrived[days, np.minimum(night - days, len(shares) - 1)]
        files.append(table(cases, region).assign(known_at=day(night + 1)))
    return pd.concat(files, ignore_index=True)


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


@pytest.mark.parametrize(("cutoff", "completeness"), [(75, 1), (DAYS - 3, LATE[2])])
def test_days_filled_in_since_the_cutoff_are_not_corrected_twice(cutoff, completeness):
    counts = nowcast(loads(), cutoff=day(cutoff).date()).counts
    assert counts.completeness.iloc[-1] == pytest.approx(completeness, abs=0.02)
    assert_allclose(counts.cases, 1000, rtol=0.15)
