"""Choose τ1 and τ2 by walk-forward backtests, and draw how the paper's measures trade off."""

from skfolio.datasets import load_sp500_dataset
from skfolio.preprocessing import prices_to_returns

from fusedfolio import FusedLassoMultiPeriod, TauSearchCV, plot_tau_grid

X = prices_to_returns(load_sp500_dataset().loc["2008":])
search = TauSearchCV(FusedLassoMultiPeriod(n_periods=5), cv_costs=0.001).fit(X)

print(search.best_params_)
print(search.pareto_.round(4).to_string())
plot_tau_grid(search).write_html("grid.html")
