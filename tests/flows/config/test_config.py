from pathlib import Path

import pytest
from project import install_plugins

from epitide.flows.config.keys import load_config
from epitide.flows.errors import ConfigError
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import make_plan

SOURCE = '[sources.feed]\npath = "cases.csv"\n'
TWO_BETAS = '[models.a]\nestimator = "seir_beta"\n[models.b]\nestimator = "seir_beta"\n'


@pytest.fixture
def plan(tmp_path):
    def make(toml, **options):
        (tmp_path / "epitide.toml").write_text(toml)
        return make_plan(tmp_path / "epitide.toml", RunOptions(**options))

    return make


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('warehose = "x"', "unknown key 'warehose'; did you mean 'warehouse'"),
        (SOURCE + 'count = "daily"', "'sources.feed.count'; did you mean 'counts'"),
        (SOURCE + "trend = 1", "'sources.feed.trend'; (?!did you mean 'end')"),
        (SOURCE + "end = 1", "'sources.feed.end'; (?!did you mean 'trend')"),
        (SOURCE + 'disease = "measels"', "did you mean 'measles'"),
        (SOURCE + "rules = { backlogs = false }", "did you mean 'backlog'"),
        (SOURCE + 'population = "gone.csv"', "population: there is no file .*gone.csv"),
        (SOURCE + "population = { A = -1 }", "a positive number"),
        ('[sources.feed]\npath = "${EPITIDE_UNSET}"', "EPITIDE_UNSET is not set"),
        ("[sources.feed]\npath = \u201ccases.csv\u201d", "line 2.*straight quotes"),
        ("", "nothing to load"),
        (SOURCE + "[models.bayes]", "did you mean 'bayes_rt'"),
        (SOURCE + "[models.bayes_rt]\nmemory_day = 3", "did you mean 'memory_days'"),
        (SOURCE + '[models.bayes_rt]\nregion = ["A"]', "did you mean 'regions'"),
        (SOURCE + "[models.bayes_rt]\nmemory_days = -3", "models.bayes_rt: memory_days"),
        (SOURCE + '[models.cori]\nsource = "fed"', "did you mean 'feed'"),
        (SOURCE + "[models.cori]\nstart = 2021-02-01\nend = 2021-01-01", "is after end"),
        (SOURCE + "[models.gamma_glm]", r"needs the results of seir_beta.*\[models.seir_beta\]"),
        (SOURCE + TWO_BETAS + "[models.gamma_glm]", "could read a or b"),
        (SOURCE + TWO_BETAS + '[models.gamma_glm]\ninputs = { seir_beta = "c" }', "'c' is not a"),
        (SOURCE + "[models.seir_beta]\n[models.gamma_glm]\nend = 2021-01-01", "sees later data"),
        (SOURCE + '[schedule]\ntimezone = "Mars"', "no time zone"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(plan, toml, message):
    with pytest.raises(ConfigError, match=message):
        plan(toml)


def test_a_cycle_is_a_config_error(plan, plugin_site):
    source = """
    class Hen(Estimator):
        needs = ("egg",)
        def fit(self, series, settings): ...
    class Egg(Hen):
        needs = ("hen",)
    """
    install_plugins(plugin_site, "farm", source, hen="Hen", egg="Egg")
    with pytest.raises(ConfigError, match="need each other: hen -> egg -> hen"):
        plan(SOURCE + "[models.hen]\n[models.egg]")


def test_a_chosen_model_brings_its_inputs_first(plan):
    assert [m.name for m in plan(SOURCE, models=["gamma_glm"]).models] == ["seir_beta", "gamma_glm"]
    toml = SOURCE + '[models.gamma_glm]\ninputs = { seir_beta = "b" }\n' + TWO_BETAS
    assert [m.name for m in plan(toml, models=["gamma_glm"]).models] == ["b", "gamma_glm"]


def test_paths_are_relative_to_the_config(plan, tmp_path):
    made = plan(SOURCE + "[models.cori]")
    assert made.config.warehouse == tmp_path / "epitide.duckdb"
    assert made.sources["feed"].path == [str(tmp_path / "cases.csv")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_may_be_saved_by_notepad(tmp_path, encoding):
    text = SOURCE + 'population = { "São Paulo" = 1e6 }\n'
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_config(tmp_path / "c.toml").sources["feed"].population == {"São Paulo": 1e6}


@pytest.mark.parametrize(
    ("files", "source"),
    [
        (["states.csv"], "states"),
        (["daily_2020-06-12.csv.gz"], "daily"),
        (["covid_confirmed.csv", "covid_deaths.csv"], "covid"),
    ],
)
def test_files_without_a_config_name_their_source(tmp_path, monkeypatch, files, source):
    monkeypatch.chdir(tmp_path)
    for file in files:
        Path(file).touch()
    assert list(make_plan(None, RunOptions(files=files, models=["cori"])).sources) == [source]
