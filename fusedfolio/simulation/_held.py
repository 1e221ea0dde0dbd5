"""A strategy's record as a skfolio `Portfolio`."""

from typing import Any

import pandas as pd
from skfolio import Portfolio

from fusedfolio.data import format_label


class Held(Portfolio):
    """A portfolio whose one asset is the strategy, so its measures are net of drift and costs."""

    __slots__ = ("held",)  # skfolio copies slots
    held: pd.DataFrame

    def __reduce__(self) -> tuple[Any, ...]:
        slots = {"held": self.held} if hasattr(self, "held") else {}
        return *super().__reduce__(), (None, slots)

    @property
    def composition(self) -> pd.DataFrame:
        if not hasattr(self, "held"):  # a multiple or a sum of portfolios
            return super().composition
        held = self.held.loc[:, self.held.any()].T
        held = held.set_axis(held.index.to_flat_index().rename("asset"))
        return held.rename(columns=format_label)
