"""What the user must be told about a plan."""

from collections.abc import Iterator

import numpy as np

from fusedfolio._errors import DataWarning, LeverageWarning, joined, listing, phrase
from fusedfolio.data import History
from fusedfolio.planning._plan import MOST_LEVERAGE, Plan
from fusedfolio.planning._spec import Spec

_MOST_NAMED = 20


def cautions(plan: Plan, spec: Spec, history: History) -> Iterator[tuple[str, type[Warning]]]:
    """Each warning, with its category."""
    if notes := [*_data_notes(plan), *spec.mandate.notes(history)]:
        yield joined(notes), DataWarning
    leverage = np.nan_to_num(plan.leverage(), posinf=np.inf)
    if leverage.max() > MOST_LEVERAGE:
        borrowing = (
            f"The plan holds {leverage.max():.1f} times its wealth in period "
            f"{leverage.argmax() + 1}"
        )
        yield (
            phrase("{}, by selling short. Set {min_weights=0}, or lower the floors.", borrowing),
            LeverageWarning,
        )


def _data_notes(plan: Plan) -> Iterator[str]:
    if left_out := plan.left_out:
        reasons = listing((f"{asset} ({why})" for asset, why in left_out.items()), _MOST_NAMED)
        yield f"Left out at weight 0: {reasons}."
    if plan.sold and not plan.opening.any():
        yield phrase(
            "The holdings ({}) are none of {X}'s columns, so all are sold.", listing(plan.sold)
        )
