"""A table that is text on a page, and formatted numbers in a workbook."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio.reporting._format import (
    choose_money_digits,
    format_chance,
    format_fixed,
    format_percent,
    make_money_formatter,
)
from fusedfolio.reporting._section import Section


class ColumnFormat(NamedTuple):
    """How to show a column: a function for `text`, and the number format of an Excel `cell`."""

    text: Callable[[Any], str]
    cell: str = "General"


Columns = dict[str, tuple[Any, ColumnFormat]]  # each column's values and format, by title

TEXT = ColumnFormat(str)
PERCENT = ColumnFormat(format_percent, "0.0%")
CHANCE = ColumnFormat(format_chance, "0%")
DECIMAL = ColumnFormat(format_fixed, "#,##0.00")


def make_money_column(scale: float) -> ColumnFormat:
    """Return the format for a column of amounts of about this size."""
    return ColumnFormat(
        make_money_formatter(scale), f"#,##0.{'0' * choose_money_digits(scale)}".rstrip(".")
    )


def build_table_section(
    title: str, text: str, index: pd.Index, columns: Columns, **fields: Any
) -> Section:
    """Return a section that holds the columns both as text and as numbers for a workbook."""
    values = {name: np.asarray(column) for name, (column, _) in columns.items()}
    numbers = pd.DataFrame(values, index)
    numbers.attrs["formats"] = {name: form.cell for name, (_, form) in columns.items()}
    texts = {name: numbers[name].map(form.text) for name, (_, form) in columns.items()}
    return Section(title, text, pd.DataFrame(texts), numbers=numbers, **fields)
