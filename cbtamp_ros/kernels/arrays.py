"""Flat arrays, which are fast both for C and for Python."""

from array import array
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    Doubles: TypeAlias = array[float]
    Integers: TypeAlias = array[int]
else:
    Doubles = Integers = array


def doubles(count: int, value: float = 0.0) -> Doubles:
    return array("d", [value]) * max(count, 1)


def integers(count: int, value: int = 0) -> Integers:
    return array("i", [value]) * max(count, 1)


def as_doubles(values: Any) -> Doubles:
    return array("d", np.asarray(values, dtype=np.float64).tobytes() or bytes(8))


def as_integers(values: Any) -> Integers:
    return array("i", np.asarray(values, dtype=np.intc).tobytes() or bytes(4))


def doubled(values: Any) -> Any:
    """A copy of an array, or of a view of one, with as much room again."""
    view = memoryview(values)
    copy = array(view.format, [0]) * (2 * len(view))
    memoryview(copy)[: len(view)] = memoryview(copy)[len(view) :] = view
    return copy
