"""Writing files whole or not at all, with names that stay text."""

import io
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fusedfolio._errors import InputError


def check_writable(path: Path, inputs: Sequence[Path]) -> None:
    """Fail before the work is done, not after."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(
            f"Cannot write {path}: its folder is missing or read-only. Choose another."
        )
    if path.exists() and any(each.exists() and each.samefile(path) for each in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def write_all(files: dict[Path, bytes], inputs: Sequence[Path]) -> None:
    """None is written unless all can be."""
    for path in files:
        check_writable(path, inputs)
    for path, data in files.items():
        _write_whole(path, data)


def _write_whole(path: Path, data: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it, or choose another."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def exported(path: Path, tables: dict[str, pd.DataFrame]) -> dict[Path, bytes]:
    """A workbook with a sheet per table; or the first table as CSV, with the others beside it."""
    if path.suffix.lower() == ".xlsx":
        return {path: _workbook(tables)}
    beside = (path.with_stem(f"{path.stem}-{name}") for name in list(tables)[1:])
    return dict(zip((path, *beside), map(_csv, tables.values())))


def _csv(table: pd.DataFrame) -> bytes:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""

    def inert(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
            else cell
        )

    return table.map(inert).rename(index=inert, columns=inert).to_csv().encode("utf-8-sig")


def _workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def legal(cell: Any) -> Any:
        return ILLEGAL_CHARACTERS_RE.sub("\ufffd", cell) if isinstance(cell, str) else cell

    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in tables.items():
            table.map(legal).rename(index=legal, columns=legal).to_excel(
                writer, sheet_name=name, freeze_panes=(1, 1)
            )
            sheet = writer.sheets[name]
            for column in sheet.iter_cols():
                sheet.column_dimensions[column[0].column_letter].width = 18
                for cell in column:
                    if cell.data_type in ("f", "e"):
                        cell.data_type = "s"
    return buffer.getvalue()
