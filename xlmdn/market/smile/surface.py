"""One asset's fitted smiles, and its law at any maturity."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
from numpy.polynomial import chebyshev

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.market.smile.black import normal_density
from xlmdn.market.smile.quantiles import SCORES, Term, blended_quantiles
from xlmdn.market.smile.quotes import WORTHLESS, Quotes
from xlmdn.market.smile.slices import Slice, held_slice
from xlmdn.market.smile.tenors import fit_tenors

_CHEBYSHEV_NODES = chebyshev.chebpts2(10)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, len(_CHEBYSHEV_NODES) - 1))
_PROBABILITIES = normal_density(SCORES) * (SCORES[1] - SCORES[0])
_SAME_DAY, _NOTICEABLE = 0.5 / 365, 0.001  # in years, and in vol
_POINTS_AT_ONCE = 2**18  # rows × scores, which bounds memory


class Surface:
    """Fits `tenors`, in rising order, and leaves out those in `gaps`. Span i runs from slice i − 1, or 0, to slice i.

    Holding the last smile for long enough gives arbitrage, so its quotes are refitted at twice its tenor, four
    times, and so on, as maturities need them.
    """

    def __init__(self, name: str, tenors: Sequence[Quotes]) -> None:
        self.slices, self._quotes, self.gaps, self.summary = fit_tenors(name, tenors)
        self.is_flat = not self.gaps and all(fitted.is_flat for fitted in self.slices)
        self.tenors = np.array([fitted.tenor for fitted in self.slices])
        self._held: dict[int, Slice] = {}
        self._elapsed, self._slides = 0.0, np.zeros(len(self.tenors))

    def later(self, years: float, slides: Array) -> "Surface":
        """The surface once the variance of this time is spent, and each tenor's log forward has moved by `slides`."""
        aged = copy(self)
        aged._elapsed, aged._slides = self._elapsed + years, self._slides + slides
        aged.gaps = [gap._replace(after=gap.after - years, before=gap.before - years) for gap in self.gaps]
        return aged

    def quantiles(self, maturity: Array, vol_shift: Array, slides: Array | None, scores: Array = SCORES) -> Array:
        """(rows, len(scores)), for two arrays of (rows,). `slides` (rows, tenors) moves each tenor's log forward."""
        result = np.empty((len(maturity), len(scores)))
        for rows in self._batches(maturity, max(_POINTS_AT_ONCE // len(scores), 1)):
            terms = self._terms(maturity[rows], None if slides is None else slides[rows])
            result[rows] = blended_quantiles(terms, vol_shift[rows, None], scores)
        return result

    def vols(self, maturity: Array, log_strikes: Array) -> Array:
        """Implied vols (rows, k). Where an option is worth nothing, the quotes that the fit passed over give them."""
        maturity = np.maximum(maturity, 1e-12)
        fitted, quoted = np.zeros((2, *log_strikes.shape))
        for smile, time, slide in self._terms(maturity, None):
            rows = np.flatnonzero(time)
            strikes = log_strikes[rows] + slide[rows]
            vols = smile.vols(strikes)
            fitted[rows] += time[rows] * vols**2
            quoted[rows] += time[rows] * self._through_far_quotes(smile, strikes, vols) ** 2
        is_worthless = log_strikes**2 > (WORTHLESS - 0.5) ** 2 * quoted
        return np.sqrt(np.maximum(np.where(is_worthless, quoted, fitted), 0.0) / maturity[:, None])

    def held_note(self, maturity: float) -> str:
        """How the smile at a maturity beyond the last tenor comes about. Empty for an earlier maturity."""
        last, quotes = self.slices[-1], self._quotes[-1]
        if maturity <= last.tenor + _SAME_DAY:
            return ""
        strikes = quotes.log_strikes[quotes.presence > 0]
        change = np.abs(self.vols(np.array([maturity]), strikes[None]) - last.vols(strikes)).max(initial=0.0)
        flattened = f", and flattened by up to {100 * change:.2g} vol points to avoid arbitrage"
        return (
            f"the smile at the last tenor, {last.tenor:.4g}Y, is held to {maturity:.4g}Y"
            f"{flattened if change > _NOTICEABLE else ''}. The price rests on that: quote a tenor at or beyond maturity"
        )

    def interpolate(self, maturity: Array, result: Array) -> None:
        """Fill `result` with the unshifted quantiles at many rising maturities, by polynomials in √maturity."""
        if self._elapsed or self._slides.any():
            result[:] = self.quantiles(maturity, np.zeros_like(maturity), None)
            return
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
        # A sharp law's quantiles are less smooth in time, and less exact at SCORES in any case.
        tolerance = 2e-6 if self._is_sharp(span) else 1e-7
        if (np.abs(coefficients[-2:]) @ _PROBABILITIES).max() < tolerance or high - low < 0.004 * high:
            terms = chebyshev.chebvander((2 * roots - low - high) / (high - low), len(coefficients) - 1)
            np.maximum.accumulate(terms @ coefficients, axis=1, out=result)
            return
        middle = 0.5 * (low + high)
        split = roots.searchsorted(middle)
        self._refine(span, low, middle, maturity[:split], result[:split])
        self._refine(span, middle, high, maturity[split:], result[split:])

    @kept
    def _polynomial(self, span: int, low: float, high: float) -> Array:
        maturity = np.minimum((low + 0.5 * (high - low) * (1 + _CHEBYSHEV_NODES)) ** 2, self._slice(span).tenor)
        unshifted = np.zeros((len(maturity), 1))
        return _TO_CHEBYSHEV @ blended_quantiles(self._terms(maturity, None), unshifted, SCORES)

    def _spans(self, maturity: Array) -> Array:
        doublings = np.ceil(np.log2(np.maximum(maturity / self.tenors[-1], 1.0)))
        return self.tenors[:-1].searchsorted(maturity) + doublings.astype(int)

    def _is_sharp(self, span: int) -> bool:
        return self._slice(span).is_sharp or self._slice(max(span - 1, 0)).is_sharp

    def _batches(self, maturity: Array, most: int) -> Iterator[Array]:
        """Positions of the maturities, so many at a time. Those in sharp spans go apart, as they take more strikes."""
        spans = self._spans(maturity + self._elapsed)
        is_sharp = np.isin(spans, list(filter(self._is_sharp, set(spans.tolist()))))
        for rows in map(np.flatnonzero, (is_sharp, ~is_sharp)):
            yield from (rows[start : start + most] for start in range(0, len(rows), most))

    def _slice(self, position: int) -> Slice:
        if position < len(self.slices):
            return self.slices[position]
        if position not in self._held:
            tenor = self.tenors[-1] * 2.0 ** (position + 1 - len(self.slices))
            self._held[position] = held_slice(self.slices[-1], self._quotes[-1], tenor)
        return self._held[position]

    def _terms(self, maturity: Array, slides: Array | None) -> list[Term]:
        slides = np.zeros((len(maturity), len(self.tenors))) if slides is None else slides
        terms = self._between(maturity + self._elapsed, slides)
        if self._elapsed:
            spent = self._between(np.full(len(maturity), self._elapsed), slides)
            terms += [term._replace(time=-term.time) for term in spent]
        return terms

    def _between(self, maturity: Array, slides: Array) -> list[Term]:
        """The slices that count. Total variance is linear between their tenors."""
        spans = self._spans(maturity)
        positions = range(max(spans.min() - 1, 0), spans.max() + 1)
        tenors = np.array([0.0, *(self._slice(position).tenor for position in positions)])
        times = (np.interp(maturity[:, None], tenors, own) for own in np.diag(tenors)[1:])
        # A quote keeps its strike, so it slides by the move in the forward of the tenor that it was quoted for.
        return [
            Term(self._slice(position), time, (self._slides + slides)[:, min(position, len(self.tenors) - 1), None])
            for position, time in zip(positions, times, strict=True)
            if time.any()
        ]

    def _through_far_quotes(self, fitted: Slice, log_strikes: Array, vols: Array) -> Array:
        """The slice's vols at these strikes, bent to pass through quotes too remote to count in full."""
        quotes = self._quotes[min(int(self.tenors.searchsorted(fitted.tenor)), len(self.tenors) - 1)]
        is_far = quotes.presence < 1
        if fitted.is_flat and not np.ptp(quotes.vols):
            return vols
        ratios = np.where(is_far, quotes.vols / fitted.vols(quotes.log_strikes), 1.0)
        return vols * np.interp(log_strikes, quotes.log_strikes, ratios)
