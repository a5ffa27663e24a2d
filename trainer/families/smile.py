"""Family smile: baskets of up to 10 quoted smiles, on the features smile-1."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numba import njit
from numpy.random import Generator

from trainer.families import labels, samplers
from trainer.family import Bounds, Family, Shard
from trainer.markets import baskets
from trainer.markets.smile_quotes import draw_quotes
from trainer.markets.smile_ranges import SmileRanges as Ranges
from trainer.networks.architecture import PooledArchitecture
from trainer.networks.plain import plain_learner
from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.bumps import Bumps
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.market import Market
from xlmdn.market.smile import Smiles
from xlmdn.pricing.holdings import holdings_of
from xlmdn.pricing.network.features import smile
from xlmdn.pricing.network.model_file import UNHEDGED
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.smile_tables import level_table, marginals

_ROWS = 3  # baskets drawn on each market
_POOL, _MARKETS_PER_POOL = 12, 50  # fitting is slow, so many markets pick their assets from one pool
_ATTEMPTS = 2_000
_NO_RATE = Curve.flat(np.zeros(1))  # rates only move the forward shares, which the weights already cover


def _draw_pool(generator: Generator, ranges: Ranges) -> tuple[Smiles, float]:
    """Fitted assets, and a maturity that lies on, between, before or after their tenors."""
    maturity = max(float(baskets.draw_maturities(generator, ranges, 1)[0]), 1 / 365)
    low, high = ranges.vol
    top = min(low + (high - low) * generator.choice([0.2, 0.4, 0.5, 0.6, 1.0]), ranges.total_vol / maturity**0.5)
    quotes = []
    for _ in range(_ATTEMPTS):
        earlier, later = maturity * np.exp(generator.uniform((-0.8, 0.01), (-0.01, 0.8)))
        tenors = ([maturity], [earlier, later], [later], [earlier])[generator.choice(4, p=(0.6, 0.26, 0.08, 0.06))]
        drawn = draw_quotes(generator, generator.uniform(min(max(low, 0.2 * top), top), top), np.array(tenors))
        with suppress(InputError):  # noisy quotes that no fit comes near
            found = smile.traits(Smiles(["Asset"], [drawn], _NO_RATE.integral).quantiles(np.array([maturity])))
            if all(least <= found[name].item() <= most for name, (least, most) in ranges.shapes().items()):
                quotes.append(drawn)
        if len(quotes) == _POOL:
            return Smiles(["Asset"] * _POOL, quotes, _NO_RATE.integral), maturity
    raise InputError("ranges: almost no smile has the shapes that the recipe allows. Widen the wings or the roughness.")


def _draw_baskets(generator: Generator, ranges: Ranges, pool: Smiles, maturity: float) -> Scenarios:
    count = baskets.draw_count(generator, ranges, single=0.35)
    # Assets of one class have alike smiles, so some baskets repeat a few.
    kinds = generator.permutation(_POOL)[: _POOL if generator.random() < 0.8 else generator.integers(1, 4)]
    smiles = pool.select(np.resize(kinds, count))
    correlation = np.array([baskets.draw_correlation(generator, ranges, count) for _ in range(_ROWS)])
    market = Market(baskets.names(count), np.ones(count), smiles, correlation[0], _NO_RATE, Carry(_NO_RATE))
    rows = _ROWS if count > 1 else 1
    scenarios = Scenarios(market, np.full(rows, maturity), np.ones((rows, count)), bumps=Bumps(correlation[:rows]))
    vols = np.sqrt(scenarios.covariance()[0].diagonal())
    scenarios.weights = np.array([baskets.draw_weights(generator, vols) for _ in range(rows)])
    return scenarios


def example(ranges: Ranges, generator: Generator) -> Scenarios:
    pool, maturity = _draw_pool(generator, ranges)
    return _draw_baskets(generator, ranges, pool, maturity)


@njit(fastmath=True)
def compiled_levels(table: Array, starts: Array, steps: Array) -> Array:
    """`samplers.basket_levels`, compiled."""
    levels = np.zeros((starts.shape[1], steps.shape[1]))
    last = table.shape[1] - 1.001
    for point in range(starts.shape[1]):
        for asset in range(len(table)):
            values, start = table[asset], starts[asset, point]
            for node in range(steps.shape[1]):
                place = min(max(start + steps[asset, node], 0.0), last)
                cell = np.uint32(place)
                levels[point, node] += values[cell] + (place - cell) * (values[cell + np.uint32(1)] - values[cell])
    return levels


def _draw_row(normals: labels.Normals, points: int, tables: Array, correlation: Array, row: int) -> tuple[Array, Array]:
    count = tables.shape[1]
    drawn = normals.take(points // (2 if count <= 3 else 1), count)
    return samplers.draw_copula(tables[row], correlation[row], drawn, compiled_levels)


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    points = ranges.points * (labels.PRECISE_FACTOR if precise else 1)
    normals = labels.Normals(generator, points, ranges.assets[1])

    def batches() -> Iterator[labels.Labelled]:
        while True:
            pool, maturity = _draw_pool(generator, ranges)
            for _ in range(_MARKETS_PER_POOL // (10 if precise else 1)):
                scenarios = _draw_baskets(generator, ranges, pool, maturity)
                holdings = holdings_of(scenarios)
                shares, (quantiles, correlation) = holdings.shares(), marginals(holdings)
                features = smile.features_from(holdings, shares, quantiles, correlation)
                strikes = labels.draw_strikes(generator, features)
                tables = shares[..., None] * level_table(quantiles[0])
                draw_row = partial(_draw_row, normals, points, tables, correlation)
                yield features, strikes, labels.label_rows(strikes, draw_row)

    return labels.gather(batches(), count)


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    return ranges.bounds() | ranges.shapes()


FAMILY = Family("smile-1", Ranges, PooledArchitecture, draw, trained_range, plain_learner, example, UNHEDGED)
