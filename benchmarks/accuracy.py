"""Errors of the default engine on fresh random baskets, and what signatures add. Prints Markdown tables.

usage: python benchmarks/accuracy.py [BASKETS_OF_EACH_KIND]
"""

import os
import sys
from dataclasses import replace

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from trainer.families.term import tiered_example
from trainer.recipe import load
from xlmdn.arrays import Array
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.vols import TermStructure
from xlmdn.pricing.engine import Settings, measure
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.run import measure as simulated
from xlmdn.pricing.simulation.run import simulate

SEED = 2027  # no recipe uses it
REFERENCE_SEEDS = (3, 4, 5, 6)
PROBABILITIES = ndtr(np.linspace(-3.0, 3.0, 9))[None]
LEAST_PRICE = 0.5  # basis points: relative errors are measured above it
# label: (recipe, the source of its baskets, where that is not the recipe's own mix)
KINDS: dict[str, tuple[str, Callable[[Any, np.random.Generator], Scenarios] | None]] = {
    "term": ("term", None),
    "term, wild beside calm": ("term", tiered_example),
    "local": ("local", None),
    "smile": ("smile", None),
    "worst-of and best-of": ("extreme", None),
}


def averaged(basket: Scenarios) -> Scenarios:
    """The basket with every curve flat at its average to maturity, which keeps each forward and each variance."""
    market, maturity = basket.market, basket.maturity
    rate, dividends = (
        Curve.flat(curve.integral(maturity)[0] / maturity) for curve in (market.rate, market.carry.dividends)
    )
    market = replace(market, rate=rate, carry=Carry(dividends))
    if isinstance(market.vols, TermStructure):
        market.vols = TermStructure(VolCurve.flat(np.sqrt(basket.covariance()[0].diagonal() / maturity)))
    return replace(basket, market=market)


def reference(basket: Scenarios, kind: Any, strikes: Array) -> Array:
    """Prices and their standard errors (2, strikes): the second engine's, on seeds that the default does not use."""
    values, errors, *_ = zip(*(simulated(basket, seed, kind, strikes) for seed in REFERENCE_SEEDS), strict=True)
    return np.vstack((np.mean(values, axis=0), np.linalg.norm(errors, axis=0) / len(errors)))


def errors(label: str, count: int) -> dict[str, list[Array]]:
    """Errors of out-of-the-money options in basis points of the forward, by method.

    Also the default's relative errors, and those of its probabilities.
    """
    name, source = KINDS[label]
    recipe, generator = load(name, []), np.random.default_rng(SEED)
    found: dict[str, list[Array]] = {key: [] for key in ("auto", "network", "averages", "relative", "reference", "cdf")}
    for _ in range(count):
        basket = (source or recipe.family.example)(recipe.ranges, generator).rows(slice(1))
        rough = simulate(basket, seed=2, effort=1 / 16)
        strikes, forward = rough.quantile(PROBABILITIES), rough.mean().item()
        # The unit of a worst-of or a best-of is its mean holding.
        unit = 1e4 / (basket.forwards()[basket.weights > 0].mean() if name == "extreme" else forward)
        sides: dict[Any, Array] = {"put": strikes[:, strikes[0] < forward], "call": strikes[:, strikes[0] >= forward]}
        sides = {kind: points for kind, points in sides.items() if points.size}
        prices, noise = np.hstack([reference(basket, kind, points) for kind, points in sides.items()]) * unit
        found["reference"].append(noise)
        methods = {"auto": (basket, "auto"), "network": (basket, "network")}
        if label in ("term", "local"):
            methods["averages"] = averaged(basket), "network"
        for method, (priced, engine) in methods.items():
            results = [measure(priced, Settings(engine), kind, points) for kind, points in sides.items()]
            if not results[0].refusals:
                found[method].append(np.abs(np.hstack([each.values[0] for each in results]) * unit - prices))
        below = measure(basket, Settings(), "cdf", strikes).values[0]
        found["cdf"].append(1e4 * np.abs(below - reference(basket, "cdf", strikes)[0]))
        found["relative"].append(100 * (found["auto"][-1] / prices)[prices > LEAST_PRICE])
    return found


def figures(values: list[Array]) -> str:
    return " | ".join(f"{figure:.2g}" for figure in np.quantile(np.concatenate(values), (0.5, 0.99, 1)))


@np.errstate(all="ignore")
def main(count: int) -> None:
    results = {}
    print(
        "| Baskets | Median | 99th percentile | Worst | Worst relative | "
        "Worst probability | In the network's range | Reference's worst error |"
    )
    print("|---" * 8 + "|")
    for label in KINDS:
        results[label] = found = errors(label, count)
        relative, cdf, noise = (np.concatenate(found[key]).max() for key in ("relative", "cdf", "reference"))
        rest = f"{relative:.1f}% | {cdf:.1f} | {len(found['network']) / count:.0%} | {noise:.2g}"
        print(f"| {label} | {figures(found['auto'])} | {rest} |", flush=True)
    print("\n| Vols | The network is given | Median | 99th percentile | Worst |\n|---|---|---|---|---|")
    for name in ("term", "local"):
        print(f"| {name} | signature terms | {figures(results[name]['network'])} |")
        print(f"| | curve averages alone | {figures(results[name]['averages'])} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
