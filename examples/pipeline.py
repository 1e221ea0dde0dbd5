"""Select assets first, then plan. Pandas output keeps the names by which holdings are matched."""

from skfolio.datasets import load_sp500_dataset
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.pre_selection import DropCorrelated
from skfolio.preprocessing import prices_to_returns
from sklearn.pipeline import Pipeline

from fusedfolio import FusedLassoMultiPeriod

X = prices_to_returns(load_sp500_dataset().loc["2013":])
steps = [("select", DropCorrelated(0.7)), ("plan", FusedLassoMultiPeriod(n_periods=5))]
pipeline = Pipeline(steps).set_output(transform="pandas")

print(pipeline.fit(X)["plan"].plan_.round(3))

yearly = WalkForward(test_size=252, train_size=756)
portfolio = cross_val_predict(pipeline, X, cv=yearly, portfolio_params={"weight_drift": True})
print(f"Sharpe ratio out of sample: {portfolio.annualized_sharpe_ratio:.2f}")
