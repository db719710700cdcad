"""The first page and a place's page as a reader meets them: on a screen, a phone and paper."""

import re
import runpy
import shutil
from datetime import date

import pypdfium2
import pytest
from browser import PHONE, check_first_screen, check_opened, check_width
from playwright.sync_api import expect
from project import Project
from shared_data import ROOT, shared_file

from epitide.flows.reporting.summarise import alert

pytestmark = pytest.mark.slow

LINES = ["COVID-19 admissions", "Influenza admissions", "Emergency visits for influenza"]
LINES += ["Tests positive for RSV"]
HUB = """
[sources.{name}]
path = '{folder}/final.parquet'
disease = "{disease}"
label = "hospital admissions"
population = '{folder}/locations.csv'
[sources.{name}_visits]
path = '{folder}/ed_visits.parquet'
disease = "{disease}"
unit = "percent"
label = "emergency visits"
"""


@pytest.fixture(scope="module")
def unit(chromium, tmp_path_factory, prefect_api):
    """The example, three weeks before the peak of its largest influenza season."""
    project = Project(tmp_path_factory.mktemp("unit"))
    for name in ("epitide.toml", "notes.txt"):
        shutil.copy(ROOT / "examples/unit" / name, project.folder)
    simulate = runpy.run_path(ROOT / "examples/unit/simulate.py")
    simulate["write"](project.folder / "data", date(2025, 1, 4))
    project.warehouse = project.folder / "unit.duckdb"
    project.summary = project.run(known_at="2025-01-07")
    project.index = project.summary.report.as_uri()
    return project


def squeezed(text):
    return " ".join(text.split())


def printed(tab, paper):
    sheets = pypdfium2.PdfDocument(tab.pdf(format=paper))
    return [sheet.get_textpage().get_text_bounded() for sheet in sheets]


def column(tab, heading):
    return tab.locator(f"#answer [data-heading='{heading}'] > :first-child").all_text_contents()


def test_the_example_gives_its_simulated_truth_in_the_first_screen(tab, unit):
    assert unit.summary.exit_status == 0
    check_first_screen(tab, unit.index, LINES)
    expect(tab.locator("h1")).to_have_text("Simulated State, week to 4 Jan 2025")
    assert column(tab, "Trend")[1:] == ["rising", "rising", "falling"]
    assert column(tab, "Level")[0] == "baseline"
    order = tab.locator("main section").evaluate_all("all => all.map(section => section.id)")
    assert order[:4] == ["unusual", "highest", "fastest", "maps"]
    # The wave comes first to these, and so is highest there and past its fastest.
    highest, fastest = (tab.locator(f"#{id} dd").nth(1).locator("a") for id in order[1:3])
    assert highest.first.text_content() in ("Highlands", "Coast")
    assert "Highlands" not in fastest.all_text_contents()


def test_a_rise_whose_interval_holds_a_fall_is_not_among_the_fastest(tab, unit):
    query = """SELECT max(weekly_growth), max(weekly_growth_lower) FROM situation
        WHERE source = 'covid' AND NOT is_total"""
    ((fastest, surest),) = unit.sql(query)
    assert fastest > 0 >= surest
    tab.goto(unit.index)
    expect(tab.locator("#fastest dd").first).to_have_text("nowhere clearly")


def test_ohios_influenza_and_covid_can_be_read_from_the_first_screen(tab, project):
    hubs = {"flu": "influenza", "covid": "covid-19"}
    folders = {name: shared_file(f"data/hubs/{name}/final.parquet").parent for name in hubs}
    sources = [HUB.format(name=name, folder=folders[name], disease=hubs[name]) for name in hubs]
    project.write(
        "epitide.toml", "".join(sources) + '[models.renewal]\n[models.mem]\n[report]\nhome = "Ohio"'
    )
    index = project.run(through=date(2025, 2, 1)).report.as_uri()
    signals = ("hospital admissions", "emergency visits")
    check_first_screen(tab, index, [f"{d} {s}" for d in ("COVID-19", "Influenza") for s in signals])
    assert "not estimated" not in column(tab, "Level") + column(tab, "Trend")
    assert all(re.fullmatch(r"[\d,.]+%?", each) for each in column(tab, "Next week"))
    assert not re.search(r"[a-z] \(\d\d\)", tab.locator("body").inner_text())
    assert len(printed(tab, "Letter")) <= 6


def test_the_terminal_the_report_the_bulletins_and_an_alert_agree(tab, unit, capsys):
    query = "FROM situation WHERE source = 'flu' AND is_total"
    row, (each,) = unit.frame(query).iloc[0], [
        e for e in unit.summary.situations if e.key == ("flu", "Simulated State")
    ]  # fmt: skip
    facts = [
        f"{row.reported:,.0f}", f"{row.per_100k + 1e-9:.3g} per 100,000",
        row.intensity, row.case_trend,
        f"up {row.weekly_growth:.0%} a week", f"Rt {row.rt:.2f}", f"{row.forecast:,.0f}",
        f"{row.weekly_growth_lower:.0%} to {row.weekly_growth_upper:.0%}",
        f"{row.forecast_lower:,.0f} to {row.forecast_upper:,.0f}", "4 Jan 2025",
    ]  # fmt: skip
    unit.summary.print()
    terminal = capsys.readouterr().out
    pdf, html = unit.summary.bulletins
    sheets = pypdfium2.PdfDocument(pdf)
    tab.goto(html.as_uri())
    mailed = tab.locator("tr", has_text=LINES[1]).first.inner_text()
    tab.goto(unit.index)
    outputs = {
        "terminal": terminal[terminal.index(LINES[1]) : terminal.index(LINES[2])],
        "report": tab.locator("#answer tbody tr").nth(1).inner_text(),
        "pdf": sheets[0].get_textpage().get_text_bounded(),
        "html": mailed,
        "alert": alert(each),
    }
    for name, text in outputs.items():
        assert [fact for fact in facts if fact not in squeezed(text)] == [], name
    assert len(sheets) <= 2
    assert len(terminal.splitlines()) <= 50
    for question in ("unusual", "highest", "fastest"):
        for said in tab.locator(f"#{question} dd").all_inner_texts():
            assert said in terminal
            terminal = terminal.partition(said)[2]


def test_a_place_has_one_page_with_its_sources_ages_and_parts(tab, unit):
    tab.goto(unit.index)
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")
    expect(tab.locator("#strata")).to_be_visible()
    check_opened(tab, "Simulated State")
    assert tab.locator("#strata tbody th").all_text_contents() == ["0-4", "5-17", "18-64", "65+"]
    assert tab.locator("#parts thead th").all_text_contents() == LINES
    tab.locator("#parts").get_by_role("link", name="Coast").click()
    check_opened(tab, "Coast, week to")
    assert tab.locator("#answer tbody th").all_text_contents() == LINES
    tab.set_viewport_size({"width": PHONE, "height": 667})
    check_width(tab)
    tab.locator("#answer").get_by_role("link", name=LINES[0]).click()
    expect(tab.locator(".masthead")).to_contain_text(LINES[0])
    check_opened(tab, "Coast")
    tab.get_by_role("link", name="All about Coast").click()
    check_opened(tab, "Coast, week to")


def test_a_few_rows_are_not_hidden_and_a_phones_cards_keep_the_newest_count(tab, unit):
    tab.set_viewport_size({"width": PHONE, "height": 667})
    tab.goto(unit.index)
    expect(tab.locator(".regions tbody tr")).to_have_count(56)
    expect(tab.locator(".show-all")).to_be_hidden()
    reported = unit.value("SELECT reported FROM situation WHERE source = 'covid' AND is_total")
    assert tab.locator(".regions td.now:visible").first.inner_text().startswith(f"{reported:.0f}")


def test_after_back_the_table_agrees_with_its_controls(tab, unit):
    tab.goto(unit.index)
    tab.get_by_role("searchbox").fill("coast")
    tab.get_by_label("Source", exact=True).select_option(label=LINES[1])
    tab.locator(".regions tbody a").first.click()
    check_opened(tab, "Coast")
    tab.go_back()
    expect(tab.get_by_role("searchbox")).to_have_value("coast")
    expect(tab.locator(".regions tbody tr")).to_have_count(5)


@pytest.mark.parametrize("paper", ["Letter", "A4"])
def test_a_printed_table_keeps_its_headings_its_rows_and_its_columns(tab, unit, paper):
    tab.goto(unit.index)
    rows = tab.locator(".regions tbody tr").count()
    with_table = [sheet for sheet in printed(tab, paper) if "Region Trend" in squeezed(sheet)]
    assert len(with_table) > 1
    assert "Sort by" not in "".join(with_table)
    # Each row has one subject, on the line below its name, and one date.
    for sheet in with_table[1:-1]:
        assert sum(squeezed(sheet).count(line) for line in LINES) == sheet.count("4 Jan 2025")
    tables = squeezed(" ".join(sheet.partition("Data to")[2] for sheet in with_table))
    for name in tab.locator(".regions tbody a").all_text_contents():
        assert name in tables
    assert tables.count("4 Jan 2025") >= rows


def test_a_filtered_table_says_so_on_paper(tab, unit):
    tab.goto(unit.index)
    tab.get_by_role("searchbox").fill("coast")
    tab.get_by_label("Source", exact=True).select_option(label=LINES[1])
    said = "Showing 5 of 56 rows: Influenza admissions; matching “coast”."
    assert said in squeezed(" ".join(printed(tab, "A4")))


def test_dark_mode_prints_as_light_mode_does(tab, unit):
    sheets = []
    for scheme in ("light", "dark"):
        tab.emulate_media(color_scheme=scheme)
        tab.goto(unit.index)
        pdf = pypdfium2.PdfDocument(tab.pdf(format="A4", print_background=True))
        sheets.append(pdf[0].render().to_numpy().copy())
    assert (sheets[0] == sheets[1]).all()
    assert sheets[1].mean() > 220
