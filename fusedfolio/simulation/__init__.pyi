# What the folder offers to the others. Each name is imported on first use.

from ._drawdown import measure_drawdowns as measure_drawdowns
from ._following import follow_plan as follow_plan
from ._following import record_plan as record_plan
from ._following import report_drift as report_drift
from ._held import Held as Held
from ._held import Portfolio as Portfolio
from ._journal import AccountConfig as AccountConfig
from ._journal import Journal as Journal
from ._kept import KeptScenarios as KeptScenarios
from ._needs import measure_needs as measure_needs
from ._odds import QUANTILES as QUANTILES
from ._odds import Paths as Paths
from ._odds import describe_scenarios as describe_scenarios
from ._odds import find_tightest_chance as find_tightest_chance
from ._odds import make_scenarios as make_scenarios
from ._odds import tabulate_odds as tabulate_odds
from ._odds import tabulate_paths as tabulate_paths
from ._odds import tabulate_plan as tabulate_plan
from ._paths import Outcomes as Outcomes
from ._paths import follow_paths as follow_paths
from ._replay import replay_plan as replay_plan
from ._result import BacktestResult as BacktestResult
from ._result import compare as compare
from ._result import slice_result as slice_result
from ._rules import FixedWeights as FixedWeights
from ._rules import FollowPlan as FollowPlan
