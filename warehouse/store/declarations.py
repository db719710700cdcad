"""What each model's estimator declares about itself and its results."""

from collections.abc import Mapping

from ..connection import PRIVATE, Connection, append_row

Declarations = Mapping[tuple[str, str], str]
"""By ("role", role), the name that plays it. By ("diagnostic", name), its meaning. By
("member", name), a model that it combines."""


def declare_model(
    connection: Connection, model: str, declarations: Declarations, **columns: object
) -> None:
    """A plugin that fails to load declares nothing, and its last results keep what it declared."""
    connection.execute(f"DELETE FROM {PRIVATE}.models WHERE model = ?", [model])
    append_row(connection, "models", model=model, **columns)
    if declarations:
        connection.execute(f"DELETE FROM {PRIVATE}.declarations WHERE model = ?", [model])
        connection.execute(
            f"INSERT INTO {PRIVATE}.declarations SELECT ?, unnest(?), unnest(?), unnest(?)",
            [model, *map(list, zip(*declarations, strict=True)), list(declarations.values())],
        )


def read_declarations(connection: Connection) -> dict[str, Declarations]:
    """By model."""
    query = f"""SELECT model, list([kind, key, value] ORDER BY kind, key)
        FROM {PRIVATE}.declarations GROUP BY model ORDER BY model"""
    rows = connection.execute(query).fetchall()
    return {model: {(kind, key): value for kind, key, value in own} for model, own in rows}
