"""Feature set term-1, for a sum of lognormals: its moments given its main factor, and each holding's part in them.

With shares s and log covariance C, the main factor is the normal Σ sᵢ log Xᵢ, on which Curran (1994) and Rogers and
Shi (1995) condition. Holding i loads aᵢ = (Cs)ᵢ / √(sᵀCs) on it, and keeps the covariance R = C − aaᵀ. At a factor
level y its mean is gᵢ = sᵢ exp(aᵢy − aᵢ²/2). Σ gᵢ alone would be their lower bound; the network adds what R does.

With E = exp(R) − 1, the variance at y is gᵀEg. Higher cumulants are sums over connected graphs with E on each edge
and g on each corner, and the features are the leading ones: a path of two edges, a path of three, and a triangle.
Paths are also taken with R in place of E, as the tails dominate E while R describes the bulk. All are in units of
the basket's deviation, and none depends on the order or the number of the holdings.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features.base import (
    LEAST_VARIANCE,
    MAIN_SHARE,
    TOTAL_VOL,
    Features,
    common_extent,
    lognormal_rows,
    where_held,
)

OWN_VARIANCE = "the assets' average variance beyond the main factor"
_FACTOR_LEVELS = np.array([-2.8, -1.4, 0.0, 1.4, 2.8])[:, None]
_MIDDLE, _LOW_AND_MIDDLE = slice(2, 3), slice(1, 3)  # of those levels
_MIDDLE_CONVEXITY = slice(-3, -2)  # of the sums, whose last block is the convexity at each level


class Size(NamedTuple):
    """What term-1 and term-2 share. Arrays are (rows, …, 1, 1), but for `pull`."""

    pull: Array  # Cs: (rows, …, 1, k)
    linear: Array  # sᵀCs
    variance: Array  # of the log of the lognormal with the basket's variance
    deviation: Array
    main_share: Array

    @classmethod
    def of(cls, total: Array, share: Array) -> "Size":
        """From C (rows, …, k, k) and s (rows, …, 1, k)."""
        column, pull = share.mT, share @ total
        linear, variance = pull @ column, np.log1p(share @ np.expm1(total) @ column)
        variance = np.maximum(variance, LEAST_VARIANCE)
        return cls(pull, linear, variance, np.sqrt(variance), linear / variance)

    def features(
        self, holdings: Holdings, shares: Array, inputs: dict[str, Array], own_variance: Callable[[], Array]
    ) -> Features:
        lognormal = lognormal_rows(self.deviation.ravel(), np.vecdot(shares, shares) == 1)
        extent = common_extent(holdings, shares)
        extent[TOTAL_VOL] = lambda: where_held(np.sqrt(holdings.covariance.diagonal(0, 1, 2)), shares)
        extent[MAIN_SHARE], extent[OWN_VARIANCE] = self.main_share.ravel, own_variance
        return Features(inputs, extent, self.deviation.ravel(), lognormal)


def features(holdings: Holdings, shares: Array) -> Features:
    """Below, arrays are (rows, 1 or factor levels, 1 or k)."""
    total, share = holdings.covariance, shares[:, None]
    size = Size.of(total, share)
    unit = size.deviation
    # Loadings on the main factor. A perfectly hedged basket has none, so they fade smoothly as sᵀCs falls to 0.
    loading = size.pull / abs(0.9 * size.linear + 0.1 * unit * unit) ** 0.5
    residual = total - loading.mT * loading
    spread = np.expm1(residual)

    # Shares given the factor, and each asset's coupling to the basket through what the factor leaves: in levels,
    # which the tails dominate, and to first and second order in logs, which describe the bulk.
    relative = share / unit
    given = np.exp(loading * (_FACTOR_LEVELS - 0.5 * loading))
    mean = given @ share.mT
    scaled = given * relative / mean
    coupling, first_order, second_order = scaled @ spread, scaled @ residual, scaled @ (residual * residual)
    second, linear_second = scaled * coupling, scaled * first_order
    cumulants = (second, second * coupling, second @ spread * second, linear_second, linear_second * first_order)
    convexity = scaled * residual.diagonal(0, 1, 2)[:, None]
    loops = residual * relative
    triangles = (loops @ loops * loops.mT).sum(axis=1, keepdims=True)
    sums = np.concatenate((triangles, *cumulants, scaled * second_order, convexity), axis=1).sum(axis=2, keepdims=True)

    basket = (size.deviation, size.main_share, sums[:, :1], np.log(mean) / unit, sums[:, 1:])
    own = np.sqrt(total.diagonal(0, 1, 2)[:, None])
    couplings = coupling[:, _LOW_AND_MIDDLE], first_order[:, _LOW_AND_MIDDLE], second_order[:, _MIDDLE]
    assets = (share, own, loading, relative * own, relative * loading, *couplings, triangles)
    inputs = {
        "basket": np.concatenate(basket, axis=1, dtype=np.float32)[:, :, 0],
        "assets": np.concatenate(assets, axis=1, dtype=np.float32).mT,
    }
    return size.features(holdings, shares, inputs, lambda: abs(sums[:, _MIDDLE_CONVEXITY] * unit))
