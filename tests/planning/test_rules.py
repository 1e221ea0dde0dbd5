import numpy as np
import pytest

from fusedfolio import (
    DataWarning,
    FusedLassoMultiPeriod,
    InfeasibleError,
    InputError,
    Limits,
    Problem,
    SplitBregmanSolver,
)


def row_of(X, rule, groups=None):
    """The rule as ({column: coefficient}, bound)."""
    model = FusedLassoMultiPeriod(n_periods=1, groups=groups, linear_constraints=[rule])
    limits = model.fit(X).problem_.limits
    return {i: limits.rules[0, i] for i in np.flatnonzero(limits.rules[0])}, limits.bounds[0]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("Tech == 0", ({2: 1, 3: 1}, 0)),
        ("Tech <= 1", ({2: 1, 3: 1}, 1)),
        ("1 >= Tech", ({2: 1, 3: 1}, 1)),
        ("2 * Tech <= 1", ({2: 2, 3: 2}, 1)),
        ("1 <= 0.3", ({1: 1}, 0.3)),
        ("0.3 >= 1", ({1: 1}, 0.3)),
        ("0 + 1 >= 0", ({0: -1, 1: -1}, 0)),
        ("7203 >= 6758", ({6: -1, 7: 1}, 0)),
        ("Bond-2030 <= 1", ({4: 1}, 1)),
    ],
)
@pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")
def test_constants_beside_assets_named_by_numbers(X, rule, expected):
    X = X.set_axis([0, 1, 2, 3, 4, 5, 7203, 6758], axis=1)
    assert row_of(X, rule, {2: "Tech", 3: "Tech", 4: "Bond-2030"}) == expected


@pytest.mark.parametrize("rule", ["7299 >= 0.2", "7203 + 7299 <= 0.5", "0.1 <= 0.2"])
def test_a_mistyped_number_is_refused(X, rule):
    with pytest.raises(InputError, match="7299 is no asset|limits no asset"):
        row_of(X.set_axis(range(7200, 7208), axis=1), rule)


def test_a_number_that_could_be_either_is_pointed_out(X):
    with pytest.warns(DataWarning, match="2 .*2.0"):
        assert row_of(X.set_axis(range(8), axis=1), "5 <= 2") == ({2: -1, 5: 1}, 0)


def test_a_label_at_two_levels_fails_only_the_rule_that_names_it(X):
    groups = {"A": ["Tech", "Other"], "B": ["Other", "US"], "C": ["C", "US"]}
    assert row_of(X, "US + C <= 0.5", groups) == ({1: 1, 2: 2}, 0.5)
    with pytest.raises(InputError, match="Other"):
        row_of(X, "Other <= 0.5", groups)


def test_a_huge_coefficient_is_an_input_error_that_names_its_rule(X):
    with pytest.raises(InputError, match="B <= 0.1.*1e.16") as caught:
        FusedLassoMultiPeriod(linear_constraints=["C <= 0.5", "1e16*A + B <= 0.1"]).fit(X)
    assert not isinstance(caught.value, InfeasibleError)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e14])
def test_a_rule_s_scale_does_not_change_what_it_lets_a_plan_reach(scale):
    limits = Limits(2, 0, rules=[[0, scale]], bounds=[0.3 * scale])
    with pytest.raises(InfeasibleError) as caught:
        SplitBregmanSolver().solve(Problem(np.eye(2), [[0, 0.1]], [1.05], 0, 0, limits=limits))
    assert caught.value.reachable == pytest.approx(0.7 + 0.3 * 1.1)
