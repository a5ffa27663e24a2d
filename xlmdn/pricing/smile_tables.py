"""Quoted smiles. Each asset keeps the law that its quotes imply on one date, and a Gaussian copula joins them."""

from dataclasses import replace
from functools import cache

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES
from xlmdn.pricing.holdings import Holdings

REFINED = 16  # entries of a table for each step of SCORES
FINE_SCORES = np.linspace(SCORES[0], SCORES[-1], REFINED * (len(SCORES) - 1) + 1)
_BELL = np.exp(-0.5 * FINE_SCORES**2) / np.exp(-0.5 * FINE_SCORES**2).sum()


def quantiles(holdings: Holdings, fineness: int = 1) -> Array:
    """Each holding's log(level / forward) at SCORES, or finer ones: (rows, k, scores)."""
    scenarios = holdings.scenarios
    if scenarios.underlying.schedule(scenarios.maturity) is not None:  # a single fixing: more follow paths
        scenarios = replace(scenarios, maturity=holdings.times[:, 0])
    return scenarios.quantiles(fineness)


def marginals(holdings: Holdings) -> tuple[Array, Array]:
    return quantiles(holdings), holdings.correlation()


@cache
def _spline() -> tuple[Array, Array]:
    """From values at SCORES to the cubic after each (SCORES, SCORES × 4), and from one to its values (4, REFINED)."""
    from scipy.interpolate import CubicSpline

    cubics = CubicSpline(SCORES, np.eye(len(SCORES))).c
    cubics = np.concatenate((cubics, np.outer((0, 0, 0, 1), np.eye(len(SCORES))[-1])[:, None]), 1)  # flat at the end
    return cubics.T.reshape(len(SCORES), -1), np.vander(FINE_SCORES[:REFINED] - SCORES[0], 4).T


def level_table(quantiles: Array) -> Array:
    """Each asset's level over its forward at FINE_SCORES, with a mean of exactly 1: (…, n, fine scores).

    The quantiles are at those scores, or at SCORES.
    """
    if quantiles.shape[-1] != len(FINE_SCORES):
        to_cubics, to_values = _spline()
        inner = (quantiles.reshape(-1, len(SCORES)) @ to_cubics).reshape(-1, 4) @ to_values
        quantiles = inner.reshape(*quantiles.shape[:-1], REFINED * len(SCORES))[..., : len(FINE_SCORES)]
    levels = np.exp(quantiles)
    levels *= 1 / np.vecdot(levels, _BELL)[..., None]
    return levels
