"""Imports optional packages, and says how to install one that is missing."""

import importlib
from types import ModuleType

from orbitlift.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Imports `module`, which the extra named `extra` provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which did not load ({error}); "
            f'install it with `pip install ".[{extra}]"` in orbitlift\'s source folder'
        ) from error
