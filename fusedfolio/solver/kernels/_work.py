"""Each method's work, by the model in `WorkSettings`. Python calls these too."""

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


@register_jitable
def estimate_pass_work(n_unknowns: int, n_rows: int, k: int, size: int, n_entries: int) -> float:
    """Return the work of a Newton pass on k assets, up to the factor of a Hessian of this size."""
    work = WORK.pass_cell * (n_unknowns + n_rows) + WORK.pass_pair * n_unknowns * k
    per_entry = WORK.pass_entry + WORK.pass_factor * n_entries / max(size, 1)
    return work + (WORK.pass_fixed + n_entries * per_entry)


@register_jitable
def estimate_blocked_work(n_blocks: int, n_blocking: int, size: int, n_entries: int) -> float:
    """Return the work of a Newton step that is blocked so often, by some of `n_blocking` rows."""
    solve = WORK.solve_entry * n_entries + WORK.solve_row * (n_blocking + size)
    return (1 + n_blocks) * (solve + WORK.pass_factor * n_blocks * size)
