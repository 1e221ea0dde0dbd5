"""What a saved plan holds in place of the user's own objects."""

import hashlib
import re
from typing import Any, NoReturn

from fusedfolio._errors import InputError, RiskWarning, warn
from fusedfolio.accounting import Charge, Described, SpendingRule
from fusedfolio.request import Constraint, ObjectiveTerm


class Placeholder(ObjectiveTerm, Constraint, Charge, SpendingRule):
    """Stands for an object of which a saved plan has only the name and the description."""

    def __init__(
        self, name: str = "", description: dict[str, str] | None = None, digest: str = ""
    ) -> None:
        self.name = name
        self.description = description
        self.digest = digest  # of the object's attributes, by which it is known again

    def describe(self) -> dict[str, str]:
        return self.description or {}

    def fit(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"The saved plan has only the name of its {self.name}. To use it, give it one with "
            "set_params in Python."
        )

    solve = add_to = charge_trades = choose_spending = __call__ = fit

    def find_original(self, given: Any, n_passed: int) -> Any:
        """Return the object that was saved: `given`, advanced by up to `n_passed` periods."""
        if not (self.digest and isinstance(given, Described)) or isinstance(given, Placeholder):
            return given
        for periods in range(n_passed + 1):
            later = given.advance(periods) if periods else given
            if digest_attributes(later) == self.digest:
                return later
        warn(
            f"The {type(given).__name__} that was given differs from the plan's {self.name}. It is "
            "used as it is, with its periods counted from this plan's first.",
            RiskWarning,
        )
        return given


def digest_attributes(part: object) -> str:
    """Return a checksum of an object's attributes as they print, without memory addresses."""
    text = re.sub(r" at 0x\w+", "", repr(getattr(part, "__dict__", None)))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
