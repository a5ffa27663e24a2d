"""Random books of smiles: quoted or typed by hand, with hedges and wild assets among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trainer.markets import baskets, smile_pool
from trainer.markets.smile_pool import Kind, Pool
from trainer.markets.smile_ranges import SmileRanges
from xlmdn.arrays import Array
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.market import Market
from xlmdn.pricing.scenarios import Scenarios

_ROWS = 8  # baskets of one size that are described together
_BASKETS_PER_SMILE, _LEAST_POOL, _EXAMPLE_POOL = 30, 40, 4
_TYPED_CHANCES = [{Kind.TYPED: 0.55, Kind.HELD: 0.45}.get(kind, 0.0) for kind in Kind]
_TYPED_FOR_YEARS, _UNLIKE = 0.45, 0.45  # the chance of such a basket, and that its smiles are unlike
_HEDGED, _WILD_BESIDE_CALM = 0.16, 0.08  # their chances among the others


class _Plan(NamedTuple):
    """A basket before its smiles are chosen."""

    kinds: Array  # (n,), of its smiles
    total_vols: Array  # (n,)
    correlation: Array  # (n, n)
    hedges: Array  # (n,) bool
    alike: bool  # whether all assets have one shape of smile

    def draw_shares(self, generator: Generator) -> Array:
        """Of the forward. Hedges get up to 40% of what the other assets do."""
        shares, hedges = baskets.draw_weights(generator, self.total_vols), self.hedges
        if hedges.any():
            shares[hedges] *= shares[~hedges].sum() / shares[hedges].sum() * generator.uniform(0.02, 0.4)
        return shares / shares.sum()


def _draw_plan(generator: Generator, ranges: SmileRanges, pool: Pool, count: int) -> _Plan:
    style = generator.random()
    kinds = np.full(count, generator.choice([Kind.QUOTED, Kind.EQUITY, Kind.TYPED]))
    if generator.random() < 0.25:
        kinds = generator.choice(pool.kinds, count)
    level = generator.choice(pool.total_vols[pool.kinds == kinds[0]] if kinds[0] in pool.kinds else pool.total_vols)
    total_vols = level * np.exp(generator.choice([0.03, 0.2, 0.3, 0.4, 0.6]) * generator.uniform(-2, 1.3, count))
    draw_correlation = baskets.draw_desk_correlation if generator.random() < 0.4 else baskets.draw_correlation
    correlation = draw_correlation(generator, ranges, count)
    special = np.arange(count) < generator.integers(1, count // 4 + 2)
    hedges = special & (count > 1 and style < _HEDGED)
    if hedges.any():
        kinds[hedges], total_vols[hedges] = Kind.HEDGE, level * generator.uniform(1.5, 5)
        correlation = _draw_hedged_correlation(generator, ranges, hedges)
    elif count > 1 and style < _HEDGED + _WILD_BESIDE_CALM:
        total_vols[~special] *= np.exp(generator.uniform(-3.5, -1))
    total_vols = ranges.total_vol * np.tanh((total_vols / ranges.total_vol) ** 3) ** (1 / 3)  # a soft cap
    return _Plan(kinds, total_vols, correlation, hedges, alike=not hedges.any() and generator.random() < 0.15)


def _draw_count(generator: Generator, ranges: SmileRanges) -> int:
    return min(baskets.draw_count(generator, ranges, single=0.3) for _ in range(generator.choice([1, 1, 2])))


def _draw_pool(generator: Generator, ranges: SmileRanges, size: int) -> Pool:
    maturities = baskets.draw_maturities(generator, ranges, size) * generator.choice([0.5, 1.0, 1.0], size)
    maturities = np.maximum(maturities, max(ranges.maturity[0], 1 / 365))
    return smile_pool.draw_pool(generator, maturities, ranges)


def _draw_hedged_correlation(generator: Generator, ranges: SmileRanges, hedges: Array) -> Array:
    market = np.where(hedges, -generator.uniform(0.5, 0.97), generator.uniform(0.6, 1.0, len(hedges)) ** 0.5)
    matrix = np.outer(market, market)
    np.fill_diagonal(matrix, 1.0)
    return baskets.within(ranges, matrix)


def _draw_typed_pool(generator: Generator, ranges: SmileRanges, size: int) -> Pool:
    """Typed smiles beyond a year. Their left wings give a small basket a second peak."""
    low, high = np.clip((1.0, np.inf), max(ranges.maturity[0], 1 / 365), ranges.maturity[1])
    pool = smile_pool.draw_pool(generator, generator.uniform(low, high, size), ranges, _TYPED_CHANCES)
    return pool._replace(likeness=0.1)


def _draw_typed_plan(generator: Generator, ranges: SmileRanges, pool: Pool, count: int) -> _Plan:
    """Of one market at one maturity, or of any vols and skews side by side; now and then with one correlation."""
    total_vols, is_unlike = generator.choice(pool.total_vols, count), generator.random() < _UNLIKE
    if not is_unlike:
        total_vols = total_vols[0] * np.exp(generator.choice([0.03, 0.15, 0.3]) * generator.uniform(-1.5, 1, count))
    draw_correlation = baskets.draw_desk_correlation if generator.random() < 0.85 else baskets.draw_correlation
    kinds, correlation = generator.choice(pool.kinds, count), draw_correlation(generator, ranges, count)
    if generator.random() < 0.25:
        shared = np.clip(generator.uniform(-0.25, 1.05), -1 / count, 1.0)
        correlation = baskets.within(ranges, shared + (1 - shared) * np.eye(count))
    alike = not is_unlike and generator.random() < 0.35
    return _Plan(kinds, np.minimum(total_vols, ranges.total_vol), correlation, np.zeros(count, bool), alike)


def draw_baskets(generator: Generator, ranges: SmileRanges, count: int) -> Iterator[tuple[Array, Array, Array]]:
    """Endless batches of quantiles (rows, n, scores), correlations and shares, on pools fit for `count` baskets."""
    size = max(count // _BASKETS_PER_SMILE, _LEAST_POOL)
    general, typed = _draw_pool(generator, ranges, size), _draw_typed_pool(generator, ranges, size)

    def draw_basket(assets: int) -> tuple[Array, Array, Array]:
        pool, draw_plan = (typed, _draw_typed_plan) if generator.random() < _TYPED_FOR_YEARS else (general, _draw_plan)
        plan = draw_plan(generator, ranges, pool, assets)
        quantiles = pool.pick(generator, plan.kinds, plan.total_vols, plan.alike)
        return quantiles, plan.correlation, plan.draw_shares(generator)

    while True:
        assets = _draw_count(generator, ranges)
        quantiles, correlation, shares = zip(*(draw_basket(assets) for _ in range(_ROWS)), strict=True)
        yield np.array(quantiles), np.array(correlation), np.array(shares)


def example(ranges: SmileRanges, generator: Generator) -> Scenarios:
    """Baskets of the kinds that `draw_baskets` gives, but with quotes of their own, fitted as a sheet's would be."""
    is_typed = generator.random() < _TYPED_FOR_YEARS
    draw_pool, draw_plan = (_draw_typed_pool, _draw_typed_plan) if is_typed else (_draw_pool, _draw_plan)
    plan = draw_plan(generator, ranges, draw_pool(generator, ranges, _EXAMPLE_POOL), _draw_count(generator, ranges))
    # The maturity at which the middle asset has a usual vol.
    maturity = (np.median(plan.total_vols) / smile_pool.draw_vol(generator, ranges.vol)) ** 2
    maturity = float(np.clip(maturity, max(ranges.maturity[0], 1 / 365), ranges.maturity[1]))
    vols = np.clip(plan.total_vols / maturity**0.5, *ranges.vol)
    pairs = zip(plan.kinds, vols, strict=True)
    quotes = [smile_pool.draw_within(generator, Kind(kind), vol, maturity, ranges) for kind, vol in pairs]
    count, no_rate = len(quotes), Curve.flat(np.zeros(1))
    smiles = smile_pool.fit(quotes)
    market = Market(baskets.names(count), np.ones(count), smiles, plan.correlation, no_rate, Carry(no_rate))
    return Scenarios(market, np.full(2, maturity), np.array([plan.draw_shares(generator) for _ in range(2)]))
