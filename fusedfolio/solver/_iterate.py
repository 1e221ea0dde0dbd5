"""The point that the phases hand to each other."""

from dataclasses import dataclass

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._certificate import Outcome, certify
from fusedfolio.solver._working_set import WorkingSet


@dataclass
class Iterate:
    """A working set with its unknowns x and its rows' duals."""

    working_set: WorkingSet
    x: Array
    duals: Array

    def certify(self, zero_tols: Array | None = None) -> Outcome:
        """Return the plan on all assets with its certificate, after rounding to zero by period."""
        working_set = self.working_set
        if zero_tols is None:
            zero_tols = np.zeros(len(working_set.costs))
        holdings = working_set.extract_holdings(self.x, zero_tols)
        duals = working_set.extract_duals(self.duals)
        return Outcome(holdings, duals, certify(working_set.problem, holdings, duals))

    def add_assets(self, assets: Array, new_dual: float) -> None:
        """Extend the working set by assets that are not yet held, with this dual on their rows."""
        old = self.working_set
        cells, wealth = old.unpack(self.x)
        self.x = np.append(np.hstack((cells, np.zeros((len(cells), len(assets))))), wealth)
        self.working_set = WorkingSet(old.problem, old.all_costs, np.append(old.assets, assets))
        n_new_rows = self.working_set.constraints.blocks.end - len(self.duals)
        self.duals = np.append(self.duals, np.full(n_new_rows, new_dual))
