"""Every code block of the README and the docs runs, in a copy of the demo."""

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

import pytest
from project import Project
from shared_data import ROOT, shared_file

from epitide.expectations import check_suite
from epitide.flows.config.keys import Config
from epitide.flows.scaffold.starter import REGIONS
from epitide.plugins import load_estimator
from epitide.plugins.registry import parse_settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"(?:<!-- ([^\n]*) -->\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    place: str
    mark: str | None
    language: str
    code: str


BLOCKS = [
    Block(f"{page.relative_to(ROOT)}:{number}", *match.groups())
    for page in PAGES
    for number, match in enumerate(FENCE.finditer(page.read_text()), start=1)
]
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


@each_block("sql")
def test_sql(demo, code):
    assert len(demo.frame(code).columns) > 0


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
