"""What stands out in one source: what is unusual or new, and where it is highest or fastest."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from epitide.common.arrays import WEEK
from . import thresholds, wording
from .places import usual_period
from .situation import BY_RT, SUDDEN_RISE, Situation

MOST_NAMED = 3
TURNS = ("rising", f"growing{BY_RT}", "falling", f"declining{BY_RT}")
QUESTIONS = {"unusual": "Unusual or new", "highest": "Highest", "fastest": "Rising fastest"}
Said = list[str | Situation]
"""Text, in which a region stands for its name, so that a page can link to it."""


class Standouts(NamedTuple):
    unusual: Said
    highest: Said
    fastest: Said
    """Each is empty if there is nothing to say."""


def as_text(said: Said) -> str:
    return "".join(part if isinstance(part, str) else part.title for part in said)


def standouts(situations: Sequence[Situation], shown: Sequence[Situation]) -> Standouts:
    """Of one source. Those `shown` are named first. Their parts are ranked, or else all regions."""
    keys = {each.key for each in shown}
    live = [each for each in situations if not each.is_stale]
    live.sort(key=lambda each: (each.key not in keys, bool(each.stratum)))
    parts = [e for e in live if (e.source, e.parent) in keys and not e.stratum]
    places = parts or [each for each in live if each.is_counted]
    places = places if places[1:] else []
    said = [*_sudden_rises(live), _alarms(live), *_news(live)]
    unusual = [part for sentence in said if sentence for part in (" ", *sentence)][1:]
    return Standouts(unusual, _highest(places), _fastest(places))


def _named(
    regions: Sequence[Situation],
    detail: Callable[[Situation], str] | None = None,
) -> Said:
    said: Said = []
    for each in regions[:MOST_NAMED]:
        said += ["; ", each, f" ({detail(each)})" if detail else ""]
    rest = len(regions) - MOST_NAMED
    return [*said[1:], f"; and {rest:,} more"] if rest > 0 else said[1:]


def _top(ranked: Sequence[Situation], detail: Callable[[Situation], str]) -> Said:
    return _named(ranked[:MOST_NAMED], lambda e: detail(e) + ", with a warning" * e.is_doubted)


def _sudden_rises(live: Sequence[Situation]) -> list[Said]:
    """One is told in full. Of several, each has its size."""
    risen = [each for each in live if each.warned(SUDDEN_RISE)]
    risen.sort(key=lambda each: -(each.reported or 0))
    if not risen[1:]:
        return [["Sudden rise in ", each, f". {each.warned(SUDDEN_RISE)}"] for each in risen]
    named = _named(risen, _value)
    return [["Sudden rises, each an outbreak or a backlog of old reports: ", *named, "."]]


def _alarms(live: Sequence[Situation]) -> Said:
    if not (raised := thresholds.alarms(live)):
        return []
    new = sum(each.is_new_alarm for each in raised)
    if not live[1:]:
        return [thresholds.alarm(raised[0]), " It is new." * new]
    # The first of `live` is the reader's own place.
    raised.sort(key=lambda each: (each is not live[0], not each.is_new_alarm))
    named = _named(raised, lambda each: thresholds.excess(each) + ", new" * each.is_new_alarm)
    news = f" Of these, {new:,} are new." * (new > MOST_NAMED)
    return [thresholds.alarm_count(live), ": ", *named, f".{news}"]


def _news(live: Sequence[Situation]) -> list[Said]:
    raised = [each for each in live if each.is_new_intensity]
    turned = [e for e in live if (e.previous_case_trend if e.weekly_growth else e.previous_trend)]
    news = {
        f"Newly at a {level} level": [each for each in raised if each.intensity == level]
        for level in reversed(thresholds.LEVELS)
    } | {f"Newly {way}": [each for each in turned if each.leading_trend == way] for way in TURNS}
    if not live[1:]:
        return [[f"{title}."] for title, own in news.items() if own]
    return [[f"{title}: ", *_named(own), "."] for title, own in news.items() if own]


def _highest(places: Sequence[Situation]) -> Said:
    """Of the period that most have reported, and for counts by their rate if it is known."""
    if not places:
        return []
    usual = usual_period(places)
    alike = [e for e in places if e.days == usual.days and (usual.date - e.date).days < WEEK]
    known = [each for each in alike if each.reported]
    if rated := [each for each in known if wording.rate(each)]:
        rated.sort(key=lambda each: -(each.per_100k or 0))
        return _top(rated, lambda each: wording.rate(each) + wording.per(wording.RATE))
    known.sort(key=lambda each: -(each.reported or 0))
    is_count = any(each.measured.is_count for each in known)
    return [*_top(known, _value), *[". By count, as no population is known."] * is_count]


def _value(each: Situation) -> str:
    said = wording.amount(each.reported, each.measured)
    said += " reported" * each.measured.is_count
    return f"{said} of {wording.out_of(each)}" if wording.out_of(each) else said


def _fastest(places: Sequence[Situation]) -> Said:
    """Only a rise whose whole interval is one."""
    growths = [(each.weekly_growth, each) for each in places if each.weekly_growth]
    clear = [(growth.value, each) for growth, each in growths if (growth.lower or 0) > 0]
    if not clear:
        return ["nowhere clearly"] * bool(growths)
    clear.sort(key=lambda pair: -pair[0])
    return _top([each for _, each in clear], _growth)


def _growth(each: Situation) -> str:
    growth = each.weekly_growth
    return wording.growth(growth.value, each.is_turn) if growth else ""
