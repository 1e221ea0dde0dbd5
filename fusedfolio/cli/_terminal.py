"""A document on the terminal. Every string is printed as text, never as markup."""

import re
import sys
from collections.abc import Iterator

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fusedfolio.reporting import Document, Section

_MAX_ROWS, _MAX_NAME_WIDTH = 40, 32


def make_printable(value: object) -> str:
    """On one line, and without the control characters that would drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", " ".join(str(value).split()))


def print_problem(kind: str, text: str) -> None:
    """Print an error or a warning to standard error, on one line."""
    print(f"fusedfolio: {kind}: {make_printable(text)}", file=sys.stderr)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1


def show_document(document: Document) -> None:
    console = _Console(width=None if sys.stdout.isatty() else 120, highlight=False)
    console.print(Text(f"\n{document.title}", "bold"))
    if document.client:
        console.print(_build_grid(list(document.heading)))
    for warning in document.warnings:
        console.print(Text(make_printable(warning), "yellow"))
    if document.answers:
        console.print()
        console.print(_build_grid(document.answers))
    for section in document.sections:
        if section.brief:
            _show_section(console, section)


def _show_section(console: Console, section: Section) -> None:
    console.print(Text(f"\n{section.title}", "bold"))
    if section.text:
        console.print(Text(make_printable(section.text), "dim"))
    if section.table is not None:
        most = len(section.table) if section.whole else _MAX_ROWS
        for table in _split_into_tables(section.table.head(most), console.width):
            console.print(table)
        if (hidden := len(section.table) - most) > 0:
            console.print(Text(f"{hidden} more rows are in --report, --export and --json.", "dim"))
    if section.facts and not section.terse:
        console.print(_build_grid(list(section.facts)))


def _build_grid(pairs: list[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column(overflow="fold")
    for pair in pairs:
        table.add_row(*(Text(make_printable(part)) for part in pair))
    return table


def _split_into_tables(frame: pd.DataFrame, width: int) -> Iterator[Table]:
    """As many columns at a time as fit, so that no number is ever cut."""

    def needed(title: object, cells: pd.Index | pd.Series) -> int:
        return max(map(cell_len, [*str(title).split(), *map(make_printable, cells)]), default=1)

    names = min(needed(frame.index.name or "", frame.index), _MAX_NAME_WIDTH, width // 2)
    widths = {
        column: max(needed(column, frame[column]), min(len(str(column)), 7)) for column in frame
    }
    groups: list[list[object]] = [[]]
    for column in frame:
        if groups[-1] and names + sum(widths[c] + 3 for c in [*groups[-1], column]) > width:
            groups.append([])
        groups[-1].append(column)
    for columns in groups:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        table.add_column(Text(str(frame.index.name or "")), overflow="fold", width=names)
        for column in columns:
            table.add_column(Text(str(column)), justify="right", width=widths[column])
        for row in frame[columns].itertuples():
            table.add_row(*(Text(make_printable(cell)) for cell in row))
        yield table
