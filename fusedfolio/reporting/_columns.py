"""A table that is text on a page, and formatted numbers in a workbook."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio.reporting._document import (
    Section,
    format_chance,
    format_fixed,
    format_percent,
    money_digits,
    money_format,
)


class Form(NamedTuple):
    text: Callable[[Any], str]
    cell: str = "General"


Columns = dict[str, tuple[Any, Form]]  # the values and their form, by title

WORDS, PERCENT, CHANCE = Form(str), Form(format_percent, "0.0%"), Form(format_chance, "0%")
DECIMAL = Form(format_fixed, "#,##0.00")


def money_form(scale: float) -> Form:
    return Form(money_format(scale), f"#,##0.{'0' * money_digits(scale)}".rstrip("."))


def tabled(title: str, text: str, index: pd.Index, columns: Columns, **rest: Any) -> Section:
    numbers = pd.DataFrame({name: np.asarray(each) for name, (each, _) in columns.items()}, index)
    numbers.attrs["formats"] = {name: form.cell for name, (_, form) in columns.items()}
    table = pd.DataFrame(
        {name: numbers[name].map(form.text) for name, (_, form) in columns.items()}
    )
    return Section(title, text, table, numbers=numbers, **rest)
