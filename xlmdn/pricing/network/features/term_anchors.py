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
    total, share = holdings.covariance[:, None], shares[:, None, None]
    size = Size.of(total, share)
    # A perfectly hedged basket has no main factor, so the loadings fade as its variance does.
    loading = size.pull * (_CLARITY / np.sqrt(abs(0.95 * size.linear + 0.05 * size.variance)))
    residual = total - loading.mT * loading
    growth = np.exp(loading * (_AT_LEVELS - 0.5 * loading))
    mean = growth @ share.mT
    scaled = growth * share / (mean * size.deviation)

    edges, own = np.expm1(residual * _POWERS), residual.diagonal(0, 2, 3)[..., None]
    coupling, loops = scaled @ edges, edges * scaled[:, :, _MIDDLE]
    one_edge = np.vecdot(scaled, coupling)
    basket = (
        np.log(mean) / size.deviation,
        0.5 * np.log(one_edge[:, 0] + _LEAST_RESIDUAL),
        one_edge[:, 1:],
        np.vecdot(scaled * coupling, coupling),  # paths of two edges
        scaled @ own,
        np.vecdot(loops @ loops, loops.mT).sum(axis=2),  # triangles
        size.deviation,
        size.main_share,
    )
    inputs = {"basket": np.concatenate([part.reshape(len(shares), -1) for part in basket], 1, dtype=np.float32)}
    return size.features(holdings, shares, inputs, lambda: share @ own)
