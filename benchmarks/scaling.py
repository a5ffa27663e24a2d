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


def formula(name: str, kind: str, count: int, strike: Any = 1.0, engine: str = "network") -> Any:
    import xlmdn

    # New rates would refit the smiles, which smile_fit.py times.
    rate = 0.03 if kind == "smile" else [[tenor, 0.03 + nudge()] for tenor in TENORS]
    market = [[1 / count] * count], vols(kind, count), 0.5 + nudge(), rate, 0.01, None, f"engine={engine}"
    return xlmdn.evaluate(name, strike, 1, *market)


def book(kind: str, count: int) -> float:
    """Seconds for one MDN_BOOK of calls and puts, each with its own strike, maturity and four weights."""
    import numpy as np

    import xlmdn

    generator = np.random.default_rng(1)
    terms = np.hstack((generator.uniform((0.8, 0.05), (1.2, 1), (count, 2)), generator.dirichlet([1] * 4, count)))
    rows = ([("call", "put")[at % 2], *row] for at, row in enumerate(terms.tolist()))
    trades = [["Type", "Strike", "Maturity", "A0", "A1", "A2", "A3"], *rows]
    formula("MDN_CALL", kind, 4)
    start = time.perf_counter()
    xlmdn.evaluate("MDN_BOOK", trades, vols(kind, 4), 0.5, 0.03, 0.01)
    return time.perf_counter() - start


def first_price() -> float:
    start = time.perf_counter()
    formula("MDN_CALL", "term", 4)
    return time.perf_counter() - start


def in_fresh_process(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def report(elapsed: float) -> None:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{elapsed:.3g} s, {peak / 1e6:.0f} MB")


def main() -> None:
    kinds = ("term", "local", "smile")
    # First, because a child process starts with its parent's peak memory.
    print("| Work, in a fresh process | term | local | smile |\n|---|---|---|---|")
    print(f"| Import and first price | {in_fresh_process('start')} | | |")
    for count in (10_000, 30_000, 100_000):
        print(f"| MDN_BOOK, {count:,} trades | {' | '.join(in_fresh_process(kind, count) for kind in kinds)} |")

    def line(label: str, name: str, count: int, **more: Any) -> None:
        covered = kinds if count <= 10 else kinds[:1]
        times = [f"{1e3 * seconds(partial(formula, name, kind, count, **more)):.3g}" for kind in covered]
        print(f"| {label} | {' | '.join(times + [''] * (len(kinds) - len(covered)))} |", flush=True)

    print("\n| Work, ms | term | local | smile |\n|---|---|---|---|")
    for count in (2, 4, 10, 20, 50):
        line(f"MDN_CALL, {count} assets", "MDN_CALL", count)
    for count in (100, 1000, 10_000):
        line(f"4 assets, {count:,} strikes", "MDN_CALL", 4, strike=[[0.5 + at / count] for at in range(count)])
    for count in (4, 10):
        line(f"MDN_GREEKS, {count} assets", "MDN_GREEKS", count)
    for count in (4, 10, 200):
        line(f"Simulated call, {count} assets", "MDN_CALL", count, engine="simulation")
    line("Simulated Greeks, 4 assets", "MDN_GREEKS", 4, engine="simulation")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["start"]:
            report(first_price())
        case [kind, count]:
            report(book(kind, int(count)))
        case _:
            main()
