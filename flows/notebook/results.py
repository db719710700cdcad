"""What `analyse` returns: the warehouse's views as DataFrames, and pictures of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from epitide.flows.reporting.terminal import Summary
from epitide.warehouse.connection import PRIVATE, Connection
from epitide.warehouse.queries import explaining_sql_errors, require_one_query
from .display import as_html, as_text
from .names import texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """Each view is an attribute: `situation`, `estimates`, `forecasts`, `data_issues` and so on.

    Each use of one gives a new DataFrame, so changing it changes nothing here.
    """

    def __init__(self, connection: Connection, summary: Summary) -> None:
        self._connection, self._summary = connection, summary
        self._views = list(self.sql(f"FROM {PRIVATE}.installed_views")["name"])

    def __getattr__(self, view: str) -> pd.DataFrame:
        if view.startswith("_") or view not in self._views:
            raise AttributeError(f"there is no view {view!r}", name=view, obj=self)
        return self.sql(f"FROM {view} ORDER BY ALL")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._views]

    def sql(self, query: str, parameters: object = None) -> pd.DataFrame:
        """One read-only query of the views. `parameters` fill its `?` or `$name`."""
        with explaining_sql_errors(), self._connection.cursor() as cursor:
            require_one_query(cursor, query)
            return cursor.execute(query, parameters).df()

    def plot(self, region: str | Sequence[str] = (), *, days: int | None = None) -> "Figure":
        """One region's values, forecast and Rt; or a small chart for each of several, or of all.

        region: its code or its readable name.
        days: how far back to draw. Left out, it suits the data's period.
        """
        from epitide.flows.reporting.plots import plot

        return plot(self._connection, texts(region), days=days)

    def __repr__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return as_html(self._summary)
