import numpy as np
import pytest

from fusedfolio import InputError, Limits, Problem

UPPER = np.array([[0.9, 0.8], [0.7, 0.6], [0.9, 0.8]])


def test_without_a_period_axis_every_period_is_the_same():
    limits = Limits(2, 0, [0.9, 0.8], [[1, 0]], [0.5])
    assert (limits.n_assets, limits.n_periods, limits.lower.shape) == (2, None, (2,))
    assert limits.in_period(7) is limits and limits.label_periods(3).tolist() == [0, 0, 0]


def test_each_array_keeps_its_shape_and_gives_its_period():
    limits = Limits(2, 0, UPPER, [[[1, 0]], [[4, 0]], [[1, 0]]], [0.5], cardinality=2)
    assert (limits.n_assets, limits.n_periods, limits.lower.shape) == (2, 3, (2,))
    second = limits.in_period(1)
    assert (second.n_periods, second.cardinality, second.norms.tolist()) == (None, 2, [4])
    assert (second.upper.tolist(), second.rules.tolist()) == ([0.7, 0.6], [[4, 0]])
    assert limits.label_periods(3).tolist() == [0, 1, 0]
    assert Limits(2, 0, UPPER, [[1, 0]], [[1], [1], [2]]).label_periods(3).tolist() == [0, 1, 2]


def test_derived_limits_keep_the_period_axis():
    limits = Limits(2, 0, UPPER, [[[1, 0]]] * 3, [0.5], threshold=0.65)
    cash = limits.with_cash(0, 0.1)
    assert cash.upper[1].tolist() == [0.7, 0.6, 0.1] and cash.rules.shape == (3, 1, 3)
    held = limits.among(np.array([False, True]))
    assert held.lower.tolist() == [[0, 0.65], [0, 0], [0, 0.65]]
    assert held.upper.tolist() == [[0, 0.8], [0, 0], [0, 0.8]]
    assert limits.between(np.zeros(2), np.ones(2)).n_periods == 3


def test_a_fixed_short_needs_no_threshold():
    limits = Limits(2, [[-0.1, 0], [0, 0]], [[-0.1, 2], [1, 1]], threshold=0.2)
    assert limits.compute_thresholds().tolist() == [[0, 0.2], [0.2, 0.2]]


@pytest.mark.parametrize(
    ("make", "facts"),
    [
        (lambda: Limits(3, upper=UPPER), r"upper.*\(3,\).*\(3, 2\)"),
        (lambda: Limits(2, upper=UPPER[:0]), r"upper.*\(0, 2\)"),
        (lambda: Limits(2, np.zeros((2, 2)), UPPER), "2 in lower, 3 in upper"),
        (lambda: Limits(2, 0, UPPER, [[1, 0]], [[1], [1]]), "3 in upper, 2 in bounds"),
        (lambda: Limits(2, 0, UPPER).label_periods(4), "limits.*3.*4"),
        (lambda: Problem(np.eye(2), [[0, 0]], 1, 0, 0, limits=Limits(2, 0, UPPER)), "limits.*3.*1"),
    ],
)
def test_a_wrong_axis_is_named(make, facts):
    with pytest.raises(InputError, match=facts):
        make()
