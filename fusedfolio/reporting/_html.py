"""A document as one HTML file that needs no network."""

import json
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment
from plotly.offline import get_plotlyjs

from fusedfolio import __version__

if TYPE_CHECKING:
    from fusedfolio.reporting._document import Document

_PRINTABLE_COLUMNS = 10


def render_html(document: "Document") -> str:
    template = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    figures = {
        k: json.loads(s.figure().to_json()) for k, s in enumerate(document.sections) if s.figure
    }
    page = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(template)
    library = get_plotlyjs() if figures else ""
    return page.render(
        document=document,
        figures=figures,
        library=library,
        version=__version__,
        width=_PRINTABLE_COLUMNS,
    )
