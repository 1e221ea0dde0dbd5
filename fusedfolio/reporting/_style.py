"""The look that all figures share."""

import html
from typing import Any

import plotly.graph_objects as go

from fusedfolio.planning import label_hindsight

BLUE, RED, GREY, GREEN, AMBER = "#1f5fa8", "#b8402e", "#77808c", "#2e8b6a", "#d99a1f"
PALETTE = (
    BLUE,
    AMBER,
    GREEN,
    RED,
    "#7a5aa6",
    "#3aa6b9",
    "#8c6239",
    "#d1699b",
    "#8aa630",
    "#27354a",
    "#9ec2ea",
    "#f0c9a0",
)


def text(name: Any) -> str:
    """plotly reads tags in labels, so a name must be escaped to stay text.

    A legend cannot wrap, so a long one loses its middle. The tables have it whole.
    """
    name = str(name)
    return html.escape(name if len(name) <= 36 else f"{name[:22]}…{name[-12:]}", quote=False)


def apply_style(
    figure: go.Figure, title: str, hindsight: bool = False, height: int = 420
) -> go.Figure:
    return figure.update_layout(
        template="plotly_white",
        title={
            "text": label_hindsight(title, hindsight),
            "x": 0,
            "xref": "container",
            "font": {"size": 15},
            "pad": {"l": 4},
        },
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#1d2733"},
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
