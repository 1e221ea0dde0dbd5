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
        With a `client_`, if it was saved with one. An inner estimator other than ours and the
        command line's comes back as its name alone, and must be set again before a new `fit`.
    """
    saved = read_plan(Path(path).expanduser())
    model, plan = FusedLassoMultiPeriod(**saved.parameters), saved.plan
    model._take_names(
        History(np.empty((0, len(plan.assets))), pd.Index([]), plan.assets, plan.named)
    )
    model._publish(plan)
    extras = {"client_": saved.client, "solved_for_": saved.solved_for}
    vars(model).update(dict.fromkeys(("error_", "fallback_", "fallback_chain_")))
    vars(model).update({name: value for name, value in extras.items() if value is not None})
    return model
