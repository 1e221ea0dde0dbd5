"""Long tables: a row per date and asset."""

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.data import format_label
from fusedfolio.files._body import factorize_column
from fusedfolio.files._grid import MAX_CELLS
from fusedfolio.files._header import Header
from fusedfolio.files._numbers import is_number
from fusedfolio.files._rows import make_conflict_error
from fusedfolio.files._words import IDS, TICKERS, clean_name, fold_name, normalize_title

_SAMPLE, _MANY = 50, 20_000  # rows


def find_asset_columns(body: Array, header: Header, rows: pd.Index, keys: list[int]) -> list[int]:
    """The column that tells the assets apart, then any that names them. Empty if it is wide."""
    words = [normalize_title(title) for title in header.titles]
    repeats = not (rows[:_MANY].is_unique and rows.is_unique)
    if header.fields or (len(words) > 40 and rows.nunique() > 0.9 * len(rows)):
        return []
    others = [c for c in range(len(words)) if c not in keys]
    text = [c for c in others if _is_text(body[:_SAMPLE, c], words[c] in TICKERS)]
    titled = [c for c in others if words[c] in TICKERS - IDS and (c in text or repeats)]
    titled.sort(key=lambda c: words[c] not in ("ticker", "symbol", "tic"))
    named = titled[:1] or (text[:1] if rows.nunique() <= 0.6 * len(rows) else [])
    for c in (c for c in others if words[c] in IDS and (c in text or repeats)):
        if not named or _is_permanent(body[:, c], body[:, named[0]], rows):
            return [c, *named] if titled or words[c] not in TICKERS else [c]
    return named


def _is_text(cells: Array, titled: bool) -> bool:
    given = [cell for cell in cells if cell.strip()]
    return len(given) > len(cells) * (0 if titled else 0.5) and not any(map(is_number, given))


def _is_permanent(ids: Array, names: Array, rows: pd.Index) -> bool:
    """An id that counts the rows is none, nor is one that several securities share."""
    clashes = [pd.MultiIndex.from_arrays((rows, each)).duplicated().sum() for each in (ids, names)]
    return bool(
        (ids != "").all() and len(pd.unique(ids)) <= len(ids) / 2 and clashes[0] <= clashes[1]
    )


def label_assets(body: Array, columns: list[int], rows: pd.Index) -> pd.Categorical:
    """Each row's asset. One with a permanent id goes by its latest name."""
    codes, distinct = factorize_column(body, columns[0])
    spellings: dict[str, str] = {}  # "alfa" and "ALFA." are ALFA, if that is commonest
    for cell in distinct[np.argsort(-np.bincount(codes), kind="stable")]:
        spellings.setdefault(fold_name(cell), clean_name(cell))
    names = pd.Series([spellings[fold_name(cell)] for cell in distinct], dtype=object)
    if (blank := (names == "").to_numpy()[codes]).any():
        raise InputError(
            f"A row for {format_label(rows[blank.argmax()])} names no asset. Fill it in."
        )
    if len(columns) > 1:
        order = rows.argsort()
        given = pd.Series(body[:, columns[1]][order], codes[order], object)
        latest = (
            given[given != ""]
            .groupby(level=0)
            .last()
            .map(clean_name)
            .reindex(names.index)
            .fillna(names)
        )
        names = latest.where(~latest.duplicated(keep=False), latest + " (" + names + ")")
    merged, assets = pd.factorize(names)
    return pd.Categorical.from_codes(merged[codes], list(assets))


def pivot_wide(values: Array, rows: pd.Index, assets: pd.Categorical) -> pd.DataFrame:
    """A column per asset. Repeats are merged, unless they disagree."""
    at, dates = pd.factorize(rows, sort=True)
    if len(dates) * len(assets.categories) > MAX_CELLS:
        raise InputError(f"Dates times assets exceed the limit of {MAX_CELLS:,} cells. Keep fewer.")
    table, given = np.full((len(dates), len(assets.categories)), np.nan), ~np.isnan(values)
    places, flat = at * table.shape[1] + assets.codes, table.reshape(-1)
    flat[places[given]] = values[given]
    if (clash := given & (flat[places] != values)).any():
        raise make_conflict_error(rows[clash.argmax()], assets[clash.argmax()])
    return pd.DataFrame(table, dates.rename(rows.name), list(assets.categories), copy=False)
