"""Reads numbers as locales write them, with the decimal mark decided from all cells together."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .errors import ReadError, setting, shown
from .grid import Indices, Mask, Numbers, encode, tidy
from .options import Decimal

LARGEST = 1e13
UNKNOWN = {"", "-", "--", "\u2013", "\u2014", ".", "..", "...", ":", "?", "\\n", "<na>"} | set(
    ["na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "nr", "k.a.", "missing", "unknown"]
)

_PLAIN = r"^-?[0-9]{1,12}(\.00?)?$"
_FOOTNOTE = re.compile(r"(?<=\d) ?(?:[*†‡§#^¹²³⁰⁴-⁹]+|\[\w{1,3}\]|\([a-z]\))$")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019\u066c]\d{2,3})*[ '\u2019\u066c]\d{3}(?:[.,]\d+)?")
_NOTATION: dict[Decimal, re.Pattern[str]] = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d{{1,3}})?"
    )
    for decimal, mark, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}


@dataclass(frozen=True)
class ParsedNumbers:
    values: Numbers
    """NaN where a cell is unknown or unreadable."""
    unreadable: Mask
    footnoted: Mask
    note: str | None


def parse_numbers(
    cells: pa.ChunkedArray, decimal: Decimal | None, delimiter: str, name: str
) -> ParsedNumbers:
    distinct, codes = encode(cells)
    plain = np.asarray(pc.match_substring_regex(distinct, _PLAIN))
    values = np.full(len(distinct), np.nan)
    values[plain] = np.asarray(distinct.filter(plain).cast(pa.float64()))
    others: Indices = np.flatnonzero(~plain)
    written = [tidy(text).lower() for text in distinct.take(others).to_pylist()]
    texts = [_bare(text) for text in written]
    mark = decimal or _decimal_mark(texts, values[plain], delimiter, name)
    values[others] = [_value(text, mark) for text in texts]
    unreadable, footnoted = np.isnan(values), np.zeros(len(values), dtype=bool)
    unreadable[others] &= np.array([text not in UNKNOWN for text in written], dtype=bool)
    footnoted[others] = [_FOOTNOTE.search(text) is not None for text in written]
    note = "Numbers have a decimal comma: 1.234 is 1234." if mark == "comma" else None
    return ParsedNumbers(values[codes], unreadable[codes], (footnoted & ~unreadable)[codes], note)


def looks_like_number(text: str) -> bool:
    bare = _bare(text.lower())
    return any(notation.fullmatch(bare) for notation in _NOTATION.values())


def _bare(text: str) -> str:
    text = _FOOTNOTE.sub("", text).removeprefix("'")
    if not text.isascii():
        digits = "".join(str(unicodedata.decimal(character, character)) for character in text)
        text = digits.translate(str.maketrans("\u2212\u2013\uff0d\uff0c\uff0e", "---,."))
    return re.sub("[ '\u2019\u066c]", "", text) if _SPACED.fullmatch(text) else text


def _value(text: str, decimal: Decimal) -> float:
    if not _NOTATION[decimal].fullmatch(text):
        return np.nan
    number = float(text.replace("," if decimal == "point" else ".", "").replace(",", "."))
    return number if abs(number) < LARGEST else np.nan


def _decimal_mark(texts: list[str], plain: Numbers, delimiter: str, name: str) -> Decimal:
    """Cells such as 1.234.567 or 12,5 settle it. With only the likes of 1.234, context must."""
    marked = [text for text in texts if "." in text or "," in text]
    point, comma = (
        {text for text in marked if form.fullmatch(text)} for form in _NOTATION.values()
    )
    doubtful = sorted(text for text in point & comma)
    commas = [text for text in doubtful if "," in text]
    points = [text for text in doubtful if "." in text]
    for_point, for_comma = len(point - comma), len(comma - point)
    # One mistyped cell must not turn every 1,234 into a fraction.
    if abs(for_point - for_comma) > len(doubtful) / 20:
        return "point" if for_point > for_comma else "comma"
    if not doubtful:
        return "point"
    as_thousands: Decimal = "point" if len(commas) >= len(points) else "comma"
    usual: Decimal | None = {";": "comma", ",": "point"}.get(delimiter)  # type: ignore[assignment]
    size = np.abs(plain)
    ungrouped = bool((size >= 10_000).any())
    padded = all(text.endswith("000") for text in doubtful) and not len(size)
    if as_thousands == "point" and delimiter != ";" and not points:
        return "point"
    if not (ungrouped or padded or (commas and points)) and (
        usual == as_thousands
        or (size >= 100).any()
        or any(text.count(".") > 1 or text.count(",") > 1 for text in point ^ comma)
    ):
        return as_thousands
    example = doubtful[0]
    raise ReadError(
        f"{name}: {shown(example)} may be a fraction, which is no count, or have a thousands "
        f"separator. If it means {re.sub('[.,]', '', example)}, "
        f"pass {setting('decimal', 'comma' if '.' in example else 'point')}."
    )
