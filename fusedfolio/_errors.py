"""The package's errors and warnings."""

import math
import string
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any

_QUIET = ContextVar("quiet", default=False)


class Parameter(str):
    """A parameter as a message names it: `n_periods`, or with a value, `min_weights=0`."""

    @property
    def name(self) -> str:
        return self.partition("=")[0]


class Advice(str):
    """A remedy for Python callers. The command line shows `otherwise` in its place."""

    otherwise: str


class Message(str):
    """Text that knows its `parts`, so that the command line can word parameters as options."""

    parts: tuple[str, ...]


def format_message(template: str, *values: object) -> Message:
    """Fill a template as `str.format` does, but keep each named field as a `Parameter`.

    For example, `format_message("Lower {n_paths} to {}.", 9)`.
    """
    parts = []
    remaining = iter(values)
    for text, name, format_spec, conversion in string.Formatter().parse(template):
        parts.append(text)
        if name:
            parts.append(Parameter(name))
        elif name is not None:
            value = next(remaining)
            if conversion:
                parts.append(repr(value))
            elif isinstance(value, str | Exception):
                parts += split_message(value)
            else:
                parts.append(format(value, format_spec or ""))
    return _join_parts(parts)


def advise(text: str, otherwise: str = "") -> Advice:
    """Return a remedy that reads as `text` in Python, and as `otherwise` on the command line."""
    advice = Advice(text)
    advice.otherwise = otherwise
    return advice


def join_messages(sentences: Iterable[str | Exception]) -> Message:
    """Join sentences with spaces, keeping the parameters that they name."""
    parts = [part for sentence in sentences for part in (" ", *split_message(sentence))]
    return _join_parts(parts[1:])


def split_message(source: str | Exception) -> tuple[str, ...]:
    """Return the parts of a text, an error or a warning. Plain text is one part."""
    if isinstance(source, Exception) and source.args and isinstance(source.args[0], Message):
        source = source.args[0]
    if isinstance(source, Exception):
        return (str(source),)
    return source.parts if isinstance(source, Message) else (source,)


def _join_parts(parts: list[str]) -> Message:
    message = Message("".join(parts))
    message.parts = tuple(parts)
    return message


class _ParameterError(ValueError):
    """An error that knows which parameters its message names."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that the message names, in its order, with the data `X` last."""
        names = [part.name for part in split_message(self) if isinstance(part, Parameter)]
        return tuple(sorted(dict.fromkeys(names), key=lambda name: name == "X"))

    @property
    def parameter(self) -> str | None:
        """The first of `parameters`, or None."""
        return next(iter(self.parameters), None)


class InputError(_ParameterError):
    """A file, a value or a parameter that cannot be used. The message names the remedy.

    Attributes
    ----------
    parameter : str or None
        The parameter that is wrong, or that would put it right.
    parameters : tuple of str
        Every parameter that the message names.
    """


class ShortHistoryError(InputError):
    """The rows allow no fit, though other rows might. A backtest records it and goes on."""


class InfeasibleError(_ParameterError):
    """No plan meets the request.

    Parameters
    ----------
    message : str
        What cannot be met, and the remedy.
    period : int
        The first period that fails, counted from 1.
    rule : str
        "floor", "withdrawal", "confidence", or the limit's name.
    required, reachable : float
        What the rule asks for, and the nearest that any plan comes: money for a floor or a
        withdrawal, a probability for the confidence, a weight for a limit.

    Notes
    -----
    Each but the message is also an attribute, as are `InputError`'s `parameter` and `parameters`.
    For a confidence, `remedies` is the part of the message that says what would be feasible.
    `changes` has each of those remedies as the parameters to set, by its description.
    """

    remedies = ""
    changes: Mapping[str, dict[str, Any]] = MappingProxyType({})

    def __init__(
        self,
        message: str,
        period: int = 1,
        rule: str = "",
        required: float = math.nan,
        reachable: float = math.nan,
    ) -> None:
        super().__init__(message)
        self.period = period
        self.rule = rule
        self.required = required
        self.reachable = reachable


def reword(error: InfeasibleError, message: str) -> InfeasibleError:
    """Return a copy of the error with another message."""
    reworded = InfeasibleError(message)
    vars(reworded).update(vars(error))
    return reworded


class DataWarning(UserWarning):
    """Part of the input was left out, or may not mean what it was taken to."""


class LeverageWarning(UserWarning):
    """The plan borrows heavily."""


class RiskWarning(UserWarning):
    """The plan is riskier or poorer than it need be, or had to depart from what was asked."""


class MethodWarning(RiskWarning):
    """A `RiskWarning` about the method alone, which a client's report puts in the appendix."""


class FitFailedWarning(UserWarning):
    """A fit failed during a backtest or a search, which went on without it."""


def warn(message: str, category: type[Warning], stacklevel: int = 2) -> None:
    warn_all([(message, category)], stacklevel + 1)


def warn_all(diagnostics: Iterable[tuple[str, type[Warning]]], stacklevel: int = 2) -> None:
    """Issue each (message, category). Under `suppress_warnings`, a generator is not even run."""
    if not _QUIET.get():
        for message, category in diagnostics:
            warnings.warn(message, category, stacklevel=stacklevel + 1)


def is_quiet() -> bool:
    """Tell whether this thread is under `suppress_warnings`."""
    return _QUIET.get()


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Silence `warn` in this thread, for fits whose caller reports on them all together."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def format_list(items: Iterable[object], max_items: int = 8, separator: str = ", ") -> str:
    """Join the first `max_items` items for a message, and count the rest: "A, B and 3 more"."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - max_items} more" if len(names) > max_items else ""
    return separator.join(names[:max_items]) + rest
