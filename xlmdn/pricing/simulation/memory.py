"""Keeps recent results, up to a total size, so that an identical call does not simulate twice."""

import hashlib
from collections.abc import Callable
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache, cached

_MOST_BYTES, _OVERHEAD = 32e6, 20e3  # the second is charged for every entry, which bounds their number
_Kept = TypeVar("_Kept")


def _digest(_compute: Any, *inputs: Any) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for part in inputs:
        is_array = isinstance(part, np.ndarray)
        digest.update(repr(part.shape).encode() + part.tobytes() if is_array else repr(part).encode())
    return digest.digest()


def _bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_bytes_in, value if isinstance(value, tuple) else getattr(value, "__dict__", {}).values()))


@cached(LRUCache(_MOST_BYTES, lambda result: _OVERHEAD + _bytes_in(result)), _digest, Lock())
def remembered(compute: Callable[[], _Kept], *inputs: Any) -> _Kept:
    """The result of `compute`, which `inputs` (arrays, or values with a full repr) determine. Do not change it."""
    return compute()


forget = remembered.cache_clear
