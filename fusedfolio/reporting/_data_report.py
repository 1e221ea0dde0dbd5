"""What the data hold, and what looks wrong with them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio.data import (
    Finding,
    History,
    describe_findings,
    format_label,
    inspect_data,
    parse_frequency_title,
    read_history,
)
from fusedfolio.reporting._document import Document, Section, format_count, format_percent


def data_report(X: Any, rows_per_year: int | None = None) -> Document:
    """What `fusedfolio check` says: each asset's span, gaps, return and volatility, and any faults.

    Parameters
    ----------
    X : DataFrame or array
        Simple returns, a row per date.
    rows_per_year : int, optional
        By default from the dates.

    Returns
    -------
    Document
        Its `data["findings"]` has the kind, asset, description and remedy of each.
    """
    history = read_history(X)
    return build_data_document(history, rows_per_year, inspect_data(history, rows_per_year))


def build_data_document(
    history: History, rows_per_year: int | None, findings: Sequence[Finding]
) -> Document:
    rows_per_year = rows_per_year or history.rows_per_year or parse_frequency_title(history.rows)
    table = pd.DataFrame(
        [_summarise_asset(column, history.rows, rows_per_year) for column in history.values.T],
        history.assets.rename("asset"),
    )
    shown = (
        table.assign(**{name: table[name].map(format_percent) for name in ("return", "volatility")})
        .fillna("–")
        .astype(str)
    )
    verdict = (
        f"{format_count(len(findings), 'thing')} to look at."
        if findings
        else "Nothing looks wrong."
    )
    note = (
        "Gaps are rows with no value between the first and the last. The return compounds, and "
        "both it and the volatility are per year."
    )
    return Document(
        f"A check of {format_count(len(table), 'asset')}",
        [("Verdict", verdict)],
        [Section("The assets", note, shown.rename(columns=str.capitalize).rename_axis("Asset"))],
        {
            "rows_per_year": rows_per_year,
            "assets": table,
            "findings": [each._asdict() | {"remedy": each.remedy} for each in findings],
        },
        {"assets": table},
        describe_findings(list(findings)),
    )


def _summarise_asset(returns: Any, rows: pd.Index, rows_per_year: int | None) -> dict[str, Any]:
    quoted = np.flatnonzero(~np.isnan(returns))
    if not quoted.size:
        return {
            "first": None,
            "last": None,
            "rows": 0,
            "gaps": 0,
            "return": np.nan,
            "volatility": np.nan,
        }
    span, own = quoted[-1] + 1 - quoted[0], returns[quoted]
    years = span / rows_per_year if rows_per_year else np.nan
    if (
        isinstance(rows, pd.DatetimeIndex) and rows_per_year and len(own) > 1
    ):  # its own rows may be denser
        years = (
            (rows[quoted[-1]] - rows[quoted[0]])
            / pd.Timedelta(days=365.25)
            * len(own)
            / (len(own) - 1)
        )
    with np.errstate(all="ignore"):
        growth = np.expm1(np.log1p(own).sum() / years)
    return {
        "first": format_label(rows[quoted[0]]),
        "last": format_label(rows[quoted[-1]]),
        "rows": len(own),
        "gaps": span - len(own),
        "return": growth,
        "volatility": own.std(ddof=1) * np.sqrt(len(own) / years) if len(own) > 1 else np.nan,
    }
