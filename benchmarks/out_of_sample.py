"""The table of docs/backtesting.md: `python -m benchmarks.out_of_sample`."""

import sys
import warnings

from skfolio.optimization import MeanRisk

from benchmarks.markets import MISSING, SETS, has_data, load
from fusedfolio import FusedLassoMultiPeriod, LongRunMu, TauSearchCV, backtest, compare

COSTS = 0.001
FORMATS = {
    "annual_return": "{:.1%}",
    "annual_volatility": "{:.1%}",
    "sharpe_ratio": "{:.2f}",
    "max_drawdown": "{:.0%}",
    "annual_turnover": "{:.2f}",
    "floors_met": "{:.0%}",
}


def main() -> None:
    if not has_data():
        sys.exit(MISSING)
    warnings.filterwarnings("ignore", "The covariance matrix is not positive")  # skfolio repairs it
    plan = FusedLassoMultiPeriod()
    strategies = {
        "default plan": plan,
        "no benchmark": FusedLassoMultiPeriod(benchmark=None),
        "long-run forecast": FusedLassoMultiPeriod(mu_estimator=LongRunMu()),
        "nested search": TauSearchCV(plan, cv_costs=COSTS),
        "minimum variance": MeanRisk(),
    }
    print("| data | strategy | return | volatility | Sharpe | worst fall | turnover | floors met |")
    print("|---|---|" + "--:|" * len(FORMATS))
    for data_set in SETS:
        results = {
            name: backtest(each, load(data_set), rows_per_year=52, transaction_costs=COSTS)
            for name, each in strategies.items()
        }
        label = data_set
        for name, summary in compare(results).items():
            cells = [form.format(summary[key]).replace("nan%", "") for key, form in FORMATS.items()]
            print(f"| {label} | {name} | {' | '.join(cells)} |", flush=True)
            label = ""


if __name__ == "__main__":
    main()
