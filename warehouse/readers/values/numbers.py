"""Reads numbers as locales write them, with the decimal mark decided from all cells together."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import Floats, Indices, Mask
from epitide.common.units import COUNT, UNITS, Unit
from ..errors import ReadError, shown
from ..formats.grid import encode, tidy
from ..read_options import Decimal
from ..ways import Way

LARGEST = 1e13
UNKNOWN = {
    *("", "-", "--", "\u2013", "\u2014", ".", "..", "...", ":", "?", "\\n", "<na>", "na", "n/a"),
    *("n.a.", "nan", "null", "none", "nd", "n.d.", "nr", "k.a.", "missing", "unknown", "x"),
}

_PLAIN = r"^-?[0-9]{1,12}(\.00?)?$"
_FOOTNOTE = re.compile(r"(?<=\d) ?(?:[*†‡§#^¹²³⁰⁴-⁹]+|\[\w{1,3}\]|\([a-z]\))$")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019\u066c]\d{2,3})*[ '\u2019\u066c]\d{3}(?:[.,]\d+)?")
_LONGEST_NUMBER = 40
_BELOW = re.compile(r"^(?:<=?|≤) ?")
_NOT_DETECTED = re.compile(
    r"(?:<=?|≤|below|under|unter)? ?(?:[lm]?lo[dq]|[mr]?dl|bg|n?wg|ng|l[dq]"
    r"|(?:the )?(?:detection limit|limit of (?:detection|quantification)))"
    r"|n\.?d\.?|n\.n\.|b[dq]l|blo[dq]|blq|neg(?:ative?)?|(?:not|non|un)[ -]?detect(?:ed|able|s)?"
)
_SEVENTHS = ("143", "286", "429", "571", "714", "857")


def _notation(mark: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    indian = rf"[1-9]\d{{0,2}}(?:{group}\d\d)+{group}\d{{3}}"
    grouped = rf"(?:{western}|{indian})(?:{mark}\d*)?"
    scientific = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d{{1,3}})?"
    return re.compile(rf"[-+]?(?:{grouped}|{scientific})")


_NOTATION = {"point": _notation(r"\.", ","), "comma": _notation(",", r"\.")}


@dataclass(frozen=True)
class ParsedNumbers:
    values: Floats
    """NaN where a cell is unknown or unreadable."""
    unreadable: Mask
    footnoted: Mask
    note: str | None
    below_limit: Mask
    """Samples below the limit of detection. Their value is half of it, or 0 if it is not given."""
    hidden: Mask | bool = False
    """Codes such as -99, once they have been sought. Their value is NaN."""


def parse_numbers(
    cells: pa.ChunkedArray,
    decimal: Decimal | None,
    delimiter: str,
    name: str,
    unit: Unit = UNITS[COUNT],
) -> ParsedNumbers:
    distinct, codes = encode(cells)
    plain = np.asarray(pc.match_substring_regex(distinct, _PLAIN))
    values = np.full(len(distinct), np.nan)
    simple = distinct.filter(plain)
    values[plain] = np.asarray(simple.cast(pa.float64()))
    others: Indices = np.flatnonzero(~plain)
    written = [tidy(text).lower() for text in distinct.take(others).to_pylist()]
    texts, below = written, np.zeros(len(values), dtype=bool)
    if unit.symbol:
        texts = [text.removesuffix(unit.symbol).rstrip() for text in texts]
    if unit.is_sampled:
        texts = ["<0" if _NOT_DETECTED.fullmatch(text) else text for text in texts]
        below[others] = [bool(_BELOW.match(text)) for text in texts]
        texts = [_BELOW.sub("", text) for text in texts]
    texts = [_bare(text) for text in texts]
    mark = decimal or _decimal_mark(texts, simple, delimiter, name, unit)
    values[others] = [_value(text, mark) for text in texts]
    values[np.abs(values) >= (np.inf if unit.is_sampled else LARGEST)] = np.nan
    values[below] /= 2
    unreadable, footnoted = np.isnan(values), np.zeros(len(values), dtype=bool)
    unreadable[others] &= np.array([text not in UNKNOWN for text in written], dtype=bool)
    footnoted[others] = [bool(_FOOTNOTE.search(text[-_LONGEST_NUMBER:])) for text in written]
    note = "Numbers have a decimal comma: 1.234 is 1234." if mark == "comma" else None
    footnoted, below = footnoted & ~unreadable, below & ~unreadable
    return ParsedNumbers(values[codes], unreadable[codes], footnoted[codes], note, below[codes])


def looks_like_number(text: str) -> bool:
    bare = _bare(text.lower())
    return any(notation.fullmatch(bare) for notation in _NOTATION.values())


def _bare(text: str) -> str:
    if len(text) > _LONGEST_NUMBER:
        return ""
    text = _FOOTNOTE.sub("", text).removeprefix("'")
    if not text.isascii():
        digits = "".join(str(unicodedata.decimal(character, character)) for character in text)
        text = digits.translate(str.maketrans("\u2212\u2013", "--"))
    return re.sub("[ '\u2019\u066c]", "", text) if _SPACED.fullmatch(text) else text


def _value(text: str, decimal: Decimal) -> float:
    if not _NOTATION[decimal].fullmatch(text):
        return np.nan
    return float(text.replace("," if decimal == "point" else ".", "").replace(",", "."))


def _decimal_mark(
    texts: list[str], plain: pa.Array, delimiter: str, name: str, unit: Unit
) -> Decimal:
    """Cells such as 1.234.567 or 12,5 settle it. With only the likes of 1.234, context must."""
    marked = [text for text in texts if "." in text or "," in text]
    point, comma = ({t for t in marked if form.fullmatch(t)} for form in _NOTATION.values())
    doubtful = sorted(point & comma)
    for_point = len(point - comma) + (pc.sum(pc.match_substring(plain, ".")).as_py() or 0)
    for_comma = len(comma - point)
    # One mistyped cell must not turn every 1,234 into a fraction.
    if not doubtful or abs(for_point - for_comma) > len(doubtful) / 20:
        return "comma" if for_comma > for_point else "point"
    as_thousands: Decimal = "point" if "," in doubtful[0] else "comma"
    as_fractions: Decimal = "comma" if as_thousands == "point" else "point"
    are_means = len(doubtful) > 2 and all(text.endswith(_SEVENTHS) for text in doubtful)
    if are_means or unit.whole:  # no share is in the thousands
        return as_fractions
    sizes = np.abs(np.asarray(plain.cast(pa.float64())))
    if _are_thousands(doubtful, point ^ comma, sizes, delimiter):
        return as_thousands
    is_count = unit is UNITS[COUNT]
    if not is_count and as_fractions == "point" and not (sizes >= 100).any():
        return as_fractions
    raise ReadError(
        f"{name}: {shown(doubtful[0])} may be a fraction or have a thousands separator.",
        [
            Way({"decimal": as_thousands}, f"it means {re.sub('[.,]', '', doubtful[0])}"),
            Way({"decimal": as_fractions}, "it is a fraction"),
        ],
    )


def _are_thousands(doubtful: list[str], certain: set[str], plain: Floats, delimiter: str) -> bool:
    separators = {text[-4] for text in doubtful}
    if separators == {","} and delimiter != ";":
        return True
    shortest, longest = min(map(len, doubtful)), max(map(len, doubtful))
    # Some locales leave four digits ungrouped, but then they do so everywhere.
    ungrouped = (plain >= (1000 if shortest == 5 else 10_000)).any()
    padded = not len(plain) and all(text.endswith("000") for text in doubtful)
    if len(separators) != 1 or ungrouped or padded:
        return False
    millions = any(text.count(mark) > 1 for text in certain for mark in separators)
    # A rate that reaches a whole 100 also has fractions above 100.
    hundreds_are_whole = bool((plain >= 100).any()) and longest < len("100.000")
    return millions or hundreds_are_whole or (separators == {"."} and delimiter == ";")
