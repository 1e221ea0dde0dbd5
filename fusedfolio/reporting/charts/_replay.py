"""The chart of a plan's replay through history."""

import pandas as pd
import plotly.graph_objects as go

from fusedfolio.reporting._style import RED, apply_style


def draw_replay(starts: pd.DataFrame) -> go.Figure:
    """Draw the real wealth that each start of a replay left, and mark those that ran out."""
    dates = as_timestamps(starts.index)
    figure = go.Figure(go.Bar(x=dates, y=starts["real_wealth"].tolist(), name="Left at the end"))
    ruined = dates[starts["ran_out"].to_numpy()]
    if len(ruined):
        style = {"mode": "markers", "marker": {"color": RED, "symbol": "x"}, "cliponaxis": False}
        figure.add_scatter(x=ruined, y=[0] * len(ruined), name="Ran out", **style)
    figure.update_yaxes(hoverformat=",.6~r").update_traces(marker_line_width=0)
    return apply_style(figure, "Real wealth by start", hindsight=True, height=280)


def as_timestamps(index: pd.Index) -> pd.Index:
    """Return rows' labels as plotly draws them: dates, numbers, or else text."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    is_drawn = index.dtype.kind in "Miuf" or index.inferred_type in ("date", "datetime")
    return index if is_drawn else index.map(str)
