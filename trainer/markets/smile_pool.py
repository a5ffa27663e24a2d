"""A pool of fitted smiles for many baskets to share, as fitting one takes as long as labelling ten baskets."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trainer.markets import smile_quotes
from trainer.markets.smile_ranges import SmileRanges
from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.smile import SCORES, SmileQuotes, Smiles
from xlmdn.pricing.network.features.base import TOTAL_VOL

_BELL = np.exp(-0.5 * SCORES**2) / np.exp(-0.5 * SCORES**2).sum()
_ATTEMPTS = 40  # for each smile
_TOO_NARROW = "ranges: almost no smile has the shapes that the recipe allows. Widen the wings or the roughness."


class Kind(IntEnum):
    QUOTED = 0  # from a smooth model, of any asset class
    EQUITY = 1  # the same, falling with the strike
    TYPED = 2
    HEDGE = 3
    HELD = 4  # typed for a tenor well before the maturity


_CHANCES = (0.32, 0.24, 0.37, 0.07)  # of each kind in turn


class Pool(NamedTuple):
    quantiles: Array  # (smiles, scores), of log(level / forward)
    total_vols: Array  # (smiles,)
    kinds: Array  # (smiles,)
    likeness: float = 0.25  # the spread, in log total vol, of the smiles that may stand for an asset

    def pick(self, generator: Generator, kinds: Array, total_vols: Array, alike: bool) -> Array:
        """Quantiles (n, scores) with these total vols: smiles of each kind and of about that width, stretched to it.

        Some are blended with a second smile, so that no two baskets hold the same one. `alike` assets share a smile.
        """
        wanted = np.full(len(kinds), np.median(total_vols)) if alike else total_vols
        distance = (np.log(self.total_vols / wanted[:, None]) / self.likeness) ** 2 + 50 * (
            self.kinds != kinds[:, None]
        )
        luck = generator.gumbel(size=(2, 1 if alike else len(kinds), len(self.kinds)))
        places = (luck - 0.5 * distance).argmax(axis=2)
        first, second = self.quantiles[places] / self.total_vols[places, None]
        blend = np.maximum(generator.uniform(-0.5, 0.5, (luck.shape[1], 1)), 0.0)
        quantiles = (first + blend * (second - first)) * total_vols[:, None]
        return quantiles - np.log(np.exp(np.minimum(quantiles, 50.0)) @ _BELL)[:, None]


def draw_vol(generator: Generator, vols: tuple[float, float]) -> float:
    """Most often an index's or a stock's, but now and then any."""
    low, high = vols
    vol = 0.26 * np.exp(0.4 * generator.normal())
    return vol if low <= vol <= high and generator.random() < 0.8 else low * (high / low) ** generator.random()


def draw_quotes(generator: Generator, kind: Kind, vol: float, maturity: float) -> SmileQuotes:
    """Quotes whose tenors the maturity lies on, between, before or after."""
    if kind == Kind.HELD:
        return smile_quotes.draw_typed_quotes(generator, vol, min(maturity * generator.uniform(0.08, 0.8), 1.0))
    tenor = maturity * generator.choice([1.0, generator.uniform(0.25, 1), generator.uniform(1, 2)], p=(0.7, 0.2, 0.1))
    if kind == Kind.TYPED:
        return smile_quotes.draw_typed_quotes(generator, vol, tenor)
    if kind == Kind.HEDGE:
        return smile_quotes.draw_hedge_quotes(generator, vol, tenor)
    tenors = [tenor] if generator.random() < 0.9 else maturity * np.exp(generator.uniform((-0.8, 0.01), (-0.01, 0.8)))
    draw = smile_quotes.draw_equity_quotes if kind == Kind.EQUITY else smile_quotes.draw_quotes
    return draw(generator, vol, np.array(tenors))


def fit(quotes: list[SmileQuotes]) -> Smiles:
    """With no rates: they only move the forward shares, which the weights already cover."""
    return Smiles(["Asset"] * len(quotes), quotes, lambda tenors: np.zeros((len(tenors), 1)))


def _fitted(quotes: SmileQuotes, maturity: float, ranges: SmileRanges) -> Array | None:
    """The quantiles (scores,), unless no fit comes near the quotes or its shape is not allowed."""
    with np.errstate(all="ignore"):
        smiles = fit([quotes])
        quantiles = smiles.quantiles(np.array([maturity]))[0]
        if not smiles.bad_quotes and ranges.allows(quantiles).all():
            return quantiles[0]
    return None


def draw_within(generator: Generator, kind: Kind, vol: float, maturity: float, ranges: SmileRanges) -> SmileQuotes:
    """Quotes whose fit has the shapes allowed. The vol falls a little with each that has not."""
    for attempt in range(_ATTEMPTS):
        quotes = draw_quotes(generator, kind, vol * 0.93**attempt, maturity)
        if _fitted(quotes, maturity, ranges) is not None:
            return quotes
    raise InputError(_TOO_NARROW)


def draw_pool(
    generator: Generator, maturities: Array, ranges: SmileRanges, chances: Sequence[float] = _CHANCES
) -> Pool:
    """A smile for each of `maturities`."""
    quantiles, kinds = [], []
    for attempt in range(_ATTEMPTS * len(maturities)):
        kind, maturity = Kind(generator.choice(len(chances), p=chances)), maturities[attempt % len(maturities)]
        vol = draw_vol(generator, ranges.vol)
        if kind == Kind.HEDGE:
            vol, maturity = ranges.vol[1] * generator.uniform(0.3, 1), maturity * generator.uniform(0.05, 0.3)
        if (found := _fitted(draw_quotes(generator, kind, vol, maturity), maturity, ranges)) is not None:
            quantiles.append(found)
            kinds.append(kind)
        if len(kinds) == len(maturities):
            return Pool(np.array(quantiles), ranges.traits(np.array([quantiles]))[TOTAL_VOL][0], np.array(kinds))
    raise InputError(_TOO_NARROW)
