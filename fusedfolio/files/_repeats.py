"""The rows of a statement that count money again: totals, lots and earlier dates."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, format_list, warn
from fusedfolio.data import format_label, is_cash
from fusedfolio.files._dates import split_date
from fusedfolio.files._words import TOTALS, normalize_title, split_titles

_ABOUT_A_TOTAL = TOTALS | set(split_titles("account accounts portfolio value assets all of net"))
_FUND = re.compile(r"(?i)\b(market(?! value)|index|fund|etf|return|world|stock|bond|intl)\b")
_ADDS_UP, _NEARLY = 2e-3, 0.1
_STALE = pd.Timedelta(days=20)


def keep_latest_statement(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A date is a lot's, a price's or a whole statement's. In statements, assets come again."""
    dated = rows.dropna(subset="date").drop_duplicates(["asset", "account", "date"])
    if dated.empty:
        return rows
    again = dated[dated.duplicated(["asset", "account"], keep=False)]
    latest = rows.groupby("account")["date"].transform("max")
    old = rows[rows["date"] < latest - _STALE]
    if rows["as_of"].any():
        statements = len(again) or old["date"].duplicated().any()
    else:
        statements = not rows["costed"].any() and (again["date"].value_counts() > 1).sum() > 1
    if statements:
        warn(f"{path} has several dates. Only {format_label(latest.max())} was read.", DataWarning)
        return rows[~(rows["date"] < latest)]
    if len(again):
        warn(
            f"{path}: {format_list(again['asset'].unique())} is listed on several dates, which "
            "were "
            "added up as lots. If they are statements, keep only the latest.",
            DataWarning,
        )
    return rows


def drop_lots(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Lots stand next to their position and add up to it, but something more must mark them."""
    held = rows["asset"] + "/" + rows["account"]
    rows = rows[~(held.isin(held[rows["level"] == "summary"]) & (rows["level"] == "lot"))]
    unnamed = rows["asset"].map(
        lambda text: bool(split_date(text) or re.match(r"(?i)$|lot\b", text))
    )
    above = rows["asset"].astype("string").mask(unnamed.astype(bool)).ffill().fillna("")
    owner, dropped = above.astype(object) + "/" + rows["account"].astype(object), []
    for _, run in rows.groupby((owner != owner.shift()).cumsum()):
        for way in (run, run[~unnamed[run.index]][::-1]):
            lots, first = _lots_of_first(way), way.head(1)
            dated = len(lots) > 0 and rows["dated"][lots].all() and not first["dated"].any()
            if (
                unnamed[lots].any()
                or (first["level"] == "summary").any()
                or (dated and len(lots) > 1)
            ):
                dropped += list(lots)
            elif dated or len(lots) > 1:
                warn(
                    f"{path}: {first['asset'].item()} on line {first['line'].item()} equals the "
                    "rows beside it, and all were added up. If it is their total, remove it.",
                    DataWarning,
                )
            else:
                continue
            break
    return rows.drop(dropped)


def _lots_of_first(run: pd.DataFrame) -> pd.Index:
    figures = run["figure"].to_numpy()
    adds_up = np.abs(figures[1:].cumsum() - figures[:1]) < _ADDS_UP**2 * np.abs(figures[:1]) + 0.05
    return run.index[1 : adds_up.argmax() + 2 if adds_up.any() and figures[0] > 1 else 1]


def drop_totals(rows: pd.DataFrame, assets: set[str], path: Path) -> pd.DataFrame:
    """A total is titled so or nameless, and adds up rows above. A Total Market fund does not."""
    kept: list[int] = []
    sums = [0.0]  # since the start, and since each total
    for row in rows.itertuples():
        words = list(filter(None, map(normalize_title, row.asset.split())))
        fund = _FUND.search(row.asset) and words[-1] not in TOTALS
        titled = bool(TOTALS & set(words)) and row.asset not in assets and not fund
        own = [rows["figure"][rows["asset"].isin(row.asset.split()[:-1])].sum()] if titled else []
        off = min(abs(row.figure - each) / abs(each) if each else np.inf for each in sums + own)
        plainly = titled and (words[-1] in TOTALS or set(words) <= _ABOUT_A_TOTAL)
        unpriced = titled and np.isnan(row.price) and np.isnan(row.shares)
        footer = row.Index == rows.index[-1] and len(kept) > 1 and _stands_alone(rows, assets)
        if (
            plainly
            or ((titled or footer or not words) and off <= _ADDS_UP)
            or (unpriced and off <= _NEARLY)
        ):
            if off > _ADDS_UP and row.figure and np.isfinite(off):
                warn(
                    f"{path}: {row.asset} on line {row.line} is {row.figure:,.2f}, but the rows "
                    f"above add up to {min(sums, key=lambda each: abs(each - row.figure)):,.2f}. "
                    "It was left out. Check that no position is missing.",
                    DataWarning,
                )
            elif words and not titled:
                warn(f"{path}: {row.asset} equals the rows above, so it was left out.", DataWarning)
            sums.append(0.0)
        elif words or row.asset:
            kept.append(row.Index)
            sums = [each + row.figure for each in sums]
        elif row.figure:
            raise InputError(f"Line {row.line} names no asset. Name it, or remove the line.")
    if not kept:
        raise InputError("The file has a header but no assets. Add a row for each.")
    return rows.loc[kept]


def _stands_alone(rows: pd.DataFrame, assets: set[str]) -> bool:
    """Whether the last row is neither cash nor, like those above, a quantity of something."""
    last = rows.iloc[-1]
    known = last["asset"] in assets or last["cash"] or is_cash(last["asset"])
    return not known and np.isnan(last["shares"]) and rows["shares"].notna().any()
