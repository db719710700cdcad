"""The map in headless Chromium, and the findings that a reader meets beside it."""

import numpy as np
import pandas as pd
import pytest
from boundaries import collection, feature, islands, square, wiggly
from browser import DESKTOP, PHONE, check_first_screen, check_opened, check_width
from playwright.sync_api import expect
from project import Project, epidemics
from weekly_counts import waves, weekly

pytestmark = pytest.mark.slow

GROWTH = {
    "Ain": 0.12, "Cher": 0.2, "Eure": 0.3, "Gers": 0.45, "Jura": 0.6, "Lot": 0.8, "Nord": 1.0,
    "Guyane": 0.25, "Mayotte": 0.5, "Réunion": 0.7, "Nowhere": 0.4,
}  # fmt: skip
"""A week. Each has 2,000 admissions in the newest, and the later its place here the more people."""
CONFIG = """
[sources.visits]
path = "visits.csv"
dated = "end"
unit = "percent"
label = "emergency visits"
boundaries = "map.json"
[models.renewal]
regions = {fitted}
[models.mem]
regions = ["Ain", "Cher", "Eure"]
"""
SOURCE = """
path = "cases.csv"
dated = "end"
label = "admissions"
disease = "influenza"
population = "people.csv"
boundaries = "map.json"
"""


@pytest.fixture(scope="module")
def index(chromium, tmp_path_factory, prefect_api):
    """All rise. Cher's earlier seasons were far worse, Var has two gaps and is not fitted, Nord has
    a far island, Nowhere has no outline, and Atlantis has no data."""
    project, tables = Project(tmp_path_factory.mktemp("mapped")), []
    for name, growth in (GROWTH | {"Var": 0}).items():
        peaks = np.array([500, 700, 400, 800, 600, 550]) * (100 if name == "Cher" else 1)
        counts = waves(peaks, low=peaks[0] / 10)[:-36]
        counts[-8:] = 2000 * (1 + growth) ** np.arange(-7.0, 1)
        if name == "Var":  # 6 weeks missing, 4 reported, and 11 missing
            counts[-30:-24] = counts[-20:-9] = np.nan
        tables.append(weekly(counts.round(), "2024-12-28", region=name))
    cases = pd.concat(tables).drop(columns="period_days").reset_index(names="date")
    project.write("cases.csv", cases)
    visits = cases[cases["date"] > "2024-11-01"].rename(columns={"cases": "percent"})
    project.write("visits.csv", visits.assign(percent=visits["percent"] / 400))
    people = 1_000_000 * np.arange(1, len(tables) + 1)
    project.write("people.csv", pd.DataFrame({"region": [*GROWTH, "Var"], "population": people}))
    mainland = ["Ain", "Cher", "Eure", "Gers", "Atlantis", "Jura", "Lot", "Var", "Nord"]
    places = {name: [square(n % 3 * 3, 42 + n // 3 * 3, 3)] for n, name in enumerate(mainland)}
    places |= {"Guyane": [square(-54, 2, 3)], "Mayotte": [square(45, -13, 0.3)]}
    places |= {"Réunion": [square(55, -21)], "Nord": [*places["Nord"], square(-62, 16, 0.5)]}
    project.write("map.json", collection(islands(r, nom=name) for name, r in places.items()))
    project.configure(CONFIG.format(fitted=[*GROWTH]), SOURCE, report=True)
    return project.run(known_at="2024-12-31").report


def open_map(tab, index, subject="dmissions"):
    tab.goto(index.as_uri())
    menu = tab.get_by_label("What the map shows")
    menu.select_option(label=menu.locator("option", has_text=subject).text_content())
    return tab.locator(".map:visible")


def shape(shown, name):
    return shown.locator("svg a").filter(has_text=f"{name}:")


def fill(shown, name):
    return shape(shown, name).locator("path").evaluate("path => getComputedStyle(path).fill")


def class_of(shown, name):
    """The words in the legend beside the region's colour."""
    swatches = shown.locator(".legend li:visible").evaluate_all(
        "all => all.map(li => [getComputedStyle(li, '::before').backgroundColor, li.textContent])"
    )
    return dict(swatches).get(fill(shown, name))


def lightness(colour):
    return sum(map(int, colour.removeprefix("rgb(").removesuffix(")").split(",")))


def test_regions_that_all_rise_differ_in_level_rate_and_growth(tab, index):
    shown = open_map(tab, index)
    expect(shown.get_by_role("radio", name="Rate")).to_be_checked()  # few have a level
    expect(shown.locator(".legend")).to_contain_text(
        "Per 100,000 as reported in the week to 28 Dec"
    )
    assert class_of(shown, "Ain").endswith("or more")  # 200 per 100,000
    assert class_of(shown, "Var").startswith("under")  # 16.7
    assert len({fill(shown, name) for name in [*GROWTH][:-1]}) == 5

    shown.get_by_role("radio", name="Rate").press("ArrowRight")
    by_growth = sorted([*GROWTH][:-1], key=GROWTH.get)
    for scheme, sign in {"light": -1, "dark": 1}.items():  # the faster, the further from the page
        tab.emulate_media(color_scheme=scheme)
        depths = [sign * lightness(fill(shown, name)) for name in by_growth]
        assert depths == sorted(depths)
        assert len(set(depths)) == 4
    assert "dotted" in fill(shown, "Var")

    shown.get_by_role("radio", name="Level").check()
    assert [class_of(shown, name) for name in ("Ain", "Cher")] == ["very high", "baseline"]
    shape(shown, "Eure").hover()
    expect(shown.locator("output")).to_contain_text(
        "Eure: very high level; 66.7 per 100,000; rising, up 30% a week ("
    )


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_legend_is_in_view_with_the_whole_map_even_when_zoomed(tab, index, width):
    tab.set_viewport_size({"width": width, "height": 800 if width == DESKTOP else 667})
    shown = open_map(tab, index)
    shown.get_by_role("radio", name="Growth").check()
    for _ in range(3):
        shown.evaluate("map => scrollBy(0, map.getBoundingClientRect().top - 1)")
        for part in (".legend", ".frame", "output"):
            expect(shown.locator(part)).to_be_in_viewport(ratio=0.99)
        check_width(tab)
        shown.get_by_label("Zoom in").click()


def test_overseas_regions_and_parts_have_named_insets(tab, index):
    shown = open_map(tab, index)
    expect(shown).to_contain_text("Insets, not to scale: part of Nord; Guyane; Mayotte; Réunion.")
    frame = shown.locator(".frame").bounding_box()
    assert shape(shown, "Ain").bounding_box()["height"] > frame["height"] / 4
    assert shape(shown, "Mayotte").bounding_box()["height"] > 40
    shape(shown, "Mayotte").click()
    check_opened(tab, "Mayotte")


def test_one_map_shows_and_its_controls_agree_with_it_after_back(tab, index):
    shown = open_map(tab, index)
    shown.get_by_role("radio", name="Growth").check()
    tab.get_by_label("What the map shows").select_option(
        label=tab.locator("#maps option", has_text="visits").text_content()
    )
    expect(shown.get_by_role("radio")).to_have_count(2)  # no seasons, so no level
    expect(shown.get_by_role("radio", name="Growth")).to_be_checked()
    shape(shown, "Lot").click()
    check_opened(tab, "Lot")
    tab.go_back()
    expect(tab.locator("#maps option:checked")).to_contain_text("visits")
    expect(shown.locator(".legend b")).to_contain_text("visits")
    expect(shown.get_by_role("radio", name="Growth")).to_be_checked()
    assert class_of(shown, "Lot").startswith("up by")


def test_print_has_the_map_that_is_shown_whole_and_light_and_says_what_it_is(tab, index):
    shown = open_map(tab, index)
    light = fill(shown, "Ain")
    shown.get_by_label("Zoom in").click()
    tab.set_viewport_size({"width": 720, "height": 1000})  # about what a sheet holds
    tab.emulate_media(media="print", color_scheme="dark")
    assert fill(shown, "Ain") == light
    assert "admissions" in shown.locator(".legend").inner_text().lower()
    assert tab.locator("#maps").bounding_box()["height"] < 520
    assert shown.locator(".frame").evaluate("frame => frame.scrollWidth == frame.clientWidth")


def test_the_map_and_its_shades_need_no_script(tab, index):
    plain = tab.context.browser.new_page(offline=True, java_script_enabled=False)
    plain.goto(index.as_uri())
    shown = plain.locator(".map", has_text="admissions")
    shown.get_by_role("radio", name="Level").check()
    assert class_of(shown, "Cher") == "baseline"
    expect(plain.get_by_label("What the map shows")).to_be_hidden()


def test_findings_and_the_maps_notes_are_in_a_readers_words(tab, index):
    shown = open_map(tab, index)
    assert "Not on the map: Nowhere. No data for Atlantis." in shown.inner_text()
    assert "property" not in shown.inner_text()
    shown.get_by_text("How the map was made").click()
    assert "by the property nom" in shown.inner_text()
    page = tab.locator("body").text_content()
    assert "It is not on the map, which has no outline for it." in page
    assert "feature" not in page.lower()
    shape(shown, "Var").click()
    check_opened(tab, "Var")
    gap = "No count for 17 of the 21 weeks from 2024-06-02 to 2024-10-26."
    expect(tab.locator("body")).to_contain_text(gap)


@pytest.fixture(scope="module")
def counties(chromium, tmp_path_factory, prefect_api):
    """3,200 regions with long names and detailed outlines, of which the even ones rise."""
    project, rng = Project(tmp_path_factory.mktemp("counties")), np.random.default_rng(0)
    growth = {f"{number:05}": 0.03 if number % 2 == 0 else -0.03 for number in range(3200)}
    cases = epidemics(growth, days=63, level=1000)
    names = "Saint Somewhere-upon-Sea County, North State " + cases["region"]
    project.write(
        "cases.csv", cases.rename(columns={"region": "location"}).assign(location_name=names)
    )
    rings = [wiggly(n % 80 / 2, 30 + n // 80 / 2, 0.5, rng) for n in range(3200)]
    project.write("map.json", collection(feature(r, code=n) for n, r in enumerate(rings)))
    models = "[models.renewal]\nwindow_days = 21\nhorizon_days = 7"
    source = 'path = "cases.csv"\nboundaries = "map.json"\ntotal = "Nation"'
    project.configure(models, source, report=True)
    return project.run().report


def test_the_first_page_of_3200_regions_is_under_2_mb_and_has_them_all(tab, counties):
    assets = ["report.css", "map.css", "table.js", "map.js", "ages.js"]
    files = [counties, *(counties.parent / "assets" / name for name in assets)]
    assert sum(file.stat().st_size for file in files) < 2e6
    tab.goto(counties.as_uri())
    expect(tab.locator(".map svg a")).to_have_count(3200)
    expect(tab.locator(".show-all")).to_have_text("Show all 3,201 rows")
    expect(tab.locator(".regions caption")).to_have_text(
        "Showing 100 of 3,201 rows: the first 100."
    )
    check_first_screen(tab, counties.as_uri(), ["Cases"])
    expect(tab.locator("h1")).to_contain_text("Nation, week to")
    expect(tab.locator("#rows-left-out")).to_have_count(0)
    tab.get_by_label("Find a region").fill("03199")
    tab.locator(".regions tbody a").click()
    check_opened(tab, "03199 falling")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_click_or_a_key_on_the_map_opens_the_regions_page(tab, counties, width):
    tab.set_viewport_size({"width": width, "height": 900})
    tab.goto(counties.as_uri())
    check_width(tab)
    rising = tab.locator(".map svg a[href*='/01640-'] path")
    words = [class_of(tab.locator(".map"), name).split()[0] for name in ("01640", "01641")]
    assert words == ["up", "down"]
    small = rising.bounding_box()["width"]
    tab.get_by_label("Zoom in").click()
    assert rising.bounding_box()["width"] == pytest.approx(2 * small, rel=0.1)
    check_width(tab)
    rising.click()
    check_opened(tab, "01640 rising")

    tab.goto(counties.as_uri())
    tab.get_by_text("Skip the map").focus()
    for _ in range(2):  # to the second region
        tab.keyboard.press("Tab")
    expect(tab.locator(".map output")).to_contain_text("00001: falling")
    tab.keyboard.press("Enter")
    check_opened(tab, "00001 falling")
