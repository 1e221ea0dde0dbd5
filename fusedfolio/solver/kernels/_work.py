"""A rough model of work, in a usual machine's nanoseconds, so that no choice rests on a clock."""

from numba.extending import register_jitable

from fusedfolio.solver.kernels._settings import WORK


@register_jitable
def estimate_step_work(m: int, k: float, n_rules: int) -> float:
    """Of one interior-point step, on k assets over m periods."""
    return m * (
        WORK.step_period
        + k * (WORK.step_cell + WORK.step_rule * n_rules + k * (1 + WORK.step_factor * k))
    )


@register_jitable
def estimate_interior_work(m: int, k: float, n_rules: int) -> float:
    return WORK.interior_fixed + WORK.interior_steps * estimate_step_work(m, k, n_rules)
