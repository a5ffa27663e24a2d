"""One asset's fitted smiles, and its law at any maturity."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from xlmdn.arrays import Array
from xlmdn.market.smile.black import normal_density
from xlmdn.market.smile.calendar import without_calendar_arbitrage
from xlmdn.market.smile.quantiles import SCORES, blended_quantiles
from xlmdn.market.smile.quotes import Quotes
from xlmdn.market.smile.review import review
from xlmdn.market.smile.slices import Slice, fit_slices

_CHEBYSHEV_NODES = chebyshev.chebpts2(10)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, len(_CHEBYSHEV_NODES) - 1))
_PROBABILITIES = normal_density(SCORES) * (SCORES[1] - SCORES[0])


class Surface:
    """Fits `tenors`, in rising order, or raises InputError. Span i runs from slice i − 1, or from 0, to slice i.

    Holding the last smile for long enough gives arbitrage, so its quotes are refitted at twice its tenor, four
    times, and so on, as maturities need them.
    """

    def __init__(self, name: str, tenors: Sequence[Quotes]) -> None:
        merged = [_without_repeats(quotes) for quotes in tenors]
        alone = fit_slices(merged)
        self.slices = without_calendar_arbitrage(alone, merged)
        self.summary = review(name, tenors, alone, self.slices)
        self.is_flat = all(fitted.is_flat for fitted in self.slices)
        self.tenors = np.array([quotes.tenor for quotes in tenors])
        last = merged[-1]
        moved = self.slices[-1].vols(last.log_strikes) - alone[-1].vols(last.log_strikes)
        self._last_quotes = replace(last, vols=last.vols + moved)
        self._later: dict[int, Slice] = {}

    def quantiles(self, maturity: Array, vol_shift: Array, rate_shift: Array) -> Array:
        """(rows, len(SCORES)), for three arrays of (rows,)."""
        result = np.empty((len(maturity), len(SCORES)))
        spans = self._spans(maturity)
        for span in set(spans.tolist()):
            rows = spans == span
            result[rows] = self._in_span(span, maturity[rows], vol_shift[rows], rate_shift[rows])
        return result

    def interpolate(self, maturity: Array, result: Array) -> None:
        """Fill `result` with the unshifted quantiles at many rising maturities, by polynomials in √maturity."""
        spans = self._spans(maturity)
        for span in set(spans.tolist()):
            rows = slice(spans.searchsorted(span), spans.searchsorted(span, side="right"))
            start = self._slice(span - 1).tenor if span else 0.0
            self._refine(span, np.sqrt(start), np.sqrt(self._slice(span).tenor), maturity[rows], result[rows])
        result[maturity == 0] = 0.0

    def _refine(self, span: int, low: float, high: float, maturity: Array, result: Array) -> None:
        if not len(maturity):
            return
        coefficients, roots = self._polynomial(span, low, high), np.sqrt(maturity)
        if (np.abs(coefficients[-2:]) @ _PROBABILITIES).max() < 1e-7 or high - low < 0.004 * high:
            terms = chebyshev.chebvander((2 * roots - low - high) / (high - low), len(coefficients) - 1)
            np.maximum.accumulate(terms @ coefficients, axis=1, out=result)
            return
        middle = 0.5 * (low + high)
        split = roots.searchsorted(middle)
        self._refine(span, low, middle, maturity[:split], result[:split])
        self._refine(span, middle, high, maturity[split:], result[split:])

    @lru_cache(maxsize=1024)  # noqa: B019 (one bound for all surfaces, which are cached themselves)
    def _polynomial(self, span: int, low: float, high: float) -> Array:
        maturity = (low + 0.5 * (high - low) * (1 + _CHEBYSHEV_NODES)) ** 2
        return _TO_CHEBYSHEV @ self._in_span(span, maturity, np.zeros_like(maturity), np.zeros_like(maturity))

    def _spans(self, maturity: Array) -> Array:
        doublings = np.ceil(np.log2(np.maximum(maturity / self.tenors[-1], 1.0)))
        return self.tenors[:-1].searchsorted(maturity) + doublings.astype(int)

    def _slice(self, position: int) -> Slice:
        if position < len(self.slices):
            return self.slices[position]
        if position not in self._later:
            tenor = self.tenors[-1] * 2.0 ** (position + 1 - len(self.slices))
            self._later[position] = fit_slices([replace(self._last_quotes, tenor=tenor)])[0]
        return self._later[position]

    def _in_span(self, span: int, maturity: Array, vol_shift: Array, rate_shift: Array) -> Array:
        earlier, later = self._slice(max(span - 1, 0)), self._slice(span)
        start = earlier.tenor if span else 0.0
        share = np.clip((maturity - start) / (later.tenor - start), 0.0, 1.0)
        times = np.stack(((1 - share) * start, share * later.tenor))
        # A quote keeps its strike, so it slides by the move in the forward of the tenor that it was quoted for.
        slides = np.minimum([[earlier.tenor], [later.tenor]], self.tenors[-1]) * rate_shift
        return blended_quantiles((earlier, later), times[..., None], slides[..., None], vol_shift[:, None])


def _without_repeats(quotes: Quotes) -> Quotes:
    """One mean vol for each strike: a repeated quote would pass for proof that there is no noise."""
    log_strikes, group = np.unique(quotes.log_strikes, return_inverse=True)
    return Quotes(quotes.tenor, log_strikes, np.bincount(group, quotes.vols) / np.bincount(group))
