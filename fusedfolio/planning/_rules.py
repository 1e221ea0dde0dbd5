"""Rules such as "Tech <= 0.3" as rows of a matrix. skfolio does the arithmetic."""

import re
from collections import defaultdict

import numpy as np
from skfolio.exceptions import SkfolioError
from skfolio.utils.equations import equations_to_matrix

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import NAME_REMEDY, History

_COMPARISON, _OPERATOR = r"(<=|>=|==|=)", r"(<=|>=|==|[=+*-])"
_NO_SHARE = 10  # a whole number this large is no share of wealth

Members = dict[str, list[frozenset[int]]]  # a label's columns, at each level where they differ


def rule_rows(
    rules: tuple[str, ...], groups: dict[str, list[str]] | Array, history: History
) -> tuple[Array, list[float], list[bool]]:
    """`rows @ shares` is at most its bound, or equal to it."""
    rows, bounds, equal = np.empty((len(rules), len(history.names))), [], []
    members, width = _members(groups, history) if rules else ({}, 0)
    for k, text in enumerate(rules):
        row, bound, is_equal = _row(text, members, width)
        rows[k] = row[: rows.shape[1]]
        bounds.append(bound)
        equal.append(is_equal)
    return rows, bounds, equal


def doubtful_numbers(rules: tuple[str, ...], names: list[str]) -> list[str]:
    """Notes on the rules whose right side names an asset, but could be meant as a leverage."""
    limits = {text: re.split(_COMPARISON, text)[-1].strip() for text in rules}
    return [
        f'In "{text}", {limit} was read as the asset. For the number, write {limit}.0.'
        for text, limit in limits.items()
        if limit.isdecimal() and 1 < int(limit) < _NO_SHARE and limit in names
    ]


def _members(groups: dict[str, list[str]] | Array, history: History) -> tuple[Members, int]:
    """Assets that only `groups` names come after X's, so that a group whose members a selector has
    dropped is empty rather than unknown.
    """
    if isinstance(groups, dict):
        if not history.named:
            raise invalid_parameter(
                "linear_constraints", f"need groups as an array, or names. {NAME_REMEDY}"
            )
        paths = [[name, *groups.get(name, [])] for name in dict.fromkeys([*history.names, *groups])]
    elif groups.shape[1:] == (len(history.names),):
        paths = groups.T.tolist()
        if history.named:
            paths = [[name, *path] for name, path in zip(history.names, paths)]
    else:
        raise invalid_parameter(
            "groups", f"must have shape (levels, {len(history.names)}), not {groups.shape}."
        )
    columns = defaultdict(set)
    for column, path in enumerate(paths):
        for level, name in enumerate(path):
            columns[name, level].add(column)
    members: Members = defaultdict(list)
    for (name, _), found in sorted(columns.items(), key=lambda item: -item[0][1]):
        if found not in members[name]:
            members[name].append(frozenset(found))
    return dict(members), len(paths)


def _row(text: str, members: Members, width: int) -> tuple[Array, float, bool]:
    """skfolio is given a column per label, so that it needs no label to be at one level only."""
    labels = [name for name in members if name and name in text]
    known = format_list(members)
    remedy = f'Write it like "Tech <= 0.3", with shares as fractions and names among {known}.'
    try:
        table, plain = np.array([[*labels, ""]]), _with_plain_numbers(text, members)
        a_equal, b_equal, a_most, b_most = equations_to_matrix(
            table, [plain], raise_if_group_missing=True
        )
    except (SkfolioError, ValueError, TypeError, StopIteration, IndexError) as error:
        raise _unusable(text, str(error)[:200].rstrip("."), remedy) from None
    row, weights = np.zeros(width), np.vstack((a_equal, a_most))[0]
    if not weights.any():
        raise _unusable(text, "it limits no asset and no group", remedy)
    for name, weight in zip(labels, weights):
        if weight and len(members[name]) > 1:
            raise _unusable(
                text, f"{name} stands at two levels of the groups", "Rename one of them."
            )
        row[list(members[name][0])] += weight
    return row, float(np.append(b_equal, b_most)[0]), bool(len(b_equal))


def _with_plain_numbers(text: str, members: Members) -> str:
    """Where names are numbers, write the constants so that they cannot be taken for names."""
    if not any(name.isdecimal() for name in members):
        return text
    pieces = re.split(_OPERATOR, text)
    tokens = ["", "", *(piece.strip() for piece in pieces), "", ""]
    for k, token in enumerate(tokens[2:-2]):
        if not token.isdecimal():
            continue
        before, left, _, right, after = tokens[k : k + 5]
        factor = before if left == "*" else after if right == "*" else None
        if token not in members:
            in_a_name = any(token in name and name in text for name in members)
            if factor is None and int(token) >= _NO_SHARE and not in_a_name:
                raise ValueError(f"{token} is no asset, and too large for a share")
        elif factor is not None:
            if factor in members and not factor.isdecimal():
                pieces[k] = f" {token}.0 "
        elif int(token) <= 1 and _stands_as_the_limit(k, tokens[2:-2], members):
            pieces[k] = f" {token}.0 "
    return "".join(pieces)


def _stands_as_the_limit(k: int, tokens: list[str], members: Members) -> bool:
    """Whether a token is alone on the right, or alone on the left with only names on the right."""
    if k == len(tokens) - 1:
        return bool(re.fullmatch(_COMPARISON, tokens[k - 1])) and _names_any(tokens[:k], members)
    others = [token for token in tokens[2:] if token in members and token not in ("0", "1")]
    return k == 0 and bool(re.fullmatch(_COMPARISON, tokens[1])) and bool(others)


def _unusable(text: str, cause: str, remedy: str) -> InputError:
    return InputError(
        format_message("Cannot use {!r} in {linear_constraints}: {}. {}", text, cause, remedy)
    )


def _names_any(tokens: list[str], members: Members) -> bool:
    """A name may hold a hyphen, and so span tokens."""
    return any(token in members or re.search(r"[^\d.eE<>=+*-]", token) for token in tokens)
