"""Names each row's region from the columns that describe it."""

import re
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from epitide.common.arrays import Indices
from epitide.common.findings import Finding
from .. import vocabulary
from ..formats.grid import Coded, tidy
from ..read_options import ReadOptions, as_list
from ..remarks import Remarks
from ..values.numbers import looks_like_number
from ..vocabulary import is_all_groups, key, measures_mentioned, mentions, without_footnote
from .sheet import Sheet

_CODE = re.compile(r"[A-Z_-]{1,6}|[a-z]{2}|[\w.-]*\d[\w.-]*")
_NULL_WORDS = ("NA", "N/A", "NaN", "nan", "NULL", "null", "None", "-")


@dataclass(frozen=True)
class Regions:
    names: Coded
    """Empty for a row without a region."""
    parents: dict[str, str] = field(default_factory=dict)
    """The region that each State/County belongs to."""
    readable: dict[str, str] = field(default_factory=dict)
    """The name of each region that goes by a code."""
    of_countries: bool = False
    """Whether the parents are countries, each with all of its parts."""
    coded_zero: Sequence[str] = ()
    """The region whose code is all zeros, as a nation's often is."""


def region_columns(sheet: Sheet, options: ReadOptions, taken: Sequence[int | None]) -> list[int]:
    """The columns that make up a region's name, the largest area first."""
    if "region" in options.columns:
        return [sheet.named(name, "columns") for name in as_list(options.columns["region"])]

    def first(names: Sequence[str]) -> list[int]:
        return [p for p in sheet.known_as(names) if p not in taken and sheet.sample(p)][:1]

    country, state, county = map(first, (vocabulary.COUNTRY, vocabulary.STATE, vocabulary.COUNTY))
    levels, place = country + state + county, first(vocabulary.PLACE)
    if not (levels and place):
        return levels or place or first(vocabulary.CODE)
    # A column called region may hold provinces, continents, or the same places again.
    with_place, without = (len(_paths(sheet, columns)[0]) for columns in (levels + place, levels))
    has_own_row = any(is_all_groups(text) for p in county for text in sheet.coded(p).texts)
    if with_place > without or (has_own_row and levels == county):
        return country + state + place + county
    own = sheet.coded(place[0]).texts
    is_part = levels == country and without == 1 and own != sheet.coded(country[0]).texts
    return levels + place if is_part else levels


def unlisted_region_column(
    sheet: Sheet, options: ReadOptions, times: list[int], taken: Sequence[int | None]
) -> list[int]:
    """A column such as `Governorate` or `NHS board name`, if its values share the dates."""
    if options.sum_rows or options.line_list or not times:
        return []
    said = (*vocabulary.AREA, *vocabulary.COUNTRY, *vocabulary.STATE, *vocabulary.COUNTY)
    found = [
        place
        for place, header in enumerate(sheet.header)
        if place not in taken
        and mentions(header, (*said, *vocabulary.PLACE))
        and not measures_mentioned(header)
        and not sheet.mostly(place, looks_like_number)
    ]
    sizes = {place: len(_paths(sheet, [*times, place])[0]) for place in found}
    best = sorted(found, key=lambda p: (-sizes[p], sheet.mostly(p, _CODE.fullmatch)))[:1]
    return best if best and sizes[best[0]] > 1.5 * len(_paths(sheet, times)[0]) else []


def name_regions(
    sheet: Sheet,
    columns: Sequence[int],
    options: ReadOptions,
    remarks: Remarks,
    are_counts: bool = False,
    places: Container[str] = (),
) -> Regions:
    """A county called All is its state. In counts it keeps its released code, such as Ohio/All.

    `places` are the names, such as Sum, that only sound like a total.
    """
    if not columns:
        return Regions(Coded([options.region], np.zeros(len(sheet.rows), dtype=np.intp)))
    paths, codes = _paths(sheet, columns)
    paths = _without_null_words(paths)
    namer = Namer(options, sheet.name, remarks)
    names: list[str] = []
    parents: dict[str, str] = {}
    codes_of: dict[str, str] = {}
    for path in paths:
        parts = [path[0], *(p for p in path[1:] if p and (p in places or not is_all_groups(p)))]
        lineage = namer.lineage(parts) if path[0] else [""]
        names.append(lineage[-1])
        if are_counts and path[0] and len(written := list(filter(None, path))) > len(parts):
            names[-1] = codes_of[lineage[-1]] = namer.lineage(written)[-1]
        parents |= {part: whole for whole, part in pairwise(lineage) if part != whole}
    of_countries = key(sheet.header[columns[0]]) in vocabulary.COUNTRY
    # The provinces that `where` leaves do not add up to their country.
    partial = {sheet.named(name, "where") for name in options.where} & set(columns[1:])
    regions = Coded(names, codes).renamed(names)
    readable = _readable(sheet, columns, regions, options)
    zero = _coded_zero(sheet, columns, regions)
    parents = {codes_of.get(part, part): codes_of.get(at, at) for part, at in parents.items()}
    readable = {code: name for name, code in codes_of.items()} | readable
    return Regions(regions, parents, readable, of_countries and not partial, zero)


def _coded_zero(sheet: Sheet, columns: Sequence[int], regions: Coded) -> list[str]:
    stem = key(sheet.header[columns[0]])
    places = sheet.known_as((stem + "id", stem + "code", "id" + stem, "fips"))
    for codes in [regions, *(sheet.coded(place) for place in places if place not in columns)]:
        # A region that is itself called 0 is more likely the first of a list.
        zeros = "00+" if codes is regions else r"0+(\.0)?"
        is_zero = [bool(re.fullmatch(zeros, text)) for text in codes.texts]
        if any(is_zero) and len(found := np.unique(regions.codes[codes.where(is_zero)])) == 1:
            return [regions.texts[found[0]]]
    return []


def _readable(
    sheet: Sheet, columns: Sequence[int], regions: Coded, options: ReadOptions
) -> dict[str, str]:
    """From the first column of places that has one name, in words, for each code."""
    if "name" in options.columns:
        rivals = [sheet.named(as_list(options.columns["name"])[0], "columns")]
    elif sheet.mostly(columns[-1], _CODE.fullmatch):
        stem = re.sub("(code|id)$", "", key(sheet.header[columns[-1]]))
        places = (*vocabulary.COUNTY, *vocabulary.PLACE, *vocabulary.STATE, *vocabulary.COUNTRY)
        rivals = sheet.known_as((stem + "name", stem, *places, "name"))
        rivals = [p for p in rivals if p not in columns and not sheet.mostly(p, _CODE.fullmatch)]
    else:
        rivals = []
    for column in map(sheet.coded, rivals):
        pairs = pd.DataFrame({"region": regions.codes, "name": column.codes}).drop_duplicates()
        texts = [(regions.texts[region], column.texts[name]) for region, name in pairs.to_numpy()]
        found = {
            region: name for region, name in texts if region and name and not is_all_groups(name)
        }
        # Counties may share a name, but their state's name is not theirs.
        own = len(set(found.values())) > len(found) / 2 and len(pairs) <= 2 * len(found)
        if own or "name" in options.columns:
            return {region: name for region, name in found.items() if name != region}
    return {}


def aliased(stored: Sequence[str], in_use: Collection[str], options: ReadOptions) -> dict[str, str]:
    """The new name of each stored region that the aliases rename, or that has a footnote mark.

    A name that is `in_use` in the newest files stays. Aliases that chain or swap names are left
    out, as a stored name may be their result already.
    """
    pairs = {tidy(old): tidy(new) for old, new in options.aliases.items() if tidy(old) != tidy(new)}
    chained = pairs.keys() & pairs.values()
    plain = {old: new for old, new in pairs.items() if not {old, new} & chained}
    namer = Namer(ReadOptions(aliases=plain), "", Remarks())

    def new_name(old: str) -> str:
        name = plain.get(old) or namer.lineage(old.split("/"))[-1]
        place, _, stratum = name.rpartition("/")
        as_stratum = f"{place}/{plain.get(stratum, stratum)}"
        return as_stratum if as_stratum in in_use and name not in in_use else name

    settled = {*in_use, *pairs.values()}
    names = {old: new_name(old) for old in stored if old not in settled}
    return {old: new for old, new in names.items() if old != new}


class Namer:
    """Drops footnote marks, saying so once for each, and applies the aliases."""

    def __init__(self, options: ReadOptions, file: str, remarks: Remarks) -> None:
        self._aliases = {tidy(old): tidy(new) for old, new in options.aliases.items()}
        self._file, self._remarks = file, remarks
        self._reported: set[str] = set()

    def lineage(self, parts: Sequence[str]) -> list[str]:
        """The names of a region's ancestors, then its own."""
        names: list[str] = []
        for depth, part in enumerate(parts):
            bare = without_footnote(part)
            built = "/".join([*names[-1:], bare])
            spellings = ("/".join(parts[: depth + 1]), built)
            names.append(next((self._aliases[s] for s in spellings if s in self._aliases), built))
            if bare != part and part not in self._reported:
                self._reported.add(part)
                detail = f"{self._file}: {part!r} is read as {bare!r}"
                self._remarks.add(Finding("footnote_mark", "info", "dropped", detail, names[-1]))
        return names


def _paths(sheet: Sheet, columns: Sequence[int]) -> tuple[list[tuple[str, ...]], Indices]:
    """The distinct combinations of the columns' texts, and which one each row has."""
    paths: list[tuple[str, ...]] = [()]
    codes = np.zeros(len(sheet.rows), dtype=np.intp)
    for column in map(sheet.coded, columns):
        size = len(column.texts)
        codes, pairs = pd.factorize(codes * size + column.codes)
        paths = [(*paths[pair // size], column.texts[pair % size]) for pair in pairs.tolist()]
    return paths, codes


def _without_null_words(paths: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """NA is Namibia or Naples, but as a province of several countries it is R's empty cell."""
    for depth in range(1, len(paths[0])):
        for word in _NULL_WORDS:
            if sum(path[depth] == word for path in paths) > 1:
                paths = [
                    (*p[:depth], "", *p[depth + 1 :]) if p[depth] == word else p for p in paths
                ]
    return paths
