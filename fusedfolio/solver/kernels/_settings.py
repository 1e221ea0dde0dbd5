"""Every tolerance, limit and tuning constant of the solver, in the one record `SETTINGS`.

Kernels read their sections when they are compiled. This file is among them so that an edit
renews their cache.
"""

from typing import NamedTuple


class CertificateSettings(NamedTuple):
    """What counts as optimal, and as feasible."""

    tol: float = 1e-9  # of the violation and of the KKT residual
    gap_weight: float = 0.01  # of the objective's relative gap, in the residual
    min_objective: float = 1e-4  # added to the objective, to measure that gap against
    zero_tol: float = 1e-11  # of the wealth: a smaller holding or trade is zero
    min_unit: float = 1e-3  # of the peak wealth: the unit of a wealth that has collapsed
    variance_weight: float = 1e-3  # in a period's slope; the duals show the marginal risk
    sum_rounding: float = 2.3e-16  # of a sum, relative to its terms
    risk_rounding: float = 1e-16  # of the risk, likewise
    max_scans: int = 50  # of Dinkelbach's iteration for the best gain, which takes 2 or 3
    scan_tol: float = 1e-6  # the relative rise of the gain at which that iteration stops
    min_gain: float = 1e-14  # a smaller gain stops it too
    reach_tol: float = 1e-11  # by which a floor or bound may exceed the reachable, by rounding
    min_floor: float = 1e-3  # a smaller floor gets the `reach_tol` of this one
    lp_tol: float = 1e-10  # of the linear programmes that decide feasibility under rules
    return_tol: float = 1e-14  # closer returns differ by rounding, which no leverage exploits


class AdmmSettings(NamedTuple):
    """The ADMM start. The four weights in ρ are tuned on the paper's data."""

    max_steps: int = 1000
    batch: int = 5  # every so many steps, sweep all assets and decide whether to go on
    recent_steps: int = 2  # in between, sweep only the assets held this recently
    burn_in: float = 0.6  # the fraction of the steps in which being held says little
    over_relaxation: float = 0.2  # the relaxation parameter, less 1
    floor_rounds: int = 2  # guesses at which floors bind, per step
    holding_weight: float = 0.2  # of the cost of holding, in ρ
    trading_weight: float = 1.3  # of the cost of trading, in ρ
    variance_weight: float = 0.25  # of the variance, in ρ
    excess_weight: float = 0.3  # the excess row's ρ, relative to the budget's
    min_spread: float = 1e-6  # added to the variance of a period's returns across assets
    min_rho: float = 1e-20  # added to ρ


class ActiveSetSettings(NamedTuple):
    """The augmented Lagrangian kernel, with its Newton passes."""

    row_tol: float = 1e-12  # finer than the certificate, as duals can dwarf the objective
    rho_growth: float = 30.0  # from one subproblem to the next
    min_progress: int = 5  # the factor by which a subproblem must cut the violation
    nearly_solved: int = 5  # gaining intervals, with which an inexact subproblem ends
    open_all: int = 8  # up to so many gaining intervals are all opened
    open_fraction: float = 0.25  # of the best gain: what the others need, if there are more
    min_blocks: int = 24  # blocked steps allowed on one factor, however small the face
    decayed_tol: float = 1e-15  # of the wealth: a smaller holding is dropped without a trade
    run_tol: float = 1e-10  # of the wealth: a smaller run that is pinned anywhere is emptied
    pivot_lift: float = 1e-14  # of the diagonal; a flat direction becomes a long step to a kink
    dependence_tol: float = 1e-20  # of its squared length: a normal with less left adds nothing
    cancellation_tol: float = 1e-3  # likewise: with less left, it is orthogonalised again


class DriverSettings(NamedTuple):
    """The working set, and recovery from stalls. ρ is relative to the objective's slope.

    A low ρ finds the face in fewer passes, and a high one meets the rows in fewer subproblems.
    """

    min_rho: float = 1.0
    first_rho: float = 3e2  # after ADMM
    high_rho: float = 1e6  # the ceiling after ADMM, and the first after the interior point
    clean_up_rho: float = 1e8  # the ceiling after the interior point
    max_rho: float = 1e16  # the ceiling after stalls
    tol_ratio: int = 50  # the certificate's tolerance over the first inner tolerance
    min_inner_tol: float = 1e-15
    zero_tol: float = 0.05  # of the inner tolerance: a smaller holding or trade is made zero
    min_passes: int = 54  # allowed between certificates, plus one per period and per asset
    inexact_iters: int = 6  # after ADMM; with more, duals and face could chase each other
    tightening: int = 10  # the factor by which a stall lowers the inner tolerance and raises ρ
    relaxing: int = 100  # the factor by which ρ falls where it seems too high
    lagging: float = 0.01  # of the worst violation: the periods in which a stall raises ρ
    restart_stalls: int = 16  # every so many stalls, the duals restart from 0
    max_stalls: int = 36
    max_pauses: int = 20  # times that the passes may run out before that counts as a stall
    max_clean_ups: int = 10  # stalls and pauses in all, once the interior point has run
    few_assets: int = 60  # up to so many, ADMM is skipped where many limits will bind,
    tight_caps: float = 6.0  # as they will if the caps add up to less than this
    few_cells: int = 170  # outside the working set: cheaper to include than to add later
    min_added: int = 24  # assets that may join the working set at a time
    max_guess: float = 1e3  # times the floors: a guess of the wealth beyond that has diverged
    max_dual: float = 1e4  # times the objective's slope: beyond that, assets are missing


class InteriorSettings(NamedTuple):
    """The interior-point method, in units of each period's wealth and slope."""

    first_mu: float = 0.5  # per asset's equal weight
    last_mu: float = 1e-16
    refined_mu: float = 1e-22  # for a second try, if the clean-up is slow
    max_steps: int = 200
    fine_steps: int = 36  # the most on the risk's scale, where the costs dominate
    max_bytes: float = 2e9  # of the factor; a larger problem is left to the active set
    dual_reg: float = 1e-9  # the regularisation δ of the duals
    primal_reg: float = 1e-9  # the regularisation ε of the unknowns
    dominance: float = 1e3  # the costs' slope over the risk's, beyond which the costs dominate
    dominated_dual_reg: float = 1e-8  # δ in that case; a smaller one would round the risk away
    min_slope: float = 1e-6  # of the costs: added to the risk's slope
    floor_weight: int = 10  # in the barrier, or nearly parallel floors are tried one at a time
    rescale_steps: int = 12  # between looks at the periods' scales
    rescale_factor: int = 3  # the change in a scale at which all are renewed
    max_zero_tol: float = 1e-6  # what is below √μ is made zero, if √μ is below this
    to_boundary: float = 0.995  # the fraction of the way there that a step may go
    min_step: float = 1e-6  # a shorter step is a stall
    # The fraction of slacks or duals that a step may overrun, and the most that this lengthens it.
    predictor_overrun: tuple[float, float] = (1e-4, 4.0)
    corrector_overrun: tuple[float, float] = (0.05, 300.0)
    overrun_keeps: float = 0.1  # the fraction of its value that an overrun slack or dual keeps
    bisections: int = 4  # in the search for such a step's length
    pivot_lift: float = 1e-14  # of the diagonal, or rounding grows over flat directions
    min_pivot: float = 1e-15  # of the diagonal: a smaller pivot is lost to rounding


class WorkSettings(NamedTuple):
    """A model of work, in a usual machine's nanoseconds, so that no result depends on a clock."""

    # When to switch, as multiples of the interior-point method's work.
    max_admm: float = 0.25
    max_active_set: float = 0.6
    max_all_assets: float = 2.5  # up to this, all assets take the working set's place
    # ADMM weighs its sweeps against the Newton work that they save, both in multiplications.
    multiplication: float = 0.14
    sweep_weight: float = 0.6
    prox_cell: int = 200  # the proximal map, per cell
    scan_cell: int = 15  # the test of an empty asset, per cell
    block: float = 1000.0  # a blocked Newton step
    block_run: int = 20  # and per run
    # A Newton pass.
    pass_fixed: float = 7e3
    pass_cell: float = 25.0  # per unknown and per row
    pass_pair: float = 0.4  # per unknown and asset
    pass_entry: float = 4.0  # per entry of the Hessian
    pass_factor: float = 0.1  # per multiplication in its factorisation
    solve_entry: float = 0.6  # per entry, in each blocked step
    solve_row: float = 5.0  # per row, likewise
    clipped_cell: float = 4e4  # all passes, per holding that ADMM leaves at a bound
    # The interior-point method.
    interior_fixed: float = 2.5e5
    interior_steps: int = 22  # their usual number
    step_period: int = 250
    step_cell: int = 90
    step_rule: int = 2  # per cell and rule
    step_factor: float = 1 / 40  # per period and cubed number of assets
    # That for books.
    book_fixed: float = 1e6
    book_cell: int = 200  # in a step
    book_flop: float = 0.1
    # Only these bear on the clock: for `time_limit`, the progress bar and Ctrl-C.
    per_second: float = 1e9
    slice_seconds: float = 0.5  # after which a kernel returns to Python
    admm_cell_seconds: float = 2e-7  # in a step, with time to spare for what follows
    long_row: int = 100  # entries; a longer row is worth a check for Ctrl-C
    rows_per_check: int = 32  # such rows, or blocked Newton steps, between two checks
    assets_per_check: int = 256  # that ADMM sweeps between two such checks


class SearchSettings(NamedTuple):
    """The search over sets of assets, under a cap on holdings or a threshold."""

    n_swaps: int = 4  # outside assets, and held ones, in each round of swaps
    min_improvement: float = 1e-10  # of the objective, for a swap to be taken
    weight_tol: float = 1e-9  # by which a threshold may be missed; also the minimum gain
    tie_break: float = 1e-4  # among equal returns, toward what the plan holds already
    max_weight: float = 100.0  # stands in for a missing bound in the integer programme


class BookSettings(NamedTuple):
    """The methods for books. The weights in ρ are tuned on random books."""

    snap_tol: float = 1e-11  # a nearer holding ends at zero, at its bound, or where it was
    tol_ratio: float = 2.0  # by which a certificate must beat its tolerance to end a solve early
    # ADMM. Each ρ is relative to the variance plus √n times the costs' slope.
    budget_rho: float = 0.25
    rule_rho: float = 0.125
    norm_rho: float = 0.375  # of turnover and leverage
    tracking_rho: float = 2.0  # relative to the risk
    dual_step: float = 1.2  # times ρ
    max_admm_steps: int = 100
    settled_flips: int = 3  # kinks that a batch of steps may reach or leave, and be the last
    settled_fraction: float = 0.03  # of the cells, likewise
    # The active set. Its ρ is relative to ADMM's.
    first_rho: float = 150.0
    fast_growth: float = 1e3  # of ρ, on a face where no interval gains
    high_rho: float = 4e6  # the ceiling, until the rows stop improving
    max_rho: float = 1e11  # the ceiling after that
    max_passes: int = 200
    slope_ratio: int = 10  # the certificate's tolerance over that of a slope, per period
    rounding: float = 1e-13  # like `snap_tol`, after each pass
    # The interior-point method, in units of the objective's slope.
    max_steps: int = 100
    first_size: float = 2.0  # of a segment, in equal weights
    first_mu: float = 2.0  # likewise
    step_fraction: float = 0.995  # of the way to the nearest bound
    last_mu: float = 1e-17  # below which the plan is certified after every step
    short_step: float = 0.1  # of the predictor, below which its correction is scaled down
    min_mu: float = 1e-24  # that a step aims at
    min_length: float = 1e-13  # of a segment
    primal_regularisation: float = 1e-9
    dual_regularisation: float = 1e-10
    regularisation_growth: float = 30.0  # after a factor has failed
    pivot_lift: float = 1e-13  # of a row's diagonal, so that redundant rows can be factored
    free_softness: float = 1e30  # stands for infinity, in a link with no cost and no bound
    max_dual: float = 1e8  # beyond which the limits are taken to conflict
    breach_cost: float = 1e4  # per unit by which a soft limit is broken
    budget_weight: float = 10.0  # on that cost, for the budget
    room: float = 1e-6  # by which a broken limit is widened further, under a tracking limit


class Settings(NamedTuple):
    """All the solver's constants, by phase."""

    certificate: CertificateSettings = CertificateSettings()
    admm: AdmmSettings = AdmmSettings()
    active_set: ActiveSetSettings = ActiveSetSettings()
    driver: DriverSettings = DriverSettings()
    interior: InteriorSettings = InteriorSettings()
    work: WorkSettings = WorkSettings()
    search: SearchSettings = SearchSettings()
    book: BookSettings = BookSettings()


SETTINGS = Settings()
CERTIFICATE, ADMM, ACTIVE_SET, DRIVER, INTERIOR, WORK, SEARCH, BOOK = SETTINGS
