"""Rate, dividend and vol curves, and the instantaneous paths that they imply."""

from typing import Self

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.signature import Path, area

_ANY_TENOR = np.ones(1)
_ZERO, _FOREVER = np.zeros(1), np.full(1, np.inf)


class Curve:
    """Continuously compounded zero rates or yields by tenor, a column per asset (or one column for all).

    Quoted curves have r·t linear between tenors and a flat quote outside them. Instantaneous curves have r(t)
    linear between tenors and flat outside. `tenors` (k,) are years, rising from 0 or more; `quotes` (k, columns)
    are fractions. With `gaps`, quotes may be NaN as long as each column has one.
    """

    __slots__ = ("instantaneous", "path", "quotes", "tenors")

    def __init__(self, tenors: Array, quotes: Array, instantaneous: bool = False, gaps: bool = False) -> None:
        self.instantaneous = instantaneous
        if gaps:
            quotes = np.stack([self._fill(tenors, column) for column in quotes.T], axis=1)
        if not instantaneous and len(tenors) > 1 and tenors[0] == 0:
            tenors, quotes = tenors[1:], quotes[1:]  # an average over no time constrains nothing
        self.tenors, self.quotes = tenors, quotes
        self.path = self.path_of(quotes)

    @classmethod
    def flat(cls, quotes: Array) -> Self:
        """One quote per column, (columns,), at every tenor."""
        return cls(_ANY_TENOR, quotes[None])

    def integral(self, maturity: Array) -> Array:
        """The integral of the instantaneous curve up to each maturity: (maturities, columns)."""
        return area(self.path, maturity)

    def select(self, assets: Array) -> Self:
        """The same curve for the assets at these positions."""
        if self.quotes.shape[1] == 1:
            return self
        return type(self)(self.tenors, self.quotes[:, assets], self.instantaneous)

    def path_of(self, quotes: Array) -> Path:
        """The instantaneous path for `quotes` (…, k, columns) at this curve's tenors."""
        tenors = self.tenors
        if len(tenors) == 1:
            return Path(_ZERO, _FOREVER, quotes)
        edges = np.concatenate((_ZERO, tenors, _FOREVER))
        lengths = edges[1:] - edges[:-1]
        if not self.instantaneous:
            return Path(edges[:-1], lengths, self._forward_levels(quotes, lengths[1:-1, None]))
        levels = np.concatenate((quotes[..., :1, :], quotes), axis=-2)
        slopes = np.zeros_like(levels)
        slopes[..., 1:-1, :] = (quotes[..., 1:, :] - quotes[..., :-1, :]) / lengths[1:-1, None]
        return Path(edges[:-1], lengths, levels, slopes)

    def _forward_levels(self, quotes: Array, spacing: Array) -> Array:
        totals = quotes * self.tenors[:, None]
        between = (totals[..., 1:, :] - totals[..., :-1, :]) / spacing
        return np.concatenate((quotes[..., :1, :], between, quotes[..., -1:, :]), axis=-2)

    def _fill(self, tenors: Array, column: Array) -> Array:
        known = ~np.isnan(column)
        if self.instantaneous:
            return np.interp(tenors, tenors[known], column[known])
        inside = np.clip(tenors, tenors[known][0], tenors[known][-1])
        totals = np.interp(inside, tenors[known], tenors[known] * column[known])
        return np.divide(totals, inside, out=np.full(len(tenors), column[known][0]), where=inside > 0)


class VolCurve(Curve):
    """Implied vols by tenor, with σ²·t linear between tenors; or instantaneous vols σ(t)."""

    __slots__ = ()

    def shifted_path(self, shift: Array | None) -> Path:
        """The instantaneous vols once `shift` (rows, columns) is added to every quote."""
        if shift is None:
            return self.path
        quotes = self.quotes + shift[:, None]
        path = self.path_of(quotes)
        if self.instantaneous or quotes.min() >= 0:
            return path
        # A vol of 0 bumped down keeps its sign, so that central differences stay right.
        return path._replace(levels=np.copysign(path.levels, quotes.max(axis=1, keepdims=True)))

    def _forward_levels(self, quotes: Array, spacing: Array) -> Array:
        return np.sqrt(np.maximum(super()._forward_levels(quotes * quotes, spacing), 0.0))

    def _fill(self, tenors: Array, column: Array) -> Array:
        return super()._fill(tenors, column) if self.instantaneous else np.sqrt(super()._fill(tenors, column**2))
