"""Fitted attributes that are tables of the plan, and are built when they are first read."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd

from fusedfolio._validation import Array


class PlanTable:
    """An attribute that only an estimator with a plan has. Once read, it is an ordinary one.

    It has a row per period, and with no `title` a column per asset.
    """

    def __init__(self, select: Callable[[Any], Array], title: str | None = None) -> None:
        self.select = select
        self.title = title

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: Any, owner: type) -> Any:
        if model is None:
            return self
        plan = vars(model).get("_plan_")
        if plan is None:
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}")
        return vars(model).setdefault(self.name, self._tabulate(plan))

    def _tabulate(self, plan: Any) -> pd.DataFrame | pd.Series:
        if self.title is None:
            return pd.DataFrame(self.select(plan), plan.periods, plan.assets, copy=True)
        return pd.Series(self.select(plan), plan.periods, name=self.title, copy=True)


@cache
def list_tables(kind: type) -> tuple[str, ...]:
    """Return the names of an estimator class's `PlanTable`s."""
    members = (pair for base in kind.__mro__ for pair in vars(base).items())
    return tuple(name for name, member in members if isinstance(member, PlanTable))
