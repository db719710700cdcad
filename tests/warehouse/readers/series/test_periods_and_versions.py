"""One known series, written in every form of period, dating and versioning, reads back the same."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import offers, raw, read, refusal, rules

from epitide.warehouse.readers import ReadOptions, daily_counts, read_counts

PERIODS = 16
REGIONS = ["North", "South"]
SHARES = (0.55, 0.85, 1.0)
"""What is known of a count when it is new, and after one and two more periods."""


def mmwr(day):
    """Its year is that of the week's Wednesday, and its number counts the Wednesdays so far."""
    wednesday = day - pd.Timedelta(days=3)
    return wednesday.year, (wednesday.day_of_year - 1) // 7 + 1


def iso(day):
    return day.isocalendar()[:2]


def calendar(kind, start):
    """Each period's first and last day."""
    if kind == "uneven":
        edges = pd.Timestamp(start) + pd.to_timedelta(np.cumsum(([3, 9, 2, 12] * 5)[:17]), "D")
    else:
        step = {"day": "D", "iso": "W-SUN", "mmwr": "W-SAT", "month": "ME", "fortnight": "14D"}
        edges = pd.date_range(start, periods=PERIODS + 1, freq=step[kind])
    return list(zip(edges[:-1] + pd.Timedelta(days=1), edges[1:], strict=True))


def spans(first, last):
    return {"start_date": f"{first:%d %b %Y}", "end_date": f"{last:%d %b %Y}"}


DATINGS = {
    "day": ("day", lambda first, last: {"date": f"{last:%F}"}, {}),
    "week's last day": ("mmwr", lambda first, last: {"date": f"{last:%F}"}, {}),
    "week's first day": ("iso", lambda first, last: {"week_start": f"{first:%F}"}, {}),
    "first day, as set": ("mmwr", lambda first, last: {"date": f"{first:%F}"}, {"dated": "start"}),
    "2026-W07": ("iso", lambda first, last: {"week": "{}-W{:02}".format(*iso(last))}, {}),
    "2026W7": ("iso", lambda first, last: {"period": "{}W{}".format(*iso(last))}, {}),
    "202607": ("mmwr", lambda first, last: {"epiweek": "{}{:02}".format(*mmwr(last))}, {}),
    "MMWR, as set": (
        "mmwr",
        lambda first, last: {"week": "{}-{:02}".format(*mmwr(last))},
        {"weeks": "mmwr"},
    ),
    "ISO columns": (
        "iso",
        lambda first, last: dict(zip(("Year", "Week"), iso(last), strict=True)),
        {},
    ),
    "MMWR columns": (
        "mmwr",
        lambda first, last: dict(zip(("MMWR year", "MMWR week"), mmwr(last), strict=True)),
        {},
    ),
    "named columns": (
        "iso",
        lambda first, last: dict(zip("ab", iso(last), strict=True)),
        {"columns": {"date": ["a", "b"]}, "period": "week"},
    ),
    "range": ("iso", lambda first, last: {"time_period": f"{first:%F}/{last:%F}"}, {}),
    "start and end": ("mmwr", spans, {}),
    "end not included": ("iso", lambda first, last: spans(first, last + timedelta(1)), {}),
    "fortnight": ("fortnight", lambda first, last: {"date": f"{last:%F}"}, {}),
    "month's last day": ("month", lambda first, last: {"date": f"{last:%F}"}, {}),
    "month's first day": ("month", lambda first, last: {"date": f"{first:%F}"}, {}),
    "2026-07": ("month", lambda first, last: {"month": f"{last:%Y-%m}"}, {}),
    "July 2026": ("month", lambda first, last: {"period": f"{last:%B %Y}"}, {}),
    "month columns": ("month", lambda first, last: {"year": last.year, "month": last.month}, {}),
    "uneven spans": ("uneven", spans, {}),
    "uneven gaps": ("uneven", lambda first, last: {"date": f"{last:%F}"}, {}),
}
VERSIONINGS = ["none", "snapshots", "changes", "totals", "increments"]


def written(periods, dating, versioning, counts):
    """The file's rows, and what each count stood at on each day of publication."""
    published = [last + pd.Timedelta(days=1) for _, last in periods]
    rows, known = [], {}
    for version, as_of in enumerate(published):
        for place, region in enumerate(REGIONS):
            for number, (first, last) in enumerate(periods[: version + 1]):
                age = version - number
                so_far = [0, *(round(counts[place, number] * share) for share in SHARES)]
                now = known[as_of, region, last] = so_far[min(age + 1, 3)]
                row = {**dating(first, last), "region": region, "cases": now}
                if versioning == "none" and version == PERIODS - 1:
                    rows.append(row)
                elif versioning == "snapshots" or (versioning == "changes" and age < 3):
                    rows.append(row | {"as_of": f"{as_of:%F}"})
                elif versioning in ("totals", "increments") and age < 3:
                    less = so_far[age] if versioning == "increments" else 0
                    rows.append(row | {"report_date": f"{as_of:%F}", "cases": now - less})
    return pd.DataFrame(rows), pd.Series(known)


@pytest.mark.parametrize("versioning", VERSIONINGS)
@pytest.mark.parametrize("form", DATINGS)
@settings(max_examples=3)
@given(
    start=st.sampled_from(["2025-11-01", "2026-11-01", "2020-11-01"])
    | st.dates(date(2010, 1, 1), date(2030, 1, 1)),
    seed=st.integers(0, 1000),
)
def test_every_form_reads_back_the_same(form, versioning, start, seed):
    kind, dating, options = DATINGS[form]
    periods, rng = calendar(kind, start), np.random.default_rng(seed)
    days = {last: (last - first).days + 1 for first, last in periods}
    counts = rng.poisson(
        np.outer([40, 90], list(days.values())) * rng.uniform(0.8, 1.2, (2, PERIODS))
    )
    rows, known = written(periods, dating, versioning, counts)
    file = raw(rows.sample(frac=1, random_state=seed).to_csv(index=False).encode())
    reading = read_counts([file], ReadOptions(counts="daily", **options), today=date(2040, 1, 1))
    published = known.index.levels[0]
    for as_of in published[-1:] if versioning == "none" else published[[0, 7, -1]]:
        table = (reading if versioning == "none" else reading.as_of(as_of.date())).table
        assert table.set_index(["region", "date"])["cases"].to_dict() == known[as_of].to_dict()
    found = reading.table.get("period_days", pd.Series([1] * 2 * PERIODS))[:PERIODS]
    unknowable = form == "uneven gaps"  # nothing says where the first period starts
    assert list(found)[unknowable:] == list(days.values())[unknowable:]
    assert reading.findings.empty


def weekly(header="date,cases", values=(60, 75, 58, 90, 71, 85), first="2026-09-05", step=7):
    days = pd.date_range(first, periods=len(values), freq=f"{step}D")
    return "|".join([header, *(f"{day:%F},{n}" for day, n in zip(days, values, strict=True))])


def column(reading, name="cases"):
    return list(daily_counts(reading)[name])


@pytest.mark.parametrize(
    "text",
    [
        "date,d0,d1,d2|2026-12-01,30,20,10|2026-12-02,40,25,10|2026-12-03,35,20,|2026-12-04,45,,",
        "date,0,1,2|2026-12-01,30,20,10|2026-12-02,40,25,10|2026-12-03,35,20,|2026-12-04,45,,",
        "date,delay,count|2026-12-01,0,30|2026-12-01,1,20|2026-12-01,2,10|2026-12-02,0,40|"
        "2026-12-02,1,25|2026-12-02,2,10|2026-12-03,0,35|2026-12-03,1,20|2026-12-04,0,45",
        "reference_date,2026-12-01,2026-12-02,2026-12-03,2026-12-04|2026-12-01,30,20,10,0|"
        "2026-12-02,,40,25,10|2026-12-03,,,35,20|2026-12-04,,,,45",
    ],
    ids=["worded delays", "bare delays", "a column of delays", "report dates"],
)
def test_triangles_by_delay_or_with_a_column_for_each_version(text):
    reading = read(text)
    assert column(reading) == [60, 75, 55, 45]
    assert column(reading.as_of(date(2026, 12, 2))) == [50, 40]


def test_delays_of_a_weekly_triangle_are_weeks():
    text = weekly("date,value_0w,value_1w,value_2w", ["30,10,5", "40,12,4", "35,9,", "45,,"])
    assert column(read(text).as_of(date(2026, 9, 18))) == [40, 40]


def test_versions_that_may_restate_or_add_are_asked_about():
    text = "date,report_date,n|2026-12-01,2026-12-01,20|2026-12-01,2026-12-02,25"
    message = refusal(text, sum_rows=True)
    assert "--revisions totals" in message
    assert "--revisions increments" in message
    assert [column(read(text, revisions=each)) for each in ("totals", "increments")] == [[25], [45]]


def test_versions_under_an_unknown_header_are_never_summed():
    text = "date,stand,cases|" + "|".join(
        f"2026-12-0{d},2026-12-0{v},{50 + v}" for d in (1, 2) for v in (3, 4)
    )
    for options in ({}, {"sum_rows": True}):
        message = refusal(text, **options)
        assert "--column as_of=" in message
        assert not any("--sum-rows" in offer.flags for offer in offers(message))
    assert column(read(text, columns={"as_of": "stand"})) == [54, 54]


def test_parts_that_are_restated_one_at_a_time_are_not_summed():
    text = "date,as_of,sex,n|2026-12-01,2026-12-02,f,20|2026-12-01,2026-12-02,m,25|"
    text += "2026-12-01,2026-12-03,m,27"
    assert "only some of the rows" in refusal(text, sum_rows=True)


def test_a_lone_as_of_column_dates_the_counts():
    reading = read("as_of,last_updated,cases|2026-12-01,2026-12-05,3|2026-12-02,2026-12-05,4")
    assert (list(reading.table["date"].dt.day), reading.versions) == ([1, 2], None)


def test_a_line_list_with_dates_of_report_is_a_triangle():
    text = "onset,notified|2026-12-01,2026-12-01|2026-12-01,2026-12-04|"
    text += "2026-12-03,2026-12-03|2026-12-02,2026-12-04"
    reading = read(text, line_list=True, columns={"date": "onset", "as_of": "notified"})
    assert column(reading) == [2, 1, 1]
    assert column(reading.as_of(date(2026, 12, 3))) == [1, 0, 1]


def test_the_version_of_a_week_that_has_not_ended_is_known_today():
    file = raw("time_value,issue,value|202649,202650,5|202649,202651,6|202650,202651,4")
    reading = read_counts([file], ReadOptions(counts="daily"), today=date(2026, 12, 23))
    assert set(reading.versions["as_of"].dt.strftime("%F")) == {"2026-12-19", "2026-12-23"}


def test_a_missing_week_is_unknown_and_no_longer_period():
    reading = read(weekly().replace("2026-09-19,58|", ""))
    assert set(reading.table["period_days"]) == {7}
    assert "a week without a row is unknown" in reading.notes[-1]
    assert column(read(weekly().replace("2026-09-19,58|", ""), absent_days="zero"))[2] == 0


def test_a_rise_in_weekly_totals_covers_the_weeks_since_the_last():
    reading = read(weekly(values=[10, 30, "", 90, 95]), counts="cumulative")
    assert column(reading, "period_days") == [7, 7, 7, 14, 7]


def test_one_new_week_keeps_the_period_of_earlier_loads():
    reading = read_counts([raw("date,cases|2026-12-05,81")], ReadOptions(), "daily", "week")
    assert list(reading.table["period_days"]) == [7]


def test_mondays_beside_week_numbers_start_their_weeks():
    reading = read(weekly("date,epiweek,cases", ["37,60", "38,75", "39,58"], "2026-09-07"))
    assert reading.table["date"][0] == pd.Timestamp("2026-09-13")


def test_a_year_among_its_months_is_set_aside():
    text = "from,to,cases|2025-01-01,2025-12-31,90|2025-11-01,2025-11-30,40|"
    text += "2025-12-01,2025-12-31,50|2024-01-01,2024-12-31,7"
    reading = read(text)
    assert (column(reading), rules(reading)) == ([7, 40, 50], ["enclosing_period"])


UNEVEN = "date,cases|" + "|".join(
    f"{date(2026, 1, 1) + timedelta(day)},{n}"
    for day, n in zip([0, 9, 20, 28, 45, 55, 74], [100, 30, 400, 90, 60, 300, 80], strict=True)
)
ROLLING = "start,end,cases|" + "|".join(f"2026-01-0{d},2026-01-{d + 6:02},70" for d in range(1, 9))


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("date,cases|202601,5|202602,7", {}, "--period week"),
        ("week,cases|2025-W53,5|2026-W01,7", {"weeks": "iso"}, "--weeks mmwr"),
        ("week,cases|2025-W53,5|2026-W53,7", {}, "neither ISO nor MMWR"),
        ("week,cases|2026-W01,5|2026-W02,7", {"period": "day"}, "cover 7 days"),
        (weekly(step=1), {"period": "week"}, "1 day apart"),
        (weekly(), {"since": "2027-01-01"}, "leaves no row"),
        (UNEVEN, {}, "--period since_previous"),
        (ROLLING, {}, "Rolling sums"),
        (weekly("date,weekly_cases", step=1), {}, "rolling sum"),
        (weekly("date,target,value", ["admissions,12", "share,0.15"]), {}, "--where"),
    ],
)
def test_a_period_in_doubt_is_refused(text, options, advice):
    assert advice in refusal(text, **options)


@pytest.mark.parametrize("header", ["report_date", "as_of_date"])
def test_the_week_of_each_date_does_not_make_that_date_a_version(header):
    rows = [f"{day:%F},{day:%G-W%V},{day.day}" for day in pd.date_range("2026-01-01", periods=20)]
    reading = read("|".join([f"{header},week,cases", *rows]))
    assert (column(reading), reading.versions) == (list(range(1, 21)), None)


def test_months_as_a_spreadsheet_shows_them_or_as_columns():
    months = pd.date_range("2024-01-01", periods=12, freq="ME")
    long = "|".join(["Month,cases", *(f"{month:%b-%y},{month.month}" for month in months)])
    wide = f"Year,{','.join(months.month_name())}|2024,{','.join(map(str, months.month))}"
    for text in (long, wide):
        assert read(text).table.set_index("date")["cases"].to_dict() == {m: m.month for m in months}


def test_the_order_of_day_and_month_in_a_version_is_that_of_the_dates():
    reading = read("Data as of,date,cases|03/01/2026,02/21/2026,5|03/01/2026,02/28/2026,6")
    assert set(reading.versions["as_of"]) == {pd.Timestamp("2026-03-01")}
