import dataclasses

import numpy as np
import pytest

from fusedfolio import FactorCovariance, InputError, Limits, Problem

GOOD = {
    "covariances": np.eye(2),
    "returns": [[0.1, 0], [0, 0.2]],
    "floors": [1, 1],
    "tau1": 0.1,
    "tau2": 0.01,
}


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        ({"tau1": -1}, "-1"),
        ({"tau2": np.nan}, "nan"),
        ({"floors": [1, 1, 1]}, r"\(2,\).*\(3,\)"),
        ({"returns": [[0, np.inf], [0, 0]]}, r"inf.*\[0, 1\]"),
        ({"drift": "yes"}, "yes"),
    ],
)
def test_a_bad_argument_is_the_error_s_parameter(change, facts):
    with pytest.raises(InputError, match=facts) as caught:
        Problem(**GOOD | change)
    assert {caught.value.parameter} == set(change)


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        ({"returns": [[0, 0], [-1.5, 0]]}, "asset 0.*period 2.*-1.5"),
        ({"covariances": np.eye(3)}, "covariances.*3 assets"),
        ({"covariances": [[1, 2], [2, 1]]}, "period 1.*semidefinite"),
        ({"covariances": [[1, 0.5], [0, 1]]}, "period 1.*symmetric"),
        ({"cash_flows": [-1, 0]}, "first cash flow"),
        ({"limits": Limits(3)}, "limits.*2 assets"),
    ],
)
def test_data_that_make_no_problem_are_named(change, facts):
    with pytest.raises(InputError, match=facts):
        Problem(**GOOD | change)


def test_is_frozen_and_owns_its_arrays():
    returns = np.array(GOOD["returns"])
    problem = Problem(**GOOD | {"returns": returns})
    returns[0, 0] = 9
    assert problem.returns[0, 0] == 0.1
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.tau1 = 0
    with pytest.raises(ValueError, match="read-only"):
        problem.returns[0, 0] = 1


def test_objective_terms_by_hand():
    problem = Problem(**GOOD, previous_weights=[0.5, 0], drift=True)
    w = np.array([[2.0, -1], [2.2, -1]])
    assert problem.risk(w) == pytest.approx(5 + 5.84)
    assert problem.penalty(w) == pytest.approx(0.1 * 6.2 + 0.01 * 2.5)


def test_floors_cover_the_next_withdrawal():
    assert Problem(**GOOD | {"floors": [0, -1]}, cash_flows=[0, -0.4]).floors.tolist() == [0.4, 0]


def test_factor_form_equals_its_expansion():
    rng = np.random.default_rng(0)
    diagonal = rng.uniform(5, 6, (3, 250))
    loadings = rng.normal(0, 0.1, (3, 250, 2))
    dense = np.array(
        [np.diag(d) + b @ np.diag([1, -0.5]) @ b.T for d, b in zip(diagonal, loadings)]
    )
    w = rng.normal(size=(3, 250)) * (rng.random(250) < 0.1)
    factor = FactorCovariance(diagonal, loadings, [[1, -0.5]] * 3)
    np.testing.assert_allclose(factor.times(w), np.einsum("jab,jb->ja", dense, w), atol=1e-12)
    np.testing.assert_allclose(factor.risks(w), np.einsum("ja,jab,jb->j", w, dense, w))


def test_a_negative_factor_may_not_outweigh_the_rest():
    with pytest.raises(InputError, match="semidefinite"):
        FactorCovariance([1, 1], [[1], [1]], [-0.6])
