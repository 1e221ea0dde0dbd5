"""Running a command: its output files, its warnings and its errors."""

import json
import sys
import warnings
from argparse import Namespace
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    InfeasibleError,
    InputError,
    LeverageWarning,
)
from fusedfolio.cli._commands import COMMANDS
from fusedfolio.cli._terminal import printable, show
from fusedfolio.cli._wording import worded
from fusedfolio.files import check_writable, csv_paths, export, write_whole
from fusedfolio.reporting import Document, plain, render_html

FAILED, UNCERTIFIED = 1, 3

_OURS = (DataWarning, FitFailedWarning, LeverageWarning, ConvergenceWarning)


def run(args: Namespace) -> int:
    def say(line: str) -> None:
        print(printable(line), file=sys.stderr if args.json else sys.stdout, flush=True)

    try:
        _check_outputs(args)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            document = COMMANDS[args.command](args, say)
        notes = list(
            dict.fromkeys(
                printable(worded(each.message))
                for each in caught
                if issubclass(each.category, _OURS)
            )
        )
        for note in notes:
            print(f"fusedfolio: warning: {note}", file=sys.stderr)
        written = _write(args, document._replace(warnings=[*document.warnings, *notes]))
    except (InputError, InfeasibleError) as error:
        print(f"fusedfolio: error: {printable(worded(error))}", file=sys.stderr)
        return FAILED
    if args.json:
        print(
            json.dumps(
                plain(document.data | {"warnings": [*document.warnings, *notes]}), allow_nan=False
            )
        )
    else:
        show(document)
    for path in written:
        say(f"Wrote {path}")
    return UNCERTIFIED if document.data.get("status") == "max_iter" else 0


def _check_outputs(args: Namespace) -> None:
    if args.export and args.export.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--export writes .csv or .xlsx, not {args.export.name}.")
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report writes .html, not {args.report.name}.")
    if getattr(args, "jobs", None) == 0:
        raise InputError("--jobs must be at least 1, or -1 for all cores.")
    for path in filter(None, (args.report, args.export)):
        _check_target(args, path)


def _check_target(args: Namespace, path: Path) -> None:
    check_writable(path)
    read = [
        value
        for name, value in vars(args).items()
        if isinstance(value, Path) and name not in ("report", "export")
    ]
    if path.exists() and any(each.exists() and each.samefile(path) for each in read):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def _write(args: Namespace, document: Document) -> list[Path]:
    written = []
    if args.export:
        for path in (
            csv_paths(args.export, list(document.tables))
            if args.export.suffix.lower() == ".csv"
            else ()
        ):
            _check_target(args, path)
        written += export(args.export, document.tables)
    if args.report:
        write_whole(args.report, render_html(document).encode())
        written.append(args.report)
    return written
