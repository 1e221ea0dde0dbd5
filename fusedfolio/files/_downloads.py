"""Several files as one table: a download per ticker, from any mix of services."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, format_list, warn
from fusedfolio.data import HOLIDAY_DAYS, describe_frequency, format_label, infer_rows_per_year
from fusedfolio.files._words import ADJUSTED_FIELDS, PRICE_FIELDS, clean_name

Paths = str | Path | Iterable[str | Path]

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".pq")
_AROUND_TICKERS = re.compile(
    r"(?i)\s*\(\d+\)$|^download data - \w+_|[\s_-]*(?:stock |etf |fund )*"
    r"(?:(?:historical|daily)[\s_-]?(?:data|prices|quotes)|price history"
    r"|historische daten|donn[ée]es historiques|datos hist[óo]ricos|dati storici)[\s_-]*"
    r"|[\s_-]+(?:data|prices?|history|daily|weekly|monthly)$"
)
_STOOQ = re.compile(r"([\w^.-]+?)(?:[._](us|uk|de|jp|hk))?_[dwmqy]|([\w^-]+)\.(us)")
_COUNTRIES = {"us": "USD", "uk": "GBP", "de": "EUR", "jp": "JPY", "hk": "HKD"}
_SAME = 1e-4  # of two files' prices for one asset and date


class Download(NamedTuple):
    path: Path | str
    frame: pd.DataFrame
    kind: str
    field: str | None
    currencies: dict[str, str]
    nameless: bool = False
    prices: pd.DataFrame | None = None  # where the frame has returns
    sources: tuple[str, ...] = ()


def is_one_file(paths: Paths) -> bool:
    return isinstance(paths, str | os.PathLike) and list_files(paths) == [Path(paths)]


def list_files(paths: Paths) -> list[Path]:
    """A folder stands for its tables, and a pattern for its matches."""
    files: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        whole = os.path.expanduser(path)
        if os.path.isdir(whole):
            inside = map(Path, sorted(glob.glob(os.path.join(glob.escape(whole), "*"))))
            if not (tables := [each for each in inside if _is_table(each)]):
                raise InputError(
                    f"{path}: the folder has no CSV, .xlsx or Parquet file. Name another."
                )
            files += tables
        else:
            matches = [] if os.path.exists(whole) else sorted(glob.glob(whole))
            files += list(map(Path, matches)) or [path]
    if not files:
        raise InputError("No file was given. Name a file or a folder.")
    return list(dict.fromkeys(files))


def _is_table(path: Path) -> bool:
    note = path.stem.lower() in ("readme", "license", "licence", "notes")
    return path.suffix.lower() in _SUFFIXES and not note and not path.name.startswith("~$")


def name_after_file(download: Download) -> Download:
    """A file of one asset that does not name it is named for it."""
    if not download.nameless:
        return download
    stem, currency = Path(download.path).stem, next(iter(download.currencies.values()), None)
    ticker = clean_name(_AROUND_TICKERS.sub("", _AROUND_TICKERS.sub("", stem)))
    if found := _STOOQ.fullmatch(ticker) if ticker.islower() else None:
        ticker, currency = (
            (found[1] or found[3]).upper(),
            _COUNTRIES.get(found[2] or found[4], currency),
        )
    if not ticker or re.fullmatch(r"\d{9,}", ticker):
        warn(f"{download.path}: its name has no ticker. Rename it, as AAPL.csv.", DataWarning)
        ticker = stem
    frame = download.frame.set_axis([ticker], axis=1)
    return download._replace(frame=frame, currencies={ticker: currency} if currency else {})


def join_downloads(downloads: list[Download]) -> Download:
    """On all their dates. Prices are joined before any return is taken, so no holiday loses one."""
    if len(downloads) > 1:
        _check_alike(downloads)
    frames, first = _on_same_days(downloads), downloads[0]
    columns: dict[str, pd.Series] = {}
    origins: dict[str, Path | str] = {}
    for download, frame in zip(downloads, frames):
        for asset, column in frame.items():
            files = origins.setdefault(asset, download.path), download.path
            columns[asset] = _merged(columns[asset], column, files) if asset in columns else column
    table = pd.concat(columns, axis=1, sort=True).rename_axis(frames[0].index.name)
    for note in _unlike(downloads, table):
        warn(note, DataWarning)
    currencies = {asset: code for each in downloads for asset, code in each.currencies.items()}
    where = format_list((Path(each.path).name for each in downloads), 3)
    return Download(
        where, table, first.kind, None, currencies, sources=tuple(map(_taken, downloads))
    )


def _check_alike(downloads: list[Download]) -> None:
    first = downloads[0]
    for each in downloads:
        if not isinstance(each.frame.index, pd.DatetimeIndex):
            raise InputError(
                f"{each.path} has no dates to join on. Add them, or keep it apart from the prices."
            )
        if (each.kind == "prices") != (first.kind == "prices"):
            raise InputError(
                f"{first.path} has {first.kind}, but {each.path} has {each.kind}. Give files of "
                "one kind."
            )


def _on_same_days(downloads: list[Download]) -> list[pd.DataFrame]:
    """One service dates a month or a week by its first day, and another by its last."""
    frames = [each.frame for each in downloads]
    years = {infer_rows_per_year(frame.index) for frame in frames} if len(frames) > 1 else set()
    if years not in ({12}, {52}):
        return frames
    unit, dates = (
        "M" if years == {12} else "W",
        frames[0].index.append([each.index for each in frames[1:]]).unique(),
    )
    if unit == "W" and (dates.day_of_week == 6).any() and dates.day_of_week.nunique() > 1:
        raise InputError(
            "Some files date their weeks by Sundays, which could start or end them. Download daily "
            "prices."
        )
    latest = dates.to_series().groupby(dates.to_period(unit)).max()
    last = (frame.groupby(frame.index.to_period(unit)).last() for frame in frames)
    return [frame.set_axis(pd.DatetimeIndex(latest[frame.index], name="Date")) for frame in last]


def _merged(old: pd.Series, new: pd.Series, files: tuple[Path | str, Path | str]) -> pd.Series:
    if (differ := (old - new).abs() > _SAME * old.abs().reindex((old - new).index)).any():
        raise InputError(
            f"{files[0]} and {files[1]} both have {new.name}, and differ on "
            f"{format_label(differ.idxmax())}. Keep one."
        )
    return old.combine_first(new)


def _unlike(downloads: list[Download], table: pd.DataFrame) -> Iterable[str]:
    bare = [
        each
        for each in downloads
        if each.field in PRICE_FIELDS and each.field not in ADJUSTED_FIELDS
    ]
    if bare and any(each.field in ADJUSTED_FIELDS for each in downloads):
        yield (
            f"{format_list(asset for each in bare for asset in each.frame)}: the file has no "
            "adjusted "
            "close, as the others have. If its prices leave out dividends, the asset looks poorer "
            "than it is."
        )
    if len(downloads) > 1:
        ends = table.apply(pd.Series.last_valid_index).dropna()
        latest = min(table.index[-1] - pd.Timedelta(days=HOLIDAY_DAYS), table.index[-2:][0])
        if early := format_list(
            f"{asset} on {format_label(end)}" for asset, end in ends.items() if end < latest
        ):
            yield (
                f"The files run to {format_label(table.index[-1])}, but end for {early}. Unless "
                "that is a "
                "delisting, download it again."
            )


def _taken(download: Download) -> str:
    rows, field = download.frame.index, download.field
    what = (
        "adjusted close"
        if field in ADJUSTED_FIELDS
        else "close"
        if field in PRICE_FIELDS
        else download.kind
    )
    often = describe_frequency(
        infer_rows_per_year(rows) if isinstance(rows, pd.DatetimeIndex) else None
    )
    span = f"{format_label(rows[0])} to {format_label(rows[-1])}" if len(rows) else "empty"
    return f"{Path(download.path).name}: {format_list(download.frame, 4)}, {often} {what}, {span}"
