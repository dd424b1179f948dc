"""Interfaces that only some sites have installed."""

import importlib
from typing import Any


def interface(module: str, name: str) -> Any:
    """A message or action type, or None."""
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None
