"""The charts of a region's page in headless Chromium, on screen and on paper."""

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from browser import COLOURED_PIXELS, DESKTOP, PHONE, check_charts, check_width
from playwright.sync_api import expect
from project import Project, install_plugins, plugins_from
from weekly_counts import waves

from epitide.common.units import CASES, Measured
from epitide.flows.reporting import thresholds, wording
from epitide.flows.reporting.site.curves import rounded
from epitide.flows.reporting.site.filters import fixed
from epitide.flows.reporting.site.folder import page_name

pytestmark = pytest.mark.slow

LAST = date(2025, 1, 4)  # a Saturday
WEEKLY = waves([200, 340, 150, 420, 260, 310], low=60)[:-38].round().astype(int)
WEEKLY[-1] = 900
PLUGINS = '''
class Known(Estimator):
    """Several of its numbers lie near a half, and its last two intervals are wide."""

    priority, units = 1000, ("count", "percent")

    def fit(self, series, settings):
        days = series.counts.index
        is_count = series.unit == "count"
        sizes = {"Struck": 1260, "Few": 4.4996, "Daily": 700, "Monthly": 70, "Share": 12.34996}
        size = sizes[series.region]
        ahead = days[-1] + pd.to_timedelta([7, 14, 21, 28], unit="D")
        spread = {name: size * (0.5 + level) for name, level in QUANTILES.items()}
        weeks = pd.DataFrame({"date": ahead, "value": size, "kind": "forecast"} | spread)
        weeks["quantity"] = "weekly_cases" if is_count else "weekly_value"
        high = [name for name, level in QUANTILES.items() if level >= 0.95]
        weeks.loc[2:, high] = np.outer([2.5, 50], [size] * len(high))
        rt = {"quantity": "rt", "value": 1.24496, "lower": 1.125, "upper": 1.35501}
        growth = {"quantity": "weekly_growth", "value": 1.22, "lower": 0.28496, "upper": 1.25001}
        past = [pd.DataFrame(row | {"date": days, "kind": "estimate"}) for row in (rt, growth)]
        return Result(pd.concat([weeks, *past]))


class Other(Known):
    priority = 1
'''
CONFIG = """
[sources.weekly]
path = "weekly.csv"
dated = "end"
[sources.daily]
path = "daily.csv"
[sources.share]
path = "share.csv"
dated = "end"
unit = "percent"
[sources.monthly]
path = "monthly.csv"
counts = "daily"
[models.known]
[models.other]
[models.third]
estimator = "other"
[models.farrington]
source = "weekly"
[models.mem]
source = "weekly"
"""
# What the canvases write, which no locator can read.
SPY = """const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    (this.canvas.written ??= []).push(String(text));
    return fillText.call(this, text, ...rest);
};"""


def table(region, values, step="7D", column="cases"):
    days = pd.date_range(end=LAST, periods=len(values), freq=step)
    return pd.DataFrame({"date": days, "region": region, column: values})


@pytest.fixture(scope="module")
def report(chromium, tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("charts"))
    few = [*[40] * 20, 30, 20, 12, 6, 3, 4, 3, 4, 3, 4]
    project.write("weekly.csv", pd.concat([table("Struck", WEEKLY), table("Few", few)]))
    daily = np.random.default_rng(0).poisson(100, 500)
    daily[-30], daily[-7:] = 9000, [90, 110, 95, 105, 100, 98, 102]
    project.write("daily.csv", table("Daily", daily, "D"))
    project.write("share.csv", table("Share", np.linspace(5, 11.2496, 70), column="value"))
    months = pd.period_range(end="2024-12", periods=30, freq="M").astype(str)
    counts = {"month": months, "region": "Monthly", "cases": 280 + np.arange(30)}
    project.write("monthly.csv", pd.DataFrame(counts))
    project.write("epitide.toml", CONFIG)
    source = f"import numpy as np\n{PLUGINS}"
    install_plugins(project.folder, "known_numbers", source, known="Known", other="Other")
    with plugins_from(project.folder):
        return project.run(known_at="2025-01-06").report.parent


@pytest.fixture
def visit(tab, report):
    tab.add_init_script(SPY)

    def go(region, width=DESKTOP):
        tab.set_viewport_size({"width": width, "height": 800})
        source = "weekly" if region in ("Struck", "Few") else region.lower()
        tab.goto((report / page_name(source, region)).as_uri())
        return chart(tab, "cases")

    return go


def chart(tab, section):
    return tab.locator(f"#{section} figure").first


def written(figure):
    return figure.locator("canvas").evaluate("canvas => canvas.written")


def read(figure, *keys):
    """The tooltip's lines after these keys. The first arrow goes to the newest day."""
    plot = figure.locator(".plot")
    plot.blur()
    for key in keys:
        plot.press(key)
    return figure.locator(".tip").text_content().split("\n")


def days_shown(figure):
    """The first and last day that pointing can read."""
    over, days = figure.locator(".u-over"), []
    for x in (1, over.bounding_box()["width"] - 2):
        over.hover(position={"x": x, "y": 60})
        days.append(figure.locator(".tip").text_content().split("\n")[0])
    return [datetime.strptime(day, "%d %b %Y").date() for day in days]


def week(ahead):
    return LAST + timedelta(weeks=ahead)


def printed(tab, paper):
    """Each sheet's pixels, at two to a point, and its text."""
    sheets = pypdfium2.PdfDocument(tab.pdf(format=paper))
    return [(sheet.render(scale=2).to_numpy().copy(), sheet.get_textpage()) for sheet in sheets]


def test_one_chart_in_the_first_screen_has_the_past_the_forecast_and_earlier_seasons(visit):
    main = visit("Struck")
    box = main.locator(".plot").bounding_box()
    assert box["y"] + box["height"] < 800
    assert "known" not in main.page.locator("header").text_content().replace("known cases", "")
    newest = read(main, "ArrowLeft")
    assert newest[:2] == ["4 Jan 2025", "reported: 900"]
    assert [line for line in newest if line.startswith("202")] == [
        f"2023/24 (6 Jan 2024): {WEEKLY[-53]}",
        f"2022/23 (7 Jan 2023): {WEEKLY[-105]}",
        f"2021/22 (1 Jan 2022): {WEEKLY[-158]}",
    ]
    assert read(main, "ArrowLeft", "ArrowRight")[1] == "forecast: 1,260 (693 to 1,827)"
    assert {"medium", "very high"} <= set(written(main))


def test_a_weeks_forecast_is_drawn_at_its_rate_beside_days_and_months(visit):
    main = visit("Daily")
    assert read(main, "ArrowLeft")[1:3] == ["reported: 102", "cleaned: 700 in 7 days, or 100 a day"]
    forecast = read(main, "ArrowLeft", *["ArrowRight"] * 7)
    assert forecast[:2] == ["11 Jan 2025", "forecast: 700 (385 to 1,015) in 7 days, or 100 a day"]
    assert "9,000" in written(main), "the backlog is marked, and flattens nothing"
    assert {"100", "in 7 days"} <= set(written(main))

    main = visit("Monthly")
    main.page.get_by_label("Days shown").select_option("365")
    assert read(main, "ArrowLeft")[:2] == ["31 Dec 2024", "reported: 309"]
    assert "2023/24 (31 Dec 2023): 297" in read(main, "ArrowLeft")
    assert re.search(
        r"70 \(39 to 102\) in 7 days, or 3\d\d a month", read(main, *["ArrowRight"] * 2)[1]
    )


@pytest.mark.parametrize("paper", ["Letter", "A4"])
def test_a_printed_chart_holds_its_last_date(tab, visit, paper):
    # On screen, a gap keeps every chart too far down to have been drawn.
    tab.add_init_script(
        """const gap = size => document.querySelector("header").style.paddingBottom = size;
        document.addEventListener("readystatechange", () => gap("9000px"));
        addEventListener("beforeprint", () => gap(0));"""
    )
    visit("Struck", width=1900)
    expect(tab.locator("canvas")).to_have_count(0)
    rows = []
    for number, (pixels, text) in enumerate(printed(tab, paper)):
        for found in re.finditer(r"4 Jan\s+2025", text.get_text_range()):
            left, bottom, right, top = text.get_charbox(found.start() + len("4 Jan") - 1)
            year = text.get_charbox(found.end() - 1)
            if year[3] < bottom and abs(year[0] - left) < 5:  # on an axis, the year is right below
                letter = pixels[-int(2 * top) : -int(2 * bottom), int(2 * left) : int(2 * right)]
                assert letter.min() < 160, "it can be seen, and is not cropped"
                rows.append((number, round(top)))
    assert len(rows) == tab.locator("section:not(#models) figure").count() == 10
    assert len(set(rows)) == 7, "the small charts stand in pairs, as they would not on a phone"


def test_dark_prints_as_light_does_and_is_dark_again_afterwards(tab, visit):
    visit("Struck")
    light = printed(tab, "A4")
    tab.emulate_media(color_scheme="dark")
    canvas = visit("Struck").locator("canvas")
    before = canvas.evaluate("canvas => canvas.toDataURL()")
    for (expected, _), (pixels, _) in zip(light, printed(tab, "A4"), strict=True):
        assert np.array_equal(pixels, expected)
    assert canvas.evaluate("canvas => canvas.toDataURL()") == before


def test_pointing_either_side_of_a_bar_reads_its_own_week(visit):
    alarms = chart(visit("Struck").page, "alarms")
    over = alarms.locator(".u-over")
    first, last = days_shown(alarms)
    width = over.bounding_box()["width"] / ((last - first).days / 7 + 1)
    for side in (-0.3, 0.1, 0.3):
        over.hover(position={"x": over.bounding_box()["width"] - (3.5 - side) * width, "y": 60})
        expect(alarms.locator(".tip")).to_contain_text(wording.day(week(-3)))


def test_ticks_fall_on_the_datas_own_weekday(tab, visit):
    visit("Struck")
    for span in ("56", "183", "365", "Infinity"):
        tab.get_by_label("Days shown").select_option(span)
        for section in ("cases", "alarms", "rt", "forecasts"):
            texts = "|".join(written(chart(tab, section)))
            year, ticks = None, re.findall(r"(\d+ [A-Z][a-z]{2})(?:\|(20\d\d))?", texts)
            assert len(ticks) > 2
            for day, own in ticks:
                year = own or year
                assert f"{datetime.strptime(f'{day} {year}', '%d %b %Y'):%a}" == "Sat"


def test_the_range_menu_moves_every_chart_and_agrees_with_them_after_back(tab, visit, report):
    visit("Struck")
    menu = tab.get_by_label("Days shown")
    for span, weeks in {"183": 26, "56": 7}.items():
        menu.select_option(span)
        for section in ("cases", "alarms", "rt", "forecasts"):
            assert abs((days_shown(chart(tab, section))[0] - week(-weeks)).days) <= 7
    tab.goto((report / "index.html").as_uri())
    tab.go_back()
    tab.wait_for_timeout(200)  # a browser restores a form after the page has loaded
    shown = LAST - days_shown(chart(tab, "cases"))[0]
    assert abs(shown.days - int(menu.input_value())) <= 7


def test_a_zoom_outlasts_the_key_a_resize_and_printing(tab, visit):
    main = visit("Struck")
    whole, over = days_shown(main), main.locator(".u-over")
    over.drag_to(over, source_position={"x": 300, "y": 90}, target_position={"x": 600, "y": 90})
    zoomed = days_shown(main)
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]
    main.get_by_role("button", name="cleaned").click()
    assert days_shown(main) == zoomed
    tab.set_viewport_size({"width": 900, "height": 800})
    tab.pdf()
    assert days_shown(main) == zoomed
    assert not any(line.startswith("cleaned") for line in read(main, "ArrowLeft"))
    read(main, "Escape")
    assert days_shown(main) == whole


def test_a_tooltip_gives_the_numbers_of_the_tables_and_sentences(tab, visit):
    for region, value in {"Struck": "1,260", "Share": "12.3%", "Few": "4"}.items():
        main = visit(region)
        cells = tab.locator("#forecast tbody tr").first.locator("td").all_text_contents()
        assert cells[0] == value
        assert f"forecast: {value} ({cells[1]})" in read(main, "ArrowLeft", "ArrowRight")
    visit("Daily")
    expect(tab.locator("header")).to_contain_text("1.24 (90% interval 1.12 to 1.36)")
    assert read(chart(tab, "rt"), "End")[1] == "known: 1.24 (1.12 to 1.36)"
    expect(tab.locator("header")).to_contain_text("up 120% a week (90% interval 28% to 130%)")
    assert read(chart(tab, "growth"), "End")[1] == "known: +120% (+28% to +130%)"


def test_every_format_rounds_as_the_pages_text_does(tab, visit):
    halves = np.outer(np.arange(5, 2000, 10), 10.0 ** np.arange(-5, 3)).ravel()
    values = np.outer(halves, [1, 1 - 1e-5, 1 + 1e-5, 1 - 1e-14]).ravel()

    def check(name, write, values):
        script = f"values => values.map(FORMATS.{name})"
        assert tab.evaluate(script, rounded(values).tolist()) == [write(v) for v in values.tolist()]

    visit("Share")
    check("figure", lambda value: wording.figure(value, Measured("percent")), values)
    visit("Struck")
    check("figure", lambda value: wording.figure(value, CASES), values)
    check("few", thresholds.few_digits, values)
    check("rt", fixed, values[values < 100])
    changes = values[(values > 0.001) & (values < 99)]
    check("growth", lambda value: "+" + wording.growth(value).split()[1], changes)


def test_no_chart_or_table_gives_a_trend_that_cannot_be_told(tab, visit):
    visit("Few")
    expect(tab.locator("header")).to_contain_text("too few known cases to tell the trend")
    for section in ("growth", "rt"):
        figure = chart(tab, section)
        # The counts were 20 and 12, and then fell below 10 for the last seven weeks.
        assert read(figure, "End", *["ArrowLeft"] * 6)[1] == "known: not estimated"
        assert read(figure, "End")[1] == "known: not estimated"
        assert read(figure, "End", *["ArrowLeft"] * 7)[1] != "known: not estimated"
        expect(figure.get_by_text("no trend can be told")).to_be_visible()
    assert "1.24" not in tab.locator("#rt table").text_content()


def test_intervals_fit_or_are_marked_with_their_value(tab, visit):
    main = visit("Struck")
    for figure in (main, chart(tab, "forecasts")):
        texts = written(figure)
        assert "63,000" in texts, "50 times the forecast"
        assert "3,000" in texts, "the axis reaches the interval of 2.5 times the forecast"
        assert "3,150" not in texts
        expect(figure.get_by_text("runs off the chart")).to_be_visible()
    main.get_by_role("button", name="forecast").click()
    expect(main.get_by_text("runs off the chart")).to_be_hidden()


def test_on_a_phone_a_finger_reads_zooms_and_scrolls_and_every_section_is_in_view(tab, visit):
    touch = tab.context.new_cdp_session(tab)
    touch.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    main = visit("Struck", PHONE)
    check_width(tab)
    assert tab.locator("nav .places").evaluate("bar => bar.scrollWidth <= bar.clientWidth")

    def swipe(across, down):
        box = main.locator(".u-over").bounding_box()
        for kind, share in [
            ("Start", 0),
            *(("Move", n / 5) for n in range(1, 6) if across or down),
        ]:
            at = {"x": box["x"] + 60 + share * across, "y": box["y"] + 150 + share * down}
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [at]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    main.scroll_into_view_if_needed()
    swipe(0, 0)
    expect(main.locator(".tip")).to_contain_text("reported")
    swipe(120, 0)
    expect(main.get_by_role("button", name="Zoom out")).to_be_visible()
    first, last = days_shown(main)
    assert (last - first).days < 150
    top = tab.evaluate("scrollY")
    swipe(0, -120)
    tab.wait_for_timeout(200)
    assert tab.evaluate("scrollY") > top


def test_an_alarm_is_orange(tab, visit):
    canvas = chart(visit("Struck").page, "alarms").locator("canvas")
    orange = COLOURED_PIXELS.replace("data[i + 2] - data[i]", "data[i] - data[i + 2]")
    assert canvas.evaluate_all(orange)[0] > 1000


def test_every_chart_draws_as_soon_as_the_page_is_read(tab, visit, report):
    tab.add_init_script(
        "addEventListener('DOMContentLoaded', () => drawn = document.querySelectorAll('canvas'))"
    )
    visit("Struck")
    assert tab.evaluate("drawn.length") > 0
    for path in report.glob("regions/*.html"):
        check_charts(tab, path)
