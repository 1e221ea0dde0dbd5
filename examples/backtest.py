"""Backtest three strategies on dates that they have not seen, at a cost of 10 bp per trade."""

from skfolio.datasets import load_sp500_dataset, load_sp500_index
from skfolio.optimization import MeanRisk
from skfolio.preprocessing import prices_to_returns

from fusedfolio import FusedLassoMultiPeriod, TauSearchCV, backtest, compare, plot_backtest

prices = load_sp500_dataset().loc["2008":]
index_prices = load_sp500_index().loc["2008":]
X, y = prices_to_returns(prices, index_prices)

model = FusedLassoMultiPeriod(n_periods=5)
strategies = {
    "plan": model,
    "search": TauSearchCV(model, cv_costs=0.001),
    "min. variance": MeanRisk(),
}
results = {
    name: backtest(strategy, X, y, transaction_costs=0.001) for name, strategy in strategies.items()
}

print(compare(results).round(3).to_string())
print(results["plan"].floors.to_string())
plot_backtest(results["plan"]).write_html("backtest.html")
