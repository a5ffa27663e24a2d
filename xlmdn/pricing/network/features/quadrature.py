"""A function g of a normal score x = ρz + e, as a Hermite series in e at each level of the factor z.

By Stein's lemma, the coefficient of order j is E[g⁽ʲ⁾ | z] / √j!. These expectations are sums over SCORES: a skew held
for years makes g almost a step, which no short series in x would follow.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES

ORDERS = 4  # of the series, the mean included
_STEP = float(SCORES[1] - SCORES[0])
_READ = slice(10, None)  # the scores from −5.75 up
_NODES = SCORES[_READ][2:-2]
# The weights are tabled at even steps of artanh ρ, and sums are interpolated through the nearest few.
_SPACING, _NEAREST = 0.08, 6
_POWERS = np.arange(_NEAREST)
_LAGRANGE = np.linalg.inv((_POWERS[:, None] - (_NEAREST / 2 - 1)) ** _POWERS)


class Quadrature:
    """At these `levels` of z, for any ρ up to `largest` in size."""

    def __init__(self, levels: Array, largest: float) -> None:
        self._largest, self._half = largest, int(np.arctanh(largest) / _SPACING) + 1
        places = np.arange(2 * self._half + _NEAREST - 1) - self._half - (_NEAREST / 2 - 1)
        loadings = np.tanh(_SPACING * places)[:, None, None]
        bells = np.exp(-0.5 * (_NODES - loadings * levels[:, None]) ** 2 / (1 - loadings**2))
        bells[bells < 1e-15] = 0.0  # subnormal numbers are very slow
        self._weights = (bells / bells.sum(axis=2, keepdims=True)).astype(np.float32)  # (loadings, levels, nodes)

    def given(self, integrands: Array, sizes: Array, loading: Array) -> tuple[Array, Array, Array]:
        """From each holding's `integrands` (rows, n, any), the size that scales its g, and its ρ, both (rows, n, 1).

        Gives the coefficients (rows, ORDERS, levels, n); and each holding's variance, and the part of it that they
        leave out (rows, levels, n). That part is of high orders, in which the holdings are all but independent.
        """
        (rows, count, _), sizes = integrands.shape, sizes.astype(np.float32)
        means = self._expected(integrands.reshape(rows * count, -1), loading.ravel()).reshape(
            rows, count, ORDERS + 1, -1
        )
        given, squares = means[:, :, :-1] * sizes[..., None], means[:, :, -1] * (sizes * sizes)
        free = ((1 - loading[..., None] ** 2) ** np.arange(1, ORDERS)).astype(np.float32)
        kept = (free @ given[:, :, 1:] ** 2)[:, :, 0]
        remainders = np.maximum(squares - given[:, :, 0] ** 2 - kept, 0.0)
        return given.transpose(0, 2, 3, 1).copy(), (kept + remainders).mT, remainders.mT

    def _expected(self, integrands: Array, loading: Array) -> Array:
        """(holdings, ORDERS + 1, 1, levels)."""
        places = np.arctanh(np.fmin(np.fmax(loading, -self._largest), self._largest)) / _SPACING + self._half
        cells = places.astype(np.intp)
        blends = ((places - cells)[:, None, None, None] ** _POWERS @ _LAGRANGE).astype(np.float32)
        levels = self._weights.shape[1]
        means = np.empty((len(cells), ORDERS + 1, 1, levels), np.float32)
        for cell in set(cells.tolist()):
            alike, weights = (cells == cell).nonzero()[0], self._weights[cell : cell + _NEAREST]
            sums = integrands.take(alike, axis=0).reshape(-1, len(_NODES)) @ weights.reshape(-1, len(_NODES)).T
            means[alike] = blends.take(alike, axis=0) @ sums.reshape(-1, ORDERS + 1, _NEAREST, levels)
        return means


def integrands(values: Array) -> Array:
    """From g at SCORES (…, scores): each g⁽ʲ⁾ / √j! at the nodes, by central differences, and then g², end to end."""
    values = values[..., _READ].astype(np.float32)
    far_left, left, middle, right, far_right = (values[..., place : place + len(_NODES)] for place in range(5))
    rise = right - left
    twist = far_right - far_left - 2 * rise
    first, second = (rise - twist / 6) / (2 * _STEP), ((right - middle) + (left - middle)) / (2**0.5 * _STEP**2)
    return np.concatenate((middle, first, second, twist / (2 * 6**0.5 * _STEP**3), middle * middle), axis=-1)
