"""A large file's rows with their numbers read as numbers. Only what is untidy is kept as text.

The first and the last lines show the layout. If the rest does not follow it, this gives up.
"""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.files._dates import mark_dates
from fusedfolio.files._grid import (
    MAX_BYTES,
    MAX_CELLS,
    Grid,
    as_text,
    check_size,
    frame_to_grid,
    parse_text,
    read_parquet,
)
from fusedfolio.files._layout import Layout, find_filled, find_table
from fusedfolio.files._numbers import PLAIN, Numbers, is_number, parse_numbers
from fusedfolio.files._source import ReadOptions
from fusedfolio.files._text import decode_text
from fusedfolio.files._words import IDS, TICKERS, TOTALS, normalize_title

SMALL = 200_000  # bytes, up to which a file is read as text
_HEAD_LINES, _TAIL_LINES, _SAMPLE_CELLS = 300, 25, 6_000
_LEAST_LINES, _TAIL_BYTES, _BLOCK_BYTES = 12, 4_000_000, 1 << 20


Factorized = tuple[Array, Array]  # each row's place among the distinct cells, and those


class TypedBody:
    """Stands for a `Layout`'s cells: `body[rows, column]` gives text, made only when asked for."""

    def __init__(self, texts: dict[int, Factorized], typed: list[int], numbers: Numbers) -> None:
        self.texts, self.numbers = texts, numbers
        self.places = {column: k for k, column in enumerate(typed)}
        self.shape = len(numbers.values), len(texts) + len(typed)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, at: tuple[Any, int]) -> Any:
        rows, column = at[0], at[1] % self.shape[1]
        if column in self.texts:
            codes, distinct = self.texts[column]
            return distinct[codes[rows]]
        return np.frompyfunc(as_text, 1, 1)(self.numbers.values[rows, self.places[column]])

    def parsed(self, columns: list[int], *how: Any) -> Numbers:
        """As `parse_numbers` gives these columns."""
        if columns == list(self.places):
            return self.numbers
        slow = [k for k, column in enumerate(columns) if column in self.texts]
        quick = [k for k, column in enumerate(columns) if column in self.places]
        numbers = Numbers.blank(len(self), len(columns))
        for part, own in zip(numbers, self.numbers):
            part[:, quick] = own[:, [self.places[columns[k]] for k in quick]]
        if slow:
            cells = np.column_stack([self[:, columns[k]] for k in slow])
            for part, own in zip(numbers, parse_numbers(cells, *how)):
                part[:, slow] = own
        return numbers


def factorize_column(body: Array, column: int) -> Factorized:
    """As `pd.factorize`. A long table has millions of cells, but few distinct ones."""
    known = body.texts.get(column) if isinstance(body, TypedBody) else None
    return known or pd.factorize(body[:, column])


class _Untidy(Exception):
    """The file must be read as text."""


def read_large_table(path: Path, options: ReadOptions) -> tuple[Grid, Layout] | None:
    """The grid is only a sample. None for a file that is small, or not of this kind."""
    try:
        if not SMALL < path.stat().st_size <= MAX_BYTES:
            return None
        grid, layout = _from_parquet(path) if _is_parquet(path) else _from_text(path, options)
        _check_rows(layout)
    except (_Untidy, InputError, OSError, csv.Error, pa.ArrowException):
        return None
    return grid, layout


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _sampled(grid: Grid) -> tuple[Layout, list[int]]:
    """The sample's layout, and the columns that must stay text: dates, names and ids."""
    layout = find_table(grid.cells)
    kept = find_filled(grid.cells)[1]
    if layout.second_table or layout.turned or kept[-1] != len(kept) - 1:
        raise _Untidy
    width = layout.body.shape[1]
    keys = {0, width - 1} if layout.date_column is None else {layout.date_column}
    named = {
        c
        for row in layout.above[-4:]
        for c, title in enumerate(row)
        if normalize_title(title) in TICKERS | IDS
    }
    unread = parse_numbers(
        layout.body[[0, len(layout.body) // 2, -1]], grid.separator, ".", lambda *_: ""
    ).text
    words = {
        c
        for c in np.flatnonzero(unread.any(axis=0)).tolist()
        if not any(map(is_number, layout.body[:: len(layout.body) // 30 + 1, c]))
    }
    return layout, sorted(keys | named | words)


def _check_rows(layout: Layout) -> None:
    """Titles, totals and notes among the rows are for the slow way."""
    labels = factorize_column(layout.body, layout.date_column or 0)[1]
    if layout.date_column is not None:
        tidy = bool(mark_dates(labels).all())
    else:
        numeric = pd.to_numeric(pd.Series(labels), errors="coerce").notna()
        tidy = numeric.all() or not (
            numeric.any() or any(normalize_title(each) in TOTALS | {""} for each in labels)
        )
    if not tidy:
        raise _Untidy


def _from_parquet(path: Path) -> tuple[Grid, Layout]:
    frame = read_parquet(path)
    lines = max(_SAMPLE_CELLS // frame.shape[1], _LEAST_LINES)
    grid = frame_to_grid(frame.iloc[: min(lines, _HEAD_LINES)])
    layout, texts = _sampled(grid)
    if layout.body.shape != (len(grid.cells) - frame.columns.nlevels, frame.shape[1]):
        raise _Untidy
    typed = [c for c, kind in enumerate(frame.dtypes) if kind.kind in "fiu" and c not in texts]
    numbers = Numbers.blank(len(frame), len(typed))
    for k, c in enumerate(typed):
        numbers.values[:, k] = frame.iloc[:, c].to_numpy(np.float64, na_value=np.nan)
    if np.isinf(numbers.values).any():
        raise _Untidy
    others = {c: _as_texts(frame.iloc[:, c]) for c in sorted({*range(frame.shape[1])} - {*typed})}
    body = TypedBody(others, typed, numbers)
    return grid, layout._replace(
        body=cast(Array, body), lines=layout.lines[0] + np.arange(len(frame))
    )


def _as_texts(column: pd.Series) -> Factorized:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    merged, texts = pd.factorize(np.array([as_text(each) for each in distinct], object))
    return merged[codes], texts


def _from_text(path: Path, options: ReadOptions) -> tuple[Grid, Layout]:
    head, tail, size = _ends(path)
    grid = parse_text(decode_text(b"".join(head + tail), path.name, options.encoding))
    layout, texts = _sampled(grid)
    first, last, width = layout.lines[0] - 1, layout.lines[-1] - len(head), layout.body.shape[1]
    if (
        grid.separator == " "
        or first >= len(head)
        or last < 1
        or len(grid.cells) != len(head + tail)
    ):
        raise _Untidy
    typed = sorted({*range(width)} - {*texts})
    decimal = options.decimal or _decimal_mark(layout.body[:, typed], cast(str, grid.separator))
    start, stop = sum(map(len, head[:first])), size - sum(map(len, tail[last:]))
    rows = 1 + sum(
        np.count_nonzero(np.frombuffer(each, np.uint8) == ord("\n"))
        for each in _blocks(path, start, stop)
    )
    check_size(int(rows) * width, MAX_CELLS, "cells")
    how = cast(str, grid.separator), path.name, options.encoding
    cells = (_cells(block, width, *how) for block in _blocks(path, start, stop))
    body, lines = _gathered(cells, int(rows), texts, typed, decimal)
    ends = [
        [cell.strip() for cell in (each[0, texts[0]], each[-1, texts[0]])]
        for each in (body, layout.body)
    ]
    if ends[0] != ends[1]:
        raise _Untidy
    return grid, layout._replace(body=cast(Array, body), lines=lines + layout.lines[0])


def _ends(path: Path) -> tuple[list[bytes], list[bytes], int]:
    """Some first and last lines, and where the last one ends."""
    with path.open("rb") as file:
        head: list[bytes] = []
        while len(head) < 2 * _LEAST_LINES or (
            len(head) < _HEAD_LINES and file.tell() < 10 * _SAMPLE_CELLS
        ):
            head.append(file.readline(_TAIL_BYTES))
        start, size = file.tell(), file.seek(0, io.SEEK_END)
        file.seek(max(start, size - min(_TAIL_BYTES, _TAIL_LINES * max(map(len, head)) + 10_000)))
        tail = file.readlines()[1:][-_TAIL_LINES:]
    if (
        not tail
        or b"\0" in head[0]
        or head[0].startswith(b"PK\x03\x04")
        or not all(each.endswith(b"\n") for each in head)
    ):
        raise _Untidy
    return head, tail, size


def _decimal_mark(cells: Array, separator: str) -> str:
    """The one by which the sample reads as the slow way reads it."""
    text = pd.Series(cells.ravel(), dtype="string[pyarrow]")
    if separator == "," and not text.str.contains(",", regex=False).any():
        return "."
    found = parse_numbers(cells, separator, None, lambda *_: "").values
    fits = [
        mark
        for mark in ".,"
        if np.array_equal(found, parse_numbers(cells, separator, mark, lambda *_: "").values, True)
    ]
    if len(fits) > 1 and separator != ",":
        raise _Untidy
    return fits[0]


def _blocks(path: Path, start: int, stop: int) -> Iterator[bytes]:
    """Whole lines, some at a time."""
    with path.open("rb") as file:
        file.seek(start)
        while (left := stop - file.tell()) > 0:
            block = file.read(min(left, _BLOCK_BYTES))
            yield block + file.readline() if left > _BLOCK_BYTES else block


def _cells(
    block: bytes, width: int, separator: str, name: str, encoding: str | None
) -> tuple[Any, Array]:
    """The cells, row after row, and marks on the lines that are not empty."""
    if not block.isascii():
        block = decode_text(block, name, encoding).encode()
    block = (block.replace(b"\r\n", b"\n") if b"\r" in block else block).removesuffix(b"\n")
    if b'"' in block:
        lines = block.decode().split("\n")
        rows = pa.array(
            csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True),
            pa.list_(pa.string()),
        )
    else:
        rows = _split(block + b"\n", separator)
    lengths, cells = rows.value_lengths().to_numpy(), rows.flatten()
    if (lengths == width).all():
        return cells, lengths > 0
    places = np.arange(len(cells)) - rows.offsets.to_numpy()[:-1].repeat(lengths)
    wanted = (places < width) & (lengths >= width).repeat(lengths)
    if pc.binary_length(cells.filter(pa.array(~wanted))).to_numpy().any():
        raise _Untidy
    return cells.filter(pa.array(wanted)), lengths >= width


def _split(block: bytes, separator: str) -> Any:
    """Lines of cells. Laying offsets over the text takes half the time of pyarrow's own split."""
    codes = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    offsets = np.zeros(len(ends) + 1, np.int32)
    np.subtract(ends, np.arange(len(ends)), out=offsets[1:], casting="unsafe")
    text = block.translate(None, f"{separator}\n".encode())
    cells = pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(text))
    lines = np.append(0, np.flatnonzero(codes[ends] == ord("\n")) + 1)
    return pa.ListArray.from_arrays(lines.astype(np.int32), cells)


def _gathered(
    blocks: Iterator[tuple[Any, Array]], most: int, texts: list[int], typed: list[int], decimal: str
) -> tuple[TypedBody, Array]:
    """The body, and each row's place among the lines. Empty lines are passed over."""
    numbers, width, row = Numbers.blank(most, len(typed)), len(texts + typed), 0
    labels: dict[int, list[Any]] = {c: [] for c in texts}
    lines, is_typed = [], np.isin(np.arange(width), typed)
    for cells, filled_lines in blocks:
        given = (pc.binary_length(cells).to_numpy() > 0).reshape(-1, width)
        if not given[:, 0].all() and not (used := given.any(axis=1)).all():
            cells, given = cells.filter(pa.array(used.repeat(width))), given[used]
            filled_lines[filled_lines] = used
        rows = slice(row, row := row + len(given))
        lines.append(filled_lines)
        for c in texts:
            labels[c].append(cells.take(np.arange(c, len(cells), width)))
        found, places = (
            _numbers(cells.filter(pa.array((given & is_typed).ravel())), decimal),
            given[:, typed],
        )
        numbers.values[rows][places] = found.values[:, 0]
        if found.percent.any():
            numbers.percent[rows][places] = found.percent[:, 0]
    body = TypedBody(
        {c: _encoded(each) for c, each in labels.items()},
        typed,
        Numbers(*(each[:row] for each in numbers)),
    )
    return body, np.flatnonzero(np.concatenate(lines))


def _encoded(chunks: list[Any]) -> Factorized:
    whole = pa.chunked_array(chunks).dictionary_encode().combine_chunks()
    return whole.indices.to_numpy(), whole.dictionary.to_numpy(False)


def _numbers(cells: Any, decimal: str) -> Numbers:
    """Plain numbers are cast. Only the other cells are looked at one way after another."""
    plain = (
        cells
        if decimal == "."
        else pc.replace_substring(pc.replace_substring(cells, ".", "x"), ",", ".")
    )
    numbers, odd = Numbers.blank(len(cells), 1), np.zeros(len(cells), bool)
    try:
        numbers.values[:, 0] = plain.cast(pa.float64()).to_numpy(False)
    except pa.ArrowInvalid:
        fits = pc.match_substring_regex(plain, f"^({PLAIN})$").fill_null(True)
        numbers.values[:, 0] = pc.if_else(fits, plain, None).cast(pa.float64()).to_numpy(False)
        odd = ~fits.to_numpy(False)
    if odd.any():
        rest = parse_numbers(
            cells.filter(pa.array(odd)).to_numpy(False)[:, None], None, decimal, lambda *_: ""
        )
        for part, own in zip(numbers, rest):
            part[odd] = own
    if numbers.text.any() or np.isinf(numbers.values).any():
        raise _Untidy
    return numbers
