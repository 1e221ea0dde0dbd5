"""The package's errors and warnings."""

import math
import string
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET = ContextVar("quiet", default=False)


class Parameter(str):
    """A parameter as a message names it: `n_periods`, or with a value, `min_weights=0`."""

    @property
    def name(self) -> str:
        return self.partition("=")[0]


class Advice(str):
    """Words that only someone writing Python can act on. Others are told `otherwise`."""

    otherwise: str


class Message(str):
    """Text that knows its `parts`, so that the command line can word parameters as options."""

    parts: tuple[str, ...]


def format_message(template: str, *values: object) -> Message:
    """`str.format`, where a named field is a parameter: `phrase("Lower {n_paths} to {}.", 9)`."""
    parts, rest = [], iter(values)
    for text, name, form, conversion in string.Formatter().parse(template):
        parts.append(text)
        if name:
            parts.append(Parameter(name))
        elif name is not None:
            value = repr(next(rest)) if conversion else next(rest)
            parts += (
                split_message(value)
                if isinstance(value, str | Exception)
                else [format(value, form or "")]
            )
    return _join_parts(parts)


def advise(text: str, otherwise: str = "") -> Advice:
    made = Advice(text)
    made.otherwise = otherwise
    return made


def join_messages(sentences: Iterable[str | Exception]) -> Message:
    return _join_parts([part for each in sentences for part in (" ", *split_message(each))][1:])


def split_message(source: str | Exception) -> tuple[str, ...]:
    """The parts of a text, or of an error's or a warning's."""
    if isinstance(source, Exception):
        source = (
            source.args[0] if source.args and isinstance(source.args[0], Message) else str(source)
        )
    return source.parts if isinstance(source, Message) else (source,)


def _join_parts(parts: list[str]) -> Message:
    message = Message("".join(parts))
    message.parts = tuple(parts)
    return message


class _ParameterError(ValueError):
    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that the message names, in its order, with the data `X` last."""
        names = dict.fromkeys(
            part.name for part in split_message(self) if isinstance(part, Parameter)
        )
        return tuple(sorted(names, key=lambda name: name == "X"))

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
        All that the message names.
    """


class ShortHistoryError(InputError):
    """These rows allow no fit, though others might. A backtest records it and goes on."""


class InfeasibleError(_ParameterError):
    """No plan meets the request.

    Parameters
    ----------
    message : str
        What cannot be met, and the remedy.
    period : int
        The first that fails, counted from 1.
    rule : str
        "floor", "withdrawal", "confidence", or the limit's name.
    required, reachable : float
        What the rule asks for, and the nearest that any plan comes: money for a floor or a
        withdrawal, a chance for the confidence, a share of wealth for a limit.

    Each but the message is also an attribute, as are `InputError`'s `parameter` and `parameters`.
    For a confidence, `remedies` is the part of the message that says what would do.
    """

    remedies = ""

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


def reword(error: InfeasibleError, message: str) -> InfeasibleError:
    return InfeasibleError(message, error.period, error.rule, error.required, error.reachable)


class DataWarning(UserWarning):
    """Part of the input was left out, or may not mean what it was taken to."""


class LeverageWarning(UserWarning):
    """The plan borrows heavily."""


class RiskWarning(UserWarning):
    """The plan is riskier or poorer than it need be, or had to depart from what was asked."""


class MethodWarning(RiskWarning):
    """The departure concerns the method alone, so a client's report has it in the appendix."""


class FitFailedWarning(UserWarning):
    """A fit failed during a backtest or a search, which went on without it."""


def warn(message: str, category: type[Warning], stacklevel: int = 2) -> None:
    warn_all([(message, category)], stacklevel + 1)


def warn_all(diagnostics: Iterable[tuple[str, type[Warning]]], stacklevel: int = 2) -> None:
    """Where nobody listens, a generator of cautions is not even run."""
    for message, category in () if _QUIET.get() else diagnostics:
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Hold back `warn`, in this thread alone, around fits whose caller reports on them all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def format_list(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Name the first few items for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest
