"""Joins and stacks records into one row for each region and date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask
from epitide.common.findings import Finding
from epitide.common.measures import COUNTED, MEASURES, Counted, Counts
from .. import limits
from ..errors import ReadError, listed, setting, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records

PART_ENDS_AFTER_DAYS = 14
"""A province that stays silent for longer has ended, and no longer blanks its country's sum."""


def combine(parts: Sequence[Records], options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    """region (categorical), date, the measures, and any `period_days` and `as_of`; sorted.

    A measure is infinite where no record spoke of it, and NaN where one left it empty.
    """
    name = parts[0].name
    if not (parts := [part for part in parts if len(part.frame)]):
        raise ReadError(f"{name}: no row has a date, a region and a count.")
    for other in parts:
        if (other.version_kind is None) != (parts[0].version_kind is None):
            raise ReadError(
                f"{other.name}: only one of this and {parts[0].name} dates its versions. "
                "Load them in turn."
            )
    table, places = _rows(parts, name)
    for measure in COUNTED:
        having = [(p, rows) for p, rows in zip(parts, places, strict=True) if measure in p.names]
        if having or measure in MEASURES:
            table[measure] = _merged(table, having, measure, remarks) if having else np.nan
    if not np.isfinite(table[list(MEASURES)].to_numpy()).any():
        raise ReadError(f"{name}: every count is empty. Check the export and the columns.")
    if any("period_days" in part.frame for part in parts):
        days = np.full(len(table), np.nan)
        for part, rows in zip(parts, places, strict=True):
            days[rows] = part.frame.get("period_days", days[rows])
        table["period_days"] = days
    return table


def _rows(parts: Sequence[Records], name: str) -> tuple[pd.DataFrame, list[Indices]]:
    """Each region, date and version once, and the row that each part's records belong to."""
    regions = pd.Index(sorted({r for part in parts for r in part.frame["region"].cat.categories}))
    days = np.concatenate([part.frame["date"].to_numpy("datetime64[D]") for part in parts])
    first, last = days.min(), days.max()
    span = int((last - first).astype(int)) + 1
    recent = str((last.astype("datetime64[Y]") - 5).astype("datetime64[D]"))
    remedy = f"Leave the old rows out, as with {setting('since', recent)}."
    limits.refuse_above(limits.SPAN_DAYS, span, f"days from {first} to {last}", name, remedy)
    limits.refuse_above(limits.REGION_DAYS, span * len(regions), "regions times days", name, remedy)
    codes = [
        regions.get_indexer(p.frame["region"].cat.categories)[p.frame["region"].cat.codes]
        for p in parts
    ]
    keys = np.concatenate(codes) * span + (days - first).astype(np.intp)
    versions = {}
    if parts[0].version_kind:
        version, dates = pd.factorize(np.concatenate([p.frame["as_of"] for p in parts]), sort=True)
        distinct, places = np.unique(keys * len(dates) + version, return_inverse=True)
        distinct, versions["as_of"] = distinct // len(dates), dates[distinct % len(dates)]
    else:  # quicker than sorting
        present = np.zeros(len(regions) * span, dtype=bool)
        present[keys] = True
        distinct, places = np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]
    table = {
        "region": pd.Categorical.from_codes(distinct // span, regions),
        "date": (first + distinct % span).astype("datetime64[us]"),
    }
    return pd.DataFrame(table | versions), np.split(places, np.cumsum(list(map(len, codes)))[:-1])


def _merged(
    table: pd.DataFrame,
    having: Sequence[tuple[Records, Indices]],
    measure: Counted,
    remarks: Remarks,
) -> Floats:
    places = np.concatenate([rows for _, rows in having])
    values = np.concatenate([part.frame[measure].to_numpy() for part, _ in having])
    known = np.isfinite(values)
    given = np.bincount(places[known], minlength=len(table))
    merged = np.full(len(table), np.inf)
    merged[places[np.isnan(values)]] = np.nan
    if any(part.is_summed for part, _ in having):
        sums = np.bincount(places[known], values[known], minlength=len(table))
        partial = np.isnan(merged) & (given > 0)
        detail = f"a row to be summed has no {measure}, so neither has the sum"
        _report(table, partial, Finding("partial_sum", "warning", "left unknown", detail), remarks)
        return np.where(np.isnan(merged) | (given == 0), merged, sums)
    merged[places[known]] = values[known]
    conflicts = np.unique(places[known & (merged[places] != values)])
    if not len(conflicts) and any(part.advice for part, _ in having) and (given > 1).mean() > 0.05:
        conflicts = np.flatnonzero((given > 1) & (merged != 0))  # parts that happen to be equal
    if len(conflicts):
        raise _conflict(table, having, measure, conflicts)
    detail = f"the same {measure} are given more than once"
    _report(table, given > 1, Finding("repeated_row", "info", "counted once", detail), remarks)
    return merged


def _report(table: pd.DataFrame, rows: Mask, template: Finding, remarks: Remarks) -> None:
    regions, dates = table["region"], table["date"].to_numpy()
    found = (
        template._replace(region=regions.iat[int(r)], date=dates[r]) for r in rows.nonzero()[0]
    )
    remarks.add_many(found, int(rows.sum()))


def _conflict(
    table: pd.DataFrame,
    having: Sequence[tuple[Records, Indices]],
    measure: Counted,
    conflicts: Indices,
) -> ReadError:
    seen = [
        (part.name, row, value)
        for part, places in having
        for row, value in part.frame.loc[places == conflicts[0], ["row", measure]].to_numpy()
        if np.isfinite(value)
    ]
    one_file = len({name for name, _, _ in seen}) == 1
    firsts = list({value: (name, row, value) for name, row, value in reversed(seen)}.values())
    examples = " and ".join(
        f"{value:.0f} ({'' if one_file else name + ', '}row {row:.0f})"
        for name, row, value in sorted(firsts)[:3]
    )
    region, date = table["region"].iat[conflicts[0]], table["date"].iat[conflicts[0]]
    more = f", and so for {len(conflicts) - 1:,} more" if len(conflicts) > 1 else ""
    if one_file:
        remedy = next((part.advice for part, _ in having if part.name == seen[0][0]), "") or (
            "No column tells them apart. Mend the file, or if each row is of other cases, add "
            f"them up with {setting('sum_rows')}."
        )
    else:
        remedy = (
            f"Load versions of one file in turn, or choose one with {setting('sheet', 'NAME')}. "
            f"Only if each has other cases, add them up with {setting('sum_rows')}."
        )
    differ = "different " if len(firsts) > 1 else ""
    return ReadError(
        f"{seen[0][0]}: duplicate rows for {shown(str(region))} on {date:%Y-%m-%d} have {differ}"
        f"{measure}: {examples}{more}.\n{remedy}"
    )


def with_imported_checked(table: pd.DataFrame, name: str, remarks: Remarks) -> pd.DataFrame:
    """Imported cases that often outnumber the cases are no part of them."""
    if "imported" not in table:
        return table
    excess = (table["imported"] > table["cases"].clip(lower=0)).to_numpy()
    if excess.sum() > 0.1 * (table["imported"] > 0).sum():
        detail = (
            f"{name}: the imported cases often outnumber the cases. If those are the local ones, "
            "call their column `local`"
        )
        remarks.add(Finding("imported_exceed_cases", "warning", "imported left out", detail))
        return table.drop(columns="imported")
    detail = "more cases are imported than there are cases"
    _report(table, excess, Finding("imported_exceed_cases", "info", "kept", detail), remarks)
    return table


def with_country_sums(
    table: pd.DataFrame, parents: dict[str, str], counts: Counts, remarks: Remarks
) -> pd.DataFrame:
    """Gives a country that has only provinces their sum, for each measure that it lacks."""
    if parents and "as_of" in table:
        remarks.note("Countries are not summed from their parts, as the file has versions.")
        return table
    if "period_days" in table and table.groupby("date")["period_days"].nunique().max() > 1:
        parents = {}  # parts that cover different days have no sum
    for depth in sorted({part.count("/") for part in parents}, reverse=True):
        level = {part: whole for part, whole in parents.items() if part.count("/") == depth}
        sums = {m: _sums(table, level, m, counts) for m in COUNTED if m in table}
        if sums := {measure: found for measure, found in sums.items() if len(found)}:
            added = pd.DataFrame(sums).rename_axis(["region", "date"]).reset_index()
            if "period_days" in table:
                added = added.merge(table[["date", "period_days"]].drop_duplicates())
            remarks.note(f"Summed from their parts: {listed(added['region'].unique())}.")
            table = _with_rows(table, added)
    return table


def _sums(
    table: pd.DataFrame, parents: dict[str, str], measure: Counted, counts: Counts
) -> "pd.Series[float]":
    reporting = set(table.loc[table[measure].notna(), "region"].unique())
    wholes = {p: whole for p, whole in parents.items() if p in reporting and whole not in reporting}
    if not wholes:
        return pd.Series(dtype=float)
    rows = table[table["region"].isin(list(wholes))]
    wide = rows.pivot(index="date", columns="region", values=measure)
    last = wide.ffill()
    expected = wide.bfill().notna() | wide.ffill(limit=PART_ENDS_AFTER_DAYS).notna()
    missing = wide.isna() & last.notna() & expected
    if counts == "cumulative":
        wide, missing = last, missing & (last != 0)
    groups = np.array([wholes[part] for part in wide.columns])
    sums = wide.T.groupby(groups).sum(min_count=1).mask(missing.T.groupby(groups).any())
    stacked: pd.Series[float] = sums.stack()  # type: ignore[assignment]
    return stacked[stacked.groupby(level=0).ffill().notna()]


def _with_rows(table: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    regions = table["region"].cat.categories.union(pd.Index(added["region"].unique()))
    kind = pd.CategoricalDtype(regions.sort_values())
    table = table.assign(region=table["region"].cat.set_categories(kind.categories))
    shared = table["region"].isin(added["region"].unique())
    merged = pd.concat([table[shared], added.astype({"region": kind})])
    merged = merged.groupby(["region", "date"], observed=True, as_index=False).first()
    return pd.concat([table[~shared], merged]).sort_values(
        "region", kind="stable", ignore_index=True
    )
