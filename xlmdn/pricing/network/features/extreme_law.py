"""A first estimate of the law of the worst or best holding, at levels that span it. The network refines it.

Each log holding is a rising function of its own normal score, a straight line on term structures and a curve on
smiles. The least of them is above a level when every score is above its threshold, which is an orthant probability.
The best holding is the least of the negated logs, so one network serves both directions and both vol models.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES
from xlmdn.pricing.network.features.extreme_orthant import expand, fit_factor

SPAN = np.r_[-5.5, -4.625, -3.875, -3.25, -2.75, np.linspace(-2.25, 2.25, 13), 2.75, 3.375, 4.25]
"""Roughly the normal scores of the levels."""

LEVELS, FACTOR_SCORES, FIRST_SHIFTS, SECOND_SHIFTS = (slice(len(SPAN) * k, len(SPAN) * (k + 1)) for k in range(4))
"""Columns of `basket`: the levels, in deviations from the centre, and their `Expansion`."""

_AT_SPAN = np.searchsorted(SCORES, SPAN - 1e-9)
_MIDDLE = int(np.searchsorted(SPAN, 0.0))
_DEVIATION = (np.sign(SPAN) * (np.abs(SPAN) == 1.5) / 3)[:, None]  # from quantiles at SPAN
_NEARNESS = np.exp(-0.5 * (SPAN[:, None] - SPAN) ** 2)
# From quantiles to the softness of their minimum, negated: a fifth of their slope nearby.
_SOFTNESS = -0.2 * np.array(np.gradient(np.eye(len(SPAN)), SPAN, axis=1)) @ (_NEARNESS / _NEARNESS.sum(axis=0))
_IMPORTANCE = (np.exp(-0.5 * SPAN**2) / ndtr(SPAN) ** 0.5)[:, None]  # from an asset's chances of being below the levels
_PAIRED = 4  # traits
_STEP = SCORES[1] - SCORES[0]
_FOUR = np.arange(4)[:, None, None, None]
_FIRST_OF_FOUR = np.arange(-2, len(SCORES) - 3).clip(0)  # entries of a table, by the place of the next one up
# Fourth differences, a quarter of a score apart, under the normal density.
_RIPPLES = np.diff(np.eye(len(SCORES))[:, ::2], 4) * np.exp(-0.5 * SCORES[4:-4:2] ** 2)


class Lines(NamedTuple):
    """Normal logs. Both are (rows, n, 1)."""

    medians: Array
    deviations: Array

    def quantiles(self) -> Array:
        return self.medians + self.deviations * SPAN

    def scores(self, levels: Array) -> Array:
        return (levels - self.medians) / self.deviations

    def ripples(self) -> Array:
        return np.zeros(self.medians.shape)


class Curves(NamedTuple):
    """Logs with any law."""

    table: Array  # (rows, n, scores), rising: the quantiles at SCORES

    def quantiles(self) -> Array:
        return self.table.take(_AT_SPAN, axis=2)

    def scores(self, levels: Array) -> Array:
        """Each log's normal score at the levels (rows, 1, k), by a cubic through four entries: (rows, n, k)."""
        table = self.table
        rows, count, size = table.shape
        lowest, highest = table[..., :1], table[..., -1:]
        inside = np.fmin(np.fmax(levels, lowest), highest)
        # Laid end to end, all the tables are searched at once.
        starts, scales = np.arange(0, table.size, size).reshape(rows, count, 1), (size - 1) / (highest - lowest)
        laid = np.fmax((table - lowest) * scales, 0.0) + starts
        cells = laid.ravel().searchsorted((inside - lowest) * scales + starts) - starts
        cells = _FIRST_OF_FOUR.take(cells, mode="clip")
        known = table.take(cells + starts + _FOUR)
        gaps = inside - known
        first = _STEP / (known[1:] - known[:-1])  # Newton's divided differences
        second = (first[1:] - first[:-1]) / (known[2:] - known[:-2])
        third = (second[1] - second[0]) / (known[3] - known[0])
        found = SCORES.take(cells) + gaps[0] * (first[0] + gaps[1] * (second[0] + gaps[2] * third))
        return found + (levels - inside) * (scales * _STEP)

    def ripples(self) -> Array:
        """The size of what is too fine for the levels to show, so that the critic can allow for it: (rows, n, 1)."""
        return np.linalg.norm(self.table @ _RIPPLES, axis=2, keepdims=True)


class Estimate(NamedTuple):
    """The law of the least log."""

    basket: Array  # (rows, features), for the network
    centre: Array  # (rows,), near its median
    deviation: Array  # (rows,), near its standard deviation
    rivalry: Array  # (rows,), as in Factor


def estimate(logs: Lines | Curves, correlation: Array, sign: float) -> Estimate:
    """`sign` is −1 where the logs are negated. Below, arrays are (rows, 1 or n, 1 or n or levels)."""
    quantiles = logs.quantiles()
    deviations = quantiles @ _DEVIATION
    levels, deviation = _spanning_levels(quantiles, deviations, correlation)
    thresholds = logs.scores(levels)
    importance = ndtr(thresholds) @ _IMPORTANCE
    importance /= importance.sum(axis=1, keepdims=True)
    factor = fit_factor(correlation, importance)
    found = expand(factor, thresholds)

    # The network sees the assets through their traits' means, and the means of their products with the first few.
    centre, unit, residual = levels[..., _MIDDLE, None], deviation, factor.residual
    triangles = (residual @ (importance * residual) * residual) @ importance
    aligned = factor.loadings * (importance.mT @ factor.loadings)  # the same for either sign of the factor
    others = (importance, aligned, triangles, thresholds[..., 3::5], logs.ripples() / unit)
    traits = np.concatenate((factor.own, deviations / unit, *found.couplings, *others), axis=2)
    products = (importance * traits[..., :_PAIRED]).mT @ traits
    pooled = (importance.mT @ traits, products.reshape(len(levels), 1, -1))
    law = ((levels - centre) / unit, found.scores, found.first, found.second, sign * deviation)
    basket = np.concatenate((*law, *pooled), axis=2, dtype=np.float32)
    return Estimate(basket[:, 0], centre[:, 0, 0], deviation[:, 0, 0], factor.rivalry[:, 0, 0])


def _spanning_levels(quantiles: Array, deviations: Array, correlation: Array) -> tuple[Array, Array]:
    """Rough quantiles of the least log (rows, 1, levels), and its rough standard deviation (rows, 1, 1).

    The least log is under any blend of two, and so are its quantiles. A blend of opposed assets hardly varies, so the
    lowest blend also finds the sharp edge that they give the law.
    """
    medians = quantiles[..., None, _MIDDLE, None]
    weights, narrowing = deviations.mT / (deviations + deviations.mT), np.sqrt(0.5 * correlation + 0.501)
    halves = weights[..., None] * (medians + narrowing[..., None] * (quantiles[:, :, None] - medians))
    blends = (halves + halves.swapaxes(1, 2)).reshape(len(quantiles), -1, len(SPAN))
    least = np.minimum.reduce(blends, axis=1, keepdims=True)
    softness = least @ _SOFTNESS
    return softness * np.logaddexp.reduce(blends / softness, axis=1, keepdims=True), least @ _DEVIATION
