"""A rough model of work, in a usual machine's nanoseconds, so that no choice rests on a clock."""

from numba.extending import register_jitable

_SET_UP, _USUAL_STEPS = 5e5, 22
_PERIOD, _CELL, _RULE, _FACTOR = 250, 90, 2, 1 / 40


@register_jitable
def estimate_step_work(m: int, k: float, n_rules: int) -> float:
    """Of one interior-point step, on k assets over m periods."""
    return m * (_PERIOD + k * (_CELL + _RULE * n_rules + k * (1 + _FACTOR * k)))


@register_jitable
def estimate_interior_work(m: int, k: float, n_rules: int) -> float:
    return _SET_UP + _USUAL_STEPS * estimate_step_work(m, k, n_rules)
