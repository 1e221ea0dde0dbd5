"""What trading costs: the one model behind the backtest, `predict_plan` and the odds."""

from dataclasses import dataclass, replace

import numpy as np

from fusedfolio._validation import Array, check_number, invalid_parameter
from fusedfolio.data import ByAsset, History, align_to_known_assets


@dataclass(frozen=True, eq=False)
class CostModel:
    """Costs are charged on trades as valued before them, and come out of all positions alike."""

    rates: Array  # per unit of money traded in each asset
    cash_rate: float = 0.0  # per year
    row_interest: float = 0.0
    row_fees: Array | None = None  # per unit held short
    after_fee: float = 1.0  # the share of all wealth that a row's fee leaves

    def carrying(
        self, cash_rate: float, short_fees: ByAsset, history: History, year: int
    ) -> "CostModel":
        """With interest on cash and fees on shorts, both given per year."""
        rate, fees = (
            check_number(cash_rate, "cash_rate", signed=True),
            read_costs(short_fees, history, "short_fees").rates,
        )
        if abs(rate) >= 1:
            raise invalid_parameter("cash_rate", "must be a fraction: 2% is 0.02.")
        interest, row_fees = (1 + rate) ** (1 / year) - 1, fees / year if fees.any() else None
        return replace(self, cash_rate=rate, row_interest=interest, row_fees=row_fees)

    def with_fee(self, after_fee: float, rows: int) -> "CostModel":
        """With a fee that leaves so much of the wealth after so many rows."""
        return replace(self, after_fee=after_fee ** (1 / rows))

    def paid(
        self, trades: Array, elsewhere: float = 0.0, assets: Array | slice = slice(None)
    ) -> Array:
        """The cost of trades in `assets`, a row per path, and of selling holdings `elsewhere`."""
        return np.abs(trades) @ self.rates[assets] + self.rates.mean() * elsewhere

    @staticmethod
    def kept(paid: Array | float, wealth: Array | float) -> Array:
        """The share of every position that is left after paying."""
        return np.maximum(1 - paid / np.where(np.greater(wealth, 0), wealth, np.inf), 0)


def read_costs(costs: ByAsset, history: History, parameter: str = "transaction_costs") -> CostModel:
    rates = align_to_known_assets(costs, history.names, history.named, parameter, 0.0)
    if rates.min() < 0 or rates.max() >= 1:
        raise invalid_parameter(parameter, "must be at least 0 and below 1: 10 bp is 0.001.")
    return CostModel(rates * history.risky)
