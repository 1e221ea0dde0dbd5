"""Futures to follow a plan through, a batch of paths at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.forecast._forecast import Forecast
from fusedfolio.forecast._resampling import Resampler, choose_block_size, rows_to_draw

_CELLS = 500_000  # paths × assets, in a batch of history
_BATCH = 2_500  # paths; fixed, so that a seed gives the same futures whichever assets are asked for
_SHARED_ERROR = 0.01  # of the yearly means
_CONSTANT = 1e-3  # a yearly volatility that is only rounded prices
_SCALE, _SCALE_SPREAD = 1.1, 0.3  # the swings' mean scale, and the deviation of its logarithm
_NORMAL_GRID = np.linspace(-4, 4, 9)
_LEAST_GROWTH = 1e-3  # of a row, so that a total loss has a logarithm

# Some of the paths, and their growth in each period: a column per asset, then the index's.
Batch = tuple[slice, Iterator[Array]]


class Scenarios(Protocol):
    @property
    def n_paths(self) -> int: ...

    def batches(self, assets: Array) -> Iterator[Batch]: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoryScenarios:
    """The rows, drawn again as they are."""

    history: History
    n_periods: int
    period_length: int
    n_paths: int
    rng: np.random.Generator
    block: int | None = None
    after_fee: float = 1.0
    first_period: float = 1.0

    def batches(self, assets: Array) -> Iterator[Batch]:
        rows = rows_to_draw(self.history, assets)
        block = choose_block_size(self.block, len(rows), self.period_length)
        left = np.append(np.full(len(assets), self.after_fee ** (1 / self.period_length)), 1)
        periods = Resampler((1 + rows) * left, self.period_length, block, np.multiply)
        first = periods
        if (length := max(round(self.first_period * self.period_length), 1)) != self.period_length:
            first = Resampler((1 + rows) * left, length, min(block, length), np.multiply)
        for paths in _slices(self.n_paths, max(1, _CELLS // rows.shape[1])):
            size, each = paths.stop - paths.start, [first, *[periods] * (self.n_periods - 1)]
            yield paths, (period.draw(self.rng, size) for period in each)


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastScenarios:
    """The rows' swings round a forecast. Each path has its own error in the means and its own
    scale on the swings, for neither is known.
    """

    history: History
    forecast: Forecast
    n_periods: int
    period_length: int
    rows_per_year: int
    n_paths: int
    seed: tuple[int, ...]
    block: int | None = None

    def batches(self, assets: Array) -> Iterator[Batch]:
        logs = np.log(np.maximum(1 + rows_to_draw(self.history, assets), _LEAST_GROWTH))
        logs -= logs.mean(axis=0)
        doubtful = logs.std(axis=0) * np.sqrt(self.rows_per_year) > _CONSTANT
        periods, years = (
            self._resampler(logs, n) for n in (self.period_length, self.rows_per_year)
        )
        gains = _log_mean_growth(periods)
        own_error, expected = 1 / np.sqrt(self._years_known(assets)), self._expected_growth(assets)
        for k, paths in enumerate(_slices(self.n_paths, _BATCH)):
            rng, size = np.random.default_rng((*self.seed, k)), paths.stop - paths.start
            z, shared = rng.standard_normal((2, size))
            z = z.clip(_NORMAL_GRID[0], _NORMAL_GRID[-1])
            error = years.draw(rng, size) * own_error + np.outer(shared, _SHARED_ERROR * doubtful)
            shift = error * self.period_length / self.rows_per_year - gains(z) * _scale(z) ** 2
            yield (
                paths,
                _growth(periods, rng, _scale(z), shift, expected, self.forecast.first_period),
            )

    def _resampler(self, logs: Array, length: int) -> Resampler:
        block = min(choose_block_size(self.block, len(logs), self.period_length), length)
        return Resampler(logs.astype(np.float32), length, block, np.add)

    def _years_known(self, assets: Array) -> Array:
        values = self.history.values
        rows = np.append(np.isfinite(values[:, assets]).sum(axis=0), len(values))
        return rows / self.rows_per_year + self.forecast.prior_years

    def _expected_growth(self, assets: Array) -> Array:
        columns = pd.Index(self.forecast.offered).get_indexer(assets)
        growth = 1 + self.forecast.by_period(self.n_periods)[:, columns]
        return np.column_stack((growth, np.broadcast_to(self._index_growth(), self.n_periods)))

    def _index_growth(self) -> Array | float:
        """If the forecast has none, the index departs from its past as far as its beta implies."""
        forecast, length = self.forecast, self.period_length
        if not self.history.has_index:
            return 1.0
        if forecast.index_growth is not None:
            return forecast.index_growth
        quoted = np.isfinite(self.history.values[:, forecast.offered]).sum(axis=0) > 1
        rows = rows_to_draw(self.history, forecast.offered[quoted])
        past, market = (1 + rows.mean(axis=0)) ** length, rows[:, :-1].mean(axis=1)
        beta = np.polyfit(market, rows[:, -1], 1)[0] if np.ptp(market) > _CONSTANT**2 else 0.0
        return past[-1] + beta * (
            (1 + forecast.returns[:, quoted]) / forecast.after_fee - past[:-1]
        ).mean(axis=1)


def _scale(z: Array) -> Array:
    return _SCALE * np.exp(_SCALE_SPREAD * z[:, None] - _SCALE_SPREAD**2 / 2)


def _log_mean_growth(periods: Resampler) -> Callable[[Array], Array]:
    """What scaled swings add to the log of mean growth, over the scale squared, by z and asset."""
    on_grid = [
        sum(n * np.log(np.exp(s * table, dtype=float).mean(axis=0)) for table, n in periods.tables)
        / s**2
        for s in _scale(_NORMAL_GRID)
    ]
    return make_interp_spline(_NORMAL_GRID, np.array(on_grid), k=1)


def _growth(
    periods: Resampler,
    rng: np.random.Generator,
    scale: Array,
    shift: Array,
    expected: Array,
    first: float,
) -> Iterator[Array]:
    """Swings are in single precision, in which cash still has none. Its growth stays exact."""
    scale, shift = (
        np.broadcast_to(scale, shift.shape).astype(np.float32, order="C"),
        shift.astype(np.float32),
    )
    for j, growth in enumerate(expected):
        swings = periods.draw(rng, len(shift))
        swings *= scale if j else scale * first**0.5
        swings += shift if j else shift * first
        yield np.multiply(np.exp(swings, out=swings), growth, order="F")


def _slices(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))
