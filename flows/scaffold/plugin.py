"""Writes the package that `epitide new-plugin` starts a modeller from."""

import keyword
import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from epitide.flows.errors import ConfigError
from epitide.plugins import installed_estimators
from epitide.plugins.registry import package_of

TEMPLATES = Path(__file__).parent / "templates" / "plugin"
NAME = re.compile(r"[a-z][a-z0-9]*([_-][a-z0-9]+)*")
LONGEST_NAME = 40
# Names that the templates import, which the new class must not hide.
IMPORTED = {
    "ClassVar", "Estimator", "Field", "Mapping", "NotEnoughData", "PanelEstimator", "Result",
    "Series", "Settings",
}  # fmt: skip


def write_plugin(name: str, parent: Path, panel: bool = False) -> Path:
    """Write an installable package with a working estimator called `name`; return its folder."""
    if not NAME.fullmatch(name) or len(name) > LONGEST_NAME:
        raise ConfigError(
            f"{name!r} cannot name an estimator; use up to {LONGEST_NAME} lower-case letters, "
            "digits, _ and -, starting with a letter, as in weekly_growth"
        )
    if entries := installed_estimators().get(name):
        raise ConfigError(
            f"package {package_of(entries[0])} already has an estimator named {name!r}; "
            "choose another name"
        )
    folder = parent / name
    if folder.exists() or folder.is_symlink():
        raise ConfigError(f"{folder} already exists; choose another name or move it away")

    words = re.split("[_-]", name)
    # The prefix keeps a name such as "json" or "numpy" from hiding that package.
    module, class_name = "_".join(["epitide", *words]), "".join(map(str.capitalize, words))
    if class_name in IMPORTED or keyword.iskeyword(class_name):
        class_name += "Estimator"
    kind = "panel_estimator" if panel else "estimator"
    files = {
        "pyproject.toml": "pyproject.toml.jinja",
        "README.md": "README.md.jinja",
        f"src/{module}/__init__.py": f"{kind}.py.jinja",
        f"tests/test_{module}.py": f"test_{kind}.py.jinja",
    }
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES), undefined=StrictUndefined, keep_trailing_newline=True
    )
    for path, template in files.items():
        text = templates.get_template(template).render(
            name=name, module=module, cls=class_name, panel=panel
        )
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")
    return folder
