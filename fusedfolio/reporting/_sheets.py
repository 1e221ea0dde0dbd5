"""The sheets of a workbook that are for people."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from fusedfolio.reporting._document import Document


def sheets_to_read(document: "Document") -> dict[str, pd.DataFrame]:
    warnings = (("Warning", each) for each in document.warnings)
    notes = [("Notes", document.client.notes)] if document.client and document.client.notes else []
    overview = [*document.heading, *warnings, *document.answers, *notes]
    sheets = {"Overview": _pairs(document.title, overview)}
    for section in document.sections:
        if section.numbers is not None and not section.appendix:
            sheets[section.title] = section.numbers
        elif section.title == "Assumptions":
            sheets[section.title] = _pairs("As assumed", section.facts)
    return sheets


def _pairs(title: str, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(pairs, columns=["", title]).set_index("")
