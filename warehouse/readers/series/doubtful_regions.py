"""Finds regions that are probably none: another's second spelling or code, or its rate or bound."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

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


def report_doubtful_regions(
    table: pd.DataFrame, family: Family, options: ReadOptions, remarks: Remarks
) -> None:
    """`table` is sorted by its categorical region."""
    names = list(table["region"].cat.categories)
    bounds = np.searchsorted(table["region"].cat.codes.to_numpy(), np.arange(len(names) + 1))
    rows = {name: slice(bounds[code], bounds[code + 1]) for code, name in enumerate(names)}
    names = [n for n in names if rows[n].stop > rows[n].start and n not in family.strata]
    is_count = "value" not in table
    dates = table["date"].to_numpy()
    values = (lead_counts(table) if is_count else table["value"]).to_numpy()

    def series(name: str) -> "pd.Series[float]":
        return pd.Series(values[rows[name]], dates[rows[name]]).dropna()

    found = []
    for pair, is_sure in sorted(dict(_near_pairs(names, family.names)).items()):
        both = {name: series(name) for name in pair}
        # The spelling that is still in use is the one to keep, but a code keeps its zeros.
        rare, usual = sorted(pair, key=lambda n: _standing(n, both[n][both[n] != 0]))
        shared = pd.concat(both, axis=1, join="inner")
        # Shanxi and Shaanxi report side by side; a misspelling stands in for the real name.
        if is_sure or shared.all(axis=1).sum() <= min(map(np.count_nonzero, both.values())) // 10:
            sums = (shared[rare] != shared[usual]).any() and not options.line_list
            how = "" if sums and not is_count else _how_to_join(rare, usual, bool(sums), options)
            is_namesake = family.names.get(rare, rare) == family.names.get(usual, usual)
            how_alike = "has the same name as" if is_namesake else "nearly matches"
            detail = f"{rare!r} {how_alike} {usual!r}.{how}"
            found.append(Finding("similar_region", "warning", "kept apart", detail, rare))
    remarks.add_many(found, len(found))
    _report_unknown_codes(names, options, remarks)
    if 1 < len(names) <= MOST_COMPARED and is_count:
        wholes = {family.total, *family.parents.values()}
        _report_derived({name: series(name) for name in names if name not in wholes}, remarks)


def _standing(name: str, counts: "pd.Series[float]") -> tuple[bool, bool, pd.Timestamp, int]:
    last = max(counts.index, default=pd.Timestamp.min)
    return name.startswith("0"), not _MARK.search(name), last, len(counts)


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


def _report_derived(series: Mapping[str, "pd.Series[float]"], remarks: Remarks) -> None:
    """Counts of two places differ by chance. A rate or a bound follows its count to the digit."""
    table = pd.DataFrame(series).dropna()
    if len(table) < FEWEST_PERIODS:
        return
    whole = table.sum().idxmax()
    if summed_columns(table[whole].to_numpy(), table.drop(columns=whole).to_numpy()):
        remarks.note(f"{whole!r} is the sum of other regions.")
    # Second differences leave the noise, so that two curves are not alike for their trend alone.
    noise, names = np.diff(table.to_numpy(), 2, axis=0), list(series)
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
