"""`SplitBregmanSolver`: the solver as a scikit-learn object, which can be cloned and searched."""

from sklearn.base import BaseEstimator

from fusedfolio.solver._solve import PlainSolver


class SplitBregmanSolver(PlainSolver, BaseEstimator):
    """Solves a `Problem` and certifies the result.

    Parameters
    ----------
    tol : float
        Algorithm 1 stops when its four increments fall below this. The certificate is checked at
        the smaller of `tol` and 1e-9, so a looser value never makes a worse plan "optimal".
    max_iter : int
        The most iterations: of Algorithm 1, or ADMM steps, Newton passes and interior-point steps.
    penalty : float or four floats
        The paper's λ. Only Algorithm 1 uses it.
    accelerate : bool
        False runs the paper's Algorithm 1, which usually stops short of the optimum.
    time_limit : float, optional
        Seconds, after which the solve ends with its best plan, as when iterations run out.
    record : bool
        Keep the objective and the residuals along the way, in the solution's `history`.
    """
