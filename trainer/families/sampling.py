"""Draws behind the labels: a shifted trapezoid rule along the main factor, and Sobol points on the others."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from xlmdn.arrays import Array

FACTOR_STEP = 0.2  # spacing of the nodes on the main factor, in standard deviations
# Over these variances of its log, an asset's level fades out of the controls: no sample holds the mean of so heavy a
# tail, and the regression would turn the shortfall into a bias.
CONTROLLABLE = (2.26, 2.7)
_FACTOR_REACH = 6.0
_SHIFTS = FACTOR_STEP * (np.arange(64) - 31.5) / 64
_WIDENING = 0.9
_NEGLIGIBLE = 1e-7
_SOBOL_DIMENSIONS, _NORMALS_AT_ONCE = 64, 2**21


def factor_nodes(normals: Array, reach: float = 0.0) -> tuple[Array, Array, Array]:
    """A trapezoid rule over the main factor for each point, shifted by that point's own fraction of a step.

    The shift makes the rule unbiased across a payoff's kink. Returns the nodes (nodes,), the shifts (points,) and
    the probabilities (points, nodes). `reach` widens the rule for payoffs that grow with the factor.
    """
    half = int((_FACTOR_REACH + reach) / FACTOR_STEP)
    nodes = FACTOR_STEP * np.arange(-half, half + 1)
    bells = np.exp(-0.5 * (nodes + _SHIFTS[:, None]) ** 2)
    chosen = (ndtr(normals) * len(_SHIFTS)).astype(int).clip(max=len(_SHIFTS) - 1)
    return nodes, _SHIFTS[chosen], (bells * (len(_SHIFTS) / bells.sum() / len(normals))).take(chosen, axis=0)


def widen(normals: Array, importance: Array) -> tuple[Array, Array]:
    """Importance sampling: points (d, points) spread wider where `importance` (d,) is large, and weights (points,).

    Sobol points are sparse in the tails, where a high-vol basket's payoff varies most.
    """
    stretch = 1 + _WIDENING * importance / (importance.sum() + _NEGLIGIBLE**2)
    return normals * stretch[:, None], stretch.prod() * np.exp((0.5 - 0.5 * stretch**2) @ (normals * normals))


def controlled(weights: Array, *controls: Array) -> Array:
    """Weights (points, 1) near those given, with mean 1, under which controls (any, points) of mean 0 average to 0.

    This is the regression control variate, applied to every payoff at once.
    """
    centred = np.vstack((weights - 1.0, np.vstack(controls) * weights))
    drift = centred.mean(axis=1)
    centred -= drift[:, None]
    gram = centred @ centred.T / len(weights)
    gram += np.diag(1e-6 * gram.diagonal() + _NEGLIGIBLE**2)  # ignores controls that repeat or are only rounding
    weights = weights * np.maximum(1.0 - np.linalg.solve(gram, drift) @ centred, 0.0)
    return weights[:, None] / weights.mean()


def split_normals(normals: Array) -> tuple[Array, Array]:
    """One normal (points,) to shift the main factor's nodes, and the rest (n − 1, points) for the other factors."""
    shift = min(1, len(normals) - 1)  # it matters less than the first of the other factors
    return normals[shift], np.delete(normals, shift, axis=0)


def sobol_normals(generator: np.random.Generator, points: int, dimensions: int) -> Iterator[Array]:
    """One scramble of standard normal points, in blocks (block, dimensions) of bounded size."""
    sobol = qmc.Sobol(min(dimensions, _SOBOL_DIMENSIONS), rng=generator)
    block = min(points, 2 ** int(np.log2(max(_NORMALS_AT_ONCE // dimensions, 1))))
    for _ in range(points // block):
        leading = ndtri(sobol.random(block) + 2.0**-31)  # half a grid step keeps clear of 0
        yield np.hstack((leading, generator.standard_normal((block, dimensions - sobol.d))))
