"""The pool of threads. Work is cut into the same pieces on any count of cores, so results do not depend on it."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")
_NAME = "xlmdn-pool"
_MOST_BYTES = 96e6  # for all the pieces under way


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Piece], Result], pieces: Iterable[Piece], piece_bytes: float = 1.0) -> list[Result]:
    """`work` on each piece, in their order. An error or Ctrl+C drops the pieces not yet begun, so keep each short.

    Pieces that each need many bytes get fewer threads, so that more cores do not take more memory.
    """
    pieces = list(pieces)
    threads = min(cores(), 2 ** int(math.log2(max(_MOST_BYTES / piece_bytes, 1))))
    # A piece that waited for further pieces could leave no thread to run them.
    if len(pieces) < 2 or threads == 1 or threading.current_thread().name.startswith(_NAME):
        return [work(piece) for piece in pieces]
    return list(_pool(os.getpid(), threads).map(np.errstate(**np.geterr())(work), pieces))


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Each process has its own, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(threads, _NAME)
