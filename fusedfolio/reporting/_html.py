"""A document as one HTML file that needs no network."""

import json
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment
from plotly.offline import get_plotlyjs

from fusedfolio import __version__
from fusedfolio.reporting._section import Section

_PAGE_WIDTH, _MAX_NAME_WIDTH, _PADDING = 96, 22, 2  # in digits
_MAX_WIDTH_BY_SIZE = {"narrow": 40, "medium": 66, "wide": _PAGE_WIDTH}


def render_html(sections: Sequence[Section], **fields: Any) -> str:
    """Return the page. `fields` are the document's other fields, which the template reads."""
    source = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    figures = {
        number: json.loads(section.figure().to_json())
        for number, section in enumerate(sections)
        if section.figure
    }
    return environment.from_string(source).render(
        fields,
        sections=sections,
        figures=figures,
        library=get_plotlyjs() if figures else "",
        version=__version__,
        parts=_split_columns,
    )


def _split_columns(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """As many columns at a time as fit a page, with the size of screen that they need."""

    def needed(title: object, cells: pd.Index | pd.Series) -> int:
        return max(map(len, [*str(title).split(), *map(str, cells)]), default=0) + _PADDING

    def size(width: int) -> str:
        return next((name for name, most in _MAX_WIDTH_BY_SIZE.items() if width <= most), "wide")

    names = min(needed(table.index.name, table.index), _MAX_NAME_WIDTH)
    first, width = 0, names
    for k, (title, cells) in enumerate(table.items()):
        if k > first and width + needed(title, cells) > _PAGE_WIDTH:
            yield size(width), table.iloc[:, first:k]
            first, width = k, names
        width += needed(title, cells)
    yield size(width), table.iloc[:, first:]
