"""changepoint on simulated epidemics whose truth is known."""

from collections.abc import Iterator

from benchmarks.support.figures import Figure
from tests.support import simulated_changes as simulated

EPIDEMICS = {
    "the model's noise": (simulated.own_noise, 200),
    "other noise": (simulated.other_noise, 100),
}
TARGETS = {"rt": 0.85, "growth_rate": 0.85, "change_day": 0.8}
"""The rest allow for changes and misfit that these epidemics lack, so they are meant to be wide."""


def figures() -> Iterator[Figure]:
    for kind, (simulate, count) in EPIDEMICS.items():
        for date in ("given", "found"):
            shares = simulated.coverage(count, date == "given", simulate=simulate, chains=2)
            for name, share in shares.items():
                yield _covered(
                    f"90% coverage of {name}, {kind}, date {date}", share, TARGETS.get(name)
                )
    name = "80% coverage of the newest weekly_growth"
    flat = simulated.newest_growth(100, 0, chains=2)
    yield Figure(f"{name}, constant counts", f"{flat:.1%}", ">= 80%", flat >= 0.8)
    yield _covered(f"{name}, smooth waves", simulated.newest_growth(100, 0.05, chains=2), None)
    within, quiet = simulated.detection(60)
    yield Figure("one clear change found within 4 days", f"{within:.0%}", ">= 90%", within >= 0.9)
    yield Figure("none found where there is none", f"{quiet:.0%}", ">= 90%", quiet >= 0.9)


def _covered(name: str, share: float, least: float | None) -> Figure:
    if least is None:
        return Figure(name, f"{share:.1%}")
    return Figure(name, f"{share:.1%}", f"{least:.0%} to 97%", least <= share <= 0.97)
