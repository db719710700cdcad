"""Decides which forecast answers each location in each round, and says what that leaves out."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from epitide.common.arrays import WEEK
from .hub_locations import Located
from .hub_rows import LOCATION, Forecast, Row, asked_weeks, round_rows
from .hub_tasks import HubError, Round, asks, listed


@dataclass(frozen=True)
class Submission:
    round: Round
    forecasts: dict[str, Forecast]
    """By location."""
    rows: list[Row]


def submissions(
    rounds: list[Round], target: str, forecasts: list[Forecast], located: Located, late: bool
) -> tuple[list[Submission], list[str]]:
    """A round takes each region's newest forecast from the week up to its `last_origin`, or, if
    data may be `late`, from any time before."""
    reason = "are too recent for the round" if late else "are in no round"
    found, left_out = [], dict.fromkeys(sorted({f.origin for f in forecasts}), reason)
    for round_ in rounds:
        ages = [(f, (round_.last_origin - f.origin).days) for f in forecasts]
        if not (timely := [f for f, age in ages if age >= 0 and (late or age < WEEK)]):
            continue
        try:
            weeks = {d for t in round_.tasks if asks(t, target) for d in asked_weeks(round_, t)}
            usable = [f for f in timely if not weeks.isdisjoint(f.weeks)]
            placed = _by_location(asked_locations(round_, target), usable, located)
            rows = round_rows(round_, target, placed) if placed else []
        except HubError as error:
            raise HubError(f"round {round_.id}: {error}. Nothing was written.") from None
        reason = f"forecast none of their round's weeks, which end on a {min(weeks):%A}"
        left_out |= dict.fromkeys((f.origin for f in timely), reason)
        reason = "gave way to a newer one" if rows else "have no region that the hub knows"
        left_out |= dict.fromkeys((f.origin for f in usable), reason)
        if rows:
            found.append(Submission(round_, placed, rows))
    used = {f.origin for each in found for f in each.forecasts.values()}
    unused = [(f"Left out, origins that {why}", o) for o, why in left_out.items() if o not in used]
    notes = [] if late and found else _grouped(unused)  # the user wants no other round
    return found, notes + _location_notes(found, rounds, target, forecasts, located)


def asked_locations(round_: Round, target: str) -> list[str]:
    tasks = [task for task in round_.tasks if asks(task, target)]
    return list(dict.fromkeys(str(v) for task in tasks for v in task.values(LOCATION).allowed))


def _by_location(
    locations: list[str], forecasts: list[Forecast], located: Located
) -> dict[str, Forecast]:
    # A region that the hub lists both by code and by name goes under its code.
    places = {region: place for place in locations or [""] for region in located[place]}
    places |= {place: place for place in locations if place in places}
    placed: dict[str, Forecast] = {}
    for forecast in sorted(forecasts, key=lambda each: each.origin, reverse=True):
        if (place := places.get(forecast.region)) is None:
            continue
        if (other := placed.setdefault(place, forecast).region) != forecast.region:
            what = f"the {LOCATION} {place!r}" if locations else "the hub's one location"
            raise HubError(f"the regions {other!r} and {forecast.region!r} are both {what}")
    return placed


def _location_notes(
    found: list[Submission],
    rounds: list[Round],
    target: str,
    forecasts: list[Forecast],
    located: Located,
) -> list[str]:
    places = {place for round_ in rounds for place in asked_locations(round_, target) or [""]}
    known = {region for place in places for region in located[place]}
    remarks: list[tuple[str, object]] = [
        ("Left out, regions that the hub does not know", region)
        for region in sorted({forecast.region for forecast in forecasts})
        if region not in known
    ]
    for each in found:
        locations = asked_locations(each.round, target)
        if absent := [place for place in locations if place not in each.forecasts]:
            where = f"{each.round.id} ({listed(absent, 3)})"
            remarks.append(("Rounds in which optional locations have no forecast", where))
        for forecast in each.forecasts.values():
            where = f"{forecast.region} from {forecast.origin}"
            if forecast.is_flagged:
                remarks.append(("Included although flagged (`fits` has the reasons)", where))
            if (each.round.last_origin - forecast.origin).days >= WEEK:
                remarks.append(("Included although made from older data", where))
    return _grouped(remarks)


def _grouped(remarks: Iterable[tuple[str, object]]) -> list[str]:
    items = defaultdict(list)
    for heading, item in remarks:
        items[heading].append(item)
    return [f"{heading}: {listed(found)}." for heading, found in items.items()]
