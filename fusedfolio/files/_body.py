"""The body of a large table, stored as floats and codes but indexed like a grid of text."""

from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.files._grid import as_text
from fusedfolio.files._numbers import Locate, Numbers, parse_numbers

Factorized = tuple[Array, Array]  # each row's code, and the distinct cells that the codes index


class TypedBody:
    """A stand-in for `Layout.body`: `body[rows, column]` makes the text only when asked."""

    def __init__(self, texts: dict[int, Factorized], numeric: list[int], numbers: Numbers) -> None:
        self.texts = texts
        self.numbers = numbers
        self.positions = {column: k for k, column in enumerate(numeric)}  # in `numbers`
        self.shape = len(numbers.values), len(texts) + len(numeric)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: tuple[Any, int]) -> Any:
        rows, column = key
        column %= self.shape[1]
        if column in self.texts:
            codes, distinct = self.texts[column]
            return distinct[codes[rows]]
        return np.frompyfunc(as_text, 1, 1)(self.numbers.values[rows, self.positions[column]])


def parse_columns(
    body: Array, columns: list[int], separator: str | None, decimal: str | None, locate: Locate
) -> Numbers:
    """Return `parse_numbers` of some columns, reusing the floats of a `TypedBody`."""
    if not isinstance(body, TypedBody):
        return parse_numbers(body[:, columns], separator, decimal, locate)
    if columns == list(body.positions):
        return body.numbers
    numbers = Numbers.allocate(len(body), len(columns))
    is_text = np.array([c in body.texts for c in columns])
    stored = [body.positions[c] for c in columns if c in body.positions]
    for part, stored_part in zip(numbers, body.numbers):
        part[:, ~is_text] = stored_part[:, stored]
    if is_text.any():
        cells = np.column_stack([body[:, c] for c in columns if c in body.texts])
        for part, parsed_part in zip(numbers, parse_numbers(cells, separator, decimal, locate)):
            part[:, is_text] = parsed_part
    return numbers


def factorize_column(body: Array, column: int) -> Factorized:
    """Return `pd.factorize` of a column, reusing the codes of a `TypedBody`."""
    if isinstance(body, TypedBody) and column in body.texts:
        return body.texts[column]
    return pd.factorize(body[:, column])
