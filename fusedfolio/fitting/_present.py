"""The parameters of the plan that keeps the present mix."""

from typing import Any

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio._validation import invalid_parameter
from fusedfolio.planning import Plan, find_present_mix

# What the present mix is not held to.
_LIMITS = (
    *("min_weights", "max_weights", "terminal_weights", "linear_constraints", "keep"),
    *("left_inequality", "right_inequality", "cardinality", "threshold_long", "constraints"),
    *("add_constraints", "target_volatility", "max_drawdown", "cash_reserve", "fallback"),
)


def express_present_mix(plan: Plan) -> dict[str, Any]:
    """Return the changes to a plan's parameters with which it rebalances to the present mix."""
    mix = find_present_mix(plan)
    if mix is None:
        lacking = [*plan.sold, *plan.assets[~plan.investable & (plan.initial_holdings != 0)]]
        if not lacking:
            raise invalid_parameter("previous_weights", "are empty, so there is no mix to keep.")
        template = "The present mix holds {}, for which {X} has too few returns. Add them."
        raise InputError(format_message(template, format_list(lacking)))
    weights = mix.table.iloc[0].set_axis(plan.assets)
    return dict.fromkeys(_LIMITS) | {"fixed_weights": weights, "on_infeasible": "best_effort"}
