"""The record behind `data_issues`: a finding is stored once, and cleared when it stops holding."""

import pandas as pd

from epitide.common.findings import COLUMNS, findings_table
from ..connection import PRIVATE, Connection


def record_findings(
    connection: Connection, run_id: int, source: str, stage: str, findings: list[pd.DataFrame]
) -> None:
    """`findings` are all that this stage now finds in this source."""
    connection.register("found", pd.concat([findings_table([]), *findings], ignore_index=True))
    same = " AND ".join(f"n.{column} IS NOT DISTINCT FROM f.{column}" for column in COLUMNS)
    found_now = "(SELECT DISTINCT * REPLACE (date::DATE AS date) FROM found) n"
    holding = "f.source = $source AND f.stage = $stage AND f.cleared_run_id IS NULL"
    keys = {"run_id": run_id, "source": source, "stage": stage}
    connection.execute(
        f"""UPDATE {PRIVATE}.findings f SET cleared_run_id = $run_id
        WHERE {holding} AND NOT EXISTS (FROM {found_now} WHERE {same})""",
        keys,
    )
    connection.execute(
        f"""UPDATE {PRIVATE}.findings f SET found_until = NULL
        WHERE {holding} AND found_until <= $run_id""",
        keys,
    )
    connection.execute(
        f"""INSERT INTO {PRIVATE}.findings BY NAME
        SELECT n.*, $run_id AS run_id, $source AS source, $stage AS stage
        FROM {found_now} ANTI JOIN (FROM {PRIVATE}.findings f WHERE {holding}) f ON {same}
        ORDER BY n.region, n.date, n.rule, n.detail""",
        keys,
    )
    connection.unregister("found")
