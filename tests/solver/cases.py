"""Problems stored as arrays, so that no change to a generator can change them."""

from pathlib import Path

import numpy as np

from fusedfolio import FactorCovariance, Limits, Problem

FOLDER = Path(__file__).with_name("cases")
_PROBLEM = ("returns", "floors", "tau1", "tau2", "previous_weights", "drift", "cash_flows")
_LIMITS = ("lower", "upper", "rules", "bounds", "equal")
_FACTORS = ("diagonal", "loadings", "weights")


def stored(kind):
    return sorted(f"{kind}/{path.stem}" for path in FOLDER.glob(f"{kind}/*.npz"))


def store(name, problem):
    """Keep a problem that once failed: `store("certified/its_cause", problem)`."""
    risk = _FACTORS if isinstance(problem.covariances, FactorCovariance) else ("matrices",)
    parts = ((problem, _PROBLEM), (problem.limits, _LIMITS), (problem.covariances, risk))
    arrays = {key: getattr(owner, key) for owner, keys in parts for key in keys}
    given = {key: array for key, array in arrays.items() if array is not None}
    np.savez_compressed(FOLDER / f"{name}.npz", **given)


def load(name):
    with np.load(FOLDER / f"{name}.npz") as file:
        arrays = {key: array[()] for key, array in file.items()}
    limits = Limits(len(arrays["lower"]), *(arrays[key] for key in _LIMITS))
    risk = arrays.get("matrices")
    if risk is None:
        risk = FactorCovariance(*(arrays[key] for key in _FACTORS))
    return Problem(risk, limits=limits, **{key: arrays.get(key) for key in _PROBLEM})
