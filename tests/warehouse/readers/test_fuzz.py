"""Damaged files end in rows or in a refusal, never in another exception."""

import os
import random
import re
import warnings

import pytest
from reading_helpers import AWKWARD

from epitide.warehouse.readers import RawFile, ReadError, ReadOptions, daily_counts, read_counts

ROUNDS = int(os.environ.get("EPITIDE_FUZZ_ROUNDS", 30))
FILES = {path.name: path.read_text() for path in sorted(AWKWARD.glob("*.csv"))} | {
    "delays": "date,d0,d1,d2\n2026-12-01,30,20,10\n2026-12-02,40,25,10\n2026-12-03,35,20,\n",
    "spans": "country,province,start,end,cases\nA,N,2025-01-01,2025-12-31,90\n"
    "A,N,2025-11-01,2025-11-30,40\nA,S,2025-12-01,2025-12-31,50\nA,N,2025-12-01,2025-12-31,7\n",
    "wide": "region,as_of,2026-W01,2026-W02,2026-W03\nA,2026-01-20,3,4,5\nA,2026-01-27,3,5,9\n",
    "tests": "date,region,age,indicator,value\n2026-12-05,A,all,tests,20\n"
    "2026-12-05,A,all,positivity,25\n2026-12-05,A,0-4,positivity,12.5\n",
    "reply": '{"result":1,"epidata":[{"time_value":202650,"issue":202651,"value":3},\n'
    '{"time_value":202651,"issue":202651,"value":4}],"message":"success","next":null}\n',
}
CELLS = [
    "", "0", "-1", "1e99", "1.5", "X", "NA", "all", "00+", "imported", "local", "2026-W53",
    "2026W0",
    "202613", "2026-02", "1900-01-01", "2199-12-31", "2199-W52", "2026-12-01", "99999999999", '"',
    "2026-01-09/2026-01-01", "1901-01-01/2199-01-01", "\x00", "٣", "²", "as_of",
    "report_date", "week",
    "year", "delay", "start", "end", "age", "cases", "deaths", "date", "region", "name",
]  # fmt: skip
OPTIONS = [
    {"sum_rows": True}, {"line_list": True}, {"counts": "cumulative"}, {"counts": "daily"},
    {"period": "week"}, {"period": "month"}, {"period": "since_previous"}, {"period": "day"},
    {"dated": "start"}, {"weeks": "mmwr"}, {"absent_days": "zero"}, {"since": "2026-12-01"},
    {"revisions": "increments"}, {"columns": {"as_of": "date"}}, {"columns": {"name": "cases"}},
    {"columns": {"date": ["date", "cases"]}}, {"columns": {"imported": "cases"}}, {"year": 2026},
    {"unit": "percent"}, {"unit": "concentration"}, {"total": "T"}, {"columns": {"stratum": "age"}},
]  # fmt: skip


def mutated(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.randint(1, 4)):
        row, other = rng.choice(rows), rng.choice(rows)
        place, change = rng.randrange(len(row)), rng.randrange(8)
        if change == 0:
            rows = rows[: rng.randint(1, len(rows))]
        elif change == 1:
            rows += rng.sample(rows, rng.randint(1, len(rows)))
        elif change == 2:
            rows = [rows[0], *rng.sample(rows, rng.randint(1, len(rows)))]
        elif change == 3:
            rows = [[*each, rng.choice([each[-1], rng.choice(CELLS)])] for each in rows]
        elif change == 4:
            cell = rng.choice(CELLS)
            rows = [rows[0], *([*r[:place], cell, *r[place + 1 :]] for r in rows[1:])]
        elif change == 5:
            rows[0][rng.randrange(len(rows[0]))] = rng.choice(CELLS)
        elif change == 6:
            row[place] = re.sub(r"\d", str(rng.randrange(10)), rng.choice(other), count=1)
        else:
            row[place] = rng.choice(CELLS)
    return "\n".join(map(",".join, rows)).encode()


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_rows_or_a_refusal(name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        file = RawFile("damaged.csv", mutated(FILES[name], rng))
        options = {k: v for each in rng.sample(OPTIONS, rng.randrange(3)) for k, v in each.items()}
        try:
            with warnings.catch_warnings(action="error"):
                reading = read_counts([file], ReadOptions(**options))
                table = daily_counts(reading)
        except ReadError as error:
            problem = None if str(error).startswith(file.name) else error
        except Exception as error:
            error.add_note(f"{options}\n{file.content[:400]}")
            raise
        else:
            counts = table.drop(columns=["region", "date"]).fillna(0)
            is_number = counts % 1 == 0 if reading.measured.is_count else counts.abs() < 1e300
            is_sound = len(table) and is_number.all(axis=None)
            is_sound = is_sound and not table.duplicated(["region", "date"]).any()
            problem = None if is_sound and table["date"].notna().all() else table
        assert problem is None, (options, file.content[:400])
