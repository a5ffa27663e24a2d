"""Which engine prices baskets of typed five-point smiles, how well and how fast. Prints a Markdown table.

usage: python benchmarks/typed_smiles.py
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from timing import nudge, seconds

import xlmdn
from xlmdn.arrays import Array
from xlmdn.errors import InputError

MONEYNESS = (0.8, 0.9, 1.0, 1.1, 1.2)
SMILES = (
    (30, 27, 25, 24, 23.5),
    (24, 22, 20, 19, 19),
    (26, 22.5, 19, 16.5, 15.5),
    (35, 29, 24, 21, 20),
    (46, 42, 40, 39, 39.5),
    (11, 10, 9.5, 9.8, 10.6),
    (33, 32, 32, 34, 37),
)
MATURITIES, SIZES = (1, 2, 3, 4, 5, 6), (2, 4, 10, 50)
STRIKES = [np.linspace(0.3, 2.0, 35).tolist()]


def market(smile: tuple[float, ...], tenor: int, maturity: int, assets: int) -> tuple[Any, ...]:
    """Equal weights, a correlation of 0.5, and vols from 5% below to 5% above those of the smile."""
    scales = np.resize([1.0, 1.05, 0.95], assets)
    rows = [[f"A{asset}", tenor, *(np.array(smile) * scale / 100).tolist()] for asset, scale in enumerate(scales)]
    return maturity, [[1 / assets] * assets], [["Asset", "Tenor", *MONEYNESS], *rows], 0.5, 0.03, 0.02, None


def puts(engine: str, basket: tuple[Any, ...], strikes: Any = STRIKES) -> Array:
    return np.ravel(xlmdn.evaluate("MDN_PUT", strikes, *basket, f"engine={engine}"))


def trial(basket: tuple[Any, ...]) -> tuple[bool, float, float]:
    """Whether the network takes the basket; if so, its worst error in basis points; and one price's milliseconds."""
    is_network = ["Engine", "network"] in xlmdn.evaluate("MDN_EXPLAIN", *basket)
    elapsed = seconds(lambda: puts("auto", (*basket[:3], basket[3] + nudge(), *basket[4:]), 1.01), budget=0.0)
    error = np.abs(puts("auto", basket) - puts("simulation", basket)).max() if is_network else np.nan
    return is_network, 1e4 * error, 1e3 * elapsed


def main() -> None:
    print("| Smile |", " | ".join(f"{maturity}Y" for maturity in MATURITIES), "|\n" + "|---" * 7 + "|")
    every = []
    for smile in SMILES:
        counts = []
        for maturity in MATURITIES:
            trials = []
            for tenor, size in product({1, maturity}, SIZES):
                with suppress(InputError):  # a steep smile is an arbitrage at a long tenor
                    trials.append(trial(market(smile, tenor, maturity, size)))
            counts.append(f"{sum(is_network for is_network, _, _ in trials)} of {len(trials)}")
            every += trials
        print(f"| {', '.join(map(str, smile))} | {' | '.join(counts)} |", flush=True)
    on_network, errors, times = np.array(every).T
    errors, taken = errors[on_network > 0], on_network > 0
    print(f"\nThe network's worst error on a basket: median {np.median(errors):.2f} bp, at most {errors.max():.2f}")
    for engine, theirs in (("network", times[taken]), ("second engine", times[~taken])):
        print(f"One price on the {engine}: median {np.median(theirs):.1f} ms, at most {theirs.max():.0f}")


if __name__ == "__main__":
    main()
