"""A plan with all that its report draws on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.estimator import FusedLassoMultiPeriod, get_plan
from fusedfolio.planning import NEGLIGIBLE, Client, Orders, Plan, Timeline, read_goals
from fusedfolio.reporting._calendar import Calendar, calendar_of
from fusedfolio.reporting._columns import Form, money_form
from fusedfolio.reporting._document import money_digits

_UNSEEN = 1e-4  # a share of wealth that is left out if it would show as 0


@dataclass(frozen=True, eq=False)
class View:
    model: FusedLassoMultiPeriod
    odds: pd.DataFrame | None
    orders: Orders | None
    client: Client

    @property
    def plan(self) -> Plan:
        return get_plan(self.model)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.plan)

    @property
    def invested(self) -> float:
        return self.plan.initial_wealth + self.plan.cash_flows[0]

    @cached_property
    def form(self) -> Form:
        paid = self.plan.initial_wealth + np.maximum(self.plan.payments, 0).sum()
        return money_form(max(self.invested, paid))

    def money(self, amount: float) -> str:
        return f"{self.client.currency} {self.form.text(amount)}".strip()

    @cached_property
    def least(self) -> float:
        """The smallest amount that is shown."""
        unseen = min(10.0 ** -money_digits(self.invested) / 2, _UNSEEN * self.invested)
        return max(NEGLIGIBLE * self.invested, unseen)

    @property
    def timeline(self) -> Timeline:
        return Timeline(len(self.plan.floors), self.plan.years, self.model.inflation)

    @cached_property
    def price_levels(self) -> Array:
        """At the end of each period."""
        return self.timeline.prices(np.arange(1, len(self.plan.floors) + 1))

    @cached_property
    def goal_dates(self) -> Array:
        periods = [goal.period - 1 for goal in read_goals(self.model.goals) if goal.amount]
        return np.isin(np.arange(len(self.plan.floors)), periods)

    @cached_property
    def chances(self) -> Array | None:
        """Of meeting the investor's own floors. The odds come first, so that all figures agree."""
        if self.odds is None or "p_below_own_floor" not in self.odds:
            return self.plan.chances
        return 1 - self.odds["p_below_own_floor"].to_numpy()

    @cached_property
    def now(self) -> pd.DataFrame:
        """The first period, largest holding first, with the assets that are sold off."""
        plan = self.plan
        now = pd.DataFrame(
            {"share": plan.shares[0], "hold": plan.holdings[0], "trade": plan.trades[0]},
            plan.assets,
        )
        for asset, value in plan.sold.items():
            now.loc[asset] = 0.0, 0.0, -value
        now["before"] = now["hold"] - now["trade"]
        amounts = now[["hold", "trade"]]
        now[["hold", "trade"]] = amounts.mask(amounts.abs() <= self.least, 0.0)
        now = now[(now["hold"] != 0) | (now["trade"] != 0)]
        return now.sort_values("hold", ascending=False, kind="stable")

    @property
    def cash_name(self) -> list[object]:
        """The plan's own Cash, if it has one."""
        column = self.plan.cash_column
        return [] if column is None else [self.plan.assets[column]]
