"""Importing a part of the command line when it is needed."""

import gc
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def load_function(module: str, name: str) -> Callable[..., Any]:
    """Return a function of this folder. The garbage collector keeps off whatever that imports."""
    path = f"{__package__}.{module}"
    if path not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module(path)
        finally:
            gc.freeze()
            gc.enable()
    return getattr(import_module(path), name)
