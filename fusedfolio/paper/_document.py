"""The paper's tables and figures: published, by its Algorithm 1, and at the true optimum."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fusedfolio._errors import format_list
from fusedfolio._validation import invalid_parameter
from fusedfolio.paper._datasets import SETS, SOURCE, find_sets, read_set
from fusedfolio.paper._experiments import EXHIBITS, Case, Runs, condition_numbers, run_cases
from fusedfolio.reporting import (
    AMBER,
    BLUE,
    HINDSIGHT,
    MEASURE_NAMES,
    RED,
    Document,
    Section,
    apply_style,
    format_fixed,
    format_measure,
    format_percent,
)

_CAPTIONS = {
    "Table 3": "against the index",
    "Table 4": "against 1/n",
    "Figure 1": "wealth as τ1 grows",
    "Figure 2": "wealth as τ2 grows",
}
_DIFFERENCES = (
    "The paper's rule stops Algorithm 1 once its constraints hold, short of the optimum. Density "
    "and transactions follow the paper's printed definitions and come out below its tables; the "
    "cause is not known."
)


def reproduce(
    folder: str | Path, sets: Iterable[str] | None = None, n_jobs: int | None = None
) -> Document:
    """Reproduce the paper's Tables 2 to 4 and Figures 1 and 2, all with hindsight.

    Parameters
    ----------
    folder : str or Path
        Holds the data of Bruni et al., doi:10.1016/j.dib.2016.06.031, as .mat or CSV files.
    sets : iterable of str, optional
        Only these data sets, such as ["DowJones"].
    n_jobs : int, optional
        Processes; -1 for all cores.

    Returns
    -------
    Document
    """
    paths = find_sets(Path(folder).expanduser())
    wanted = list(paths) if sets is None else list(sets)
    if unknown := [name for name in wanted if name not in paths]:
        reason = f"names {format_list(unknown)}, but {folder} has {format_list(paths)}."
        raise invalid_parameter("sets", reason)
    data = {name: read_set(path) for name, path in paths.items() if name in wanted}
    coverage = f"{format_list(data)}, read as weekly returns. "
    if absent := format_list(name for name in SETS if name not in paths):
        coverage += f"Not found: {absent}. "
    return _build_document(condition_numbers(data), run_cases(data, n_jobs), coverage + SOURCE)


def _build_document(conditions: pd.DataFrame, runs: Runs, coverage: str) -> Document:
    """Return the report: Table 2, then each table or figure for which some case was run."""
    tables = {"table2": conditions}
    shown = conditions.map("{:.4e}".format).where(np.isfinite(conditions), "singular")
    note = "For a singular matrix, the published figure is rounding noise."
    sections = [Section("Table 2: condition numbers", note, shown)]
    for name, published in EXHIBITS.items():
        cases = [case for case in published if case in runs]
        if not cases:
            continue
        table = _compare_with_published(published, runs, cases)
        tables[name.lower().replace(" ", "")] = table
        plot = partial(_plot_wealth, name, runs, cases) if name.startswith("Figure") else None
        sections.append(Section(f"{name}: {_CAPTIONS[name]}", "", _format_comparison(table), plot))
    data: dict[str, Any] = tables | {"hindsight": True, "wealth": []}
    for case, results in runs.items():
        wealth = {solver: result["wealth"] for solver, result in results.items()}
        data["wealth"].append(case._asdict() | {"floors": results["optimum"]["floors"]} | wealth)
    agreement = _describe_agreement(runs)
    answers = [("Data", coverage), ("Agreement", agreement), ("Differences", _DIFFERENCES)]
    title = "The paper, reproduced (hindsight)"
    return Document(title, answers, sections, data, tables, [HINDSIGHT])


def _describe_agreement(runs: Runs) -> str:
    """Say how many of Table 4's risk ratios Algorithm 1 reproduces."""
    agrees = [
        f"{runs[case]['Algorithm 1']['risk_ratio']:.4f}" == f"{published['risk_ratio']:.4f}"
        for case, published in EXHIBITS["Table 4"].items()
        if case in runs
    ]
    count = f"{sum(agrees)} of Table 4's {len(agrees)}"
    return f"Algorithm 1 gives {count} risk ratios for these sets to four decimals."


def _compare_with_published(
    published: dict[Case, dict[str, float]], runs: Runs, cases: list[Case]
) -> pd.DataFrame:
    """Return for each case a row of the published measures, if any, and a row for each solver."""
    numeric = (*MEASURE_NAMES, "iterations")
    rows = []
    for case in cases:
        for source, values in ({"published": published[case]} | runs[case]).items():
            if values:
                measures = {name: values.get(name) for name in (*numeric, "status")}
                rows.append(case._asdict() | {"source": source} | measures)
    table = pd.DataFrame(rows).astype(dict.fromkeys(numeric, float))
    return table.set_index("data").rename_axis("data (hindsight)")


def _format_comparison(table: pd.DataFrame) -> pd.DataFrame:
    """Format `_compare_with_published`'s table as text, labelling only each case's first row."""
    rows = table.reset_index(names="data")
    shown = pd.DataFrame({"Source": rows["source"]})
    shown["M1"] = [format_fixed(value, 4) for value in rows["risk_ratio"]]
    digits = np.where(rows["source"] == "published", 0, 1).tolist()
    for title, name in (("M2", "density"), ("M3", "transactions"), ("M4", "excess_return")):
        shown[title] = list(map(format_percent, rows[name], digits))
    shown["Shorts"] = [format_measure("n_shorts", value) for value in rows["n_shorts"]]
    shown["Iterations"] = [format_fixed(value, 0) for value in rows["iterations"]]
    cases = pd.Series([f"{row.data}, {row.tau1:g}, {row.tau2:g}" for row in rows.itertuples()])
    return shown.set_axis(pd.Index(cases.mask(cases.duplicated(), ""), name="Data, τ1, τ2"))


def _plot_wealth(title: str, runs: Runs, cases: list[Case]) -> go.Figure:
    """Plot each case's floors and both solvers' wealth, three cases to a row."""
    titles = [f"{data}, {bench}<br>τ1 {tau1:g}, τ2 {tau2:g}" for data, bench, tau1, tau2 in cases]
    spacing = {"horizontal_spacing": 0.03, "vertical_spacing": 0.2}
    figure = make_subplots(len(cases) // 3, 3, subplot_titles=titles, shared_yaxes=True, **spacing)
    for k, case in enumerate(cases):
        lines = {
            "Floor": (runs[case]["optimum"]["floors"], {"color": RED, "dash": "dot"}),
            "Algorithm 1": (runs[case]["Algorithm 1"]["wealth"], {"color": AMBER, "width": 4}),
            "Optimum": (runs[case]["optimum"]["wealth"], {"color": BLUE, "width": 1.5}),
        }
        for name, (wealth, line) in lines.items():
            shared = {"name": name, "legendgroup": name, "showlegend": k == 0, "mode": "lines"}
            figure.add_scatter(y=[1, *wealth], line=line, row=k // 3 + 1, col=k % 3 + 1, **shared)
    figure.update_annotations(font_size=10)
    apply_style(figure, f"{title}: wealth by year", hindsight=True, height=120 + 80 * len(cases))
    return figure.update_layout(margin_t=85)
