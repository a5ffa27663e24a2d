"""Random baskets under term-structure vols."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from trainer.families import labels, markets
from trainer.families.architecture import Architecture, learner
from trainer.family import Bounds, Family, Shard
from xlmdn.arrays import Array
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.scenarios import Market, Scenarios
from xlmdn.market.vols import TermStructure
from xlmdn.pricing import term
from xlmdn.pricing.features import TOTAL_VOL
from xlmdn.pricing.sampling import factor_order, square_root

_ROWS = 4  # baskets drawn on each market


@dataclass(frozen=True)
class Ranges(markets.BasketRanges):
    assets: tuple[int, int] = (1, 50)
    maturity: tuple[float, float] = (0.0, 5.05)
    vol: tuple[float, float] = (0.0, 1.2)  # each asset's level, before its curve is given a shape
    total_vol: float = 1.5  # the largest σ√T of any asset
    history: str = ""  # a file to bootstrap curves from

    def __post_init__(self) -> None:
        super().__post_init__()
        markets.require_range("vol", self.vol, 0, 5)
        markets.require_range("total_vol", (self.total_vol, self.total_vol), 0.01, 3)
        markets.require_range("vol", (self.vol[1], self.vol[1]), 0.001, 5)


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
    steps = generator.normal(size=(len(markets.TENORS), count)) * generator.choice([0.0, 0.05, 0.12, 0.25, 0.5])
    shapes = np.exp(steps.cumsum(axis=0) - steps.cumsum(axis=0).mean(axis=0))
    return VolCurve(markets.TENORS, levels * shapes, instantaneous=True)


def example(ranges: Ranges, generator: Generator) -> Scenarios:
    count = markets.draw_count(generator, ranges, single=0.03)
    maturity = markets.draw_maturities(generator, ranges, _ROWS)
    # Rates and dividends only move the forward shares, which the weights already cover.
    rate, dividends, vols = Curve.flat(np.array([0.03])), Curve.flat(np.array([0.01])), None
    if ranges.history:
        from trainer.history import load

        rate, paid, vols = load(ranges.history).curves(generator, count, ranges.maturity[1])
        dividends = paid or dividends
    vols = vols or _draw_vols(generator, ranges, count)
    correlation = np.array([markets.draw_correlation(generator, ranges, count) for _ in range(_ROWS)])
    market = Market(markets.names(count), np.ones(count), TermStructure(vols), correlation[0], rate, dividends)
    scenarios = Scenarios(market, maturity, np.ones((_ROWS, count)), correlation)
    total = np.sqrt(term.covariance(scenarios).diagonal(0, 1, 2))
    if total.max() > ranges.total_vol:
        scale = ranges.total_vol * generator.uniform(0.8, 1) / total.max()
        market.vols = TermStructure(VolCurve(vols.tenors, vols.quotes * scale, vols.instantaneous))
    scenarios.weights = np.array([markets.draw_weights(generator, row) for row in total])
    return scenarios


def _draw_row(normals: labels.Normals, points: int, covariance: Array, shares: Array, row: int) -> tuple[Array, Array]:
    root = square_root(covariance[row])
    loadings = root @ factor_order(root, shares[row])
    # Noise comes from what the main factor leaves, so the points go where that is large.
    left = shares[row] @ (loadings[:, 1:] ** 2).sum(axis=1)
    doublings = int(np.searchsorted([0.005, 0.04, 0.15], left)) - 2 - (len(root) <= 2) - (len(root) <= 4)
    sampler = term.lognormal_sampler(shares[row], loadings)
    return sampler.draw(normals.take(max(int(points * 2.0**doublings), 128), len(root)))


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    points = ranges.points * (labels.PRECISE_FACTOR if precise else 1)
    normals = labels.Normals(generator, 2 * points, ranges.assets[1])

    def batches() -> Iterator[labels.Labelled]:
        while True:
            scenarios = example(ranges, generator)
            shares = labels.forward_shares(scenarios)
            features = term.features(scenarios, shares)
            strikes = labels.draw_strikes(generator, features)
            draw_row = partial(_draw_row, normals, points, term.covariance(scenarios), shares)
            yield features, strikes, labels.label_rows(strikes, draw_row)

    return labels.gather(batches(), count)


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    low, high = seen[TOTAL_VOL]
    # The law tends to a normal as vols fall, so a model that has seen very small vols covers 0 too.
    return {**ranges.bounds(), TOTAL_VOL: [0.0 if low < 0.02 * high else low, math.ceil(100 * high) / 100]}


FAMILY = Family("term-1", Ranges, Architecture, draw, trained_range, learner, example)
