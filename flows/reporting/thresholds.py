"""The sentences and tables about alarms and seasons, which every output shares."""

from collections import Counter
from collections.abc import Sequence

from epitide.common.messages import plural
from epitide.common.units import Measured
from epitide.warehouse.store.news import INTENSITIES as INTENSITIES
from .situation import NOT_ESTIMATED, Row, Situation
from .wording import amount, capital, day, figure

FRACTIONS = Measured("rate")
"""For an expected count, which need not be whole."""
LEVELS = dict(
    zip(INTENSITIES[1:], ["epidemic_threshold", "medium", "high", "very_high"], strict=True)
)
"""The column of `seasons` above which each level begins."""
LEAST_CHANCE_SCORE = 6
ADVISED_SEASONS = 5
SEASONS_DRAWN = 11
FEWEST_WEEKS = 4
"""The newest week is ranked only among at least so many before it."""


def alarms(situations: Sequence[Situation]) -> list[Situation]:
    """The most surprising first."""
    return sorted((each for each in situations if each.alarm), key=lambda each: -each.surprise)


def in_season(situations: Sequence[Situation]) -> list[Situation]:
    """The highest level first, and within it the furthest above its threshold."""

    def height(each: Situation) -> tuple[int, float]:
        row = each.season or {}
        return INTENSITIES.index(each.intensity), 1 - row[LEVELS[each.intensity]] / row[
            "last_value"
        ]

    return sorted((each for each in situations if each.intensity in LEVELS), key=height)[::-1]


def expected(count: float | None) -> str:
    return "under 0.1" if count is not None and count < 0.1 else few_digits(count)


def few_digits(count: float | None) -> str:
    return figure(count and round(count, 1 if count < 10 else 0), FRACTIONS)


def rarity(score: float | None) -> str:
    """Such as `1 in 2,000`. No model knows a chance below one in a million."""
    if score is None:
        return ""
    if score >= LEAST_CHANCE_SCORE:
        return "under 1 in a million"
    return f"1 in {float(f'{10**score:.1g}'):,.0f}"


def basis(week: Row) -> str:
    return plural(week["years"], "earlier year") if week["years"] else "recent weeks"


def share_in(week: Row) -> str:
    """How complete the nowcast takes the week to be, unless that is all of it."""
    share = "100%" if week["completeness"] is None else f"{week['completeness']:.0%}"
    return "" if share == "100%" else share


def alarm_tally(situations: Sequence[Situation]) -> str:
    """Of one source, or nothing if none of it was assessed."""
    if not (weeks := [each.assessed for each in situations if each.assessed]):
        return ""
    raised, chances = sum(w["alarm"] for w in weeks), [w["chance"] for w in weeks]
    said = f"Alarms in the newest week: {raised:,} of" if raised else "No alarm in the newest week:"
    said += f" {len(weeks):,} series assessed"
    if not raised or None in chances:
        return f"{said}."
    return f"{said}. Chance alone would raise {expected(sum(chances))}."


def alarm_count(situations: Sequence[Situation]) -> str:
    """The same in brief, to open a list of them."""
    weeks = [each.assessed for each in situations if each.assessed]
    chances = [week["chance"] for week in weeks]
    said = f"Alarm in {sum(week['alarm'] for week in weeks):,} of {len(weeks):,} series"
    return said if None in chances else f"{said}, where chance would raise {expected(sum(chances))}"


def excess(each: Situation) -> str:
    """An alarm in brief."""
    week = each.assessed or {}
    said = figure(week["observed"], each.measured)
    return (
        said
        if week["expected"] is None
        else f"{said} against {expected(week['expected'])} expected"
    )


def alarm(each: Situation, week: Row | None = None) -> str:
    """An assessed week in words, by default the newest. Nothing if there is none."""
    if not (week := week or each.assessed):
        return ""
    said = f"{'Alarm' if week['alarm'] else 'No alarm'} in the week to {day(week['date'])}: "
    said += f"{figure(week['observed'], each.measured)} {each.label}"
    if week["threshold"] is not None:
        side = "above" if week["alarm"] else "within"
        said += f", {side} the threshold of {few_digits(week['threshold'])}"
    if week["expected"] is not None:
        said += f"; {expected(week['expected'])} expected from {basis(week)}"
    if week["date"] > each.date:
        said += ". That week is not yet whole"
    if share := share_in(week):
        said += (
            f". The nowcast takes the week to be {share} complete, and the threshold allows for it"
        )
    if each.alarm_since and each.alarm_since < week["date"]:
        said += f". The alarm began in the week to {day(each.alarm_since)}"
    return f"{said}."


def season_tally(situations: Sequence[Situation]) -> str:
    """Of one source, or nothing if no model looked for seasons."""
    if not any(each.season for each in situations):
        reasons = Counter(filter(None, (each.why_no_intensity for each in situations)))
        return "".join(_no_season(why) for why, _ in reasons.most_common(1))
    judged = [each for each in situations if each.season or each.why_no_intensity]
    counted = [each for each in judged if each.is_counted]
    noun = "region" if counted else "series"
    levels = Counter(each.intensity for each in counted or judged)
    told = [f"{levels[w]:,} {w}" for w in [*INTENSITIES[::-1], NOT_ESTIMATED] if levels[w]]
    return f"The season's intensity, by {noun}: {', '.join(told)}."


def season(each: Situation) -> str:
    """The present season in words, or why there is none. Nothing if no model looked."""
    if not (row := each.season) or each.intensity == NOT_ESTIMATED:
        return _no_season(each.why_no_intensity) if each.why_no_intensity else ""
    measured, name, level = each.measured, f"Season {row['season']}", each.intensity
    now = amount(row["last_value"], measured) + " by the nowcast" * bool(each.nowcast)
    limit = figure(row[LEVELS.get(level, "epidemic_threshold")], measured)
    if level in LEVELS:
        said = [f"{name}: {level} intensity, at {now}, above that level's threshold of {limit}."]
    else:
        said = [f"{name}: at baseline, with {now} against an epidemic threshold of {limit}."]
    if row["onset"]:
        is_over = row["ended"] and level not in LEVELS
        ended = f", and ended in that to {day(row['ended'])}" if is_over else ""
        said.append(f"It began in the week to {day(row['onset'])}{ended}.")
    if row["onset"] and row["peak_date"] < row["last_date"]:
        said.append(
            f"Its highest week so far was {row['peak_intensity']}, at "
            f"{figure(row['peak_value'], measured)} to {day(row['peak_date'])}."
        )
    return " ".join(filter(None, [*said, roughness(each)]))


def too_few_seasons(each: Situation) -> str:
    """Such as `3 seasons`, if its level is judged by fewer than are advised."""
    earlier = (each.season or {}).get("earlier_seasons") or ADVISED_SEASONS
    is_rough = each.intensity != NOT_ESTIMATED and earlier < ADVISED_SEASONS
    return plural(earlier, "season") * is_rough


def roughness(each: Situation) -> str:
    seasons = too_few_seasons(each)
    return seasons and f"The thresholds rest on only {seasons}, so they are rough."


def _no_season(why: str) -> str:
    return f"The season's intensity is not estimated. {capital(why).rstrip('.')}."


def season_top(row: Row, highest: float, peak: Row | None) -> float:
    """Where a picture of a season ends. From few seasons, a threshold may be far above any week,
    and so may the upper bound of the `peak`."""
    highest = max(highest, min(peak["upper"], 1.2 * peak["value"]) if peak else 0)
    wanted = min(row["very_high"] or 0, 1.4 * highest)
    return float(1.12 * max(highest, wanted, row["epidemic_threshold"] or 0)) or 1


def levels_shown(row: Row, top: float) -> list[tuple[str, float]]:
    """Each level that begins below `top`, and where."""
    begins = [(name, row[column]) for name, column in LEVELS.items()]
    return [(name, value) for name, value in begins if value is not None and value < top]
