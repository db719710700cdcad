"""The report in headless Chromium, opened from its folder with no network."""

from datetime import UTC, datetime, timedelta

import pytest
from browser import DESKTOP, PHONE, check_opened, check_width
from playwright.sync_api import expect
from project import Project
from report_pages import AWKWARD_NAMES, region_path, two_nights
from shared_data import shared_file
from weekly_counts import drawn, waves, weekly

pytestmark = pytest.mark.slow

COLOURED_PIXELS = """canvases => canvases.map(canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let coloured = 0;
    for (let i = 0; i < data.length; i += 4)
        coloured += data[i + 3] > 99 && data[i + 2] - data[i] > 99;
    return coloured;
})"""


@pytest.fixture(scope="module")
def index(chromium, tmp_path_factory, prefect_api):
    return two_nights(tmp_path_factory.mktemp("nights")).index


def names(tab):
    return tab.locator(".regions tbody a").all_text_contents()


def check_charts(tab, path):
    """Every chart draws a blue line or point, and the page never scrolls sideways."""
    tab.goto(path.as_uri())
    tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    canvases = tab.locator("figure canvas")
    expect(canvases).to_have_count(tab.locator("figure").count())
    assert min(canvases.evaluate_all(COLOURED_PIXELS)) > 0
    check_width(tab)


def check_table(tab, index, sought):
    tab.goto(index.as_uri())
    check_width(tab)
    everyone = names(tab)
    tab.get_by_role("button", name="Region").click()
    assert names(tab) != everyone
    plain = [name for name in names(tab) if name.replace(" ", "").isalpha() and name.isascii()]
    assert plain == sorted(plain, key=str.lower)
    for descending in (True, False):
        tab.locator(".regions").get_by_role("button", name="Rt").click()
        cells = tab.locator(".regions td.rt[data-sort]").all_text_contents()
        rts = [float(text.split()[0].rstrip(",")) for text in cells]
        assert len(set(rts)) > 1
        assert rts == sorted(rts, reverse=descending)
    by_rt = names(tab)
    tab.get_by_role("searchbox").fill(sought.upper())
    assert names(tab) == [name for name in by_rt if sought in name]
    tab.get_by_role("link", name=sought).first.click()
    check_opened(tab, sought)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_table_sorts_and_searches_and_every_chart_draws(tab, index, width):
    tab.set_viewport_size({"width": width, "height": 800})
    check_table(tab, index, "Rising")
    for region in ["Rising", "Broken", "Stopped", *AWKWARD_NAMES]:
        check_charts(tab, region_path(index, region))


def test_charts_are_drawn_as_soon_as_the_page_is_read(tab, index):
    tab.add_init_script(
        "addEventListener('DOMContentLoaded', () => drawn = document.querySelectorAll('canvas'))"
    )
    tab.goto(region_path(index, "Rising").as_uri())
    assert tab.evaluate("drawn.length") > 0


def test_awkward_names_can_be_found_and_followed(tab, index):
    for name in AWKWARD_NAMES:
        tab.goto(index.as_uri())
        tab.get_by_role("searchbox").fill(name)
        assert names(tab) == [name]
        tab.locator(".regions tbody a").click()
        expect(tab.locator("h1 bdi")).to_have_text(name)
        check_opened(tab, name)


def test_a_trend_filters_the_table(tab, index):
    tab.goto(index.as_uri())
    tab.locator("[data-trend=falling]").click()
    assert names(tab) == ["Falling"]
    tab.get_by_role("button", name="declining (by Rt)").click()
    assert names(tab) == ["Disputed"]


def test_weekly_growth_reads_as_a_percentage(tab, index):
    tab.goto(region_path(index, "Rising").as_uri())
    tab.locator("#growth .u-over").hover()
    expect(tab.locator("#growth .tip")).to_contain_text("told: +30% (+25% to +35%)")


def test_pointing_reads_the_right_day_in_any_time_zone(tab, index):
    tab.goto(region_path(index, "Rising").as_uri())
    newest = tab.locator("time").text_content()
    reading = "told: 1.25 (1.15 to 1.35), provisional"
    chart = tab.locator("#rt figure").first
    box = chart.locator(".u-over").bounding_box()
    chart.locator(".u-over").hover(position={"x": box["width"] - 2, "y": 50})
    expect(chart.locator(".tip")).to_contain_text(f"{newest} {reading}")


def test_the_value_axis_fits_the_days_shown(tab, index):
    tab.goto(region_path(index, "Falling").as_uri())
    low, high = tab.evaluate(
        """() => {
            const { lines } = JSON.parse(document.querySelector("#cases figure").dataset.chart);
            for (const line of lines) line.points = unpack(line);
            return valuesShown([{ lines }], ...daysShown([{ lines }], Infinity));
        }"""
    )
    # The cases fall from about 200 a day, and one backlog of 9,000 must not flatten them.
    assert low == 0
    assert 200 < high < 600


def test_a_forgotten_report_says_so(tab, index):
    tab.goto(index.as_uri())
    expect(tab.get_by_text("Nothing here has been updated")).to_be_hidden()
    tab.clock.set_fixed_time(datetime.now(UTC) + timedelta(days=5))
    tab.reload()
    expect(tab.get_by_text("Nothing here has been updated")).to_be_visible()


def test_an_alarm_is_orange_and_a_season_is_drawn(tab, project):
    mean = waves([200, 340, 150, 420, 260, 310], low=60)[:-46]
    counts = weekly([*drawn(mean, 1.2, len(mean)), 900], "2024-11-17", region="Struck")
    project.write("cases.csv", counts.drop(columns="period_days").reset_index(names="date"))
    models = "[models.farrington]\n[models.mem]"
    project.configure(models, 'path = "cases.csv"\ndated = "end"', report=True)
    tab.goto(region_path(project.run(known_at="2024-11-19").report, "Struck").as_uri())
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    orange = COLOURED_PIXELS.replace("data[i + 2] - data[i]", "data[i] - data[i + 2]")
    assert tab.locator("#alarms canvas").evaluate_all(orange)[0] > 1000
    tab.locator("#season .u-over").hover()
    expect(tab.locator("#season .tip")).to_contain_text("2023/24")


def check_whole_report(tab, index, sought):
    pages = sorted(index.parent.glob("regions/*.html"))
    for width, paths in {DESKTOP: pages, PHONE: pages[:4]}.items():
        tab.set_viewport_size({"width": width, "height": 800})
        check_table(tab, index, sought)
        for path in paths:
            check_charts(tab, path)


def test_the_demo(tab, tmp_path):
    demo = Project(tmp_path)
    demo.cli("init", tmp_path, check=True)
    demo.cli("run", check=True)
    check_whole_report(tab, tmp_path / "epitide-report" / "index.html", "North")


def test_the_states_of_india(tab, tmp_path):
    india = Project(tmp_path)
    models = [f"--model={name}" for name in ("cori", "renewal", "seir_beta")]
    india.cli("run", shared_file("data/india/states.csv"), *models, check=True)
    check_whole_report(tab, tmp_path / "epitide-report" / "index.html", "Pradesh")
