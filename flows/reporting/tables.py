"""One source's alarms, seasons, peaks, trends and forecasts, as lines and tables of text."""

from collections.abc import Callable, Sequence
from typing import Any

from epitide.common.arrays import WEEK
from . import outlooks, thresholds, wording
from .situation import Situation, foremost, rt_trend

Rows = list[dict[str, Any]]
Parts = list[str | Rows]
CHANGE, RT = "change (90% interval)", "Rt (90% interval)"
MOST_PEAKS = 3
STACKED = [["region", "name"], ["trend", CHANGE], ["Rt trend", RT], ["date", "model"]]


def alarm_parts(situations: Sequence[Situation], most: int) -> list[Parts]:
    """How many there are, and the most surprising."""
    tally, raised = thresholds.alarm_tally(situations), thresholds.alarms(situations)
    return _told([tally], raised, most, _alarm_row, "aberrations")


def season_parts(situations: Sequence[Situation], most: int) -> list[Parts]:
    """The whole's season and the tally of levels, and the highest of the others."""
    wholes = [each for each in situations if each.season and (each.is_total or not situations[1:])]
    lines = [f"{each.title}. {thresholds.season(each)}" for each in wholes]
    lines += [thresholds.season_tally(situations)] if len(wholes) < len(situations) else []
    others = [each for each in thresholds.in_season(situations) if each not in wholes]
    return _told(lines, others, most, _season_row, "seasons")


def peak_parts(situations: Sequence[Situation]) -> list[Parts]:
    """The total's peak, or else the largest regions', and how many have peaked."""
    known = [each for each in situations if each.peak]
    known.sort(key=lambda each: (-(each.population or 0), -(each.peak or {})["value"]))
    told = [each for each in known if each.is_total]
    told = told or ([each for each in known if each.is_counted] or known)[:MOST_PEAKS]
    lines: Parts = [f"{each.title}. {outlooks.peak(each)}" for each in told]
    tally = outlooks.peak_tally(situations) if len(told) < len(situations) else ""
    return [[*lines, *filter(None, [tally])]]


def _told(
    lines: list[str],
    ranked: Sequence[Situation],
    most: int,
    row: Callable[[Situation], dict[str, str]],
    view: str,
) -> list[Parts]:
    blocks: list[Parts] = [[*filter(None, lines)]]
    if ranked:
        rows = _filled(
            [_place(each, ranked[0].noun, indent=False) | row(each) for each in ranked[:most]]
        )
        more = f"... and {len(ranked) - most:,} more; see {view}."
        blocks.append([rows, more] if ranked[most:] else [rows])
    return blocks


def _alarm_row(each: Situation) -> dict[str, str]:
    week = each.assessed or {}
    return {
        "reported": wording.figure(week["observed"], each.measured),
        "expected": thresholds.expected(week["expected"]),
        "threshold": thresholds.few_digits(week["threshold"]),
        "chance": thresholds.rarity(week["score"]),
        "complete, by nowcast": thresholds.share_in(week),
        "since week to": str(each.alarm_since),
    }


def _season_row(each: Situation) -> dict[str, str]:
    row = each.season or {}
    return {
        "intensity": each.intensity,
        "newest week": wording.figure(row["last_value"], each.measured),
        "its threshold": wording.figure(row[thresholds.LEVELS[each.intensity]], each.measured),
        "onset": str(row["onset"]),
    }


def trend_parts(situations: Sequence[Situation], most: int, stacked: bool) -> list[Parts]:
    """The total in a line, the tallies, and the table. Each block is a paragraph."""
    lines: Parts = [_whole(each) for each in situations if each.is_total]
    if not (fitted := [each for each in situations if each.trend_model]):
        return [lines]
    rows = _filled([_trend_row(each) for each in foremost(fitted, most)])
    if stacked and CHANGE in rows[0]:
        pairs = [[name for name in pair if name in rows[0]] for pair in STACKED]
        rows = [
            {"\n".join(p): "\n".join(row[n] for n in p if row[n]) for p in pairs if p}
            for row in rows
        ]
    more = [f"... and {len(fitted) - len(rows):,} more"] if len(rows) < len(fitted) else []
    return [[*lines, *wording.tallies(situations)], [rows, *more]]


def forecast_parts(situations: Sequence[Situation], most: int) -> list[Parts]:
    """The newest values beside the forecasts, or alone if there are none: the highest first."""
    known = [each for each in situations if each.forecast] or [
        each for each in situations if each.reported is not None and not each.is_stale
    ]
    if not known:
        return []
    shown = known
    if known[most:]:
        places = [each for each in known if not each.stratum]
        shown = foremost(sorted(places if places[1:] else known, key=_height), most)
    if not any(each.depth for each in shown):
        shown = sorted(shown, key=_height)
    rows = _filled([_place(each, shown[0].noun) | _forecast_row(each) for each in shown])
    first = shown[0]
    title = wording.capital(first.label) + wording.per(first.measured)
    title += " expected" if first.forecast else " reported"
    for name in (f"{wording.span(WEEK if first.forecast else first.days)} to", "model"):
        if len(shared := {row.get(name) for row in rows}) == 1 and (cell := shared.pop()):
            title += f" by {cell}" if name == "model" else f" in the {name} {cell}"
            rows = [{key: cell for key, cell in row.items() if key != name} for row in rows]
    title += f" ({len(shown)} of {len(known):,}, the highest first)" if known[len(shown) :] else ""
    return [[f"{title}:"], [rows]]


def _whole(total: Situation) -> str:
    said = filter(None, [wording.newest(total), wording.trend(total)])
    return f"{total.title}, the total. {' '.join(said)}"


def _height(each: Situation) -> tuple[bool, float]:
    return not each.is_total, -(each.forecast.value if each.forecast else each.reported or 0)


def _place(each: Situation, noun: str = "region", indent: bool = True) -> dict[str, str]:
    return {noun: "  " * each.depth * indent + each.code, "name": each.readable_name or ""}


def _trend_row(each: Situation) -> dict[str, str]:
    rt = each.rt
    return _place(each) | {
        "trend": each.leading_trend,
        CHANGE: wording.change(each),
        "Rt trend": rt_trend(each.trend) if each.weekly_growth else "",
        RT: wording.in_brackets(wording.rt_figure(rt), wording.rt_ends(rt)) if rt else "",
        "date": str(each.rt_date),
        "model": with_status(each.trend_model, each.trend_status),
    }


def _forecast_row(each: Situation) -> dict[str, str]:
    measured, week = each.measured, each.forecast
    reported = "" if each.reported is None else wording.figure(each.reported, measured)
    if week and (each.date != each.forecast_origin or each.days != WEEK):
        reported = f"{reported or 'data end'} in the {wording.span(each.days)} to {each.date}"
    row = {
        "week before" if week else "reported": reported,
        "out of": wording.out_of(each),
        "per 100,000": wording.rate(each),
        "nowcast": wording.figure(each.nowcast.value, measured) if each.nowcast else "",
        "cleaned": wording.cleaned(each),
    }
    if not week:
        return row | {f"{wording.span(max(each.period_days, WEEK))} to": str(each.date)}
    value, ends = wording.figure(week.value, measured), wording.ends(week, measured)
    return row | {
        "forecast (90% interval)": wording.in_brackets(value, ends),
        "week to": str(each.forecast_date),
        "model": forecast_model(each),
    }


def with_status(model: str | None, status: str | None) -> str:
    return f"{model}" if status == "ok" else f"{model} ({status})"


def forecast_model(each: Situation) -> str:
    return with_status(each.forecast_model, "flagged" if each.forecast_doubt else "ok")


def _filled(rows: list[dict[str, str]]) -> Rows:
    """Without the columns that say nothing, to fit 80 columns."""
    names = dict.fromkeys(name for row in rows for name in row)
    used = [name for name in names if any(row.get(name) for row in rows)]
    return [{name: row.get(name, "") for name in used} for row in rows]
