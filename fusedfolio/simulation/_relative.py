"""One strategy's returns against another's."""

import math

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.forecast import Resampler, choose_block_size

_NO_RISK = 1e-14  # a volatility that is only rounding
_DRAWS, _TAILS = 2_000, (0.025, 0.975)


def yearly_ratio(returns: Array, year: int) -> float:
    """The mean over the volatility."""
    volatility = yearly_volatility(returns, year)
    return float(returns.mean()) * year / volatility if volatility > _NO_RISK else math.nan


def against_index(returns: Array, index: Array, year: int) -> dict[str, float]:
    moves = index - index.mean()
    return {
        "tracking_error": yearly_volatility(returns - index, year),
        "information_ratio": yearly_ratio(returns - index, year),
        "beta": float(moves @ returns / (moves @ moves)) if moves.any() else math.nan,
    }


def sharpe_difference(own: Array, other: Array, year: int) -> dict[str, float]:
    """Both are drawn on the same runs of rows, for their ups and downs go together."""
    difference, n = yearly_ratio(own, year) - yearly_ratio(other, year), len(own)
    low = high = math.nan
    if math.isfinite(difference):
        terms = np.column_stack((own, other, own**2, other**2))
        sums = Resampler(terms, n, choose_block_size(None, n, n), np.add).draw(
            np.random.default_rng(0), _DRAWS
        )
        means, squares = np.split(sums / n, 2, axis=1)
        ratios = means * np.sqrt(year * (n - 1) / n / np.maximum(squares - means**2, _NO_RISK**2))
        low, high = np.quantile(ratios[:, 0] - ratios[:, 1], _TAILS)
    return {
        "sharpe_difference": difference,
        "sharpe_difference_low": low,
        "sharpe_difference_high": high,
    }


def yearly_volatility(returns: Array, year: int) -> float:
    return float(returns.std(ddof=1)) * math.sqrt(year) if len(returns) > 1 else math.nan
