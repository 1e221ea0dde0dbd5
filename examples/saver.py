"""A saver with holdings, yearly deposits, a 10% cap and no shorts: from prices to orders."""

import pandas as pd
from skfolio.datasets import load_sp500_dataset

from fusedfolio import FusedLassoMultiPeriod, LongRunMu, value_holdings

prices = load_sp500_dataset().loc["2013":]
X = prices.pct_change().iloc[1:]

shares = pd.Series({"AAPL": 150, "KO": 120, "XOM": 80, "JNJ": 25}, name="shares")
held = value_holdings(shares, X, prices, wealth=50_000)

model = FusedLassoMultiPeriod(
    n_periods=10,
    initial_wealth=held.wealth,
    previous_weights=held.weights,
    cash_flows=[0] + [6_000] * 9,
    min_weights=0,
    max_weights=0.1,
    drift=True,
    mu_estimator=LongRunMu(),
).fit(X)

print(model.orders(prices, 1, held.quantities))
print(model.simulate(X, random_state=0)[["paid_in", "floor", "median", "p_below_floor"]].round(2))
