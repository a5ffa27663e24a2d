"""The paper's recipes, the shipped models and lognormal moment matching on the same baskets, against simulation.

    python benchmarks/paper_comparison.py [--runs DIR]

DIR holds runs of the recipes that are not shipped, as DIR/paper-term-3/model.onnx and DIR/paper-term-4/model.onnx.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from trainer.recipe import load as load_recipe
from trainer.report.comparison import Comparison, Reference, network_law
from trainer.report.findings import paper_baskets, single_rows
from xlmdn.arrays import Array
from xlmdn.pricing.engine import Settings, law_of
from xlmdn.pricing.laws.law import Law
from xlmdn.pricing.laws.mixture import Mixture
from xlmdn.pricing.measures.moments import moments
from xlmdn.pricing.network.model_file import shipped_names
from xlmdn.pricing.network.run import load
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.run import is_lognormal_sum

RECIPES = {"paper-term-2": "term", "paper-term-3": "term", "paper-term-4": "term", "paper-local": "local"}
SEED = 77

Method = Callable[[Scenarios], Law | str]


def moment_matching(basket: Scenarios) -> Law:
    """The lognormal with the basket's mean and variance: exact for term structures, simulated for local vol."""
    settings = Settings("simulation")
    # `moments` refuses a heavy tail for its kurtosis, which is not needed here.
    exact = is_lognormal_sum(basket)
    mean, deviation = (moments(basket, settings) if exact else law_of(basket, settings).moments()[0])[:2]
    return Mixture(*(np.full((1, 1, 1), value) for value in (1.0, mean, np.sqrt(np.log1p((deviation / mean) ** 2)))))


def compare(methods: dict[str, Method], baskets: list[Scenarios], effort: float) -> dict[str, list[Comparison]]:
    """Each method on the baskets that all of them cover."""
    found: dict[str, list[Comparison]] = {name: [] for name in methods}
    for basket in baskets:
        laws = {name: law for name, method in methods.items() if not isinstance(law := method(basket), str)}
        if len(laws) == len(methods):
            reference = Reference(basket, effort)
            for name, law in laws.items():
                found[name].append(reference.compare(law))
    return found


def figures(errors: list[Array], huberised: list[Array], divergences: list[float]) -> str:
    cells = [f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in np.quantile(errors, (0.5, 0.99))]
    return " | ".join((*cells, f"{np.max(huberised):.2g}", f"{np.median(divergences):.1e}", f"{max(divergences):.1e}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=Path, default=Path("runs"), metavar="DIR")
    parser.add_argument("--baskets", type=int, default=100, help="random baskets for each recipe")
    parser.add_argument("--effort", type=float, default=1.0, help="a power of 2 that scales the simulation's points")
    options = parser.parse_args()
    print("| Baskets | Method | Median, bp | 99%, bp | Worst Huberised | Median KL | Worst KL |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for name, kind in RECIPES.items():
        recipe, generator = load_recipe(name), np.random.default_rng(SEED)
        model = name if name in shipped_names() else str(options.runs / name / "model.onnx")
        methods: dict[str, Method] = {f"shipped `{kind}`": partial(network_law, load(kind))}
        if model == name or Path(model).is_file():
            methods = {f"`{name}`": partial(network_law, load(model))} | methods
        methods["moment matching"] = moment_matching
        fresh = [single_rows(recipe.family.example(recipe.ranges, generator))[0] for _ in range(options.baskets)]
        printed = [
            row
            for _, basket in paper_baskets()
            if basket.market.vols.kind == kind and basket.weights.shape[1] == recipe.ranges.assets
            for row in single_rows(basket)
        ]
        on_fresh, on_printed = (compare(methods, baskets, options.effort) for baskets in (fresh, printed))
        counts = [len(found["moment matching"]) for found in (on_fresh, on_printed)]
        label = f"{recipe.ranges.assets} assets, {kind} ({counts[0]} + {counts[1]})"
        for method in methods:
            random, paper = on_fresh[method], on_printed[method]
            cells = figures([c.errors for c in random], [c.huberised for c in paper], [c.divergence for c in paper])
            print(f"| {label} | {method} | {cells} |")
            label = ""
        noise = (
            [c.errors_noise for c in random],
            [c.huberised_noise for c in paper],
            [c.divergence_noise for c in paper],
        )
        print(f"| | *simulation noise* | {figures(*noise)} |", flush=True)


if __name__ == "__main__":
    main()
