"""A report's content, whether shown on a terminal or saved."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import invalid_parameter
from fusedfolio.data import format_label
from fusedfolio.files import (
    blank_stale_export,
    build_workbook,
    encode_csv_files,
    explain_write_errors,
    write_all,
)
from fusedfolio.planning import Client
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._sheets import build_sheets

HINDSIGHT = (
    "Hindsight: each period was planned from that period's own returns, which no investor knows in "
    "advance. These figures show the method, not what anyone could have earned."
)
MEASURE_NAMES = {
    "risk_ratio": "Risk ratio (M1)",
    "density": "Density (M2)",
    "transactions": "Transactions (M3)",
    "excess_return": "Excess return (M4)",
    "n_shorts": "Shorts",
}
MEASURES_EXPLAINED = (
    "The risk ratio is the variance of an even split (1/n) over the plan's. Density and "
    "transactions are the holdings and trades made, as shares of all that were possible."
)
REPLAY_COLUMNS = ["ran_out", "periods_paid", "real_wealth", "max_drawdown"]
_OPTIONAL_HEADERS = {
    "orders": ["asset", "action", "shares", "price", "value", "planned"],
    "factors": ["factor", "exposure", "return", "risk", "risk_share"],
    "attribution": ["factor", "exposure", "t_statistic", "return", "risk", "risk_share"],
    "breaches": ["date", "limit", "asset", "bound", "value"],
    "exposures": ["period", "factor", "exposure"],
    "replay": ["start (hindsight)", *REPLAY_COLUMNS],
}


class Document(NamedTuple):
    """A report on a result: text for people, and data for programs.

    Attributes
    ----------
    title : str
        The heading.
    answers : list of (str, str)
        A question each, and its answer in plain words.
    sections : list
        The text, tables and pictures of the page.
    data : dict
        What `to_json` gives.
    tables : dict of DataFrame
        The numbers that a workbook or CSV files get.
    warnings : sequence of str
        Shown above all else.
    heading : sequence of (str, str)
        Such as the client's name and the date.
    client : Client or None
        The client, whose notes and signature lines close the page.
    summary : str
        The answer in a sentence. A report that has one opens with a page for it.
    key_figures : sequence of (str, str)
        A caption each, and a figure to stand beside the summary.
    signatures : bool
        Whether there is a plan for the client to sign.
    """

    title: str
    answers: list[tuple[str, str]]
    sections: list[Section]
    data: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    warnings: Sequence[str] = ()
    heading: Sequence[tuple[str, str]] = ()
    client: Client | None = None
    summary: str = ""
    key_figures: Sequence[tuple[str, str]] = ()
    signatures: bool = True

    def __repr__(self) -> str:
        answers = (f"{question}: {answer}" for question, answer in self.answers)
        return "\n".join(filter(None, (self.title, *self.warnings, self.summary, *answers)))

    def to_json(self) -> str:
        """Return the data and the warnings as JSON, with null for numbers that are not finite.

        Returns
        -------
        str
        """
        summary = {"summary": self.summary} if self.summary else {}
        content = _to_jsonable(self.data | summary | {"warnings": list(self.warnings)})
        return json.dumps(content, allow_nan=False)

    def save(
        self, path: str | Path, *, inputs: Iterable[str | Path] = (), appendix: bool = True
    ) -> list[Path]:
        """Write a page that opens offline, a workbook, or a CSV file per table.

        Parameters
        ----------
        path : str or Path
            Ends in .html, .xlsx or .csv. Further CSV files go beside it, as NAME-trades.csv.
        inputs : iterable of paths
            Files that must not be overwritten.
        appendix : bool, default True
            Whether a page has the appendix on the calculation. For a client it is folded, and is
            printed only if it has been opened.

        Returns
        -------
        list of Path
            The files written. If one cannot be, none is.
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower()
        if suffix in (".html", ".htm"):
            from fusedfolio.reporting._html import render_html  # which loads plotly

            shown = self._replace(
                sections=[each for each in self.sections if appendix or not each.appendix]
            )
            files = {path: render_html(**shown._asdict()).encode(errors="replace")}
        elif suffix == ".xlsx":
            with explain_write_errors(path):
                sheets = build_sheets(self.title, self._list_overview(), self.sections)
                tables, sheets = map(_simplify_dates, (_flatten(self.tables), sheets))
                files = {path: build_workbook(tables, sheets)}
        elif suffix == ".csv":
            files = encode_csv_files(path, _flatten(self.tables))
            for name, header in _OPTIONAL_HEADERS.items():
                if name not in self.tables:
                    files |= blank_stale_export(path, name, header)
        else:
            raise invalid_parameter("path", f"must end in .html, .xlsx or .csv, not {path.name}.")
        write_all(files, list(map(Path, inputs)))
        return list(files)

    def _list_overview(self) -> list[tuple[str, str]]:
        """Return the rows of a workbook's first sheet: heading, warnings, answers and notes."""
        warnings = [("Warning", warning) for warning in self.warnings]
        summary = [("The answer", self.summary)] if self.summary else []
        rows = [*self.heading, *warnings, *summary, *self.answers]
        if self.client and self.client.notes:
            rows.append(("Notes", self.client.notes))
        return rows


def _flatten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables with one row of headings. An asset of several levels gets its name."""
    return {
        name: table.set_axis(list(map(str, table.columns)), axis=1)
        if isinstance(table.columns, pd.MultiIndex)
        else table
        for name, table in tables.items()
    }


def _simplify_dates(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables with dates in local time and periods as text, as a workbook holds them."""

    def simplify(cell: Any) -> Any:
        if isinstance(cell, pd.Period):
            return str(cell)
        return cell.replace(tzinfo=None) if getattr(cell, "tzinfo", None) else cell

    return {
        name: table.map(simplify).rename(index=simplify, columns=simplify)
        for name, table in tables.items()
    }


def _to_jsonable(value: Any) -> Any:
    """Convert to JSON's types: tables to lists of rows, and non-finite numbers to None."""
    if isinstance(value, pd.DataFrame):
        key = str(value.index.name or "row").removesuffix(" (hindsight)").lower()
        rows = zip(value.index, value.to_dict("records"))
        return [_to_jsonable({key: label} | row) for label, row in rows]
    if isinstance(value, dict | pd.Series):
        return {_to_key(key): _to_jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_to_jsonable(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return format_label(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def _to_key(label: Any) -> str:
    return str(label if isinstance(label, tuple) else _to_jsonable(label))
