"""What a command has to say, apart from where it is shown: terminal, HTML, JSON or a workbook."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio.data import label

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


class Section(NamedTuple):
    title: str
    text: str = ""
    table: pd.DataFrame | None = None  # of text
    figure: Callable[[], Any] | None = None  # drawn only for the report
    facts: Sequence[tuple[str, str]] = ()
    brief: bool = True  # whether the terminal shows it too


class Document(NamedTuple):
    title: str
    answers: list[tuple[str, str]]  # a question each, and its answer in plain words
    sections: list[Section]
    data: dict[str, Any]  # for JSON
    tables: dict[str, pd.DataFrame]  # of numbers, for export
    warnings: Sequence[str] = ()


def percent(value: float, digits: int = 1) -> str:
    return "–" if math.isnan(value) else f"{round(value, digits + 2) + 0.0:.{digits}%}"


def chance(value: float) -> str:
    """A simulation shows nothing to be impossible, or certain."""
    return "<1%" if value < 0.005 else ">99%" if value > 0.995 else percent(value, 0)


def fixed(value: float, digits: int = 2) -> str:
    return "–" if math.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def money_format(scale: float) -> Callable[[float], str]:
    """As many decimals as a wealth of this size needs."""
    digits = 0 if scale >= 5_000 else 2 if scale >= 50 else 4
    return lambda value: fixed(value, digits)


def measure(name: str, value: float) -> str:
    return (
        fixed(value)
        if name == "risk_ratio"
        else fixed(value, 0)
        if name == "n_shorts"
        else percent(value)
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def plain(value: Any) -> Any:
    """As JSON takes it: tables as lists of rows, and null for what is not finite."""
    if isinstance(value, pd.DataFrame):
        key = str(value.index.name or "row").removesuffix(" (hindsight)").lower()
        return [plain({key: at} | row) for at, row in zip(value.index, value.to_dict("records"))]
    if isinstance(value, dict | pd.Series):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return label(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
