"""A fitted estimator's report, with a search's grid ahead of the plan that it chose."""

import pandas as pd

from fusedfolio.estimator import Estimator, get_fitted_planner
from fusedfolio.evaluation import TauSearchCV, paper_rule
from fusedfolio.planning import Client, Orders
from fusedfolio.reporting._document import (
    MEASURE_NAMES,
    MEASURES_EXPLAINED,
    Document,
    Section,
    format_count,
    format_measure,
    setting,
)
from fusedfolio.reporting._plan_document import plan_document
from fusedfolio.reporting._plots import plot_tau_grid


def plan_report(
    model: Estimator,
    odds: pd.DataFrame | None = None,
    orders: Orders | None = None,
    *,
    source: str = "",
    client: Client | None = None,
) -> Document:
    """What `fusedfolio plan` and `fusedfolio search` say and write.

    Parameters
    ----------
    model : FusedLassoMultiPeriod, or a Pipeline or TauSearchCV that ends in one
        Fitted.
    odds : DataFrame, optional
        From `simulate`.
    orders : Orders, optional
        From `orders`.
    source : str, optional
        Where the data come from.
    client : Client, optional
        Whose plan it is; by default the one it was saved with.

    Returns
    -------
    Document
    """
    planner = get_fitted_planner(model)
    plan = plan_document(planner, odds, orders, source, client or getattr(planner, "client_", None))
    return _with_search(model, plan) if isinstance(model, TauSearchCV) else plan


def _with_search(search: TauSearchCV, plan: Document) -> Document:
    table = search.results_table()
    text = (
        "An unbeaten candidate is one that no other beats on all four measures. "
        f"{MEASURES_EXPLAINED}"
    )
    grid = Section("The candidates", text, _candidates(search), lambda: plot_tau_grid(search))
    rest = [section._replace(brief=False) for section in plan.sections[:-1]]
    return plan._replace(
        title=f"The choice of τ. {plan.title}",
        answers=[("The choice", _the_choice(search)), *plan.answers],
        sections=[grid, *rest, plan.sections[-1]],
        data={"best_params": search.best_params_, "candidates": table} | plan.data,
        tables={"candidates": table} | plan.tables,
    )


def _candidates(search: TauSearchCV) -> pd.DataFrame:
    table = search.results_table()
    shown = pd.DataFrame(search.cv_results_["params"]).map(setting).rename(columns=_symbol)
    for name, title in MEASURE_NAMES.items():
        shown[title] = [format_measure(name, value) for value in table[name]]
    shown["Verdict"] = table["unbeaten"].map({True: "unbeaten", False: ""})
    shown.loc[search.best_index_, "Verdict"] = "chosen"
    return shown.set_index(shown.columns[0])


def _the_choice(search: TauSearchCV) -> str:
    chosen = (f"{_symbol(name)} = {setting(value)}" for name, value in search.best_params_.items())
    how = (
        "on the rows it was fitted to" if search.cv == "in_sample" else "by a walk-forward backtest"
    )
    rule = f"the best {search.refit}" if isinstance(search.refit, str) else "your own rule"
    if search.refit is paper_rule and search.scoring is None:
        rule = "the paper's rule: fewest shorts, then the best mean rank"
    return (
        f"{' and '.join(chosen)}, by {rule}. Each of "
        f"{format_count(len(search.cv_results_['params']), 'candidate')} was scored {how}. The "
        "winner's "
        "own scores flatter it; a backtest of the search judges the search itself."
    )


def _symbol(parameter: str) -> str:
    return parameter.split("__")[-1].replace("tau", "τ")
