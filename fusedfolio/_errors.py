"""The package's errors and warnings."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET = ContextVar("quiet", default=False)


class InputError(ValueError):
    """A file, a value or a parameter that cannot be used. The message names the remedy."""


class ShortHistoryError(InputError):
    """These rows allow no fit, though others might. A backtest records it and goes on."""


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


def warn(message: str, category: type[Warning], stacklevel: int = 2) -> None:
    if not _QUIET.get():
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back `warn`, in this thread alone, around fits whose caller reports on them all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
