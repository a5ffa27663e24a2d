"""Features of a basket whose assets are any increasing functions of correlated normals: smile-1 and local-1.

Asset i over its forward is 1 + Σₖ aᵢₖ hₖ(xᵢ), in the Hermite polynomials of its normal score. The main factor z is the
basket's linear part, and xᵢ = ρᵢz + eᵢ. `hermite` gives the basket's moments at each level of z, free of the order and
number of the assets. `conditional` writes out the cumulants.
"""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.network.features import hermite
from xlmdn.pricing.network.features.base import LEAST_VARIANCE

NODE_COUNT = 24
NODES = 0.5 * (np.arange(NODE_COUNT) - (NODE_COUNT - 1) / 2)  # normal scores at which each asset is given
_DEGREE, _ORDERS = 9, 4  # of the expansion; and of its terms in e, the mean included
_FACTOR_LEVELS, _MIDDLE = np.array([-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]), 3
_EXPANSION = hermite.Expansion(NODES, _DEGREE, _ORDERS, _FACTOR_LEVELS)
PROBABILITIES = _EXPANSION.probabilities


class Description(NamedTuple):
    basket: Array  # (rows, features)
    assets: tuple[Array, ...]  # each (rows, n, features)
    deviation: Array  # (rows,), of the lognormal with the basket's variance
    asset_deviations: Array  # (rows, n), each asset's standard deviation over its forward
    main_share: Array  # (rows,), of the basket's variance, the share that is linear in the normals

    def inputs(self, *shape: Array) -> dict[str, Array]:
        """The network's inputs, with a vol model's own per-asset features (rows, n, any) added."""
        assets = np.concatenate((*self.assets, *shape), axis=2, dtype=np.float32)
        return {"basket": self.basket.astype(np.float32), "assets": assets}


def describe(levels: Array, correlation: Array, shares: Array) -> Description:
    """From each asset's level at NODES (rows, n, nodes), in any unit, and the normals' correlation (rows, n, n)."""
    share, terms = shares[..., None], _EXPANSION.terms(_EXPANSION.gains(levels))
    by_degree, pull = hermite.variance_by_degree(share * terms[..., 1:], correlation)
    variance = np.maximum(by_degree.sum(axis=1, keepdims=True), LEAST_VARIANCE)
    spread, variance_shares = np.sqrt(variance), by_degree[:, :4] / variance
    # A perfectly hedged basket has no linear part, so ρ fades as that part does.
    loading = pull / np.sqrt(0.9 * by_degree[:, :1, None] + 0.1 * variance[..., None])
    residual = hermite.powers((correlation - loading * loading.mT)[:, None], _ORDERS - 1, 1)

    # Each asset given z, in basket deviations: its mean, and its coefficients b, c and d of order 1, 2 and 3 in e.
    # With R the covariance of e, and Rᵏ its elementwise power, `coupling` holds Rb, R²c and R³d.
    relative = share / spread[..., None]
    given = _EXPANSION.given(terms, relative, loading)
    coupling = given[:, 1:] @ residual
    (means, b, c, d), (rb, rc, rd) = given.swapaxes(0, 1), coupling.swapaxes(0, 1)
    # The mean; the variance, linear and curved; and leading terms of the third and fourth cumulants.
    moments = np.concatenate((means, b * rb, c * rc + d * rd, rb * (c * rb + d * rc), d * rb**3), axis=1).sum(axis=2)
    loops = residual[:, 0] * c[:, _MIDDLE, None]
    trace = np.vecdot(loops @ loops, loops.mT).sum(axis=1, keepdims=True)  # the third cumulant's term in c alone

    basket = np.concatenate((spread, variance_shares, trace, moments), axis=1)
    own = np.sqrt(np.vecdot(terms, terms)[..., None] + LEAST_VARIANCE)
    assets = (share, own, loading, relative * own, terms[..., 2:5] / own, coupling[:, :2, _MIDDLE].mT)
    return Description(basket, assets, np.sqrt(np.log1p(variance[:, 0])), own[..., 0], variance_shares[:, 0])
