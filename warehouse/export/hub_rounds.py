"""Decides which forecast answers each location in each round, and says what that leaves out."""

from dataclasses import dataclass, field
from datetime import date

from epitide.common.arrays import WEEK
from .hub_forecasts import Forecast
from .hub_locations import Located
from .hub_notes import Notes
from .hub_rows import Placed
from .hub_targets import Offer
from .hub_tasks import LOCATION, HubError, Round


@dataclass
class Supply:
    """One target's forecasts, and what has become of each origin."""

    offer: Offer
    forecasts: list[Forecast]
    located: Located
    late: bool
    """Whether a round takes data from any time before it."""
    _used: set[date] = field(default_factory=set)
    _passed_over: dict[date, str] = field(default_factory=dict)

    def place(self, round_: Round) -> Placed:
        """Each region's newest forecast from the week up to the round's `last_origin`."""
        ages = [(f, (round_.last_origin - f.origin).days) for f in self.forecasts]
        timely = [f for f, age in ages if age >= 0 and (self.late or age < WEEK)]
        if not timely or not any(map(self.offer.answers, round_.tasks)):
            return {}
        usable, reason = self._usable(round_, timely)
        placed = _by_location(asked_locations(round_, self.offer), usable, self.located)
        self._passed_over |= dict.fromkeys((f.origin for f in timely), reason)
        reason = "gave way to a newer one" if placed else "have no region that the hub knows"
        self._passed_over |= dict.fromkeys((f.origin for f in usable), reason)
        self._used |= {f.origin for f in placed.values()}
        return placed

    def _usable(self, round_: Round, timely: list[Forecast]) -> tuple[list[Forecast], str]:
        """And what is wrong with the others."""
        if self.offer.kind.is_peak:
            usable = [
                f for f in timely
                if f.peak and round_.week_end(-1) <= f.peak.last_week
                and (round_.reference - f.origin).days % WEEK == 0
            ]  # fmt: skip
            return usable, f"are not a {round_.reference:%A} of their round's season"
        weeks = {
            day for task in round_.tasks if self.offer.answers(task) for day in round_.weeks(task)
        }
        usable = [f for f in timely if not weeks.isdisjoint(f.weeks)]
        return usable, f"forecast none of their round's weeks, which end on a {min(weeks):%A}"

    def note_round(self, round_: Round, placed: Placed, notes: Notes) -> None:
        """Of a round that is written."""
        target, locations = self.offer.target, asked_locations(round_, self.offer)
        if not placed and any(map(self.offer.answers, round_.tasks)):
            notes.add(target, "Rounds with no forecast", round_.id)
        elif absent := [place for place in locations if place not in placed]:
            heading = "Rounds in which optional locations have no forecast"
            notes.add_places(target, heading, round_.id, absent)
        for forecast in placed.values():
            where = f"{forecast.region} from {forecast.origin}"
            if forecast.is_flagged:
                notes.add(target, "Included although flagged (`fits` has the reasons)", where)
            if (round_.last_origin - forecast.origin).days >= WEEK:
                notes.add(target, "Included although made from older data", where)

    def note_unused(self, notes: Notes) -> None:
        """Once every round has been placed."""
        target = self.offer.target
        if not (self.late and self._used):  # the user wants no other round
            otherwise = "are too recent for the round" if self.late else "are in no round"
            for origin in sorted({f.origin for f in self.forecasts} - self._used):
                reason = self._passed_over.get(origin, otherwise)
                notes.add(target, f"Left out, origins that {reason}", origin)
        known = set().union(*self.located.values())
        for region in sorted({f.region for f in self.forecasts} - known):
            notes.add(target, "Left out, regions that the hub does not know", region)


def asked_locations(round_: Round, offer: Offer) -> list[str]:
    tasks = filter(offer.answers, round_.tasks)
    return list(dict.fromkeys(str(v) for task in tasks for v in task.values(LOCATION).allowed))


def _by_location(locations: list[str], forecasts: list[Forecast], located: Located) -> Placed:
    # A region that the hub lists both by code and by name goes under its code.
    places = {region: place for place in locations or [""] for region in located[place]}
    places |= {place: place for place in locations if place in places}
    placed: Placed = {}
    for forecast in sorted(forecasts, key=lambda each: each.origin, reverse=True):
        if (place := places.get(forecast.region)) is None:
            continue
        if (other := placed.setdefault(place, forecast).region) != forecast.region:
            what = f"the {LOCATION} {place!r}" if locations else "the hub's one location"
            raise HubError(f"the regions {other!r} and {forecast.region!r} are both {what}")
    return placed
