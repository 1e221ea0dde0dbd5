import numpy as np
import pytest

from fusedfolio import DataWarning, FusedLassoMultiPeriod, InputError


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
    with pytest.warns(DataWarning, match="2 was read as the asset.*2.0"):
        assert row_of(X.set_axis(range(8), axis=1), "5 <= 2") == ({2: -1, 5: 1}, 0)


def test_a_label_at_two_levels_fails_only_the_rule_that_names_it(X):
    groups = {"A": ["Tech", "Other"], "B": ["Other", "US"], "C": ["C", "US"]}
    assert row_of(X, "US + C <= 0.5", groups) == ({1: 1, 2: 2}, 0.5)
    with pytest.raises(InputError, match="Other stands at two levels"):
        row_of(X, "Other <= 0.5", groups)
