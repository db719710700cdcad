"""What the pages say, and when they are written, on a warehouse made by two real runs."""

import shutil
from datetime import timedelta

import duckdb
import numpy as np
import pytest
from report_pages import (
    AWKWARD_NAMES,
    GROWTH,
    MARKUP,
    drawn,
    read_page,
    region_path,
    table_rows,
    two_nights,
)

from epitide.flows.reporting.site import details, site, write_report
from epitide.flows.reporting.wording import day
from epitide.warehouse.connection import WarehouseError
from epitide.warehouse.read_only import connect_for_reading


@pytest.fixture(scope="module")
def nights(tmp_path_factory, prefect_api):
    return two_nights(tmp_path_factory.mktemp("nights"))


@pytest.fixture
def page(nights):
    return lambda region: read_page(region_path(nights.index, region))


@pytest.fixture
def copy(nights, tmp_path):
    """A copy of the warehouse and its report, to change and bring up to date."""

    class Copy:
        folder = shutil.copytree(nights.index.parent, tmp_path / "report")
        warehouse = shutil.copy(nights.warehouse, tmp_path / "copy.duckdb")
        index = folder / "index.html"

        def change(self, statement):
            with duckdb.connect(self.warehouse) as connection:
                connection.execute(f"SET search_path = 'epitide_private'; {statement}")

        def rewritten(self, **options):
            before = {path: path.stat().st_ino for path in self.folder.rglob("*.*")}
            with connect_for_reading(self.warehouse) as connection:
                assert write_report(connection, self.folder, **options) == self.index
            return {p for p in self.folder.rglob("*.*") if before.get(p) != p.stat().st_ino}

    return Copy()


def test_the_first_page_leads_with_growth_and_gives_the_headline_rt(nights):
    rows = table_rows(nights.index)
    assert rows.keys() == {*GROWTH, *AWKWARD_NAMES, "Stopped"}
    assert rows["Rising"].text.startswith(
        "Rising rising up 30% a week 25% to 35% 1.25, growing 1.15 to 1.35"
    )
    assert rows["Falling"].text.startswith("Falling falling down 25% a week 20% to 30% 0.70, decl")
    assert rows["=1+1"].text.startswith("=1+1 growing (by Rt) \N{EN DASH} 1.25 1.15 to 1.35")
    assert [next(iter(rows)), *list(rows)[-3:]] == ["Rising", "Falling", "Disputed", "Stopped"]
    page = read_page(nights.index)
    assert "Cases, 11 regions no total" in page.one(id="answer").text
    assert "likely up in 7 of 10 likely down in 2" in page.one(id="answer").text
    assert "11 regions: 1 rising, 6 growing (by Rt), 1 steady" in page.one(id="regions").text
    assert "Newly rising: Rising." in page.one(id="unusual").text


@pytest.mark.parametrize("columns", [80, 200])
def test_the_summary_keeps_the_first_pages_order(nights, capsys, monkeypatch, columns):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(columns))
    nights.summary.print()
    for text in (capsys.readouterr().out, nights.summary.as_markdown()):
        told = ["likely up in 7 of 10", "Newly rising: Rising", "Highest", "Rising (up 30% a week)"]
        assert sorted(told, key=text.index) == told
    released = {"region": "Rising", "Rt": "1.25", "trend": "growing", "model": "told"}
    assert released.items() <= nights.summary.table[0].items()


def test_alerts_lead_with_the_case_trend(nights):
    events = nights.summary.events()
    (line,) = events["rising"]
    assert line.startswith(
        "Rising (feed): case trend rising, up 30% a week (90% interval 25% to 35%). "
        "Rt trend growing: Rt 1.25 on"
    )
    assert events["growing"] == [line]


def test_an_rt_near_one_reads_as_unclear(copy):
    copy.change("UPDATE fits SET p_growing = 0.5")
    copy.rewritten()
    assert "unclear (by Rt)" in table_rows(copy.index)["=1+1"].text
    assert not any("not changing" in path.read_text() for path in copy.folder.rglob("*.html"))


def test_the_newest_value_of_daily_counts_is_the_last_weeks_sum(nights):
    week = nights.frame("FROM cases WHERE region = 'Rising' ORDER BY date DESC LIMIT 7")
    assert f" {week['cases'].sum():,.0f} " in table_rows(nights.index)["Rising"].text


@pytest.mark.parametrize(
    ("region", "tag", "reason"),
    [
        (
            "Broken",
            "fit failed",
            "The result shown is from the last fit that worked",
        ),
        ("Broken", "fit failed", "the solver gave up"),
        ("Broken", "old estimate", "but the data go on to"),
        ("Doubted", "flagged", "The chains did not mix."),
        ("Disputed", "models disagree", "Up: cori. Down: told."),
        ("Stopped", "stale data", "stopped reporting"),
    ],
)
def test_a_doubtful_result_is_marked_wherever_it_leads(nights, page, region, tag, reason):
    row, header = table_rows(nights.index)[region], page(region).one("header")
    assert tag in row.text
    assert tag in header.text
    assert reason in header.text
    for place in (row, header):
        assert any("doubted" in span.attributes.get("class", "") for span in place.all("span"))
    assert region in read_page(nights.index).one(id="attention").text


def test_what_changed_gives_new_trends_and_revisions(nights):
    changes = read_page(nights.index).one(id="changes").text
    assert "Rising rising The case trend went from steady to rising: up 30% a week." in changes
    assert "The Rt trend went from unclear to growing, and Rt from 1.00 to 1.25." in changes
    assert changes.count("went from") == 2
    first_day, cases = nights.sql(
        "SELECT date, cases FROM cases WHERE region = 'Rising' ORDER BY 1"
    )[0]
    assert f"the count for {day(first_day)}, from 150 to {cases}." in changes


def test_rt_from_too_few_cases_is_not_stated(copy):
    copy.change("UPDATE fits SET weekly_cases = 3 WHERE region = 'Falling'")
    copy.rewritten()
    header = read_page(region_path(copy.index, "Falling")).one("header")
    assert "too few known cases" in header.text
    text = header.text + table_rows(copy.index)["Falling"].text
    assert "0.70" not in text
    assert "25%" not in text


def test_the_situation_has_the_trends_that_the_last_night_replaced(nights):
    query = "SELECT previous_case_trend, previous_trend FROM situation WHERE region = ?"
    assert nights.sql(query, "Rising") == [("steady", "not changing")]
    assert nights.sql(query, "Falling") == [(None, None)]


def test_a_week_with_blank_days_is_not_passed_off_as_whole(copy):
    copy.change(
        """UPDATE model_input SET cases = NULL
        WHERE region = 'Rising' AND date > (SELECT max(date) - 4 FROM model_input)"""
    )
    copy.rewritten()
    assert "part of a week" in table_rows(copy.index)["Rising"].text
    assert "part of a week" not in table_rows(copy.index)["Falling"].text
    assert "4 of the newest 7 days" in read_page(region_path(copy.index, "Rising")).text


def test_a_stale_feed_is_said_on_every_page(copy):
    copy.change(
        """INSERT INTO findings (run_id, source, stage, rule, severity, detail)
        VALUES (2, 'feed', 'freshness', 'stale_feed', 'warning', 'It is 30 days old.')"""
    )
    copy.rewritten()
    assert "stale feed" in read_page(copy.index).one(id="answer").text
    assert "feed: It is 30 days old." in read_page(copy.index).one(id="attention").text
    assert "stale feed" in read_page(region_path(copy.index, "Rising")).one("header").text
    copy.change("UPDATE findings SET detail = 'It is 31 days old.' WHERE region IS NULL")
    assert copy.rewritten() == {copy.index}


def test_a_backlog_shows_as_reported_as_cleaned_and_as_a_finding(page):
    falling = page("Falling")
    (chart,) = drawn(falling, falling.one(id="cases"))
    backlog_day = chart["reported"]["value"].idxmax()
    assert chart["reported"]["value"][backlog_day] == 9000
    assert chart["cleaned"]["value"][backlog_day] < 100
    assert f"{day(backlog_day)} backlog" in falling.one(id="findings").text


def test_each_rt_is_drawn_as_the_warehouse_holds_it_with_the_headline_first(nights, page):
    rising = page("Rising")
    charts = drawn(rising, rising.one(id="rt"))
    assert [list(chart) for chart in charts] == [["told"], ["cori"], ["seir_beta"]]
    for ((model, curve),) in (chart.items() for chart in charts):
        stored = nights.frame(
            "FROM estimates WHERE region = 'Rising' AND quantity = 'rt' AND model = ? "
            "AND kind <> 'unreliable' ORDER BY date",
            model,
        )
        assert list(curve.index) == list(stored["date"])
        assert list(curve["kind"]) == list(stored["kind"])
        for column in ("value", "lower", "upper"):
            np.testing.assert_allclose(curve[column], stored[column], rtol=5e-4)


def test_beta_is_drawn_over_the_phases_and_against_the_regression(nights, page):
    rising = page("Rising")
    section = rising.one(id="beta")
    assert [list(chart) for chart in drawn(rising, section)] == [
        ["seir_beta"],
        ["seir_beta", "gamma_glm"],
    ]
    for phase, start, beta in nights.sql("SELECT phase, start, value FROM phase_effects"):
        assert f"{phase} {day(start)} {beta:.3f}" in section.text


def test_a_change_point_is_given_in_dates_beside_its_prior(nights, page):
    first = nights.value("SELECT min(date) FROM cases")
    at, low, high, early, late = (day(first + timedelta(n)) for n in (20, 18, 23, 10, 28))
    expected = f"Curfew date {at} {low} to {high} {early} to {late}"
    assert expected in page("Rising").one(id="change-points").text


def test_models_of_the_same_days_are_compared(page):
    best, other = page("Rising").one(id="comparison").one("tbody").all("tr")
    assert best.text.endswith("\N{MINUS SIGN}120 best score")
    # 20 days lose 1 and 20 lose 2, so the standard error is sqrt(40) / 2.
    assert other.text.endswith("60 3.16 clearly worse than shift")


def test_last_weeks_forecast_is_scored(nights, page):
    wis = nights.value(
        "SELECT wis FROM forecast_scores WHERE region = 'Rising' AND quantity = 'weekly_cases'"
    )
    (row,) = page("Rising").one(id="forecasts").one("tbody").all("tr")
    assert row.text.startswith(f"baseline weeks 1 1 {wis:,.0f} 1.00")


def test_an_outside_plugin_needs_no_work_to_be_drawn(page):
    rising = page("Rising")
    (scenario,) = drawn(rising, rising.one(id="scenarios"))
    assert list(scenario["as fitted"]["value"]) == list(range(81))
    assert set(scenario["scenario"]["value"]) == {5}
    (model,) = (d for d in rising.all("details") if d.one("summary").text.startswith("beds"))
    weekly, one_day = (chart["beds"]["value"] for chart in drawn(rising, model))
    assert list(weekly) == [-1e-9] * 12
    assert list(one_day) == [1e200]
    for text in ("Hospital beds", "Beds in use", "stay_days", "6.50", "wards_seen 12"):
        assert text in rising.text
    assert "open" in model.attributes


def test_names_and_plugins_words_stay_text(nights):
    folder = nights.index.parent
    for name in AWKWARD_NAMES:
        path = region_path(nights.index, name)
        assert path.resolve().parent == folder.resolve() / "regions"
        assert read_page(path).one("bdi").text == name
        assert MARKUP in read_page(path).text
    for path in folder.rglob("*.html"):
        for element in read_page(path).all():
            assert element.tag != "img"
            if element.tag == "script":
                assert "src" in element.attributes or element.attributes["id"] == "data"


def test_pages_refer_only_to_the_folder_and_forbid_the_rest(nights):
    for path in nights.index.parent.rglob("*.html"):
        document = read_page(path)
        policy = document.one(**{"http-equiv": "Content-Security-Policy"}).attributes["content"]
        assert policy.startswith("default-src 'none'")
        for element in document.all():
            target = element.attributes.get("src") or element.attributes.get("href") or "#"
            if not target.startswith(("#", "data:")):
                assert (path.parent / target.partition("?")[0]).is_file()


@pytest.mark.parametrize("workers", [1, 2])
def test_pages_kept_from_the_first_night_equal_pages_made_afresh(
    nights, tmp_path, monkeypatch, workers
):
    monkeypatch.setattr(details, "CHUNK_REGIONS", 3)
    monkeypatch.setattr(site, "PART_REGIONS", 7)
    with connect_for_reading(nights.warehouse) as connection:
        write_report(connection, tmp_path, workers=workers)
    kept, fresh = (
        {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}
        for folder in (nights.index.parent, tmp_path)
    )
    assert kept == fresh


def test_with_nothing_new_only_the_first_page_is_written(copy):
    assert copy.rewritten() == {copy.index}
    assert copy.rewritten(rebuild=True) == set(copy.folder.rglob("*.*"))


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE model_input SET cases = cases + 1",
        "UPDATE model_input SET reported_total = reported_total + 1",
        "UPDATE findings SET cleared_run_id = 3",
        "UPDATE fits SET shown_run_id = 3 - shown_run_id",
        "UPDATE regions SET population = 1e6",
    ],
)
def test_a_change_in_one_region_rewrites_its_page_alone(copy, statement):
    copy.change(f"{statement} WHERE region = 'Falling'")
    assert copy.rewritten() == {copy.index, region_path(copy.index, "Falling")}


def test_new_report_code_rewrites_everything(copy, monkeypatch):
    monkeypatch.setattr(site, "_code_digest", lambda: "another")
    assert copy.rewritten() == set(copy.folder.rglob("*.*"))


def test_a_deleted_page_comes_back(copy):
    (path := region_path(copy.index, "Rising")).unlink()
    assert copy.rewritten() == {copy.index, path}


def test_an_obsolete_page_goes_but_the_users_files_stay(copy):
    obsolete = region_path(copy.index, "Falling")
    theirs = [shutil.copy(obsolete, obsolete.with_name("kept.html")), copy.folder / "notes.txt"]
    theirs[1].write_text("mine")
    copy.change("DELETE FROM regions WHERE region = 'Falling'")
    copy.rewritten()
    assert not obsolete.exists()
    assert all(path.exists() for path in theirs)


def test_the_users_own_index_is_never_replaced(nights, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with (
        connect_for_reading(nights.warehouse) as connection,
        pytest.raises(WarehouseError, match=r"index\.html was not written by epitide"),
    ):
        write_report(connection, tmp_path, rebuild=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("tables", [["fits"], ["fits", "model_input"], ["regions", "fits", "runs"]])
def test_a_warehouse_with_little_in_it_still_gets_a_report(copy, tables):
    copy.change("; ".join(f"DELETE FROM {table}" for table in tables))
    copy.rewritten()
    lead = "No data have been loaded" if "regions" in tables else "not estimated no forecast"
    assert lead in read_page(copy.index).text
