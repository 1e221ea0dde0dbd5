"""What our two skfolio optimisers share, beyond what skfolio's base class gives."""

import inspect
from collections.abc import Iterator, KeysView, ValuesView
from functools import cache
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd
from skfolio import Portfolio
from skfolio.optimization import BaseOptimization
from skfolio.prior import ReturnDistribution
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fusedfolio._errors import InputError, ShortHistoryError
from fusedfolio._validation import Array, as_list, invalid_parameter
from fusedfolio.data import (
    CASH,
    LINKED,
    Assumptions,
    CarriedWeights,
    History,
    Position,
    accepts_nan,
    check_requested,
    drop_empty_rows,
    drop_safe_assets,
    mark_investable,
    mark_quoted_rows,
    prepare_frame,
    read_history,
    read_position,
    select_investable,
)
from fusedfolio.estimator._ensembles import check_not_combined, check_not_stacked
from fusedfolio.forecast import narrow_to_assets

FALLBACK_ATTRIBUTES = ("error_", "fallback_", "fallback_chain_")  # which skfolio sets
_GENERATORS = (Iterator, KeysView, ValuesView)
_MAX_ITEMS = 1_000_000  # that are taken from a generator, which may have no end


@cache
def get_defaults(kind: type) -> dict[str, Any]:
    """Return the default of each parameter of an estimator class that has one."""
    parameters = inspect.signature(kind).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def list_generators(value: Any) -> Any:
    """Return nested dicts and lists with a list for each generator; the same object if none."""
    if isinstance(value, _GENERATORS):
        value = list(islice(value, _MAX_ITEMS))
    if not isinstance(value, dict | list | tuple):
        return value
    given = value.values() if isinstance(value, dict) else value
    items = list(map(list_generators, given))
    if all(item is original for item, original in zip(items, given)):
        return value  # as `clone` requires
    return dict(zip(value, items)) if isinstance(value, dict) else items


def _express_holdings(position: Position, rows: History, named: bool) -> Array | dict[Any, float]:
    """Return holdings for a fallback, which may add Cash: by label, or else in the rows' order."""
    held, _ = position.split(rows.names)
    if not (named and rows.assets.inferred_type == "string"):  # skfolio knows no other labels
        return held
    safe = {name: each for name, each in (position.weights or {}).items() if name in (CASH, LINKED)}
    return safe | dict(zip(rows.names, held))


class Optimiser(BaseOptimization):
    """Matches assets by name, annualises by the data's frequency, and keeps no stale result."""

    previous_weights: Any
    weights_: Any
    _max_invested = 1.0  # that holdings may sum to

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio hands over the holdings: always, as the first trade is penalised."""
        return True

    def __sklearn_tags__(self) -> Tags:
        # check_is_fitted asks for the tags, and stacking calls nothing else of a prefitted part.
        if getattr(self, "weights_", None) is not None:
            check_not_stacked(self)
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __setattr__(self, name: str, value: Any) -> None:
        """Store a generator's items, for it could be neither cloned nor read by a second fit."""
        if name[-1] != "_" and isinstance(value, _GENERATORS):
            value = list(islice(value, _MAX_ITEMS))
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give each parameter that is newer than the pickle its default."""
        super().__setstate__(get_defaults(type(self)) | state)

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
        """Return the portfolio that holds the first period's weights through X.

        Parameters
        ----------
        X : DataFrame, array or skfolio ReturnDistribution
            Simple returns of at least the fitted assets, or scenarios of the columns of the fit.

        Returns
        -------
        skfolio.Portfolio
            Annualised by the data's frequency.
        """
        check_is_fitted(self, "weights_")
        if self.weights_ is None:
            return cast(Portfolio, super().predict(X))
        is_distribution = isinstance(X, ReturnDistribution)
        history = self._read(self._read_scenarios(X) if is_distribution else X)
        self._check_look_ahead(history)
        names, named = self._get_fitted_names()
        columns = history.positions(names, named)
        fitted = History(
            history.values[:, columns], history.rows, history.assets[columns], history.named
        )
        parameters: dict[str, Any] = {
            "name": self._name_portfolio(),
            "fallback_chain": self.fallback_chain_,
        }
        if self.previous_weights is not None:
            parameters["previous_weights"] = self._align_previous_weights(names, named, fitted)
        parameters |= self.portfolio_params or {}
        if is_distribution:
            parameters["sample_weight"] = X.sample_weight
        rows_per_year = self._get_rows_per_year(history)
        if rows_per_year and not {"annualization_factor", "annualized_factor"} & set(parameters):
            parameters["annualization_factor"] = rows_per_year
        if history.named:
            return Portfolio(
                pd.DataFrame(fitted.values, fitted.rows, fitted.assets), self.weights_, **parameters
            )
        portfolio = Portfolio(fitted.values, self.weights_, **parameters)
        carried = portfolio.ending_weights.view(CarriedWeights)
        carried.rows = fitted.values
        object.__setattr__(portfolio, "ending_weights", carried)
        return portfolio

    def _run_fallback_chain(self, X: Any, y: Any, primary_error: Exception, **params: Any) -> None:
        """Fit the fallback on checked rows of the investable assets, but hide no input error."""
        is_input_error = isinstance(primary_error, InputError) and not isinstance(
            primary_error, ShortHistoryError
        )
        if self.fallback is None or is_input_error:
            raise primary_error
        if isinstance(X, Assumptions):  # which have no rows to check
            return super()._run_fallback_chain(cast(Any, X), y, primary_error, **params)
        history = drop_safe_assets(read_history(X, y, self._checks_returns(), params))
        offered = self._add_safe_assets(history)
        position = read_position(1.0, self.previous_weights, offered, self._max_invested)
        rows = select_investable(history, self._mark_investable(history))
        try:
            self._fit_fallback(rows, history.named, position, primary_error)
        finally:
            self._take_names(history)
        if self.fallback_ == "previous_weights":
            held, _ = position.split(offered.names)
            self.weights_ = np.where(np.isnan(offered.values).all(axis=0), 0, held)
        else:
            offered = history
            if isinstance(self.fallback_, Optimiser):
                offered, rows = map(self.fallback_._add_safe_assets, (history, rows))
            weights = np.zeros((*np.shape(self.weights_)[:-1], len(offered.names)))
            weights[..., pd.Index(offered.names).get_indexer(rows.names)] = self.weights_
            self.weights_ = weights
        self._take_names(offered)
        safe = offered.frame().loc[:, ~offered.risky]
        self._safe_returns_ = safe.max().to_dict()

    def _fit_fallback(
        self, rows: History, named: bool, position: Position, primary_error: Exception
    ) -> None:
        """Run skfolio's chain of fallbacks, with their parameters and holdings cut to the rows."""
        given = {"fallback": self.fallback, "previous_weights": self.previous_weights}
        chain = [
            narrow_to_assets(clone(each), rows) if isinstance(each, BaseOptimization) else each
            for each in as_list(self.fallback)
        ]
        optimisers = [each for each in chain if isinstance(each, BaseOptimization)]
        strictest = min(optimisers, key=accepts_nan, default=None)
        X = prepare_frame(strictest, rows).set_axis(rows.assets, axis=1)
        self.fallback = chain
        if self.previous_weights is not None:
            self.previous_weights = _express_holdings(position, rows, named)
        try:
            with config_context(enable_metadata_routing=bool(rows.params) or None):
                super()._run_fallback_chain(
                    X if named else X.to_numpy(), rows.y, primary_error, **rows.params
                )
        finally:
            vars(self).update(given)

    def _mark_investable(self, history: History) -> Array:
        """Mark the assets that a plan could hold; if the rows allow none, those quoted last."""
        rows_per_year = self._get_rows_per_year(history) or len(history.values)
        investable = mark_investable(history, getattr(self, "min_history", None), rows_per_year)
        last_row = history.values[mark_quoted_rows(history.values)][-1:]
        return investable if investable.any() else np.isfinite(last_row).sum(axis=0) > 0

    def _start_fit(self, X: Any, y: Any, params: dict[str, Any]) -> History:
        """Forget the last fit, which a fallback would leave standing, and check the data."""
        attributes = vars(self)
        for name in [name for name in attributes if name[-1] == "_"]:
            if name not in FALLBACK_ATTRIBUTES:
                del attributes[name]
        check_requested(self, params)
        history = drop_empty_rows(read_history(X, y, self._checks_returns(), params))
        self._take_names(history)
        return history

    def _add_safe_assets(self, history: History) -> History:
        """Return the history with the Cash and the Linked that the parameters offer."""
        return history

    def _offer_safe_assets(self, history: History) -> History:
        """Add the safe assets to a fit's rows, or refuse if skfolio would misread the weights."""
        offered = self._add_safe_assets(history)
        if offered.names != history.names:
            check_not_combined(self, "real_rate" if offered.cash_rate is None else "cash_rate")
        if offered.names[: len(history.names)] != history.names:  # X's own Cash has moved
            self._columns_ = history.names
        return offered

    def _read(self, X: Any, y: Any = None) -> History:
        """Check the rows that a fitted estimator is applied to, and add a fallback's Cash."""
        history = read_history(X, y, self._checks_returns())
        safe_returns = getattr(self, "_safe_returns_", None)
        if not safe_returns:
            return history
        return read_history(history.frame().assign(**safe_returns), history.y, check=False)

    def _read_scenarios(self, distribution: ReturnDistribution) -> History:
        """Return a distribution's scenarios as rows. Its assets are in the order of the fit's X."""
        names, named = self._get_fitted_names()
        n_assets = distribution.returns.shape[1]
        without_safe = [name for name in names if name not in (CASH, LINKED)]
        given = getattr(self, "_columns_", without_safe)
        if n_assets not in (len(given), len(names)):
            complaint = f"has scenarios of {n_assets} assets, but fit was given {len(given)}."
            raise invalid_parameter("X", f"{complaint} Fit the prior on the same columns.")
        table = pd.DataFrame(
            distribution.returns, columns=given if n_assets == len(given) else names
        )
        return read_history(table if named else table.to_numpy(), check=False)

    def _take_names(self, history: History) -> None:
        self.n_features_in_ = len(history.names)
        self._assets_ = history.names
        self._named_ = history.named
        if history.named and history.assets.inferred_type == "string":
            self.feature_names_in_ = np.array(history.names, dtype=object)

    def _get_fitted_names(self) -> tuple[list[str], bool]:
        if hasattr(self, "_assets_"):
            return self._assets_, self._named_
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))  # set by a fallback
        return [str(name) for name in names], hasattr(self, "feature_names_in_")

    def _align_previous_weights(self, names: list[str], named: bool, fitted: History) -> Any:
        """Return `previous_weights` as a `Portfolio` of the fitted assets takes them."""
        weights = self.previous_weights
        if isinstance(weights, CarriedWeights):
            weights = np.asarray(weights)
        history = History(fitted.values, fitted.rows, pd.Index(names), named)
        position = read_position(1.0, weights, history, self._max_invested)
        held, elsewhere = position.split(names)
        return dict(zip(fitted.assets, held)) | elsewhere if elsewhere and fitted.named else held

    def _check_look_ahead(self, history: History) -> None:
        """Warn if the fit's signal had seen the rows that its weights are held through."""

    def _checks_returns(self) -> bool:
        return True

    def _name_portfolio(self) -> str:
        return type(self).__name__

    def _get_rows_per_year(self, history: History) -> int | None:
        return history.rows_per_year
