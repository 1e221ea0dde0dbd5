"""One command for one client: from its arguments to a document, warnings, files and exit code."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    InfeasibleError,
    InputError,
    LeverageWarning,
    MethodWarning,
    RiskWarning,
)
from fusedfolio.cli._client_file import word_as_keys
from fusedfolio.cli._inputs import Context, pass_on_column
from fusedfolio.cli._loading import load_function
from fusedfolio.cli._options import MODEL, OUTPUT_SUFFIXES, get_options
from fusedfolio.cli._parser import Arguments
from fusedfolio.cli._settings import Settings, resolve_settings
from fusedfolio.cli._terminal import make_printable, print_problem
from fusedfolio.cli._wording import fit_to_command, word_as_options
from fusedfolio.files import check_writable, list_files, write_together
from fusedfolio.reporting import Document

EXIT_FAILED = 1
EXIT_UNCERTIFIED = 3

_SHOWN_WARNINGS = (DataWarning, FitFailedWarning, LeverageWarning, RiskWarning)


class Outcome(NamedTuple):
    """What running a command gave."""

    document: Document
    stderr_warnings: list[str]
    written: list[Path]
    exit_code: int

    @property
    def full_document(self) -> Document:
        """The document for JSON and for files, which has the warnings of standard error too."""
        return self.document._replace(warnings=[*self.document.warnings, *self.stderr_warnings])


def run_command(arguments: Arguments, context: Context, client_file: Path | None = None) -> Outcome:
    """Run a command, print its warnings, and write all its files or none.

    Any error is an `InputError`.
    """
    with write_together():
        return _run_and_write(arguments, context, client_file)


def _run_and_write(arguments: Arguments, context: Context, client_file: Path | None) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        settings = resolve_settings(arguments, client_file)
        with _reword_errors(settings):
            _check_before_running(settings)
            # Each command has its own module, and loads only the libraries that it needs.
            run = load_function(f"_{settings.command}", f"run_{settings.command}")
            document = run(pass_on_column(settings, context), context)
    document = document._replace(
        warnings=[_reword(warning, settings) for warning in document.warnings],
        answers=[(question, _reword(answer, settings)) for question, answer in document.answers],
    )
    if settings.command in MODEL:
        document = document._replace(data=document.data | {"preset": settings.preset})
    messages = [_reword(each.message, settings) for each in caught if _is_shown(each, document)]
    messages = list(dict.fromkeys(messages))
    for message in messages:
        print_problem("warning", _prefix_client_file(message, settings))
    exit_code = EXIT_UNCERTIFIED if document.data.get("status") == "max_iter" else 0
    if shortfall := document.data.get("shortfall"):
        shortfall = _reword(shortfall, settings)
        document = document._replace(data=document.data | {"shortfall": shortfall})
        print_problem("error", _prefix_client_file(shortfall, settings))
        exit_code = EXIT_FAILED
    outcome = Outcome(document, messages, [], exit_code)
    with _reword_errors(settings):
        return outcome._replace(written=_write_outputs(outcome.full_document, settings))


def _is_shown(warning: warnings.WarningMessage, document: Document) -> bool:
    """Return whether to print a warning; a client's report has method warnings in its appendix."""
    if document.client and warning.category is MethodWarning:
        return False
    is_of_convergence = warning.category.__name__ == "ConvergenceWarning"  # scikit-learn's
    return is_of_convergence or issubclass(warning.category, _SHOWN_WARNINGS)


def _reword(message: str | Exception, settings: Settings) -> str:
    """Word a library message for the person who typed the options or wrote the client file."""
    has_only_assumptions = settings.assumptions and not settings.file
    text = word_as_options(message, **{"X": "--assumptions"} if has_only_assumptions else {})
    text = fit_to_command(text, settings.command)
    if settings.client_file:
        text = word_as_keys(text, settings.command, settings.typed, bool(settings.flows))
    return make_printable(text)


def _prefix_client_file(text: str, settings: Settings) -> str:
    return f"{settings.client_file}: {text}" if settings.client_file else text


@contextmanager
def _reword_errors(settings: Settings) -> Iterator[None]:
    """Raise the library's errors again as an `InputError`, worded as options or keys."""
    try:
        yield
    except (InputError, InfeasibleError) as error:
        raise InputError(_prefix_client_file(_reword(error, settings), settings)) from None


def check_jobs(n_jobs: int | None) -> None:
    if n_jobs == 0:
        raise InputError("--jobs must be at least 1, or -1 for all cores.")


def _check_before_running(settings: Settings) -> None:
    """Refuse --jobs 0, and output files that cannot be written, before any work is done."""
    check_jobs(settings.jobs)
    for name, path in _get_output_paths(settings).items():
        if path.suffix.lower() not in OUTPUT_SUFFIXES[name]:
            suffixes = " or ".join(sorted(set(OUTPUT_SUFFIXES[name]) - {".htm"}))
            raise InputError(f"--{name} writes {suffixes}, not {path.name}.")
        check_writable(path, _list_input_files(settings))


def _write_outputs(document: Document, settings: Settings) -> list[Path]:
    """Write --export and --report, and return the paths of all that the run wrote."""
    written = []
    for name, path in _get_output_paths(settings).items():
        if name != "save":
            written += document.save(path, inputs=_list_input_files(settings))
        elif document.data.get("status") not in (None, "infeasible"):  # so the plan was saved
            written.append(path)
    return written


def _get_output_paths(settings: Settings) -> dict[str, Path]:
    return {name: settings.values[name] for name in OUTPUT_SUFFIXES if settings.values[name]}


def _list_input_files(settings: Settings) -> list[Path]:
    """Return the files that the options name as inputs, which no output may replace."""
    candidates = [settings.client_file]
    for option in get_options(settings.command).values():
        # The paper's folder is not a folder of tables, which `list_files` would refuse.
        if not option.writes and option.name != "folder":
            value = settings.values[option.name]
            candidates += value if option.repeatable else [value]
    paths = [path for path in candidates if isinstance(path, Path)]
    return list_files(paths) if paths else []
