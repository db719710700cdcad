"""The numbers and sentences that the terminal, the report, plots and alerts share.

A label is the user's own text, and may be singular or plural, so no verb here agrees with it.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from math import isfinite, log

from epitide.common.arrays import WEEK
from epitide.common.messages import plural
from epitide.common.periods import period_noun
from epitide.common.units import CASES, PER_100K, UNITS, Measured
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, assumed
from .situation import DIRECTIONS, SUDDEN_RISE, Estimate, Situation, rt_trend, tally

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
NOTHING, MINUS = "\N{EN DASH}", "\N{MINUS SIGN}"
DIGITS = Context(prec=3, rounding=ROUND_HALF_UP)
RATE = Measured("rate", per=PER_100K)
CLEAR_CHANGE, KEPT_PACE = 0.1, 0.25
"""A forecast goes against a clear trend if its first week keeps less than this share of the pace,
or its last lies clearly on the other side of the newest value. In logs; judgements."""
OUTLOOKS = {
    "rising": "very likely higher", "likely rising": "likely higher", "steady": "little change",
    "unclear": "could go either way", "likely falling": "likely lower",
    "falling": "very likely lower",
}  # fmt: skip
"""Each `outlook`, in words that cannot be taken for the trend."""
CLEANED_APART = 0.05
"""A week that cleaning moved by more than this share is given both ways."""


@lru_cache(4096)
def day(when: date | None) -> str:
    return f"{when.day} {MONTHS[when.month - 1]} {when.year}" if when else NOTHING


def figure(value: float | None, measured: Measured) -> str:
    """Such as `1,204`, `11.3%` or `0.0004`: three digits at any scale, and all the whole ones."""
    if value is None or not isfinite(value):
        return NOTHING
    exact = Decimal(f"{value:.12g}")
    if measured.is_count or abs(value) >= 100:
        shown = exact.to_integral_value(ROUND_HALF_UP)
    else:
        shown = exact.normalize(DIGITS)
    return f"{shown:z,f}".replace("-", MINUS) + UNITS[measured.unit].symbol


def per(measured: Measured) -> str:
    return f" per {measured.per:,.0f}" if measured.per else ""


def amount(value: float | None, measured: Measured) -> str:
    """A figure that can stand alone: a rate says what it is per."""
    return figure(value, measured) + per(measured)


def ends(estimate: tuple[float, float | None, float | None], measured: Measured) -> str:
    """The interval of an `Estimate`, or nothing if it has none."""
    return "" if None in estimate else " to ".join(figure(end, measured) for end in estimate[1:])


def in_brackets(value: str, interval: str, named: bool = False) -> str:
    return f"{value} ({'90% interval ' * named}{interval})" if interval else value


def about(estimate: Estimate, measured: Measured) -> str:
    return in_brackets(f"about {amount(estimate.value, measured)}", ends(estimate, measured), True)


def rt_figure(rt: Estimate) -> str:
    return f"{rt.value:.2f}"


def rt_ends(rt: Estimate) -> str:
    return "" if None in rt else f"{rt.lower:.2f} to {rt.upper:.2f}"


def growth(change: float, is_turn: bool = False) -> str:
    """Such as `up 30% a week`, or at a turn `down 20% in the newest week`."""
    return " ".join(filter(None, [*_change(change), "in the newest week" if is_turn else "a week"]))


def growth_ends(change: Estimate) -> str:
    """Such as `8% to 22%` if all of it goes the estimate's way, else `down 5% to up 12%`."""
    both = [end for end in change[1:] if end is not None]
    if len({_change(each)[0] for each in [*both, change.value]}) == 1:
        return " to ".join(_change(end)[1] for end in sorted(both, key=abs))
    return " to ".join(" ".join(filter(None, _change(end))) for end in both)


def _change(relative: float) -> tuple[str, str]:
    """Its direction, and its size to no more digits than a model can know."""
    way, percent = "up" if relative > 0 else "down", abs(100 * relative)
    if percent < 0.05:
        return "", "0%"
    if percent > (most := 10_000 if relative > 0 else 99):
        return way, f"over {most:,}%"
    places = 1 if percent < 1 else 0 if percent < 100 else -1
    return way, f"{round(percent, places):,g}%"


def change(each: Situation, named: bool = False) -> str:
    """Such as `up 30% a week (25% to 35%)`, or nothing if there is no case trend."""
    if not (estimate := each.weekly_growth):
        return ""
    return in_brackets(growth(estimate.value, each.is_turn), growth_ends(estimate), named)


def capital(label: str) -> str:
    """To open a line. A raw header, or a word such as `mRNA`, stays as it is."""
    word = label.partition(" ")[0]
    return label[0].upper() + label[1:] if word.isalpha() and word.islower() else label


def span(days: int) -> str:
    return "report" if 1 < days < WEEK else period_noun(days)


def scale(measured: Measured, days: int) -> str:
    """What a value of so many days is, after the label: ` per 100,000 a week`, or ` (%)`."""
    unit = UNITS[measured.unit]
    if unit.accrues:
        return f"{per(measured)} a {span(days)}"
    return f" ({unit.symbol or measured.unit})"


def heading(measured: Measured, days: int) -> str:
    """For an axis or a column."""
    return capital(measured.label) + scale(measured, days)


def trend_name(measured: Measured) -> str:
    return "case trend" if measured.label == CASES.label else f"trend in {measured.label}"


def rate(each: Situation) -> str:
    """A count's newest value for every 100,000 people, if its population is known."""
    return (
        figure(each.per_100k, RATE) if each.measured.is_count and each.per_100k is not None else ""
    )


def out_of(each: Situation) -> str:
    """What a share's newest value is of, since 100% of two tests says little."""
    return figure(each.denominator, CASES) if each.denominator and UNITS[each.unit].whole else ""


def cleaned(each: Situation) -> str:
    """The newest week as the models saw it, if cleaning made it differ."""
    base, reported = each.forecast_base, each.reported
    if base is None or each.nowcast or each.days != WEEK or not each.measured.is_count:
        return ""
    is_same = reported is not None and abs(base - reported) <= CLEANED_APART * base + 0.5
    return "" if is_same else figure(base, each.measured)


def newest(each: Situation) -> str:
    """The newest value in a sentence, with its rate and its nowcast."""
    measured, when = each.measured, f"the {span(each.days)} to {day(each.date)}"
    if each.reported is None:
        return f"{capital(each.label)}: no value for {when}."
    said = amount(each.reported, measured)
    said += f" ({rate(each)}{per(RATE)})" if rate(each) else ""
    said += f" of {out_of(each)}" if out_of(each) else ""
    is_mean = not (each.accrues or out_of(each)) and each.period_days < WEEK
    said += f" on average in {when}" if is_mean else f" in {when}"
    if each.nowcast:
        said += f", expected to come to {about(each.nowcast, measured)} once all reports are in"
    said += f", or {cleaned(each)} after cleaning" if cleaned(each) else ""
    return f"{capital(each.label)}: {said}."


def trend(each: Situation) -> str:
    """The case trend in a sentence, or nothing if there is none."""
    if not each.weekly_growth:
        return ""
    return f"Trend to {day(each.trend_date)}: {each.case_trend}, {change(each, named=True)}."


def rt(each: Situation) -> str:
    """Rt in a sentence, or why there is none."""
    if each.rt:
        value = in_brackets(rt_figure(each.rt), rt_ends(each.rt), named=True)
        word = "with no interval and so no trend" if None in each.rt else rt_trend(each.trend)
        return f"Rt on {day(each.rt_date)}: {value}, {word}."
    if each.is_stale:
        return "The reports have stopped, so there is no trend."
    if each.trend_model is None:
        return f"No model gave an Rt for this {each.noun}."
    if each.warned(SUDDEN_RISE):
        return "There is no trend until later reports tell what the sudden rise is."
    if each.trend_status == "skipped":
        return "The newest data no longer support an estimate of Rt."
    if each.measured.is_count:
        return f"One of the last two weeks had too few known {each.label} to tell the trend."
    return "The last two weeks' values are too low, few or noisy to tell the trend."


def forecast(each: Situation) -> str:
    """Next week's forecast in a sentence, or nothing if there is none."""
    if not each.forecast:
        return ""
    expected = about(each.forecast, each.measured)
    doubt = " The model doubts this result." if each.forecast_doubt else ""
    return f"Forecast for the week to {day(each.forecast_date)}: {expected}.{doubt}"


def against_trend(each: Situation) -> str:
    """A sentence, if the forecast does not go on as the case trend does."""
    way, now, measured = each.direction, each.forecast_base, each.measured
    if not (way and now and each.weekly_growth and each.forecast) or each.is_unconfirmed:
        return ""
    pace = abs(log(max(1 + each.weekly_growth.value, 0.01)))
    least = 1 if measured.is_count else now / 1000  # keeps a zero finite
    first, last = (way * log((each.weeks[at]["value"] + least) / (now + least)) for at in (0, -1))
    if pace < CLEAR_CHANGE or (first > KEPT_PACE * pace and last > -CLEAR_CHANGE):
        return ""
    week = each.weeks[-1 if first > KEPT_PACE * pace else 0]
    ending = "the rise to end, as at a peak" if way > 0 else "the fall to end"
    return (
        f"{capital(each.label)} went {growth(each.weekly_growth.value, each.is_turn)}, but the "
        f"forecast expects {ending}: {amount(week['value'], measured)} in the week to "
        f"{day(week['date'])}, after {figure(now, measured)} in the newest."
    )


def assumptions(measured: Measured, disease: str | None, has_rt: bool) -> str:
    """What a reader must know of a source to read its trends and Rt."""
    said = [assumed(disease or DEFAULT_DISEASE)]
    if has_rt and not measured.is_count:
        said.append(f"Rt assumes a fixed ratio of {measured.label} to infections.")
    if whole := UNITS[measured.unit].whole:
        before, after = (figure(whole * share, measured) for share in (0.05, 0.06))
        said.append(f"Changes are relative: from {before} to {after} is up 20%.")
    return " ".join(said)


def assumptions_of(situations: Sequence[Situation]) -> str:
    """The same, from some regions of one source."""
    first = situations[0]
    return assumptions(first.measured, first.disease, any(each.rt for each in situations))


def count_of(alike: Sequence[Situation]) -> str:
    """Such as `16 regions`, `5 strata`, or in a file of many diseases `40 series`."""
    if not alike[0].stratum:
        return plural(len(alike), "region")
    strata = "strata" if alike[1:] else "stratum"
    return f"{len(alike):,} {'series' if alike[0].noun == 'series' else strata}"


def levels(situations: Sequence[Situation]) -> dict[str, list[Situation]]:
    """One source's regions that can be counted together, by a phrase such as `16 regions`.

    The total is in none, nor is one that no model gave a trend or an Rt, and no region is beside
    its own parts.
    """
    groups = defaultdict[tuple[bool, int], list[Situation]](list)
    for each in (each for each in situations if each.trend_model and not each.is_total):
        groups[bool(each.stratum), 0 if each.stratum else each.depth].append(each)
    titles, named = {each.region: each.name for each in situations}, {}
    for (are_strata, depth), own in sorted(groups.items()):
        phrase = count_of(own)
        if depth and not are_strata:
            parent, *others = {each.parent or "" for each in own}
            within = plural(len(others) + 1, "larger one") if others else titles.get(parent, parent)
            phrase += f" within {within}"
        named[phrase] = own
    return named


def outlook_tally(situations: Sequence[Situation]) -> str:
    """Of one source's regions, or nothing if none has an outlook."""
    ways = [DIRECTIONS[e.outlook] for e in situations if e.is_counted and e.outlook in DIRECTIONS]
    higher, lower = f"{ways.count(1):,} of {plural(len(ways), 'region')}", f"{ways.count(-1):,}"
    return f"Next week is likely higher in {higher}, and lower in {lower}." * bool(ways)


def tallies(situations: Sequence[Situation]) -> list[str]:
    """Of one source, such as `3 regions: 2 rising, 1 falling.`"""
    return [
        f"{phrase}: {', '.join(f'{count:,} {word}' for word, count in tally(own).items())}."
        for phrase, own in levels(situations).items()
    ]
