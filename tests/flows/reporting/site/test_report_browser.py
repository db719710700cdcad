"""The report in headless Chromium, opened from its folder with no network."""

from datetime import UTC, datetime, timedelta

import pytest
from browser import DESKTOP, PHONE, check_charts, check_opened, check_width
from playwright.sync_api import expect
from project import Project
from report_pages import AWKWARD_NAMES, region_path, two_nights
from shared_data import shared_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def index(chromium, tmp_path_factory, prefect_api):
    return two_nights(tmp_path_factory.mktemp("nights")).index


def names(tab):
    return tab.locator(".regions tbody a").all_text_contents()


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
    tab.locator(".regions").get_by_role("link", name=sought).first.click()
    check_opened(tab, sought)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_table_sorts_and_searches_and_every_chart_draws(tab, index, width):
    tab.set_viewport_size({"width": width, "height": 800})
    check_table(tab, index, "Rising")
    for region in ["Rising", "Broken", "Stopped", *AWKWARD_NAMES]:
        check_charts(tab, region_path(index, region))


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
    tab.get_by_label("Trend").select_option("falling")
    assert names(tab) == ["Falling"]
    tab.get_by_label("Trend").select_option("declining (by Rt)")
    assert names(tab) == ["Disputed"]


def test_a_forgotten_report_says_so(tab, index):
    tab.goto(index.as_uri())
    expect(tab.get_by_text("Nothing here has been updated")).to_be_hidden()
    tab.clock.set_fixed_time(datetime.now(UTC) + timedelta(days=5))
    tab.reload()
    expect(tab.get_by_text("Nothing here has been updated")).to_be_visible()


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
