"""Every format becomes a grid of text, so that one set of rules reads them all."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epitide.common.arrays import Indices, Mask
from .. import limits

Days = NDArray[np.datetime64]

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


@dataclass(frozen=True)
class Grid:
    name: str
    cells: pa.Table
    """Text only, never null. The header is still one of the rows."""
    title: str = ""
    """The name of the sheet."""
    delimiter: str = ""
    widths: Indices | None = None
    """For delimited text, the number of cells that each row was written with."""
    unterminated: bool = False
    """Whether the text stops without a line end, as it does when it is cut off."""
    guessed_encoding: str | None = None


@dataclass(frozen=True)
class Coded:
    """A column as its distinct texts, so that the work on each is done once."""

    texts: list[str]
    codes: Indices

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> "Coded":
        distinct, codes = encode(column)
        texts = distinct.to_pylist()
        return cls(texts, codes).renamed(list(map(tidy, texts)))

    def renamed(self, texts: Sequence[str]) -> "Coded":
        """With a new text for each old one; those that become equal are merged."""
        places: dict[str, int] = {}
        moves = np.array([places.setdefault(text, len(places)) for text in texts], dtype=np.intp)
        return Coded(list(places), moves[self.codes])

    def take(self, rows: Indices | Mask) -> "Coded":
        return Coded(self.texts, self.codes[rows])

    def where(self, flags: Sequence[bool]) -> Mask:
        """The rows whose text is flagged."""
        return np.array(flags, dtype=bool)[self.codes]

    def __getitem__(self, row: int | np.intp) -> str:
        return self.texts[int(self.codes[row])]


def encode(column: pa.ChunkedArray) -> tuple[pa.Array, Indices]:
    coded = pc.dictionary_encode(column).combine_chunks()
    return coded.dictionary, np.asarray(coded.indices).astype(np.intp)


def joint_codes(*codes: NDArray[Any]) -> Indices:
    """A number from 0 for each distinct combination."""
    joint = np.zeros(len(codes[0]), np.intp)
    for each in codes:
        numbers, distinct = pd.factorize(each)
        joint = pd.factorize(joint * len(distinct) + numbers)[0]
    return joint


def tidy(text: str) -> str:
    """One spelling for text that looks the same: composed accents, single plain spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text).translate(_FULL_WIDTH))
    text = " ".join(text.split())
    # Spreadsheets keep a code's leading zeros by writing it as ="007".
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def table_of(columns: Sequence[Any]) -> pa.Table:
    return pa.table(list(columns), names=[str(place) for place in range(len(columns))])


def cells_of(rows: Sequence[Sequence[object]], name: str) -> pa.Table:
    """Rows of typed values, as a workbook or JSON holds them, as text."""
    width = max(map(len, rows), default=0)
    limits.refuse_above(limits.COLUMNS, width, "columns", name)
    limits.refuse_above(limits.CELLS, width * len(rows), "cells", name)
    columns = zip_longest(*rows)
    return table_of([pa.array(list(map(_as_text, column)), pa.string()) for column in columns])


def _as_text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # A typed 1.234 is a fraction; the extra zero keeps it from being read as thousands.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, dt.datetime):
        return value.date().isoformat()
    return "" if value is None else str(value)
