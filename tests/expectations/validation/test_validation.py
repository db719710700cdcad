"""The gate before a load, with the real Great Expectations."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pydantic import ValidationError
from simulated_feeds import day, noisy, table

from epitide.common.units import measured_in
from epitide.expectations import History, Rules, SuiteError, check_freshness, check_suite, validate

TODAY = day(60).date()
BETWEEN = "expect_column_values_to_be_between"


def feed(regions=("Karnataka", "Kerala", "Ward 11"), days=60, totals=True):
    daily = noisy(100, days)
    tables = [table(np.cumsum(daily) if totals else daily, region) for region in regions]
    return pd.concat(tables, ignore_index=True)


def history_of(rows, counts="cumulative"):
    regions = rows.groupby("region", as_index=False).agg(
        first_date=("date", "min"), last_date=("date", "max"), last_value=("cases", "last")
    )
    span = rows.date.min().date(), rows.date.max().date()
    return History(counts, regions, len(rows), *span, frozenset(rows.region))


def verdict(rows, history=None, counts="cumulative", suites=(), **rules):
    return validate(rows, counts, Rules(**rules), TODAY, history, suites)


def suite(folder, **expectation):
    path = folder / "mine.json"
    path.write_text(json.dumps({"name": "mine", "expectations": [expectation]}))
    return path


def test_a_good_file_passes_whole_and_in_silence(capfd):
    result = verdict(feed(), history_of(feed(days=59)))
    assert result.refusal is None
    assert result.findings.empty
    assert_frame_equal(result.rows, feed())
    assert capfd.readouterr() == ("", "")


def test_importing_loads_nothing_heavy():
    code = "import sys, epitide.expectations; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"great_expectations", "numba", "scipy"} & set(loaded)


@pytest.mark.parametrize(
    ("rows", "rule"),
    [
        (feed()[:0], "no_rows"),
        (feed().assign(cases=np.nan), "no_cases"),
        (feed().assign(date=feed().date + pd.Timedelta(days=365)), "no_cases"),
        (pd.concat([feed(), feed()[:1]]), "duplicate_rows"),
        (feed(totals=False), "counts_switch"),
    ],
)
def test_a_hard_rule_refuses_the_source(rows, rule):
    result = verdict(rows)
    errors = result.findings.query("severity == 'error'")
    assert errors.rule.iloc[0] == rule
    assert result.refusal == errors.detail.iloc[0]
    assert result.rows.empty


@pytest.mark.parametrize(
    ("column", "value", "rule"),
    [
        ("cases", 1e15, "impossible_count"),
        ("deaths", np.inf, "impossible_count"),
        ("cases", -5, "negative_total"),
        ("date", day(400), "future_dates"),
        ("date", pd.NaT, "no_date"),
        ("region", None, "no_region"),
    ],
)
def test_a_bad_row_is_set_aside(column, value, rule):
    rows = feed()
    rows.loc[70, column] = value
    result = verdict(rows)
    assert result.refusal is None
    assert_frame_equal(result.rows, feed().drop(70).reset_index(drop=True))
    assert result.findings.query("action == 'rows set aside'").rule.tolist() == [rule]


def test_tomorrow_is_today_somewhere():
    assert len(verdict(feed(["A"], days=70)).rows) == 62
    assert len(verdict(feed(["A"], days=70), future_dates=False).rows) == 70


def test_falls_and_negative_days_are_loaded():
    rows = feed()
    rows.loc[59, "cases"] -= 3000
    assert len(verdict(rows, history_of(feed(days=59))).rows) == len(rows)
    assert len(verdict(table([5, -3, 4]), counts="daily").rows) == 3


@pytest.mark.parametrize(
    ("rows", "counts", "history"),
    [
        (feed(totals=False), "daily", history_of(feed())),
        (feed(totals=False).groupby("region").tail(1), "cumulative", history_of(feed(days=59))),
        (feed(), "daily", history_of(feed(days=59, totals=False), "daily")),
    ],
    ids=["declared", "daily values as totals", "totals as daily values"],
)
def test_a_switch_between_daily_and_cumulative_is_refused(rows, counts, history):
    assert "new source" in verdict(rows, history, counts).refusal
    assert verdict(rows, history, counts, counts_switch=False).refusal is None


@pytest.mark.parametrize(
    ("rows", "severity"),
    [
        (feed().groupby("region").tail(1), "info"),
        (feed(days=10), "warning"),
        (feed(["Karnataka"]), "error"),
    ],
    ids=["latest day", "old vintage", "cut off"],
)
def test_a_short_file_is_refused_only_when_it_covers_the_same_days(rows, severity):
    result = verdict(rows, history_of(feed(days=59)))
    assert result.findings.query("rule == 'short_file'").severity.tolist() == [severity]
    assert (result.refusal is not None) == (severity == "error")


def test_regions_that_appear_vanish_or_nearly_match():
    result = verdict(feed(["Karanataka", "Kerala", "Ward 12"]), history_of(feed()))
    findings = result.findings.set_index("region")
    assert findings.rule.to_dict() == {
        "Karanataka": "similar_region",
        "Karnataka": "missing_region",
        "Ward 11": "missing_region",
        "Ward 12": "new_region",
    }
    assert 'aliases = { "Karanataka" = "Karnataka" }' in findings.detail["Karanataka"]
    assert len(result.rows) == 180


@pytest.mark.parametrize(
    ("options", "rows", "severity"),
    [
        ({}, 0, "error"),
        ({"severity": "warning"}, 4, "warning"),
        ({"severity": "info"}, 4, "info"),
        ({"meta": {"set_aside": True}}, 3, "warning"),
    ],
)
def test_a_users_suite_and_its_severity(tmp_path, options, rows, severity):
    path = suite(tmp_path, type=BETWEEN, kwargs={"column": "cases", "max_value": 50}, **options)
    result = verdict(table([5, 80, 6, 7]), counts="daily", suites=[path])
    assert len(result.rows) == rows
    assert result.findings.severity.tolist() == [severity]
    assert "on 2021-01-05 (cases = 80)" in result.findings.detail[0]


def test_a_suite_saved_by_gx_with_date_bounds(tmp_path):
    import great_expectations as gx

    bound = gx.expectations.ExpectColumnValuesToBeBetween(
        column="date", min_value=day(1).to_pydatetime(), severity="warning"
    )
    path = tmp_path / "saved.json"
    path.write_text(json.dumps(gx.ExpectationSuite("saved", [bound]).to_json_dict()))
    result = verdict(feed(["A"]), suites=[path])
    assert result.refusal is None
    assert result.findings.date.tolist() == [day(0)]


@pytest.mark.parametrize(
    "kwargs", [{"column": "cases", "maximum": 5}, {"column": "region", "max_value": 5}]
)
def test_a_suite_that_cannot_run_never_passes(tmp_path, capfd, kwargs):
    path = suite(tmp_path, type=BETWEEN, kwargs=kwargs, severity="warning")
    assert "mine.json, expectation 1" in verdict(feed(), suites=[path]).refusal
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("expectation", "message"),
    [
        ({"type": BETWEEN[:-1], "kwargs": {}}, f"Did you mean '{BETWEEN}'"),
        ({"type": BETWEEN, "kwargs": {"column": "Confirmed"}}, "no column 'Confirmed'"),
        ({"type": BETWEEN, "kwargs": {}, "severity": "fatal"}, "critical, warning, info"),
        ({"type": BETWEEN}, "kwargs"),
    ],
)
def test_check_suite_names_the_fault(tmp_path, expectation, message):
    with pytest.raises(SuiteError, match=message):
        check_suite(suite(tmp_path, **expectation))


@pytest.mark.parametrize("content", [None, b"{", b"[]", b'{"expectations": []}', b"\xff\x00\x80"])
def test_check_suite_refuses_what_is_no_suite(tmp_path, content):
    path = tmp_path / "mine.json"
    if content:
        path.write_bytes(content)
    with pytest.raises(SuiteError, match=r"mine\.json"):
        check_suite(path)


def test_freshness():
    last_dates = {"A": day(59).date(), "B": day(20).date()}
    assert check_freshness(last_dates, Rules(), TODAY).region.tolist() == ["B"]
    stopped = check_freshness(last_dates, Rules(), day(90).date())
    assert stopped.region.isna().tolist() == [True, False]
    assert "31 days ago" in stopped.detail[0]
    assert check_freshness(last_dates, Rules(stale_feed=False), day(90).date()).empty


@pytest.mark.parametrize("given", [{"backlogs": False}, {"backlog": 3}, {"backlog": {"ratio": 3}}])
def test_rules_refuse_what_they_do_not_know(given):
    with pytest.raises(ValidationError, match="backlog"):
        Rules(**given)


def values(numbers, unit, history=None):
    rows = pd.DataFrame(
        {"region": "A", "date": [day(n) for n in range(len(numbers))], "value": numbers}
    )
    return validate(rows, "daily", Rules(), TODAY, history, measured=measured_in(unit))


@pytest.mark.parametrize(("unit", "kept"), [("percent", [0, 100]), ("rate", [0, 100, 100.5])])
def test_an_impossible_value_is_set_aside(unit, kept):
    result = values([0, -0.5, 100, 100.5], unit)
    assert result.rows["value"].tolist() == kept
    assert result.findings["rule"].tolist() == ["impossible_value"]
    assert "(value = -0.5)" in result.findings["detail"][0]


def test_percents_given_as_proportions_are_refused_and_do_not_lose_their_peak():
    result = values([0.3] * 40 + [1.5, 4, 9, 4, 1.5], "proportion")
    assert "must lie between 0 and 1" in result.refusal
    assert "`unit`" in result.refusal


def test_a_source_keeps_its_unit():
    assert "percent, but that of earlier loads was count" in (
        values([1.5] * 60, "percent", history_of(feed(["A"]), "daily")).refusal
    )
