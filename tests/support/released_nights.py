"""Five simulated nights, and what their files imply. A release's own command loaded them:

    python tests/support/released_nights.py PATH/TO/ITS/epitide NAME

wrote tests/warehouse/migrations/released/NAME.duckdb.xz. So the files here must never change.
"""

import lzma
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

KEPT = Path(__file__).parents[1] / "warehouse/migrations"
MEASURES = ["cases", "deaths", "recovered", "imported"]
START = pd.Timestamp("2021-01-01")
NIGHTS, WRONG_NIGHT, SNAPSHOT_NIGHT = range(5), 2, 3
FIRST_RELEASE = "8e59ce4"
"""It knew of no imported cases, weeks, versions within a file, snapshots or undoing."""


def moment(night):
    return datetime(2021, 2, 20, 6) + timedelta(night)


def daily(night):
    """Each night revises the newest days, blanks other cells and lacks another row."""
    days = np.arange(50 + night)
    share = np.array([0.7, 0.9, 1])[np.minimum(days[::-1], 2)]
    curves = {"North": 200 * np.exp(0.02 * days), "South": 900 * np.exp(-0.02 * days)}
    if night == WRONG_NIGHT:
        curves |= {"South": curves["South"] * np.where(days > 40, 3, 1), "Stray": 40 + days}
    tables = []
    for region, curve in curves.items():
        cases = (curve + days * 7 % 11) * share
        table = pd.DataFrame(np.outer(cases, [1, 0.02, 0.5, 0.1]).round(), columns=MEASURES)
        for column, step in enumerate([17, 5, 7, 9]):
            table.iloc[(days + 2 * night) % step == 3, column] = np.nan
        table = table.assign(region=region, date=START + pd.to_timedelta(days, "D"))
        tables.append(table.drop(index=25 + night))
    return pd.concat(tables).dropna(subset=MEASURES, how="all")


def totals(night):
    """Running totals, of which each night revises the last but one."""
    days = np.arange(50 + night)
    cases = np.cumsum(60 + days) - 9 * (days == days[-1])
    return pd.DataFrame({"region": "East", "date": START + pd.to_timedelta(days, "D")}).assign(
        cases=cases
    )


def weekly():
    """Three versions in one file, in each of which the newest week is short."""
    saturdays = pd.date_range(end="2021-02-13", periods=12, freq="7D")
    return pd.DataFrame(
        [
            ("West", day, last + timedelta(4), 300 + 20 * week - 50 * (day == last))
            for last in saturdays[-3:]
            for week, day in enumerate(saturdays[saturdays <= last])
        ],
        columns=["region", "date", "as_of", "cases"],
    )


def write_night(folder, night, release=None):
    is_first = release == FIRST_RELEASE
    tables = {"daily": daily(night), "totals": totals(night), "weekly": weekly()}
    keys = dict.fromkeys(tables, 'counts = "daily"\n') | {"totals": 'counts = "cumulative"\n'}
    if is_first:
        tables = {"daily": daily(night).drop(columns="imported"), "totals": totals(night)}
    elif night == SNAPSHOT_NIGHT:
        keys["daily"] += "snapshot = true\n"
    config = "[models.cori]\n[models.baseline]\n[report]\nenabled = false\n"
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.0f")
        config += f'[sources.{name}]\npath = "{name}.csv"\n{keys[name]}'
    (folder / "epitide.toml").write_text(config)


def implied(nights, release=None):
    """`daily` after these nights. A blank or a lacking row changes nothing, but in a snapshot."""
    state = daily(0).set_index(["region", "date"]).iloc[:0]
    for night in sorted(nights):
        file = daily(night).set_index(["region", "date"])
        is_snapshot = night == SNAPSHOT_NIGHT and release != FIRST_RELEASE
        state = file if is_snapshot else file.combine_first(state)
    if release == FIRST_RELEASE:
        state = state.assign(imported=np.nan)
    return state[MEASURES].sort_index()


def unpacked(name, path):
    """`name` is such as formats/8 or released/b66b48b."""
    path.write_bytes(lzma.decompress((KEPT / f"{name}.duckdb.xz").read_bytes()))
    return path


def keep(command, release):
    with TemporaryDirectory() as name:
        folder = Path(name)

        def epitide(*arguments):
            done = subprocess.run(
                [command, *arguments], cwd=folder, check=True, stdout=subprocess.PIPE
            )
            return done.stdout.decode()

        for night in NIGHTS:
            write_night(folder, night, release)
            print(epitide("run", "--known-at", moment(night).isoformat()))
            if night == WRONG_NIGHT + 1 and release != FIRST_RELEASE:
                query = "SELECT load_id FROM loads WHERE source = 'daily' ORDER BY 1"
                loads = epitide("sql", query, "--format", "csv").split()[1:]
                print(epitide("undo", "--load", loads[WRONG_NIGHT]))
        packed = lzma.compress((folder / "epitide.duckdb").read_bytes(), preset=9)
        (KEPT / f"released/{release}.duckdb.xz").write_bytes(packed)


if __name__ == "__main__":
    keep(*sys.argv[1:])
