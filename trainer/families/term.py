"""Random baskets under term-structure vols."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from trainer.families import labels, samplers
from trainer.family import Bounds, Family, Learner, Shapes, Shard
from trainer.markets import baskets
from trainer.networks.architecture import Architecture, PooledArchitecture
from trainer.networks.plain import plain_learner
from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.market import Market
from xlmdn.market.vols import TermStructure
from xlmdn.pricing.holdings import holdings_of
from xlmdn.pricing.network.features import term, term_anchors
from xlmdn.pricing.network.features.base import TOTAL_VOL, Describe
from xlmdn.pricing.network.model_file import UNHEDGED, Caution
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.factors import factor_order, square_root

_ROWS = 4  # baskets drawn on each market
_USUAL_OWN_VARIANCE = 0.1  # at which a label takes `points`
_MOST_OWN_VARIANCE = 1.3  # beyond it the labels have too few points, and are biased by several basis points


@dataclass(frozen=True)
class Ranges(baskets.BasketRanges):
    assets: tuple[int, int] = (1, 50)
    maturity: tuple[float, float] = (0.0, 5.05)
    vol: tuple[float, float] = (0.0, 1.2)  # each asset's level, before its curve is given a shape
    total_vol: float = 1.5  # the largest σ√T of any asset
    history: str = ""  # a file to bootstrap curves from

    def __post_init__(self) -> None:
        super().__post_init__()
        baskets.require_range("vol", self.vol, 0, 5)
        baskets.require_range("total_vol", (self.total_vol, self.total_vol), 0.01, 3)
        baskets.require_range("vol", (self.vol[1], self.vol[1]), 0.001, 5)


def _draw_vols(generator: Generator, ranges: Ranges, count: int) -> VolCurve:
    low, high = ranges.vol
    # Mostly ordinary vols, with a tail out to the highest.
    top = generator.choice([0.18, 0.35, 0.5, 0.5, 0.6, 1.0])
    style = generator.random()
    if style < 0.5:
        fractions = generator.uniform(0.1 if style < 0.35 else 0.0, 1, count)
    else:
        fractions = generator.uniform(0.2, 1) * np.exp(generator.uniform(0, 0.4) * generator.normal(size=count))
        if style > 0.93:
            fractions[generator.integers(count)] *= generator.uniform(1, 6)
    levels = low + (high - low) * np.minimum(top * fractions, 1.0)
    steps = generator.normal(size=(len(baskets.TENORS), count)) * generator.choice([0.0, 0.05, 0.12, 0.25, 0.5])
    shapes = np.exp(steps.cumsum(axis=0) - steps.cumsum(axis=0).mean(axis=0))
    return VolCurve(baskets.TENORS, levels * shapes, instantaneous=True)


def example(ranges: Ranges, generator: Generator) -> Scenarios:
    count = baskets.draw_count(generator, ranges, single=0.03)
    maturity = baskets.draw_maturities(generator, ranges, _ROWS)
    # Rates and dividends only move the forward shares, which the weights already cover.
    rate, dividends, vols = Curve.flat(np.array([0.03])), Curve.flat(np.array([0.01])), None
    if ranges.history:
        from trainer.markets.history import load

        rate, paid, vols = load(ranges.history).curves(generator, count, ranges.maturity[1])
        dividends = paid or dividends
    vols = vols or _draw_vols(generator, ranges, count)
    correlation = np.array([baskets.draw_correlation(generator, ranges, count) for _ in range(_ROWS)])
    market = Market(baskets.names(count), np.ones(count), TermStructure(vols), correlation[0], rate, Carry(dividends))
    scenarios = Scenarios(market, maturity, np.ones((_ROWS, count)), bumps=Bumps(correlation))
    total = np.sqrt(scenarios.covariance().diagonal(0, 1, 2))
    if total.max() > ranges.total_vol:
        scale = ranges.total_vol * generator.uniform(0.8, 1) / total.max()
        market.vols = TermStructure(VolCurve(vols.tenors, vols.quotes * scale, vols.instantaneous))
    scenarios.weights = np.array([baskets.draw_weights(generator, row) for row in total])
    return scenarios


def tiered_example(ranges: Ranges, generator: Generator) -> Scenarios:
    """Wild assets beside calm ones, weakly correlated. These are the hardest baskets, and rare by chance."""
    count = max(baskets.draw_count(generator, ranges, single=0.03) for _ in range(2))
    is_wild = np.arange(count) < generator.integers(1, max(count, 2))
    (low, high), longest = ranges.vol, ranges.maturity[1]
    wild = min(high, ranges.total_vol / longest**0.5) * generator.random() ** 0.4
    levels = np.where(is_wild, wild, wild * generator.uniform(0, 0.8) ** 2)
    vols = np.maximum(levels * generator.uniform(generator.choice([1.0, 0.85, 0.6]), 1, count), low)
    tier_sizes = np.where(is_wild, is_wild.sum(), count - is_wild.sum())
    wild_share = 0.01 + 0.94 * generator.random((_ROWS, 1)) ** 1.5
    scatter = np.exp(generator.choice([0.0, 0.2, 0.7]) * generator.normal(size=(_ROWS, count)))
    weights = np.where(is_wild, wild_share, 1 - wild_share) / tier_sizes * scatter
    return _flat(
        vols, longest, weights, [baskets.draw_weak_correlation(generator, ranges, count) for _ in range(_ROWS)]
    )


def uneven_example(ranges: Ranges, generator: Generator) -> Scenarios:
    """A few asset classes in one basket, with vols of any size, from a bond's to a coin's."""
    count = min(baskets.draw_count(generator, ranges, single=0.001) for _ in range(2))
    (low, high), longest = ranges.vol, ranges.maturity[1]
    wildest = min(high, ranges.total_vol / longest**0.5) * generator.random() ** 0.55
    ranks = np.append(0.0, generator.random(count - 1) ** generator.choice([0.5, 1.0]))
    vols = np.maximum(wildest * np.exp(-generator.uniform(0.7, 3.7) * ranks), low)
    draws = (baskets.draw_correlation, baskets.draw_weak_correlation, baskets.draw_desk_correlation)
    correlation = [draws[kind](generator, ranges, count) for kind in generator.choice(3, _ROWS, p=(0.6, 0.2, 0.2))]
    return _flat(vols, longest, np.array([baskets.draw_weights(generator, vols) for _ in range(_ROWS)]), correlation)


def _flat(vols: Array, maturity: float, weights: Array, correlation: list[Array]) -> Scenarios:
    count, vol_model, no_rate = len(vols), TermStructure(VolCurve.flat(vols)), Curve.flat(np.zeros(1))
    market = Market(baskets.names(count), np.ones(count), vol_model, correlation[0], no_rate, Carry(no_rate))
    return Scenarios(market, np.full(_ROWS, maturity), weights, bumps=Bumps(np.array(correlation)))


def _most_points(points: int) -> int:
    return min(16 * points, max(2 * points, 2**16))


def _draw_row(normals: labels.Normals, points: int, covariance: Array, shares: Array, row: int) -> tuple[Array, Array]:
    root = square_root(covariance[row])
    loadings = root @ factor_order(root, shares[row])
    # Noise comes from what the main factor leaves, and the critic would take it for the network's error.
    left = shares[row] @ (loadings[:, 1:] ** 2).sum(axis=1)
    need = points * (left / _USUAL_OWN_VARIANCE) ** 1.5 * {2: 0.125, 3: 0.5, 4: 0.5}.get(len(root), 1.0)
    count = 2 ** round(math.log2(min(max(need, points / 4, 128), _most_points(points))))
    return samplers.draw_lognormals(shares[row], loadings, normals.take(count, len(root)))


def draw(
    ranges: Ranges, generator: Generator, count: int, precise: bool, describe: Describe = term_anchors.features
) -> tuple[Shard, Bounds]:
    points = ranges.points * (labels.PRECISE_FACTOR if precise else 1)
    normals = labels.Normals(generator, _most_points(points), ranges.assets[1])
    # With a history, its own curves say which baskets matter.
    sources, chances = (example, tiered_example, uneven_example), (1, 0, 0) if ranges.history else (0.6, 0.13, 0.27)

    def batches() -> Iterator[labels.Labelled]:
        while True:
            scenarios = sources[generator.choice(len(sources), p=chances)](ranges, generator)
            holdings = holdings_of(scenarios)
            features = describe(holdings, shares := holdings.shares())
            strikes = labels.draw_strikes(generator, features)
            draw_row = partial(_draw_row, normals, points, holdings.covariance, shares)
            yield features, strikes, labels.label_rows(strikes, draw_row)

    return labels.gather(batches(), count)


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    low, high = seen[TOTAL_VOL]
    # The law tends to a normal as vols fall, so a model that has seen very small vols covers 0 too.
    total_vol = [0.0 if low < 0.02 * high else low, math.ceil(100 * high) / 100]
    bounds = {**ranges.bounds(), TOTAL_VOL: total_vol, term.OWN_VARIANCE: [0.0, _MOST_OWN_VARIANCE]}
    # Maturity reaches the network only through σ√T, and a recipe this long has met every value of that.
    if ranges.maturity[1] >= 5:
        bounds["the maturity in years"] = [ranges.maturity[0], max(ranges.maturity[1], 10.05)]
    return bounds


def learner(architecture: Architecture, shapes: Shapes) -> Learner:
    from trainer.networks.anchored import AnchoredNetwork  # late, so that generating data does not load torch

    return AnchoredNetwork(architecture, shapes, term_anchors.LEVELS)


_CAUTION = Caution(least_price=20.0, shape_error=0.3, greeks_error=0.3)
FAMILY = Family("term-2", Ranges, Architecture, draw, trained_range, learner, example, UNHEDGED, _CAUTION)
FIRST_FAMILY = replace(
    FAMILY,
    features="term-1",
    architecture=PooledArchitecture,
    draw=partial(draw, describe=term.features),
    learner=plain_learner,
)
