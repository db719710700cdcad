import os
import subprocess
import sys
import tomllib

import pytest

from epitide.flows.errors import ConfigError
from epitide.flows.scaffold.plugin import write_plugin


@pytest.mark.parametrize("panel", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_package_installs_offline_and_passes_its_own_tests(tmp_path, panel):
    folder, site = write_plugin("my-growth", tmp_path, panel), tmp_path / "site"
    assert folder == tmp_path / "my-growth"
    offline = ["--no-index", "--no-build-isolation", "--quiet", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site, folder]
    subprocess.run(pip, check=True)
    environment = os.environ | {"PYTHONPATH": str(site), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    tests = [sys.executable, "-m", "pytest", "-q"]
    assert "2 passed" in subprocess.check_output(tests, cwd=folder, env=environment, text=True)


@pytest.mark.parametrize("name", ["growth", "json", "class", "none", "series", "r0_2-b"])
@pytest.mark.parametrize("panel", [False, True])
def test_a_name_that_python_already_uses_still_works(tmp_path, name, panel):
    folder = write_plugin(name, tmp_path, panel)
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    module, class_name = project["entry-points"]["epitide.estimators"][name].split(":")
    assert module not in sys.stdlib_module_names
    namespace = {"__name__": module}
    exec((folder / "src" / module / "__init__.py").read_text(), namespace)
    assert issubclass(namespace[class_name], namespace["Estimator"])
    assert namespace["Series"].__module__ == "epitide.plugins.contract"


@pytest.mark.parametrize("name", ["", "../x", "2fast", "My Model", "a.b", "a_", "a\n", "a" * 41])
def test_a_bad_name_is_refused(tmp_path, name):
    with pytest.raises(ConfigError, match="cannot name an estimator"):
        write_plugin(name, tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_installed_estimators_name_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="epitide already has an estimator named 'cori'"):
        write_plugin("cori", tmp_path)


def test_an_existing_folder_is_left_alone(tmp_path):
    (tmp_path / "mine").mkdir()
    with pytest.raises(ConfigError, match="already exists"):
        write_plugin("mine", tmp_path)
    assert not list((tmp_path / "mine").iterdir())
