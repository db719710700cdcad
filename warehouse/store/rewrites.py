"""Whether new files rewrote the counts or put them back, and which loads to undo for it."""

from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from epitide.common import rewrites
from epitide.common.arrays import Indices
from .feed import DAYS, NOWHERE, PERIOD, VALUE, Feed, count_dates
from .ledger import Entry, Ledger


class Judgement(NamedTuple):
    """As the fields of `Stored` with these names."""

    rewrites: list[int]
    replaced: list[int]
    reversed: list[int]


def judge(ledger: Ledger, new: list[Entry], were_rewrites: set[int]) -> Judgement:
    """After the `new` loads are played. `were_rewrites` are the loads that were so before."""
    standing = [entry for entry in ledger.in_order() if not entry.undone_at]
    known = {entry.known_at for entry in standing if entry.was_standing}
    restated = {e.known_at: e for e in new if not e.is_whole and e.known_at in known}
    replaced, is_as_before = _replaced(ledger, standing, restated) if restated else ([], False)
    if new and not new[0].is_whole and not restated:
        replaced = _contradicted(standing)
    if replaced:
        if is_as_before or were_rewrites & set(replaced) & {entry.reverses for entry in new}:
            return Judgement([], [], replaced)
        return Judgement([entry.load_id for entry in new], replaced, [])
    order, between = [entry.load_id for entry in standing], list[int]()
    for entry in new:
        if entry.reverses:
            between += order[order.index(entry.reverses) : order.index(entry.load_id)]
    found = [entry.load_id for entry in new if entry.is_rewrite and entry.load_id not in between]
    return Judgement(found, [], between)


def _contradicted(standing: list[Entry]) -> list[int]:
    """The stored loads between which new versions of other days jump to another level and back.

    One jump alone may be the publisher's own.
    """
    stretches = [list(own) for _, own in groupby(standing, lambda entry: entry.was_standing)]
    jumps = [(a, b) for a, b in pairwise(stretches) if b[0].is_rewrite or b[0].reverses]
    old = {entry.load_id for a, b in jumps for entry in a + b if entry.was_standing}
    return sorted(old) if len(jumps) > 1 else []


def _replaced(
    ledger: Ledger, standing: list[Entry], restated: dict[datetime, Entry]
) -> tuple[list[int], bool]:
    """The loads that new versions of their day rewrite, and whether a still earlier one agrees.

    The versions of two files take turns in time, so each seems to rewrite or reverse the one
    before it. Only those of one day can be compared.
    """
    feed, days = Feed(ledger.keys), ledger.keys & DAYS
    replaced, changed, is_as_before = list[int](), NOWHERE, False
    for moment, entries in groupby(standing, lambda entry: entry.known_at):
        new, far_days = restated.get(moment), dict[int, Indices]()
        for entry in entries:
            feed.apply(entry.stored)
            if new and (file := new.file) and entry is not new:
                old = feed.at(file.places)[VALUE]
                telling, far = rewrites.compare(old, file.values[VALUE], entry.chance)
                is_most = far.sum() > rewrites.MIN_SHARE * telling.sum()
                far_days[entry.load_id] = days[file.places[far]] if is_most else NOWHERE
        if far_days and len(in_force := far_days[max(far_days)]):
            changed = np.union1d(changed, in_force)
            replaced += [load_id for load_id, own in far_days.items() if len(own)]
            is_as_before |= not all(map(len, far_days.values()))
    period = np.nan_to_num(feed.at(feed.lacking(NOWHERE)[-1:])[PERIOD, 0], nan=1)
    settled = days[feed.present].max() - rewrites.unsettled_days(period)
    is_rewrite = count_dates(changed[changed <= settled]) >= rewrites.MIN_DATES
    return replaced if is_rewrite else [], is_as_before
