"""The paper's experiments: what it published, what its Algorithm 1 gives, and the true optimum.

All use the last 520 weeks as ten periods, with hindsight.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import suppress_warnings
from fusedfolio._progress import track_progress
from fusedfolio._validation import Array
from fusedfolio.estimator import FusedLassoMultiPeriod
from fusedfolio.evaluation import run_in_parallel
from fusedfolio.forecast import ConstantCorrelationShrinkage
from fusedfolio.solver import SplitBregmanSolver

Sets = dict[str, tuple[pd.DataFrame, Array | None]]  # the assets' and the index's returns


class Case(NamedTuple):
    """The settings of one experiment. `data` names the data set."""

    data: str
    benchmark: str
    tau1: float
    tau2: float


Runs = dict[Case, dict[str, dict[str, Any]]]  # the results by case, then by solver


def _name_measures(*values: float | None) -> dict[str, float]:
    """Return a published row by measure, without the values that the paper does not give."""
    names = ("n_shorts", "density", "transactions", "excess_return", "risk_ratio")
    return {name: value for name, value in zip(names, values) if value is not None}


# From Corsaro, De Simone and Marino. The figures' values are those that its text gives.
CONDITION_NUMBERS = {  # of the sample covariance, and of the shrunk one
    "DowJones": (2.1053e4, 2.1431e3),
    "NASDAQ100": (7.0926e20, 1.0375e4),
    "FTSE100": (2.0993e21, 2.4305e4),
    "SP500": (2.4678e23, 3.6621e5),
    "NASDAQComp": (1.2587e23, 7.6804e5),
    "FF49": (3.5266e7, 6.3079e4),
}
EXHIBITS = {
    "Table 3": {
        Case("DowJones", "index", 1e-2, 1e-3): _name_measures(0, 0.37, 0.16, 0.02),
        Case("NASDAQ100", "index", 1e-2, 1e-4): _name_measures(0, 0.22, 0.16, 0.02),
        Case("FTSE100", "index", 1e-2, 1e-3): _name_measures(0, 0.16, 0.06, 0.14),
        Case("SP500", "index", 1e-3, 1e-3): _name_measures(4, 0.06, 0.02, 0.13),
        Case("NASDAQComp", "index", 1e-2, 1e-4): _name_measures(0, 0.05, 0.02, 0.06),
    },
    "Table 4": {
        Case("DowJones", "naive", 1e-2, 1e-2): _name_measures(0, 0.46, 0.16, 0.08, 1.5098),
        Case("NASDAQ100", "naive", 1e-2, 1e-2): _name_measures(0, 0.20, 0.07, 0.09, 1.9324),
        Case("FTSE100", "naive", 1e-2, 1e-3): _name_measures(0, 0.23, 0.09, 0.10, 1.7007),
        Case("SP500", "naive", 1e-2, 1e-3): _name_measures(0, 0.06, 0.02, 0.17, 3.1837),
        Case("NASDAQComp", "naive", 1e-2, 1e-2): _name_measures(0, 0.04, 0.01, 0.13, 4.9615),
        Case("FF49", "naive", 1e-2, 1e-4): _name_measures(0, 0.17, 0.14, 0.16, 2.2732),
    },
    "Figure 1": {
        Case("FTSE100", "naive", 1e-4, 1e-3): _name_measures(102, None, 0.15),
        Case("FTSE100", "naive", 1e-3, 1e-3): {},
        Case("FTSE100", "naive", 1e-2, 1e-3): _name_measures(0, None, 0.09),
        Case("DowJones", "index", 1e-4, 1e-3): _name_measures(30, None, 0.23),
        Case("DowJones", "index", 1e-3, 1e-3): {},
        Case("DowJones", "index", 1e-2, 1e-3): _name_measures(0, None, 0.16),
    },
    "Figure 2": {
        Case("FTSE100", "naive", 1e-3, 1e-4): _name_measures(None, None, 0.22),
        Case("FTSE100", "naive", 1e-3, 1e-3): {},
        Case("FTSE100", "naive", 1e-3, 1e-2): _name_measures(None, None, 0.05),
        Case("DowJones", "index", 1e-3, 1e-4): _name_measures(None, None, 0.47),
        Case("DowJones", "index", 1e-3, 1e-3): {},
        Case("DowJones", "index", 1e-3, 1e-2): _name_measures(None, None, 0.10),
    },
}


def run_cases(sets: Sets, n_jobs: int | None = None) -> Runs:
    """Run both solvers on every case whose data are present."""
    published = dict.fromkeys(case for exhibit in EXHIBITS.values() for case in exhibit)
    cases = [case for case in published if case.data in sets]
    cases = [case for case in cases if case.benchmark == "naive" or sets[case.data][1] is not None]
    tasks = (partial(_run_case, case, *sets[case.data]) for case in cases)
    with run_in_parallel(tasks, n_jobs) as runs:
        return dict(zip(cases, list(track_progress(runs, len(cases), "Reproducing"))))


def condition_numbers(sets: Sets) -> pd.DataFrame:
    """Return Table 2: the condition numbers of the sample and shrunk C; infinite if singular."""
    rows = {}
    for name, (X, _) in sets.items():
        blocks = X.to_numpy()[-520:].reshape(10, 52, -1)
        sample = math.inf
        if X.shape[1] < 52:
            sample = _compute_condition_number([np.cov(block.T) for block in blocks])
        shrunk = [ConstantCorrelationShrinkage().fit(block).covariance_ for block in blocks]
        published_sample, published_shrunk = CONDITION_NUMBERS[name]
        rows[name] = [published_sample, sample, published_shrunk, _compute_condition_number(shrunk)]
    columns = ["sample, published", "sample, here", "shrunk, published", "shrunk, here"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("data")


def _compute_condition_number(blocks: list[Array]) -> float:
    """Return the 1-norm condition number of the block-diagonal matrix with these blocks."""
    norm = max(float(np.linalg.norm(block, 1)) for block in blocks)
    return norm * max(float(np.linalg.norm(np.linalg.inv(block), 1)) for block in blocks)


def _run_case(case: Case, X: pd.DataFrame, y: Array | None) -> dict[str, dict[str, Any]]:
    """Return the measures, wealth and floors that each of the two solvers gives."""
    solvers = {"Algorithm 1": SplitBregmanSolver(1e-6, accelerate=False), "optimum": None}
    results = {}
    for name, solver in solvers.items():
        model = FusedLassoMultiPeriod(
            case.tau1,
            case.tau2,
            period_length=52,
            moments="hindsight",
            benchmark=case.benchmark,
            solver=solver,
        )
        with suppress_warnings():
            solution = model.fit(X, y).solution_
        paths = {"wealth": model.wealth_.tolist(), "floors": model.floors_.tolist()}
        convergence = {"iterations": solution.n_iter, "status": solution.status}
        results[name] = model.metrics_ | convergence | paths
    return results
