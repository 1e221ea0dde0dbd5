"""Three strategies on dates they have not seen, at 10 bp per trade."""

from skfolio.datasets import load_sp500_dataset, load_sp500_index
from skfolio.optimization import MeanRisk
from skfolio.preprocessing import prices_to_returns

from fusedfolio import FusedLassoMultiPeriod, TauSearchCV, backtest, compare, plot_backtest

X, y = prices_to_returns(load_sp500_dataset().loc["2008":], load_sp500_index().loc["2008":])
plan = FusedLassoMultiPeriod(n_periods=5)
strategies = {
    "plan": plan,
    "search": TauSearchCV(plan, cv_costs=0.001),
    "min. variance": MeanRisk(),
}
results = {name: backtest(each, X, y, transaction_costs=0.001) for name, each in strategies.items()}

print(compare(results).round(3).to_string())
print(results["plan"].floors.to_string())
plot_backtest(results["plan"]).write_html("backtest.html")
