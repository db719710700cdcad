"""Each fault is put into a simulated series, so the right answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulated_feeds import cleaned, day, found, in_batches, noisy, wave

from epitide.plugins import fit


def test_a_backlog_is_replaced_and_no_other_day_changes():
    cases = noisy(500, 80)
    cases[40] = 9000
    counts, findings = cleaned(cases)
    assert found(findings) == [("backlog", 40)]
    assert "9,000 cases" in findings.detail[0]
    assert counts.cases[40] == pytest.approx(500, rel=0.15)
    assert_array_equal(counts.cases.drop(40), np.delete(cases, 40))
    assert counts.reported_total.iloc[-1] == cases.sum()


def test_a_backlog_over_two_days():
    cases = noisy(500, 80)
    cases[40:42] = 9000, 7000
    counts, findings = cleaned(cases)
    assert found(findings) == [("backlog", 40), ("backlog", 41)]
    assert counts.cases.max() < 800


@pytest.mark.parametrize("count", [9000, -9000])
def test_a_fault_on_the_newest_day_is_unknown_not_guessed(count):
    counts, findings = cleaned(np.append(noisy(500, 60), count))
    assert np.isnan(counts.cases[60])
    assert findings.action.tolist() == ["set to unknown"]


@pytest.mark.parametrize(
    ("after", "held", "kept"),
    [([], 80, np.nan), ([1, 0], 80, np.nan), ([1] * 7, 0, 1), ([70, 90], 0, 80)],
    ids=["newest", "too soon to tell", "a backlog", "an outbreak"],
)
def test_a_jump_is_held_back_until_later_reports_settle_it(after, held, kept):
    counts, _ = cleaned([1] * 100 + [80, *after])
    assert counts.held_back.sum() == held
    assert counts.cases[100] == pytest.approx(kept, nan_ok=True)


def test_a_backlog_in_weekly_reports():
    cases = in_batches(noisy(500, 140), [6])
    cases[69] += 40_000
    counts, findings = cleaned(cases)
    assert ("backlog", 69) in found(findings)
    assert_allclose(counts.cases[63:70], 500, rtol=0.2)


def test_a_catch_up_after_low_days_keeps_its_cases():
    cases = noisy(1000, 80, size=500)
    cases[44] += 0.8 * cases[40:44].sum()
    cases[40:44] *= 0.2
    counts, _ = cleaned(cases)
    assert counts.cases.sum() == pytest.approx(cases.sum())
    assert_allclose(counts.cases[40:45], 1000, rtol=0.15)


def test_a_fall_in_the_total():
    totals = np.cumsum(noisy(500, 80))
    totals[40:] -= 6000
    counts, findings = cleaned(totals, "cumulative")
    assert found(findings) == [("negative_count", 40)]
    assert counts.cases[40] == pytest.approx(500, rel=0.15)
    assert counts.cumulative_cases.is_monotonic_increasing
    assert_array_equal(counts.reported_total, totals)


@pytest.mark.parametrize("error", [-9000, -1200, 1200, 90_000])
@pytest.mark.parametrize("days", [1, 3])
def test_a_wrong_total_that_is_put_right_loses_no_case(error, days):
    totals = np.cumsum(noisy(500, 80))
    totals[40 : 40 + days] += error
    counts, findings = cleaned(totals, "cumulative")
    assert findings.rule.tolist() == ["negative_count"]
    assert counts.cumulative_cases.iloc[-1] == pytest.approx(totals[-1])
    assert_allclose(counts.cases[40 : 41 + days], 500, rtol=0.25)


def test_a_small_fall_between_weekly_reports_is_no_report():
    cases = in_batches(noisy(500, 140), [6])
    cases[65] = -3
    counts, _ = cleaned(cases)
    assert counts.report_days[63:70].tolist() == [0, 0, 0, 0, 0, 0, 7]
    assert counts.cases[63:70].sum() == pytest.approx(cases[69])


def test_zeros_and_their_catch_up_are_one_report():
    cases = noisy(300, 80)
    cases[40:43] = 0, 0, cases[40:43].sum()
    counts, findings = cleaned(cases)
    assert found(findings) == [("batched_reports", 40)]
    assert counts.report_days[39:44].tolist() == [1, 0, 0, 3, 1]
    assert_allclose(counts.cases[40:43], cases[42] / 3, rtol=0.1)


def test_zeros_with_no_catch_up_are_unknown():
    cases = noisy(300, 80)
    cases[40:45] = 0
    counts, findings = cleaned(cases)
    assert found(findings) == [("batched_reports", 40)]
    assert np.flatnonzero(counts.cases.isna()).tolist() == [40, 41, 42, 43, 44]


@pytest.mark.parametrize(("zeros", "rule"), [(1, "batched_reports"), (40, "stale_feed")])
def test_trailing_zeros_are_not_reported_yet(zeros, rule):
    counts, findings = cleaned(np.append(noisy(300, 60), np.zeros(zeros)))
    assert found(findings) == [(rule, 60)]
    assert counts.cases[60:].isna().all()


@pytest.mark.parametrize(
    ("weekdays", "rhythm"),
    [([6], "Weekly"), ([2, 6], "Twice-weekly"), ([0, 1, 2, 3, 6], "Reports skip")],
)
def test_batches_are_shared_without_a_staircase(weekdays, rhythm):
    daily = 100 * np.exp(0.05 * np.arange(84))
    counts, findings = cleaned(in_batches(daily, weekdays))
    assert_allclose(counts.cases, daily, rtol=0.04)
    assert counts.report_days.sum() == len(daily)
    assert len(findings) == 1
    assert findings.detail[0].startswith(rhythm)


def test_a_change_from_daily_to_weekly_is_dated():
    daily = noisy(wave(300))
    counts, findings = cleaned(np.append(daily[:70], in_batches(daily[70:], [6])))
    assert found(findings) == [("batched_reports", 70)]
    assert_array_equal(counts.cases[:70], daily[:70])
    assert_allclose(counts.cases[70:], wave(300)[70:], rtol=0.25)


def test_a_trickle_between_weekly_reports_joins_them():
    cases = in_batches(noisy(500, 139), [6])
    cases[2::7] = 120
    counts, _ = cleaned(cases)
    assert_allclose(counts.cases[7:133], 520, rtol=0.25)
    assert counts.cases[133:].isna().all()


def test_weekly_lumps_on_top_of_daily_reports_are_no_backlogs():
    cases = in_batches(noisy(600, 137), [6]) + noisy(400, 137, seed=1)
    cases[[125, 126]] = cases[[126, 125]]  # a holiday
    counts, findings = cleaned(cases)
    assert found(findings) == [("batched_reports", 0), ("batched_reports", 133)]
    assert_allclose(counts.cases[:133], 1000, rtol=0.3)
    assert counts.cases[133:].isna().all()


@pytest.mark.parametrize("estimator", ["bayes_rt", "cori"])
@pytest.mark.parametrize("form", ["zeros", "weekly rows", "totals", "weekly totals"])
def test_weekly_reports_give_the_daily_rt(form, estimator):
    daily = noisy(wave(1000), size=200)
    weekly = in_batches(daily, [6])
    cases = np.cumsum(weekly) if "totals" in form else weekly
    if "weekly" in form:
        cases = np.where(weekly > 0, cases, np.nan)
    counts, _ = cleaned(cases, "cumulative" if "totals" in form else "daily")
    from_weeks, from_days = (
        fit(estimator, each.set_index("date")).estimates.query("quantity == 'rt'").set_index("date")
        for each in (counts, cleaned(daily)[0])
    )
    inner = pd.date_range(day(28), day(132))
    assert_allclose(from_weeks.value[inner], from_days.value[inner], atol=0.15)


def test_missing_days_are_unknown():
    cases = noisy(300, 80)
    cases[[30, 40, 41]] = np.nan
    counts, findings = cleaned(cases)
    assert_array_equal(counts.cases, cases)
    assert found(findings) == [("missing_days", 30)]


@pytest.mark.parametrize("catches_up", [False, True])
def test_missing_weekends_are_shared_only_if_monday_covers_them(catches_up):
    daily = noisy(300, 82)
    cases = in_batches(daily, range(5)) if catches_up else daily
    counts, _ = cleaned(np.where(np.arange(82) % 7 < 5, cases, np.nan))
    assert counts.cases[5::7].notna().all() == catches_up
    assert counts.cases.mean() == pytest.approx(300, rel=0.05)


def test_a_gap_in_totals_is_shared():
    totals = 100.0 * np.arange(1, 61)
    totals[30:33] = np.nan
    counts, findings = cleaned(totals, "cumulative", deaths=totals / 50)
    assert found(findings) == [("missing_days", 30)]
    assert np.isnan(counts.cases[0])
    assert_allclose(counts.cases[1:], 100)
    assert_allclose(counts.deaths[1:], 2)
    assert counts.report_days[30:34].tolist() == [0, 0, 0, 4]


def test_a_gap_of_months_stays_in_the_total_only():
    totals = 100.0 * np.arange(1, 151)
    totals[30:120] = np.nan
    counts, _ = cleaned(totals, "cumulative")
    assert counts.cases[30:121].isna().all()
    assert counts.cumulative_cases.iloc[-1] == pytest.approx(totals[-1])


def test_yesterdays_row_repeated():
    columns = {"cases": noisy(5000, 60), "deaths": noisy(100, 60), "recovered": noisy(4000, 60)}
    for counts in columns.values():
        counts[30] = counts[29]
    counts, findings = cleaned(**columns)
    assert found(findings) == [("repeated_day", 30)]
    assert counts.loc[30, list(columns)].isna().all()


def test_cases_alone_must_repeat_for_longer():
    cases = noisy(500, 60)
    cases[20], cases[40:43] = cases[19], cases[39]
    assert found(cleaned(cases)[1]) == [("repeated_day", 40)]


def test_exclusions():
    exclusions = pd.DataFrame(
        {
            "region": ["A", None, "B", "A"],
            "date": [day(10), day(20), day(30), day(999)],
            "reason": ["lab outage", "holiday", "elsewhere", "too late"],
        }
    )
    counts, findings = cleaned(noisy(300, 60), exclusions=exclusions)
    assert np.flatnonzero(counts.cases.isna()).tolist() == [10, 20]
    assert findings.detail.tolist() == ["lab outage", "holiday"]


@pytest.mark.parametrize("excluded", [65, 69])
def test_excluding_a_day_of_a_weekly_report_excludes_the_week(excluded):
    exclusions = pd.DataFrame({"region": ["A"], "date": [day(excluded)], "reason": ["wrong"]})
    counts, _ = cleaned(in_batches(noisy(500, 140), [6]), exclusions=exclusions)
    assert np.flatnonzero(counts.cases.isna()).tolist() == list(range(63, 70))


@pytest.mark.parametrize("later", [0, 3000], ids=["withdrawn", "frozen"])
def test_active_is_unknown_once_recoveries_stop(later):
    totals = 100.0 * np.arange(1, 101)
    recovered = np.where(np.arange(100) < 40, np.maximum(totals - 1000, 0), later)
    counts, _ = cleaned(totals, "cumulative", recovered=recovered, deaths=np.full(100, 10))
    assert_array_equal(counts.active[:40], np.minimum(totals[:40], 1000) - 10)
    assert counts.loc[40:, ["active", "recovered"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("rules", "fault", "result"),
    [
        ({"backlog": False}, [9000], [9000]),
        ({"backlog": {"min_ratio": 30}}, [9000], [9000]),
        ({"batched_reports": False}, [0, 1000], [0, 1000]),
        ({"repeated_day": False}, [480] * 5, [480] * 5),
        ({"negative_count": False}, [-50], [np.nan]),
        ({"missing_days": False, "batched_reports": False}, [np.nan], [0]),
    ],
)
def test_a_rule_can_be_changed_or_turned_off(rules, fault, result):
    cases = noisy(500, 80)
    cases[40 : 40 + len(fault)] = fault
    assert not cleaned(cases)[1].empty
    counts, findings = cleaned(cases, rules=rules)
    assert findings.empty
    assert_array_equal(counts.cases[40 : 40 + len(fault)], result)
