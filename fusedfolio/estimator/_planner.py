"""What the two estimators share: inner estimators, their metadata, and a stored request."""

import copy
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from skfolio.moments import EmpiricalMu
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.metadata_routing import MetadataRouter

from fusedfolio._errors import InputError, ShortHistoryError, warn_all
from fusedfolio._validation import check_flag
from fusedfolio.data import History, diagnose_data, make_router
from fusedfolio.estimator._online import Rows, append_rows, as_rows, copy_history
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._tables import list_tables
from fusedfolio.estimator._unpacking import unpack
from fusedfolio.fitting import pack
from fusedfolio.forecast import ConstantCorrelationShrinkage, EarlierFits, diagnose_look_ahead
from fusedfolio.planning import BINDING_TOLS, Explanation, Plan, TradingPlan
from fusedfolio.problem import Problem, Solution
from fusedfolio.request import Request, needs_cvxpy
from fusedfolio.solver import CvxpySolver, SplitBregmanSolver

_AnyPlan = TypeVar("_AnyPlan", bound=Plan | TradingPlan)

_PACKED = ("_plan_", "request_")
_CHANGEABLE = (BaseEstimator, dict, list)
_DEFAULT_PARTS = {
    "solver": SplitBregmanSolver,
    "covariance_estimator": ConstantCorrelationShrinkage,
    "mu_estimator": EmpiricalMu,
}


def make_empty_history(
    assets: pd.Index, named: bool, cash_rate: float | None = None, real_rate: float | None = None
) -> History:
    """Return a history with no rows, for checks that need only the assets."""
    values = np.empty((0, len(assets)))
    return History(values, pd.Index([]), assets, named, cash_rate=cash_rate, real_rate=real_rate)


class Planner(Optimiser, Generic[_AnyPlan]):
    """An estimator that resolves its parameters into a request, and plans for that."""

    _plan_: _AnyPlan
    _given_: dict[str, Any]
    request_: Request
    problem_: Problem
    solution_: Solution
    left_out_: dict[Any, str]
    prior_estimator_: Any
    _rows: History | tuple[Any, ...] | None = None  # of the last fit
    _earlier_fits: EarlierFits | None = None  # None unless `partial_fit` made the last fit
    check_returns: bool
    warm_start: bool
    on_infeasible: str
    rows_per_year: int | None

    def set_params(self, **params: Any) -> Self:
        """Set parameters as in scikit-learn. `solver__tol` works even if `solver` is None.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        self
        """
        for part, default in _DEFAULT_PARTS.items():
            nested = any(key.startswith(f"{part}__") for key in params)
            if nested and params.get(part, getattr(self, part)) is None:
                is_convex = part == "solver" and needs_cvxpy(self._read_parameters() | params)
                params[part] = CvxpySolver() if is_convex else default()
        return super().set_params(**params)

    def partial_fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Add rows to those seen so far, and plan again, as skfolio's `online_predict` does.

        The plan is that of `fit` on all the rows. An inner estimator that has a `partial_fit` of
        its own learns from the new ones alone.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns of the same assets, later than any seen so far. One row is enough.
        y : Series or array, optional
            The index's returns on those rows.
        **params
            Metadata for those rows, as in `fit`.

        Returns
        -------
        self
        """
        seen = self._rows
        if seen is None and getattr(self, "weights_", None) is not None:
            raise InputError(
                "This plan has no rows to add to: it was saved, pickled or copied after a plain "
                "fit, or made from assumptions. Call partial_fit on a clone with all the rows so "
                "far, and go on from that. Its pickle then keeps them."
            )
        rows = Rows(X, y, params)
        if seen is not None:
            rows = append_rows(as_rows(seen), rows, type(self).__name__)
        earlier_fits = self._earlier_fits or EarlierFits()
        before = dict(vars(self))
        try:
            with earlier_fits.use():
                self.fit(rows.X, rows.y, **rows.params)
        except InputError as error:
            if isinstance(error, ShortHistoryError):  # the rows wait for more
                self._earlier_fits = EarlierFits()
            else:  # so that the batch can be given again
                self.__dict__ = before
            raise
        self._rows = self._rows or seen  # if the batch was refused with only a warning
        self._earlier_fits = earlier_fits
        return self

    @property
    def duals_(self) -> pd.DataFrame:
        """Each limit's bound, value and dual in each period. They are computed when read."""
        return self._explain_plan().tabulate_duals()

    def explain(self, period: int = 1) -> pd.DataFrame:
        """Return why each asset has its weight: what one more unit of it gains and costs.

        Parameters
        ----------
        period : int, default 1
            The period whose weights are explained.

        Returns
        -------
        DataFrame
            A row per asset. After `weight`, `trade` and `expected_return` come the marginal risk,
            the costs and each limit's dual, as gains. Their `total` is 0 where the asset trades,
            and else within the `hurdle`. An asset that is never held would be bought at its
            `entering_return`, and sold short at its `shorting_return`.
        """
        return self._explain_plan().tabulate_assets(period)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that hands `fit`'s metadata to the inner estimators that ask for it.

        Returns
        -------
        MetadataRouter
        """
        names = ("prior_estimator", "mu_estimator", "covariance_estimator", "fallback")
        router = make_router(self, **{name: getattr(self, name) for name in names})
        return router.add_self_request(self)

    def _start_fit(self, X: Any, y: Any, params: dict[str, Any]) -> History:
        self._rows = self._earlier_fits = None
        history = super()._start_fit(X, y, params)
        if history.assumptions is None:
            self._rows = copy_history(history)
        return history

    def _get_warm_start(self) -> Solution | None:
        """Return the last fit's solution, if `warm_start` asks for it."""
        is_asked = check_flag(getattr(self, "warm_start", False), "warm_start")
        return getattr(self, "solution_", None) if is_asked else None

    def _check_look_ahead(self, history: History) -> None:
        if hasattr(self, "_plan_"):
            config = self._plan_.request.forecast_config
            warn_all(diagnose_look_ahead(config, self._plan_.date, history.rows), stacklevel=3)

    def _checks_returns(self) -> bool:
        return check_flag(self.check_returns, "check_returns")

    def __getstate__(self) -> dict[str, Any]:
        """Store the request or the plan in its versioned form, which names no private class."""
        state = dict(super().__getstate__())
        if state.pop("_earlier_fits", None) is None:  # a plain fit, whose rows are left out
            state.pop("_rows", None)
        elif self._rows is not None:
            state["_rows"] = tuple(as_rows(self._rows))
        if "_plan_" in state:  # which holds the request
            del state["request_"]
            state |= {name: getattr(self, name) for name in list_tables(type(self))}
        return state | {name: pack(state[name], False) for name in _PACKED if name in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        packed = [name for name in _PACKED if isinstance(state.get(name), dict)]
        super().__setstate__(state | {name: unpack(state[name]) for name in packed})
        if self._rows is not None:
            self._earlier_fits = EarlierFits()
        if "_plan_" in packed:
            self.request_ = self._plan_.request

    def _keep_plan(self, plan: _AnyPlan) -> None:
        """Set the attributes that every plan has, and note the parameters that it came from."""
        attributes = vars(self)
        for name in list_tables(type(self)):  # of an earlier plan
            attributes.pop(name, None)
        given = {  # with copies of what can be changed in place
            name: copy.copy(value) if isinstance(value, _CHANGEABLE) else value
            for name, value in self._read_parameters().items()
        }
        attributes.update(
            _plan_=plan,
            _given_=given,
            request_=plan.request,
            problem_=plan.problem,
            solution_=plan.solution,
            left_out_=plan.left_out,
            weights_=plan.weights[0].copy(),
            prior_estimator_=plan.forecast.prior,
        )

    def _get_plan(self) -> _AnyPlan:
        if hasattr(self, "_plan_"):
            return self._plan_
        why = "call fit"
        if hasattr(self, "plan_"):
            why = "an earlier release pickled it with its attributes alone, so call fit again"
        elif hasattr(self, "weights_"):
            why = "its fit failed, and a fallback gives only weights_"
        raise NotFittedError(f"This {type(self).__name__} has no plan: {why}.")

    def _explain_plan(self) -> Explanation:
        plan = self._get_plan()
        status = plan.solution.status
        if status not in BINDING_TOLS:
            remedy = "Drop fixed_weights" if status == "fixed" else "Fit with the default solver"
            raise NotFittedError(
                f"Only an optimal plan has duals, and this one's status is {status!r}. {remedy}."
            )
        return Explanation(plan)

    def _get_defaults(self) -> dict[str, Any]:
        """Return the defaults of our own class, whose parameters a subclass may hide."""
        raise NotImplementedError

    def _read_parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name, value) for name, value in self._get_defaults().items()}

    def _resolve(self, history: History, rows_per_year: int | None = None) -> Request:
        """Return the request that the parameters make for these assets."""
        raise NotImplementedError

    def _check_data(self, history: History, stacklevel: int) -> None:
        if self._checks_returns():
            warn_all(diagnose_data(history, self.rows_per_year), stacklevel + 1)
