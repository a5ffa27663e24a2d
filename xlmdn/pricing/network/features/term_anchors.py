"""Feature set term-2, for a sum of lognormals: its law at each of several levels of its main factor.

A lognormal with the mean and variance at each level is already a fair mixture, which the network corrects. The algebra
is that of `term`, with exp(tR) − 1 on each edge for several powers t. At 1 that gives the cumulants, which the tails
dominate; lower powers describe the bulk; and their contrast tells one wild holding from many lively ones. So the
network need not read the holdings one by one, which would take a tenth of a price's time.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features.base import Features
from xlmdn.pricing.network.features.term import Size

LEVELS = np.linspace(-3.8, 4.4, 7)
"""Of the factor, in standard deviations. `basket` starts with the log mean at each, and then the log deviation."""

_CLARITY = 0.95  # as in `conditional`: the factor is seen through noise, so that each level has some width
_LEAST_RESIDUAL = 1e-3  # of the basket's variance
_AT_LEVELS, _MIDDLE = LEVELS[:, None], slice(3, 4)
_POWERS = np.array([1.0, 0.3, -1.0])[:, None, None]


def features(holdings: Holdings, shares: Array) -> Features:
    """Below, arrays are (rows, 1 or powers, 1 or levels, 1 or k)."""
    (rows, count), total, share = shares.shape, holdings.covariance[:, None], shares[:, None, None]
    size, ones = Size.of(total, share), np.ones((count, 1))
    unit = size.deviation
    # A perfectly hedged basket has no main factor, so the loadings fade as its variance does.
    loading = size.pull * (_CLARITY / abs(0.95 * size.linear + 0.05 * unit * unit) ** 0.5)
    residual = total - loading.mT * loading
    given = share * np.exp(loading * (_AT_LEVELS - 0.5 * loading))
    mean = given @ ones
    scaled = given / (mean * unit)

    edges = np.expm1(residual * _POWERS)
    coupling, loops = scaled @ edges, edges * scaled[:, :, _MIDDLE]
    one_edge, convexity = scaled * coupling, scaled @ (own := residual.diagonal(0, 2, 3)[..., None])
    sums = np.concatenate((one_edge, one_edge * coupling), axis=1).reshape(rows, 1, -1, count) @ ones
    triangles = (np.vecdot(loops @ loops, loops.mT) @ ones)[:, None]

    log_widths = 0.5 * np.log(sums[:, :, : len(LEVELS)] + _LEAST_RESIDUAL)
    basket = (
        np.log(mean) / unit,
        log_widths,
        sums[:, :, len(LEVELS) :],
        convexity,
        triangles,
        size.deviation,
        size.main_share,
    )
    inputs = {"basket": np.concatenate(basket, axis=2, dtype=np.float32).reshape(rows, -1)}
    return size.features(holdings, shares, inputs, lambda: share @ own)
