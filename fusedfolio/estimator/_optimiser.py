"""What our two skfolio optimisers share, beyond what skfolio's base class gives."""

import inspect
from typing import Any, cast

import numpy as np
import pandas as pd
from skfolio import Portfolio
from skfolio.optimization import BaseOptimization
from skfolio.prior import ReturnDistribution
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fusedfolio._errors import InputError, ShortHistoryError
from fusedfolio._validation import Array
from fusedfolio.data import (
    CarriedWeights,
    History,
    check_requested,
    drop_empty_rows,
    mark_investable,
    mark_quoted_rows,
    prepare_frame,
    read_history,
    read_position,
    select_investable,
)

_SET_BY_BASE = ("error_", "fallback_", "fallback_chain_")


class Optimiser(BaseOptimization):
    """Matches assets by name, annualises by the data's frequency, and keeps no stale result."""

    previous_weights: Any
    weights_: Any
    _most_invested = 1.0  # that holdings may sum to

    @property
    def needs_previous_weights(self) -> bool:
        """Always, since the first trade is penalised."""
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A parameter that is newer than the pickle gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        super().__setstate__(defaults | state)

    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Portfolio:
        """Fit, then predict on the same rows.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date.
        y : Series or array, optional
            The index's returns.
        **params
            Metadata for the inner estimators, such as `factors`.

        Returns
        -------
        skfolio.Portfolio
        """
        self.fit(X, y, **params)
        return self.predict(X)

    def predict(self, X: Any) -> Portfolio:
        """The first period's weights held through X.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns of at least the fitted assets.

        Returns
        -------
        skfolio.Portfolio
            Annualised by the data's frequency.
        """
        check_is_fitted(self, "weights_")
        if self.weights_ is None or isinstance(X, ReturnDistribution):
            return cast(Portfolio, super().predict(X))
        history = self._read(X)
        names, named = self._fitted_names()
        columns = history.positions(names, named)
        ours = History(
            history.values[:, columns], history.rows, history.assets[columns], history.named
        )
        parameters: dict[str, Any] = {
            "name": self._portfolio_name(),
            "fallback_chain": self.fallback_chain_,
        }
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
        """A fallback gets checked rows of the assets that can be held, and hides no input error."""
        is_input_error = isinstance(primary_error, InputError) and not isinstance(
            primary_error, ShortHistoryError
        )
        if self.fallback is None or is_input_error:
            raise primary_error
        history = read_history(X, y, self._checks_returns())
        offered, given = self._offered_to_fallback(history), self.previous_weights
        held, _ = read_position(1.0, given, history, self._most_invested).split(history.names)
        rows = select_investable(history, offered)
        # skfolio would read a Series of holdings by position, so hand it an array in X's order.
        self.previous_weights = None if given is None else held[offered]
        try:
            filled = prepare_frame(None, rows).set_axis(rows.assets, axis=1)
            super()._run_fallback_chain(
                filled if history.named else filled.to_numpy(), rows.y, primary_error, **params
            )
        finally:
            self.previous_weights = given
            self._take_names(history)
        if self.fallback_ == "previous_weights":
            self.weights_ = np.where(np.isnan(history.values).all(axis=0), 0, held)
        else:
            weights = np.zeros((*np.shape(self.weights_)[:-1], len(offered)))
            weights[..., offered] = self.weights_
            self.weights_ = weights

    def _offered_to_fallback(self, history: History) -> Array:
        """Those that a plan could hold; or, if the rows are too few for any, those quoted last."""
        year = self._rows_per_year(history) or len(history.values)
        offered = mark_investable(history, getattr(self, "min_history", None), year)
        last_row = history.values[mark_quoted_rows(history.values)][-1:]
        return offered if offered.any() else np.isfinite(last_row).sum(axis=0) > 0

    def _start_fit(self, X: Any, y: Any, params: dict[str, Any]) -> History:
        """Forget the last fit, which a fallback would leave standing, and check the data."""
        for name in [
            name for name in vars(self) if name.endswith("_") and name not in _SET_BY_BASE
        ]:
            delattr(self, name)
        check_requested(self, params)
        history = drop_empty_rows(read_history(X, y, self._checks_returns(), params))
        self._take_names(history)
        return history

    def _read(self, X: Any, y: Any = None) -> History:
        """Rows that a fit is applied to."""
        return read_history(X, y, self._checks_returns())

    def _take_names(self, history: History) -> None:
        self.n_features_in_, self._assets_, self._named_ = (
            len(history.names),
            history.names,
            history.named,
        )
        if history.named and history.assets.inferred_type == "string":
            self.feature_names_in_ = np.array(history.names, dtype=object)

    def _fitted_names(self) -> tuple[list[str], bool]:
        if hasattr(self, "_assets_"):
            return self._assets_, self._named_
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))  # set by a fallback
        return [str(name) for name in names], hasattr(self, "feature_names_in_")

    def _previous_for_portfolio(self, names: list[str], named: bool, ours: History) -> Any:
        weights = self.previous_weights
        weights = np.asarray(weights) if isinstance(weights, CarriedWeights) else weights
        position = read_position(
            1.0,
            weights,
            History(ours.values, ours.rows, pd.Index(names), named),
            self._most_invested,
        )
        held, elsewhere = position.split(names)
        return dict(zip(ours.assets, held)) | elsewhere if elsewhere and ours.named else held

    def _checks_returns(self) -> bool:
        return True

    def _portfolio_name(self) -> str:
        return type(self).__name__

    def _rows_per_year(self, history: History) -> int | None:
        return history.rows_per_year
