"""The option table: a row for each option of the command line.

The argument parser, the client file's keys, the wording of messages, the estimator's arguments and
the reference in docs/command-line.md are all made from the table.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fusedfolio.cli._values import (
    parse_amount,
    parse_benchmark,
    parse_budget,
    parse_by_asset,
    parse_economy,
    parse_fixed_weight,
    parse_fraction,
    parse_horizon,
    parse_list,
    parse_multiple,
    parse_names,
    parse_number,
    parse_schedule,
    parse_weight_by_asset,
    parse_weight_or_file,
)


class Option(NamedTuple):
    """A row of the option table."""

    flag: str  # without dashes for a positional argument
    commands: tuple[str, ...]
    parse: Callable[[str], Any] | None = None  # None for a switch, which takes no value
    metavar: str | None = None
    help: str = ""
    default: str | None = None  # as it would be typed
    if_unset: str | None = None  # what happens without a value, in words
    choices: tuple[str, ...] | None = None
    parameter: str = ""  # the estimator's, which takes the value; a switch may give "name=literal"
    stands_for: tuple[str, ...] = ()  # other parameters that messages word as this option
    aliases: tuple[str, ...] = ()  # other spellings of the flag
    client_key: str = ""  # if it is not the flag without its dashes
    negates: str = ""  # the flag of the switch that this one turns off
    nargs: str | None = None  # as in argparse
    repeatable: bool = False  # whether the values are gathered in a list
    comma_separated: bool = False  # whether one value may be a list, as in 1,2,3
    takes_booleans: bool = False  # whether its client key may be true or false, like a switch's
    writes: tuple[str, ...] = ()  # the suffixes of an output file, the usual one first

    @property
    def name(self) -> str:
        """The attribute of `Settings` that holds the option's value."""
        return to_name(self.negates or self.flag)

    @property
    def default_value(self) -> Any:
        if self.default is not None:
            return self.read(self.default)
        return [] if self.repeatable else None

    def read(self, text: str) -> Any:
        """Return the value that typing the flag, followed by `text`, gives."""
        return self.parse(text) if self.parse else not self.negates


def to_name(flag: str) -> str:
    """Return the attribute's name for a flag: max_weight for --max-weight."""
    return flag.removeprefix("--").replace("-", "_")


def get_options(command: str) -> dict[str, Option]:
    """Return the options that a command takes, by flag."""
    return {option.flag: option for option in OPTIONS if command in option.commands}


# The sets of commands that share options.
PLAN = ("demo", "plan")
CLIENT = ("plan", "backtest", "search")  # those that take a client file
MODEL = ("demo", *CLIENT)  # those that build an estimator from their options
FIXED_TAUS = (*PLAN, "backtest")
WALK_FORWARD = ("backtest", "search")
SCENARIOS = (*PLAN, "search")
ORDERS = (*SCENARIOS, "review")
TRADE = ("trade",)
FITS = (*MODEL, *TRADE)  # those that build either estimator
INVESTOR = (*MODEL, "review")
HOLDINGS = (*INVESTOR, *TRADE)
ASSUMPTIONS = (*CLIENT, "review")
REAL_HISTORY = ("plan", "backtest", "review")  # those that follow a plan through past rows
FILES = (*CLIENT, "review", *TRADE, "check")
OUTPUT = (*HOLDINGS, "check", "reproduce")

_KINDS = ("auto", "prices", "returns", "percent")
_UNITS = ("percent", "fractions")
_SCORES = ("risk_ratio", "neg_density", "neg_transactions", "excess_return", "neg_shorts")
_FILE_HELP = "prices or returns in CSV, TSV, .xlsx or Parquet: one table, several, or a folder"

# fmt: off
OPTIONS_BY_GROUP = {
    "files": [
        Option("plan", ("review",), Path, "PLAN.json", help="a plan that --save wrote"),
        Option("file", CLIENT, Path, "FILE", nargs="*", repeatable=True, client_key="data",
               help=_FILE_HELP, if_unset="the client file's data, or --assumptions alone"),
        Option("file", ("review", *TRADE, "check"), Path, "FILE", nargs="+", repeatable=True,
               help=_FILE_HELP),
        Option("folder", ("reproduce",), Path, "DIR",
               help="the data of Bruni et al. (2016), doi:10.1016/j.dib.2016.06.031, as .mat or "
               "CSV"),
        Option("path", ("init",), Path, "PATH", nargs="?", default="client.toml",
               help="the client file to write"),
        Option("--index", HOLDINGS, Path, "FILE",
               help="an index's prices or returns; a review needs them if the plan had them"),
    ],
    "the client": [
        Option("--client", CLIENT, Path, "FILE.toml", nargs="+", repeatable=True,
               help="client files, with options, flows and goals, as `fusedfolio init` writes one"),
        Option("--name", CLIENT, str, "NAME", help="the client's name, for the report"),
        Option("--adviser", CLIENT, str, "NAME", help="the adviser's name, for the report"),
        Option("--currency", CLIENT, str, "CODE",
               help="a label for the amounts; nothing is converted"),
        Option("--notes", CLIENT, str, "TEXT",
               help="your own text for the report, such as a disclosure"),
    ],
    "penalties": [
        Option("--tau1", FIXED_TAUS, parse_number, "X", default="0.01", parameter="tau1",
               help="the penalty on holdings: higher gives fewer short positions"),
        Option("--tau2", FIXED_TAUS, parse_number, "X", default="0.001", parameter="tau2",
               help="the penalty on trades: higher gives fewer trades"),
    ],
    "horizon and floors": [
        Option("--periods", MODEL, parse_horizon, "N|AGE", stands_for=("n_periods",),
               help='the number of periods, or the age at which they end, such as "Ann 95"',
               if_unset="as far as a schedule reaches, or else 10"),
        Option("--start-year", MODEL, parse_number, "YEAR", parameter="start_year",
               help="when the plan starts, for dates that are calendar years",
               if_unset="the last date of the data"),
        Option("--period-length", MODEL, int, "ROWS", parameter="period_length",
               help="the rows of data in a period", if_unset="a year"),
        Option("--benchmark", MODEL, parse_benchmark, "NAME|RETURN", comma_separated=True,
               help="whose wealth sets the floors: naive (1/n), index, none, or a return per "
               "period such as 4%", if_unset="index with --index, or else naive"),
        Option("--capital-floor", MODEL, parse_fraction, "FRACTION", default="100%",
               parameter="capital_floor",
               help="no floor is below this fraction of the money paid in"),
        Option("--floors", MODEL, parse_schedule, "A,B,..", comma_separated=True,
               parameter="floors",
               help="floors in money, in place of the capital floor and (with no --confidence) "
               "the benchmark"),
        Option("--no-steady", MODEL, parameter="steady=False",
               help="take the floors as given, even if that loses money"),
    ],
    "confidence": [
        Option("--confidence", MODEL, parse_fraction, "CHANCE", parameter="confidence",
               help="meet the floors and withdrawals with this probability, such as 90%",
               if_unset="on average"),
        Option("--on-infeasible", PLAN, str, choices=("raise", "best_effort"), default="raise",
               parameter="on_infeasible",
               help="if the confidence is out of reach: stop with an error, or warn and take the "
               "plan that falls least short"),
        Option("--solve-for", PLAN, str, "withdrawals|deposits|floors|NAME,..",
               comma_separated=True, stands_for=("vary",),
               help="find the largest withdrawals, smallest deposits or highest floors that keep "
               "--confidence: all of them, or the flows or goals that are named"),
    ],
    "the risk profile": [
        Option("--target-volatility", MODEL, parse_weight_by_asset, "[DATE=]RATE", repeatable=True,
               stands_for=("target_volatility",),
               help="seek the most return within this yearly volatility, in place of a benchmark; "
               'dates such as "Ann 50=12%" are interpolated'),
        Option("--max-drawdown", MODEL, parse_fraction, "FRACTION", parameter="max_drawdown",
               help="the deepest fall from a peak within any one year, at --confidence"),
        Option("--cash-reserve", MODEL, parse_number, "YEARS", parameter="cash_reserve",
               help="the years of withdrawals to hold in Cash"),
        Option("--min-trade", MODEL, parse_fraction, "FRACTION", default="0", parameter="min_trade",
               help="the smallest order and the smallest holding, as a share of the wealth"),
        Option("--prefer-present", SCENARIOS, parameter="prefer_present",
               help="keep the present mix if it is within the limits, and no worse in chance and "
               "median", if_unset="with a risk profile"),
        Option("--no-prefer-present", SCENARIOS, negates="--prefer-present",
               help="turn --prefer-present off"),
    ],
    "forecast": [
        Option("--assumptions", ASSUMPTIONS, Path, "FILE", stands_for=("assumptions",),
               help="a firm's yearly returns, volatilities and correlations, in place of all "
               "estimates; a plan then needs no prices"),
        Option("--correlations", ASSUMPTIONS, Path, "FILE",
               help="the correlations for --assumptions, if they have a file of their own"),
        Option("--expected-returns", FITS, Path, "FILE",
               help="your own returns by asset, for all periods or for each; per period, unless "
               "titled as annual or the like"),
        Option("--reference", FITS, parse_weight_by_asset, "ASSET=WEIGHT", repeatable=True,
               stands_for=("reference",),
               help="the mix that --mean implied takes to be optimal, such as the market's",
               if_unset="weights by inverse volatility"),
        Option("--mean", FITS, str, choices=("sample", "long-run", "implied", "shrunk"),
               stands_for=("mu_estimator",),
               help="the estimator of the expected returns; implied does not favour past winners",
               if_unset="long-run with --confidence, or else sample"),
        Option("--covariance", FITS, str, choices=("shrinkage", "ledoit-wolf", "oas", "sample"),
               default="shrinkage", stands_for=("covariance_estimator",),
               help="the estimator of the covariance"),
        Option("--min-history", FITS, int, "ROWS", parameter="min_history",
               help="the rows that an asset needs to be investable", if_unset="a year"),
        Option("--hindsight", MODEL, parameter='moments="hindsight"',
               help="use each period's own returns, as the paper does"),
    ],
    "inflation and interest rates": [
        Option("--economy", MODEL, parse_economy, "auto|on|none|NAME=VALUE", repeatable=True,
               takes_booleans=True, stands_for=("economy",), if_unset="auto",
               help="let inflation and the cash rate move: under --confidence and in forecast "
               "scenarios (auto), always (on) or never (none); a constant such as "
               "inflation-volatility=3% or bills=A,B implies on"),
        Option("--real-rate", MODEL, parse_fraction, "RATE", parameter="real_rate",
               help="add the asset Linked, which earns this a year over inflation"),
        Option("--price-index", REAL_HISTORY, Path, "FILE", stands_for=("price_index",),
               help="a consumer price index by date, which past indexed amounts and Linked follow"),
        Option("--cash-rates", REAL_HISTORY, Path, "FILE", stands_for=("cash_rates",),
               help="the yearly rates that cash earned, by date, such as the yield of bills"),
        Option("--replay", ("plan",), Path, "FILE", repeatable=True,
               help="the prices or returns to replay the plan through",
               if_unset="FILE, if it is long enough and --paths is not 0"),
    ],
    "holdings": [
        Option("--wealth", HOLDINGS, parse_amount, "MONEY", stands_for=("initial_wealth",),
               help="holdings plus cash", if_unset="the holdings' value, or else 1"),
        Option("--holdings", HOLDINGS, Path, "FILE", stands_for=("previous_weights",),
               help="a row per asset, with its value, shares or weight"),
        Option("--holdings-unit", HOLDINGS, str, choices=("value", "shares", "weight"),
               stands_for=("unit",), help="the holdings' unit, if their header does not tell"),
        Option("--holdings-sheet", HOLDINGS, str, "SHEET",
               help="the holdings' sheet, if their workbook has several"),
        Option("--holdings-column", HOLDINGS, str, "TITLE",
               help="the holdings' column, if its title is none of the usual ones"),
        Option("--prices", HOLDINGS, Path, "FILE", repeatable=True,
               help="prices to value shares and orders at", if_unset="the last in the data"),
        Option("--prices-column", HOLDINGS, str, "TITLE",
               help="the column to take from --prices"),
        Option("--keep", INVESTOR, str, "ASSET", repeatable=True,
               help="an asset to neither sell nor buy now"),
    ],
    "tax on gains": [
        Option("--cost-basis", CLIENT, parse_by_asset, "ASSET=MONEY", repeatable=True,
               help="what a holding cost", if_unset="the cost basis in --holdings"),
        Option("--gains-tax", CLIENT, parse_fraction, "RATE", parameter="gains_tax",
               help="the tax on realised gains, in the plan, the orders and the odds"),
        Option("--max-gains", CLIENT, parse_amount, "MONEY", parameter="max_gains",
               help="the most gains to realise in a year"),
        Option("--tax-free", CLIENT, str, "ACCOUNT", repeatable=True,
               help="an account in --holdings that pays no tax on gains, such as IRA"),
    ],
    "the investor": [
        Option("--cash-flows", MODEL, parse_schedule, "A,B,..", comma_separated=True,
               help="money in (+) or out (-) at each period's start; one value repeats"),
        Option("--inflation", MODEL, parse_fraction, "RATE", default="0", parameter="inflation",
               help="the yearly rate at which indexed flows and goals rise"),
        Option("--fee", MODEL, parse_fraction, "RATE", default="0", parameter="fee",
               help="the fraction of wealth that is charged each year"),
        Option("--cash-rate", MODEL, parse_fraction, "RATE", parameter="cash_rate",
               help="add the asset Cash, which earns this a year; so does a backtest's idle cash"),
        Option("--drift", MODEL, parameter="drift", help="count buying and holding as no trade"),
        Option("--no-drift", MODEL, negates="--drift", help="turn --drift off"),
    ],
    "limits": [
        Option("--fixed-weights", ("plan", "backtest"), parse_fixed_weight, "ASSET=WEIGHT|FILE",
               nargs="+", repeatable=True, stands_for=("fixed_weights",),
               help="hold this mix, and optimise nothing; for a glide path give ASSET=A,B,.. or "
               "a file with a row per period"),
        Option("--long-only", FITS, stands_for=("min_weights=0",),
               help="allow no short positions"),
        Option("--no-long-only", FITS, negates="--long-only", help="turn --long-only off"),
        Option("--min-weight", FITS, parse_weight_by_asset, "[ASSET=]WEIGHT", repeatable=True,
               aliases=("--min-weights",), stands_for=("min_weights",),
               help="the minimum weight of every asset, or of one, such as 1%"),
        Option("--max-weight", FITS, parse_weight_by_asset, "[ASSET=]WEIGHT", repeatable=True,
               aliases=("--max-weights",), stands_for=("max_weights",),
               help="the maximum weight of every asset, or of one, such as 10%"),
        Option("--max-holdings", FITS, int, "N", parameter="cardinality",
               help="the maximum number of assets held"),
        Option("--min-position", FITS, parse_fraction, "WEIGHT", parameter="threshold_long",
               help="the minimum weight of any asset that is held"),
        Option("--groups", FITS, Path, "FILE",
               help="a row per asset, with the groups that --limit may name"),
        Option("--limit", FITS, str, "RULE", repeatable=True, stands_for=("linear_constraints",),
               help='a linear constraint on the weights, such as "Tech <= 30%"'),
    ],
    "orders and odds": [
        Option("--lot-size", (*ORDERS, *TRADE), parse_by_asset, "[ASSET=]N", repeatable=True,
               help="shares per lot, or 0.001 for fractional shares", if_unset="1"),
        Option("--paths", ORDERS, int, "N", default="10000", stands_for=("n_paths",),
               help="the Monte Carlo paths behind the odds; with 0, a plan has no odds"),
        Option("--scenarios", SCENARIOS, str, choices=("auto", "history", "forecast"),
               default="auto",
               help="draw the rows as they are, or centred on the forecast; auto takes history "
               "for the sample mean alone"),
        Option("--block-size", SCENARIOS, int, "ROWS",
               help="consecutive rows that are drawn together"),
        Option("--seed", INVESTOR, int, "N", default="0", parameter="random_state",
               help="the seed of the Monte Carlo scenarios"),
    ],
    "walking forward": [
        Option("--train", (*WALK_FORWARD, *TRADE), int, "ROWS", stands_for=("train_size",),
               help="the rows that each fit learns from", if_unset="three years"),
        Option("--test", (*WALK_FORWARD, *TRADE), int, "ROWS", stands_for=("test_size",),
               help="the rows between fits", if_unset="one period"),
        Option("--expanding", (*WALK_FORWARD, *TRADE), help="learn from all earlier rows"),
        Option("--costs", (*WALK_FORWARD, *TRADE), parse_fraction, "RATE", default="0",
               stands_for=("transaction_costs", "cv_costs", "trading_costs"),
               help="the cost per unit of money traded, such as 10bp"),
        Option("--short-fees", (*WALK_FORWARD, *TRADE), parse_fraction, "RATE", default="0",
               stands_for=("short_fees", "cv_short_fees"),
               help="the yearly fee on short positions"),
    ],
    "the review": [
        Option("--replan", ("review",),
               help="optimise anew even if the plan still meets its confidence"),
    ],
    "the backtest": [
        Option("--follow", ("backtest",), stands_for=("replan=False",),
               help="follow each plan to its end before planning again"),
        Option("--search", ("backtest",), help="choose the taus at each date, from the past alone"),
        Option("--min-variance", ("backtest",),
               help="show skfolio's long-only minimum variance too"),
    ],
    "the book": [
        Option("--signal", TRADE, Path, "FILE", stands_for=("forecasts",),
               help="expected returns per row of FILE, with a column per asset and a row for each "
               "date on which they became known"),
        Option("--signal-max-age", TRADE, int, "DAYS", stands_for=("max_age",),
               help="how much older than the prices the signal may be", if_unset="any"),
        Option("--factors", TRADE, Path, "FILE",
               help="factors' prices or returns, for a factor model of risk and for attribution"),
        Option("--risk-aversion", TRADE, parse_number, "X", default="2.5",
               parameter="risk_aversion", help="the multiplier of the risk"),
        Option("--risk-measure", TRADE, str, default="variance", stands_for=("risk_measure",),
               choices=("variance", "semi-variance", "mean-absolute-deviation", "cvar", "cdar"),
               help="the risk; cvxpy solves for all but the variance, with no certificate"),
        Option("--cvar-beta", TRADE, parse_fraction, "LEVEL", default="95%", parameter="cvar_beta",
               help="the confidence level of the CVaR"),
        Option("--cdar-beta", TRADE, parse_fraction, "LEVEL", default="95%", parameter="cdar_beta",
               help="the confidence level of the CDaR"),
        Option("--periods", TRADE, int, "N", help="the periods to look ahead",
               if_unset="as far as --expected-returns reaches, or else 6"),
        Option("--period-length", TRADE, int, "ROWS", parameter="period_length",
               help="the rows of data in a period", if_unset="1"),
        Option("--decay", TRADE, parse_fraction, "FRACTION", default="100%", parameter="decay",
               help="the fraction of the forecast that is left one period later"),
        Option("--terminal-weights", TRADE, parse_weight_or_file, "[ASSET=]WEIGHT|FILE",
               repeatable=True, help="the weights to hold in the last period, for a transition"),
        Option("--budget", TRADE, parse_budget, "WEIGHT|free", default="100%",
               help="the sum of the weights; 0 is market-neutral"),
        Option("--target-weights", TRADE, parse_weight_or_file, "[ASSET=]WEIGHT|FILE",
               repeatable=True, help="the weights that risk is measured against"),
        Option("--track-index", TRADE, parameter="track_index=True",
               help="measure risk against --index; with no forecast, only follow it"),
        Option("--turnover-limit", TRADE, parse_multiple, "WEIGHT", parameter="turnover_limit",
               help="the most that is bought plus sold in a period"),
        Option("--leverage-limit", TRADE, parse_multiple, "WEIGHT", parameter="leverage_limit",
               help="the most that is held long plus short, such as 2 or 200%"),
        Option("--tracking-error-limit", TRADE, parse_fraction, "RATE",
               parameter="tracking_error_limit",
               help="the most yearly volatility of the difference from the target"),
        Option("--volumes", TRADE, Path, "FILE", repeatable=True,
               help="what the market traded, by date and asset; or downloads with a Volume"),
        Option("--volumes-unit", TRADE, str, choices=("money", "shares"),
               help="shares are valued at FILE's prices", if_unset="money"),
        Option("--market-impact", TRADE, parse_number, "X", default="0", parameter="market_impact",
               help="a trade costs this times the volatility times the root of its share of the "
               "volume; about 1 is usual"),
        Option("--participation-limit", TRADE, parse_fraction, "FRACTION",
               parameter="participation_limit",
               help="the largest trade, as a share of the market's volume in a period"),
        Option("--on-infeasible", TRADE, str, choices=("raise", "best_effort"), default="raise",
               parameter="on_infeasible",
               help="if the limits on trading keep others from being met: stop with an error, or "
               "repair the breach as fast as they allow, as a backtest does"),
        Option("--backtest", TRADE,
               help="run the book through FILE, and charge it the costs that it plans for"),
    ],
    "the search": [
        Option("--tau1", ("search",), parse_list, "A,B,..", comma_separated=True,
               default="0.0001,0.001,0.01", help="the penalties on holdings to try"),
        Option("--tau2", ("search",), parse_list, "A,B,..", comma_separated=True,
               default="0.0001,0.001,0.01", help="the penalties on trades to try"),
        Option("--in-sample", ("search",), stands_for=('cv="in_sample"',),
               help="score each plan on its own rows, as the paper does"),
        Option("--score", ("search",), str, choices=_SCORES,
               help="the score to choose by", if_unset="the paper's rule"),
    ],
    "the paper": [
        Option("--sets", ("reproduce",), parse_names, "A,B,..",
               help="the data sets to use, such as DowJones,FF49", if_unset="all"),
    ],
    "solving": [
        Option("--algorithm1", MODEL, stands_for=("accelerate=False",),
               help="solve as the paper does, which stops short of the optimum"),
        Option("--tol", FITS, parse_number, "X",
               help="the solver's tolerance", if_unset="1e-6 with --algorithm1, or else 1e-9"),
        Option("--time-limit", HOLDINGS, parse_number, "SECONDS",
               help="the longest that one solve may take"),
        Option("--max-iter", HOLDINGS, int, "N", default="100000",
               help="the solver's maximum number of iterations; a review keeps the saved plan's"),
        Option("--jobs", (*CLIENT, "reproduce"), int, "N", stands_for=("n_jobs",),
               help="the workers among which to share fits or clients; -1 for all cores"),
    ],
    "reading files (needed only when a message asks)": [
        Option("--kind", FILES, str, choices=_KINDS, default="auto",
               help="what the numbers in FILE are"),
        Option("--index-kind", FILES, str, choices=_KINDS, default="auto",
               help="what the numbers in --index are"),
        Option("--decimal", FILES, str, "MARK", choices=(".", ","),
               help="the decimal mark: . or ,"),
        Option("--day-first", FILES, stands_for=("dayfirst=True",),
               help="01/02/2024 is in February"),
        Option("--month-first", FILES, negates="--day-first", stands_for=("dayfirst=False",),
               help="01/02/2024 is in January"),
        Option("--sheet", FILES, str, "SHEET",
               help="the sheet of FILE, or else of another workbook"),
        Option("--column", FILES, str, "COLUMN",
               help="the field to take from a download or a long table; if FILE has none such, the "
               "column of --holdings or --prices"),
        Option("--encoding", FILES, str, "NAME",
               help="the encoding of tables in text files, such as cp1250"),
        Option("--rows-per-year", FILES, int, "N",
               help="for undated rows, 52 if weekly; not needed if their column is titled week, "
               "month, quarter or year"),
        Option("--expected-returns-column", FITS, str, "TITLE",
               help="the forecast to take from --expected-returns"),
        Option("--assumptions-kind", ASSUMPTIONS, str, choices=("compound", "arithmetic"),
               stands_for=("compound",), help="what the returns in --assumptions are"),
        Option("--assumptions-unit", ASSUMPTIONS, str, choices=_UNITS, stands_for=("percent",),
               help="the unit of their returns and volatilities"),
        Option("--assumptions-inflation", ASSUMPTIONS, parse_fraction, "RATE",
               help="says that their returns are real, and makes them nominal at this rate"),
        Option("--assumptions-column", ASSUMPTIONS, str, "TITLE", nargs="+", repeatable=True,
               help="the title of their returns, and then that of their volatilities"),
        Option("--assumptions-sheet", ASSUMPTIONS, str, "SHEET", nargs="+", repeatable=True,
               help="the sheet of their returns, and then that of their correlations"),
        Option("--price-index-column", REAL_HISTORY, str, "TITLE",
               help="the series to take from --price-index"),
        Option("--price-index-unit", REAL_HISTORY, str, choices=_UNITS,
               help="its unit, if it has rates of inflation and not levels"),
        Option("--price-index-sheet", REAL_HISTORY, str, "SHEET", help="its sheet"),
        Option("--cash-rates-column", REAL_HISTORY, str, "TITLE",
               help="the series to take from --cash-rates"),
        Option("--cash-rates-unit", REAL_HISTORY, str, choices=_UNITS, help="its unit"),
        Option("--cash-rates-sheet", REAL_HISTORY, str, "SHEET", help="its sheet"),
        Option("--replay-kind", ("plan",), str, choices=_KINDS, default="auto",
               help="what the numbers in --replay are"),
        Option("--replay-column", ("plan",), str, "COLUMN", help="the field to take from it"),
        Option("--replay-sheet", ("plan",), str, "SHEET", help="its sheet"),
        Option("--signal-column", TRADE, str, "TITLE", help="the field to take from --signal"),
        Option("--volumes-column", TRADE, str, "TITLE", help="the field to take from --volumes"),
        Option("--factors-kind", TRADE, str, choices=_KINDS, default="auto",
               help="what the numbers in --factors are"),
        Option("--factors-sheet", TRADE, str, "SHEET", help="its sheet"),
        Option("--no-checks", HOLDINGS, parameter="check_returns=False",
               help="accept returns that look like prices or percent"),
    ],
    "output": [
        Option("--json", OUTPUT, help="print one JSON object in place of the tables"),
        Option("--export", OUTPUT, Path, "OUT", writes=(".xlsx", ".csv"),
               help="write the tables, to OUT.xlsx or OUT.csv"),
        Option("--report", OUTPUT, Path, "OUT.html", writes=(".html", ".htm"),
               help="write a page that opens offline"),
        Option("--save", (*ORDERS, *TRADE), Path, "OUT.json", writes=(".json",),
               help="write the plan, for a later review or for load_plan"),
    ],
}
# fmt: on
OPTIONS = [option for group in OPTIONS_BY_GROUP.values() for option in group]
OUTPUT_SUFFIXES = {option.name: option.writes for option in OPTIONS if option.writes}
