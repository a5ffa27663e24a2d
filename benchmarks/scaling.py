"""Cost against the number of assets, strikes and trades, and the cost of starting. Prints Markdown tables.

Memory is the peak of a fresh process, which needs Linux or macOS.
"""

import os
import subprocess
import sys
import time
from functools import partial
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from timing import nudge, seconds

KINDS = ("term", "smile", "local")
# The longest book of each trade, by kind of vols. Longer ones would take minutes.
BOOKS = {"baskets": (100_000, 100_000, 10_000), "spreads": (100_000, 10_000, 0), "worst-ofs": (100_000, 100_000, 0)}
NOTE = [[0, 0], [0.7, 0.7], [0.7, 1], [2, 1]]  # repays the worst performance below a barrier
TENORS = ["3M", "6M", "1Y", "2Y"]
SKEW = {0.7: 0.09, 0.85: 0.04, 1.0: 0.0, 1.15: -0.02, 1.3: -0.025}


def vols(kind: str, count: int) -> list[list[Any]]:
    levels = [0.15 + 0.2 * asset / count for asset in range(count)]
    if kind == "term":
        return [[tenor, *(level + 0.01 * at + nudge() for level in levels)] for at, tenor in enumerate(TENORS)]
    if kind == "local":
        return [["a_loc", "b_loc", "c_loc"], *([1.1 + nudge(), 0.2, level] for level in levels)]
    rows = ([f"A{at}", "1Y", *(level + skew for skew in SKEW.values())] for at, level in enumerate(levels))
    return [["Asset", "Tenor", *SKEW], *rows]


def formula(
    name: str, kind: str, count: int, strike: Any = 1.0, options: str = "", years: float = 1.0, weights: Any = None
) -> Any:
    import xlmdn

    # New rates would refit the smiles, and time that too.
    rate = 0.03 if kind == "smile" else [[tenor, 0.03 + nudge()] for tenor in TENORS]
    market = [weights or [1 / count] * count], vols(kind, count), 0.5 + nudge(), rate, 0.01, None, options
    return xlmdn.evaluate(name, strike, years, *market)


def book(kind: str, trade: str, count: int) -> float:
    """Seconds for one MDN_BOOK of calls and puts, each with its own strike, maturity and weights."""
    import numpy as np

    import xlmdn

    generator = np.random.default_rng(1)
    level, weights = {
        "baskets": (1.0, generator.dirichlet([1] * 4, count)),
        "spreads": (0.0, generator.dirichlet([4] * 2, count) * (2, -2)),
        "worst-ofs": (0.9, generator.uniform(0.85, 1.15, (count, 3))),
    }[trade]
    terms = np.hstack((generator.uniform((level - 0.2, 0.05), (level + 0.2, 1), (count, 2)), weights))
    rows = ([("call", "put")[at % 2], *row] for at, row in enumerate(terms.tolist()))
    trades = [["Type", "Strike", "Maturity", *(f"A{at}" for at in range(weights.shape[1]))], *rows]
    market = vols(kind, weights.shape[1]), 0.5, 0.03, 0.01, None, "combine=worst" * (trade == "worst-ofs")
    xlmdn.evaluate("MDN_BOOK", trades[:2], *market)
    start = time.perf_counter()
    prices = xlmdn.evaluate("MDN_BOOK", trades, *market)
    elapsed = time.perf_counter() - start
    assert all(isinstance(price, float) for [price] in prices)
    return elapsed


def first_price() -> float:
    start = time.perf_counter()
    formula("MDN_CALL", "term", 4)
    return time.perf_counter() - start


def widest_greeks(kind: str) -> float:
    start = time.perf_counter()
    formula("MDN_GREEKS", kind, 200, options="fixings=100")
    return time.perf_counter() - start


def in_fresh_process(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def report(elapsed: float) -> None:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{elapsed:.3g} s, {peak / 1e6:.0f} MB")


def main() -> None:
    # First, because a child process starts with its parent's peak memory.
    print("| Work, in a fresh process | term | smile | local |\n|---|---|---|---|")
    print(f"| Import and first price | {in_fresh_process('start')} | | |")
    print(f"| Greeks, 200 assets with 100 fixings | {' | '.join(in_fresh_process('greeks', kind) for kind in KINDS)} |")
    for trade, counts in BOOKS.items():
        for count in (10_000, 100_000):
            sizes = zip(KINDS, counts, strict=True)
            found = [in_fresh_process(kind, trade, count) if count <= most else "" for kind, most in sizes]
            print(f"| MDN_BOOK, {count:,} {trade} | {' | '.join(found)} |", flush=True)

    def line(label: str, name: str, count: int, kinds: tuple[str, ...] = KINDS, **more: Any) -> None:
        runs = {kind: partial(formula, name, kind, count, **more) for kind in kinds}
        times = [f"{float(f'{1e3 * seconds(runs[kind]):.2g}'):,g}" if kind in runs else "" for kind in KINDS]
        print(f"| {label} | {' | '.join(times)} |", flush=True)

    print("\n| Work, ms | term | smile | local |\n|---|---|---|---|")
    for count in (2, 4, 10, 50, 200):
        line(f"Call, {count} assets", "MDN_CALL", count, KINDS if count <= 50 else KINDS[:2])
    line("4 assets, 1,000 strikes", "MDN_CALL", 4, strike=[[0.5 + at / 1000] for at in range(1000)])
    line("Call, 4 assets, second engine", "MDN_CALL", 4, options="engine=simulation")
    line("Spread of 2", "MDN_CALL", 2, strike=0.0, weights=[1, -1])
    line("5 long and 5 short", "MDN_CALL", 10, strike=0.0, weights=[0.2, -0.2] * 5)
    line("Worst of 3", "MDN_CALL", 3, options="combine=worst", weights=[1] * 3)
    line("Daily average over a year, 5 assets", "MDN_CALL", 5, options="fixings=365")
    line("Greeks, 4 assets", "MDN_GREEKS", 4)
    line("Greeks, 10 assets at 3 years", "MDN_GREEKS", 10, years=3.0)
    line("Greeks, 60 assets", "MDN_GREEKS", 60, KINDS[:2])
    line("Greeks, 200 assets", "MDN_GREEKS", 200, KINDS[:1])
    line("Greeks, 100 assets with 252 fixings", "MDN_GREEKS", 100, options="fixings=252")
    for count in (3, 20):
        barrier: dict[str, Any] = {"strike": NOTE, "options": "combine=worst", "weights": [1] * count}
        line(f"Greeks of a barrier on the worst of {count}", "MDN_GREEKS", count, **barrier)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["start"]:
            report(first_price())
        case ["greeks", kind]:
            report(widest_greeks(kind))
        case [kind, trade, count]:
            report(book(kind, trade, int(count)))
        case _:
            main()
