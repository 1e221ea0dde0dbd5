"""The examples, and the code and commands in the README and the docs, run as they stand."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import fusedfolio
from fusedfolio.cli._main import main
from fusedfolio.cli._parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(example, capsys):
    runpy.run_path(str(example))
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_pages(page):
    text, names = page.read_text("utf-8"), {}
    blocks = re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL)
    runpy.run_path(str(ROOT / "examples/sample_files.py"))
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for command in re.findall(r"(?m)^fusedfolio (.*)", code.replace("\\\n", " ")):
            assert main(shlex.split(command, comments=True)) == 0, command
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_name_and_option_is_documented():
    api, commands = (
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "command-line.md")
    )
    parameters = fusedfolio.FusedLassoMultiPeriod().get_params()
    assert [name for name in (*fusedfolio.__all__, *parameters) if f"`{name}" not in api] == []
    parsers = build_parser()._subparsers._group_actions[0].choices.values()
    options = {
        action.option_strings[0]
        for parser in parsers
        for action in parser._actions
        if action.option_strings
    }
    assert {option for option in options if option not in commands} <= {"-h"}


def public_things():
    plumbing = ("FactorCovariance", "History", "Limits", "Position")  # their methods serve us alone
    for name in fusedfolio.__all__:
        item = getattr(fusedfolio, name)
        if callable(item):
            yield name, item
        for method, function in inspect.getmembers(item if inspect.isclass(item) else None):
            ours = inspect.isfunction(function) and function.__module__.startswith("fusedfolio")
            if ours and not method.startswith("_") and name not in plumbing:
                yield f"{name}.{method}", function


def gaps_in_docstring(item):
    """The parameters that lack a type or a meaning, and "Returns" if that is missing."""
    text = inspect.cleandoc(item.__doc__ or "")
    described = re.findall(r"(?m)^(\*\*\w+|[\w, ]+(?= : \S)).*\n    \S", text)
    names = {name.strip("* ") for line in described for name in line.split(",")}
    function = item.__init__ if inspect.isclass(item) else item
    ours = getattr(function, "__module__", "").startswith("fusedfolio") or hasattr(item, "_fields")
    wanted = set(inspect.signature(item).parameters) - {"self"} if ours else set()
    gives = inspect.isfunction(item) and item.__annotations__.get("return") is not None
    gaps = sorted(wanted - names) if text else ["all"]
    return [*gaps, "Returns"] if gives and "Returns\n---" not in text else gaps


def test_every_public_docstring_is_complete():
    gaps = {name: gaps_in_docstring(item) for name, item in public_things()}
    assert {name: each for name, each in gaps.items() if each} == {}
    assert gaps_in_docstring(fusedfolio.Limits.homogeneous_rules) == ["Returns"]
    assert gaps_in_docstring(fusedfolio.Position.split) == ["names", "Returns"]
