"""One command for one client: from its options to a document and its files."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    InfeasibleError,
    InputError,
    LeverageWarning,
    MethodWarning,
    RiskWarning,
)
from fusedfolio.cli._client_file import OUTPUTS, as_keys, for_client
from fusedfolio.cli._commands import COMMANDS, Say
from fusedfolio.cli._terminal import make_printable
from fusedfolio.cli._wording import word_as_options
from fusedfolio.files import check_writable, list_files
from fusedfolio.reporting import Document

FAILED, UNCERTIFIED = 1, 3

_OURS = (DataWarning, FitFailedWarning, LeverageWarning, RiskWarning, ConvergenceWarning)
_SUFFIXES = {"export": (".csv", ".xlsx"), "report": (".html", ".htm"), "save": (".json",)}


class Outcome(NamedTuple):
    document: Document
    notes: list[str]  # the warnings that went to standard error
    written: list[Path]
    code: int

    @property
    def full_document(self) -> Document:
        return self.document._replace(warnings=[*self.document.warnings, *self.notes])


def print_problem(kind: str, text: str) -> None:
    print(f"fusedfolio: {kind}: {make_printable(text)}", file=sys.stderr)


def run_command(args: Namespace, say: Say, client: Path | None = None) -> Outcome:
    """An error comes out worded for whoever typed the options, or wrote the client file."""
    lead = "" if client is None else f"{client}: "

    def words(said: str | Exception) -> str:
        return make_printable(
            word_as_options(said) if client is None else as_keys(word_as_options(said), args)
        )

    try:
        args = args if client is None else for_client(args, client)
        _check_outputs(args)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            document = COMMANDS[args.command](args, say)
        heard = (
            each for each in caught if not (document.client and each.category is MethodWarning)
        )
        notes = [words(each.message) for each in heard if issubclass(each.category, _OURS)]
        document = document._replace(
            warnings=list(map(words, document.warnings)),
            answers=[(question, words(answer)) for question, answer in document.answers],
        )
        for note in (notes := list(dict.fromkeys(notes))):
            print_problem("warning", lead + note)
        return _written(args, Outcome(document, notes, [], 0))
    except (InputError, InfeasibleError) as error:
        raise InputError(lead + words(error)) from None


def _written(args: Namespace, outcome: Outcome) -> Outcome:
    outputs, status = _outputs(args), outcome.document.data.get("status")
    saved = [outputs.pop("save")] if "save" in outputs else []
    written = [
        each
        for path in outputs.values()
        for each in outcome.full_document.save(path, inputs=_inputs(args))
    ]
    code = UNCERTIFIED if status == "max_iter" else 0
    return outcome._replace(written=[*written, *(saved if status else [])], code=code)


def _check_outputs(args: Namespace) -> None:
    if getattr(args, "jobs", None) == 0:
        raise InputError("--jobs must be at least 1, or -1 for all cores.")
    for name, path in _outputs(args).items():
        if path.suffix.lower() not in _SUFFIXES[name]:
            kinds = " or ".join(each for each in _SUFFIXES[name] if each != ".htm")
            raise InputError(f"--{name} writes {kinds}, not {path.name}.")
        check_writable(path, _inputs(args))


def _outputs(args: Namespace) -> dict[str, Path]:
    return {name: path for name in OUTPUTS if (path := getattr(args, name, None))}


def _inputs(args: Namespace) -> list[Path]:
    given = (value for name, value in vars(args).items() if name not in (*OUTPUTS, "folder"))
    paths = [
        each
        for value in given
        for each in (value if isinstance(value, list) else [value])
        if isinstance(each, Path)
    ]
    return list_files(paths) if paths else []
