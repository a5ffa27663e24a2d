"""Points at which to integrate over standard normal factors, and weights that cut their error."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from xlmdn.arrays import Array

SCRAMBLES = 8  # independent estimates, whose scatter is the standard error
TAME = 1.5  # the largest variance of a log whose exponential a sample can average. Beyond it, a control is a bias
_MOST_HERMITE = 24  # nodes. Beyond, they crowd into tails that do not matter, and even spacing does better
_WIDENING = 0.9
_NEGLIGIBLE = 1e-14


class Rule(NamedTuple):
    """Two product rules with these nodes a side; or, with no `coarse`, this many Sobol points in each scramble."""

    dimensions: int
    fine: int
    coarse: int = 0

    def starts(self) -> tuple[int, ...]:
        """Where the points of each estimate start, and where the last end."""
        return _product_rules(self)[2] if self.coarse else tuple(range(0, SCRAMBLES * self.fine + 1, self.fine))

    def points(self) -> int:
        return self.starts()[-1]

    def grids(self) -> tuple[Array, Array]:
        """The fine one and then the coarse: points (dimensions, p) and weights (p,)."""
        return _product_rules(self)[:2]


@cache
def _product_rules(rule: Rule) -> tuple[Array, Array, tuple[int, ...]]:
    points, weights = [], []
    for count in (rule.fine, rule.coarse):
        nodes, masses = hermegauss(count) if count <= _MOST_HERMITE else _trapezoid(count)
        grid = np.indices([count] * rule.dimensions, dtype=int).reshape(rule.dimensions, count**rule.dimensions)
        products = (masses / masses.sum())[grid].prod(axis=0)
        kept = products > 1e-10 / len(products)
        points.append(nodes[grid[:, kept]])
        weights.append(products[kept] / products[kept].sum())
    return np.hstack(points), np.hstack(weights), (0, len(weights[0]), sum(map(len, weights)))


def _trapezoid(count: int) -> tuple[Array, Array]:
    nodes = np.linspace(-1.0, 1.0, count) * min(4.5 + count / 16, 8.0)
    return nodes, np.exp(-0.5 * nodes**2)


def sobol_normals(seed: int, dimensions: int, start: int, count: int) -> Array:
    """Points `start` to `start + count` of each scramble: (dimensions, SCRAMBLES × count), float32."""
    from xlmdn.paths import shocks  # late, as it compiles

    (first, skipped), last = divmod(start, shocks.BLOCK), (start + count - 1) // shocks.BLOCK + 1
    normals = np.empty((dimensions, SCRAMBLES, count), np.float32)
    for scramble in range(SCRAMBLES):
        blocks = range(first * shocks.SCRAMBLES + scramble, last * shocks.SCRAMBLES, shocks.SCRAMBLES)
        drawn = shocks.shocks(seed, 2, dimensions, blocks, blocks.stop)
        normals[:, scramble] = np.hstack([*drawn[:, 1]])[:, skipped : skipped + count]
    return normals.reshape(dimensions, SCRAMBLES * count)


def widening(normals: Array, importance: Array) -> tuple[Array, Array]:
    """Importance sampling: how far to stretch each factor (…, d), and the weights (…, p) that make up for it.

    Sobol points (d, p) are sparse in the tails, where a high-vol payoff varies most.
    """
    stretch = 1 + _WIDENING * importance / (importance.sum(axis=-1, keepdims=True) + _NEGLIGIBLE)
    exponent = (0.5 - 0.5 * stretch**2).astype(np.float32) @ (normals * normals)
    return stretch, stretch.prod(axis=-1, keepdims=True) * np.exp(exponent)


def controlled(weights: Array, controls: Array) -> Array:
    """Probabilities near `weights` (…, p), under which `controls` (…, c, p) average to 0.

    This is the regression control variate, applied to every payoff at once.
    """
    terms = np.concatenate((weights[..., None, :] - 1.0, controls * weights[..., None, :]), axis=-2)
    drift = terms.mean(axis=-1, keepdims=True)
    terms -= drift
    gram = terms @ terms.mT / terms.shape[-1]
    gram += np.eye(gram.shape[-1]) * (1e-7 * gram + _NEGLIGIBLE)  # ignores controls that repeat or are only rounding
    weights = weights * np.maximum(1.0 - (np.linalg.solve(gram, drift).mT @ terms)[..., 0, :], 0.0)
    return weights / weights.sum(axis=-1, keepdims=True)


def mean_and_error(estimates: Array) -> tuple[Array, Array]:
    """From (…, SCRAMBLES), or from the fine and coarse product rules (…, 2), whose gap stands for the error."""
    if estimates.shape[-1] == 2:
        return estimates[..., 0], np.abs(estimates[..., 0] - estimates[..., 1])
    return estimates.mean(axis=-1), estimates.std(axis=-1, ddof=1) / SCRAMBLES**0.5


def bell(scores: Array) -> Array:
    """The normal density."""
    return np.exp(-0.5 * scores * scores - 0.9189385332046727)
