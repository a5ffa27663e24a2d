"""Rate, dividend and vol curves, and the instantaneous paths that they imply."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.signature import FEW_PIECES, Path, area, product_area

_ANY_TENOR = np.ones(1)
_FAR_TENOR = 1000.0  # years: pins the stretch after the last quote
_ZERO, _FOREVER = np.zeros(1), np.full(1, np.inf)


class _Pieces(NamedTuple):
    """The stretches of time before, between and after k tenors."""

    starts: Array  # (k + 1,)
    lengths: Array  # (k + 1,)
    forward_map: Array | None  # (k + 1, k): `_between` as a matrix, which is quicker for a few tenors


def _between(tenors: Array, averages: Array) -> Array:
    """The flat level on each piece (…, k + 1, columns) that gives these averages up to each tenor."""
    forward = np.diff(averages * tenors[:, None], axis=-2) / np.diff(tenors)[:, None]
    return np.concatenate((averages[..., :1, :], forward, averages[..., -1:, :]), axis=-2)


@lru_cache(maxsize=32)  # quotes tick, but tenors stay
def _pieces(packed_tenors: bytes) -> _Pieces:
    tenors = np.frombuffer(packed_tenors)
    edges = np.concatenate((_ZERO, tenors, _FOREVER))
    forward_map = _between(tenors, np.eye(len(tenors))) if len(tenors) < FEW_PIECES else None
    return _Pieces(edges[:-1], np.diff(edges), forward_map)


class Curve:
    """Continuously compounded zero rates or yields by tenor, a column per asset (or one column for all).

    Quoted curves have r·t linear between tenors and a flat quote outside them. Instantaneous curves have r(t)
    linear between tenors and flat outside. `tenors` (k,) are years, rising from 0 or more; `quotes` (k, columns)
    are fractions. With `gaps`, quotes may be NaN as long as each column has one.
    """

    __slots__ = ("_last", "instantaneous", "path", "quotes", "tenors")

    def __init__(self, tenors: Array, quotes: Array, instantaneous: bool = False, gaps: bool = False) -> None:
        self.instantaneous = instantaneous
        if gaps:
            quotes = np.stack([self._fill(tenors, column) for column in quotes.T], axis=1)
        if not instantaneous and len(tenors) > 1 and tenors.item(0) == 0:
            tenors, quotes = tenors[1:], quotes[1:]  # an average over no time constrains nothing
        self.tenors, self.quotes = tenors, quotes
        self.path = self.path_of(quotes)
        self._last: tuple[bytes | None, Array] = None, quotes

    @classmethod
    def flat(cls, quotes: Array) -> Self:
        """One quote per column, (columns,), at every tenor."""
        return cls(_ANY_TENOR, quotes[None])

    def integral(self, maturity: Array) -> Array:
        """The integral of the instantaneous curve up to each maturity: (maturities, columns)."""
        if len(self.tenors) == 1:
            return maturity[:, None] * self.quotes
        if (last := self._last)[0] != (key := maturity.tobytes()):  # forwards and discounting ask in turn
            self._last = last = key, area(self.path, maturity)
        return last[1]

    def select(self, assets: Array) -> Self:
        """The same curve for the assets at these positions."""
        if self.quotes.shape[1] == 1:
            return self
        return type(self)(self.tenors, self.quotes[:, assets], self.instantaneous)

    def later(self, years: float) -> Self:
        """The curve once this time has passed, if its quotes keep their dates."""
        if len(self.tenors) == 1:
            return self
        tenors = np.append(self.tenors[self.tenors > years + 1e-9], _FAR_TENOR)
        if not self.instantaneous:
            return type(self)(tenors - years, self._average_from(years, tenors))
        tenors = np.append(years, tenors)
        quotes = np.column_stack([np.interp(tenors, self.tenors, column) for column in self.quotes.T])
        return type(self)(tenors - years, quotes, instantaneous=True)

    def path_of(self, quotes: Array) -> Path:
        """The instantaneous path for `quotes` (…, k, columns) at this curve's tenors."""
        if len(self.tenors) == 1:
            return Path(_ZERO, _FOREVER, quotes)
        starts, lengths, forward_map = _pieces(np.asarray(self.tenors, float).tobytes())
        if not self.instantaneous:
            return Path(starts, lengths, self._forward_levels(quotes, forward_map))
        levels = np.concatenate((quotes[..., :1, :], quotes), axis=-2)
        slopes = np.zeros_like(levels)
        slopes[..., 1:-1, :] = (quotes[..., 1:, :] - quotes[..., :-1, :]) / lengths[1:-1, None]
        return Path(starts, lengths, levels, slopes)

    def _average_from(self, start: float, ends: Array) -> Array:
        totals = self.integral(np.append(start, ends))
        return (totals[1:] - totals[0]) / (ends - start)[:, None]

    def _forward_levels(self, quotes: Array, forward_map: Array | None) -> Array:
        if forward_map is None:
            return _between(self.tenors, quotes)
        return forward_map.dot(quotes) if quotes.ndim == 2 else forward_map @ quotes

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

    def shifted_path(self, shift: Array | None, quotes: Array | None = None) -> Path:
        """The instantaneous vols once `shift` (rows, columns) is added to every quote, or to each row's `quotes`."""
        if shift is None:
            return self.path if quotes is None else self.path_of(quotes)
        quotes = (self.quotes if quotes is None else quotes) + shift[:, None]
        path = self.path_of(quotes)
        if self.instantaneous or quotes.min() >= 0:
            return path
        # A vol of 0 bumped down keeps its sign, so that central differences stay right.
        return path._replace(levels=np.copysign(path.levels, quotes.max(axis=1, keepdims=True)))

    def _average_from(self, start: float, ends: Array) -> Array:
        variances = product_area(self.path, self.path, np.append(start, ends))
        return np.sqrt(np.maximum(variances[1:] - variances[0], 0.0) / (ends - start)[:, None])

    def _forward_levels(self, quotes: Array, forward_map: Array | None) -> Array:
        return np.sqrt(np.maximum(super()._forward_levels(quotes * quotes, forward_map), 0.0))

    def _fill(self, tenors: Array, column: Array) -> Array:
        return super()._fill(tenors, column) if self.instantaneous else np.sqrt(super()._fill(tenors, column**2))
