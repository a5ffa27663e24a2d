"""A law known at a few hundred levels, from which any number of strikes cost next to nothing."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from xlmdn.arrays import Array
from xlmdn.market.hermite import cubic, horner
from xlmdn.pricing.laws.law import moments_of

_ROUNDING = 1e-14  # of a strike, in a price by parity
_GAUSS_NODES, _GAUSS_WEIGHTS = leggauss(4)
_BISECTIONS = 40


class Table(NamedTuple):
    """A `Law` with one row. Between levels the put and the CDF are Hermite's cubics. Arrays are (m,)."""

    forward: float
    levels: Array  # strictly rising. The first has no probability below it, and the last none above
    puts: Array
    below: Array  # the CDF
    densities: Array
    put_errors: Array
    call_errors: Array

    def put(self, strikes: Array) -> Array:
        cells, parts, widths = self._locate(strikes)
        hermite = cubic(*self.puts[[cells, cells + 1]], *widths * self.below[[cells, cells + 1]])
        puts = np.where(strikes <= self.levels[-1], horner(hermite, parts), 0.0)
        return np.maximum(puts, np.maximum(strikes - self.forward, 0.0))

    def call(self, strikes: Array) -> Array:
        calls = self.put(strikes) - (strikes - self.forward)
        return np.where(calls > _ROUNDING * np.abs(strikes), calls, 0.0)

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        return np.interp(strikes, self.levels, self.call_errors if kind == "call" else self.put_errors)

    def cdf(self, levels: Array) -> Array:
        cells, parts, _ = self._locate(levels)
        return np.where(levels < self.levels[-1], horner(self._cdf(cells), parts), 1.0).clip(0.0, 1.0)

    def survival(self, levels: Array) -> Array:
        return 1.0 - self.cdf(levels)

    def density(self, levels: Array) -> Array:
        cells, parts, widths = self._locate(levels)
        is_inside = (levels > self.levels[0]) & (levels < self.levels[-1])
        return np.where(is_inside, np.maximum(_slope(self._cdf(cells), parts), 0.0) / widths, 0.0)

    def quantile(self, probabilities: Array) -> Array:
        cells = np.maximum.accumulate(self.below[1:-1]).searchsorted(probabilities)
        hermite, parts = self._cdf(cells), np.ones(probabilities.shape)
        for step in 0.5 ** np.arange(1, _BISECTIONS):
            parts -= step * (horner(hermite, parts - step) >= probabilities)
        return np.maximum(self.levels[cells] + parts * np.diff(self.levels)[cells], self.levels[1])

    def mean(self) -> Array:
        return np.array([self.forward])

    def moments(self) -> Array:
        parts = 0.5 * (1 + _GAUSS_NODES[:, None])
        masses = 0.5 * _GAUSS_WEIGHTS[:, None] * _slope(self._cdf(np.arange(len(self.levels) - 1)), parts)
        return moments_of(self.forward, self.levels[:-1] + parts * np.diff(self.levels), masses)

    def misfits(self) -> Array:
        """About how far the CDF is off in each cell (m − 1,): the gap between its mean there and the put's slope."""
        means = np.array([1, 1 / 2, 1 / 3, 1 / 4]) @ self._cdf(np.arange(len(self.levels) - 1))
        return np.abs(means - np.diff(self.puts) / np.diff(self.levels))

    def _locate(self, levels: Array) -> tuple[Array, Array, Array]:
        """Each level's cell, how much of that it has passed, and the cell's width."""
        cells = self.levels[1:-1].searchsorted(levels)
        widths = self.levels[cells + 1] - self.levels[cells]
        return cells, ((levels - self.levels[cells]) / widths).clip(0.0, 1.0), widths

    def _cdf(self, cells: Array) -> Array:
        """Slopes are limited so that it rises, even beside a spike (Fritsch and Carlson, 1980)."""
        start, end, widths = self.below[cells], self.below[cells + 1], self.levels[cells + 1] - self.levels[cells]
        slopes = np.minimum(widths * self.densities[[cells, cells + 1]], 3 * (end - start))
        return np.array(cubic(start, end, *slopes))


def _slope(hermite: Array, parts: Array) -> Array:
    return hermite[1] + parts * (2 * hermite[2] + 3 * parts * hermite[3])
