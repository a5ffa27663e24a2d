"""A desk's book of options and notes on 30 smiles: its values, risk and scenarios. Prints Markdown tables.

Each row runs in a fresh process, after a small book has loaded the kernels and fitted the smiles. It needs Linux, to
choose the cores. Run it on a quiet machine.
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from timing import nudge

import xlmdn

Trade = dict[str, Any]
NAMES = [f"A{at}" for at in range(30)]
TERMS = {"Every": "3M", "Coupon p.a.": 0.08, "Coupon barrier": 0.7, "Autocall": 1.0, "Barrier": 0.6}
SHOCKS = [["Spot", "Vol"], *([spot, vol] for spot in (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2) for vol in (-0.03, 0.0, 0.05))]


def smiles() -> list[list[Any]]:
    """Quotes on an SSVI surface for each name."""
    rows: list[list[Any]] = [["Asset", "Tenor", "Moneyness", "Vol"]]
    for name, level in zip(NAMES, np.linspace(0.18, 0.35, len(NAMES)).tolist(), strict=True):
        for years in (0.5, 1.0, 2.0, 3.0):
            for score in np.linspace(-3.5, 2.0, 12).tolist():
                x = 0.8 * score
                vol = level * ((1 - 0.6 * x + ((x - 0.6) ** 2 + 0.64) ** 0.5) / 2) ** 0.5
                rows.append([name, years, float(np.exp(score * level * years**0.5)), vol])
    return rows


def trades(count: int, names: list[str], kinds: tuple[str, ...], seed: int = 0) -> list[Trade]:
    """Of these kinds in turn, each on three of the names."""
    generator, rows = np.random.default_rng(seed), []
    for row in range(count):
        held, kind = (
            "; ".join(names[at] for at in generator.choice(len(names), 3, replace=False)),
            kinds[row % len(kinds)],
        )
        trade: Trade = {
            "Type": "put",
            "Underlying": held,
            "Combine": "sum" if kind in ("basket", "average") else "worst",
        }
        if kind == "note":
            life, age = int(generator.integers(4, 13)) / 4, generator.uniform(0, 0.5)  # so each has its own dates
            initial = "; ".join(f"{level:.3f}" for level in generator.uniform(0.9, 1.15, 3))
            trade |= {"Type": "note", "Start": -age, "Maturity": life - age, "Initial": initial, **TERMS}
        else:
            trade |= {"Strike": generator.uniform(0.7, 1.05), "Maturity": generator.uniform(0.5, 3)}
        rows.append(trade | {"Fixings": 12.0} if kind == "average" else trade)
    return rows


def timed(run: Callable[[], object]) -> list[float]:
    """Seconds on the clock and of the processor, and the process's peak memory in MB."""
    start, used = time.perf_counter(), time.process_time()
    run()
    return [time.perf_counter() - start, time.process_time() - used, resource.getrusage(0).ru_maxrss / 1024]


def desk(work: str, scale: int) -> list[float]:
    """200 options and 50 notes, times `scale`."""
    vols, mix = smiles(), ("basket", "worst", "basket", "worst", "note")

    def call(name: str, *first: Any) -> Any:
        return xlmdn.evaluate(name, *first, vols, 0.5 + nudge(), 0.03, 0.02)

    def one_by_one() -> None:
        for trade in book:
            names = trade["Underlying"].split("; ")
            own = [vols[0], *(row for row in vols if row[0] in names)]  # so that reading the others costs nothing
            market = own, 0.5, 0.03, 0.02, [[name, 1.0] for name in names], f"combine={trade['Combine']}"
            if trade["Type"] == "note":
                initial = [["Asset", "Initial"], *zip(names, trade["Initial"].split("; "), strict=True)]
                xlmdn.evaluate("MDN_NOTE", TERMS | {"Start": trade["Start"]}, trade["Maturity"], initial, *market)
            else:
                weights = [[name, 1 / 3 if trade["Combine"] == "sum" else 1.0] for name in names]
                xlmdn.evaluate("MDN_PUT", trade["Strike"], trade["Maturity"], weights, *market)

    call("MDN_BOOK", [{"Type": "call", "Underlying": name, "Strike": 1.0, "Maturity": 1.0} for name in NAMES])
    call("MDN_RISK", trades(5, NAMES, mix, seed=1))
    book = trades(250 * scale, NAMES, mix)
    if work == "one by one":
        return timed(one_by_one)
    return timed(lambda: call(work, *[SHOCKS] * (work == "MDN_SCENARIOS"), book))


def spanning(kind: str, count: int, names: int) -> list[float]:
    """MDN_BOOK on flat vols."""
    listed = [f"A{at}" for at in range(names)]
    vols = [[name, 0.2 + 0.1 * at / names] for at, name in enumerate(listed)]
    book = trades(count, listed, (kind,))
    rows = [list(book[0]), *(list(trade.values()) for trade in book)]
    xlmdn.evaluate("MDN_BOOK", rows[:20], vols, 0.5, 0.03)
    return timed(lambda: xlmdn.evaluate("MDN_BOOK", rows, vols, 0.5, 0.03))


def line(label: str, cores: int, *job: Any) -> None:
    output = subprocess.check_output([sys.executable, __file__, json.dumps([cores, *job])])
    clock, processor, memory = json.loads(output)
    print(f"| {label} | {cores} | {clock:.2f} | {processor:.2f} | {memory:.0f} |", flush=True)


def main() -> None:
    print("| Work | Cores | Seconds | Processor seconds | Peak MB |\n|---|---|---|---|---|")
    line("200 options and 50 notes, one by one", 1, "desk", "one by one", 1)
    for work in ("MDN_BOOK", "MDN_RISK", "MDN_SCENARIOS"):
        for cores in (1, 2):
            line(work + f", {len(SHOCKS) - 1} shocks" * (work == "MDN_SCENARIOS"), cores, "desk", work, 1)
    line("MDN_BOOK, ten times the trades", 1, "desk", "MDN_BOOK", 10)
    for kind, count in (("average", 1000), ("basket", 100_000)):
        for names in (3, 20, 2000):
            line(f"{count:,} {kind}s on flat vols, over {names:,} names", 1, "spanning", kind, count, names)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        cores, job, *arguments = json.loads(sys.argv[1])
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
        print(json.dumps(desk(*arguments) if job == "desk" else spanning(*arguments)))
