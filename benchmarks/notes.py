"""Notes beside ORE, on one core and on all, and at ten times the usual size. Prints Markdown tables.

ORE prices the same worst-of-three from its own script, in a process of its own. Needs Linux, for the count of cores.
"""

import os
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from timing import nudge, seconds

import xlmdn

VOLS = (0.2, 0.25, 0.3)
COUPONS = "Coupon p.a.=8%; Coupon barrier=70%; Barrier=60%"
PHOENIX = f"Every=3M; {COUPONS}; Memory=yes; Autocall=100%"


def smiles(vols: tuple[float, ...]) -> list[list[Any]]:
    """An SSVI surface for each asset (Gatheral and Jacquier, 2014)."""
    tenors, scores = (axis.ravel() for axis in np.meshgrid([0.25, 0.5, 1, 2, 3], np.linspace(-5, 2.5, 13)))
    rows: list[list[Any]] = [["Asset", "Tenor", "Moneyness", "Vol"]]
    for asset, vol in enumerate(vols):
        skew = 0.9 * scores / np.sqrt(1 + vol**2 * tenors)
        implied = vol * np.sqrt((1 - 0.65 * skew + np.sqrt(skew**2 - 1.3 * skew + 1)) / 2)
        strikes = np.exp(scores * vol * tenors**0.5 + 0.01 * tenors)
        rows += [[f"A{asset}", *row] for row in np.column_stack((tenors, strikes, implied)).tolist()]
    return rows


def note(
    terms: str, vols: Any = (VOLS,), name: str = "MDN_NOTE", options: str = "", years: float = 3.0, count: int = 3
) -> Any:
    market = [[1.0] * count], vols, 0.5 + nudge(), 0.03, 0.02, None, f"combine=worst; {options}"
    return xlmdn.evaluate(name, terms, years, *market)


def ore(paths: int, steps_a_year: int, model: str) -> tuple[float, float]:
    command = [sys.executable, str(Path(__file__).with_name("ore_note.py")), model, str(paths), str(steps_a_year)]
    value, taken = subprocess.check_output(command, text=True).split()[-2:]
    return float(value), float(taken)


def on_cores(count: int, run: Callable[[], object]) -> float:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        return seconds(run, budget=1.0)
    finally:
        os.sched_setaffinity(0, allowed)


def speed() -> None:
    quotes, cores = smiles(VOLS), len(os.sched_getaffinity(0))
    runs: dict[str, Callable[[], Any]] = {
        "flat vols": lambda: note(PHOENIX),
        "flat vols, tolerance=0.5bp": lambda: note(PHOENIX, options="tolerance=0.5bp"),
        "smiles": lambda: note(PHOENIX, quotes),
        "smiles, fitted anew": lambda: note(PHOENIX, smiles(tuple(vol + 1e4 * nudge() for vol in VOLS))),
        "a daily barrier": lambda: note(f"{PHOENIX}; Watch=daily"),
        "an issuer's call": lambda: note(f"Every=3M; {COUPONS}; Issuer call=yes"),
        "Greeks, flat vols": lambda: note(PHOENIX, name="MDN_GREEKS")[-1][1],
        "Greeks, smiles": lambda: note(PHOENIX, quotes, "MDN_GREEKS")[-1][1],
    }
    print(f"| Note | Value or delta | One core, ms | {cores} cores, ms |\n|---|---|---|---|")
    for label, run in runs.items():
        print(f"| {label} | {run():.4f} | {1e3 * on_cores(1, run):.1f} | {1e3 * on_cores(cores, run):.1f} |")
    for label, settings in {"flat vols": (65_536, 4, "flat"), "local vol": (16_384, 208, "smiles")}.items():
        value, taken = ore(*settings)
        print(f"| ORE, {label}, {settings[0]:,} paths | {value:.4f} | {1e3 * taken:.0f} | |")


def growth() -> None:
    print("\n| Dates | Assets | Paths | Processor time, s | ns per path, date and asset | Peak memory so far, MB |")
    print("|---|---|---|---|---|---|")
    note(PHOENIX)  # loads the kernels
    sizes = (3, 3, 3, 1), (3, 3, 3, 0.2), (1, 10, 3, 1), (3, 3, 20, 1), (1, 41, 20, 10)
    for months, years, count, tolerance in sizes:
        terms, start = PHOENIX.replace("3M", f"{months}M"), time.process_time()
        market = [[1.0] * count], 0.25, 0.5, 0.03, 0.02, None, f"combine=worst; tolerance={tolerance}bp"
        rows = dict(xlmdn.evaluate("MDN_EXPLAIN", years, *market, None, None, terms))
        taken, dates = time.process_time() - start, 12 * years // months
        paths = int(re.findall(r"([\d,]+) Sobol", rows["Model"])[0].replace(",", ""))
        each, peak = taken / (paths * dates * count), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {dates} | {count} | {paths:,} | {taken:.2f} | {1e9 * each:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    speed()
    growth()
