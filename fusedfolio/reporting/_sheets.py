"""The sheets of a workbook that are for people."""

from collections.abc import Iterable

import pandas as pd

from fusedfolio.reporting._section import Section


def build_sheets(
    title: str, overview: Iterable[tuple[str, str]], sections: Iterable[Section]
) -> dict[str, pd.DataFrame]:
    """Return sheets by name: the overview, each table outside the appendix, and the assumptions."""
    sheets = {"Overview": _tabulate_facts(title, overview)}
    for section in sections:
        if section.numbers is not None and not section.appendix:
            sheets[section.title] = section.numbers
        elif section.title == "Assumptions":
            sheets[section.title] = _tabulate_facts("As assumed", section.facts)
    return sheets


def _tabulate_facts(title: str, facts: Iterable[tuple[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(facts, columns=["", title]).set_index("")
