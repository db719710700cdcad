"""Rows that the UKHSA dashboard marks as still coming in."""

import json
from datetime import date, timedelta
from functools import partial

import pytest
from reading_helpers import raw, read, refusal, rows
from services import as_csv, serving, ukhsa

from epitide.warehouse.readers import fetch


def published(days, unfinished, metric="COVID-19_cases_casesByDay", step=1, **labels):
    """With the fields of the dashboard's API. The unfinished numbers are far too low."""
    return [
        {
            "theme": "infectious_disease", "sub_theme": "respiratory", "topic": "COVID-19",
            "geography_type": "Nation", "geography": "England", "geography_code": "E92000001",
            "metric": metric, "metric_group": "cases", "stratum": "default", "sex": "all",
            "age": "all", "year": day.year, "month": day.month, "epiweek": day.isocalendar().week,
            "date": str(day), "metric_value": 1.0 if is_late else 20.0 + n % 7,
            "in_reporting_delay_period": is_late, **labels,
        }
        for n in range(days)
        for day, is_late in [(date(2024, 1, 8) + timedelta(n * step), n >= days - unfinished)]
    ]  # fmt: skip


def saved(records):
    return raw(as_csv(records, list(records[0])).encode())


@pytest.mark.parametrize("form", ["URL", "JSON", "CSV"])
def test_unfinished_rows_are_set_aside_and_told(form, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    records = published(70, 5)
    if form == "URL":
        with serving(partial(ukhsa, rows=records)) as (url, _):
            (file,) = fetch([url])
    else:
        file = saved(records) if form == "CSV" else raw(json.dumps(records).encode())
    reading = read(file)
    assert list(reading.table["cases"]) == [row["metric_value"] for row in records[:65]]
    (finding,) = reading.findings.itertuples()
    assert (finding.rule, str(finding.date.date())) == ("unfinished_row", records[65]["date"])
    assert "5 rows" in finding.detail
    assert "unfinished are set aside" in reading.notes[-1]


def test_so_are_those_of_a_weekly_percent():
    records = published(10, 2, "influenza_testing_positivityByWeek", step=7)
    table = read(saved(records), unit="percent").table
    assert list(table["value"]) == [row["metric_value"] for row in records[:8]]


def test_an_unfinished_part_leaves_its_sum_unknown():
    records = published(4, 1, age="00-44") + published(4, 2, age="45+")
    counts = [row.split(",")[2:] for row in rows(read(saved(records), sum_rows=True))]
    assert counts == [["40"], ["42"], []]


def test_a_region_ends_at_its_last_finished_day_unless_that_would_make_zeros():
    wales = published(4, 1, geography="Wales", geography_code="W92000004")
    file = saved(published(4, 0) + wales)
    assert list(read(file).table["cases"]) == [20, 21, 22, 23, 20, 21, 22]
    assert list(read(file, absent_days="zero").table["cases"].isna()) == [False] * 7 + [True]


def test_a_file_of_unfinished_rows_alone_is_refused():
    assert "every row as unfinished" in refusal(saved(published(4, 4)))
