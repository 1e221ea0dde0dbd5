"""Further data for inner estimators, such as factors: kept on X's rows, and routed by request."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data._calendar import as_dates, format_label

Params = dict[str, Any]


def align_to_rows(params: Params, rows: pd.Index) -> Params:
    """A dated table is put on X's dates, so that cutting the rows cuts it too."""
    dates, aligned = as_dates(rows), dict(params)
    for name, value in params.items():
        own = as_dates(value.index) if isinstance(value, pd.Series | pd.DataFrame) else None
        if own is None or (dates is None and len(own) == len(rows)):
            continue
        if dates is None or not own.is_unique:
            raise invalid_parameter(
                name, format_message("has dates, which must be unique, and {X} must have them too.")
            )
        found = own.tz_localize(None).get_indexer(dates.tz_localize(None))
        if (found < 0).any():
            raise invalid_parameter(
                name,
                f"has no row for {format_list(map(format_label, dates[found < 0]))}. Add those "
                "dates.",
            )
        aligned[name] = value.iloc[found]
    return aligned


def cut_to_rows(params: Params, all_rows: pd.Index, rows: Array | slice) -> Params:
    def cut(value: Any) -> Any:
        if np.shape(value)[:1] != (len(all_rows),):
            return value
        return (value.iloc if hasattr(value, "iloc") else np.asarray(value))[rows].copy()

    return {name: cut(value) for name, value in params.items()}


def cut_to_assets(params: Params, names: list[str], columns: Array) -> Params:
    """A table with a column for every asset keeps some of them, in X's order."""

    def cut(value: Any) -> Any:
        if not isinstance(value, pd.DataFrame) or not set(names) <= set(map(str, value.columns)):
            return value
        return value.rename(columns=str)[np.array(names)[columns]]

    return {name: cut(value) for name, value in params.items()}


def make_router(owner: object, **estimators: Any) -> MetadataRouter:
    given = {name: each for name, each in estimators.items() if each is not None}
    mapping = MethodMapping().add(caller="fit", callee="fit")
    return MetadataRouter(owner=type(owner).__name__).add(method_mapping=mapping, **given)


def check_requested(estimator: object, params: Params) -> None:
    if params and (
        unused := params.keys() - make_router(None, part=estimator).consumes("fit", params)
    ):
        raise invalid_parameter(
            min(unused),
            "is passed, but no estimator asks for it. Check the name, or call set_fit_request on "
            "the one that needs it.",
        )


def fit_with_metadata(estimator: Any, X: Any, y: Any, params: Params, method: str = "fit") -> Any:
    """Fit, with the metadata that the estimator asks for."""
    if not params:
        return getattr(estimator, method)(X, y)
    router = make_router(None, part=estimator)
    wanted = {name: params[name] for name in router.consumes("fit", params)}
    with config_context(enable_metadata_routing=True):
        return getattr(estimator, method)(
            X, y, **router.route_params(caller="fit", params=wanted).part.fit
        )
