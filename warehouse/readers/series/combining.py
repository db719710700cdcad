"""Joins and stacks records into one row for each region and date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask
from epitide.common.findings import Finding
from epitide.common.measures import COUNTED, MEASURES
from epitide.common.units import UNITS
from .. import limits
from ..errors import ReadError, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..ways import Way
from .versions import weighted


def combine(parts: Sequence[Records], options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    """region (categorical), date, the measures, and any `period_days` and `as_of`; sorted.

    A measure is infinite where no record spoke of it, and NaN where one left it empty.
    """
    name = parts[0].name
    if not (parts := [part for part in parts if len(part.frame)]):
        raise ReadError(f"{name}: no row has a date, a region and a count.")
    _refuse_unlike(parts)
    table, places = _rows(parts, name)
    is_count = parts[0].measured.is_count
    for measure in COUNTED if is_count else ():
        having = [(p, rows) for p, rows in zip(parts, places, strict=True) if measure in p.names]
        if having or measure in MEASURES:
            table[measure] = _merged(table, having, measure, remarks) if having else np.nan
    if not is_count:
        table = table.assign(**_values(table, list(zip(parts, places, strict=True)), remarks))
        # A column that does not apply may still hold a zero where nothing was reported.
        if table["value"].isna().mean() > 0.5 and not table["value"].any():
            raise ReadError(f"{name}: every value is empty or 0. Check the export and the columns.")
    elif not np.isfinite(table[list(MEASURES)].to_numpy()).any():
        raise ReadError(f"{name}: every count is empty. Check the export and the columns.")
    if any("period_days" in part.frame for part in parts):
        days = np.full(len(table), np.nan)
        for part, rows in zip(parts, places, strict=True):
            days[rows] = part.frame.get("period_days", days[rows])
        table["period_days"] = days
    return table


def _refuse_unlike(parts: Sequence[Records]) -> None:
    for other in parts:
        if (other.version_kind is None) != (parts[0].version_kind is None):
            raise ReadError(
                f"{other.name}: only one of this and {parts[0].name} dates its versions. "
                "Load them in turn."
            )
        if other.measured.scale != parts[0].measured.scale:
            raise ReadError(
                f"{other.name} has the unit {other.measured.scale}, and {parts[0].name} "
                f"{parts[0].measured.scale}. Make them two sources."
            )


def _rows(parts: Sequence[Records], name: str) -> tuple[pd.DataFrame, list[Indices]]:
    """Each region, date and version once, and the row that each part's records belong to."""
    regions = pd.Index(sorted({r for part in parts for r in part.frame["region"].cat.categories}))
    days = np.concatenate([part.frame["date"].to_numpy("datetime64[D]") for part in parts])
    first, last = days.min(), days.max()
    span = int((last - first).astype(int)) + 1
    recent = (last.astype("datetime64[Y]") - 5).astype("datetime64[D]").item()
    remedy = name, "Leave the old rows out.", [Way({"since": recent})]
    limits.refuse_above(limits.SPAN_DAYS, span, f"days from {first} to {last}", *remedy)
    limits.refuse_above(limits.REGION_DAYS, span * len(regions), "regions times days", *remedy)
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


def _values(
    table: pd.DataFrame, having: Sequence[tuple[Records, Indices]], remarks: Remarks
) -> dict[str, Floats]:
    """Rows are added up only as numerators and denominators. A day's samples are averaged."""
    below = [(part, rows) for part, rows in having if "denominator" in part.frame]
    places = np.concatenate([rows for _, rows in having])
    values = pd.concat([part.frame["value"] for part, _ in having]).groupby(places)
    several = (values.size() > 1).to_numpy()
    first = having[0][0]
    if first.is_summed and several.any() and len(below) < len(having):
        raise ReadError(
            f"{first.name}: values of the unit {first.measured.unit} cannot be added up without "
            "a denominator.",
            [Way({"sum_rows": False}).then(way) for way in first.apart],
        )
    if first.is_summed and several.any():
        above = [(replace(p, frame=p.frame.assign(value=weighted(p.frame))), r) for p, r in having]
        sizes = _merged(table, below, "denominator", remarks)
        means = pd.Series(_merged(table, above, "value", remarks)) / sizes
        return {"value": np.where(several, means, values.first()), "denominator": sizes}
    if UNITS[first.measured.unit].is_sampled and not (first.apart or having[1:] or below):
        finding = Finding("repeated_sample", "warning", "averaged", "several samples of one day")
        _report(table, (values.nunique() > 1).to_numpy(), finding, remarks)
        return {"value": values.mean().to_numpy()}
    merged = {"value": _merged(table, having, "value", remarks)}
    return merged | (
        {"denominator": _merged(table, below, "denominator", remarks)} if below else {}
    )


def _merged(
    table: pd.DataFrame,
    having: Sequence[tuple[Records, Indices]],
    measure: str,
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
    if not len(conflicts) and any(part.apart for part, _ in having) and (given > 1).mean() > 0.05:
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
    measure: str,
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
        f"{value:.15g} ({'' if one_file else name + ', '}row {row:.0f})"
        for name, row, value in sorted(firsts)[:3]
    )
    region, date = table["region"].iat[conflicts[0]], table["date"].iat[conflicts[0]]
    more = f", and so for {len(conflicts) - 1:,} more" if len(conflicts) > 1 else ""
    first = next(part for part, _ in having if part.name == seen[0][0])
    # A few rows that differ are mistakes, and not other cases.
    may_add = first.measured.is_count and (len(conflicts) > 0.05 * len(table) or not one_file)
    ways = [
        Way({"sum_rows": True}, f"each {'row' if one_file else 'table'} has other cases")
    ] * may_add
    if not one_file:
        remedy, ways = " Load versions of one file in turn.", [*first.alone, *ways]
    elif first.apart:
        remedy, ways = "", [*first.apart]
    else:
        remedy = " No column tells them apart. Mend the file."
    measure += "" if first.measured.is_count else "s"
    differ = "different " if len(firsts) > 1 else ""
    return ReadError(
        f"{seen[0][0]}: duplicate rows for {shown(str(region))} on {date:%Y-%m-%d} have {differ}"
        f"{measure}: {examples}{more}.{remedy}",
        ways,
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
