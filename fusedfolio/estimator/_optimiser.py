"""What our two skfolio optimisers share, beyond what skfolio's base class gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from skfolio import Portfolio
from skfolio.optimization import BaseOptimization
from skfolio.prior import ReturnDistribution
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fusedfolio.data import CarriedWeights, History, by_asset, current_holdings, read_history

_SET_BY_BASE = ("error_", "fallback_", "fallback_chain_")


class Optimiser(BaseOptimization):
    """Matches assets by name, annualises by the data's frequency, and keeps no stale result."""

    previous_weights: Any

    @property
    def needs_previous_weights(self) -> bool:
        """Always, since the first trade is penalised."""
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit_predict(self, X: Any, y: Any = None) -> Portfolio:
        """Fit, then predict on the same rows."""
        return self.fit(X, y).predict(X)

    def predict(self, X: Any) -> Portfolio:
        """The first period's weights held through X, as a skfolio `Portfolio`."""
        check_is_fitted(self, "weights_")
        if self.weights_ is None or isinstance(X, ReturnDistribution):
            return super().predict(X)
        history = read_history(X, check=self._checks_returns())
        names, named = self._fitted_names()
        columns = history.positions(names, named)
        ours = History(
            history.values[:, columns], history.rows, history.assets[columns], history.named
        )
        parameters = {"name": self._portfolio_name(), "fallback_chain": self.fallback_chain_}
        if self.previous_weights is not None:
            parameters["previous_weights"] = self._previous_for_portfolio(names, named, ours)
        parameters |= self.portfolio_params or {}
        year = self._rows_per_year(history)
        if year and not {"annualization_factor", "annualized_factor"} & set(parameters):
            parameters["annualization_factor"] = year
        if history.named:
            return Portfolio(
                pd.DataFrame(ours.values, ours.rows, ours.assets), self.weights_, **parameters
            )
        portfolio = Portfolio(ours.values, self.weights_, **parameters)
        carried = portfolio.ending_weights.view(CarriedWeights)
        carried.rows = ours.values
        object.__setattr__(portfolio, "ending_weights", carried)
        return portfolio

    def _run_fallback_chain(self, X: Any, y: Any, primary_error: Exception, **params: Any) -> None:
        """skfolio would read a Series of holdings by position, so hand it an array in X's order."""
        given = self.previous_weights
        if (
            self.fallback is not None
            and hasattr(X, "columns")
            and isinstance(given, Mapping | pd.Series)
        ):
            names = [str(name) for name in X.columns]
            self.previous_weights, _ = by_asset(given, names, True, "previous_weights", 0.0)
        try:
            super()._run_fallback_chain(X, y, primary_error, **params)
        finally:
            self.previous_weights = given

    def _start_fit(self, X: Any, y: Any) -> History:
        """Forget the last fit, which a fallback would leave standing, and check the data."""
        for name in [
            name for name in vars(self) if name.endswith("_") and name not in _SET_BY_BASE
        ]:
            delattr(self, name)
        history = read_history(X, y, self._checks_returns())
        self.n_features_in_, self._assets_, self._named_ = (
            len(history.names),
            history.names,
            history.named,
        )
        if history.named and history.assets.inferred_type == "string":
            self.feature_names_in_ = np.array(history.names, dtype=object)
        return history

    def _fitted_names(self) -> tuple[list[str], bool]:
        if hasattr(self, "_assets_"):
            return self._assets_, self._named_
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))  # set by a fallback
        return [str(name) for name in names], hasattr(self, "feature_names_in_")

    def _previous_for_portfolio(self, names: list[str], named: bool, ours: History) -> Any:
        weights = self.previous_weights
        weights = np.asarray(weights) if isinstance(weights, CarriedWeights) else weights
        held, elsewhere = current_holdings(
            weights, History(ours.values, ours.rows, pd.Index(names), named)
        )
        return dict(zip(ours.assets, held)) | elsewhere if elsewhere and ours.named else held  # type: ignore[arg-type]

    def _checks_returns(self) -> bool:
        return True

    def _portfolio_name(self) -> str:
        return type(self).__name__

    def _rows_per_year(self, history: History) -> int | None:
        return history.rows_per_year
