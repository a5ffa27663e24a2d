"""P(Zᵢ > tᵢ for every i) for correlated standard normals: exact in one factor, and expanded in what it leaves.

Write the correlations as aaᵀ + E, with nothing on E's diagonal. Given the factor f, the chance is G = Π Φ(uᵢ), with
uᵢ = (aᵢf − tᵢ) / bᵢ and bᵢ² = 1 − aᵢ². By Plackett's identity (1954), E acts on G as exp(½ Σ rᵢⱼ ∂ᵢ∂ⱼ), with
rᵢⱼ = Eᵢⱼ / bᵢbⱼ. So log G gains a sum over connected graphs, with r on each edge, and on each corner the derivative of
log Φ whose order is its number of edges.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array

_LARGEST_LOADING = 0.98
_LEAST_IMPORTANCE = 2e-4
_NODES = 11  # odd, so that the middle one is the same for either sign of the factor
_SIDES = np.array([-1.0, 0.0, 1.0])
_REACH = 3.9 * np.abs(_SIDES)  # how far the nodes reach past a step in G, in units of b
# From `_rule`'s three maxima to the nodes, and to the edges between them, which go on beyond both ends.
_FIRST, _STEP = np.array([[-1.0], [1.0], [0.0]]), np.array([[1.0], [-2.0], [1.0]]) / (_NODES - 1)
_PLACES, _EDGES = _FIRST + _STEP * np.arange(_NODES), _FIRST + _STEP * np.r_[np.arange(-1.5, _NODES + 1), 1e3]
# From the chances below those edges to the nodes' own. The differences undo the blur of lumping a cell on its middle.
_BELOW = np.eye(_NODES + 4)
_SHARP = _BELOW[:, 2:-3] - np.diff(_BELOW[:, 1:-2], 2) / 24 + np.diff(_BELOW[:, :-1], 4) * 3 / 640
_CELLS = np.diff(_SHARP, prepend=0.0, append=_BELOW[:, -1:])
_SAMPLED = slice(7 * _NODES + _NODES // 2, None, 5 * _NODES)  # the middle node of a few levels
_LEAST_CHANCE = 1e-9
_NEARLY_ONES = np.full(_NODES, 1 - 2 * _LEAST_CHANCE)
_BELL = (2 * np.pi) ** -0.5
_LOG_BELL = np.log(_BELL).item()


class Factor(NamedTuple):
    loadings: Array  # a: (rows, n, 1)
    own: Array  # b: (rows, n, 1)
    residual: Array  # r: (rows, n, n)
    rivalry: Array  # (rows, 1, 1): the main component's variance, counted only as far as the next one ties with it


class Expansion(NamedTuple):
    """The normal score of 1 − P is `scores` less the two shifts, each (rows, 1, levels)."""

    scores: Array  # under the factor alone
    first: Array  # for the terms of first order in r
    second: Array
    couplings: tuple[Array, ...]  # each (rows, n, any): what every asset adds to those terms


@cache
def _off_diagonal(count: int, on: float = 0.0) -> Array:
    """Ones (count, count), with `on` along the diagonal."""
    return np.where(np.eye(count), on, 1.0)


def fit_factor(correlation: Array, importance: Array) -> Factor:
    """The main component of the correlations (rows, n, n), weighted by the assets' importance (rows, n, 1), of sum 1.

    Each asset's typical correlation stands on the diagonal. Least squares would drive some loadings to 1, which makes
    r large. The loadings have either sign, and fade out as two components tie, so that what follows is continuous.
    """
    count = correlation.shape[1]
    apart, scales = _off_diagonal(count, 1e-9), np.sqrt(importance + _LEAST_IMPORTANCE)
    typical = ((correlation**4 * apart) @ scales / (apart @ scales)) ** 0.25
    weighted = np.where(_off_diagonal(count), correlation, typical) * (scales * scales.mT)
    values, vectors = np.linalg.eigh(np.fmin(weighted, 2.0))  # one row of NaN would stop them all
    largest = values[:, -1:, None]
    second = values[:, -2:-1, None] if count > 1 else 0 * largest
    tie = np.maximum(second, 0.0) / largest
    loadings = vectors[..., -1:] * (largest * (1 - tie**8)) ** 0.5 / scales
    loadings = np.minimum(np.maximum(loadings, -_LARGEST_LOADING), _LARGEST_LOADING)
    own = np.sqrt(1 - loadings * loadings)
    residual = (correlation - loadings * loadings.mT) * apart / (own * own.mT)
    return Factor(loadings, own, residual, values[:, -1:, None] * tie**16)


def expand(factor: Factor, thresholds: Array) -> Expansion:
    """For thresholds (rows, n, levels). Below, arrays are (rows, 1 or n, levels × nodes)."""
    rows, count, levels = thresholds.shape
    loadings, own, residual, _ = factor
    nodes, masses = _rule(factor, thresholds[..., None])
    margins = (loadings[..., None] * nodes - thresholds[..., None]).reshape(rows, count, -1) / own
    margins = np.maximum(margins, -8.0)
    chances = ndtr(margins)
    masses *= np.multiply.reduce(chances, axis=1).reshape(masses.shape)

    fall = np.exp(-0.5 * margins * margins) * -_BELL / chances  # the slope of log Φ, negated
    bend = fall * (margins - fall)
    field, doubled, halves = residual @ fall, (0.5 * residual * residual) @ bend, np.full((1, count), 0.5)
    first = halves @ (fall * field)  # one edge
    second = halves @ (bend * (field * field + doubled)) + 0.5 * first * first  # a path of two, and a double edge

    # The same series, for the normal score. It may diverge in the far tails.
    scores = ndtri((1 - _LEAST_CHANCE) - np.abs(masses @ _NEARLY_ONES))
    masses *= np.exp(0.5 * scores * scores - _LOG_BELL)[..., None]
    first, second = (np.vecdot(masses, terms.reshape(masses.shape)) for terms in (first, second))
    first = np.tanh(first)
    second = np.tanh(second - 0.5 * scores * first * first)
    return Expansion(scores, first, second, (field[..., _SAMPLED], fall[..., _SAMPLED], doubled[..., _SAMPLED]))


def _rule(factor: Factor, thresholds: Array) -> tuple[Array, Array]:
    """Nodes on the factor and their probabilities, both (rows, 1, levels, nodes).

    An asset on its threshold puts the factor at at ± b, where G steps up or down. The nodes span those steps, so they
    close in as correlations near 1. An asset's reach shrinks by as much as its threshold trails the highest.
    """
    slopes, margins = 1 + factor.loadings[..., None] * _SIDES, factor.own[..., None] * _REACH
    maxima = np.maximum.reduce(thresholds * slopes + margins, axis=1, keepdims=True)
    return maxima @ _PLACES, ndtr(maxima @ _EDGES) @ _CELLS
