"""Which models serve as an estimator's `member_models`."""

import pytest
from project import install_plugins

from epitide.flows.errors import ConfigError
from epitide.flows.execution.pool import releasing_workers, stop_idle_workers
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import make_plan

PLUGINS = """
class Blend(Estimator):
    class Settings(Estimator.Settings):
        members: tuple[str, ...] | str = ("cori", "whole")
    @classmethod
    def member_models(cls, settings):
        return settings.members
    def fit(self, series, settings): ...

class Whole(PanelEstimator):
    def fit_panel(self, panel, settings): ...
"""
SOURCES = '[sources.a]\npath = "a.csv"\n[sources.b]\npath = "b.csv"\n'
FAST = '[models.fast]\nestimator = "cori"\n'


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """The models of a config, by name. One worker process describes them for every test."""
    site = tmp_path_factory.mktemp("site")
    install_plugins(site, "blends", PLUGINS, blend="Blend", whole="Whole")

    def plan(toml, **options):
        (site / "epitide.toml").write_text(SOURCES + toml)
        models = make_plan(site / "epitide.toml", RunOptions(**options)).models
        return {model.name: model for model in models}

    stop_idle_workers()
    with pytest.MonkeyPatch.context() as patch, releasing_workers():
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", str(site))
        yield plan


def test_installed_members_are_added_and_a_panel_starts_first(plan):
    assert list(plan("[models.blend]")) == ["whole", "cori", "blend"]
    assert list(plan("[models.baseline]", models=["blend"])) == ["whole", "cori", "blend"]
    assert list(plan("[models.baseline]\n[models.blend]", models=["baseline"])) == ["baseline"]


def test_an_added_member_may_be_the_headline(plan):
    assert "cori" in plan('[models.blend]\n[trend]\nheadline_model = "cori"')


def test_a_sources_one_model_of_the_estimator_serves_and_the_rest_get_the_default(plan):
    models = plan(f'[models.blend]\nmembers = ["cori"]\n{FAST}source = "a"')
    assert models["blend"].members == {"a": {"cori": "fast"}, "b": {"cori": "cori"}}
    assert models["cori"].sources == ["b"]


def test_two_models_of_one_estimator_can_be_members(plan):
    models = plan(f'[models.blend]\nmembers = ["fast", "cori"]\n{FAST}[models.cori]')
    assert models["blend"].members["a"] == {"fast": "fast", "cori": "cori"}


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('members = ["corri"]', "member 'corri' is no model.*did you mean 'cori'"),
        ('members = ["blend"]', "models.blend cannot be its own member"),
        (
            'members = ["x"]\n[models.x]\nestimator = "blend"\nmembers = ["blend"]',
            "need each other",
        ),
        (f'{FAST}[models.slow]\nestimator = "cori"', "'cori' could be fast or slow; choose"),
        ('members = ["cori"]\nend = 2024-01-01', r"later data; give \[models.cori\] the same end"),
    ],
)
def test_a_member_that_cannot_serve_is_a_config_error(plan, toml, message):
    with pytest.raises(ConfigError, match=message):
        plan(f"[models.blend]\n{toml}")


def test_members_that_are_no_tuple_fail_that_model_alone(plan):
    models = plan('[models.blend]\nmembers = "cori"\n[models.baseline]')
    assert "must return a tuple of model names" in models["blend"].about.load_error
    assert models["baseline"].about.load_error is None
