"""The paper's experiments."""

from fusedfolio.paper._bruni import SETS, SOURCE, find_sets, read_set
from fusedfolio.paper._document import paper_document
from fusedfolio.paper._experiments import condition_numbers, run_cases

__all__ = [
    "SETS",
    "SOURCE",
    "condition_numbers",
    "find_sets",
    "paper_document",
    "read_set",
    "run_cases",
]
