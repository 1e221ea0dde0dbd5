"""A table that is text on a page, and formatted numbers in a workbook."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio.reporting._document import (
    format_chance,
    format_fixed,
    format_percent,
    money_digits,
    money_format,
)
from fusedfolio.reporting._section import Section


class Form(NamedTuple):
    """How to show a column: a function for `text`, and the number format of an Excel `cell`."""

    text: Callable[[Any], str]
    cell: str = "General"


Columns = dict[str, tuple[Any, Form]]  # each column's values and format, by title

WORDS = Form(str)
PERCENT = Form(format_percent, "0.0%")
CHANCE = Form(format_chance, "0%")
DECIMAL = Form(format_fixed, "#,##0.00")


def money_form(scale: float) -> Form:
    """Return the format for a column of amounts of about this size."""
    return Form(money_format(scale), f"#,##0.{'0' * money_digits(scale)}".rstrip("."))


def tabled(title: str, text: str, index: pd.Index, columns: Columns, **fields: Any) -> Section:
    """Return a section that holds the columns both as text and as numbers for a workbook."""
    values = {name: np.asarray(column) for name, (column, _) in columns.items()}
    numbers = pd.DataFrame(values, index)
    numbers.attrs["formats"] = {name: form.cell for name, (_, form) in columns.items()}
    texts = {name: numbers[name].map(form.text) for name, (_, form) in columns.items()}
    return Section(title, text, pd.DataFrame(texts), numbers=numbers, **fields)
