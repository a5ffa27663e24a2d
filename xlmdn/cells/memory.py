"""Remembers how ranges were read: a sheet passes the same ones to thousands of cells."""

from collections.abc import Callable, Hashable
from functools import wraps
from itertools import chain
from typing import Any, TypeVar

_LARGEST_RANGE = 50_000  # cells
_CAPACITY = 100_000  # cells kept for one reader
_ENTRY_COST = 200  # what an entry and its result weigh, in cells
_ROW_TYPES = {list, tuple}

T = TypeVar("T")


def remembered(reader: Callable[..., T]) -> Callable[..., T]:
    """Cache a pure `reader(value, *settings)` by a copy of the cells. Its results are shared: never change them."""
    results: dict[Hashable, T] = {}
    load = 0

    @wraps(reader)
    def read(value: Any, *settings: Hashable) -> T:
        nonlocal load
        cells: tuple[Any, ...] = (value,)
        widths: tuple[int, ...] = ()
        if type(value) in _ROW_TYPES:
            if len(value) > _LARGEST_RANGE or not _ROW_TYPES.issuperset(map(type, value)):
                return reader(value, *settings)
            widths = tuple(map(len, value))
            if sum(widths) > _LARGEST_RANGE:
                return reader(value, *settings)
            cells = tuple(chain.from_iterable(value))
        key = (tuple(map(type, cells)), cells, widths, settings)  # with types, since TRUE == 1 == 1.0
        try:
            return results[key]
        except TypeError:  # an array
            return reader(value, *settings)
        except KeyError:
            pass
        result = reader(value, *settings)
        load += len(cells) + _ENTRY_COST
        if load > _CAPACITY:
            results.clear()
            load = len(cells) + _ENTRY_COST
        results[key] = result
        return result

    return read
