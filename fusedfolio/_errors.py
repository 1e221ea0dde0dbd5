"""The package's errors and warnings."""

import math
from collections.abc import Iterable


class InputError(ValueError):
    """A file, a value or a parameter that cannot be used. The message names the remedy."""


class InfeasibleError(ValueError):
    """No plan meets the request.

    `period` counts from 1. `required` is what `rule` asks for and `reachable` the nearest that
    any plan comes: money for a floor or a withdrawal, a share of wealth for a limit.
    """

    def __init__(
        self,
        message: str,
        period: int = 1,
        rule: str = "",
        required: float = math.nan,
        reachable: float = math.nan,
    ) -> None:
        super().__init__(message)
        self.period, self.rule, self.required, self.reachable = period, rule, required, reachable


class DataWarning(UserWarning):
    """Part of the input was left out."""


class LeverageWarning(UserWarning):
    """The plan borrows heavily."""


class FitFailedWarning(UserWarning):
    """A fit failed during a backtest or a search, which went on without it."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
