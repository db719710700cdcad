"""Short ways to read a table that a test spells out."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from epitide.warehouse.readers import RawFile, ReadError, ReadOptions, read_counts

AWKWARD = Path(__file__).parents[1] / "warehouse/readers/awkward"


def awkward(name):
    """One of the small made-up files that are easily misread."""
    return AWKWARD / f"{name}.csv"


def raw(content, name="counts.csv"):
    """In text, | ends a row."""
    if isinstance(content, str):
        content = content.replace("|", "\n").encode() + b"\n"
    return RawFile(name, content)


def read(*files, **options):
    files = [file if isinstance(file, RawFile) else raw(file) for file in files]
    return read_counts(files, ReadOptions(**{"counts": "daily", **options}))


def refusal(*files, **options):
    """The message. Each setting that it offers must read the files."""
    with pytest.raises(ReadError) as caught:
        read(*files, **options)
    message = str(caught.value)
    assert len(message.splitlines()) <= 2 + len(offers(message))
    for offer in offers(message):
        tables = {k: options.get(k, {}) | v for k, v in offer.config.items() if type(v) is dict}
        read(*files, **options | offer.config | tables)
    return message


class Offer(NamedTuple):
    flags: list[str]
    config: dict
    outcome: str


def offers(message):
    """The lines of advice in a refusal, as a shell and a config file would take them."""
    form = r"^  (?:If [^:]+: )?(.*?) ?\(config: (.*?)\)(?: in place of .*)? reads (.*)$"
    found = re.findall(form, message, re.MULTILINE)
    assert len(found) == message.count("(config: ")
    return [
        Offer(shlex.split(flags), tomllib.loads(f"source = {{ {config} }}")["source"], outcome)
        for flags, config, outcome in found
    ]


def rows(reading):
    """Each row as `region,date,cases,deaths,recovered`, without empty cells at its end."""
    text = reading.table.to_csv(index=False, header=False, float_format="%.0f")
    return [line.rstrip(",") for line in text.splitlines()]


def rules(reading):
    return list(reading.findings["rule"])
