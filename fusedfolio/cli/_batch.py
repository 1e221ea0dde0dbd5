"""Several clients in one call: their files in folders, and one summary."""

import zipfile
from argparse import Namespace
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio.cli._outcome import FAILED, Outcome, print_problem, run_command
from fusedfolio.files import explain_write_errors
from fusedfolio.reporting import Document, Section, format_chance, format_count, format_fixed
from fusedfolio.simulation import find_tightest_chance

_SUFFIXES = {"report": ".html", "save": ".json", "export": ".xlsx"}
_MARKS = {".html": b'"generator" content="fusedfolio"', ".json": b'"fusedfolio plan"'}


def is_batch(args: Namespace, files: list[Path]) -> bool:
    folder = bool(files) and args.report and not args.report.suffix
    return (
        len(files) > 1 or bool(folder) or any(map(Path.is_dir, getattr(args, "client", None) or []))
    )


def run_clients(args: Namespace, files: list[Path]) -> Outcome:
    if args.command == "backtest":
        raise InputError("backtest takes one client file at a time.")
    folders, args.markets = _make_folders(args), {}
    records: list[dict[str, Any]] = []
    rows, codes, written = [], [], []
    for file, stem in zip(files, _choose_stems(files)):
        try:
            paths = {
                name: _check_replaceable(folder / f"{stem}{_SUFFIXES[name]}")
                for name, folder in folders.items()
            }
            own = Namespace(**vars(args) | {"given": args.given | paths})
            outcome = run_command(own, lambda line: None, file)
        except InputError as error:
            print_problem("error", str(error))
            rows.append({"File": stem, "Result": "error"})
            records.append({"file": str(file), "error": str(error)})
            codes.append(FAILED)
            continue
        for warning in outcome.document.warnings:
            print_problem("warning", f"{file}: {warning}")
        rows.append({"File": stem} | _summarise(outcome))
        records.append(
            {"file": str(file), "warnings": outcome.full_document.warnings} | outcome.document.data
        )
        codes.append(outcome.code)
        written += outcome.written
    table = pd.DataFrame(rows).set_index("File").astype("string").fillna("–")
    table["Result"] = table.pop("Result")
    places = ", ".join(dict.fromkeys(map(str, folders.values())))
    text = (
        f"Wrote {format_count(len(written), 'file')} into {places}. The chance is that of the "
        "tightest "
        "goal, floor or withdrawal."
    )
    summary = Section("Summary", text, table, whole=True)
    document = Document(format_count(len(files), "client"), [], [summary], {"clients": records}, {})
    return Outcome(document, [], [], FAILED if FAILED in codes else max(codes))


def _make_folders(args: Namespace) -> dict[str, Path]:
    given = {name: getattr(args, name) for name in _SUFFIXES if getattr(args, name)}
    for name, folder in (folders := {"report": Path("reports")} | given).items():
        if folder.suffix.lower() in (*_SUFFIXES.values(), ".csv") and not folder.is_dir():
            raise InputError(f"With several clients, --{name} names a folder, not {folder}.")
        with explain_write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
    return folders


def _choose_stems(files: list[Path]) -> list[str]:
    """Files of one name get their folder's before it, and a number if that is not enough."""
    names = Counter(file.stem.lower() for file in files)
    stems = [
        file.stem if names[file.stem.lower()] == 1 else f"{file.resolve().parent.name}-{file.stem}"
        for file in files
    ]
    names = Counter(map(str.lower, stems))
    return [stem if names[stem.lower()] == 1 else f"{stem}-{k}" for k, stem in enumerate(stems, 1)]


def _check_replaceable(path: Path) -> Path:
    """Nobody named this file, so it replaces only an earlier one of ours."""
    if not path.exists():
        return path
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix in _MARKS:
            if _MARKS[path.suffix] in path.read_bytes()[:1000]:
                return path
        elif b">fusedfolio<" in zipfile.Path(path, "docProps/core.xml").read_bytes():
            return path
    raise InputError(f"{path} would be replaced, but is not ours. Move it, or name another folder.")


def _summarise(outcome: Outcome) -> dict[str, Any]:
    data, client, warned = (
        outcome.document.data,
        outcome.document.client,
        outcome.full_document.warnings,
    )
    row = {
        "Client": (client and client.name) or None,
        "Wealth": format_fixed(data["initial_wealth"], 0),
        "Periods": str(len(data["floors"])),
    }
    if (odds := data["odds"]) is not None:
        asked = odds["own_floor"].any() or odds["p_ruin"].any()
        row["Chance"] = format_chance(find_tightest_chance(odds)) if asked else None
        row["Middle case at the end"] = format_fixed(odds["median"].iloc[-1], 0)
    done = format_count(len(warned), "warning") if warned else "done"
    return row | {"Result": "NOT certified" if outcome.code else done}
