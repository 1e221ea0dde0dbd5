"""The paper's tables and figures: published, by its Algorithm 1, and at the true optimum."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fusedfolio._errors import format_list
from fusedfolio._validation import invalid_parameter
from fusedfolio.paper._datasets import SETS, SOURCE, find_sets, read_set
from fusedfolio.paper._experiments import EXHIBITS, Case, condition_numbers, run_cases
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

Runs = dict[Case, dict[str, dict[str, Any]]]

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
    """The paper's Tables 2 to 4 and Figures 1 and 2, all with hindsight.

    Parameters
    ----------
    folder : str or Path
        Holds the data of Bruni et al., doi:10.1016/j.dib.2016.06.031, as .mat or CSV files.
    sets : iterable of str, optional
        Only these, such as ["DowJones"].
    n_jobs : int, optional
        Processes; -1 for all cores.

    Returns
    -------
    Document
    """
    paths = find_sets(Path(folder).expanduser())
    wanted = list(paths if sets is None else sets)
    if unknown := [name for name in wanted if name not in paths]:
        raise invalid_parameter(
            "sets", f"names {format_list(unknown)}, but {folder} has {format_list(paths)}."
        )
    data = {name: read_set(path) for name, path in paths.items() if name in wanted}
    coverage = f"{format_list(data)}, read as weekly returns. "
    if absent := format_list(name for name in SETS if name not in paths):
        coverage += f"Not found: {absent}. "
    return _build_document(condition_numbers(data), run_cases(data, n_jobs), coverage + SOURCE)


def _build_document(conditions: pd.DataFrame, runs: Runs, coverage: str) -> Document:
    tables = {"table2": conditions}
    shown = conditions.map(lambda value: f"{value:.4e}" if math.isfinite(value) else "singular")
    sections = [
        Section(
            "Table 2: condition numbers",
            "For a singular matrix, the published figure is rounding noise.",
            shown,
        )
    ]
    for name, published in EXHIBITS.items():
        if cases := [case for case in published if case in runs]:
            table = tables[name.lower().replace(" ", "")] = _compare_with_published(
                published, runs, cases
            )
            figure = partial(_plot_wealth, name, runs, cases) if name.startswith("Figure") else None
            sections.append(
                Section(f"{name}: {_CAPTIONS[name]}", "", _format_comparison(table), figure)
            )
    data: dict[str, Any] = tables | {"hindsight": True}
    data["wealth"] = [
        case._asdict()
        | {"floors": run["optimum"]["floors"]}
        | {name: each["wealth"] for name, each in run.items()}
        for case, run in runs.items()
    ]
    answers = [
        ("Data", coverage),
        ("Agreement", _describe_agreement(runs)),
        ("Differences", _DIFFERENCES),
    ]
    return Document(
        "The paper, reproduced (hindsight)", answers, sections, data, tables, [HINDSIGHT]
    )


def _describe_agreement(runs: Runs) -> str:
    same = [
        f"{runs[case]['Algorithm 1']['risk_ratio']:.4f}" == f"{values['risk_ratio']:.4f}"
        for case, values in EXHIBITS["Table 4"].items()
        if case in runs
    ]
    return (
        f"Algorithm 1 gives {sum(same)} of Table 4's {len(same)} risk ratios for these sets to "
        "four decimals."
    )


def _compare_with_published(
    published: dict[Case, dict[str, float]], runs: Runs, cases: list[Case]
) -> pd.DataFrame:
    rows = [
        case._asdict()
        | {"source": source}
        | {name: values.get(name) for name in (*MEASURE_NAMES, "iterations", "status")}
        for case in cases
        for source, values in ({"published": published[case]} | runs[case]).items()
        if values
    ]
    return (
        pd.DataFrame(rows)
        .astype(dict.fromkeys((*MEASURE_NAMES, "iterations"), float))
        .set_index("data")
        .rename_axis("data (hindsight)")
    )


def _format_comparison(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.reset_index(names="data")
    shown = pd.DataFrame(
        {
            "Source": rows["source"],
            "M1": rows["risk_ratio"].map(lambda value: format_fixed(value, 4)),
        }
    )
    for title, name in (("M2", "density"), ("M3", "transactions"), ("M4", "excess_return")):
        shown[title] = [
            format_percent(value, int(source != "published"))
            for value, source in zip(rows[name], rows["source"])
        ]
    shown["Shorts"] = [format_measure("n_shorts", value) for value in rows["n_shorts"]]
    shown["Iterations"] = rows["iterations"].map(lambda value: format_fixed(value, 0))
    cases = pd.Series([f"{row.data}, {row.tau1:g}, {row.tau2:g}" for row in rows.itertuples()])
    return shown.set_axis(pd.Index(cases.mask(cases.duplicated(), ""), name="Data, τ1, τ2"))


def _plot_wealth(title: str, runs: Runs, cases: list[Case]) -> go.Figure:
    titles = [
        f"{case.data}, {case.benchmark}<br>τ1 {case.tau1:g}, τ2 {case.tau2:g}" for case in cases
    ]
    figure = make_subplots(
        len(cases) // 3,
        3,
        subplot_titles=titles,
        shared_yaxes=True,
        horizontal_spacing=0.03,
        vertical_spacing=0.2,
    )
    for k, case in enumerate(cases):
        lines = {
            "Floor": (runs[case]["optimum"]["floors"], {"color": RED, "dash": "dot"}),
            "Algorithm 1": (runs[case]["Algorithm 1"]["wealth"], {"color": AMBER, "width": 4}),
            "Optimum": (runs[case]["optimum"]["wealth"], {"color": BLUE, "width": 1.5}),
        }
        for name, (wealth, line) in lines.items():
            shared = {"name": name, "legendgroup": name, "showlegend": not k, "mode": "lines"}
            figure.add_scatter(y=[1, *wealth], line=line, row=k // 3 + 1, col=k % 3 + 1, **shared)
    figure.update_annotations(font_size=10)
    return apply_style(
        figure, f"{title}: wealth by year", True, 120 + 80 * len(cases)
    ).update_layout(margin_t=85)
