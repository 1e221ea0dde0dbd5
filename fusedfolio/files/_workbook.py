"""Tables as a workbook, with number formats, and with names that stay text."""

import io
import re
from typing import Any

import pandas as pd

from fusedfolio._errors import InputError

_SHEET = (1_048_576, 16_384)  # rows and columns
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHARES = re.compile("p_|assumed_|return$|turnover$|costs$|confidence$")
_WIDTH, _TEXT_WIDTH = 18, 100  # characters


def build_workbook(tables: dict[str, pd.DataFrame], to_read: dict[str, pd.DataFrame]) -> bytes:
    """`tables` come first, where programs look. It opens on the first sheet `to_read`."""
    buffer = io.BytesIO()
    for name, table in tables.items():
        if len(table) >= _SHEET[0] or table.shape[1] >= _SHEET[1]:
            raise InputError(
                f"The table of the {name} is too large for a sheet. Export it as .csv."
            )
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in (tables | to_read).items():
            legal = table.map(_legal).rename(index=_legal, columns=_legal)
            legal.to_excel(writer, sheet_name=name, freeze_panes=(1, 1))
            _dress(writer.sheets[name], table)
            writer.sheets[name].sheet_view.tabSelected = False
        writer.book.active, writer.book.properties.creator = len(tables), "fusedfolio"
        writer.book.views[0].firstSheet = len(tables)
    return buffer.getvalue()


def _legal(cell: Any) -> Any:
    return _NOT_XML.sub("\ufffd", cell) if isinstance(cell, str) else cell


def _dress(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font

    given, wrapped = table.attrs.get("formats", {}), Alignment(vertical="top", wrap_text=True)
    forms = [None, *(given.get(name) or _format(name, cells) for name, cells in table.items())]
    for (head, *cells), form in zip(sheet.iter_cols(), forms):
        longest = max((len(cell.value) for cell in cells if isinstance(cell.value, str)), default=0)
        width = min(max(longest + 2, _WIDTH), _TEXT_WIDTH)
        sheet.column_dimensions[head.column_letter].width = width
        head.font = Font(bold=True)
        head.alignment = Alignment("left" if form is None else "right", wrap_text=True)
        for cell in (head, *cells):
            if cell.data_type in ("f", "e"):
                cell.data_type = "s"
            if form and cell.data_type == "n":
                cell.number_format = form
            elif width == _TEXT_WIDTH:
                cell.alignment = wrapped


def _format(name: Any, cells: pd.Series) -> str | None:
    """For a column that does not say."""
    if cells.dtype.kind != "f":
        return None
    largest = cells.abs().max()
    if _SHARES.match(str(name)) and largest < 10:
        return "0.00%"
    return "#,##0.00" if largest >= 50 and name != "shares" else "#,##0.0000"
