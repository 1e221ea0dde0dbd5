"""The options, in the groups that commands share."""

import argparse
from pathlib import Path
from typing import Any

from fusedfolio.cli._values import amount, benchmark, by_asset, schedule, several, share

_SCORES = ("risk_ratio", "neg_density", "neg_transactions", "excess_return", "neg_shorts")


def client(parser: argparse.ArgumentParser) -> None:
    file(parser, "*")
    add = parser.add_argument_group("the client").add_argument
    add(
        "--client",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE.toml",
        help="options, flows and goals, as `fusedfolio init` writes them; one file or several",
    )
    add("--name", help="the client's, for the report")
    add("--adviser", metavar="NAME", help="for the report")
    add("--currency", metavar="CODE", help="labels the amounts, and converts nothing")
    add("--notes", metavar="TEXT", help="your own, such as a disclosure")


def review(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", type=Path, metavar="PLAN.json", help="as --save wrote it")
    add("--index", type=Path, metavar="FILE", help="the index, if the plan had one")
    add("--seed", type=int, default=0, help="of the scenarios (0)")
    add("--no-checks", action="store_true", help="accept returns that look like prices or percent")


def file(parser: argparse.ArgumentParser, how_many: str = "+") -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs=how_many,
        metavar="FILE",
        help="prices or returns in CSV, TSV, .xlsx or Parquet: one table, several, or a folder",
    )
    add = parser.add_argument_group("reading files (needed only when a message asks)").add_argument
    kinds = ("auto", "prices", "returns", "percent")
    add("--kind", choices=kinds, default="auto", help="what the numbers are")
    add("--index-kind", choices=kinds, default="auto", help="the same, for --index")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--day-first",
        dest="dayfirst",
        action="store_const",
        const=True,
        help="01/02/2024 is in February",
    )
    add(
        "--month-first",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02/2024 is in January",
    )
    add("--sheet", help="the sheet of FILE, or else of another workbook")
    add("--column", help="the field to take from a download or a long table")
    add("--encoding", help="of text files")
    add("--rows-per-year", type=int, metavar="N", help="for rows with no dates: 52 if weekly")


def taus(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("penalties").add_argument
    add("--tau1", type=amount, default=1e-2, help="on holdings: higher gives fewer shorts (0.01)")
    add("--tau2", type=amount, default=1e-3, help="on trades: higher gives fewer (0.001)")


def model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("horizon, floors and forecast").add_argument
    add("--periods", type=int, metavar="N", help="how many (10, or as many as a schedule has)")
    add("--period-length", type=int, metavar="ROWS", help="rows per period (a year)")
    add(
        "--index",
        type=Path,
        metavar="FILE",
        help="an index's prices or returns; it becomes the benchmark",
    )
    add(
        "--benchmark",
        type=benchmark,
        help="whose wealth sets the floors: naive (1/n), index, none, or a return per period: 4%%",
    )
    add(
        "--capital-floor",
        type=share,
        default=1.0,
        metavar="SHARE",
        help="no floor below this share of the money paid in (100%%)",
    )
    add(
        "--floors",
        type=schedule(amount),
        metavar="A,B,..",
        help=(
            "floors in money, in place of the capital floor and (with no --confidence) the "
            "benchmark"
        ),
    )
    add(
        "--confidence",
        type=share,
        metavar="SHARE",
        help="keep the floors and withdrawals with this chance, such as 90%%, not just on average",
    )
    add("--seed", type=int, default=0, help="of the scenarios (0)")
    add(
        "--no-steady",
        action="store_true",
        help="take the floors as given, even if that loses money",
    )
    add("--hindsight", action="store_true", help="use each period's own returns, as the paper does")
    add(
        "--expected-returns",
        type=Path,
        metavar="FILE",
        help="your own, per period: a column per asset, in one row or a row each",
    )
    add(
        "--covariance",
        choices=("shrinkage", "ledoit-wolf", "oas", "sample"),
        default="shrinkage",
        help="the estimator (shrinkage)",
    )
    add(
        "--mean",
        choices=("sample", "long-run", "shrunk"),
        help="the estimator (sample; long-run with --confidence)",
    )
    add(
        "--min-history",
        type=int,
        metavar="ROWS",
        help="rows that an asset needs to be held (a year)",
    )
    add("--no-checks", action="store_true", help="accept returns that look like prices or percent")
    add(
        "--algorithm1",
        action="store_true",
        help="solve as the paper does, which stops short of the optimum",
    )
    add("--tol", type=amount, help="the solver's tolerance")
    add("--time-limit", type=amount, metavar="SECONDS", help="the longest that one solve may take")
    add("--max-iter", type=int, default=100_000, metavar="N", help="the solver's most iterations")


def holdings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is held").add_argument
    add(
        "--wealth",
        type=amount,
        metavar="MONEY",
        help="holdings plus cash (the holdings' value, else 1)",
    )
    add(
        "--holdings",
        type=Path,
        metavar="FILE",
        help="a row per asset, with its value, shares or weight",
    )
    add(
        "--holdings-unit",
        choices=("value", "shares", "weight"),
        help="if the file's header does not tell",
    )
    add("--holdings-sheet", metavar="SHEET", help="if its workbook has several")
    add(
        "--prices",
        type=Path,
        action="append",
        metavar="FILE",
        help="prices for shares and orders (FILE's last); repeatable",
    )
    add("--keep", action="append", metavar="ASSET", help="neither sell nor buy it now; repeatable")


def investor(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the investor").add_argument
    add(
        "--cash-flows",
        type=schedule(amount),
        metavar="A,B,..",
        help="in (+) or out (-) at each period's start; one value repeats",
    )
    add("--inflation", type=share, default=0.0, metavar="SHARE", help="a year's (0)")
    add("--fee", type=share, default=0.0, metavar="SHARE", help="taken from wealth each year (0)")
    add("--cash-rate", type=share, metavar="SHARE", help="offer Cash, which earns this a year")
    switch: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": False}
    add("--drift", help="count buying and holding as no trade", **switch)
    add("--long-only", help="no short sales", **switch)
    for option, bound in (("--min-weight", "least"), ("--max-weight", "largest")):
        add(
            option,
            f"{option}s",
            type=by_asset(share),
            action="append",
            metavar="[ASSET=]SHARE",
            help=f"the {bound} share of wealth, such as 10%%; repeatable",
        )
    add("--max-holdings", type=int, metavar="N", help="the most assets to hold")
    add(
        "--min-position",
        type=share,
        metavar="SHARE",
        help="the least share of any asset that is held",
    )
    add("--groups", type=Path, metavar="FILE", help="a row per asset, with its groups")
    add("--limit", action="append", metavar="RULE", help='such as "Tech <= 30%%"; repeatable')


def solve_for(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("what is affordable").add_argument(
        "--solve-for",
        choices=("withdrawals", "deposits", "floors"),
        help=(
            "find the largest withdrawals, smallest deposits or highest floors that keep "
            "--confidence"
        ),
    )


def results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("orders and odds").add_argument
    add(
        "--lot-size",
        type=by_asset(amount),
        action="append",
        metavar="[ASSET=]N",
        help="shares per lot (1), or 0.001 for fractions; repeatable",
    )
    add(
        "--paths",
        type=int,
        default=10_000,
        metavar="N",
        help="simulated paths (10000); a plan takes 0",
    )
    add("--save", type=Path, metavar="OUT.json", help="write the plan, for a later review")


def scenarios(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scenarios").add_argument
    add(
        "--scenarios",
        choices=("auto", "history", "forecast"),
        default="auto",
        help="the rows as they are, or centred on the forecast (history for the sample mean alone)",
    )
    add("--block-size", type=int, metavar="ROWS", help="consecutive rows drawn together")


def folds(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("walking forward").add_argument
    add("--train", type=int, metavar="ROWS", help="rows that each fit learns from (three years)")
    add("--test", type=int, metavar="ROWS", help="rows between fits (one period)")
    add("--expanding", action="store_true", help="learn from all earlier rows")
    add(
        "--costs",
        type=share,
        default=0.0,
        metavar="SHARE",
        help="per unit of money traded, such as 10bp (0)",
    )
    add("--jobs", type=int, metavar="N", help="processes; -1 for all cores")


def backtest(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("strategies").add_argument
    add("--follow", action="store_true", help="follow each plan to its end before planning again")
    add("--search", action="store_true", help="choose the taus at each date, from the past alone")
    add(
        "--short-fees",
        type=share,
        default=0.0,
        metavar="SHARE",
        help="a year's fee on short positions (0)",
    )
    add("--min-variance", action="store_true", help="show skfolio's long-only minimum variance too")


def search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the search").add_argument
    for option in ("--tau1", "--tau2"):
        add(
            option,
            type=several(amount),
            default=[1e-4, 1e-3, 1e-2],
            metavar="A,B,..",
            help="values to try (0.0001,0.001,0.01)",
        )
    add(
        "--in-sample",
        action="store_true",
        help="score each plan on its own rows, as the paper does",
    )
    add("--score", choices=_SCORES, help="choose by this score, not by the paper's rule")


def reproduce(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="the data of Bruni et al. (2016), doi:10.1016/j.dib.2016.06.031, as .mat or CSV",
    )
    parser.add_argument(
        "--sets",
        type=lambda text: text.split(","),
        metavar="A,B,..",
        help="only these, such as DowJones,FF49",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; -1 for all cores")


def output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add("--report", type=Path, metavar="OUT.html", help="write a page that opens offline")
    add("--export", type=Path, metavar="OUT", help="write the tables, to OUT.xlsx or OUT.csv")
