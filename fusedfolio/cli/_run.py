"""Running a command: its warnings, its errors and its exit code."""

import sys
from argparse import Namespace
from functools import partial

from fusedfolio._errors import InfeasibleError, InputError
from fusedfolio.cli._client_file import client_files
from fusedfolio.cli._clients import is_batch, run_clients
from fusedfolio.cli._init import write_example
from fusedfolio.cli._produce import FAILED, complain, produce
from fusedfolio.cli._terminal import printable, show


def run(args: Namespace) -> int:
    say = partial(_say, getattr(args, "json", False))
    try:
        if args.command == "init":
            return write_example(args.path, say)
        files = client_files(args)
        several = is_batch(args, files)
        outcome = run_clients(args, files) if several else produce(args, say, *files)
    except (InputError, InfeasibleError) as error:
        complain("error", str(error))
        return FAILED
    if args.json:
        print(outcome.whole.to_json())
    else:
        show(outcome.document)
    for path in outcome.written:
        say(f"Wrote {path}")
    return outcome.code


def _say(aside: bool, line: str) -> None:
    print(printable(line), file=sys.stderr if aside else sys.stdout, flush=True)
