"""The paper's figures, on its data."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import DATA, PAPER_TAUS, SETS
from fusedfolio import FusedLassoMultiPeriod, SplitBregmanSolver
from fusedfolio.paper._experiments import condition_numbers
from tests.support import oracle

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")

# data, benchmark, τ1, τ2, the paper's M1; then Algorithm 1's M2, M3, M4 (%), shorts and iterations
ALGORITHM_1 = [
    ("DowJones", "naive", 1e-2, 1e-2, 1.5098, 44.6, 8.6, 8.1, 0, 3329),
    ("NASDAQ100", "naive", 1e-2, 1e-2, 1.9324, 19.0, 4.1, 8.5, 0, 5521),
    ("FTSE100", "naive", 1e-2, 1e-3, 1.7007, 21.9, 5.5, 10.1, 0, 2737),
    ("SP500", "naive", 1e-2, 1e-3, 3.1837, 6.2, 1.1, 16.5, 0, 6718),
    ("FF49", "naive", 1e-2, 1e-4, 2.2732, 15.9, 11.2, 15.5, 0, 6509),
    ("DowJones", "index", 1e-2, 1e-3, None, 34.6, 9.3, 2.1, 0, 3864),
    ("NASDAQ100", "index", 1e-2, 1e-4, None, 21.0, 13.2, 2.2, 0, 2459),
    ("FTSE100", "index", 1e-2, 1e-3, None, 15.2, 3.3, 14.3, 0, 3456),
    ("SP500", "index", 1e-3, 1e-3, None, 5.4, 0.9, 12.8, 4, 4440),
]


def fit(load, data, benchmark, *taus, **settings):
    model = FusedLassoMultiPeriod(
        *taus, period_length=52, moments="hindsight", benchmark=benchmark, **settings
    )
    return model.fit(load(data), load(f"{data}_index") if benchmark == "index" else None)


@pytest.mark.slow
@pytest.mark.parametrize("row", ALGORITHM_1, ids=lambda row: f"{row[0]}-{row[1]}")
def test_algorithm_1(load, row):
    model = fit(load, *row[:4], solver=SplitBregmanSolver(1e-6, accelerate=False))
    ratio, *shares, shorts = model.metrics_.values()
    assert row[4] in (None, round(ratio, 4))
    np.testing.assert_allclose(100 * np.array(shares), row[5:8], atol=0.0501)
    assert (shorts, model.solution_.n_iter, model.solution_.status) == (*row[8:], "feasible")


def test_table_2(load):
    table = condition_numbers({name: (load(name), None) for name in SETS})
    np.testing.assert_allclose(
        table["shrunk, here"], [2.1431e3, 1.0375e4, 2.4305e4, 3.6621e5, 6.3079e4], rtol=5e-5
    )
    np.testing.assert_allclose(
        table["sample, here"], [2.1053e4, np.inf, np.inf, np.inf, 3.5266e7], rtol=5e-5
    )


def test_all_81_optima(load):
    optima = pd.read_csv(DATA / "expected_optima.csv")
    assert len(optima) == 81
    for row in optima.itertuples():
        model = fit(load, row.data, row.benchmark, row.tau1, row.tau2)
        solution, metrics, one = model.solution_, model.metrics_, 1.01 / model.plan_.size + 1e-5
        assert (solution.status, solution.objective) == (
            "optimal",
            pytest.approx(row.objective, rel=1e-8, abs=1e-9),
        )
        assert abs(model.plan_.sum(axis=1) - model.wealth_.shift(fill_value=1)).max() < 1e-9
        assert (model.wealth_ - model.floors_).min() > -1e-9
        for name, allowed in zip(metrics, (1e-3, one, one, 1e-4, 1)):
            assert metrics[name] == pytest.approx(getattr(row, name), abs=allowed), (row, name)


@pytest.mark.slow
@pytest.mark.parametrize("data", ["DowJones", "NASDAQ100", "FTSE100", "FF49"])
def test_every_extension_on_real_data(load, data):
    names = load(data).columns
    investor = {
        "previous_weights": 1 / len(names),
        "drift": True,
        "cash_flows": [0, 0.1] * 5,
        "min_weights": 0,
        "max_weights": 0.1,
    }
    groups = {"groups": dict.fromkeys(names[:12], "First"), "linear_constraints": ["First <= 0.25"]}
    model = fit(load, data, "naive", *PAPER_TAUS[data], capital_floor=0.5, **investor, **groups)
    assert model.solution_.status == "optimal"
    assert model.solution_.objective == pytest.approx(oracle(model.problem_)[0], rel=1e-7)
