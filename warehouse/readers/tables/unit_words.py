"""What a header, or an indicator's name, says of the unit."""

import re
from collections.abc import Collection
from typing import Literal

from epitide.common.units import UnitName
from ..vocabulary import keys, words

Said = Literal[UnitName, "share"]
"""A share may be a percent or a proportion."""

_PEOPLE = re.compile(
    r"\b(?:per|pro|je|por|pour) (?:(\d+(?: 000)*) ?)?(k|thousand|million|m|capita)?\b"
)
_TIMES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "m": 1e6, "capita": 1, None: 1}
_WORDS: dict[Said, str] = {  # the first that fits, so a positivity rate is no rate
    "percent": r"\b(per ?cent(age)?|pct|perc|prozent|pourcentage|porcentaje|percentuale|wili)\b",
    "concentration": r"\b(conc|concentrations?|copies|gc [a-z]+|rna|vir(al|us) load)\b"
    r"|viruslast|konzentration",
    "proportion": r"\b(proportion|prop|fraction)\b",
    "share": r"positivity|positivite|positividad|positiven(rate|anteil)|\b(positive rate|share)\b",
    "rate": r"(\b|tion|sion|ungs|case|ence|ili|ari)rates?\b|inzidenz|\b(taux|tasa|taxa)\b",
}

DENOMINATOR = keys("""
    denominator tests tested new_tests n_tests num_tests number_of_tests number_tested total_tests
    tests_performed specimens total_specimens specimens_tested samples_tested sample_size
    total_patients num_patients total_visits all_visits total_ed_visits
""")
NUMERATOR = keys("numerator detections count counts n number")
DERIVED = keys("""
    lower upper low high min max lo hi ci lcl ucl se sd stderr error change smoothed cumulative cum
""")
"""Words of a column that stands beside the measured one."""
_DERIVING = {*DERIVED, *keys("up inf sup lb ub ic 95 100 1000 100000 rate pct avg mean")}
SITE = keys("""
    site site_name site_id sampling_site sewershed sewershed_id plant treatment_plant wwtp wwtp_name
    wwtp_id standort klaeranlage
""")


def unit_named(text: str) -> Said | None:
    if "%" in text:
        return "percent"
    spaced = " ".join(words(text))
    said = next((unit for unit, pattern in _WORDS.items() if re.search(pattern, spaced)), None)
    return said or ("rate" if people_named(text) else None)


def derived_names(names: Collection[str]) -> set[str]:
    """Those that are another's bound or rate, as `inc_low` and `upper95` are beside `inc`."""
    spelt = {name: words(name) for name in names}
    stems = set(spelt.values())
    return {
        name
        for name, parts in spelt.items()
        if any(parts[at] in _DERIVING and parts[:at] in stems for at in range(1, len(parts[:9])))
        or re.fullmatch(r"(ci)?(95)?(lo|hi|lower|upper|lcl|ucl)(95)?(ci)?", name)
    }


def people_named(text: str) -> float | None:
    """100,000 for `cases per 100k`. None for `cases per 7 days`."""
    for number, times in _PEOPLE.findall(" ".join(words(text))):
        if times or number.replace(" ", "").startswith("100"):
            return float(number.replace(" ", "") or 1) * _TIMES[times or None]
    return None


def fits(said: Said | None, unit: UnitName | None) -> bool:
    """Whether a header names a unit, and the one asked for if any is."""
    is_share = said == "share" and unit in ("percent", "proportion")
    return said is not None and (unit in (None, said) or is_share)
