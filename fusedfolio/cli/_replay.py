"""The replay of a plan through history, for its report."""

from typing import NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, ShortHistoryError, warn
from fusedfolio.cli._inputs import Context, Inputs, read_replay_file
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._side_files import read_economic_series
from fusedfolio.cli._wording import word_as_options
from fusedfolio.fitting import Fit, replay_fit


class ReplayInputs(NamedTuple):
    """The history that a plan is replayed through."""

    X: pd.DataFrame
    series: dict[str, pd.Series]  # `price_index` and `cash_rates`, if they were given


def read_replay_inputs(settings: Settings, inputs: Inputs, context: Context) -> ReplayInputs | None:
    """Read --replay, --price-index and --cash-rates. Return None if there is to be no replay."""
    flags = _list_replay_flags(settings)
    if not flags:
        is_wanted = settings.paths and settings.file and not settings.hindsight
        return ReplayInputs(inputs.X, {}) if is_wanted else None
    if settings.hindsight:
        raise InputError(f"A plan with --hindsight is not replayed, so drop {flags}.")
    if not (settings.replay or settings.file):
        raise InputError(
            f"--assumptions has no history to replay. Give one with --replay, or drop {flags}."
        )
    if settings.cash_rates and settings.cash_rate is None:
        warn("--cash-rates has no effect on a plan without Cash. --cash-rate adds it.", DataWarning)
    X = read_replay_file(settings, inputs, context) if settings.replay else inputs.X
    return ReplayInputs(X, read_economic_series(settings))


def replay_if_possible(fit: Fit, history: ReplayInputs, settings: Settings) -> pd.DataFrame | None:
    """Return the table of `replay`, or None if the history is too short and that is no error."""
    flags = _list_replay_flags(settings)
    try:
        return replay_fit(fit, history.X, **history.series)
    except InputError as error:
        if not flags:
            return None
        if settings.replay:
            raise InputError(word_as_options(error, X="the history in --replay")) from None
        if not isinstance(error, ShortHistoryError):
            raise
        message = f"{word_as_options(error).removesuffix('.')} with --replay, or drop {flags}."
    if settings.typed & history.series.keys():
        raise InputError(message)
    warn(message, DataWarning)  # a client file may have the series for its backtest alone
    return None


def _list_replay_flags(settings: Settings) -> str:
    """Return the options that ask for a replay, as text; empty if none was given."""
    values = {
        "--replay": settings.replay,
        "--price-index": settings.price_index,
        "--cash-rates": settings.cash_rates,
    }
    return " and ".join(flag for flag, value in values.items() if value)
