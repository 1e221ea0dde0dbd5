import pytest

from benchmarks.stress import CERTIFIED, INFEASIBLE, RUNAWAY, UNCERTIFIED, judge, judge_problem
from tests.solver.cases import load, stored


def test_the_stored_cases_are_there():
    assert all(map(stored, ("certified", "runaway", "uncertified")))


@pytest.mark.parametrize("case", stored("certified"))
def test_regressions_are_certified(case):
    assert judge_problem(load(case))[0] in CERTIFIED


@pytest.mark.slow
@pytest.mark.parametrize("case", stored("runaway"))
def test_huge_hedged_plans_are_right_or_warn(case):
    assert judge_problem(load(case))[0] in (*CERTIFIED, RUNAWAY)


@pytest.mark.slow
@pytest.mark.parametrize("case", stored("uncertified"))
def test_cases_not_yet_certified_are_right_or_warn(case):
    assert judge_problem(load(case))[0] in (*CERTIFIED, UNCERTIFIED)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 300, 50))
def test_a_quick_slice(first):
    outcomes = {seed: judge(seed, 300)[0] for seed in range(first, first + 50)}
    assert {
        seed: o for seed, o in outcomes.items() if o not in (*CERTIFIED, INFEASIBLE, RUNAWAY)
    } == {}


@pytest.mark.slow
def test_a_quick_slice_of_books():
    outcomes = {seed: judge(seed, 300, books=True)[0] for seed in range(100)}
    assert {seed: o for seed, o in outcomes.items() if o not in (*CERTIFIED, INFEASIBLE)} == {}
