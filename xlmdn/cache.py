"""The one store of arrays that are dear to work out. They share a budget, so a long-lived process stays small."""

import ctypes
import hashlib
import sys
from collections.abc import Callable
from functools import partial, wraps
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np
from cachetools import LRUCache, cached

_MOST_BYTES, _OVERHEAD = 40e6, 4e3  # the second is charged for every entry, which bounds their number
_was_large = False  # the work before this
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.blake2b(np.ascontiguousarray(value).data, digest_size=16).digest()
    return tuple(map(_frozen, value)) if isinstance(value, tuple) else value


def _bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_bytes_in, value if isinstance(value, tuple) else getattr(value, "__dict__", {}).values()))


@cached(LRUCache(_MOST_BYTES, lambda result: _OVERHEAD + _bytes_in(result)), lambda _, *key: _frozen(key), Lock())
def remembered(compute: Callable[[], Result], *inputs: Any) -> Result:
    """The result of `compute`, which `inputs` determine: arrays, hashable values, or tuples. Do not change it."""
    return compute()


def kept(function: Function) -> Function:
    """Has a pure function of such inputs `remembered`."""
    return cast(Function, wraps(function)(lambda *inputs: remembered(partial(function, *inputs), function, *inputs)))


forget = remembered.cache_clear


def make_room(needed: float) -> None:
    """Before work that needs this many bytes. The largest trades have none to spare for what earlier ones left."""
    global _was_large
    is_large = needed > _MOST_BYTES
    if is_large:
        forget()
    # Unlike Windows and macOS, glibc keeps what each thread has freed.
    if (is_large or _was_large) and sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
    _was_large = is_large
