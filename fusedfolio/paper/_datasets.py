"""The paper's data sets, as CSV files or as the MATLAB files that their authors publish."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from fusedfolio._errors import InputError, suppress_warnings
from fusedfolio.files import read_returns

SETS = ("DowJones", "NASDAQ100", "FTSE100", "SP500", "NASDAQComp", "FF49")
SOURCE = (
    "The data are the supplement to Bruni, Cesarone, Scozzari and Tardella, Data in Brief 8 "
    "(2016), https://doi.org/10.1016/j.dib.2016.06.031 (CC BY 4.0)."
)


def find_sets(folder: Path) -> dict[str, Path]:
    """Return the path of each data set in the folder, or up to three levels below it."""
    files = [path for depth in range(4) for path in sorted(folder.glob("*/" * depth + "*.*"))]
    # Of two files with one name, the one nearer the top wins. FF49 is published as FF49Industries.
    by_name = {path.name.lower().replace("industries", ""): path for path in reversed(files)}
    paths = {}
    for name in SETS:
        path = by_name.get(f"{name.lower()}.mat") or by_name.get(f"{name.lower()}.csv")
        if path:
            paths[name] = path
    if not paths:
        problem = f"{folder} holds none of the paper's sets, such as DowJones.mat."
        raise InputError(f"{problem} {SOURCE} Unpack it there.")
    return paths


def read_set(path: Path) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Return the weekly returns of the assets, and those of the index if there is one."""
    if path.suffix.lower() == ".csv":
        index = path.with_stem(f"{path.stem}_index")
        y = None
        with suppress_warnings():  # of splits, which the published data must keep as they are
            if index.exists():
                y = read_returns(index, "returns").to_numpy().ravel()
            return read_returns(path, "returns"), y
    try:
        variables = scipy.io.loadmat(path)
        returns = np.asarray(variables["Assets_Returns"], float)
    except Exception as error:  # whatever a damaged file runs into
        problem = f"{path} is no MATLAB file with Assets_Returns ({error!r})."
        raise InputError(f"{problem} {SOURCE}") from None
    X = pd.DataFrame(returns, columns=[f"S{i + 1}" for i in range(returns.shape[1])])
    y = np.ravel(variables.get("Index_Returns", ())).astype(float)
    return (X, y) if len(y) == len(X) else (X, None)
