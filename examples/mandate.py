"""Trade on momentum with a factor model, costs and a turnover limit: tune first, then test."""

import pandas as pd
from skfolio.datasets import load_factors_dataset, load_sp500_dataset, load_sp500_index
from skfolio.prior import LoadingMatrixRegression, TimeSeriesFactorModel
from sklearn.linear_model import LinearRegression

from fusedfolio import DatedMu, MultiPeriodMeanVariance, TauSearchCV, backtest


def to_weekly_returns(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.loc["2015":].resample("W-FRI").last().pct_change().iloc[1:]


X = to_weekly_returns(load_sp500_dataset())
y = to_weekly_returns(load_sp500_index())
factors = to_weekly_returns(load_factors_dataset())

# Momentum, as a return per week. Each line uses only the rows up to its own date.
past_year = X.rolling(48).mean().shift(4).dropna()
signal = 0.1 * past_year.sub(past_year.mean(axis=1), axis=0)

loadings = LoadingMatrixRegression(LinearRegression())
model = MultiPeriodMeanVariance(
    period_length=4,
    trading_costs=0.001,
    turnover_limit=0.2,
    min_weights=0,
    max_weights=0.15,
    mu_estimator=DatedMu(signal, max_age="14D"),
    prior_estimator=TimeSeriesFactorModel(loading_matrix_estimator=loadings),
)

# Tune on the years to 2019.
grid = {"risk_aversion": [1, 5], "decay": [0.5, 0.9]}
search = TauSearchCV(model, grid, cv_costs=0.001).fit(X[:"2019"], factors=factors)
model.set_params(**search.best_params_)

# Test on the years from 2020. The three years before are the first fit's training rows.
result = backtest(
    model, X["2017":], y["2017":], transaction_costs=0.001, params={"factors": factors}
)
print(search.best_params_)
print(result.summary())
