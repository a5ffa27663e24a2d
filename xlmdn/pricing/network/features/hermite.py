"""Functions of normal scores as series in the orthonormal Hermite polynomials hₖ.

Two identities make a basket's moments plain algebra, smooth in every input:

- Mehler's formula: for scores with correlation c, E[hⱼ(x) hₖ(y)] is cᵏ if j = k, and otherwise 0.
- The addition formula: hₖ(ρz + τε) = Σⱼ √C(k, j) ρᵏ⁻ʲ τʲ hₖ₋ⱼ(z) hⱼ(ε), where ρ² + τ² = 1.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import comb, factorial

from xlmdn.arrays import Array


class Expansion:
    """To `degree` in a score known at evenly spaced `nodes`; given a factor at `levels`, to `orders` terms in ε."""

    def __init__(self, nodes: Array, degree: int, orders: int, levels: Array) -> None:
        bell = np.exp(-0.5 * nodes**2)
        self.probabilities = bell / bell.sum()
        self._projection = self.probabilities[:, None] * _polynomials(nodes, degree)
        self._at_levels = _polynomials(levels, degree)
        # From k to the pairs (j, k − j) of the addition formula. The mean, k = 0, is left out.
        order = np.arange(orders)[:, None]
        degrees = order + np.arange(degree + 1)
        factors = np.sqrt(comb(degrees, order)) * (degrees > 0)
        self._addition = (np.arange(degree + 1)[:, None] == degrees.ravel()) * factors.ravel()

    def gains(self, values: Array) -> Array:
        """value / mean − 1, from values at the nodes (rows, n, nodes)."""
        return values / (values @ self.probabilities)[..., None] - 1.0

    def terms(self, gains: Array) -> Array:
        """Their series: (rows, n, degree + 1)."""
        return gains @ self._projection

    def given(self, terms: Array, sizes: Array, loading: Array) -> Array:
        """Each series times its size, as the coefficients of τʲ hⱼ(ε) at each level: (rows, orders, levels, n).

        `sizes` and `loading`, which is ρ, are (rows, n, 1).
        """
        rows, count, length = terms.shape
        fading = np.concatenate((sizes, sizes * powers(loading, length - 1, 2)), axis=2)
        pairs = (terms @ self._addition).reshape(rows, count, -1, length) * fading[:, :, None]
        return self._at_levels @ pairs.transpose(0, 2, 3, 1)


def variance_by_degree(held: Array, correlation: Array) -> tuple[Array, Array]:
    """Mehler's formula for a sum of series, from their terms of degree 1 and up (rows, n, degrees).

    Gives the variance that each degree adds (rows, degrees), and each score's covariance with the sum (rows, n, 1).
    """
    vectors = held.mT[:, :, None]
    pulls = vectors @ powers(correlation[:, None], held.shape[2], 1)
    return np.vecdot(pulls, vectors)[..., 0], pulls[:, 0].mT


def powers(values: Array, count: int, axis: int) -> Array:
    """values, values², … along `axis`, which has length 1."""
    return values.repeat(count, axis=axis).cumprod(axis=axis)


def _polynomials(points: Array, degree: int) -> Array:
    return hermevander(points, degree) / np.sqrt(factorial(np.arange(degree + 1)))
