"""Writing files whole or not at all, with names that stay text."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fusedfolio._errors import InputError


def check_writable(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse a path that cannot be written or is an input, before any work is done for it."""
    with explain_write_errors(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        if not os.access(target.parent, os.W_OK) or not target.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: its folder is missing or read-only. Choose another."
            )
        if target.exists() and any(os.path.exists(each) and each.samefile(path) for each in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name.")


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it, or choose another."
        ) from None


def write_all(files: dict[Path, bytes], inputs: Sequence[Path]) -> None:
    """Write files only if all pass the checks. All but the first may replace only an export."""
    for k, (path, data) in enumerate(files.items()):
        check_writable(path, inputs)
        if k and os.path.lexists(path) and not _is_our_export(path, data):
            raise InputError(
                f"{path} would be replaced, but is no earlier export. Move it, or choose another "
                "name."
            )
    for path, data in files.items():
        with explain_write_errors(path):
            _write_atomically(Path(os.path.realpath(path)), data)


def _is_our_export(path: Path, data: bytes) -> bool:
    """Tell by its header whether a file is an earlier export of the table in `data`."""
    if not path.is_file():
        return False
    with explain_write_errors(path), path.open("rb") as file:
        old, new = (
            line.rstrip().replace(b" (hindsight)", b"").split(b",")
            for line in (file.readline(1 << 20), data.split(b"\n")[0])
        )
    is_by_period = new[0].endswith(b"period")  # and so ours, whatever its assets
    n_shared = len(set(old[1:]) & set(new[1:]))
    return old[0] == new[0] and (is_by_period or 2 * n_shared >= max(len(old) - 1, 1))


def _write_atomically(path: Path, data: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    old = path.stat() if path.exists() else None
    try:
        draft.touch(0o666 if old is None else 0o600)
        draft.write_bytes(data)
        if old is not None and (old.st_nlink > 1 or not path.is_file()):
            path.write_bytes(data)  # a rename would part it from its other names
            return
        if old is not None:
            with suppress(OSError, AttributeError):
                os.chown(draft, old.st_uid, old.st_gid)
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def encode_csv_files(path: Path, tables: dict[str, pd.DataFrame]) -> dict[Path, bytes]:
    """Return CSV files' bytes: the first table at `path`, and the others at path-name beside it."""
    beside = (path.with_stem(f"{path.stem}-{name}") for name in list(tables)[1:])
    return dict(zip((path, *beside), map(_encode_csv, tables.values())))


def blank_stale_export(path: Path, name: str, columns: list[str]) -> dict[Path, bytes]:
    """Return a bare header for an earlier export's table `name`, lest that table pass for new."""
    beside = path.with_stem(f"{path.stem}-{name}")
    header = ",".join(columns).encode("utf-8-sig")
    with suppress(OSError), beside.open("rb") as file:
        if file.readline(len(header) + 2).rstrip() == header:
            return {beside: header + b"\n"}
    return {}


def _encode_csv(table: pd.DataFrame) -> bytes:
    escaped = table.map(_escape_formula).rename(index=_escape_formula, columns=_escape_formula)
    return escaped.to_csv().encode("utf-8-sig", "replace")


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
