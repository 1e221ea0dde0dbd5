# What the folder offers to the others. Each name is imported on first use.

from ._household import draw_cash_flows as draw_cash_flows
from ._household import draw_fan as draw_fan
from ._plan import draw_holdings as draw_holdings
from ._plan import draw_trades as draw_trades
from ._plan import draw_visible_wealth as draw_visible_wealth
from ._plan import draw_wealth as draw_wealth
from ._plan import make_period_axis as make_period_axis
from ._replay import as_timestamps as as_timestamps
from ._replay import draw_replay as draw_replay
