"""Writes six years of made-up weekly data for epitide.toml, up to the last whole week."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

WEEKS = 6 * 52
DISTRICTS = {
    "Highlands": (900_000, -1.5), "Lakes": (2_400_000, -0.5), "Forest": (700_000, 1.5),
    "Coast": (1_300_000, -1.0), "Valley": (3_100_000, 0.5), "Plains": (1_600_000, 1.0),
}  # fmt: skip
"""Their people, and by how many weeks their waves come late."""
AGES = {"0-4": (0.06, 0.12), "5-17": (0.16, 0.08), "18-64": (0.6, 0.33), "65+": (0.18, 0.47)}
"""Their shares of the people, and of the influenza admissions."""
WAVES = {
    "flu": ("01-28", 4, (0.7, 1.1, 0.6, 0.9, 0.8, 1.0, 1.5)),
    "covid": ("08-25", 9, (1.3, 1.2, 1.0, 1.1, 0.9, 0.8, 0.8)),
    "rsv": ("12-05", 5, (0.9, 1.1, 0.8, 1.0, 1.2, 0.9, 1.0)),
}
"""The day of the peak, its width in weeks, and its size in each year up to the nearest."""


def wave(disease: str, weeks: pd.DatetimeIndex, late: float) -> np.ndarray:
    day, width, sizes = WAVES[disease]
    peaks = pd.to_datetime([f"{weeks[-1].year + step}-{day}" for step in range(-8, 2)])
    peaks = peaks[peaks < weeks[-1] + timedelta(183)][-len(sizes) :]
    away = np.subtract.outer(weeks.to_numpy(), peaks.to_numpy()) / np.timedelta64(7, "D") - late
    return 0.03 + np.exp(-0.5 * (away / width) ** 2) @ np.array(sizes)


def write(folder: Path, last_week: date) -> None:
    rng, weeks = np.random.default_rng(1), pd.date_range(end=last_week, periods=WEEKS, freq="7D")
    files: dict[str, list[pd.DataFrame]] = {}

    def add(file: str, district: str, **columns: object) -> None:
        rows = pd.DataFrame({"week_ending": weeks, "region": district, **columns})
        files.setdefault(file, []).append(rows)

    def counts(mean: np.ndarray) -> np.ndarray:
        return rng.poisson(mean * rng.lognormal(0, 0.04, WEEKS))

    for name, (people, late) in DISTRICTS.items():
        flu, covid, rsv = (wave(disease, weeks, late) for disease in WAVES)
        for age, (_, share) in AGES.items():
            add("flu_admissions", name, age=age, cases=counts(12e-5 * people * share * flu))
        add("covid_admissions", name, cases=counts(4e-5 * people * (0.3 + covid)))
        visits, tests = round(0.008 * people), round(0.001 * people)
        ill = counts(0.06 * visits * wave("flu", weeks, late - 0.5))
        add("flu_visits", name, percent=(100 * ill / visits).round(2), visits=visits)
        positive = counts(0.12 * tests * rsv)
        add("rsv_tests", name, percent=(100 * positive / tests).round(2), tests=tests)

    folder.mkdir(exist_ok=True)
    for file, tables in files.items():
        pd.concat(tables).to_csv(folder / f"{file}.csv", index=False)
    census = pd.Series({name: each[0] for name, each in DISTRICTS.items()}, name="population")
    census["Simulated State"] = census.sum()
    ages = [(census * share).round().add_suffix(f"/{age}") for age, (share, _) in AGES.items()]
    pd.concat([census, *ages]).astype(int).to_csv(folder / "population.csv", index_label="region")
    (folder / "districts.geojson").write_text(json.dumps(boundaries(rng)))


def boundaries(rng: np.random.Generator) -> dict[str, object]:
    """Two rows of three, with crooked corners."""
    corners = np.dstack(np.meshgrid(range(4), range(3, 0, -1))) + rng.uniform(-0.2, 0.2, (3, 4, 2))
    features = []
    for place, name in enumerate(DISTRICTS):
        row, column = divmod(place, 3)
        ring = corners[row + np.array([0, 1, 1, 0, 0]), column + np.array([0, 0, 1, 1, 0])]
        geometry = {"type": "Polygon", "coordinates": [ring.round(3).tolist()]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


if __name__ == "__main__":
    last_saturday = date.today() - timedelta((date.today().weekday() + 1) % 7 + 1)
    write(Path(__file__).with_name("data"), last_saturday)
