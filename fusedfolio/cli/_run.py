"""Running a command: its output files, its warnings and its errors."""

import sys
import warnings
from argparse import Namespace
from itertools import chain
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    InfeasibleError,
    InputError,
    LeverageWarning,
    RiskWarning,
)
from fusedfolio.cli._commands import COMMANDS
from fusedfolio.cli._terminal import printable, show
from fusedfolio.cli._wording import worded
from fusedfolio.files import check_writable, files_in

FAILED, UNCERTIFIED = 1, 3

_OURS = (DataWarning, FitFailedWarning, LeverageWarning, RiskWarning, ConvergenceWarning)


def run(args: Namespace) -> int:
    def say(line: str) -> None:
        print(printable(line), file=sys.stderr if args.json else sys.stdout, flush=True)

    try:
        _check_outputs(args)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            document = COMMANDS[args.command](args, say)
        document = document._replace(warnings=list(map(worded, document.warnings)))
        notes = list(
            dict.fromkeys(
                printable(worded(each.message))
                for each in caught
                if issubclass(each.category, _OURS)
            )
        )
        for note in notes:
            print(f"fusedfolio: warning: {note}", file=sys.stderr)
        whole = document._replace(warnings=[*document.warnings, *notes])
        written = [whole.save(path, inputs=_inputs(args)) for path in _outputs(args)]
    except (InputError, InfeasibleError) as error:
        print(f"fusedfolio: error: {printable(worded(error))}", file=sys.stderr)
        return FAILED
    if args.json:
        print(whole.to_json())
    else:
        show(document)
    for path in chain(*written):
        say(f"Wrote {path}")
    return UNCERTIFIED if document.data.get("status") == "max_iter" else 0


def _check_outputs(args: Namespace) -> None:
    if args.export and args.export.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--export writes .csv or .xlsx, not {args.export.name}.")
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report writes .html, not {args.report.name}.")
    if getattr(args, "jobs", None) == 0:
        raise InputError("--jobs must be at least 1, or -1 for all cores.")
    for path in _outputs(args):
        check_writable(path, _inputs(args))


def _outputs(args: Namespace) -> list[Path]:
    return [path for path in (args.export, args.report) if path]


def _inputs(args: Namespace) -> list[Path]:
    given = (
        value for name, value in vars(args).items() if name not in ("report", "export", "folder")
    )
    paths = [
        each
        for value in given
        for each in (value if isinstance(value, list) else [value])
        if isinstance(each, Path)
    ]
    return files_in(paths) if paths else []
