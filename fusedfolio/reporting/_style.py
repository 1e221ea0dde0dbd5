"""The look that all figures share."""

import hashlib
import html
from typing import TYPE_CHECKING, Any

from fusedfolio.data import CASH, LINKED
from fusedfolio.planning import label_hindsight

if TYPE_CHECKING:
    import plotly.graph_objects as go

BLUE = "#1f5fa8"
RED = "#b8402e"
GREY = "#77808c"
GREEN = "#2e8b6a"
AMBER = "#d99a1f"
INK = "#1d2733"
_OTHERS = ("#7a5aa6", "#3aa6b9", "#8c6239", "#d1699b", "#8aa630", "#27354a", "#9ec2ea", "#f0c9a0")
PALETTE = (BLUE, AMBER, GREEN, RED, *_OTHERS)
_ASSET_COLOURS = (
    *PALETTE,
    "#e8763a",
    "#8fd1b2",
    "#6b1f4a",
    "#c4b0e3",
    "#4f5d1a",
    "#e6d74a",
    "#f2a7b8",
)
_USUAL_ASSETS = {CASH.lower(): "#a9b1bb", LINKED.lower(): "#0f6b70", "stocks": BLUE, "bonds": GREEN}


def choose_colour(asset: Any) -> str:
    """Return an asset's colour. It follows from the name alone, and so is that of every report."""
    name = str(asset).casefold()
    digest = hashlib.sha256(name.encode(errors="replace")).digest()
    place = int.from_bytes(digest) % len(_ASSET_COLOURS)
    return _USUAL_ASSETS.get(name, _ASSET_COLOURS[place])


def format_chart_label(name: Any) -> str:
    """Return a name as a chart's label: escaped, since plotly reads tags, and shortened.

    A legend cannot wrap, so a long name loses its middle. The tables have it whole.
    """
    return html.escape(shorten_name(name, 36), quote=False)


def shorten_name(name: Any, width: int) -> str:
    """Return a name as text, without its middle if it is longer than a width."""
    label = str(name)
    tail = width // 3
    return label if len(label) <= width else f"{label[: width - tail - 2]}…{label[-tail:]}"


def apply_style(
    figure: "go.Figure", title: str, hindsight: bool = False, height: int = 420
) -> "go.Figure":
    """Give the figure its title and the shared layout, in place, and return it."""
    return figure.update_layout(
        template="plotly_white",
        title={
            "text": label_hindsight(title, hindsight),
            "x": 0,
            "xref": "container",
            "font": {"size": 15},
            "pad": {"l": 4},
        },
        font={"family": "system-ui, sans-serif", "size": 12, "color": INK},
        legend={
            "orientation": "h",
            "x": 0,
            "y": 0,
            "yref": "container",
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        margin={"l": 10, "r": 10, "t": 50, "b": 10},
        colorway=PALETTE,
        height=height,
    )
