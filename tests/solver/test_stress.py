import pytest

from benchmarks.stress import CERTIFIED, INFEASIBLE, RUNAWAY, UNCERTIFIED, judge

# (seed, most cells) of cases that once failed.
REGRESSIONS = {
    "prices that dwarf the objective": (212, 1500),
    "one asset, barely slack floors": (28, 4000),
    "one asset, shrinking wealth": (178, 4000),
    "wealth wiped out": (353, 4000),
    "cancelling multipliers": (2220, 4000),
    "positive minimums at zero wealth": (1505, 4000),
    "both bounds at zero wealth": (1587, 4000),
    "tau2 with no trade to penalise": (3042, 4000),
    "a holding that grows from dust": (3184, 4000),
    "a barred sign left by rounding": (33171, 1200),
    "wealth that dwindles with no penalty": (39, 300),
    "an empty group": (24395, 1200),
    "barely feasible, steep growth": (20713, 1200),
    "barely feasible, long horizon": (22830, 1200),
    "a holding that decays to dust": (21430, 1200),
}


@pytest.mark.parametrize("case", REGRESSIONS)
def test_regressions_are_certified(case):
    assert judge(*REGRESSIONS[case])[0] in CERTIFIED


@pytest.mark.parametrize("case", [(1843, 4000), (32463, 1200), (36048, 1200), (37157, 1200)])
def test_huge_hedged_plans_are_right_or_warn(case):
    assert judge(*case)[0] in (*CERTIFIED, RUNAWAY)


@pytest.mark.parametrize("seed", [4497, 5195, 7294, 7680, 7973])
def test_cases_not_yet_certified_are_right_or_warn(seed):
    assert judge(seed)[0] in (*CERTIFIED, UNCERTIFIED)


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_a_quick_slice(first):
    outcomes = {seed: judge(seed, 300)[0] for seed in range(first, first + 50)}
    assert {
        seed: o for seed, o in outcomes.items() if o not in (*CERTIFIED, INFEASIBLE, RUNAWAY)
    } == {}
