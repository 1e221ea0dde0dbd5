"""Whether the odds held on unseen years, for docs/odds.md: `python -m benchmarks.calibration`."""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks.markets import DATA, SETS, has_data, load, load_long
from fusedfolio import FusedLassoMultiPeriod, LongRunMu, backtest
from fusedfolio._errors import suppress_warnings
from fusedfolio.data import read_history
from fusedfolio.estimator import get_plan
from fusedfolio.simulation import follow_paths, scenarios_for

HORIZONS, PATHS, QUANTILE = (1, 3, 5, 10), 2_000, 0.1
TARGET, LEAST_KEPT = (0.05, 0.14), 0.87
ODDS = {"history": None, "forecast": LongRunMu()}
MONTHLY = {"US asset classes": "us_classes_monthly", "30 industries": "industries30_monthly"}


def studies():
    """Each one's name, returns, rows per year, and years to learn from."""
    for name, file in MONTHLY.items():
        yield from ((f"{name}, {years} years", load_long(file), 12, years) for years in (10, 30))
    yield "18 funds", load_long("etf18_weekly"), 52, 5
    yield from ((name, load(name), 52, 5) for name in SETS)


def portfolios(n_assets):
    return {
        "least risk": {"benchmark": None, "min_weights": 0},
        "1/n's growth": {"min_weights": 0},
        "1/n": {"benchmark": None, "min_weights": 1 / n_assets},
    }


def fell_below(past, future, year, settings, odds):
    """Whether the plan's wealth ended each horizon below its predicted quantile."""
    model = FusedLassoMultiPeriod(
        rows_per_year=year, capital_floor=0, mu_estimator=ODDS[odds], **settings
    )
    with suppress_warnings():
        plan = get_plan(model.fit(past))
    scenarios = scenarios_for(plan, read_history(past), odds, PATHS, None, np.random.default_rng(0))
    predicted = np.quantile(follow_paths(plan, scenarios).wealth, QUANTILE, axis=1)
    reached = model.predict_plan(future).floors["wealth"].to_numpy()
    return {h: reached[h - 1] < predicted[h - 1] for h in HORIZONS if h <= len(reached)}


def study(name, X, year, years):
    """A plan is made at the start of every year, and followed for ten."""
    return [
        {"study": name, "portfolio": portfolio, "odds": odds}
        | fell_below(
            X[start - years * year : start], X[start : start + 10 * year], year, settings, odds
        )
        for start in range(years * year, len(X) - year + 1, year)
        for portfolio, settings in portfolios(X.shape[1]).items()
        for odds in ODDS
    ]


def quantiles() -> bool:
    found = Parallel(-1)(delayed(study)(*each) for each in studies())
    cases = pd.DataFrame([case for each in found for case in each]).astype(
        dict.fromkeys(HORIZONS, float)
    )
    rates = cases.groupby(["odds", "study", "portfolio"], sort=False).mean()
    table = rates.groupby(["odds", "study"], sort=False).mean()
    mean = table.groupby("odds").mean()
    starts = cases.groupby("study").size() // (len(ODDS) * len(portfolios(1)))

    def row(title, count, old, new):
        cells = (f"{old[h]:.0%} → {new[h]:.0%}" if new[h] == new[h] else "" for h in HORIZONS)
        print(f"| {title} | {count} | {' | '.join(cells)} |")

    print("| study | plans | 1 year | 3 years | 5 years | 10 years |\n|---|" + "--:|" * 5)
    for name in table.loc["forecast"].index:
        row(name, starts[name], *(table.loc[odds, name] for odds in ODDS))
    row("**mean**", "", *(mean.loc[odds] for odds in ODDS))
    print(
        "\nThe worst single portfolios:",
        rates.loc["forecast"].stack().nlargest(8).round(2),
        sep="\n",
    )
    return bool(mean.loc["forecast"].between(*TARGET).all())


def capital() -> bool:
    """95% of the capital at 90%, aiming at 20% a year, planned anew each year from the last ten."""
    classes = load_long(MONTHLY["US asset classes"])
    industries = load_long(MONTHLY["30 industries"]).join(classes["bills"], how="inner")
    plain = FusedLassoMultiPeriod(capital_floor=0.95, min_weights=0, mu_estimator=LongRunMu())
    plans = {
        "at 90%": clone(plain).set_params(confidence=0.9, benchmark=0.2),
        "on expected wealth": plain,
    }
    print(
        "\n| data | floor | years | kept | return | worst year | out of reach |\n|---|---|"
        + "--:|" * 5
    )
    met = True
    for name, X in {"US asset classes": classes, "30 industries and bills": industries}.items():
        for floor, plan in plans.items():
            with suppress_warnings():
                result = backtest(plan, X, train_size=len(X[:"1935"]), transaction_costs=0.001)
            yearly = (1 + result.returns).groupby(result.returns.index.year).prod() - 1
            kept, earned = (
                (yearly >= -0.05).mean(),
                result.summary().at["annual_return", "strategy"],
            )
            met &= kept >= LEAST_KEPT or plan is plain
            print(
                f"| {name} | {floor} | {len(yearly)} | {kept:.1%} | {earned:.1%} | "
                f"{yearly.min():.1%} | {len(result.out_of_reach)} |"
            )
            if plan is not plain:
                print("   missed in", *yearly.index[yearly < -0.05], file=sys.stderr)
    return met


if __name__ == "__main__":
    if not (has_data() and (DATA / "long").exists()):
        sys.exit("Set FUSEDFOLIO_DATA to the folder that has bruni2016/ and long/.")
    sys.exit(int(not all([quantiles(), capital()])))
