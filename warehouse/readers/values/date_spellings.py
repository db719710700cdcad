"""What one cell could mean as a date. The column decides between the meanings."""

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from ..vocabulary import keys, words

LEAP_YEAR = 2000
"""Stands in for a missing year, so that 29 February exists."""

_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari ocak stycznia января январь",
    "february februar fevrier febrero fevereiro febbraio februari şubat lutego февраля февраль",
    "march märz maerz mrz mars marzo março maart mrt marts maret mart marca марта март",
    "april avril abril aprile nisan kwietnia апреля апрель",
    "may mai mayo maio maggio mei maj maja мая май",
    "june juni juin junio junho giugno haziran czerwca июня июнь",
    "july juli juillet julio julho luglio temmuz lipca июля июль",
    "august août agosto augustus augusti agustus ağustos sierpnia августа август",
    "september septembre septiembre setembro settembre eylül września сентября сентябрь",
    "october oktober octobre octubre outubro ottobre ekim października октября октябрь",
    "november novembre noviembre novembro listopada ноября ноябрь",
    "december dezember décembre diciembre dezembro dicembre desember grudnia декабря декабрь",
)
_PREFIXES = {
    (name[:length], month)
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in keys(names)
    for length in range(3, len(name) + 1)
}
MONTHS = {prefix: month for prefix, month in _PREFIXES if prefix != "jui"}
_WEEKDAYS = keys("""
    monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag
    freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes
    miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta feira lunedì martedì
    mercoledì giovedì venerdì sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag
    zondag
""")
_FILLER = {name[:length] for name in _WEEKDAYS for length in range(2, len(name) + 1)} | set(
    keys("st nd rd th er of the de del x \u0433 r 年 月 日 년 월 일")
)
_TIME = re.compile(
    r"(?:(?<=\d)t|[ ,_]+|(?<=\d{4}):)(?:\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.? ?m\.?)?"
    r"|\d{1,2}\.\d\d(?:\.\d\d)? ?[ap]m|(?<=\d{4} )\d{1,2}\.\d\d(?:\.\d\d)?|(?<=t)(?:\d\d){1,3})"
    r" ?(?:z|utc|gmt|uhr|[a-z]{1,3}[sde]t)? ?(?:[+-]\d\d:?(?:\d\d)?)?(?= \d{4}$|$)"
    r"|(?<=\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$"
)
_SERIAL_ORIGIN = dt.date(1899, 12, 30)
_EPOCH = dt.date(1970, 1, 1)


class Spelling(NamedTuple):
    dmy: dt.date | None
    mdy: dt.date | None
    """The same as `dmy` for a spelling that leaves no doubt."""
    ymd: dt.date | None = None
    """A third meaning of 21-01-13."""
    form: Literal["numeric", "fixed", "number"] = "fixed"
    """`numeric` depends on the order; a `number` is a date only if its column is one."""
    yearless: bool = False
    shape: str = ""
    """Tells apart the numeric spellings that share a column."""


@lru_cache(maxsize=65_536)
def spelling(text: str) -> Spelling | None:
    if len(text) > 60:
        return None
    text = unicodedata.normalize("NFKC", text).lower().strip("'*†‡ ")
    if number := re.fullmatch(r"(\d+)(?:[.,]0+|(?<=^\d{5})[.,]\d+)?", text):
        found = _from_number(number[1])
    elif week := re.fullmatch(r"(\d{4})-?w(\d\d)(?:-?(\d))?", text):
        found = _from_week(int(week[1]), int(week[2]), int(week[3] or 7))
    else:
        found = _from_parts(_TIME.sub("", text))
    return found if found and (found.dmy or found.mdy or found.ymd) else None


def is_written_date(text: str) -> bool:
    """Whether a cell is a date beyond doubt, and not a number such as 44197 or 1.5."""
    found = spelling(text)
    if found is None or found.form == "number":
        return False
    return not (found.yearless and re.fullmatch(r"\d+[.-]\d+", text))


def _from_number(digits: str) -> Spelling | None:
    value, day = int(digits), None
    if len(digits) == 5 and 20_000 <= value < 80_000:
        day = _SERIAL_ORIGIN + dt.timedelta(value)
    elif len(digits) == 8:
        day = _date(digits[:4], digits[4:6], digits[6:])
        if day is None:
            return _numeric(digits[:2], digits[2:4], digits[4:], "")._replace(form="number")
    elif len(digits) in (10, 13, 16, 19):  # Unix time, in seconds to nanoseconds
        day = _EPOCH + dt.timedelta(seconds=int(digits[:10]))
        day = day if day.year < 2100 else None
    return Spelling(day, day, form="number")


def _from_week(year: int, week: int, weekday: int) -> Spelling | None:
    try:
        return _fixed(dt.date.fromisocalendar(year, week, weekday))
    except ValueError:
        return None


def _from_parts(text: str) -> Spelling | None:
    parts = words(text)
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if not part.isdecimal()]
    # The last one, because `mar` may also be a Tuesday in front of the real month.
    month = next((name for name in reversed(names) if name in MONTHS), None)
    if not set(names) <= _FILLER | {month} or re.search(r"[<>=%:+]|^-", text):
        return None
    if month:
        return _with_month(MONTHS[month], numbers)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        return _from_number(numbers[0])
    if len(numbers) == 3 and (len(numbers[0]) == 4 or {"年", "년"} & set(names)):
        return _fixed(_date(*numbers))
    if len(numbers) == 2 and {"月", "월"} & set(names):
        return _with_month(int(numbers[0]), numbers[1:])
    separators = re.sub(r"[^-/.]", "", text)
    if len(numbers) == 2:
        return _numeric(numbers[0], numbers[1], str(LEAP_YEAR), separators)._replace(yearless=True)
    return _numeric(numbers[0], numbers[1], numbers[2], separators) if len(numbers) == 3 else None


def _with_month(month: int, numbers: list[str]) -> Spelling | None:
    if len(numbers) == 1:
        return _fixed(_date(str(LEAP_YEAR), str(month), numbers[0]))._replace(yearless=True)
    if len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _fixed(_date(year, str(month), day))


def _fixed(day: dt.date | None) -> Spelling:
    return Spelling(day, day)


def _numeric(first: str, second: str, year: str, separators: str) -> Spelling:
    ymd = _date(first, second, year) if len(first) == len(year) == 2 else None
    dmy, mdy = _date(year, second, first), _date(year, first, second)
    return Spelling(dmy, mdy, ymd, "numeric", shape=f"{separators}{len(year)}")


def _date(year: str, month: str, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        return dt.date(number, int(month), int(day)) if 1900 <= number < 2200 else None
    except ValueError:
        return None
