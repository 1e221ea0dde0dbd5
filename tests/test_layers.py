"""Each layer imports only from those before it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import fusedfolio

PACKAGE = Path(fusedfolio.__file__).parent
LAYERS = [
    "_errors",
    "problem",
    "solver",
    "finance",
    "estimator",
    "evaluation",
    "files",
    "reporting",
    "cli",
]
STRANGERS = {
    "problem": {"pandas", "skfolio", "sklearn", "numba"},
    "solver": {"pandas", "skfolio"},
    "finance": {"fusedfolio.solver"},
    "files": {"fusedfolio.solver", "fusedfolio.estimator", "fusedfolio.evaluation"},
    "reporting": {"fusedfolio.solver"},
    "cli": {"fusedfolio.solver.kernels"},
}


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from (
                    [node.module]
                    if hasattr(node, "module")
                    else (alias.name for alias in node.names)
                )


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    later = {f"fusedfolio.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    barred = (
        later
        | STRANGERS.get(layer, set())
        | {"cvxpy", "benchmarks"}
        | (set() if layer == "reporting" else {"plotly"})
    )
    found = set(imports(layer))
    assert found and {name for name in found if name.startswith(tuple(barred))} == set()


def test_every_folder_is_a_layer_and_every_public_name_exists():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS[1:])
    assert all(getattr(fusedfolio, name) for name in fusedfolio.__all__)


def test_importing_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys; from fusedfolio.cli._main import build_parser; "
        "build_parser().format_help(); print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], text=True, cwd=PACKAGE.parent
    ).split()
    assert not {"numpy", "pandas", "sklearn", "skfolio", "numba", "plotly", "rich"} & set(loaded)
