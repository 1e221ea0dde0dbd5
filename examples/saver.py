"""A saver with holdings, yearly deposits, a 10% cap and no shorts: from prices to orders."""

import pandas as pd
from skfolio.datasets import load_sp500_dataset

from fusedfolio import FusedLassoMultiPeriod

prices = load_sp500_dataset().loc["2013":]
X = prices.pct_change().iloc[1:]

held = pd.Series({"AAPL": 150, "KO": 120, "XOM": 80, "JNJ": 25}) * prices.iloc[-1]
held, cash = held.dropna(), 10_000
wealth = held.sum() + cash

model = FusedLassoMultiPeriod(
    n_periods=10,
    initial_wealth=wealth,
    previous_weights=held / wealth,
    cash_flows=[0] + [6_000] * 9,
    min_weights=0,
    max_weights=0.1,
    drift=True,
).fit(X)

print(model.orders(prices))
print(model.simulate(X, random_state=0)[["paid_in", "floor", "median", "p_below_floor"]].round(2))
