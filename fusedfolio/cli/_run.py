"""Running a command: its warnings, its errors and its exit code."""

import sys
from argparse import Namespace
from functools import partial

from fusedfolio._errors import InfeasibleError, InputError
from fusedfolio.cli._batch import is_batch, run_clients
from fusedfolio.cli._client_file import client_files
from fusedfolio.cli._init import write_example
from fusedfolio.cli._outcome import FAILED, print_problem, run_command
from fusedfolio.cli._terminal import make_printable, show_document


def run(args: Namespace) -> int:
    say = partial(_say, getattr(args, "json", False))
    try:
        if args.command == "init":
            return write_example(args.path, say)
        files = client_files(args)
        several = is_batch(args, files)
        outcome = run_clients(args, files) if several else run_command(args, say, *files)
    except (InputError, InfeasibleError) as error:
        print_problem("error", str(error))
        return FAILED
    if args.json:
        print(outcome.full_document.to_json())
    else:
        show_document(outcome.document)
    for path in outcome.written:
        say(f"Wrote {path}")
    return outcome.code


def _say(aside: bool, line: str) -> None:
    print(make_printable(line), file=sys.stderr if aside else sys.stdout, flush=True)
