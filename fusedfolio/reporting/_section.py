"""One titled part of a document."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd


class Section(NamedTuple):
    title: str
    text: str = ""
    table: pd.DataFrame | None = None  # of text
    figure: Callable[[], Any] | None = None  # drawn only for the report
    facts: Sequence[tuple[str, str]] = ()
    brief: bool = True  # whether the terminal shows it too
    terse: bool = False  # whether it then leaves out the facts
    whole: bool = False  # whether it shows every row of a long table
    numbers: pd.DataFrame | None = None  # the table, for a workbook
    appendix: bool = False
