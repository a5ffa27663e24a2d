"""How far the default Greeks could jump if the engine changed, on fresh random baskets. Prints a Markdown table.

usage: python benchmarks/greek_gaps.py [BASKETS_OF_EACH_KIND]
"""

import os
import sys
from dataclasses import replace

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from scipy.special import ndtr

from trainer.recipe import load
from xlmdn.arrays import Array
from xlmdn.pricing.engine import Settings, decide, law_of
from xlmdn.pricing.measures.greeks import greeks
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.average import RegularAverage

SEED = 2028  # no recipe uses it
# label: (recipe, fixings, the engine that is held against the second)
KINDS = {
    "term": ("term", 0, "auto"),
    "term, 12 fixings": ("term", 12, "auto"),
    "local": ("local", 0, "auto"),
    "worst-of and best-of, with `engine=network`": ("extreme", 0, "network"),
    "smile, with `engine=network`": ("smile", 0, "network"),
}


def gaps(basket: Scenarios, score: float, settings: Settings) -> Array:
    """The largest between the engines, for a call at this normal score: of spot × delta in basis points, of spot² ×
    gamma as a percentage of the largest, and of the other Greeks in basis points."""
    call = Payoff.option("call", law_of(basket, settings).quantile(ndtr([[score]])).item())
    network, second = (greeks(basket, each, call) for each in (settings, Settings("simulation")))
    spots = np.append(basket.spots, basket.underlying.level((basket.weights * basket.spots).T))
    unit = 1e4 / (basket.forwards().sum() if basket.underlying.kind == "sum" else basket.forwards().mean())
    delta, gamma, *others = (np.abs(np.array(one) - other) for one, other in zip(network, second, strict=True))
    relative = (gamma * spots**2).max() / np.abs(second.gamma * spots**2).max()
    return np.array([unit * (delta * spots).max(), 100 * relative, unit * max(map(np.max, others))])


def row(label: str, count: int) -> str:
    name, fixings, engine = KINDS[label]
    recipe, generator, found = load(name, []), np.random.default_rng(SEED), []
    for _ in range(count):
        basket = recipe.family.example(recipe.ranges, generator).rows(slice(1)).held()
        basket = replace(basket, underlying=RegularAverage(fixings)) if fixings else basket
        prediction, score = decide(basket, Settings()), generator.uniform(-2, 2)
        if not prediction.outside and (engine == "network" or not prediction.doubts_greeks):
            found.append(gaps(basket, score, Settings(engine)))
    deltas, gammas, others = np.array(found).T
    figures = *np.quantile(deltas, (0.5, 0.99, 1)), *np.quantile(gammas, (0.99,)), others.max()
    return f"| {label} | {len(found) / count:.0%} | {' | '.join(f'{figure:.2g}' for figure in figures)} |"


@np.errstate(all="ignore")
def main(count: int) -> None:
    print("| Baskets | From the network | Delta, median | 99th percentile | Worst |", end="")
    print(" Gamma, 99th percentile, % | Other Greeks, worst |\n" + "|---" * 7 + "|")
    for label in KINDS:
        print(row(label, count), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
