"""Imports Great Expectations, and puts off the third of that time that few suites need."""

import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

SELDOM_USED = ("scipy.stats", "altair")
"""For expectations about a column's distribution, and for their charts."""


class Deferred(ModuleType):
    """Stands in for a module, and imports it when first used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # the import system's questions are no use of it
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@cache
def import_gx(with_sql: bool = True) -> None:
    """Without `with_sql`, GX takes SQLAlchemy for absent, which saves a fifth of the time."""
    hidden = [] if with_sql or "sqlalchemy" in sys.modules else ["sqlalchemy"]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    deferred = [Deferred(name) for name in SELDOM_USED]
    for module in deferred:
        sys.modules.setdefault(module.__name__, module)
    try:
        import_module("great_expectations")
    finally:
        for module in deferred:
            module.withdraw()
        for name in hidden:
            del sys.modules[name]
