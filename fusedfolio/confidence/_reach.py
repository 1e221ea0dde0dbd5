"""What would do instead of a request that cannot be met."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from fusedfolio._errors import InfeasibleError, format_message, join_messages
from fusedfolio._validation import Array
from fusedfolio.confidence._scaling import Scaling
from fusedfolio.confidence._setting import GLIDE_ERRORS, Setting, standard_error
from fusedfolio.data import name_period
from fusedfolio.planning import Plan
from fusedfolio.problem import compute_withdrawals
from fusedfolio.simulation import ROUNDING

_RISKY = 0.02  # a year's volatility


def out_of_reach(setting: Setting, safest: Plan) -> InfeasibleError:
    chances, asked = cast(Array, safest.chances), setting.confidence
    j = int(np.argmax(chances < max(asked, chances.min() + 1e-9)))
    floor, highest = safest.floors[j], _highest_confidence(setting)
    due = compute_withdrawals(safest.cash_flows)[j] + safest.closing[j]
    what = "withdrawal" if floor <= due * (1 + ROUNDING) else "floor"
    sentences = [
        f"No plan meets the {what} of {_money(floor)} at the end of period {j + 1} at a confidence "
        f"of {100 * asked:g}%: for the whole plan, the highest within reach is {100 * highest:g}%."
    ]
    spec = setting.request.spec
    if spec.floors is None and spec.capital_floor >= 1 and safest.outlook.volatility[0] > _RISKY:
        sentences.append("Keeping all of the capital takes a safe asset, such as cash or bills.")
    remedies = list(_remedies(setting)) or [
        format_message("Lower the floors and the withdrawals, or {confidence}.")
    ]
    error = InfeasibleError(
        join_messages([*sentences, *remedies]), j + 1, "confidence", asked, highest
    )
    error.remedies = join_messages(remedies)
    return error


def _highest_confidence(setting: Setting) -> float:
    """In whole percent, and far enough below the best chance found that asking for it succeeds."""
    glides = setting.glides()
    best = max(map(glides.chance, glides.constants()))
    best = max(best, glides.chance(glides.at(min(max(best, 0.5), glides.confidence)).safest()))
    best -= GLIDE_ERRORS * standard_error(best, setting.outcomes.shape[2])
    return max(min(math.floor(100 * best), math.ceil(100 * setting.confidence) - 1), 0) / 100


def _remedies(setting: Setting) -> Iterator[str]:
    spec, lead = setting.request.spec, f"At {100 * setting.confidence:g}%,"
    asked = {
        "floors": spec.changed(closing=0 * spec.closing)
        .own_floors(setting.request.position.wealth)
        .any(),
        "withdrawals": (spec.cash_flows < 0).any(),
        "deposits": spec.floors is not None or bool(spec.goals) or (spec.cash_flows > 0).any(),
    }
    for vary in filter(asked.get, asked):
        scaling = Scaling(setting.request, vary)
        if factor := scaling.best_factor(setting):
            yield format_message("{} {} would do.", lead, _described(scaling, factor))
            lead = "Or else"
    if lead != "Or else" and asked["floors"] and asked["withdrawals"]:
        unfloored = Scaling(setting.request.changed(floors=None, capital_floor=0.0), "withdrawals")
        if factor := unfloored.best_factor(setting):
            none = format_message(
                "a {capital_floor} of 0" if spec.floors is None else "no {floors}"
            )
            yield format_message(
                "{} with {}, {} would do.", lead, none, _described(unfloored, factor)
            )


def _described(scaling: Scaling, factor: float) -> str:
    spec, amount = scaling.request.spec, _money(scaling.largest(factor))
    if scaling.name == "capital_floor":
        return format_message("a {capital_floor} of {:.1%}", factor)
    if scaling.name == "goals":
        return (
            f"a goal of {amount}"
            if len(spec.goals) == 1
            else f"goals of up to {amount}, {factor:.1%} of those given,"
        )
    if scaling.name == "cash_flows" and scaling.flows is not None:
        flow = scaling.flows[np.abs(scaling.amounts).argmax()]
        rest = (
            f", and the others at {factor:.1%} of those given,"
            if np.count_nonzero(scaling.amounts) > 1
            else ""
        )
        real = " in today's money" if flow.indexed else ""
        period = name_period(spec.recipe.rows_per_year, spec.recipe.period_length)
        return f"{scaling.vary} of {amount} a {flow.every or period}{real}{rest}"
    amounts = np.abs(scaling.amounts[scaling.amounts != 0])
    if len(amounts) == 1:
        return f"a {scaling.vary.removesuffix('s')} of {amount}"
    if np.ptp(amounts):
        return f"{scaling.vary} of up to {amount}, {factor:.2%} of those given,"
    return f"{scaling.vary} of {amount} a period"


def _money(value: float) -> str:
    return f"{value:,.0f}" if value >= 1_000 else f"{value:.4g}"
