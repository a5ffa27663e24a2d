"""How the benchmarks time a call."""

import itertools
import statistics
import time
from collections.abc import Callable

_calls = itertools.count()


def nudge() -> float:
    """A number too small to move a price, and new each time, which defeats every cache."""
    return next(_calls) * 1e-13


def seconds(run: Callable[[], object], budget: float = 0.4) -> float:
    """The median time of as many calls as fit the budget, and at least three."""
    times: list[float] = []
    stop = time.perf_counter() + budget
    while len(times) < 3 or time.perf_counter() < stop:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
