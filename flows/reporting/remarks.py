"""The sentences of a summary that say what its tables cannot: what is sudden, stale or at odds."""

from collections import Counter
from typing import Any

from epitide.common.messages import plural
from epitide.flows.reporting import trends

MOST_SUDDEN_RISES, MOST_OF_A_KIND = 10, 3
Row = dict[str, Any]


def sudden_rises(findings: list[Row]) -> list[str]:
    lines = [f"Sudden rise in {_place(row)}, to {row['date']}. {row['detail']}" for row in findings]
    return _first(lines, MOST_SUDDEN_RISES, "data_issues")


def turns(headlines: list[Row]) -> list[str]:
    turned = (row for row in headlines if row.get("is_turn") and trends.has_case_trend(row))
    ways = Counter("rose" if row["weekly_growth"] > 0 else "fell" for row in turned)
    return [
        f"In {plural(regions, 'region')} the newest week {way} against the weeks before, so the "
        "trend is that week's change alone."
        for way, regions in sorted(ways.items())
    ]


def stopped(regions: list[Row]) -> list[str]:
    names = [f"{_place(row)} since {row['since']}" for row in regions[:MOST_OF_A_KIND]]
    names += [f"{len(regions) - MOST_OF_A_KIND:,} more"] if regions[MOST_OF_A_KIND:] else []
    return [f"No longer reporting, and so with no trend: {', '.join(names)}."] if names else []


def on_forecasts(outlooks: list[Row], headlines: list[Row]) -> list[str]:
    """outlooks: each region's leading forecast, as its `weeks` and its fit's reason and notes,
    with the `rule` that doubts the newest report."""
    by_place = {(row.get("source"), row.get("region")): row for row in headlines}
    flagged, against, disputed = [], [], []
    for outlook in outlooks:
        place, trend = _place(outlook), by_place.get((outlook.get("source"), outlook["region"]))
        if outlook["reason"]:
            why = outlook["reason"]
            if outlook["rule"] == "sudden_rise":  # which the summary opens with
                why = "the sudden rise may be true or not"
            flagged.append(f"{place}: The forecast is in doubt: {why.removesuffix('.')}.")
        said = trend and trends.forecast_against_trend(trend, outlook["weeks"])
        if said and not outlook["rule"]:
            against.append(f"{place}: {said}")
        disputed += [f"{place}: {note}" for note in trends.disagreements(outlook["notes"])]
    return [
        *_first(flagged, MOST_OF_A_KIND, "fits_latest"),
        *_first(against, MOST_OF_A_KIND, "forecasts_latest"),
        *_first(disputed, MOST_OF_A_KIND, "fits_latest"),
    ]


def _place(row: Row) -> str:
    source = f"({row['source']})" if row.get("source") else ""
    return " ".join(filter(None, [row["region"], row.get("name"), source]))


def _first(lines: list[str], most: int, view: str) -> list[str]:
    more = plural(len(lines) - most, "more region")
    return [*lines[:most], f"... and so in {more}; see {view}."] if lines[most:] else lines
