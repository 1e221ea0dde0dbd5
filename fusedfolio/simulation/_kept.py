"""Scenarios that are drawn once, for many plans to be followed through."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.forecast import MonthlyShocks, Scenarios

_MAX_CELLS = 20_000_000  # periods × paths × assets
_BATCH_CELLS = 50_000  # paths × assets
_INDEX = -1


class KeptScenarios:
    """Keeps each asset's growth once it has been drawn, as far as memory allows.

    The `scenarios` must give the same futures whichever assets are asked for, and however often.
    """

    def __init__(self, scenarios: Scenarios, n_periods: int) -> None:
        self.n_paths = scenarios.n_paths
        self.first_period = scenarios.first_period
        self.price_surprises = scenarios.price_surprises
        self._scenarios = scenarios
        self._shape = (n_periods, self.n_paths)
        self._growth: dict[int, Array] = {}  # by period and path
        self._months: dict[bytes, MonthlyShocks] = {}

    def draw_batches(self, assets: Array) -> Iterator[tuple[slice, Iterator[Array]]]:
        columns = [*assets.tolist(), _INDEX]
        if len({*columns, *self._growth}) * np.prod(self._shape) > _MAX_CELLS:
            yield from self._scenarios.draw_batches(assets)
            return
        if not self._growth.keys() >= set(columns):
            self._keep(np.setdiff1d(assets, list(self._growth)))
        size = _BATCH_CELLS // len(columns)
        for start in range(0, self.n_paths, size):
            paths = slice(start, min(start + size, self.n_paths))
            by_period = zip(*(self._growth[i][:, paths] for i in columns))
            yield paths, (np.array(growth).T for growth in by_period)

    def draw_months(self, assets: Array) -> MonthlyShocks:
        key = assets.tobytes()
        if key not in self._months:
            self._months[key] = self._scenarios.draw_months(assets)
        return replace(self._months[key], rng=deepcopy(self._months[key].rng))

    def _keep(self, assets: Array) -> None:
        table = np.empty((len(assets) + 1, *self._shape))
        for paths, growths in self._scenarios.draw_batches(assets):
            for j, growth in enumerate(growths):
                table[:, j, paths] = growth.T
        self._growth.update(zip([*assets.tolist(), _INDEX], table))
