"""One strategy's returns against another's."""

import math

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.forecast import BlockBootstrap, choose_block_size

_NO_RISK = 1e-14  # a volatility that is only rounding
_DRAWS = 2_000
_TAILS = (0.025, 0.975)


def annualise_volatility(returns: Array, rows_per_year: int) -> float:
    if len(returns) < 2:
        return math.nan
    return float(returns.std(ddof=1)) * math.sqrt(rows_per_year)


def compute_sharpe_ratio(excess_returns: Array, rows_per_year: int) -> float:
    """Return the yearly mean over the yearly volatility; NaN without risk."""
    volatility = annualise_volatility(excess_returns, rows_per_year)
    if not volatility > _NO_RISK:
        return math.nan
    return float(excess_returns.mean()) * rows_per_year / volatility


def compare_with_index(returns: Array, index: Array, rows_per_year: int) -> dict[str, float]:
    """Return the tracking error, the information ratio and the beta."""
    moves = index - index.mean()
    return {
        "tracking_error": annualise_volatility(returns - index, rows_per_year),
        "information_ratio": compute_sharpe_ratio(returns - index, rows_per_year),
        "beta": float(moves @ returns / (moves @ moves)) if moves.any() else math.nan,
    }


def compare_sharpe_ratios(own: Array, other: Array, rows_per_year: int) -> dict[str, float]:
    """Return the difference of two Sharpe ratios, with a 95% interval from a block bootstrap.

    Both series are drawn on the same blocks of rows, since their ups and downs go together.
    """
    difference = compute_sharpe_ratio(own, rows_per_year) - compute_sharpe_ratio(
        other, rows_per_year
    )
    n = len(own)
    low = high = math.nan
    if math.isfinite(difference):
        terms = np.column_stack((own, other, own**2, other**2))
        resampler = BlockBootstrap(terms, n, choose_block_size(None, n, n), np.add)
        means, squares = np.split(resampler.draw(np.random.default_rng(0), _DRAWS) / n, 2, axis=1)
        variances = np.maximum(squares - means**2, _NO_RISK**2)
        ratios = means * np.sqrt(rows_per_year * (n - 1) / n / variances)
        low, high = np.quantile(ratios[:, 0] - ratios[:, 1], _TAILS)
    return {
        "sharpe_difference": difference,
        "sharpe_difference_low": low,
        "sharpe_difference_high": high,
    }
