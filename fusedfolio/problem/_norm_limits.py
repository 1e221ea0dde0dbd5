"""Limits on a period's holdings as a whole, for problems whose wealth stays 1."""

from typing import NamedTuple

from fusedfolio._validation import Array

NORM_LIMITS = ("turnover_limit", "leverage_limit", "tracking_error_limit")


class NormLimits(NamedTuple):
    """Turnover is `sold` plus ‖w_j − w_{j−1}‖₁, leverage is ‖w_j‖₁, and tracking error is
    √(risk_scale (w_j − target)ᵀ C_j (w_j − target)).
    """

    most: Array  # (3, m), in the order of `NORM_LIMITS`; infinite where there is no limit
    sold: Array  # (m,): of holdings outside the problem
    target: Array
    risk_scale: float
