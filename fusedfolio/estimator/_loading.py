"""A saved plan as a fitted estimator."""

from pathlib import Path

import numpy as np
import pandas as pd

from fusedfolio.data import History
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._plan_file import read_plan


def load_plan(path: str | Path) -> FusedLassoMultiPeriod:
    """The estimator that `save` wrote, fitted as it was. Loading runs no code from the file.

    Parameters
    ----------
    path : str or Path
        A damaged, newer or foreign file raises an `InputError`.

    Returns
    -------
    FusedLassoMultiPeriod
        With its `client_` and `odds_`, if it was saved with them. An inner estimator other than
        ours and the command line's comes back as a name, and must be set again before a `fit`.
    """
    saved = read_plan(Path(path).expanduser())
    model, plan = FusedLassoMultiPeriod(**saved.parameters), saved.plan
    model._take_names(
        History(np.empty((0, len(plan.assets))), pd.Index([]), plan.assets, plan.named)
    )
    model._publish(plan)
    extras: dict[str, object] = {"client_": saved.client, "solved_for_": saved.solved_for}
    extras |= {"odds_": saved.odds, "carried_": saved.carried}
    vars(model).update(dict.fromkeys(("error_", "fallback_", "fallback_chain_")))
    vars(model).update({name: value for name, value in extras.items() if value is not None})
    return model
