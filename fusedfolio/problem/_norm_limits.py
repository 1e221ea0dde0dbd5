"""Limits on a period's holdings as a whole, for problems whose wealth stays 1."""

from typing import NamedTuple

from fusedfolio._validation import Array

NORM_LIMITS = ("turnover_limit", "leverage_limit", "tracking_error_limit")


class NormLimits(NamedTuple):
    """Each period's maximum turnover, leverage and tracking error.

    Turnover is `sold` plus ‖w_j − w_{j−1}‖₁, leverage is ‖w_j‖₁, and tracking error is
    √(risk_scale (w_j − target)ᵀ C_j (w_j − target)).
    """

    max_norms: Array  # (3, m), in the order of `NORM_LIMITS`; infinite where there is no limit
    sold: Array  # (m,): the sales of holdings outside the problem
    target: Array  # (n,): the portfolio that is tracked
    risk_scale: float  # turns the problem's risk into a yearly variance
