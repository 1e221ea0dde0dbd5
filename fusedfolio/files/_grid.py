"""A file as a grid of text cells, whatever its format, encoding and separator."""

import csv
import datetime
import io
import math
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.files._dates import parse_numeric_dates
from fusedfolio.files._text import decode_text

MAX_BYTES = 400_000_000  # of a file, or of a workbook's unpacked contents
MAX_CELLS = 25_000_000
MAX_COLUMNS = 50_000
MAX_WORKBOOK_CELLS = 5_000_000
WINDOWS_EPOCH = datetime.datetime(1899, 12, 30)

_UNSAVED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"MATLAB": "a MATLAB file",
}


class Grid(NamedTuple):
    """Row r of `cells` is line r + 1 of the file. `separator` is None for typed formats."""

    cells: Array
    separator: str | None
    later: int = 0  # days by which a workbook's serials count from later than usual
    unsaved: str | None = None  # a workbook's first formula that has no value


def read_grids(
    path: Path, encoding: str | None = None, sheet: str | int | None = None
) -> dict[str, Grid]:
    """The file's grid, or one for each sheet of a workbook."""
    try:
        if path.is_dir():
            raise InputError("This is a folder. Name a file in it.")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1 if not path.is_file() else -1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    check_size(len(data), MAX_BYTES, "bytes")
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"The file is {what}. Save the table as CSV, .xlsx or Parquet.")
    if not data.startswith((b"PK\x03\x04", b"PAR1")):
        return {"": parse_text(decode_lines(data, path, encoding))}
    try:
        return (
            _with_unsaved_formulas(data, _sheets(data, sheet))
            if data.startswith(b"PK")
            else {"": frame_to_grid(read_parquet(io.BytesIO(data)))}
        )
    except InputError:
        raise
    except Exception as error:  # these parsers raise whatever a damaged file runs into
        raise InputError(
            f"The file is damaged, or is no .xlsx or Parquet file ({type(error).__name__}). Save "
            "it again."
        ) from None


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"The file has {size:,} {what}; the limit is {limit:,}. Keep fewer dates or assets."
        )


def decode_lines(data: bytes, path: Path, encoding: str | None) -> str:
    """Return a file's text with Unix line ends, and without byte-order and end-of-file marks."""
    text = decode_text(data, path.name, encoding).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def parse_text(text: str) -> Grid:
    if not text.strip():
        raise InputError("The file is empty. Export the table again.")
    check_size(text.count("\n"), MAX_CELLS, "lines")
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared and declared[1] in ",;\t| " else _separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ")
    lines = text.split("\n")
    width = 1 + max(
        len(line.split()) if separator == " " else line.count(separator) for line in lines
    )
    check_size(width, MAX_COLUMNS, "columns")
    check_size(width * len(lines), MAX_CELLS, "cells")
    if len(lines) < width and separator != " " and '"' not in text:  # pandas is slow on few rows
        if " " in text:
            text = re.sub(rf"(?m)(^|{re.escape(separator)}) +", r"\1", text)
        rows = (line.split(separator) for line in text.removesuffix("\n").split("\n"))
        return Grid(np.array([row + [""] * (width - len(row)) for row in rows], object), separator)
    del lines
    try:
        frame = pd.read_csv(
            io.BytesIO((separator.join("x" * width) + "\n" + text).encode(errors="replace")),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        line = re.search(r"(?:row|line) (\d+)", str(error))
        place = f" near line {line[1]}" if line else ""
        raise InputError(f"A quotation mark{place} is never closed. Close or remove it.") from None
    return Grid(frame.to_numpy()[1:], separator)


def _separator(text: str) -> str:
    """The one that splits most lines alike. A comma may be a decimal mark, so it must do better."""
    lines = [line[:100_000] for line in text[:2_000_000].split("\n", 400)[:400] if line.strip()]
    agreement = {}
    for separator in "\t;|, ":
        widths = Counter(
            len(next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), []))
            for line in lines
        )
        weight = {",": 0.6, " ": 0.2}.get(separator, 1)
        agreement[separator] = weight * max(
            (n for width, n in widths.items() if width > 1), default=0
        )
    best = max(agreement, key=lambda separator: agreement[separator])
    return best if agreement[best] > 0.1 * len(lines) * (best == " ") else ","


def _sheets(data: bytes, sheet: str | int | None) -> dict[str, Grid]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(
            sum(entry.file_size for entry in archive.infolist()), MAX_BYTES, "bytes unpacked"
        )
    import openpyxl

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        if sheet is None:
            return {
                name: _sheet_grid(page)
                for name, page in pages.items()
                if page.sheet_state == "visible"
            }
        name = (
            list(pages)[sheet] if isinstance(sheet, int) and 0 <= sheet < len(pages) else str(sheet)
        )
        if name not in pages:
            raise InputError(
                format_message(
                    "There is no sheet {!r}. Set {sheet} to one of {}.", sheet, format_list(pages)
                )
            )
        return {name: _sheet_grid(pages[name])}


def _sheet_grid(page: Any) -> Grid:
    page.reset_dimensions()  # which programs often record wrongly
    rows, width = [], 1
    for row in page.iter_rows():
        rows.append([_as_shown(cell) for cell in row])
        width = max(width, len(rows[-1]))
        check_size(width * len(rows), MAX_WORKBOOK_CELLS, "cells or more in a sheet")
    cells = np.full((len(rows), width), "", object)
    for line, row in zip(cells, rows):
        line[: len(row)] = row
    return Grid(cells, None, (page.parent.epoch - WINDOWS_EPOCH).days)


def _as_shown(cell: Any) -> str:
    """A cell formatted as a percentage holds 0.6 and shows 60%."""
    if type(cell.value) in (int, float) and "%" in re.sub(
        r'"[^"]*"|[\\_*].', "", cell.number_format or ""
    ):
        return f"{100 * cell.value:.17e}%"
    return as_text(cell.value)


def _with_unsaved_formulas(data: bytes, grids: dict[str, Grid]) -> dict[str, Grid]:
    """A program that writes formulas does not work them out, so their cells seem empty."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        if not any(_UNSAVED.search(archive.read(name)) for name in sheets):
            return grids
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for title, grid in grids.items():
        book[title].reset_dimensions()
        cells = (
            each
            for row, shown in zip(book[title].iter_rows(), grid.cells)
            for each in zip(row, shown)
        )
        unsaved = (cell.coordinate for cell, text in cells if cell.data_type == "f" and not text)
        grids[title] = grid._replace(unsaved=next(unsaved, None))
    return grids


def read_parquet(source: Path | io.BytesIO) -> pd.DataFrame:
    """With its index as columns; but not one of bare whole numbers that are no dates."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(source)
    check_size(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "cells")
    frame = file.read(use_threads=False, use_pandas_metadata=True).to_pandas(
        use_threads=False, self_destruct=True
    )
    if frame.index.names == [None] and frame.index.dtype.kind in "iu":
        if (
            isinstance(frame.index, pd.RangeIndex)
            or parse_numeric_dates(frame.index.to_numpy(float)) is None
        ):
            return frame
        frame = frame.rename_axis("row")
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        return frame.reset_index(allow_duplicates=True)


def frame_to_grid(frame: pd.DataFrame) -> Grid:
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    return Grid(np.frompyfunc(as_text, 1, 1)(np.vstack((*header, frame.to_numpy(object)))), None)


def as_text(value: Any) -> str:
    """Typed numbers get an exponent, a spelling that no decimal mark can make ambiguous."""
    if isinstance(value, float | np.floating):
        return (
            "" if math.isnan(value) else f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
        )
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
