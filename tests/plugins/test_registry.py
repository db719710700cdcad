import subprocess
import sys

import pytest
from simulated_seir import daily

from epitide.plugins import PluginError, fit, installed_estimators, load_estimator

GOOD = """
from epitide.plugins import Estimator

class Plugin(Estimator):
    def fit(self, series, settings): ...
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a package out on sys.path as an installer would."""
    packages = []

    def install(package, name, source=GOOD):
        packages.append(package)
        (tmp_path / f"{package}.py").write_text(source)
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[epitide.estimators]\n{name} = {package}:Plugin\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    load_estimator.cache_clear()
    for package in packages:
        sys.modules.pop(package, None)


def test_an_outside_package_is_listed_without_being_imported(install):
    install("outside", "mine")
    assert {"mine", "cori"} <= set(installed_estimators())
    assert "outside" not in sys.modules
    assert load_estimator("mine").__module__ == "outside"


def test_a_clash_names_both_packages(install):
    install("first", "mine")
    install("second", "mine")
    with pytest.raises(PluginError, match=r"first and second each register .*'mine'"):
        load_estimator("mine")


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(PluginError, match="did you mean 'bayes_rt'"):
        load_estimator("bayes-rt")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import absent_module", "failed at import: ModuleNotFoundError"),
        ("raise SystemExit(1)", "failed at import: SystemExit"),
        ("", "failed at import: AttributeError"),
        ("class Plugin: ...", "not a subclass"),
        (GOOD.replace("def fit", "def run"), "no fit method"),
        (GOOD.replace(", settings", ""), r"fit\(self, series, settings\)"),
        (GOOD.replace("Estimator", "PanelEstimator"), "no fit_panel method"),
        (GOOD + "    def __init__(self, size): ...", "built with no arguments"),
        (GOOD + "    version = 2", "version must be a string"),
        (GOOD + "    needs = 'cori'", "needs must be a tuple"),
        (GOOD + "    class Settings: ...", "Settings must subclass"),
        (GOOD + "    window_days = 0", "window_days must be"),
        (GOOD + "    quantities = ['rt']", "quantities must map"),
        (GOOD + "    diagnostic_meanings = ['aic']", "diagnostic_meanings must map"),
        (GOOD + "    result_roles = {'beta': 'rate'}", "result_roles must be Roles"),
        (GOOD + "    priority = 'high'", "priority must be"),
        (GOOD + "    class Settings(Estimator.Settings):\n        seed: int = 0", "named 'seed'"),
    ],
)
def test_a_broken_contract_names_the_package(install, source, message):
    install("broken", "mine", source)
    with pytest.raises(PluginError, match=f"'mine' of package broken .*{message}"):
        load_estimator("mine")


def test_estimators_that_need_each_other_are_refused(install):
    install("first", "hen", GOOD + "    needs = ('egg',)")
    install("second", "egg", GOOD + "    needs = ('hen',)")
    with pytest.raises(PluginError, match="egg needs hen needs egg"):
        fit("hen", daily([1, 2]))


def test_loading_estimators_imports_nothing_heavy():
    script = """
import sys
from epitide.plugins import installed_estimators, load_estimator
for name in installed_estimators():
    load_estimator(name)
print(*{"numba", "pymc", "statsmodels", "scipy.stats", "prefect", "duckdb"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
