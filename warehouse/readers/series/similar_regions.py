"""Finds regions that are probably one region under two spellings."""

import json
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from epitide.common.findings import Finding
from ..formats.grid import Days
from ..remarks import Remarks
from ..vocabulary import key, plain_name, words

# As covid19india.org wrote them: TT is the whole country and UN the unassigned cases.
_INDIAN_CODES = frozenset(
    """AN AP AR AS BR CH CT DD DL DN GA GJ HP HR JH JK KA KL LA LD MH ML MN MP MZ NL OR PB PY RJ
    SK TG TN TR TT UN UP UT WB""".split()  # noqa: SIM905
)
_SHORTEST_WORD = 5
"""In shorter words one letter makes another name: Iran and Iraq, Ward A and Ward B."""
_TELLING_WORD = 9
"""Words this long are hardly ever one letter apart by chance."""


def report_similar_regions(table: pd.DataFrame, strata: Container[str], remarks: Remarks) -> None:
    """`table` is sorted by its categorical region."""
    names = list(table["region"].cat.categories)
    bounds = np.searchsorted(table["region"].cat.codes.to_numpy(), np.arange(len(names) + 1))
    dates = table["date"].to_numpy()
    days = {name: dates[bounds[code] : bounds[code + 1]] for code, name in enumerate(names)}
    names = [name for name in names if len(days[name]) and name not in strata]
    found = []
    for pair in sorted(set(_near_pairs(names))):
        # The spelling that is still in use is the one to keep.
        rare, usual = sorted(pair, key=lambda name: (days[name][-1], len(days[name])))
        if _are_one(rare, usual, days[rare], days[usual]):
            detail = f"{rare!r} nearly matches {usual!r}. {_how_to_join(rare, usual)}"
            found.append(Finding("similar_region", "warning", "kept apart", detail, rare))
    remarks.add_many(found, len(found))
    _report_unknown_codes(names, remarks)


def _are_one(first: str, second: str, first_days: Days, second_days: Days) -> bool:
    if plain_name(first) == plain_name(second):
        return True
    if min(map(len, set(words(first)) ^ set(words(second))), default=0) >= _TELLING_WORD:
        return True
    # Shanxi and Shaanxi report side by side; a misspelling stands in for the real name.
    shared = len(np.intersect1d(first_days, second_days, assume_unique=True))
    return shared <= min(len(first_days), len(second_days)) // 10


def _near_pairs(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Names that are the same but for case, accents and punctuation, or for one slip in a word."""
    groups: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    for name in names:
        groups[(plain_name(name),)].add(name)
        parts = words(name) if len(name) < 100 else ()
        for place, word in enumerate(parts):
            if len(word) >= _SHORTEST_WORD and not word.isdecimal():
                # The first letter is rarely the slip: Gambia and Zambia.
                for slip in {word[:cut] + word[cut + 1 :] for cut in range(1, len(word) + 1)}:
                    groups[(*parts[:place], slip, *parts[place + 1 :], "")].add(name)
    for group in groups.values():
        yield from combinations(sorted(group), 2) if len(group) < 6 else ()


def _report_unknown_codes(names: Sequence[str], remarks: Remarks) -> None:
    unknown = [name for name in names if name not in _INDIAN_CODES]
    if len(names) < 10 or len(unknown) > len(names) / 5:
        return
    for name in unknown:
        meant = key(name)[:2].upper()
        advice = f" {_how_to_join(name, meant)}" if meant in _INDIAN_CODES - set(names) else ""
        detail = f"{name!r} is not one of India's state codes, as the other regions are.{advice}"
        remarks.add(Finding("unknown_code", "warning", "kept", detail, name))


def _how_to_join(old: str, new: str) -> str:
    quoted_old, quoted_new = (json.dumps(name, ensure_ascii=False) for name in (old, new))
    return f"If they are one region, set aliases = {{ {quoted_old} = {quoted_new} }}"
