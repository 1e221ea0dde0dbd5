"""The interior-point method's work, by the model in `WorkSettings`. Python calls these too."""

from numba.extending import register_jitable

from fusedfolio.solver.kernels._settings import WORK


@register_jitable
def estimate_step_work(m: int, k: float, n_rules: int) -> float:
    """Return the work of one interior-point step, on k assets over m periods."""
    per_cell = WORK.step_cell + WORK.step_rule * n_rules + k * (1 + WORK.step_factor * k)
    return m * (WORK.step_period + k * per_cell)


@register_jitable
def estimate_interior_work(m: int, k: float, n_rules: int) -> float:
    """Return the work of a usual interior-point solve, on k assets over m periods."""
    return WORK.interior_fixed + WORK.interior_steps * estimate_step_work(m, k, n_rules)
