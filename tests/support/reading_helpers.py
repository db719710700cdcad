"""Short ways to read a table that a test spells out."""

from pathlib import Path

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
    with pytest.raises(ReadError) as caught:
        read(*files, **options)
    message = str(caught.value)
    assert len(message.splitlines()) <= 2
    return message


def rows(reading):
    """Each row as `region,date,cases,deaths,recovered`, without empty cells at its end."""
    text = reading.table.to_csv(index=False, header=False, float_format="%.0f")
    return [line.rstrip(",") for line in text.splitlines()]


def rules(reading):
    return list(reading.findings["rule"])
