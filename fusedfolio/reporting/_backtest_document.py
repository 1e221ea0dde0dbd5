"""A backtest in plain words, tables and pictures."""

from collections.abc import Callable, Iterator

import pandas as pd

from fusedfolio._errors import format_list
from fusedfolio.data import format_label
from fusedfolio.estimator import Estimator, find_planner
from fusedfolio.evaluation import TauSearchCV
from fusedfolio.planning import Client
from fusedfolio.reporting._assumptions import (
    UNLIKELY_RETURN,
    assumptions,
    penalties,
    plans_from_sample_mean,
    unlikely,
)
from fusedfolio.reporting._document import (
    MEASURE_NAMES,
    MEASURES_EXPLAINED,
    Document,
    Section,
    format_chance,
    format_count,
    format_fixed,
    format_measure,
    format_percent,
    money_format,
    setting,
)
from fusedfolio.reporting._plan_document import heading
from fusedfolio.reporting._plots import plot_backtest
from fusedfolio.simulation import BacktestResult, compare

_ON_EXPECTED_WEALTH = "A floor is on expected wealth, so it is often missed."
_AT_A_CONFIDENCE = "Each floor was to hold with the chance shown, so some are missed."
_EXCESS = (
    "Excess return is over the plan's benchmark, but another optimiser's is over 1/n. To compare "
    "them, read the final wealth."
)
_SURVIVORS = (
    "If the data hold only companies that survived to the last date, every return here is too high."
)


def backtest_report(
    result: BacktestResult,
    others: dict[str, BacktestResult] | None = None,
    *,
    estimator: Estimator | None = None,
    source: str = "",
    facts: dict[str, str] | None = None,
    client: Client | None = None,
) -> Document:
    """What `fusedfolio backtest` says and writes.

    Parameters
    ----------
    result : BacktestResult
        The strategy's.
    others : dict of BacktestResult, optional
        Further strategies on the same rows, by name.
    estimator : optional
        The one that was tested, whose settings are then listed.
    source : str, optional
        Where the data come from.
    facts : dict of str, optional
        More assumptions to list.
    client : Client, optional
        For whom it was run.

    Returns
    -------
    Document
    """
    others, facts = others or {}, _settings(estimator, source) | (facts or {})
    summary, money = (
        compare({"plan": result} | others),
        money_format(result.initial_wealth + result.deposited),
    )
    sections = [
        Section(
            "Side by side",
            f"After costs. {MEASURES_EXPLAINED} {_EXCESS} {_SURVIVORS}",
            _summary_table(summary, money),
            lambda: plot_backtest(result, others),
        ),
        Section(
            "Floors as planned, and what came about",
            _AT_A_CONFIDENCE if "confidence" in result.floors else _ON_EXPECTED_WEALTH,
            _floors_table(result, money),
        ),
        Section(
            "Rebalancings",
            "Turnover is purchases plus sales, as a share of wealth.",
            _rebalancings(result),
            brief=False,
        ),
        *_incidents(result, money),
        Section("Assumptions", facts=list(facts.items()), brief=False),
    ]
    trading = pd.concat([result.turnover, result.costs], axis=1)
    paths = {
        name: each.wealth
        for name, each in ({"wealth": result} | others | result.benchmarks).items()
    }
    tables = {
        "summary": summary.rename_axis("figure"),
        "wealth": pd.DataFrame({"return": result.returns} | paths),
        "weights": result.weights,
        "trading": trading,
        "floors": result.floors,
    }
    data = {name: table for name, table in tables.items() if name not in ("summary", "weights")} | {
        "summary": summary.to_dict(),
        "metrics": result.metrics,
        "weights": dict(zip(result.weights.index, result.weights.to_dict("records"))),
        "failures": result.failures,
        "out_of_reach": result.out_of_reach,
        "delistings": result.delistings.to_dict("records"),
        "parameters": result.parameters,
        "ruined": result.ruined,
        "deposited": result.deposited,
        "withdrawn": result.withdrawn,
    }
    title = "A backtest, with hindsight" if result.hindsight else "A backtest, without hindsight"
    answers = _answers(result, summary, money)
    caveats, head = list(_caveats(result, estimator)), heading(client, None) if client else []
    return Document(title, answers, sections, data, tables, caveats, head, client)


def _caveats(result: BacktestResult, estimator: Estimator | None) -> Iterator[str]:
    planner = None if estimator is None else find_planner(estimator)
    assumed = result.floors["assumed_return"].mean() if "assumed_return" in result.floors else 0
    if planner is not None and plans_from_sample_mean(planner) and assumed > UNLIKELY_RETURN:
        yield unlikely(assumed)


def _settings(estimator: Estimator | None, source: str) -> dict[str, str]:
    planner = None if estimator is None else find_planner(estimator)
    if planner is None:
        return {"Data": source} if source else {}
    facts = assumptions(planner, source, None) | penalties(planner)
    if isinstance(estimator, TauSearchCV):
        facts["Penalties"] = "chosen at each date by a search on earlier rows"
    return facts


def _answers(
    result: BacktestResult, summary: pd.DataFrame, money: Callable[[float], str]
) -> list[tuple[str, str]]:
    own, naive, rows = summary.iloc[:, 0], summary["1/n"], result.wealth.index
    lesser = "less" if own["annual_return"] < naive["annual_return"] else "more"
    flows = {"paid in": result.deposited, "taken out": result.withdrawn}
    paid = " and ".join(f"{money(amount)} {way}" for way, amount in flows.items() if amount)
    paid = paid and f", with {paid} on the way"
    answers = [
        (
            "What it earned",
            f"From {format_label(rows[0])} to {format_label(rows[-1])}, wealth went from "
            f"{money(result.initial_wealth)} to {money(own['final_wealth'])}{paid}. "
            "The return was "
            f"{format_percent(own['annual_return'])} a year, {lesser} than the "
            f"{format_percent(naive['annual_return'])} of an even split (1/n).",
        ),
        (
            "At what risk",
            f"Volatility was {format_percent(own['annual_volatility'])} a year and the worst fall "
            f"{format_percent(own['max_drawdown'])}, against "
            f"{format_percent(naive['annual_volatility'])} and "
            f"{format_percent(naive['max_drawdown'])} for 1/n.",
        ),
        (
            "With how much trading",
            f"{format_percent(own['annual_turnover'], 0)} of wealth a year, against "
            f"{format_percent(naive['annual_turnover'], 0)} for 1/n. Costs and fees came to "
            f"{money(own['costs_paid'])}.",
        ),
    ]
    if len(assumed := result.floors.filter(like="assumed").mean().dropna()):
        returns, volatility = map(format_percent, assumed)
        answers.append(
            (
                "What it assumed",
                f"On average, a return of {returns} a year with a volatility of {volatility}.",
            )
        )
    if len(met := result.floors["met"][result.floors["floor"] > 0]):
        answers.append(
            (
                "The floors",
                f"Wealth reached {met.sum()} of the {format_count(len(met), 'floor')} that fell "
                "due.",
            )
        )
    if result.ruined is not None:
        answers.insert(0, ("Ruin", f"The wealth ran out on {format_label(result.ruined)}."))
    return answers


def _summary_table(summary: pd.DataFrame, money: Callable[[float], str]) -> pd.DataFrame:
    forms: dict[str, tuple[str, Callable[[float], str]]] = {
        "final_wealth": ("Final wealth", money),
        "annual_return": ("Return a year", format_percent),
        "annual_volatility": ("Volatility a year", format_percent),
        "sharpe_ratio": ("Sharpe ratio", format_fixed),
        "sharpe_difference": ("Less 1/n's", format_fixed),
        "sharpe_difference_low": ("95% interval, from", format_fixed),
        "sharpe_difference_high": ("95% interval, to", format_fixed),
        "tracking_error": ("Tracking error", format_percent),
        "information_ratio": ("Information ratio", format_fixed),
        "beta": ("Beta", format_fixed),
        "max_drawdown": ("Worst fall", format_percent),
        "annual_turnover": ("Turnover a year", format_percent),
        "costs_paid": ("Costs paid", money),
    }
    rows = {
        title: summary.loc[key].map(form)
        for key, (title, form) in forms.items()
        if key in summary.index
    }
    rows |= {
        title: [format_measure(key, value) for value in summary.loc[key]]
        for key, title in MEASURE_NAMES.items()
    }
    return pd.DataFrame(rows, summary.columns).T


def _floors_table(result: BacktestResult, money: Callable[[float], str]) -> pd.DataFrame | None:
    floors = result.floors
    table = floors[["floor", "expected", "wealth"]].map(money).rename(columns=str.capitalize)
    if "confidence" in floors:
        table["Chance"] = floors["confidence"].map(format_chance)
    table["Met"] = floors["met"].map({True: "yes", False: "no"})
    return table.rename(index=format_label).rename_axis("Date") if len(table) else None


def _rebalancings(result: BacktestResult) -> pd.DataFrame:
    table = pd.DataFrame({"Assets": (result.weights != 0).sum(axis=1).map(str)})
    table["Turnover"], table["Costs"] = (
        result.turnover.map(format_percent),
        result.costs.map(lambda cost: format_percent(cost, 3)),
    )
    for name, column in result.parameters.items():
        table[name.replace("tau", "τ")] = column.map(setting)
    return table.fillna("–").rename(index=format_label).rename_axis("Date")


def _incidents(result: BacktestResult, money: Callable[[float], str]) -> list[Section]:
    sold = [
        f"{asset} for {money(value)} ({format_label(date)})"
        for date, asset, value in result.delistings.itertuples(index=False)
    ]
    failures = [(format_label(date), error) for date, error in result.failures.items()]
    delisted = Section(
        "Sold because no longer quoted", f"At the last price: {format_list(sold, 30)}."
    )
    failed = Section("Fits that failed", "The holdings were then kept.", facts=failures)
    return [section for section, cases in ((delisted, sold), (failed, failures)) if cases]
