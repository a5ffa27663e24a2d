"""Points at which to integrate over standard normal factors, and weights that cut their error."""

from functools import cache, lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.memory import remembered

SCRAMBLES = 8  # independent estimates, whose scatter is the standard error
TAME = 1.5  # the largest variance of a log whose exponential a sample can average. Beyond it, a control is a bias
_SOBOL_DIMENSIONS = 64  # later dimensions carry too little to repay the cost of scrambling
_MOST_HERMITE = 24  # nodes. Beyond, they crowd into tails that do not matter, and even spacing does better
_WIDENING = 0.9
_NEGLIGIBLE = 1e-14
_SEQUENCE_LOCK = Lock()  # a sequence keeps its place, and all calls share it


class Rule(NamedTuple):
    """Two product rules with these nodes a side; or, with no `coarse`, this many Sobol points in each scramble."""

    fine: int
    coarse: int = 0

    def points(self, dimensions: int) -> int:
        return self.fine**dimensions + self.coarse**dimensions if self.coarse else SCRAMBLES * self.fine


@cache
def product_rules(dimensions: int, coarse: int, fine: int) -> tuple[Array, Array]:
    """Two grids with these nodes a side, end to end: points (dimensions, p), and each rule's weights (p, 2)."""
    points, weights = [], []
    for count in (fine, coarse):
        nodes, bell = hermegauss(count) if count <= _MOST_HERMITE else _trapezoid(count)
        grid = np.indices([count] * dimensions, dtype=int).reshape(dimensions, count**dimensions)
        products = (bell / bell.sum())[grid].prod(axis=0)
        kept = products > 1e-13 / len(products)
        points.append(nodes[grid[:, kept]])
        weights.append(np.outer(products[kept], (count == fine, count == coarse)))
    return np.hstack(points), np.vstack(weights)


def _trapezoid(count: int) -> tuple[Array, Array]:
    nodes = np.linspace(-1.0, 1.0, count) * min(4.5 + count / 16, 8.0)
    return nodes, np.exp(-0.5 * nodes**2)


def sobol_normals(seed: int, dimensions: int, start: int, count: int) -> Array:
    """Points `start` to `start + count` of each scramble: (dimensions, SCRAMBLES × count), float32."""

    def draw() -> Array:
        leading = min(dimensions, _SOBOL_DIMENSIONS)
        normals = np.empty((dimensions, SCRAMBLES, count), np.float32)
        for scramble, sobol in enumerate(_scrambles(seed, leading)):
            uniform = _part_of(sobol, start, count)
            normals[:leading, scramble] = ndtri(uniform.T + 2.0**-31)  # half a grid step keeps clear of 0
        np.random.default_rng([seed, start]).standard_normal(dtype=np.float32, out=normals[leading:])
        return normals.reshape(dimensions, -1)

    return remembered(draw, "normals", seed, dimensions, start, count)


def _part_of(sobol: Any, start: int, count: int) -> Array:
    with _SEQUENCE_LOCK:
        if sobol.num_generated > start:
            sobol.reset()
        if sobol.num_generated < start:
            sobol.fast_forward(start - sobol.num_generated)
        return sobol.random(count)


@lru_cache(maxsize=16)
def _scrambles(seed: int, dimensions: int) -> list[Any]:
    from scipy.stats import qmc  # late: it takes longer to import than the rest of xlmdn

    return [qmc.Sobol(dimensions, rng=generator) for generator in np.random.default_rng(seed).spawn(SCRAMBLES)]


def widening(normals: Array, importance: Array) -> tuple[Array, Array]:
    """Importance sampling: how far to stretch each factor (…, d), and the weights (…, p) that make up for it.

    Sobol points (d, p) are sparse in the tails, where a high-vol payoff varies most.
    """
    stretch = 1 + _WIDENING * importance / (importance.sum(axis=-1, keepdims=True) + _NEGLIGIBLE)
    exponent = (0.5 - 0.5 * stretch**2).astype(np.float32) @ (normals * normals)
    return stretch, stretch.prod(axis=-1, keepdims=True) * np.exp(exponent)


def controlled(weights: Array, controls: Array) -> Array:
    """Probabilities (…, SCRAMBLES, count) near `weights` (…, p), under which `controls` (…, c, p) average to 0.

    This is the regression control variate, applied to every payoff at once, and to each scramble on its own.
    """
    weights = weights[..., None, :]
    terms = np.concatenate((weights - 1.0, controls * weights), axis=-2)
    terms = terms.reshape(*terms.shape[:-1], SCRAMBLES, -1).swapaxes(-2, -3)
    drift = terms.mean(axis=-1, keepdims=True)
    terms = terms - drift
    gram = terms @ terms.mT / terms.shape[-1]
    gram += np.eye(gram.shape[-1]) * (1e-7 * gram + _NEGLIGIBLE)  # ignores controls that repeat or are only rounding
    correction = (np.linalg.solve(gram, drift).mT @ terms)[..., 0, :]
    weights = weights.reshape(correction.shape) * np.maximum(1.0 - correction, 0.0)
    return weights / weights.sum(axis=-1, keepdims=True)


def mean_and_error(estimates: Array) -> tuple[Array, Array]:
    """From (…, SCRAMBLES), or from the fine and coarse product rules (…, 2), whose gap stands for the error."""
    if estimates.shape[-1] == 2:
        return estimates[..., 0], np.abs(estimates[..., 0] - estimates[..., 1])
    return estimates.mean(axis=-1), estimates.std(axis=-1, ddof=1) / SCRAMBLES**0.5
