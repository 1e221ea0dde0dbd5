"""Running a command line: for one client or several, with its output and its exit code."""

import glob
import sys
from pathlib import Path

from fusedfolio._errors import InputError
from fusedfolio._progress import report_progress
from fusedfolio.cli._inputs import Context
from fusedfolio.cli._loading import load_function
from fusedfolio.cli._options import CLIENT
from fusedfolio.cli._outcome import EXIT_FAILED, Outcome, run_command
from fusedfolio.cli._parser import Arguments
from fusedfolio.cli._settings import resolve_settings
from fusedfolio.cli._terminal import make_printable, print_problem, show_document


def run(arguments: Arguments) -> int:
    """Run the command, print its result or its error, and return the exit code."""
    as_json = "json" in arguments.typed

    def say(line: str) -> None:
        print(make_printable(line), file=sys.stderr if as_json else sys.stdout, flush=True)

    try:
        if arguments.command == "init":
            load_function("_init", "write_example")(resolve_settings(arguments).path, say)
            return 0
        with report_progress():
            outcome = _run_for_clients(arguments, Context(say, markets={}))
    except InputError as error:
        print_problem("error", str(error))
        return EXIT_FAILED
    if as_json:
        print(outcome.full_document.to_json())
    else:
        show_document(outcome.document)
    for path in outcome.written:
        say(f"Wrote {path}")
    return outcome.exit_code


def _run_for_clients(arguments: Arguments, context: Context) -> Outcome:
    """Run the command once, or as a batch if it names several clients or a folder."""
    if arguments.command not in CLIENT:
        return run_command(arguments, context)
    names_client_folder = any(path.is_dir() for path in arguments.typed.get("client", []))
    arguments, client_files = _split_off_client_files(arguments)
    if not client_files:
        return run_command(arguments, context)
    report = arguments.typed.get("report")
    names_report_folder = report is not None and not report.suffix
    if len(client_files) > 1 or names_client_folder or names_report_folder:
        return load_function("_batch", "run_batch")(arguments, client_files)
    return run_command(arguments, context, client_files[0])


def _split_off_client_files(arguments: Arguments) -> tuple[Arguments, list[Path]]:
    """Return the arguments with only market data as FILE, and the client files.

    FILE and --client both take several paths, so after the first of --client the suffix decides.
    """
    typed = dict(arguments.typed)
    after_flag = typed.pop("client", [])
    undecided = after_flag[1:] + typed.pop("file", [])
    client_paths = after_flag[:1] + [path for path in undecided if path.suffix.lower() == ".toml"]
    data_paths = [path for path in undecided if path.suffix.lower() != ".toml"]
    if data_paths:
        typed["file"] = data_paths
    client_files = [file for path in client_paths for file in _expand_client_path(path)]
    return arguments._replace(typed=typed), list(dict.fromkeys(client_files))


def _expand_client_path(path: Path) -> list[Path]:
    """Return a folder's client files, or a pattern's matches, or else the path itself."""
    if path.is_dir():
        files = sorted(path.glob("*.toml"))
        if not files:
            raise InputError(f"{path}: the folder has no client file, as NAME.toml.")
        return files
    if path.exists():
        return [path]
    return sorted(map(Path, glob.glob(str(path)))) or [path]
