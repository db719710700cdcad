"""The settings that may get a file past a refusal, and how a user would write them."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .read_options import as_list

Settings = Mapping[str, Any]
"""Keys of `ReadOptions`, with their values."""

_FLAGS = {"columns": "--column", "aliases": "--alias"}


@dataclass(frozen=True)
class Way:
    settings: Settings
    condition: str = ""
    """What must be so for it to be right, where the file cannot show that."""
    note: str = ""
    """A sentence on what else there is to choose from."""

    def then(self, later: "Way") -> "Way":
        condition = " and ".join(filter(None, [self.condition, later.condition]))
        return Way(merged(self.settings, later.settings), condition, later.note or self.note)

    def written(self, given: Settings | None = None) -> str:
        """As flags and as config, with those of the `given` settings that must go."""
        pairs, old = _pairs(self.settings), _pairs(given or {})
        added = {name: value for name, value in pairs.items() if value}
        replaced = {name: old[name] for name in pairs if old.get(name)}
        config = ", ".join(f"{k} = {_toml(v)}" for k, v in self.settings.items())
        text = f"{shlex.join(_flags(added))} (config: {config})"
        text += f" in place of {shlex.join(_flags(replaced))}" if replaced else ""
        return f"If {self.condition}: {text}" if self.condition else text


def merged(settings: Settings, more: Settings) -> dict[str, Any]:
    tables = {k: {**settings.get(k, {}), **v} for k, v in more.items() if isinstance(v, dict)}
    return {**settings, **more, **tables}


def each_of(key: str, conditions: Mapping[Any, str]) -> list[Way]:
    """A way for each value of a setting that only the user can know."""
    return [Way({key: value}, condition) for value, condition in conditions.items()]


UNIT_WAYS = each_of(
    "unit",
    {
        "percent": "they are percents",
        "proportion": "they are proportions",
        "rate": "they are rates per 100,000",
        "concentration": "they are concentrations",
    },
)


def naming(role: str, headers: str | Sequence[str], condition: str = "", note: str = "") -> Way:
    names = [headers] if isinstance(headers, str) else list(headers)
    return Way({"columns": {role: names if names[1:] else names[0]}}, condition, note)


def choosing(header: str, values: str | list[str], condition: str = "", note: str = "") -> Way:
    # A flag is split at its first =, and a header is found without its punctuation.
    return Way({"where": {header.replace("=", " "): values}}, condition, note)


def _pairs(settings: Settings) -> dict[tuple[str, str | None], Any]:
    return {
        (key, name): each
        for key, value in settings.items()
        for name, each in (value.items() if isinstance(value, dict) else [(None, value)])
    }


def _flags(pairs: Mapping[tuple[str, str | None], Any]) -> Iterator[str]:
    for (key, name), value in pairs.items():
        flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
        if name is not None:
            yield from (word for each in as_list(value) for word in (flag, f"{name}={each}"))
        else:
            yield from [flag] if value is True else [flag, str(value)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        names = (name if re.fullmatch("[a-z_]+", name) else _toml(name) for name in value)
        pairs = (
            f"{name} = {_toml(each)}" for name, each in zip(names, value.values(), strict=True)
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False, default=str)
