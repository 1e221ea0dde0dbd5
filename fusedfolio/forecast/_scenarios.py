"""Monte Carlo scenarios of the assets' growth, a batch of paths at a time."""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.forecast._bills import MAX_DEPOSIT_VOLATILITY, is_deposit, measure_local_volatility
from fusedfolio.forecast._economy import Surprises
from fusedfolio.forecast._forecast import Forecast
from fusedfolio.forecast._months import MonthlyShocks, count_month_rows
from fusedfolio.forecast._resampling import (
    BlockBootstrap,
    choose_block_size,
    prepare_bootstrap_rows,
)
from fusedfolio.forecast._shocks import MIN_GROWTH, Shocks

_CELLS = 500_000  # paths × assets, in a batch of history
_BATCH = 2_500  # paths; fixed, so that a seed gives the same futures whichever assets are asked for
_SHARED_ERROR = 0.01  # of the yearly means
_SCALE = 1.1  # the mean factor on the shocks
_SCALE_SPREAD = 0.3  # the standard deviation of its logarithm
_STATED_SCALE = math.exp(-(_SCALE_SPREAD**2) / 2)  # the mean factor that leaves the variance alone
_NORMAL_GRID = np.linspace(-4, 4, 9)
_WEAK_DIRECTIONS = 0.02  # of the largest singular value, which the index's regression leaves out
_ECONOMY_STREAM = 2**32  # added to the seed, apart from the numbers of the batches
_MONTHS_STREAM = _ECONOMY_STREAM + 1  # likewise, for the months within the periods
_N_MONTHS = 20_000  # in the table that those are drawn from

# Some of the paths, and their growth in each period: a column per asset, then the index's.
Batch = tuple[slice, Iterator[Array]]


class Scenarios(Protocol):
    """Simulated growth before fees."""

    @property
    def n_paths(self) -> int: ...

    @property
    def first_period(self) -> float:
        """The length of the first period as it is drawn, in periods."""

    @property
    def price_surprises(self) -> Array | None:
        """Each path's price index over the stated one, today and after each period; or None."""

    def draw_batches(self, assets: Array) -> Iterator[Batch]:
        """Yield the paths a batch at a time, for some columns of the history."""

    def draw_months(self, assets: Array) -> MonthlyShocks:
        """Return what draws monthly shocks for the same paths, apart from their own draws."""


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoryScenarios:
    """A block bootstrap of the rows as they are."""

    history: History
    n_periods: int
    period_length: int
    rows_per_year: int
    first_rows: int  # in the first period
    n_paths: int
    rng: np.random.Generator
    block: int | None = None
    price_surprises: None = None

    @property
    def first_period(self) -> float:
        return self.first_rows / self.period_length

    def draw_batches(self, assets: Array) -> Iterator[Batch]:
        growth = 1 + prepare_bootstrap_rows(self.history, assets)
        block = choose_block_size(self.block, len(growth), self.period_length)
        resamplers = [
            BlockBootstrap(growth, self.period_length, block, np.multiply)
        ] * self.n_periods
        if self.first_rows != self.period_length:
            block = min(block, self.first_rows)
            resamplers[0] = BlockBootstrap(growth, self.first_rows, block, np.multiply)
        for paths in _split_paths(self.n_paths, max(1, _CELLS // growth.shape[1])):
            size = paths.stop - paths.start
            yield paths, (resampler.draw(self.rng, size) for resampler in resamplers)

    def draw_months(self, assets: Array) -> MonthlyShocks:
        logs = _centre_logs(prepare_bootstrap_rows(self.history, assets))
        n_rows = min(count_month_rows(self.rows_per_year), len(logs))
        ((table, _),) = BlockBootstrap(logs[:, :-1], n_rows, n_rows, np.add).tables
        scales = np.ones(self.n_paths, np.float32)
        return MonthlyShocks(table, n_rows / self.rows_per_year, scales, self.rng)


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastScenarios:
    """A block bootstrap of the rows' shocks, or of the forecast's own, centred on that forecast.

    Each path has its own error in the means and its own scale on the shocks, as neither is known.
    If the forecast has an economy, each has its own inflation and short rate too.
    """

    history: History
    forecast: Forecast
    n_periods: int
    period_length: int
    rows_per_year: int
    n_paths: int
    seed: tuple[int, ...]
    block: int | None = None

    @property
    def first_period(self) -> float:
        return self.forecast.first_period

    @property
    def price_surprises(self) -> Array | None:
        return None if self._surprises is None else self._surprises.prices

    def draw_batches(self, assets: Array) -> Iterator[Batch]:
        periods, years = self._make_resamplers(assets, self.period_length, self.rows_per_year)
        is_risky = years.measure_volatility() > MAX_DEPOSIT_VOLATILITY
        is_risky[self._find_bills(assets)] = False
        convexity = _fit_convexity(periods, self._mean_scale)
        own_error = 1 / np.sqrt(self._count_years_known(assets))
        expected = self._compute_expected_growth(assets)
        factors = self._get_factors(assets)
        for paths, rng, z, shared in self._start_batches():
            size = paths.stop - paths.start
            scale = _compute_scale(z, self._mean_scale)
            error = years.draw(rng, size) * own_error + np.outer(shared, _SHARED_ERROR * is_risky)
            shift = error * self.period_length / self.rows_per_year - convexity(z) * scale**2
            growths = _draw_growth(periods, rng, scale, shift, expected, self.first_period)
            yield paths, _apply_factors(growths, factors, paths)

    def draw_months(self, assets: Array) -> MonthlyShocks:
        n_rows = count_month_rows(self.rows_per_year)
        (months,) = self._make_resamplers(assets, n_rows)
        rng = np.random.default_rng((*self.seed, _MONTHS_STREAM))
        table = months.draw(rng, _N_MONTHS)[:, :-1]
        z = np.concatenate([z for _, _, z, _ in self._start_batches()])
        scales = _compute_scale(z, self._mean_scale)[:, 0].astype(np.float32)
        return MonthlyShocks(table, n_rows / self.rows_per_year, scales, rng)

    @property
    def _mean_scale(self) -> float:
        return _STATED_SCALE if self.forecast.is_assumed else _SCALE

    def _start_batches(self) -> Iterator[tuple[slice, np.random.Generator, Array, Array]]:
        """Yield each batch, its generator, and normal draws for its scales and shared errors."""
        for k, paths in enumerate(_split_paths(self.n_paths, _BATCH)):
            rng = np.random.default_rng((*self.seed, k))
            z, shared = rng.standard_normal((2, paths.stop - paths.start))
            yield paths, rng, z.clip(_NORMAL_GRID[0], _NORMAL_GRID[-1]), shared

    @cached_property
    def _surprises(self) -> Surprises | None:
        """The economy's paths, drawn once for all who share the history and the seed."""
        rates = self.forecast.rates
        if rates is None:
            return None
        edges = self.forecast.find_edges(self.n_periods, self.period_length / self.rows_per_year)
        rng = np.random.default_rng((*self.seed, _ECONOMY_STREAM))
        key = (rates, edges.tobytes(), self.seed)
        latest: dict[Hashable, Surprises] = self.history.cached(
            (Surprises, self.seed[-1], self.n_paths), dict
        )
        surprises = latest.get(key)  # once, as another thread may clear them
        if surprises is None:
            latest.clear()  # or a search with many seeds would keep them all
            surprises = latest[key] = rates.draw_surprises(edges, self.n_paths, rng)
        return surprises

    def _find_bills(self, assets: Array) -> Array:
        """Return the places of the bills among some columns of the history."""
        places = [] if self.forecast.rates is None else list(self.forecast.rates.bills)
        return np.flatnonzero(np.isin(assets, self.forecast.investable[places]))

    def _get_factors(self, assets: Array) -> dict[int, Array]:
        """Return the economy's factors on growth, for the places of the assets that it moves.

        A constant column is a deposit, like Cash.
        """
        surprises = self._surprises
        forecast = self.forecast
        if surprises is None or forecast.rates is None:
            return {}
        factors = {}
        for i, place in enumerate(pd.Index(forecast.investable).get_indexer(assets).tolist()):
            if place in forecast.rates.bills:
                is_fixed = is_deposit(forecast, self.history, place, self.rows_per_year)
                factors[i] = surprises.cash if is_fixed else surprises.bills
            elif place == forecast.n_risky and forecast.has_linked:
                factors[i] = surprises.linked
            elif place >= forecast.n_risky:
                factors[i] = surprises.cash
        return factors

    def _make_resamplers(self, assets: Array, *lengths: int) -> list[BlockBootstrap]:
        """Return what draws the centred log returns over each of some numbers of rows."""
        shocks = self.forecast.shocks
        if shocks is not None:
            tables = (self._tabulate_own_shocks(shocks, assets, length) for length in lengths)
            return [BlockBootstrap(table, 1, 1, np.add) for table in tables]
        logs = _centre_logs(prepare_bootstrap_rows(self.history, assets))
        bills = self._find_bills(assets)
        logs[:, bills] = _remove_rate_moves(logs[:, bills])
        block = choose_block_size(self.block, len(logs), self.period_length)
        rows = logs.astype(np.float32)
        return [BlockBootstrap(rows, length, min(block, length), np.add) for length in lengths]

    def _tabulate_own_shocks(self, shocks: Shocks, assets: Array, n_rows: int) -> Array:
        """Return the forecast's own shocks over some rows: a column per asset, then the index's.

        They have no index, so that follows them as it has followed the assets in the history.
        """
        forecast = self.forecast
        risky = shocks.tabulate(n_rows, self.rows_per_year)
        table = np.pad(risky, ((0, 0), (0, forecast.n_safe + 1)))
        if self.history.has_index:
            rows = prepare_bootstrap_rows(self.history, forecast.investable[: forecast.n_risky])
            logs = _centre_logs(rows)
            betas = np.linalg.lstsq(logs[:, :-1], logs[:, -1], rcond=_WEAK_DIRECTIONS)[0]
            tracking_error = np.sqrt(n_rows) * np.std(logs[:, -1] - logs[:, :-1] @ betas)
            noise = np.random.default_rng(1).normal(0, tracking_error, len(table))
            table[:, -1] = risky @ betas + noise - noise.mean()
        return table[:, np.append(pd.Index(forecast.investable).get_indexer(assets), -1)]

    def _count_years_known(self, assets: Array) -> Array:
        """Return the years of data, and of prior, behind each asset's mean and the index's."""
        values = self.history.values[: 0 if self.forecast.is_assumed else None]
        rows = np.append(np.isfinite(values[:, assets]).sum(axis=0), len(values))
        return rows / self.rows_per_year + self.forecast.prior_years

    def _compute_expected_growth(self, assets: Array) -> Array:
        """Return the mean growth by period: a column per asset, then the index's."""
        columns = pd.Index(self.forecast.investable).get_indexer(assets)
        growth = 1 + self.forecast.expand_returns(self.n_periods)[:, columns]
        index = np.broadcast_to(self._forecast_index_growth(), self.n_periods)
        return np.column_stack((growth, index))

    def _forecast_index_growth(self) -> Array | float:
        """Return the index's forecast; by default its past, moved as far as its beta implies."""
        forecast = self.forecast
        if not self.history.has_index:
            return 1.0
        if forecast.index_growth is not None:
            return forecast.index_growth
        quoted = np.isfinite(self.history.values[:, forecast.investable]).sum(axis=0) > 1
        rows = prepare_bootstrap_rows(self.history, forecast.investable[quoted])
        past = (1 + rows.mean(axis=0)) ** self.period_length
        market = rows[:, :-1].mean(axis=1)
        beta = (
            np.polyfit(market, rows[:, -1], 1)[0]
            if np.ptp(market) > MAX_DEPOSIT_VOLATILITY**2
            else 0.0
        )
        return past[-1] + beta * (1 + forecast.returns[:, quoted] - past[:-1]).mean(axis=1)


def _centre_logs(returns: Array) -> Array:
    logs = np.log(np.maximum(1 + returns, MIN_GROWTH))
    return logs - logs.mean(axis=0)


def _compute_scale(z: Array, mean: float) -> Array:
    """Return the lognormal factor on the shocks, a row for each standard normal draw."""
    return mean * np.exp(_SCALE_SPREAD * z[:, None] - _SCALE_SPREAD**2 / 2)


def _fit_convexity(periods: BlockBootstrap, mean_scale: float) -> Callable[[Array], Array]:
    """Return a function of z: what scaled shocks add to log mean growth, over the scale squared."""
    on_grid = [
        sum(n * np.log(np.exp(s * table, dtype=float).mean(axis=0)) for table, n in periods.tables)
        / s**2
        for s in _compute_scale(_NORMAL_GRID, mean_scale)
    ]
    return partial(_interpolate, np.array(on_grid))


def _interpolate(on_grid: Array, z: Array) -> Array:
    """Return a row for each z: on the line between the two nearest rows of the normal grid."""
    below = _NORMAL_GRID[1:-1].searchsorted(z, side="right")
    start, end = _NORMAL_GRID[below, None], _NORMAL_GRID[below + 1, None]
    z = z[:, None]
    return ((end - z) * on_grid[below] + (z - start) * on_grid[below + 1]) / (end - start)


def _draw_growth(
    periods: BlockBootstrap,
    rng: np.random.Generator,
    scale: Array,
    shift: Array,
    expected: Array,
    first_period: float,
) -> Iterator[Array]:
    """Yield each period's growth. Only the shocks are in single precision, so cash stays exact."""
    scale = np.broadcast_to(scale, shift.shape).astype(np.float32, order="C")
    shift = shift.astype(np.float32)
    for j, growth in enumerate(expected):
        shocks = periods.draw(rng, len(shift))
        shocks *= scale if j else scale * first_period**0.5
        shocks += shift if j else shift * first_period
        yield np.multiply(np.exp(shocks, out=shocks), growth, order="F")


def _apply_factors(
    growths: Iterator[Array], factors: dict[int, Array], paths: slice
) -> Iterator[Array]:
    """Yield each period's growth, with some columns times their factors by period and path."""
    for j, growth in enumerate(growths):
        for column, by_period in factors.items():
            growth[:, column] *= by_period[j, paths]
        yield growth


def _remove_rate_moves(logs: Array) -> Array:
    """Scale bills' centred returns down to their noise. The economy supplies the rate's moves."""
    volatilities = np.maximum(logs.std(axis=0), np.finfo(float).tiny)
    return logs * (np.minimum(measure_local_volatility(logs), volatilities) / volatilities)


def _split_paths(n_paths: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, n_paths)) for start in range(0, n_paths, size))
