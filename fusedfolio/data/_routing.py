"""Handing metadata to the inner estimators that ask for it."""

from typing import Any

from sklearn import config_context
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from fusedfolio._validation import as_list, invalid_parameter
from fusedfolio.data._metadata import Params


def make_router(owner: object, **estimators: Any) -> MetadataRouter:
    """Return a router from the owner's fits to the `fit` of each estimator, alone or in a list."""
    given = {
        f"{name}_{k}" if k else name: each
        for name, value in estimators.items()
        for k, each in enumerate(as_list(value))
        if not isinstance(each, str | None)
    }
    mapping = MethodMapping().add(caller="fit", callee="fit")
    if hasattr(owner, "partial_fit"):
        mapping.add(caller="partial_fit", callee="fit")
    return MetadataRouter(owner=type(owner).__name__).add(method_mapping=mapping, **given)


def check_requested(estimator: object, params: Params) -> None:
    """Refuse metadata that neither the estimator nor any part of it asks for."""
    if not params:
        return
    if unused := params.keys() - make_router(None, part=estimator).consumes("fit", params):
        raise invalid_parameter(
            min(unused),
            "is passed, but no estimator asks for it. Check the name, or call set_fit_request on "
            "the one that needs it.",
        )


def fit_with_metadata(estimator: Any, X: Any, y: Any, params: Params, method: str = "fit") -> Any:
    """Call the estimator's `method` with the metadata that its `fit` asks for."""
    fit = getattr(estimator, method)
    if not params:
        return fit(X, y)
    router = make_router(None, part=estimator)
    requested = {name: params[name] for name in router.consumes("fit", params)}
    with config_context(enable_metadata_routing=True):
        return fit(X, y, **router.route_params(caller="fit", params=requested).part.fit)
