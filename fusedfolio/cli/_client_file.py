"""A client file, as the options that it stands for."""

import argparse
import difflib
import glob
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from fusedfolio._errors import InputError
from fusedfolio.cli._parser import actions, build_parser
from fusedfolio.cli._values import amount
from fusedfolio.cli._wording import word_as_options
from fusedfolio.planning import Flow, Goal

OUTPUTS = ("export", "report", "save")

_HOUSEHOLD = {"long_only": True, "drift": True, "capital_floor": 0.0, "mean": "long-run"}
_TAU2 = 1e-5  # at the usual one, risky holdings would never be sold
_TABLES: dict[str, tuple[type, dict[str, str]]] = {
    "flows": (
        Flow,
        {"amount": "amount", "every": "every", "from": "start", "to": "end", "indexed": "indexed"},
    ),
    "goals": (Goal, {"amount": "amount", "period": "period", "indexed": "indexed"}),
}
_SCHEDULES = ("cash_flows", "floors", "benchmark", "tau1", "tau2")
_YEARS = range(2001, 2200)
_LISTS = ("file", "prices", "keep", "limit", "min_weight", "max_weight", "lot_size")


def client_files(args: argparse.Namespace) -> list[Path]:
    """Moves what is TOML from FILE to --client, and what is not the other way."""
    if "client" not in args:
        return []
    typed: list[Path] = args.client or []
    more = typed[1:] + args.file
    named = typed[:1] + [each for each in more if _names_clients(each)]
    args.file = [each for each in more if not _names_clients(each)]
    args.given.pop("file", None)
    args.given |= {"file": args.file} if args.file else {}
    files = [sorted(each.glob("*.toml")) if each.is_dir() else _matches(each) for each in named]
    if [] in files:
        raise InputError(f"{named[files.index([])]}: the folder has no client file, as NAME.toml.")
    return list(dict.fromkeys(each for some in files for each in some))


def _names_clients(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _matches(path: Path) -> list[Path]:
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]


def for_client(args: argparse.Namespace, path: Path) -> argparse.Namespace:
    """The defaults, a household's over those, then the file, then what was typed."""
    own = dict(_options(_read(path), path, args.command))
    if own.get("flows") and "cash_flows" in own:
        raise InputError("cash-flows and [[flows]] are both given. Keep one of them.")
    household = _HOUSEHOLD | ({} if args.command == "search" else {"tau2": _TAU2})
    merged = argparse.Namespace(**vars(args) | household | own | args.given | {"client": [path]})
    if (merged.hindsight or merged.expected_returns) and "mean" not in own | args.given:
        merged.mean = None
    if not merged.file:
        raise InputError('data is missing. Name the prices, as in data = "prices.csv".')
    return merged


def as_keys(text: str, args: argparse.Namespace) -> str:
    """A message in which the options that were not typed are a client file's keys."""

    def key(found: re.Match[str]) -> str:
        action = _keys(args.command).get(found[1])
        if action is None or action.dest in args.given:
            return found[0]
        return "flows" if found[1] == "cash-flows" and getattr(args, "flows", None) else found[1]

    return re.sub(r"(?<![\w-])--([a-z][\w-]*)", key, text)


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.expanduser().read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{error.strerror}. `fusedfolio init` writes a client file.") from None
    except UnicodeError:
        raise InputError("The file is not UTF-8 text. Save it as that.") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(found[1]) - 1 if found else -1 :][:1]
        raise InputError(
            f"Cannot read {''.join(line).strip()[:60]!r}: {error}. Text and percentages take plain "
            'quotes, as in fee = "0.8%", paths take /, and amounts have no commas.'
        ) from None


@cache
def _keys(command: str) -> dict[str, argparse.Action]:
    """Those of every command that takes a client, so that one file serves them all."""
    by_command = actions(build_parser())
    return {
        option.removeprefix("--"): action
        for name in ("search", "backtest", "plan", command)
        for action in by_command[name]
        for option in action.option_strings or ["data"]
        if action.dest not in ("help", "client")
    }


def _options(table: dict[str, Any], path: Path, command: str) -> Iterator[tuple[str, Any]]:
    keys, own = _keys(command), _destinations(command)
    for key, value in table.items():
        if key in _TABLES:
            yield key, list(_records(key, value))
        elif key not in keys:
            raise InputError(_unknown(key, [*keys, *_TABLES]))
        else:
            with _at(key):
                read = _value(keys[key], key, value, path.parent)
            if keys[key].dest in own:
                yield keys[key].dest, read


@cache
def _destinations(command: str) -> set[str]:
    return {action.dest for action in actions(build_parser())[command]}


def _value(action: argparse.Action, key: str, value: Any, folder: Path) -> Any:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"must be true or false, without quotes, not {value!r}.")
        negated = key.startswith("no-") if action.const is None else not action.const
        return value != negated
    if action.dest in _LISTS:
        items = [f"{a}={b}" for a, b in value.items()] if isinstance(value, dict) else value
        return [
            _one(action, each, folder) for each in (items if isinstance(items, list) else [items])
        ]
    if isinstance(value, list) and action.dest in _SCHEDULES:
        value = ", ".join(map(str, value))
    return _one(action, value, folder)


def _one(action: Any, value: Any, folder: Path) -> Any:
    if isinstance(value, bool | list | dict):
        raise InputError(f"takes one number or text, not {value!r}.")
    try:
        read = (action.type or str)(str(value))
    except ValueError:
        raise InputError(f"must be a whole number, not {value!r}.") from None
    if action.choices and read not in action.choices:
        raise InputError(f"must be one of {', '.join(action.choices)}, not {value!r}.")
    if not isinstance(read, Path):
        return read
    path = folder / read.expanduser()
    if action.dest not in OUTPUTS and not (path.exists() or glob.glob(str(path))):
        raise InputError(f"there is no {path}. A path counts from the client file's folder.")
    return path


def _records(name: str, tables: Any) -> Iterator[Any]:
    kind, fields = _TABLES[name]
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(f"{name}: start each with a line [[{name}]], in double brackets.")
    for number, table in enumerate(tables, 1):
        with _at(f"[[{name}]] {number}"):
            for key in table:
                if key in _keys("plan"):
                    raise InputError(f"{key} belongs above the first [[flows]] or [[goals]].")
                if key not in fields:
                    raise InputError(_unknown(key, fields))
            if missing := {"amount", "period"} & fields.keys() - table.keys():
                raise InputError(f"{min(missing)} is missing.")
            if any(table.get(key) in _YEARS for key in ("from", "to", "period")):
                raise InputError("periods count from 1, and are not calendar years.")
            if isinstance(table["amount"], str):
                table["amount"] = _amount(table["amount"])
            yield kind(**{fields[key]: value for key, value in table.items()})


def _amount(text: str) -> float:
    with _at("amount"):
        return amount(text)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, argparse.ArgumentTypeError) as error:
        words = {name: name for name in ("amount", "every", "indexed", "period")}
        said = word_as_options(error, **words).replace("True or False", "true or false")
        said = re.sub(r"write ([\d.]+%) or [\d.]+bp,", r'write "\1", in quotes,', said)
        raise InputError(f"{place}: {said[0].lower()}{said[1:]}") from None


def _unknown(key: str, known: Iterable[str]) -> str:
    aliases = {"start": "from", "end": "to", "until": "to", "year": "period", "years": "periods"}
    aliases |= {"file": "data", "advisor": "adviser", "client": "name", "fees": "fee"}
    plain, known = key.lower().replace("_", "-"), list(known)
    nearest = difflib.get_close_matches(aliases.get(plain, plain), known, 1, cutoff=0)[0]
    return f"unknown key {key!r}. The nearest is {nearest}."
