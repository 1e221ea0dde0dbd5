"""The commands. Nothing heavy is imported here, so that --help is quick."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from fusedfolio import __version__
from fusedfolio.cli import _options as add


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"^-[\d.]")  # -5% and -100,-200 are values

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """With `given`, the options that were typed, which override a client file's."""
    parser, bare = build_parser(), build_parser()
    args = parser.parse_args(argv)
    for action in actions(bare)[args.command]:
        action.default = argparse.SUPPRESS
    commands_of(bare)[args.command]._defaults.clear()
    args.given = {name: value for name, value in vars(bare.parse_args(argv)).items() if value != []}
    if "client" in args and not (args.file or args.client):
        commands_of(parser)[args.command].error("give FILE, or --client")
    return args


def commands_of(parser: Any) -> dict[str, Any]:
    return parser._subparsers._group_actions[0].choices


def actions(parser: argparse.ArgumentParser) -> dict[str, list[argparse.Action]]:
    """Each command's options."""
    return {name: command._actions for name, command in commands_of(parser).items()}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fusedfolio",
        description=(
            "Plan an investment over many periods: least risk, few holdings, few trades, and a "
            "floor on expected wealth."
        ),
        epilog="Start with: fusedfolio demo --report demo.html",
    )
    parser.add_argument("--version", action="version", version=f"fusedfolio {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    planning = (
        add.taus,
        add.model,
        add.holdings,
        add.investor,
        add.solve_for,
        add.results,
        add.scenarios,
    )
    for name, purpose, groups in (
        (
            "demo",
            "plan from the S&P 500 prices that come with skfolio",
            planning,
        ),
        (
            "plan",
            "make a plan, its order list and its odds",
            (add.client, *planning),
        ),
        (
            "review",
            "set a saved plan against what has happened, and plan again",
            (add.review, add.file, add.holdings, add.results),
        ),
        (
            "backtest",
            "judge the plan on dates it has not seen",
            (add.client, add.taus, add.model, add.holdings, add.investor, add.folds, add.backtest),
        ),
        (
            "search",
            "choose tau1 and tau2, and plan with them",
            (
                add.client,
                add.model,
                add.holdings,
                add.investor,
                add.folds,
                add.search,
                add.results,
                add.scenarios,
            ),
        ),
        (
            "check",
            "list each asset's span, gaps, return and risk, and what looks wrong",
            (add.file,),
        ),
        ("reproduce", "the paper's tables and figures", (add.reproduce,)),
    ):
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        for add_options in (*groups, add.output):
            add_options(command)
    purpose = "write a commented client file that runs, with sample prices and holdings"
    commands.add_parser("init", help=purpose, description=purpose).add_argument(
        "path", type=Path, nargs="?", default=Path("client.toml"), help="its name (client.toml)"
    )
    commands.choices["demo"].set_defaults(tau2=None)  # which depends on its other options
    return parser
