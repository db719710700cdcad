"""Every code block of the README and the docs runs, and every query answers its question."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from datetime import date, timedelta
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
import two_nights
from project import Project
from shared_data import ROOT, shared_file

from epitide.expectations import check_suite
from epitide.flows.config.keys import Config
from epitide.flows.scaffold import starter
from epitide.flows.scaffold.starter import DAYS, PHASES, REGIONS
from epitide.plugins import load_estimator
from epitide.plugins.registry import parse_settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"(?:<!-- ([^\n]*) -->\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
BEYOND_THE_DEMO = re.compile(
    r"data_issues|revisions|nowcasts|trend_changes|_skill|seasons|peak_|alarm_|_history"
    r"|model_comparison|_as_of"
)
"""A query that names one of these needs more than one night of clean counts."""
NORTH, SOUTH, EAST, WEST = REGIONS


class Block(NamedTuple):
    place: str
    mark: str | None
    language: str
    code: str
    heading: str


def heading_above(match):
    return ["", *re.findall(r"^##+ (.*)", match.string[: match.start()], re.MULTILINE)][-1]


BLOCKS = [
    Block(f"{page.relative_to(ROOT)}:{number}", *match.groups(), heading_above(match))
    for page in PAGES
    for number, match in enumerate(FENCE.finditer(page.read_text()), start=1)
]
QUERIES = [block for block in BLOCKS if block.language == "sql"]
PRINTED = {code.code: shown.code for code, shown in pairwise(BLOCKS) if shown.mark == "prints"}
BUILT_IN = sorted(distribution("epitide").entry_points.select(group="epitide.estimators").names)


def each_block(language):
    chosen = [block for block in BLOCKS if block.language == language and not block.mark]
    return pytest.mark.parametrize("code", [b.code for b in chosen], ids=[b.place for b in chosen])


@pytest.fixture(scope="module")
def demo(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("demo"))
    project.cli("init", ".", check=True)
    project.finished = project.cli("run")
    return project


@pytest.fixture(scope="module")
def nights(tmp_path_factory, prefect_api):
    return two_nights.run_two_nights(Project(tmp_path_factory.mktemp("nights")))


@pytest.fixture
def in_demo(demo, tmp_path):
    folder = shutil.copytree(demo.folder, tmp_path / "demo")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command):
        return subprocess.run(
            command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )

    return run


def test_the_demo_recovers_its_simulated_truth(demo):
    assert demo.finished.returncode == 0, demo.finished.stderr
    # Those three need years.
    unfitted = """SELECT DISTINCT source, status FROM fits
        WHERE status IN ('failed', 'skipped') AND model NOT IN ('mem', 'peak', 'scan')"""
    assert demo.sql(unfitted) == [("simulated_visits", "skipped")]  # by the models of counts alone
    for name, region in REGIONS.items():
        assert name in demo.finished.stdout
        query = """SELECT value FROM estimates
            WHERE source = ? AND model = 'renewal' AND region = ?
                AND quantity = 'rt' AND date = ?"""
        for days_ago, truth in ((55, region.rt_by_phase[2]), (18, region.rt_by_phase[3])):
            day = date.today() - timedelta(days_ago)
            assert demo.value(query, "simulated", name, day) == pytest.approx(truth, abs=0.15)
    for name in ("Simulated North", "Simulated South"):
        growth = demo.frame("SELECT weekly_growth FROM situation WHERE region = ?", name)
        assert list(growth["weekly_growth"] > 0) == [REGIONS[name].rt_by_phase[3] > 1] * 2


def test_the_schema_reference_is_current(demo):
    assert (ROOT / "docs/schema.md").read_text() == demo.cli("schema").stdout


def answer(project, code):
    rows = project.frame(code)
    assert len(rows) > 0, "no rows"
    assert list(rows.columns[rows.isna().all()]) == [], "wholly NULL"
    return rows


def query(words, page="queries.md"):
    """The page's one query that has these words in its heading or its SQL."""
    on_page = (block for block in QUERIES if block.place.startswith(f"docs/{page}"))
    (code,) = (block.code for block in on_page if words in block.heading + block.code)
    return code


def on_its_warehouse(block):
    if BEYOND_THE_DEMO.search(block.code):
        return pytest.param("nights", block.code, id=block.place, marks=pytest.mark.slow)
    return pytest.param("demo", block.code, id=block.place)


@pytest.mark.parametrize(("warehouse", "code"), [on_its_warehouse(block) for block in QUERIES])
def test_sql_gives_rows_and_fills_every_column(request, warehouse, code):
    answer(request.getfixturevalue(warehouse), code)


@pytest.mark.parametrize(
    ("words", "right", "wrong", "fault"),
    [
        ("How has Rt moved", "quantity = 'rt'", "quantity = 'Rt'", "no rows"),
        ("How do things stand", "FROM situation", "FROM situation WHERE unit <> 'count'", "NULL"),
    ],
)
def test_sql_with_a_wrong_filter_fails(demo, words, right, wrong, fault):
    with pytest.raises(AssertionError, match=fault):
        answer(demo, query(words).replace(right, wrong))


def began(phase):
    """The first day of one of the demo's phases."""
    return pd.Timestamp(date.today() - timedelta(DAYS - PHASES[phase][0]))


def test_sql_tells_how_the_demo_stands(demo):
    counts = pd.read_csv(demo.folder / "simulated_cases.csv")
    week = counts.groupby("region").tail(7).groupby("region")["cases"].sum()
    stands = demo.frame(query("How do things stand")).query("unit == 'count'").set_index("name")
    for name, region in REGIONS.items():
        assert stands.loc[name, "reported"] == week[name]
        assert stands.loc[name, "per_100k"] == pytest.approx(1e5 * week[name] / region.population)

    # The East's Rt of 1.01 may be called either way.
    growing = demo.frame(query("Where is it growing"))
    assert sorted(growing["name"][growing["name"] != EAST]) == [NORTH, NORTH, WEST, WEST]
    rising = demo.frame(query("In how many regions"))
    assert list(rising["regions"]) == [4, 4]
    assert rising["rising"].between(2, 3).all()
    trends = demo.frame(query("Do the estimators agree")).groupby("region")["trend"]
    assert trends.get_group(NORTH).str.endswith("growing").all()
    assert trends.get_group(SOUTH).str.endswith("declining").all()

    unsound = demo.frame(query("flagged, skipped or failed"))
    assert "ok" not in set(unsound["status"])
    assert set(unsound.query("model == 'cori'")["source"]) == {"simulated_visits"}  # no counts


def test_sql_finds_the_demos_transmission(demo):
    truth = REGIONS[NORTH].rt_by_phase
    rt = demo.frame(query("How has Rt moved")).query("model == 'renewal'").set_index("date")["rt"]
    assert rt.index.is_unique
    assert rt.index.max().date() < date.today()
    for phase in (1, 2, 3):
        assert rt[began(phase) + timedelta(15)] == pytest.approx(truth[phase], abs=0.15)
    (made,) = demo.frame(query("Which data and settings")).itertuples()
    assert made.rt == pytest.approx(truth[3], abs=0.15)
    assert list(made.files) == ["simulated_cases.csv"]

    effects = demo.frame(query("Did the transmission rate fall")).dropna()
    for name, region in REGIONS.items():
        fell = [after < before for before, after in pairwise(region.rt_by_phase)]
        assert list(effects["clearly_fell"][effects["region"] == name]) == fell

    changes = demo.frame(query("When did transmission change"))
    assert sorted(changes["region"]) == sorted(REGIONS)
    assert (abs(changes["date"] - began(3)).dt.days <= changes["interval_days"] / 2).all()
    regimes = demo.frame(query("FROM parameters", "estimators/changepoint.md"))
    for name, value in regimes.query("name == 'r0_1'")[["region", "value"]].to_numpy():
        assert value == pytest.approx(REGIONS[name].rt_by_phase[3], abs=0.15)


def test_sql_forecasts_hold_the_demos_future(demo, monkeypatch):
    monkeypatch.setattr(starter, "DAYS", DAYS + 28)
    days = starter.simulated_counts(date.today() + timedelta(27)).groupby("region").tail(28)
    week = pd.Grouper(key="date", freq="7D")
    future = days.groupby(["region", week])["cases"].sum()

    expected = demo.frame(query("How many cases should we expect"))
    ends = [(region, first + timedelta(6)) for region, first in future.index]
    assert list(zip(expected["region"], expected["week_ending"], strict=True)) == ends
    assert future.between(expected["low"].to_numpy(), expected["high"].to_numpy()).all()
    planned = demo.frame(query("How many should we plan for"))
    assert (planned["cases"] > expected["high"]).all()
    for row in demo.frame(query("FROM forecast_samples", "outlooks.md")).itertuples():
        low, _, high = row.low_median_high
        assert low < future[row.region].sum() < high


@pytest.mark.slow
def test_sql_tells_what_was_known_earlier(nights):
    before = REGIONS[NORTH].rt_by_phase[2]
    believed = nights.frame(query("last Tuesday"))
    assert set(believed["date"]) == {two_nights.FIRST}
    assert believed.set_index("region")["rt"][NORTH] == pytest.approx(before, abs=0.15)
    moved = nights.frame(query("the estimate for one day"))
    assert list(moved["data_through"]) == [two_nights.FIRST, two_nights.LAST]
    assert list(moved["rt"]) == pytest.approx([before, before], abs=0.15)

    # The West's Rt was 1.05 and the East's is 1.01, so either may be called a turn.
    for words in ("Which regions turned upward", "Where did Rt turn upward"):
        turned = nights.frame(query(words)).query("source == 'simulated'")
        assert set(turned["region"]) - {EAST, WEST} == {NORTH}

    then = nights.tables["simulated"].query("date <= @two_nights.FIRST")
    yesterday = nights.frame(query("look like yesterday")).set_index("region")["cases"]
    assert dict(yesterday[list(REGIONS)]) == dict(then.groupby("region")["cases"].sum())


@pytest.mark.slow
def test_sql_finds_the_outbreaks(nights):
    tonight = nights.frame(query("What is unusual"))
    assert list(zip(tonight["name"], tonight["observed"], strict=True)) == [("Coast", 40)]
    earlier = nights.frame(query("known a day ago"))
    assert list(zip(earlier["region"], earlier["date"], strict=True)) == [
        ("Forest", two_nights.OUTBREAKS["Forest"])
    ]
    assert list(nights.frame(query("FROM aberrations", "unusual.md"))["alarms"]) == [1, 0, 0, 0]


@pytest.mark.slow
def test_sql_finds_the_late_reports_and_the_backlog(nights):
    first_reports = nights.tables["late"].drop_duplicates("date").set_index("date")["cases"]
    revised = nights.frame(query("Which counts were revised")).set_index("date")
    assert dict(revised["previous_cases"]) == dict(first_reports[:-1])
    assert set(revised["revised_cases"]) == {two_nights.FINAL}
    (week,) = nights.frame(query("once every report is in")).itertuples()
    assert (week.week_ending, week.reported) == (two_nights.LAST, first_reports.iloc[-1])
    assert week.low < two_nights.FINAL < week.high

    changed = nights.frame(query("What did cleaning change")).query("source != 'rare'")
    region, day, extra = two_nights.BACKLOG
    assert list(changed[["region", "date", "rule"]].itertuples(index=False)) == [
        ("Plains", two_nights.LAST, "late_reports"),
        (region, day, "backlog"),
    ]
    assert changed["fitted"].iloc[1] == pytest.approx(changed["reported"].iloc[1] - extra, rel=0.3)


@pytest.mark.slow
def test_sql_finds_the_peak_and_the_better_model(nights):
    weeks = pd.date_range(two_nights.LAST, periods=12, freq="7D")
    _, weeks_late = two_nights.UNIT["DISTRICTS"]["Valley"]
    highest = weeks[two_nights.UNIT["wave"]("flu", weeks, weeks_late).argmax()]
    (peak,) = nights.frame(query("When will the season peak")).itertuples()
    assert peak.peak_date_lower <= highest <= peak.peak_date_upper
    assert peak.peak_chance_passed < 0.5

    assert list(nights.frame(query("describes the data best"))["model"]) == [
        "one_change",
        "no_change",
    ]
    # Each district counts once, beside the total and the age groups. All are before their peak.
    assert ("flu", 2, 2) in nights.sql(query("In how many regions"))


@pytest.mark.slow
@each_block("sh")
def test_shell(in_demo, code):
    finished = in_demo("bash", "-euo", "pipefail", "-c", code)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
def test_the_weekly_flu_page_on_a_local_copy(in_demo):
    blocks = [block for block in BLOCKS if block.place.startswith("docs/weekly-flu.md")]
    script = "mkdir empty && cd empty\n" + "".join(b.code for b in blocks if b.language == "sh")
    copy = shared_file("data/hubs/flu/target-hospital-admissions.csv")
    script = re.sub(r"https://\S+", str(copy), script) + "test -s flu-report/index.html"
    finished = in_demo("bash", "-euo", "pipefail", "-c", script)
    assert finished.returncode == 0, finished.stderr
    assert next(block.code for block in blocks if block.language == "text") in finished.stderr
    assert len(re.findall(r"^Ohio +\d{4}-", finished.stdout, re.MULTILINE)) == 4


@pytest.mark.slow
@each_block("python")
def test_python(in_demo, code):
    finished = in_demo(sys.executable, "-c", code)
    assert finished.returncode == 0, finished.stderr
    if code in PRINTED:
        assert words_and_numbers(finished.stdout) == [
            pytest.approx(shown, rel=0.05) if isinstance(shown, float) else shown
            for shown in words_and_numbers(PRINTED[code])
        ]


def words_and_numbers(text):
    return [float(word) if re.fullmatch(r"-?[\d.]+", word) else word for word in text.split()]


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_estimators_page_opens_with_a_worked_example(name):
    first = next(block for block in BLOCKS if block.place == f"docs/estimators/{name}.md:1")
    assert re.search(rf'fit(_panel)?\("{name}"', first.code)
    assert first.code in PRINTED


def test_the_layout_names_what_exists():
    for path in re.findall(r"`([a-z]+/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text()):
        assert (ROOT / path).exists(), path


@each_block("toml")
def test_toml(code, tmp_path, monkeypatch):
    keys = tomllib.loads(code)
    for variable in re.findall(r"\$\{(\w+)\}", code):
        monkeypatch.setenv(variable, "http://127.0.0.1/")
    for source in keys.get("sources", {}).values():
        source.setdefault("path", "cases.csv")  # a fragment may leave it out
        for key in ("population", "interventions", "exclusions"):
            if isinstance(source.get(key), str):
                (tmp_path / source[key]).touch()
    config = Config.model_validate(keys, context={"folder": tmp_path})
    for name, model in config.models.items():
        assert parse_settings(load_estimator(model.estimator or name), model.model_extra)


@each_block("json")
def test_json_is_a_usable_suite(code, tmp_path):
    (tmp_path / "suite.json").write_text(code)
    assert check_suite(tmp_path / "suite.json") is None


def test_no_block_escapes():
    for block in BLOCKS:
        if block.mark and block.mark.startswith("run by "):
            assert (ROOT / block.mark.removeprefix("run by ")).exists(), block.place
        elif block.mark not in {"needs the network", "prints"}:
            assert not block.mark, block.place
            assert block.language in {"sql", "sh", "python", "toml", "json", "text"}, block.place


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            text = re.sub(r"\]\([^)]*\)", "", linked.read_text())  # an anchor omits link targets
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
