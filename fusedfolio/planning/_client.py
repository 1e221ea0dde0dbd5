"""Whose plan it is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Client:
    """What a report and a saved plan say of the person. None of it changes a number.

    Parameters
    ----------
    name, adviser : str, optional
        For the report's head, and its lines to sign.
    currency : str, optional
        Such as "USD". It labels the amounts, and converts nothing.
    notes : str, optional
        The adviser's own text, such as a disclosure.
    set_aside : tuple of str, optional
        Holdings that are kept outside the plan.
    """

    name: str = ""
    adviser: str = ""
    currency: str = ""
    notes: str = ""
    set_aside: tuple[str, ...] = ()
