"""Finds regions that are probably none: another's second spelling or code, or its rate or bound."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.findings import Finding
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.sums import summed_columns
from ..vocabulary import key, plain_name, words
from ..ways import Way
from .absent_days import lead_counts
from .wholes import Family

# As covid19india.org wrote them: TT is the whole country and UN the unassigned cases.
_INDIAN_CODES = frozenset(
    """AN AP AR AS BR CH CT DD DL DN GA GJ HP HR JH JK KA KL LA LD MH ML MN MP MZ NL OR PB PY RJ
    SK TG TN TR TT UN UP UT WB""".split()  # noqa: SIM905
)
_SHORTEST_WORD = 5
"""In shorter words one letter makes another name: Iran and Iraq, Ward A and Ward B."""
_TELLING_WORD = 9
"""Words this long are hardly ever one letter apart by chance."""
_MARK = re.compile(r"(?<=[^\W\d]) ?\(\w\)$|(?<=[^\W\d]{3})\d\)?$")
"""What may be a footnote, as in Ohio (a) and Ohio1, or else a part of the name."""
MOST_COMPARED, FEWEST_PERIODS = 12, 12
"""Series are compared only in a table with few regions, as one of measures is. Judgements."""
ROUNDING = 1.5
"""Rounding two series to whole numbers gives their second differences a variance of at most 1."""


class Series(NamedTuple):
    dates: Indices
    values: Floats


def report_doubtful_regions(
    table: pd.DataFrame, family: Family, options: ReadOptions, remarks: Remarks
) -> None:
    """`table` is sorted by its categorical region."""
    names = list(table["region"].cat.categories)
    bounds = np.searchsorted(table["region"].cat.codes.to_numpy(), np.arange(len(names) + 1))
    rows = {name: slice(bounds[code], bounds[code + 1]) for code, name in enumerate(names)}
    names = [n for n in names if rows[n].stop > rows[n].start and n not in family.strata]
    is_count = "value" not in table
    dates = table["date"].to_numpy().view(np.int64)
    values = (lead_counts(table) if is_count else table["value"]).to_numpy()

    def series(name: str) -> Series:
        known = rows[name].start + np.flatnonzero(np.isfinite(values[rows[name]]))
        return Series(dates[known], values[known])

    found = []
    for pair, is_sure in sorted(dict(_near_pairs(names, family.names)).items()):
        both = {name: series(name) for name in pair}
        # The spelling that is still in use is the one to keep, but a code keeps its zeros.
        rare, usual = sorted(pair, key=lambda name: _standing(name, both[name]))
        shared = _side_by_side(both.values())
        # Shanxi and Shaanxi report side by side; a misspelling stands in for the real name.
        fewest = min(np.count_nonzero(each.values) for each in both.values())
        if is_sure or shared.all(axis=1).sum() <= fewest // 10:
            sums = np.diff(shared).any() and not options.line_list
            how = "" if sums and not is_count else _how_to_join(rare, usual, bool(sums), options)
            is_namesake = family.names.get(rare, rare) == family.names.get(usual, usual)
            how_alike = "has the same name as" if is_namesake else "nearly matches"
            detail = f"{rare!r} {how_alike} {usual!r}.{how}"
            found.append(Finding("similar_region", "warning", "kept apart", detail, rare))
    remarks.add_many(found, len(found))
    _report_unknown_codes(names, options, remarks)
    if len(names) <= MOST_COMPARED and is_count:
        wholes = {family.total, *family.parents.values()}
        _report_derived({name: series(name) for name in names if name not in wholes}, remarks)


def _standing(name: str, series: Series) -> tuple[bool, bool, list[int], int]:
    counted = series.dates[series.values != 0]
    return name.startswith("0"), not _MARK.search(name), counted[-1:].tolist(), len(counted)


def _side_by_side(several: Collection[Series]) -> Floats:
    """A column for each, on the dates that they all have."""
    shared = reduce(np.intersect1d, (each.dates for each in several))
    return np.column_stack([each.values[each.dates.searchsorted(shared)] for each in several])


def _near_pairs(
    names: Sequence[str], readable: Mapping[str, str]
) -> Iterator[tuple[tuple[str, str], bool]]:
    """Names that may be one, and whether they are so even if they report side by side."""
    groups: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    same: defaultdict[str, set[str]] = defaultdict(set)
    for name in names:
        same[plain_name(name)].add(name)
        # A spreadsheet takes 01001 for the number 1001.
        bare = re.sub(r"(?<!\d)0+(?=\d)|(?<=\d)\.0$", "", _MARK.sub("", name))
        groups["code", plain_name(bare)].add(name)
        groups["name", readable.get(name, name)].add(name)
        parts = words(name) if len(name) < 100 else ()
        for place, word in enumerate(parts):
            if len(word) >= _SHORTEST_WORD and not word.isdecimal():
                # The first letter is rarely the slip: Gambia and Zambia.
                for slip in {word[:cut] + word[cut + 1 :] for cut in range(1, len(word) + 1)}:
                    groups[("slip", *parts[:place], slip, *parts[place + 1 :])].add(name)
    for kind, group in groups.items():
        for first, second in combinations(sorted(group), 2) if len(group) < 6 else ():
            differing = sorted(set(words(first)) ^ set(words(second)), key=len)
            if kind[0] != "slip":
                yield (first, second), False
            elif len(differing) == 2 and _is_one_slip(*differing):
                yield (first, second), len(differing[0]) >= _TELLING_WORD
    for group in same.values():
        yield from ((pair, True) for pair in combinations(sorted(group)[:6], 2))


def _is_one_slip(short: str, long: str) -> bool:
    """A letter more, a wrong one, or two swapped. Northeast and Northwest are further apart."""
    wrong = [pair for pair in zip(short, long, strict=False) if pair[0] != pair[1]]
    return len(short) < len(long) or len(wrong) == 1 or wrong[:1] == [p[::-1] for p in wrong[1:]]


def _report_derived(series: Mapping[str, Series], remarks: Remarks) -> None:
    """Counts of two places differ by chance. A rate or a bound follows its count to the digit."""
    if len(series) < 2 or len(table := _side_by_side(series.values())) < FEWEST_PERIODS:
        return
    names, whole = list(series), table.sum(axis=0).argmax()
    if summed_columns(table[:, whole], np.delete(table, whole, axis=1)):
        remarks.note(f"{names[whole]!r} is the sum of other regions.")
    # Second differences leave the noise, so that two curves are not alike for their trend alone.
    noise = np.diff(table, 2, axis=0)
    products = noise.T @ noise / len(noise)
    is_noisy = (np.diag(products) > 20) & ((noise[1:] * noise[:-1]).mean(axis=0) < 0)
    leaders: dict[str, str] = {}
    for pair in combinations(np.flatnonzero(is_noisy), 2):
        small, large = sorted(pair, key=lambda place: products[place, place])
        if products[small, small] - products[small, large] ** 2 / products[large, large] < ROUNDING:
            leaders.setdefault(names[pair[1]], names[pair[0]])
    for name, leader in leaders.items():
        detail = f"{name!r} moves exactly as {leader!r} does, like its rate or its bound"
        remarks.add(Finding("derived_region", "warning", "kept", detail, name))


def _report_unknown_codes(names: Sequence[str], options: ReadOptions, remarks: Remarks) -> None:
    unknown = [name for name in names if name not in _INDIAN_CODES]
    if len(names) < 10 or len(unknown) > len(names) / 5:
        return
    for name in unknown:
        meant = key(name)[:2].upper()
        is_free = meant in _INDIAN_CODES - set(names)
        how = _how_to_join(name, meant, False, options) if is_free else ""
        detail = f"{name!r} is not one of India's state codes, as the other regions are.{how}"
        remarks.add(Finding("unknown_code", "warning", "kept", detail, name))


def _how_to_join(old: str, new: str, sums: bool, options: ReadOptions) -> str:
    """Two counts of one day would conflict, unless they are added up."""
    more = {"sum_rows": True} if sums and not options.sum_rows else {}
    return " " + Way({"aliases": {old: new}} | more, "they are one region").written()
