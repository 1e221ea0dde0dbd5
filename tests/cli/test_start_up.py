"""A command loads only the libraries that its options need."""

import subprocess
import sys
from pathlib import Path

import pytest

import fusedfolio

HEAVY = {"sklearn", "skfolio", "cvxpy", "plotly", "scipy.stats"}
CLIENT = """
data = "prices.csv"
holdings = "holdings.csv"
periods = 2
confidence = "70%"
cash-rate = "2%"
[[alternatives]]
name = "Implied"
mean = "implied"
"""
SCRIPT = """
import sys
sys.path.insert(0, sys.argv[1])
from fusedfolio.cli._main import main
for command in sys.argv[2:]:
    assert main(command.split()) == 0
    print("Loaded:", *sys.modules)
"""


@pytest.mark.slow
def test_a_plan_loads_no_library_that_it_has_no_use_for(cli, X):
    Path("client.toml").write_text(CLIENT)
    Path("holdings.csv").write_text(f"asset,shares\n{X.columns[0]},100\n")
    needs = {
        "check prices.csv": set(),
        "plan prices.csv": set(),
        "plan prices.csv --periods 2 --holdings holdings.csv --json --export plan.csv": set(),
        "plan --client client.toml --paths 100 --save plan.json": set(),
        "plan --client client.toml --paths 100 --report plan.html": {"plotly"},
    }
    root = Path(fusedfolio.__file__).parents[1]
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, root, *needs], encoding="utf-8")
    loaded = [set(line.split()) for line in output.splitlines() if line.startswith("Loaded:")]
    assert dict(zip(needs, (HEAVY & modules for modules in loaded))) == needs
