"""Constraints such as "Tech <= 0.3" as rows of a matrix. skfolio does the arithmetic."""

import re
from collections import defaultdict

import numpy as np

from fusedfolio._errors import DataWarning, InputError, format_list, format_message, warn
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import NAME_REMEDY, ByAsset, History, as_named_items

_COMPARISON = r"(<=|>=|==|=)"
_OPERATOR = r"(<=|>=|==|[=+*-])"
_MAX_WEIGHT = 10  # a whole number this large is no weight

Groups = dict[str, list[str]] | Array  # each asset's by name, or a table (levels, assets)
Members = dict[str, list[frozenset[int]]]  # a label's columns, at each level; none for a factor


def read_groups_parameter(groups: ByAsset | None, history: History) -> Groups:
    """Return `groups` by name where possible, so that a constraint outlasts a dropped asset."""
    items = as_named_items({} if groups is None else groups, "groups")
    if items is None:
        table = np.atleast_2d(np.asarray(groups, dtype=str))
        if not history.named or table.shape[1:] != (len(history.names),):
            return table
        items = dict(zip(history.names, table.T))
    names = dict.fromkeys([*history.names, *items])
    return {name: [str(group) for group in np.atleast_1d(items.get(name, []))] for name in names}


def parse_constraints(
    texts: tuple[str, ...], groups: Groups, history: History, factors: dict[str, Array]
) -> list[tuple[Array, float, bool]]:
    """Return each constraint's coefficients, its upper bound, and whether it is an equality.

    `factors` has the assets' loadings by name. An asset or a group of the same name comes first.
    """
    members, n_columns = _find_members(groups, history)
    members = {name: [] for name in factors} | members
    return [_parse_constraint(text, members, factors, n_columns) for text in texts]


def diagnose_numbers(texts: tuple[str, ...], names: list[str]) -> list[str]:
    """Return notes on the right sides that name an asset, but could be meant as a leverage."""
    limits = {text: re.split(_COMPARISON, text)[-1].strip() for text in texts}
    return [
        f'In "{text}", {limit} was read as the asset. For the number, write {limit}.0.'
        for text, limit in limits.items()
        if limit.isdecimal() and 1 < int(limit) < _MAX_WEIGHT and limit in names
    ]


def _find_members(groups: Groups, history: History) -> tuple[Members, int]:
    """Return the columns of every asset and group, and the number of columns.

    Assets that only `groups` names come after X's, so that a group whose members a selector has
    dropped is empty rather than unknown.
    """
    if isinstance(groups, dict):
        if not history.named:
            complaint = f"need groups as an array, or names. {NAME_REMEDY}"
            raise invalid_parameter("linear_constraints", complaint)
        paths = [[name, *groups.get(name, [])] for name in dict.fromkeys([*history.names, *groups])]
    elif groups.shape[1:] == (len(history.names),):
        paths = groups.T.tolist()
        if history.named:
            paths = [[name, *path] for name, path in zip(history.names, paths)]
    else:
        complaint = f"must have shape (levels, {len(history.names)}), not {groups.shape}."
        raise invalid_parameter("groups", complaint)
    columns = defaultdict(set)
    for column, path in enumerate(paths):
        for level, name in enumerate(path):
            columns[name, level].add(column)
    members: Members = defaultdict(list)
    for (name, _), found in sorted(columns.items(), key=lambda item: -item[0][1]):
        if found not in members[name]:
            members[name].append(frozenset(found))
    return dict(members), len(paths)


def _parse_constraint(
    text: str, members: Members, factors: dict[str, Array], n_columns: int
) -> tuple[Array, float, bool]:
    """Parse one constraint. skfolio gets a column per label, so a label may span levels."""
    from skfolio.exceptions import SkfolioError
    from skfolio.utils.equations import equations_to_matrix

    labels = [name for name in members if name and name in text]
    known = format_list(members)
    remedy = f'Write it like "Tech <= 0.3", with weights as fractions and names among {known}.'
    try:
        plain = _mark_constants(text, members)
        a_equal, b_equal, a_upper, b_upper = equations_to_matrix(
            np.array([[*labels, ""]]), [plain], raise_if_group_missing=True
        )
    except (SkfolioError, ValueError, TypeError, StopIteration, IndexError) as error:
        raise _make_error(text, str(error)[:200].rstrip("."), remedy) from None
    coefficients = np.vstack((a_equal, a_upper))[0]
    if not coefficients.any():
        raise _make_error(text, "it limits no asset and no group", remedy)
    row = np.zeros(n_columns)
    for name, coefficient in zip(labels, coefficients):
        if coefficient and len(members[name]) > 1:
            cause = f"{name} stands at two levels of the groups"
            raise _make_error(text, cause, "Rename one of them.")
        if coefficient and members[name] and name in factors:
            note = f'In "{text}", {name} is the asset or the group. To limit the factor, rename it.'
            warn(note, DataWarning)
        if members[name]:
            row[list(members[name][0])] += coefficient
        else:
            row[: len(factors[name])] += coefficient * factors[name]
    return row, float(np.append(b_equal, b_upper)[0]), bool(len(b_equal))


def _mark_constants(text: str, members: Members) -> str:
    """Write the constants with a decimal point, where they could be taken for numbered assets."""
    if not any(name.isdecimal() for name in members):
        return text
    pieces = re.split(_OPERATOR, text)
    tokens = [piece.strip() for piece in pieces]
    for k, token in enumerate(tokens):
        if not token.isdecimal():
            continue
        factor = _find_other_factor(k, tokens)
        if token not in members:
            in_a_name = any(token in name and name in text for name in members)
            if factor is None and int(token) >= _MAX_WEIGHT and not in_a_name:
                raise ValueError(f"{token} is no asset, and too large for a weight")
        elif factor is not None:
            if factor in members and not factor.isdecimal():
                pieces[k] = f" {token}.0 "
        elif int(token) <= 1 and _is_bound(k, tokens, members):
            pieces[k] = f" {token}.0 "
    return "".join(pieces)


def _find_other_factor(k: int, tokens: list[str]) -> str | None:
    """Return what token k is multiplied by, if anything."""
    if tokens[k - 1 : k] == ["*"]:
        return tokens[k - 2]
    if tokens[k + 1 : k + 2] == ["*"]:
        return tokens[k + 2]
    return None


def _is_bound(k: int, tokens: list[str], members: Members) -> bool:
    """Tell whether token k is alone on the right, or alone on the left of a side with names."""
    if k == len(tokens) - 1:
        return bool(re.fullmatch(_COMPARISON, tokens[k - 1])) and _has_name(tokens[:k], members)
    others = [token for token in tokens[2:] if token in members and token not in ("0", "1")]
    return k == 0 and bool(re.fullmatch(_COMPARISON, tokens[1])) and bool(others)


def _has_name(tokens: list[str], members: Members) -> bool:
    """Tell whether the tokens hold a name, which may have a hyphen and so span several."""
    return any(token in members or re.search(r"[^\d.eE<>=+*-]", token) for token in tokens)


def _make_error(text: str, cause: str, remedy: str) -> InputError:
    message = "Cannot use {!r} in {linear_constraints}: {}. {}"
    return InputError(format_message(message, text, cause, remedy))
