"""The simulator against a ledger that goes row by row and path by path."""

import numpy as np
import pytest

from fusedfolio import Charge, InputError, SpendingRule
from fusedfolio.accounting import State, Step, StepPayments, Universe, simulate
from fusedfolio.simulation import FixedWeights

UNIVERSE = Universe(["A", "B", "C"])
YEARS, INTEREST, FEE, SPREAD, BORROW = 1 / 12, 1.002, 0.03, 0.004, 0.06


class Costs(Charge):
    wealth_rate = FEE

    def charge_trades(self, trades, step):
        return SPREAD * np.abs(trades).sum(axis=-1)

    def charge_holdings(self, holdings, step):
        return BORROW * step.years * np.maximum(-holdings, 0).sum(axis=-1)


class TenthOfWealth(SpendingRule):
    def choose_spending(self, planned, state, period):
        return 0.1 * state.wealth


def keep_ledger(returns, payments, weights, spends_a_tenth):
    """The wealth after each step of one path, whether it is ruined, and the charges paid."""
    held, cash, charged, ends = np.zeros(3), 100.0, 0.0, []
    for rows, amounts in zip(returns, payments):
        if spends_a_tenth and amounts.min() < 0:
            share = 0.1 * (held.sum() + cash) / -amounts[amounts < 0].sum()
            amounts = np.where(amounts < 0, amounts * share, amounts)
        for k, amount in enumerate(amounts):
            before = held.sum() + cash
            wealth = before + amount
            if wealth < 0:
                return ends + [0.0] * (len(returns) - len(ends)), True, charged
            if k == len(rows):
                cash += amount
                break
            target = held * wealth / before if k else weights * wealth
            cost = SPREAD * np.abs(target - held).sum()
            held, cash = target * (1 - cost / wealth), (wealth - target.sum()) * (1 - cost / wealth)
            borrow = BORROW * YEARS * np.maximum(-held, 0).sum()
            held, cash = held * (1 + rows[k]), cash * INTEREST - borrow
            left = (1 - FEE) ** YEARS
            charged += cost + borrow + (held.sum() + cash) * (1 - left)
            held, cash = held * left, cash * left
        ends.append(held.sum() + cash)
    return ends, False, charged


@pytest.mark.parametrize("seed", range(24))
def test_every_path_matches_its_own_ledger(seed):
    rng = np.random.default_rng(seed)
    n_rows, spends_a_tenth = (1, 5, 12)[seed % 3], seed % 4 == 0
    returns = rng.normal(0.005, 0.05, (4, n_rows, 6, 3))
    payments = rng.normal(-25 / (n_rows + 1), 6, (4, n_rows + 1))
    weights = np.array([0.8, 0.5, -0.4])
    steps = []
    for j, amounts in enumerate(payments):
        out = np.minimum(amounts, 0)
        due = StepPayments(amounts, out, 0.0, -out.sum())
        steps.append(Step(j, UNIVERSE, np.cumprod(1 + returns[j], axis=0), YEARS, INTEREST, due))
    state = State.start(100.0, np.zeros(3), {}, 6)
    rule = FixedWeights(weights, TenthOfWealth() if spends_a_tenth else None)
    ends, charged = [], 0.0
    for result in simulate(rule, steps, [Costs()], state):
        ends.append(state.wealth)
        charged = charged + result.trading_costs + result.other_costs
    for path in range(6):
        wealth, ruined, paid = keep_ledger(returns[:, :, path], payments, weights, spends_a_tenth)
        assert np.array(ends)[:, path].tolist() == pytest.approx(wealth, rel=1e-10)
        assert state.ruined[path] == ruined
        assert charged[path] == pytest.approx(paid, rel=1e-10)


def run(amounts, growth=1.0, charges=()):
    state = State.start(100.0, np.zeros(3), {})
    steps = [
        Step(
            j,
            UNIVERSE,
            np.full((len(each) - 1, 1, 3), growth),
            1.0,
            1.0,
            StepPayments(each, 0 * each),
        )
        for j, each in enumerate(np.array(amounts, float))
    ]
    list(simulate(FixedWeights(np.full(3, 1 / 3)), steps, charges, state))
    return state.wealth[0], state.ruined[0]


def test_spending_the_last_cent_is_no_ruin_but_a_missed_payment_is_final():
    assert run([[-100, 0, 0], [0, 30, 0]]) == (30, False)
    assert run([[0, -100, 0], [30, 0, 0]]) == (30, False)
    assert run([[0, -101, 500], [30, 0, 0]]) == (0, True)
    assert run([[0, 0, 0], [30, 0, 0]], growth=0.0) == (0, True)


@pytest.mark.parametrize("amount", [np.nan, np.zeros(3)])
def test_a_charge_that_gives_no_amount_per_path_is_refused(amount):
    class Careless(Charge):
        def charge_trades(self, trades, step):
            return amount

    with pytest.raises(InputError, match="Careless"):
        run([[0, 0]], charges=[Careless()])
