"""What every reader starts with: its options, its sheet, and the file's name in its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.files._grid import Grid, read_grids

T = TypeVar("T")


class ReadOptions(NamedTuple):
    """What settles a file that is truly ambiguous."""

    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    column: str | None = None
    encoding: str | None = None


@contextmanager
def prefix_errors(path: str | Path) -> Iterator[Path]:
    """Put the file's name before any error about it."""
    try:
        yield Path(path).expanduser()
    except InputError as error:
        raise InputError(format_message("{}: {}", path, error)) from None


def find_in_sheets(path: Path, options: ReadOptions, find: Callable[[Array], T]) -> tuple[Grid, T]:
    """The one grid in which `find` finds something."""
    if options.decimal not in (None, ".", ","):
        raise invalid_parameter("decimal", f'must be "." or ",", not {options.decimal!r}.')
    found, errors = (
        {},
        [InputError(format_message("The workbook has no visible sheet. Set {sheet}."))],
    )
    for title, grid in read_grids(path, options.encoding, options.sheet).items():
        try:
            found[title] = grid, find(grid.cells)
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        raise InputError(
            format_message(
                "Several sheets hold a table. Set {sheet} to one of {}.", format_list(found)
            )
        )
    if not found:
        raise errors[min(1, len(errors) - 1)]
    return next(iter(found.values()))
