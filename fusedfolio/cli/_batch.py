"""Several clients in one call: their files in folders, and one summary."""

import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stderr, suppress
from functools import lru_cache, partial
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID, uuid4

import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._progress import track_progress
from fusedfolio.cli._inputs import Context
from fusedfolio.cli._options import OUTPUT_SUFFIXES
from fusedfolio.cli._outcome import EXIT_FAILED, Outcome, check_jobs, run_command
from fusedfolio.cli._parser import Arguments
from fusedfolio.cli._terminal import print_problem
from fusedfolio.files import explain_write_errors
from fusedfolio.reporting import (
    PROPOSED,
    Document,
    Section,
    format_chance,
    format_count,
    format_fixed,
)
from fusedfolio.simulation import find_tightest_chance

# What the start of a file shows if fusedfolio wrote it.
_SIGNATURES = {".html": b'"generator" content="fusedfolio"', ".json": b'"fusedfolio plan"'}


class _Client(NamedTuple):
    """What a batch keeps of one client's run."""

    row: dict[str, Any]  # of the summary
    record: dict[str, Any]  # for JSON
    n_written: int = 0
    exit_code: int = EXIT_FAILED


_Task = Callable[[Context], _Client]


def run_batch(arguments: Arguments, client_files: list[Path]) -> Outcome:
    """Run a command for each client file, going on after an error, and sum up in one table."""
    if arguments.command == "backtest":
        raise InputError("backtest takes one client file at a time.")
    n_jobs = arguments.typed.get("jobs", 1)
    check_jobs(n_jobs)
    is_shared = n_jobs != 1 and len(client_files) > 1
    if is_shared:
        arguments = arguments._replace(typed=arguments.typed | {"jobs": 1})
    folders = _make_folders(arguments)
    tasks: list[_Task] = [
        partial(_run_client, arguments, folders, file, stem)
        for file, stem in zip(client_files, _choose_stems(client_files))
    ]
    results = _run_side_by_side(tasks, n_jobs) if is_shared else _run_in_turn(tasks)
    clients = list(track_progress(results, len(tasks), "Clients"))
    n_written = sum(each.n_written for each in clients)
    summary = _build_summary([each.row for each in clients], n_written, folders)
    title = format_count(len(client_files), "client")
    document = Document(title, [], [summary], {"clients": [each.record for each in clients]}, {})
    exit_codes = [each.exit_code for each in clients]
    return Outcome(document, [], [], EXIT_FAILED if EXIT_FAILED in exit_codes else max(exit_codes))


def _run_client(
    arguments: Arguments, folders: dict[str, Path], file: Path, stem: str, context: Context
) -> _Client:
    """Run the command for one client, and print its warnings or its error."""
    try:
        typed = arguments.typed | _name_outputs(folders, stem)
        outcome = run_command(arguments._replace(typed=typed), context, file)
    except InputError as error:
        print_problem("error", str(error))
        return _Client({"File": stem, "Result": "error"}, {"file": str(file), "error": str(error)})
    for warning in outcome.document.warnings:
        print_problem("warning", f"{file}: {warning}")
    document = outcome.full_document
    record = {"file": str(file), "warnings": document.warnings} | document.data
    if outcome.exit_code == EXIT_FAILED:
        record["error"] = f"{file}: {document.data['shortfall']}"
    row = {"File": stem} | _summarise(outcome)
    return _Client(row, record, len(outcome.written), outcome.exit_code)


def _run_in_turn(tasks: list[_Task]) -> Iterator[_Client]:
    context = Context(say=lambda line: None, markets={})
    return (task(context) for task in tasks)


def _run_side_by_side(tasks: list[_Task], n_jobs: int) -> Iterator[_Client]:
    """Yield the clients in order, and print what each of them has to say.

    The workers are processes. Threads would take turns at the Python, which is most of the work,
    and would record one another's warnings.
    """
    import joblib  # which a batch with one job need not load

    n_jobs = min(n_jobs, len(tasks), joblib.cpu_count())
    parallel = joblib.Parallel(n_jobs, backend="loky", return_as="generator", batch_size=1)
    run_aside = partial(joblib.delayed(_run_aside), batch=uuid4(), folder=Path.cwd())
    for client, problems in parallel(map(run_aside, tasks)):
        sys.stderr.write(problems)
        yield client


def _run_aside(task: _Task, batch: UUID, folder: Path) -> tuple[_Client, str]:
    """Run a client in a worker, which may have served other batches, and keep what it prints."""
    with chdir(folder), redirect_stderr(StringIO()) as problems:
        return task(_get_context(batch)), problems.getvalue()


@lru_cache(1)
def _get_context(batch: UUID) -> Context:
    return Context(say=lambda line: None, markets={})


def _make_folders(arguments: Arguments) -> dict[str, Path]:
    """Create the folders that --report, --export and --save name, and return them by option."""
    folders = {"report": Path("reports")}
    folders |= {name: arguments.typed[name] for name in OUTPUT_SUFFIXES if name in arguments.typed}
    for name, folder in folders.items():
        names_file = any(folder.suffix.lower() in suffixes for suffixes in OUTPUT_SUFFIXES.values())
        if names_file and not folder.is_dir():
            raise InputError(f"With several clients, --{name} names a folder, not {folder}.")
        with explain_write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
    return folders


def _choose_stems(files: list[Path]) -> list[str]:
    """Return a distinct stem for each file: its own, or else with its folder's name or a number."""
    stems = [file.stem for file in files]
    for k in _find_repeats(stems):
        stems[k] = f"{files[k].resolve().parent.name}-{stems[k]}"
    for k in _find_repeats(stems):
        stems[k] = f"{stems[k]}-{k + 1}"
    return stems


def _find_repeats(names: list[str]) -> list[int]:
    """Return the positions of the names that occur more than once, in any letter case."""
    counts = Counter(name.lower() for name in names)
    return [k for k, name in enumerate(names) if counts[name.lower()] > 1]


def _name_outputs(folders: dict[str, Path], stem: str) -> dict[str, Path]:
    """Return one client's output paths, which may replace only files that fusedfolio wrote."""
    paths = {name: folder / f"{stem}{OUTPUT_SUFFIXES[name][0]}" for name, folder in folders.items()}
    for path in paths.values():
        if path.exists() and not _is_written_by_fusedfolio(path):
            raise InputError(
                f"{path} would be replaced, but is not ours. Move it, or name another folder."
            )
    return paths


def _is_written_by_fusedfolio(path: Path) -> bool:
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix in _SIGNATURES:
            return _SIGNATURES[path.suffix] in path.read_bytes()[:1000]
        return b">fusedfolio<" in zipfile.Path(path, "docProps/core.xml").read_bytes()
    return False


def _summarise(outcome: Outcome) -> dict[str, Any]:
    """Return one client's row of the summary."""
    document = outcome.full_document
    row = {
        "Client": (document.client and document.client.name) or None,
        "Wealth": format_fixed(document.data["initial_wealth"], 0),
        "Periods": str(len(document.data["floors"])),
    }
    odds = document.data["odds"]
    if odds is not None:
        has_target = odds["own_floor"].any() or odds["p_ruin"].any()
        compared = document.data.get("comparison")
        chance = find_tightest_chance(odds) if compared is None else compared["chance"][PROPOSED]
        row["Chance"] = format_chance(chance) if has_target else None
        row["Middle case at the end"] = format_fixed(odds["real_median"].iloc[-1], 0)
    if outcome.exit_code == EXIT_FAILED:
        return row | {"Result": "falls short"}
    if outcome.exit_code:
        return row | {"Result": "NOT certified"}
    if document.warnings:
        return row | {"Result": format_count(len(document.warnings), "warning")}
    return row | {"Result": "done"}


def _build_summary(rows: list[dict[str, Any]], n_written: int, folders: dict[str, Path]) -> Section:
    """Return the table of a batch, with a row for each client file."""
    table = pd.DataFrame(rows).set_index("File").astype("string").fillna("–")
    table["Result"] = table.pop("Result")  # as the last column
    places = ", ".join(dict.fromkeys(map(str, folders.values())))
    text = (
        f"Wrote {format_count(n_written, 'file')} into {places}. The chance is that of the "
        "tightest need. Amounts are in today's money."
    )
    return Section("Summary", text, table, whole=True)
