"""The entry point."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from fusedfolio.cli._loading import load_function
from fusedfolio.cli._parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""
    arguments = parse(argv)
    atexit.register(gc.freeze)  # which spares a last search of all that was loaded
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console without τ should still get the plan
    try:
        run = load_function("_run", "run")  # with the libraries that --help should not wait for
        exit_code = run(arguments)
        sys.stdout.flush()
        return exit_code
    except KeyboardInterrupt:
        print("fusedfolio: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `fusedfolio plan ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
