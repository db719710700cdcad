"""Keeps the history of fits and nowcasts within the config's limits."""

from ..connection import Connection
from .fits import forget_old_fits
from .nowcasts import forget_old_nowcasts


def limit_history(
    connection: Connection, keep_days: int | None, thin_after_days: int | None
) -> None:
    if keep_days:
        forget_old_fits(connection, keep_days)
        forget_old_nowcasts(connection, keep_days)
