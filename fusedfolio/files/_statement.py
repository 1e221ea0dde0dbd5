"""Finding the positions in a broker's export: among accounts, sections, trades and totals."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fusedfolio._errors import InputError, format_list
from fusedfolio._validation import Array
from fusedfolio.data import SIGNS, is_cash
from fusedfolio.files._layout import find_filled
from fusedfolio.files._list_layout import FIGURES, UNIT, UNITS, AssetList, find_asset_list
from fusedfolio.files._numbers import is_missing, is_number
from fusedfolio.files._words import TICKERS, TOTALS, clean_name, normalize_title

_SYMBOL = re.compile(r"^(symbo|ticker)|(symbol|ticker)$")
_NAME = re.compile(
    r"^(?!account).*(name|descr|product|produkt|bezeichnung|libelle)|^(holding|investment)s?$"
)
_VALUE = re.compile(r"value|wert|waarde|valeur|valor")
_NOT_VALUE = re.compile(
    r"(?i)cost|gain|change|book|\bpar\b|face|nominal|%|date|kauf|einstand|wertpapier"
)
_TRADES = re.compile(
    r"(trade|settle|settlement|transaction|run|order)date|datetime|^action$|^side$|buysell|proceeds"
)
_IN_THOUSANDS = re.compile(r"(?i)in (thousands|millions)")
_CASH_LINE = re.compile(r"(total|available|settled)?cash(balance|available|total)?|kontostand")
_EITHER = ("side", "opendatetime", "holdingperioddatetime")  # titles that positions have too
_LONGEST_TITLE = 60


def find_positions(cells: Array) -> list[AssetList]:
    """A list for each block of positions, with its totals still among the rows."""
    rows, columns = find_filled(cells)
    kept = cells[np.ix_(rows, columns)]
    if kept.shape[1] > 3 and {"header", "data"} <= set(map(normalize_title, kept[:, 1])):
        kept, rows = _open_positions(kept, rows)
    headers = [r for r, row in enumerate(kept) if _is_header(row)]
    blocks = [
        _block(kept[start:stop], rows[start:stop] + 1)
        for start, stop in pairwise([*headers, len(kept)])
        if _heads_positions([normalize_title(title) for title in kept[start]])
    ]
    if (
        headers
        and not blocks
        and any(_TRADES.search(normalize_title(cell)) for cell in kept[headers[0]])
    ):
        raise InputError("The file lists trades, not positions. Export the positions.")
    blocks = [block for block in blocks if block.assets]
    if headers and (scale := _IN_THOUSANDS.search(" ".join(kept[: headers[0]].ravel()))):
        raise InputError(f'Move "{scale[0]}" into the title of the column that it is about.')
    if blocks and not any(is_cash(asset) for block in blocks for asset in block.assets):
        blocks += _cash_above(kept[: headers[0]], rows)
    return blocks or [find_asset_list(cells)]


def _cash_above(cells: Array, rows: Array) -> list[AssetList]:
    """A line such as "Cash balance, 5000" in the statement's head."""
    for row, line in zip(cells, rows + 1):
        given = [cell for cell in row if cell.strip()]
        if (
            len(given) == 2
            and _CASH_LINE.fullmatch(normalize_title(given[0]))
            and is_number(given[1])
        ):
            titles = ["Value", "Shares"]
            return [AssetList(["Cash"], titles, np.array([given[1:] * 2], object), line[None])]
    return []


def rank_name_columns(words: list[str]) -> list[int]:
    """The columns that can name a position, best first."""
    tests = (_SYMBOL.search, TICKERS.__contains__, _NAME.search)
    return list(dict.fromkeys(c for test in tests for c, each in enumerate(words) if test(each)))


def find_value_column(titles: list[str]) -> int | None:
    """The market value; of two, the one in the account's own currency."""
    words = [normalize_title(title) for title in titles]
    like = [
        c
        for c, each in enumerate(words)
        if _VALUE.search(each) and not _NOT_VALUE.search(titles[c])
    ]
    base = [c for c in like if re.search(rf"(?i)\bbase\b|\bin ({SIGNS})", titles[c])]
    exact = [words.index(title) for title in UNITS["value"] if title in words]
    foreign = [c for c in like if re.search("lo[ck]al", words[c])]
    weak = [c for c in exact if words[c] == "amount"]
    if not (base or set(exact) - set(weak)) and len(rivals := set(like) - set(foreign)) > 1:
        raise InputError(
            f"Several columns hold values: {format_list(titles[c] for c in sorted(rivals))}. Title "
            "the "
            'one that counts "value", or add them up in one.'
        )
    ranked = [c for c in (*base, *exact, *like) if c not in foreign + weak]
    return next(iter(ranked + foreign + weak), None)


def _is_header(row: Array) -> bool:
    """Short texts alone, of which one titles the assets and another a figure."""
    words = [normalize_title(cell) for cell in row[:200] if 0 < len(cell.strip()) < _LONGEST_TITLE]
    if not (keys := rank_name_columns(words)) or any(map(is_number, row[:200])):
        return False
    others = [each for c, each in enumerate(words) if c != keys[0]]
    return any(each in FIGURES or _VALUE.search(each) or _TRADES.search(each) for each in others)


def _heads_positions(words: list[str]) -> bool:
    figures = any(each in FIGURES or _VALUE.search(each) for each in words)
    valued = {"marketvalue", "positionvalue", "currentvalue"} & set(words)
    return figures and not any(
        _TRADES.search(each) and not (valued and each in _EITHER) for each in words
    )


def _open_positions(cells: Array, rows: Array) -> tuple[Array, Array]:
    """Of a statement whose every row starts with its section, and with Header or Data."""
    section, role, kind = np.array([list(map(normalize_title, row)) for row in cells[:, :3]]).T
    found = [each for each in dict.fromkeys(section) if re.search("position|holding", each)]
    if not found:
        raise InputError("The statement has no section of open positions. Export one that has.")
    own = section == min(found, key=lambda each: "open" not in each)
    own &= np.isin(role, ("header", "data")) & (kind != "lot")
    kept, lines = cells[own, 2:], rows[own]
    for r in np.flatnonzero((kind == "endingcash") & (role == "data"))[:1]:  # in all currencies
        block = np.full((2, kept.shape[1]), "", object)
        block[:, :2] = [["Symbol", "Value"], ["Cash", next(filter(is_number, cells[r, 3:]), "")]]
        kept, lines = np.vstack((kept, block)), np.append(lines, [rows[r]] * 2)
    return kept, lines


def _block(cells: Array, lines: Array) -> AssetList:
    titles = [clean_name(cell) for cell in cells[0]]
    keys, body = rank_name_columns([normalize_title(title) for title in titles]), list(_rows(cells))
    others = [c for c in range(len(titles)) if c != keys[0]]
    last_title = max(c for c, title in enumerate(titles) if title)
    for r in (r for r in body if any(map(is_number, cells[r, last_title + 1 :]))):
        raise InputError(
            f"Line {lines[r]} has a value under no title. Put quotes round any that contain the "
            "separator."
        )
    assets = [_label(cells[r], keys) for r in body]
    return AssetList(
        assets,
        [titles[c] for c in others],
        cells[np.ix_(body, others)],
        lines[body],
        titles[keys[0]],
    )


def _rows(cells: Array) -> Iterator[int]:
    """Those with a number; and those of an asset that lacks its own, for that is an error."""
    key = rank_name_columns([normalize_title(title) for title in cells[0]])[0]
    numeric = [any(map(is_number, np.delete(row, key))) for row in cells]
    narrow = sum(map(bool, cells[0])) == 2
    for r, row in enumerate(cells[1:], 1):
        label = row[key].strip()
        like_a_ticker = re.fullmatch(r"[A-Z0-9.^*/-]{1,8}", label) and not is_missing(label)
        like_a_row = (
            narrow
            and normalize_title(label) not in TOTALS
            and (any(numeric[r:]) or label.isalnum())
        )
        note = UNIT.fullmatch(label) or row[0].lstrip().startswith("#")
        if (numeric[r] and not row[0].lstrip().startswith("#")) or (
            (like_a_ticker or like_a_row) and not note and normalize_title(label) not in TOTALS
        ):
            yield r


def _label(row: Array, keys: list[int]) -> str:
    """The symbol, else the description, else a word for a total anywhere in the row."""
    given = [clean_name(row[c]) for c in keys if row[c].strip() == "NA" or not is_missing(row[c])]
    totals = (clean_name(cell) for cell in row if TOTALS & set(map(normalize_title, cell.split())))
    return next(iter(given), None) or next(totals, "")
