"""The sentences about peaks, chances and signals, which every output shares."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Context

from epitide.common.messages import ON_A_SIGNAL, plural
from .situation import Row, Situation
from .thresholds import ADVISED_SEASONS
from .wording import day, ends, figure, in_brackets, per

DIGITS = Context(prec=2, rounding=ROUND_HALF_UP)
"""A peak's height is known no better."""
STEP, VERY_LIKELY, PROBABLE = 5, 90, 70
"""Chances are told in steps of so many percent, and take these words from so many on."""
PASSED, OPEN, TO_COME = "probably reached", "too early to tell", "probably still to come"
USED = "is used"


def chance(probability: float) -> str:
    """Never 0% or 100%: what no sample path did may yet happen."""
    if (percent := round(100 * probability, 6)) < STEP:
        return f"under {STEP}%"
    return f"over {100 - STEP}%" if percent > 100 - STEP else f"{_percent(probability)}%"


def _percent(probability: float) -> int:
    return STEP * round(100 * probability / STEP)


def stage(each: Situation) -> str | None:
    """Where the season stands against its peak, if a model says."""
    if not each.peak or each.peak["chance_passed"] is None:
        return None
    percent = _percent(each.peak["chance_passed"])
    return PASSED if percent >= PROBABLE else OPEN if percent > 100 - PROBABLE else TO_COME


def is_doubted(each: Situation) -> bool:
    return bool(each.peak and (each.peak["doubt"] or each.is_unconfirmed))


def peak(each: Situation) -> str:
    """When the season peaks and how high, or nothing if no model says."""
    return " ".join(filter(None, [peak_itself(each), on_the_peak(each)]))


def peak_itself(each: Situation) -> str:
    if not (row := each.peak):
        return ""
    if not (where := stage(each)):
        return f"The season's highest week is forecast {_height(each, row, named=True)}."
    first, last, passed = row["date_lower"], row["date_upper"], row["chance_passed"]
    between = f"{day(first)} to {day(last)}" * (first < last)
    week = in_brackets(f"the week to {day(row['date'])}", between, named=True)
    height = _height(each, row, named=not between)
    if where == PASSED:
        how = "very likely" if _percent(passed) >= VERY_LIKELY else "probably"
        return f"The season has {how} peaked ({chance(passed)}), in {week}, {height}."
    if where == OPEN:
        return (
            f"It is too early to tell whether the season has peaked ({chance(passed)} that it "
            f"has). The peak is put around {week}, {height}."
        )
    return (
        f"The peak is most likely still to come, around {week}, {height}. "
        f"The chance that it has passed is {chance(passed)}."
    )


def peak_in_brief(each: Situation) -> list[str]:
    """Phrases for a table, which give the height only if the model gives no week."""
    if not (row := each.peak):
        return []
    where = stage(each)
    when = [f"around {day(row['date'])}"] if where in (PASSED, TO_COME) else []
    when = ["before the data begin"] if when and row["date"] < each.first_date else when
    doubt = ["but in doubt"] * is_doubted(each)
    return [f"peak {where or _height(each, row, named=False)}", *when, *doubt]


def _height(each: Situation, row: Row, named: bool) -> str:
    measured = each.measured
    value = _rough(row["value"])
    lower, upper = (None if row[end] is None else _rough(row[end]) for end in ("lower", "upper"))
    is_sure = figure(lower, measured) == figure(upper, measured)
    said = f"at about {figure(value, measured)}"
    said += f" {each.label}" if measured.is_count else per(measured)
    said += " in a week" * each.accrues
    return in_brackets(said, "" if is_sure else ends((value, lower, upper), measured), named)


def _rough(value: float) -> float:
    return float(DIGITS.create_decimal(f"{value:.12g}"))


def on_the_peak(each: Situation) -> str:
    """Its chance of being high, and every reason to doubt it."""
    if not (row := each.peak):
        return ""
    said = []
    if (high := row["chance_high"]) is not None:
        said.append(f"The chance of a high or very high season is {chance(high)}.")
    if (seasons := row["past_seasons"]) is not None and seasons < ADVISED_SEASONS:
        said.append(f"This rests on only {plural(seasons, 'past season')}, so it is rough.")
    if (row["date_lower"] or each.date) < each.first_date:
        said.append(f"Weeks before the data begin, on {day(each.first_date)}, are only inferred.")
    if row["doubt"]:
        said.append("The model doubts this result.")
    elif each.is_unconfirmed:
        said.append("The newest report is unconfirmed, and may mislead it.")
    return " ".join(said)


def peak_tally(situations: Sequence[Situation]) -> str:
    """Of one source, or nothing if no model says of any of its regions."""
    counted, noun = _counted(situations)
    if not any(stages := Counter(map(stage, counted))):
        return ""
    told = [f"{stages[word]:,} {word}" for word in (PASSED, OPEN, TO_COME) if stages[word]]
    told += [f"{stages[None]:,} not estimated"] * bool(stages[None])
    doubted = sum(map(is_doubted, counted))
    doubt = f" It is in doubt in {doubted:,}." * bool(doubted)
    return f"The season's peak, by {noun}: {', '.join(told)}.{doubt}"


def _counted(situations: Sequence[Situation]) -> tuple[Sequence[Situation], str]:
    fitted = [each for each in situations if each.is_fitted or each.peak]
    regions = [each for each in fitted if each.is_counted]
    return regions or fitted, "region" if regions else "series"


def peak_window(each: Situation) -> Row | None:
    """The peak, if it is worth drawing: it may lie ahead, and has both its intervals."""
    row = each.peak
    if not row or None in (row["date_upper"], row["lower"], row["upper"]):
        return None
    return row if row["date_upper"] > each.date else None


def signal_use(signal: str, situations: Sequence[Situation]) -> str:
    """In how many regions of one source the leading forecast used it, and why not elsewhere."""
    counted, noun = _counted(situations)
    verdicts = Counter(_verdict(signal, each) for each in counted)
    silent = verdicts.pop(None, 0)
    if not verdicts:
        return f"No leading forecast says that it used the signal {signal}."
    used = f"{verdicts.pop(USED, 0) or 'none'} of {plural(len(counted), noun)}"
    others = "".join(f"; in {count:,} it {why}" for why, count in verdicts.most_common())
    others += f"; in {silent:,} no forecast says" * bool(silent)
    return f"{ON_A_SIGNAL}{signal} {USED} in {used}{others}."


def _verdict(signal: str, each: Situation) -> str | None:
    """What the notes say of it, without the weeks that it lends. Any member's use counts."""
    pattern = re.escape(f"{ON_A_SIGNAL}{signal} ") + r"(.+?)(?:, and lends .*|\.)?$"
    said = [found[1] for note in each.forecast_notes if (found := re.search(pattern, note))]
    if any(verdict.startswith(USED) for verdict in said):
        return USED
    if not said:
        return None
    return said[0].removesuffix(" for this region").replace("this region", each.label)


def flattery(scores: Iterable[Row]) -> str:
    """A warning if any of these rows, each with its `model`, has `flattered_by`."""
    flattered = [row for row in scores if row["flattered_by"]]
    models = sorted({row["model"] for row in flattered})
    signals = sorted({signal for row in flattered for signal in row["flattered_by"]})
    if not signals:
        return ""
    noun, has, its = ("signals", "have", "their") if signals[1:] else ("signal", "has", "its")
    return (
        f"The scores of {_listed(models)} flatter: the {noun} {_listed(signals)} {has} no versions "
        f"from that time, so the backtest saw {its} revised values."
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
