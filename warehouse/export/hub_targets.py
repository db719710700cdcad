"""Decides what each of a hub's targets asks for, and which source and model answer it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from epitide.common.messages import suggestion
from epitide.common.units import Measured, measured_in
from ..connection import WarehouseError
from .hub_chances import CHANGES
from .hub_forecasts import Stock
from .hub_tasks import Hub, HubError, Target, Task, listed
from .hub_units import conversion

NUMBERS = ("continuous", "discrete")


class Kind(Enum):
    """The targets that epitide can answer."""

    WEEKLY = "a week's value"
    CHANGE = "a change in rate"
    PEAK_HEIGHT = "the peak's height"
    PEAK_WEEK = "the peak's week"

    @property
    def is_peak(self) -> bool:
        return self in (Kind.PEAK_HEIGHT, Kind.PEAK_WEEK)


OUTPUTS = {
    Kind.WEEKLY: ("quantile", "sample"),
    Kind.CHANGE: ("pmf",),
    Kind.PEAK_HEIGHT: ("quantile",),
    Kind.PEAK_WEEK: ("pmf",),
}


@dataclass(frozen=True)
class Offer:
    """A target, and the forecasts that answer it."""

    target: str
    kind: Kind
    source: str
    model: str
    measured: Measured

    def answers(self, task: Task) -> bool:
        return bool(task.target(self.target) and task.output_type.keys() & OUTPUTS[self.kind])


class _Unserved(Exception):
    """Why a source cannot answer a target."""


def choose_offers(
    hub: Hub, stocks: dict[str, Stock], named: Sequence[str], source: str | None, model: str | None
) -> tuple[list[Offer], list[str]]:
    """`named` are TARGET or TARGET=SOURCE, and must all be served. With none, all that can be are,
    and the notes say why the others are not."""
    known = list(dict.fromkeys(t.target_id for task in hub.tasks for t in task.target_metadata))
    wanted = _parsed(named, known) or dict.fromkeys(known)
    _refuse_unknown(stocks, [given or source for given in wanted.values()], model)
    offers, unserved = [], []
    for target, given in wanted.items():
        found, reasons = [], []
        for name in [chosen] if (chosen := given or source) else stocks:
            try:
                found.append(_offer(hub, target, stocks[name], model))
            except _Unserved as why:
                reasons.append(str(why))
        if len(found) > 1:
            raise HubError(
                f"{target!r} could come from {listed(each.source for each in found)}; "
                f'choose with --source, or --target "{target}=SOURCE"'
            )
        offers += found
        if not found:
            unserved.append(f"{target!r}: {'; '.join(dict.fromkeys(reasons))}.")
    if unserved and (named or not offers):
        raise HubError("\n".join(f"cannot send {each}" for each in unserved))
    if not named:
        _refuse_rivals(offers)
    if not source:
        _refuse_two_diseases([stocks[each.source] for each in offers if not wanted[each.target]])
    return offers, [f"Left out, {each}" for each in unserved]


def _parsed(named: Sequence[str], known: list[str]) -> dict[str, str | None]:
    wanted: dict[str, str | None] = {}
    for text in named:
        target, _, source = (text, "", None) if text in known else text.partition("=")
        if (target := target.strip()) not in known:
            raise HubError(f"the hub has no target {target!r}; {suggestion(target, known)}")
        if source == "":
            raise HubError(f"--target {text!r} names no source")
        if target in wanted:
            raise HubError(f"--target names {target!r} twice")
        wanted[target] = source and source.strip()
    return wanted


def _refuse_unknown(stocks: dict[str, Stock], sources: list[str | None], model: str | None) -> None:
    if not stocks:
        raise WarehouseError("there are no weekly forecasts; run a model that makes them")
    for source in sources:
        if source and source not in stocks:
            raise HubError(f"no source {source!r} has forecasts; those that do: {listed(stocks)}")
    models = sorted({name for stock in stocks.values() for name in stock.weekly + stock.peaks})
    if model and model not in models:
        raise HubError(f"choose a model that has forecasts with --model: {listed(models)}")


def _refuse_rivals(offers: list[Offer]) -> None:
    """A rate fits both ILI and ARI, and only the user knows which it is."""
    for offer in offers:
        alike = [o.target for o in offers if (o.source, o.kind) == (offer.source, offer.kind)]
        if len(alike) > 1:
            choices = " or ".join(map(repr, alike))
            raise HubError(f"{offer.source} could be {choices}; choose with --target")


def _refuse_two_diseases(stocks: list[Stock]) -> None:
    """Sources that were picked by their units alone must at least watch the same disease."""
    if len({stock.disease for stock in stocks} - {None}) > 1:
        found = listed(dict.fromkeys(f"{each.source} ({each.disease})" for each in stocks))
        raise HubError(
            f"the sources that fit the targets are of different diseases: {found}; "
            'set their `disease`, or choose with --source or --target "TARGET=SOURCE"'
        )


def _offer(hub: Hub, target: str, stock: Stock, asked: str | None) -> Offer:
    tasks = [(task, about) for task in hub.tasks if (about := task.target(target))]
    kind, measured = _kind(tasks[0][1]), stock.measured
    for _, about in tasks:
        if not _fits(kind, about.target_units, measured):
            raise _Unserved(
                f"its unit is {about.target_units!r}, "
                f"but {stock.source} holds {measured.label} ({measured.scale})"
            )
    offer = Offer(target, kind, stock.source, _model(kind, stock, asked), measured)
    if not (answered := [task for task, _ in tasks if offer.answers(task)]):
        raise _Unserved(f"the hub takes no {' or '.join(OUTPUTS[kind])} output for it")
    if kind is Kind.CHANGE:
        if any(
            {*task.output_type["pmf"].output_type_id.allowed} != {*CHANGES} for task in answered
        ):
            raise _Unserved(f"its categories are not {listed(CHANGES)}")
        if offer.model not in stock.sampled:
            raise _Unserved(f"it is worked out from sample paths, and {offer.model} gives none")
        if not stock.has_population:
            raise _Unserved(
                f"it is a rate, and {stock.source} has no population. Set the source's "
                "`population`, which can be the hub's locations.csv, and run again"
            )
    return offer


def _kind(about: Target) -> Kind:
    """Only its name tells a peak from a season's total or onset, or a week's count from a sum."""
    words = set(re.findall("[a-z]+", f"{about.target_id} {about.target_name}".lower()))
    if words & {"cum", "cumulative"}:
        raise _Unserved("it is cumulative")
    if about.is_step_ahead:
        if about.time_unit != "week":
            raise _Unserved(f"its time unit is {about.time_unit!r}")
        kinds = dict.fromkeys(NUMBERS, Kind.WEEKLY) | {"ordinal": Kind.CHANGE}
    elif "peak" in words:
        kinds = dict.fromkeys(NUMBERS, Kind.PEAK_HEIGHT) | {"date": Kind.PEAK_WEEK}
    else:
        raise _Unserved("it is not a number of weeks ahead, nor a peak")
    if about.target_type not in kinds:
        raise _Unserved(f"its type is {about.target_type}")
    return kinds[about.target_type]


def _fits(kind: Kind, units: str, measured: Measured) -> bool:
    if kind is Kind.CHANGE:
        return measured.is_count and conversion(measured_in("rate"), units) == 1
    if kind is Kind.PEAK_WEEK and units.casefold() in ("date", "week"):
        return True
    return conversion(measured, units) is not None


def _model(kind: Kind, stock: Stock, asked: str | None) -> str:
    """Peaks have a model of their own, so --model chooses it only by naming it."""
    models = stock.peaks if kind.is_peak else stock.weekly
    if asked in models:
        return str(asked)
    if kind.is_peak and not models:
        raise _Unserved(f"{stock.source} has no forecasts of a peak, which the model `peak` makes")
    if not kind.is_peak and (asked or not models):
        raise _Unserved(f"{stock.source} has no weekly forecasts by {asked or 'any model'}")
    return models[0]
