"""The chance that k correlated normals are all above their thresholds, given that one or two of them are on theirs.

Each normal is split into common factors and noise of its own. Given the factors they are independent, so the chance is
a smooth product, which few points integrate.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from xlmdn.arrays import Array
from xlmdn.kernels.extremes import add_orthants
from xlmdn.pricing.simulation.factors import principal_axes
from xlmdn.pricing.simulation.points import SCRAMBLES, sobol_normals, widening
from xlmdn.threads import in_parallel

FIRST_POINTS, _POINTS_AT_ONCE = 2**8, 2**11  # of Sobol's, in each scramble
_COST, _DRAWING = 2.0, 8.0  # about the nanoseconds that one holding takes at one point: for each node, and to draw
_SHARES = (0.7, 0.7, 0.7, 1.0)  # of the own variance that is left to take, in each sweep
_WEAKEST = 1e-5  # strength of a factor that counts
_REACH, _LEAST_WEIGHT = 5.5, 1e-7  # of a grid


class Points(NamedTuple):
    factors: Array  # (factors, estimates × p)
    weights: Array  # (estimates, p): one estimate on a grid, and SCRAMBLES from Sobol points


class FactorModel(NamedTuple):
    """Normal i is widthᵢ × (loadingsᵢ · factors + its own standard normal)."""

    loadings: Array  # (k, factors), the strongest first
    widths: Array  # (k, 1)

    @classmethod
    def of_each(cls, correlations: Array) -> list["FactorModel"]:
        """From matrices (rows, k, k)."""
        widths = np.sqrt(_own_variances(correlations))
        strengths, vectors = principal_axes(correlations / (widths * widths.mT) - np.eye(widths.shape[1]))
        loadings, counts = vectors * np.sqrt(np.abs(strengths))[:, None], (strengths > _WEAKEST).sum(axis=1)
        return [cls(own[:, :count], width) for own, count, width in zip(loadings, counts, widths, strict=True)]

    def strengths(self) -> Array:
        return (self.loadings**2).sum(axis=0)

    def grid(self, error: float, most: int) -> Points | None:
        """A product rule with the nodes that each factor needs for this error, unless it has over `most` points."""
        factors, weights = np.zeros((0, 1)), np.ones(1)
        for strength in self.strengths().tolist():
            nodes, masses = _rule(min(strength, most**2), error)
            products = np.outer(weights, masses)
            old, new = np.nonzero(products > _LEAST_WEIGHT / products.size**0.5)
            if len(old) > most:
                return None
            factors, weights = np.vstack((factors[:, old], nodes[new])), products[old, new]
        return Points(factors, weights[None])

    def sobol(self, seed: int, start: int, count: int) -> Points:
        normals = sobol_normals(seed, self.loadings.shape[1], start, count)
        stretch, weights = widening(normals, self.strengths())
        return Points(normals * stretch[:, None].astype(np.float32), weights.reshape(SCRAMBLES, -1))

    def totals(self, thresholds: Array, points: Points, with_pairs: bool = True) -> Array:
        """For `chances`, from m sets of thresholds (m, k): (estimates, 2, m, k, k). Those of more points add up."""
        scaled, weights = (thresholds / self.widths.T).astype(np.float32), points.weights.astype(np.float32)
        found, size = np.zeros((len(weights), 2, *scaled.shape, scaled.shape[1])), weights.shape[1]

        def add(estimate: int) -> None:
            common = (
                self.loadings.astype(points.factors.dtype) @ points.factors[:, estimate * size : (estimate + 1) * size]
            )
            add_orthants(scaled, common.astype(np.float32), weights[estimate], with_pairs, found[estimate])

        in_parallel(add, range(len(weights)))
        return found

    def refined(
        self,
        thresholds: Array,
        totals: Array,
        is_rough: Callable[[Array], bool],
        with_pairs: bool,
        budget: float,
        seed: int,
    ) -> Array:
        """The `totals` of the FIRST_POINTS, with as many more as `is_rough` asks for and the budget allows."""
        done, cost = FIRST_POINTS, SCRAMBLES * len(self.widths) * (len(thresholds) * _COST + _DRAWING)
        while 2 * done * cost <= budget and is_rough(totals):
            for start in range(done, 2 * done, count := min(done, _POINTS_AT_ONCE)):
                totals = totals + self.totals(thresholds, self.sobol(seed, start, count), with_pairs)
            done *= 2
        return totals


def chances(totals: Array) -> Array:
    """(…, m, k, k): that the rest are above their thresholds, given that the row's and the column's are on theirs.

    Each is a ratio of two sums over the same points, whose errors largely cancel.
    """
    return totals[..., 0, :, :, :] / (totals[..., 1, :, :, :] + 1e-300)


def _own_variances(correlations: Array) -> Array:
    """Nearly the most (rows, k, 1) that each diagonal can give up. One factor is left where one explains the matrix."""
    eye, own = np.eye(correlations.shape[1]), np.zeros((*correlations.shape[:2], 1))
    for share in _SHARES:
        rest = correlations + eye * (1e-9 - own)
        unexplained = 1 / np.abs(np.linalg.inv(rest).diagonal(0, 1, 2))[..., None]
        own = own + share * unexplained * np.linalg.eigvalsh(rest / np.sqrt(unexplained * unexplained.mT))[:, :1, None]
    return own.clip(1e-9)


_hermite = cache(hermegauss)


def _rule(strength: float, error: float) -> tuple[Array, Array]:
    """Hermite's nodes or even ones, whichever need fewer for a bell exp(−strength x² / 2) against the normal law."""
    count = int(np.log(error) / np.log(strength / (2 + strength))) + 1
    step = np.pi * np.sqrt(-2 / np.log(error) / (1 + strength))
    nodes = step * np.arange(-(_REACH // step), _REACH // step + 1)
    nodes, masses = _hermite(count) if count <= len(nodes) else (nodes, np.exp(-0.5 * nodes**2))
    return nodes, masses / masses.sum()
