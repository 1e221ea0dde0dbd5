"""Each layer imports only from those before it, and only what their `__init__` offers."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fusedfolio

PACKAGE = Path(fusedfolio.__file__).parent
MODULES = ["_compat", "_errors", "_progress", "_validation", "_sizes", "_quantiles"]
FOLDERS = ["problem", "solver", "data", "files", "forecast", "accounting", "request"]
FOLDERS += ["planning", "simulation", "confidence", "fitting"]
FOLDERS += ["estimator", "evaluation", "reviewing", "reporting", "paper", "cli"]
LAYERS = MODULES + FOLDERS
STRANGERS = {
    "problem": {"pandas", "skfolio", "sklearn", "numba"},
    "solver": {"pandas", "skfolio"},
    "data": {"problem", "solver"},
    "forecast": {"solver"},
    "accounting": {"pandas", "problem", "solver", "data", "forecast"},
    "simulation": {"solver"},
    "files": {"problem", "solver"},
    "reporting": {"solver"},
}
DRAWING = ("reporting", "paper")


def sources(layer):
    paths = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    paths += PACKAGE.glob(f"{layer}/**/*.pyi")
    return [path.read_text("utf-8") for path in paths]


def imports(layer, source):
    """Everything imported, as a dotted name that ends with the thing itself."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), f"fusedfolio.{layer}")
            yield from (f"{module}.{alias.name}" for alias in node.names)


def is_allowed(layer, name):
    barred = STRANGERS.get(layer, set()) | {"benchmarks", "tests"}
    library, *inside = name.split(".")
    if library != "fusedfolio":
        return library not in barred and (library != "plotly" or layer in DRAWING)
    if inside[:1] in ([layer], ["__version__"]):
        return True
    earlier = set(LAYERS[: LAYERS.index(layer)]) - barred
    return len(inside) == 2 and inside[0] in earlier and not inside[1].startswith("_")


def foreign_members(layer_sources):
    """The private attributes that some code reads on other objects, and does not define."""
    nodes = [node for source in layer_sources for node in ast.walk(ast.parse(source))]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    used = set()
    for node in nodes:
        if isinstance(node, ast.Attribute):
            (defined if ast.unparse(node.value) in ("self", "super()") else used).add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            used.add(str(getattr(node.args[1], "value", "")))
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    of_numba = {"_cache", "_nrt"}
    return private - defined - of_numba - {"_replace", "_asdict", "_fields", "_make"}


@pytest.mark.slow
@pytest.mark.parametrize("layer", FOLDERS)
def test_no_folder_touches_another_s_private_members(layer):
    assert foreign_members(sources(layer)) == set()
    assert foreign_members([*sources(layer), "model._of_another()"]) == {"_of_another"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    found = {name for source in sources(layer) for name in imports(layer, source)}
    assert found and {name for name in found if not is_allowed(layer, name)} == set()


@pytest.mark.parametrize(
    "line",
    [
        "from fusedfolio import backtest",
        "import fusedfolio",
        "from .. import backtest",
        "from fusedfolio.evaluation import backtest",
        "from fusedfolio.problem._problem import Problem",
        "import pandas",
    ],
)
def test_a_wrong_import_is_caught(line):
    assert [is_allowed("solver", name) for name in imports("solver", line)] == [False]


def test_cvxpy_is_in_two_files_that_are_imported_only_when_used():
    users = {
        path.stem
        for layer in FOLDERS
        for path in PACKAGE.glob(f"{layer}/**/*.py")
        if "cvxpy" in re.findall(r"(?m)^ *(?:import|from) (\w+)", path.read_text("utf-8"))
    }
    assert users == {"_cvxpy", "_cvxpy_run"}
    at_the_top = re.compile(r"(?m)^from \S+\._cvxpy(_run)? import")
    assert not any(at_the_top.search(source) for layer in FOLDERS for source in sources(layer))


def test_every_folder_is_a_layer_and_every_public_name_exists():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(FOLDERS)
    assert all(getattr(fusedfolio, name) for name in fusedfolio.__all__)


def test_importing_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys; from fusedfolio.cli._main import parse; parse(['demo']); print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], text=True, cwd=PACKAGE.parent
    ).split()
    assert not {"numpy", "pandas", "sklearn", "skfolio", "numba", "plotly", "rich"} & set(loaded)
