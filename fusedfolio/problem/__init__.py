"""The frozen problem and its solution: plain arrays, no pandas, no solver."""

from fusedfolio.problem._allowances import ALLOWANCES, Allowances
from fusedfolio.problem._covariances import Covariances, DenseCovariance, FactorCovariance
from fusedfolio.problem._limits import Limits
from fusedfolio.problem._problem import Problem, withdrawals
from fusedfolio.problem._solution import Solution, Status

__all__ = [
    "ALLOWANCES",
    "Allowances",
    "Covariances",
    "DenseCovariance",
    "FactorCovariance",
    "Limits",
    "Problem",
    "Solution",
    "Status",
    "withdrawals",
]
