"""The demo's saver: options that are filled in unless they were given."""

from argparse import Namespace

from skfolio.datasets import load_sp500_dataset

from fusedfolio.cli._inputs import Inputs, build_inputs
from fusedfolio.data import prices_to_returns
from fusedfolio.files import Market

DEMO_CAVEAT = "These 20 stocks all survived a good decade, so any forecast from them is rosy."

_WEALTH, _CAP, _CONFIDENCE, _CASH_RATE = 100_000, 0.15, 0.9, 0.03
_WHOLE_YEARS = 9
_TAU2 = {True: 1e-5, False: 1e-3}  # a confidence needs more freedom to trade
# Options that would not fit cash or a confidence, and so get the stocks alone.
_OWN_CASE = (
    "hindsight",
    "expected_returns",
    "prices",
    "groups",
    "limit",
    "min_weight",
    "algorithm1",
)


def demo_inputs(args: Namespace) -> Inputs:
    prices, caps = load_sp500_dataset().loc["2013":], [(None, _CAP), *(args.max_weight or [])]
    name = "skfolio's S&P 500 sample"
    if not any(getattr(args, option) for option in _OWN_CASE):
        args.cash_rate = _CASH_RATE if args.cash_rate is None else args.cash_rate
        args.confidence = args.confidence or _CONFIDENCE
    if args.hindsight:
        args.periods = args.periods or _WHOLE_YEARS
    elif not args.expected_returns:
        args.mean = args.mean or "long-run"
    args.tau2 = _TAU2[args.confidence is not None] if args.tau2 is None else args.tau2
    args.long_only, args.drift, args.max_weight = args.long_only or not args.min_weight, True, caps
    args.wealth = _WEALTH if args.wealth is None and not args.holdings else args.wealth
    return build_inputs(Market(prices_to_returns(prices), prices, "prices"), name, args)
