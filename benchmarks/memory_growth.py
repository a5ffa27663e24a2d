"""Show that 100,000 calls with changing inputs do not grow the pricing process's memory.

python benchmarks/memory_growth.py
"""

import sys

import numpy as np
import psutil

from xlmdn import CellError
from xlmdn.formulas import evaluate_cell

CALLS = 100_000
WARM_UP = 50_000  # fills the bounded caches but that of the second engine, which few of these calls reach
REPORTS = 5
ALLOWED_MEGABYTES = 2.0


def make_calls(count: int, generator: np.random.Generator) -> None:
    """Every range and cell address is new. One call in 20 is refused, so that the log of refusals is used too."""
    for number in range(count):
        assets = int(generator.integers(2, 7))
        vols = generator.uniform(0.1, 0.35, assets)
        refused = number % 20 == 0
        arguments = [
            generator.uniform(0.8, 1.2),
            generator.uniform(0.1, 3),
            [generator.dirichlet(np.ones(assets)).tolist()],
            [["6M", *(vols * (-1 if refused else 1)).tolist()], ["2Y", *(vols * (-1 if refused else 1.1)).tolist()]],
            generator.uniform(0, 0.9),
            [["3M", generator.uniform(0, 0.05)], ["1Y", 0.03], ["5Y", f"{generator.uniform(0, 5):.6f}%"]],
        ]
        result = evaluate_cell("MDN_CALL", arguments, f"Sheet1!A{generator.integers(1, 1_000_000)}")
        if isinstance(result, CellError) != refused:
            sys.exit(f"Unexpected result for {arguments}: {result}")


def main() -> int:
    generator, process = np.random.default_rng(0), psutil.Process()
    make_calls(WARM_UP, generator)
    start = now = process.memory_info().rss / 1e6
    print(f"| Calls after {WARM_UP:,} to warm up | Resident memory, MB |\n|---|---|\n| 0 | {start:.1f} |")
    for report in range(1, REPORTS + 1):
        make_calls(CALLS // REPORTS, generator)
        now = process.memory_info().rss / 1e6
        print(f"| {report * CALLS // REPORTS:,} | {now:.1f} |", flush=True)
    print(f"\nGrowth: {now - start:.1f} MB (target: under {ALLOWED_MEGABYTES:g})")
    return 0 if now - start < ALLOWED_MEGABYTES else 1


if __name__ == "__main__":
    sys.exit(main())
