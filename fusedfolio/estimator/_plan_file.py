"""Reading a saved plan of any version, or refusing a damaged or foreign file."""

import json
from collections import ChainMap
from pathlib import Path
from typing import Any

from fusedfolio._errors import InputError
from fusedfolio.estimator._stored import upgrade_plan
from fusedfolio.estimator._unpacking import unpack
from fusedfolio.fitting import FORMAT, VERSION, Saved, compute_checksum
from fusedfolio.planning import PAPER_SCALE
from fusedfolio.problem import Problem


def read_plan(path: Path, defaults: dict[str, Any]) -> Saved:
    """Return the content of a saved plan of any version, or refuse a damaged or foreign file."""
    whole = _parse_json(path)
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise _make_foreign_error(path)
    version = whole.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{path} is a saved plan of version {version}, and this fusedfolio reads up to version "
            f"{VERSION}. Upgrade fusedfolio."
        )
    is_intact = whole.get("checksum") == compute_checksum(whole.get("content"))
    if version not in (1, VERSION) or not is_intact:
        raise _make_damage_error(path, "its content has changed since it was written")
    try:
        if version == 1:
            return _upgrade_version_1(defaults, **unpack(whole["content"], {"Forecast": dict}))
        return Saved(**unpack(whole["content"]))
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise _make_damage_error(path, f"its content is not a plan's ({error!r})") from None


def _upgrade_version_1(
    defaults: dict[str, Any], plan: Any, problem: Any, carried: Any, **rest: Any
) -> Saved:
    covariances = plan["forecast"]["covariances"].scaled(PAPER_SCALE)
    old = plan | {"problem": Problem(covariances, **problem)}
    return Saved(plan=upgrade_plan(old, ChainMap(rest["parameters"], defaults), carried), **rest)


def _parse_json(path: Path) -> Any:
    """Return a file's JSON, or say whether it is damaged or no saved plan."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a saved plan.") from None
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        if FORMAT.encode() in data[:100] or not data.strip():
            raise _make_damage_error(path, "it is cut short, or no longer JSON") from None
        raise _make_foreign_error(path) from None


def _make_foreign_error(path: Path) -> InputError:
    return InputError(f"{path} is not a saved plan. Name a file that --save or save() wrote.")


def _make_damage_error(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore a copy, or make the plan again.")
