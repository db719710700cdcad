"""Adds up the wholes that a file lacks: a place from its strata, a country, and the total."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epitide.common.hierarchy import ancestors
from epitide.common.measures import COUNTED, Counts
from epitide.common.messages import suggestion
from epitide.common.totals import total_region
from epitide.common.units import Measured
from ..errors import ReadError, listed, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..tables.region_matching import stored_codes
from ..vocabulary import is_whole
from .versions import newest_version, weighted

PART_ENDS_AFTER_DAYS = 14
"""A province that stays silent for longer has ended, and no longer blanks its country's sum."""
NEARLY_ALL = 0.8
"""A region that is called the whole has this share of the others' counts, or lies among their
values on this share of the dates. A judgement."""
Parents = Callable[[list[str], Mapping[str, str]], Mapping[str, str]]
"""Given the regions and their names, the parents that the files do not tell."""


@dataclass
class Family:
    """How a source's regions are related, as `Reading` has it."""

    names: dict[str, str]
    parents: dict[str, str]
    strata: dict[str, tuple[str, str]]
    total: str | None = None

    def place(self, region: str) -> str:
        return self.strata.get(region, (region,))[0]

    def with_strata(self, wholes: Mapping[str, str]) -> dict[str, str]:
        """Each stratum of a part belongs to the same stratum of its whole, which is thus made."""
        inner = {r: (wholes[at], own) for r, (at, own) in self.strata.items() if at in wholes}
        self.strata |= {"/".join(pair): pair for pair in inner.values()}
        return {**wholes, **{region: "/".join(pair) for region, pair in inner.items()}}


def with_wholes(
    table: pd.DataFrame,
    parts: Sequence[Records],
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
    parents: Parents | None = None,
) -> tuple[pd.DataFrame, Family]:
    """Other units than counts are weighted by their denominators. Without any, none is added."""
    family = Family(
        {k: v for part in parts for k, v in part.regions.readable.items()},
        {k: v for part in parts for k, v in part.regions.parents.items()},
        {k: v for part in parts for k, v in part.strata.items()},
    )
    if family.strata and all(part.strata_add_up for part in parts):
        places = {region: family.place(region) for region in family.strata}
        table = _with_sums(table, places, counts, remarks, absent_is_zero=counts == "daily")
    summed = {k: v for p in parts if p.regions.of_countries for k, v in p.regions.parents.items()}
    if summed and "as_of" in table:
        remarks.note("Countries are not summed from their parts, as the file has versions.")
        summed = {}
    for depth in sorted({part.count("/") for part in summed}, reverse=True):
        level = {part: whole for part, whole in summed.items() if part.count("/") == depth}
        table = _with_sums(table, family.with_strata(level), counts, remarks)
    told = family.parents
    if parents and options.total:  # a sum must know which regions hold others
        family.parents = {**told, **parents(list(table["region"].unique()), family.names)}
    table = _with_total(table, family, parts, counts, options, remarks)

    regions, names = set(table["region"].unique()), family.names
    strata = {region: pair for region, pair in family.strata.items() if region in regions}
    return table, Family(
        names | {r: f"{names[at]}/{own}" for r, (at, own) in strata.items() if at in names},
        told | {region: place for region, (place, _) in strata.items()},
        strata,
        family.total,
    )


def _with_total(
    table: pd.DataFrame,
    family: Family,
    parts: Sequence[Records],
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
) -> pd.DataFrame:
    """Sets the family's total: the one asked for, or else one that the file makes plain."""
    regions, measured = set(table["region"].unique()), parts[0].measured
    places = set(map(family.place, regions))
    tops = sorted(place for place in places if places.isdisjoint(ancestors(place, family.parents)))
    coded = {region for part in parts for region in part.regions.coded_zero}
    said = [top for top in tops if top in coded or is_whole(family.names.get(top, top))]
    if len(said) == 1 and _holds(table, said[0], tops, measured):
        family.total = said[0]
    elif len(tops) == 1 and tops[0] in regions and regions != set(tops):
        family.total = tops[0]
    if not options.total:
        return table
    asked = stored_codes([options.total], places, family.names)[options.total]
    if asked not in places:
        lacks = f"{parts[0].name}: `total` names {shown(asked)}, which is not in the data"
        rows = newest_version(table[table["region"].isin(tops)])
        if whole := tops[1:] and (family.total or total_region(rows, measured)):
            raise ReadError(f"{lacks}, and a sum would count the whole, {shown(whole)}, twice.")
        table = _with_sums(table, family.with_strata(dict.fromkeys(tops, asked)), counts, remarks)
        if asked not in map(family.place, table["region"].unique()):
            raise ReadError(
                f"{lacks}. Only counts, or values with denominators, for the same periods can be "
                f"added up; {suggestion(asked, tops)}"
            )
    family.total = asked
    return table


def _holds(table: pd.DataFrame, whole: str, tops: list[str], measured: Measured) -> bool:
    """A code of zeros may as well stand for an unknown place, or for the first of a list."""
    rows = newest_version(table[table["region"].isin(tops)]).set_index("date")
    is_own = (rows["region"] == whole).to_numpy()
    own, rest = rows[measured.column][is_own].dropna(), rows[measured.column][~is_own].dropna()
    others = rest.groupby(level=0).agg(["sum", "min", "max", "size"]).reindex(own.index).dropna()
    own = own[others.index]
    if measured.is_count:
        return bool(own.sum() >= NEARLY_ALL * others["sum"].sum() > 0)
    among = own.between(others["min"], others["max"])[others["size"] > 2]
    return bool(len(others) and (is_whole(whole) or among.mean() >= NEARLY_ALL))


def _with_sums(
    table: pd.DataFrame,
    wholes: Mapping[str, str],
    counts: Counts,
    remarks: Remarks,
    absent_is_zero: bool = False,
) -> pd.DataFrame:
    """Gives a whole that has only parts their sum, for each measure that it lacks."""
    if "value" in table and "denominator" not in table:
        return table
    if "period_days" in table and table.groupby("date")["period_days"].nunique().max() > 1:
        return table  # parts that cover different days have no sum
    rows, measures = table, [m for m in (*COUNTED, "value", "denominator") if m in table]
    if "value" in table:
        above = weighted(table)
        below = table["denominator"].where(above.notna())
        given = set(table["region"][table["value"].notna()].unique())
        wholes = {part: whole for part, whole in wholes.items() if whole not in given}
        rows = table.assign(value=above, denominator=below)
    sums = {m: _sums(rows, wholes, m, counts, absent_is_zero) for m in measures}
    if not (sums := {measure: found for measure, found in sums.items() if len(found)}):
        return table
    added = pd.DataFrame(sums).rename_axis(["region", *_times(table)]).reset_index()
    if "value" in added:
        added["value"] /= added["denominator"]
    if "period_days" in table:
        added = added.merge(table[["date", "period_days"]].drop_duplicates())
    how = ", weighted by their denominators" if "value" in added else ""
    remarks.note(f"Summed from their parts{how}: {listed(added['region'].unique())}.")
    return _with_rows(table, added)


def _times(table: pd.DataFrame) -> list[str]:
    return ["date", "as_of"] if "as_of" in table else ["date"]


def _sums(
    table: pd.DataFrame,
    parents: Mapping[str, str],
    measure: str,
    counts: Counts,
    absent_is_zero: bool,
) -> "pd.Series[float]":
    """With `absent_is_zero`, the sum of the rows that there are, as `sum_rows` would give it."""
    reporting = set(table.loc[table[measure].notna(), "region"].unique())
    wholes = {p: whole for p, whole in parents.items() if p in reporting and whole not in reporting}
    if not wholes:
        return pd.Series(dtype=float)
    rows = table[table["region"].isin(list(wholes))]
    wide = _by_part(rows, measure)
    newest, dates = wide.groupby(level="date").last(), wide.index.get_level_values("date")
    last = newest.ffill()
    if absent_is_zero:
        is_due = _by_part(rows.assign(row=1.0), "row").notna()
    else:
        is_due = newest.bfill().notna() | newest.ffill(limit=PART_ENDS_AFTER_DAYS).notna()
        is_due &= last.notna() & ((last != 0) | (counts != "cumulative"))
        is_due = is_due.loc[dates].set_axis(wide.index)
    missing = wide.isna() & is_due
    if counts == "cumulative":
        wide = wide.where(wide.notna(), last.loc[dates].set_axis(wide.index))
    groups = np.array([wholes[part] for part in wide.columns])
    sums = wide.T.groupby(groups).sum(min_count=1).mask(missing.T.groupby(groups).any())
    stacked: pd.Series[float] = sums.stack(_times(rows))  # type: ignore[assignment]
    stacked = stacked[stacked.groupby(level=0).ffill().notna()]
    return stacked.dropna() if "as_of" in rows else stacked


def _by_part(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A column for each part, which stands as it was until a version restates it."""
    wide = rows.pivot(index=_times(rows), columns="region", values=measure)
    return wide.groupby(level="date").ffill() if "as_of" in rows else wide


def _with_rows(table: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    regions = table["region"].cat.categories.union(pd.Index(added["region"].unique()))
    kind = pd.CategoricalDtype(regions.sort_values())
    table = table.assign(region=table["region"].cat.set_categories(kind.categories))
    shared = table["region"].isin(added["region"].unique())
    merged = pd.concat([table[shared], added.astype({"region": kind})])
    merged = merged.groupby(["region", *_times(table)], observed=True, as_index=False).first()
    return pd.concat([table[~shared], merged]).sort_values(
        "region", kind="stable", ignore_index=True
    )
