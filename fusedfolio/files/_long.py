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

_SAMPLE_ROWS = 50


def find_asset_columns(body: Array, header: Header, rows: pd.Index, keys: list[int]) -> list[int]:
    """Return a long table's column of asset ids, then any of their names; none for a wide table."""
    words = [normalize_title(title) for title in header.titles]
    if header.fields or (len(words) > 40 and rows.nunique() > 0.9 * len(rows)):
        return []
    dates_repeat = not (rows[:20_000].is_unique and rows.is_unique)  # the slice is for speed
    others = [c for c in range(len(words)) if c not in keys]
    text = [c for c in others if _is_text(body[:_SAMPLE_ROWS, c], words[c] in TICKERS)]
    candidates = others if dates_repeat else text
    titled = [c for c in candidates if words[c] in TICKERS - IDS]
    titled.sort(key=lambda c: words[c] not in ("ticker", "symbol", "tic"))
    names = titled[:1]
    if not titled and rows.nunique() <= 0.6 * len(rows):
        names = text[:1]
    for c in candidates:
        if words[c] in IDS and (not names or _is_permanent_id(body[:, c], body[:, names[0]], rows)):
            return [c, *names] if titled or words[c] not in TICKERS else [c]
    return names


def _is_text(cells: Array, is_titled: bool) -> bool:
    """Tell whether cells hold no number, and are over half filled; any will do if `is_titled`."""
    filled = [cell for cell in cells if cell.strip()]
    min_filled = 0 if is_titled else len(cells) / 2
    return len(filled) > min_filled and not any(map(is_number, filled))


def _is_permanent_id(ids: Array, names: Array, rows: pd.Index) -> bool:
    """Tell whether ids recur, and tell the assets of a date apart no worse than names do."""
    id_clashes, name_clashes = (
        pd.MultiIndex.from_arrays((rows, labels)).duplicated().sum() for labels in (ids, names)
    )
    ids_recur = len(pd.unique(ids)) <= len(ids) / 2
    return bool((ids != "").all() and ids_recur and id_clashes <= name_clashes)


def label_assets(body: Array, columns: list[int], rows: pd.Index) -> pd.Categorical:
    """Return each row's asset. One with a permanent id goes by its latest name."""
    codes, distinct = factorize_column(body, columns[0])
    spellings: dict[str, str] = {}  # "alfa" and "ALFA." are ALFA, if that is commonest
    for cell in distinct[np.argsort(-np.bincount(codes), kind="stable")]:
        spellings.setdefault(fold_name(cell), clean_name(cell))
    names = pd.Series([spellings[fold_name(cell)] for cell in distinct], dtype=object)
    is_blank = (names == "").to_numpy()[codes]
    if is_blank.any():
        date = format_label(rows[is_blank.argmax()])
        raise InputError(f"A row for {date} names no asset. Fill it in.")
    if len(columns) > 1:
        order = rows.argsort()
        history = pd.Series(body[:, columns[1]][order], codes[order], object)
        latest = history[history != ""].groupby(level=0).last().map(clean_name)
        latest = latest.reindex(names.index).fillna(names)
        names = latest.where(~latest.duplicated(keep=False), latest + " (" + names + ")")
    merged, assets = pd.factorize(names)
    return pd.Categorical.from_codes(merged[codes], list(assets))


def pivot_wide(values: Array, rows: pd.Index, assets: pd.Categorical) -> pd.DataFrame:
    """Return a row per date and a column per asset. Refuse repeats that disagree."""
    date_codes, dates = pd.factorize(rows, sort=True)
    n_assets = len(assets.categories)
    if len(dates) * n_assets > MAX_CELLS:
        raise InputError(f"Dates times assets exceed the limit of {MAX_CELLS:,} cells. Keep fewer.")
    flat = np.full(len(dates) * n_assets, np.nan)
    positions = date_codes * n_assets + assets.codes
    has_value = ~np.isnan(values)
    flat[positions[has_value]] = values[has_value]
    conflicts = has_value & (flat[positions] != values)
    if conflicts.any():
        raise make_conflict_error(rows[conflicts.argmax()], assets[conflicts.argmax()])
    table = flat.reshape(-1, n_assets)
    return pd.DataFrame(table, dates.rename(rows.name), list(assets.categories), copy=False)
