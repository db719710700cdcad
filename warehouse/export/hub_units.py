"""Compares a source's unit with a target's, which tasks.json gives in free text."""

import re

from epitide.common.units import UNITS, Measured

COUNTS = ("count", "counts", "cases")
SHARE = re.compile(r"(percent|percentage|%|proportion|fraction)( of .*)?")
WHOLES = {"percent": 100, "percentage": 100, "%": 100, "proportion": 1, "fraction": 1}
RATE = re.compile(
    r"(?:.* )?per (\d[\d, ]*?)? ?(k|thousand|million)?"
    r"(?: (?:population|people|persons|inhabitants|residents))?"
)
MULTIPLES = {None: 1, "k": 1e3, "thousand": 1e3, "million": 1e6}


def conversion(measured: Measured, target_units: str) -> float | None:
    """What a value is multiplied by to be in the target's units. None if it cannot be."""
    text, unit = " ".join(target_units.casefold().split()), UNITS[measured.unit]
    if measured.is_count:
        return 1 if text in COUNTS else None
    if unit.whole:
        share = SHARE.fullmatch(text)
        return WHOLES[share[1]] / unit.whole if share else None
    if measured.per:
        rate = RATE.fullmatch(text)
        if not rate or not (rate[1] or rate[2]):
            return None
        people = int(re.sub(r"\D", "", rate[1] or "1")) * MULTIPLES[rate[2]]
        return people / measured.per or None
    # Copies in a litre are not copies in a gram, and only the source's label can say which it has.
    return 1 if text == measured.label.casefold() else None
