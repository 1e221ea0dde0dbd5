"""The remedies of a refusal, which are found more roughly than what `affordable` finds."""

import pytest
from sklearn.base import clone

import fusedfolio as ff
from tests.household.cases import FIRM, household

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::fusedfolio.RiskWarning")]

SPENDING = {"every": "month", "indexed": True, "name": "Spending"}
REQUESTS = {
    "a reserve and a limit on falls": {
        "cash_flows": [ff.Flow(-15_000, **SPENDING)],
        "cash_reserve": 1,
        "target_volatility": 0.1,
        "max_drawdown": 0.1,
    },
    "flexible": {"cash_flows": [ff.Flow(-15_000, flexible=0.1, **SPENDING)]},
    "an early floor that the spending cannot help": {
        "cash_flows": [ff.Flow(-30_000, start=5, **SPENDING)],
        "floors": [1.015e6] + [0] * 7,
    },
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_remedy_gives_a_plan_and_is_within_a_percent_of_what_is_affordable(name):
    model = household(n_periods=8, confidence=0.8, **REQUESTS[name])
    with pytest.raises(ff.InfeasibleError) as refusal:
        model.fit(FIRM)
    (change,) = (each for text, each in refusal.value.changes.items() if "Spending" in text)
    assert clone(model).set_params(**change).fit(FIRM).confidence_.min() > 0.79
    most = ff.affordable(model, FIRM, vary="Spending").cash_flows[0].amount
    assert change["cash_flows"][0].amount == pytest.approx(most, rel=0.01)
