"""What a source's files say of its regions: their names, and what is a part of what."""

from collections.abc import Mapping

import pandas as pd

from epitide.common.hierarchy import Hierarchy, Position
from ..connection import PRIVATE, Connection, append, scalar


def store_names(connection: Connection, source: str, names: Mapping[str, str]) -> None:
    """A region keeps its name until a later load gives another. These are the last load's."""
    if names:
        query = f"SELECT max(load_id) FROM {PRIVATE}.ordered_loads WHERE source = ?"
        load_id = scalar(connection, query, [source])
        append(connection, "given_names", names_table(names), source=source, load_id=load_id)
        choose_names(connection, source)


def names_table(names: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame({"region": list(names), "name": list(names.values())})


def choose_names(connection: Connection, source: str) -> None:
    connection.execute(f"DELETE FROM {PRIVATE}.region_names WHERE source = ?", [source])
    connection.execute(
        f"""INSERT INTO {PRIVATE}.region_names
        SELECT source, region, arg_max(name, load_id) FROM {PRIVATE}.given_names
        ANTI JOIN (FROM {PRIVATE}.loads WHERE undone_at IS NOT NULL) USING (load_id)
        WHERE source = ? GROUP BY ALL""",
        [source],
    )


def store_positions(connection: Connection, source: str, positions: Hierarchy) -> None:
    """A region that the files lack keeps its position, but only one region is the total."""
    kept = stated_positions(connection, source)
    if any(position.is_total for position in positions.values()):
        kept = {region: position._replace(is_total=False) for region, position in kept.items()}
    said = {
        region: position for region, position in (kept | dict(positions)).items() if any(position)
    }
    connection.execute(f"DELETE FROM {PRIVATE}.stated_positions WHERE source = ?", [source])
    if said:
        append(connection, "stated_positions", positions_table(said), source=source)


def positions_table(positions: Hierarchy) -> pd.DataFrame:
    table = pd.DataFrame(list(positions.values()), columns=list(Position._fields))
    return table.astype({"parent": "str", "stratum": "str"}).assign(region=list(positions))


def stated_positions(connection: Connection, source: str) -> dict[str, Position]:
    query = f"""SELECT region, parent, stratum, is_total FROM {PRIVATE}.stated_positions
        WHERE source = ? ORDER BY region"""
    return {row[0]: Position(*row[1:]) for row in connection.execute(query, [source]).fetchall()}
