"""One night of four signals, some with a total, strata and parts, as every output tells it."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from project import Project
from report_pages import drawn, read_page

from epitide.flows.reporting import plots, wording
from epitide.flows.reporting.site.folder import page_name
from epitide.flows.reporting.situation import by_source, foremost, read_situations
from epitide.flows.reporting.summarise import alert
from epitide.warehouse import connect

LAST = date.today() - timedelta(1)
WEEKS = pd.date_range(end=LAST, periods=16, freq="7D")
LABEL = "<b>flu $x$ | admissions"
GROWTH = {"39": 1.3, "18": 1.25, "21": 0.8}
NAMES = {"39": "Ohio", "18": "Indiana", "21": "Kentucky"}
CONFIG = f"""
[sources.admissions]
path = "admissions.csv"
label = {json.dumps(LABEL)}
columns = {{ region = "location", stratum = "age", cases = "cases" }}
total = "US"
population = {{ 39 = 10_000_000 }}

[sources.visits]
path = "visits.csv"
unit = "percent"
label = "emergency visits"
columns = {{ value = "share", denominator = "visits" }}
parents = {{ Marion = "Indiana", Lake = "Indiana" }}

[sources.sewage]
path = "sewage.csv"
unit = "concentration"
columns = {{ value = "load" }}

[sources.monthly]
path = "monthly.csv"
unit = "rate"
per = 1000
columns = {{ value = "consultations" }}

[models.renewal]

[report]
home = "39"
"""


def course(growth, last):
    return last * growth ** np.arange(-15.0, 1)


@pytest.fixture(scope="module")
def night(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("situation"))
    admissions = [
        {"week_ending": WEEKS, "location": code, "location_name": NAMES[code], "age": age}
        | {"cases": course(growth, last).round().astype(int)}
        for code, growth in GROWTH.items()
        for age, last in {"15-64": 1500, "5-14": 500}.items()
    ]
    visits = [
        {"week_ending": WEEKS, "region": name, "share": course(1.2, last), "visits": 50_000}
        for name, last in {"Ohio": 11.25, "Indiana": 9, "Marion": 12, "Lake": 0.04}.items()
    ]
    for name, tables in {"admissions": admissions, "visits": visits}.items():
        project.write(f"{name}.csv", pd.concat(map(pd.DataFrame, tables)))
    days = pd.Timestamp(LAST) - pd.to_timedelta(np.r_[0, np.cumsum([2, 5, 3, 4, 8] * 5)], "D")
    loads = np.r_[120_000.5, 100_000.5, np.random.default_rng(0).normal(1e5, 1e4, len(days) - 2)]
    project.write("sewage.csv", pd.DataFrame({"date": days, "region": "Ohio", "load": loads}))
    months = pd.period_range(end=pd.Period(LAST, "M") - 1, periods=3).astype(str)
    rates = {"month": months, "region": "Iowa", "consultations": [1.5, 2.5, 3.5]}
    project.write("monthly.csv", pd.DataFrame(rates))
    project.write("epitide.toml", CONFIG)
    project.summary = project.run()
    with connect(project.warehouse) as connection:
        project.situations = {each.key: each for each in read_situations(connection)}
    return project


def page(night, source, region):
    return read_page(night.summary.report.parent / page_name(source, region))


def plot(night, *names, **options):
    with connect(night.warehouse) as connection:
        return plots.plot(connection, names, **options)


def words(figure):
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(" ".join(text.get_text() for text in texts).split())


@pytest.mark.parametrize(
    ("source", "region", "reported", "per_100k"),
    [
        ("admissions", "39", 2000, 20),
        ("admissions", "US", 6000, None),
        ("visits", "Ohio", 11.25, None),
        ("sewage", "Ohio", 110_000.5, None),  # the mean of the week's two samples
        ("monthly", "Iowa", 3.5, 350),  # which no model can fit
    ],
)
def test_the_newest_value_is_in_the_sources_unit(night, source, region, reported, per_100k):
    query = "SELECT reported, per_100k FROM situation WHERE source = ? AND region = ?"
    assert night.sql(query, source, region) == [pytest.approx((reported, per_100k))]


def test_every_region_has_one_row(night):
    query = "SELECT source, region FROM {} ORDER BY ALL"
    assert night.sql(query.format("situation")) == night.sql(query.format("regions"))
    query = "SELECT region, case_trend, outlook FROM situation WHERE region IN ('39', '21', 'Iowa')"
    assert {region: (trend, next.split()[-1]) for region, trend, next in night.sql(query)} == {
        "39": ("rising", "rising"),
        "21": ("falling", "falling"),
        "Iowa": ("not estimated", "estimated"),
    }


@pytest.mark.parametrize(
    ("source", "region", "label", "newest", "growth", "written"),
    [
        ("admissions", "39", LABEL, "2,000", "up 30% a week", "{:,.0f}"),
        ("visits", "Ohio", "emergency visits", "11.3%", "up 20% a week", "{:.3g}%"),
    ],
)
def test_every_output_gives_the_same_words_and_numbers(
    night, source, region, label, newest, growth, written
):
    row = night.frame("FROM situation WHERE source = ? AND region = ?", source, region).iloc[0]
    interval = " to ".join(map(written.format, (row.forecast_lower, row.forecast_upper)))
    facts = [newest, "rising", growth, f"{row.rt:.2f}", written.format(row.forecast), interval]
    (table,) = (part for part in night.summary.headlines(stacked=False) if isinstance(part, list))
    (line,) = (line for line in table if line[""].lower() == label)
    name = page_name(source, region)
    rows = read_page(night.summary.report).one(id="regions").one("tbody").all("tr")
    lines = read_page(night.summary.report).one(id="answer").one("tbody").all("tr")
    outputs = {
        "terminal": " ".join(line.values()),
        "answer": next(each.text for each in lines if each.one("a").attributes["href"] == name),
        "first page": next(each.text for each in rows if each.one("a").attributes["href"] == name),
        "page": page(night, source, region).one("header").text,
        "plot": words(plot(night, region, source=source)),
        "alert": alert(night.situations[source, region]),
    }
    for output, text in outputs.items():
        assert [fact for fact in facts if fact not in text] == [], output
        assert label in text.lower(), output
        assert "case" not in text.lower(), output


def test_a_count_has_its_rate_and_other_units_say_what_rt_assumes(night):
    assert "2,000 (20 per 100,000) in the week" in page(night, "admissions", "39").text
    assert "11.3% of 50,000 in the week" in page(night, "visits", "Ohio").text
    assert "3.5 per 1,000 in the month" in page(night, "monthly", "Iowa").text
    assumed = "Rt assumes a fixed ratio of emergency visits to infections"
    assert assumed in " ".join(night.summary.assumptions)
    assert assumed in page(night, "visits", "Ohio").text
    assert assumed in words(plot(night, "Marion"))


def test_totals_strata_and_parts_are_counted_apart(night):
    sources = by_source(night.situations.values())
    assert wording.tallies(sources["admissions"])[0] == "3 regions: 2 rising, 1 falling."
    assert list(wording.levels(sources["visits"])) == ["2 regions", "2 regions within Indiana"]
    said = read_page(night.summary.report).one(id="regions").text
    assert "3 regions: 2 rising, 1 falling. 8 strata: " in said
    assert "Next week is likely higher in 2 of 3 regions" in said


def test_past_weeks_are_in_the_sources_unit(night):
    weeks = {key: each.past_weeks for key, each in night.situations.items()}
    assert weeks["admissions", "39"][-2:] == pytest.approx([2000 / 1.3, 2000], abs=1)
    assert weeks["visits", "Ohio"] == pytest.approx([None] * 37 + list(course(1.2, 11.25)))
    assert weeks["sewage", "Ohio"][-1] == 110_000.5


def test_a_place_has_one_page_across_sources_and_a_lone_series_needs_none(night):
    places = {
        read_page(path).one("h1").text.partition(",")[0]: path
        for path in night.summary.report.parent.glob("places/*")
    }
    assert places.keys() == {"US", "Ohio", "Indiana", "Kentucky"}
    indiana = read_page(places["Indiana"])
    assert len(list(indiana.one(id="answer").one("tbody").all("tr"))) == 2
    for id, names in {"strata": {"5-14", "15-64"}, "parts": {"Marion", "Lake"}}.items():
        assert {each.text for each in indiana.one(id=id).one("tbody").all("th")} == names


def test_the_total_comes_first_and_parts_follow_their_parent(night):
    sources = by_source(night.situations.values())
    order = [each.region for each in sources["admissions"]]
    assert order[0] == "US"
    assert order[order.index("39") :][:4] == ["39", "39/5-14", "39/15-64", "18"]
    few = [each.region for each in foremost(sources["admissions"], 7) if each.parent != "US"]
    assert few == ["US"]
    order = [each.region for each in sources["visits"]]
    assert set(order[order.index("Indiana") + 1 :][:2]) == {"Marion", "Lake"}


def test_values_of_different_units_cannot_be_sorted_together(night):
    headings = read_page(night.summary.report).one(id="regions").one("thead")
    assert {"Newest week", "Forecast"} <= {each.text for each in headings.all("th")}
    assert not {"Newest week", "Forecast"} & {each.text for each in headings.all("button")}


def test_a_name_draws_every_source_that_has_it(night):
    titles = [axes.get_title("left") for axes in plot(night, "Ohio").axes]
    assert titles == ["Ohio, admissions", "Ohio, sewage", "Ohio, visits"]


def test_samples_are_drawn_on_their_own_days_and_never_summed(night):
    given = pd.read_csv(night.folder / "sewage.csv", parse_dates=["date"]).sort_values("date")
    values, _ = plot(night, "Ohio", source="sewage").axes
    (points,) = (line for line in values.lines if line.get_label() == "Reported")
    assert points.get_linestyle() == "None"
    assert [y for y in points.get_ydata() if y > 0] == pytest.approx(list(given["load"]))
    assert "a week" not in values.get_ylabel()
    sewage = page(night, "sewage", "Ohio")
    (chart,) = drawn(sewage, sewage.one(id="cases"))
    assert list(chart["reported"].index) == list(given["date"])
    spec = json.loads(sewage.one(id="cases").one("figure").attributes["data-chart"])
    assert not any(line.get("summed") or line.get("scale", 1) != 1 for line in spec["lines"])


def test_a_label_stays_text(night):
    for document in (read_page(night.summary.report), page(night, "admissions", "39")):
        assert LABEL in document.text
        assert not any(each.text.startswith("flu $x$") for each in document.all("b"))
    assert r"\<b\>flu $x$ \| admissions" in night.summary.as_markdown()
