"""Values as people type them on a command line."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable

_DIGITS = 14  # so that 99.9% is 0.999


def amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number; write it like 25000 or 0.5")
    return value


def share(text: str) -> float:
    """0.1, 10% or 1000bp. A bare 10 could mean either of two things."""
    for suffix, scale in (("%", 100), ("bps", 10_000), ("bp", 10_000)):
        if text.lower().endswith(suffix):
            return round(amount(text[: -len(suffix)]) / scale, _DIGITS)
    if abs(value := amount(text)) > 1:
        raise ArgumentTypeError(
            f"{text} would be {value:.0%}; write {text}% or {text}bp, or a fraction"
        )
    return value


def several(read: Callable[[str], float]) -> Callable[[str], list[float]]:
    def read_all(text: str) -> list[float]:
        if re.search(r",0\d", text):
            raise ArgumentTypeError(
                f"in {text!r} commas separate values; write thousands without them"
            )
        return [read(part.strip()) for part in text.split(",")]

    return read_all


def schedule(read: Callable[[str], float]) -> Callable[[str], float | list[float]]:
    """One value for every period, or one for each."""
    return lambda text: several(read)(text) if "," in text else read(text)


def benchmark(text: str) -> str | float | list[float]:
    if text.lower() in ("naive", "index", "none"):
        return text.lower()
    if not re.search(r"\d", text):
        raise ArgumentTypeError(f"{text!r} is not naive, index, none, or a return such as 4%")
    return schedule(share)(text)


def by_asset(read: Callable[[str], float]) -> Callable[[str], tuple[str | None, float]]:
    """VALUE for all assets, or ASSET=VALUE for one."""

    def read_pair(text: str) -> tuple[str | None, float]:
        asset, _, value = text.rpartition("=")
        return asset or None, read(value)

    return read_pair
