"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the GIL, a host can still poll for Esc. The flags let loops vectorize, but keep NaN and infinity.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_SETTING_CACHE = Lock()  # two threads may import kernels at once, and numba has one setting for both


@cache
def cache_folder() -> Path:
    """The user's own, named by all the kernels' source: numba itself misses an edit to a callee in another file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    name = hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]
    folder = user_cache_path("xlmdn", appauthor=False) / "kernels" / name
    # A power cut can leave an empty file, on which numba would fail at every start.
    if any(not path.stat().st_size for path in folder.glob("*/*.nb[ic]")):
        shutil.rmtree(folder, ignore_errors=True)
    return folder


def kernel(function: Function) -> Function:
    """Compiles a function on its first call. It runs on one thread: `xlmdn.threads` spreads the work."""
    config: Any = numba.config
    with _SETTING_CACHE:
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        try:
            return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
        finally:
            config.CACHE_DIR = theirs


def inlined(function: Function) -> Function:
    """A small helper that becomes part of each kernel that calls it, so that their loops still vectorize."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
