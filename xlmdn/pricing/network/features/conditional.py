"""Feature set smile-4: the law of a basket of smiles at each of several levels of its main factor.

The basket's law is the average of these conditional laws. A lognormal with each one's mean and variance is already a
fair mixture, so the network only reshapes it, from the conditional skewness and kurtosis and from each asset's smile.

Asset i is a function gᵢ of its normal score xᵢ, and the scores have correlation C. Given the factor z, xᵢ = ρᵢz + eᵢ,
where e has covariance R = C − ρρᵀ. `quadrature` gives each gᵢ as a Hermite series in eᵢ at each level of z, and
Mehler's formula (see `hermite`) turns those into moments.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features import hermite, smile
from xlmdn.pricing.network.features.base import (
    LEAST_VARIANCE,
    MAIN_SHARE,
    Features,
    common_extent,
    in_parts,
    lognormal_rows,
    where_held,
)
from xlmdn.pricing.network.features.marginal import TRAITS, marginals_of
from xlmdn.pricing.network.features.quadrature import ORDERS, Quadrature
from xlmdn.pricing.smile_tables import marginals

SHARPNESS = "the sharpness that the smiles' peaks keep in the basket"
LEVELS = 2.5 * np.sinh(0.09 * np.arange(-14, 16))  # of the factor, in standard deviations: from −4.05 to 4.5
# `basket` starts with this many features of every level, one feature after another, and then the basket's deviation.
# The first two are the level's lognormal: the log of its mean, and the log of its deviation, in the basket's.
LEVEL_FEATURES = 15
LOCATIONS, LOG_WIDTHS = slice(0, len(LEVELS)), slice(len(LEVELS), 2 * len(LEVELS))
DEVIATION = LEVEL_FEATURES * len(LEVELS)

# The factor is seen through noise, with this correlation. Even a lone asset then keeps enough variance at each level
# to fill the gap to the next.
_CLARITY = 0.985
_TURNS = 3  # of the factor towards the principal component
_LEAST_MEAN = 0.03  # in basket deviations, for the levels at which every asset is all but worthless
_LEAST_LINEAR = 1e-3  # keeps each width above 0
_LOW_MIDDLE_HIGH = slice(7, 22, 7)  # the levels −1.7, 0 and 1.7
_MIDDLE = 14  # the level 0
_QUADRATURE = Quadrature(LEVELS, _CLARITY)
_SLOPES = np.gradient(np.eye(len(LEVELS)), LEVELS, axis=1)  # from values at the levels to their slopes in z


class Description(NamedTuple):
    basket: Array  # (rows, features)
    assets: Array  # (rows, n, features)
    deviation: Array  # (rows,), of the lognormal with the basket's variance to the third degree
    main_share: Array  # (rows,), of that variance, the share that is linear in the normals
    traits: Array  # as in `Marginals`

    def inputs(self) -> dict[str, Array]:
        return {"basket": self.basket, "assets": self.assets}


def features(holdings: Holdings, shares: Array) -> Features:
    quantiles, correlation = marginals(holdings)
    found = in_parts(describe, quantiles, correlation, shares)
    *traits, peaks = found.traits.transpose(2, 0, 1)
    named = dict(zip(TRAITS, traits, strict=True))
    extent = common_extent(holdings, shares) | {name: partial(where_held, named[name], shares) for name in TRAITS}
    extent |= {
        MAIN_SHARE: lambda: found.main_share,
        smile.ROUGHNESS: lambda: np.vecdot(shares, named[smile.ROUGHNESS]),  # a small holding may be rough
        SHARPNESS: partial(_kept_sharpness, peaks, correlation, shares),
    }
    return Features(found.inputs(), extent, found.deviation, lognormal_rows(found.deviation))


def describe(quantiles: Array, correlation: Array, shares: Array) -> Description:
    """From each asset's log(level / forward) at SCORES (rows, n, scores), and the copula's correlation (rows, n, n)."""
    share, smiles = shares[..., None], marginals_of(quantiles)
    by_degree, _ = hermite.variance_by_degree(held := share * smiles.terms, correlation)
    variance = np.maximum(by_degree.sum(axis=1, keepdims=True), LEAST_VARIANCE)
    spread, unit = np.sqrt(variance), np.sqrt(np.log1p(variance))
    loading = _main_factor(held, correlation)
    residual = hermite.powers((correlation - loading * loading.mT).astype(np.float32)[:, None], ORDERS - 1, 1)
    risks = share * smiles.deviation / spread[..., None]
    given, own_variances, remainders = _QUADRATURE.given(smiles.integrands, risks, loading)
    coupling = given[:, 1:] @ residual

    moments = _moments(given, own_variances, remainders, coupling, residual[:, 0], loading)
    mean = np.hypot(1 + spread * moments.mean, _LEAST_MEAN * unit)
    log_width = 0.5 * np.log(np.log1p(variance * moments.variance / mean**2))
    rise, variance_shares = moments.mean @ _SLOPES, by_degree / variance
    trends = rise / np.sqrt(rise * rise + moments.variance), np.log(moments.variance) @ _SLOPES
    by_level = (np.log(mean) / unit, log_width - np.log(unit), log_width, *trends, *moments.shape)
    basket = np.concatenate((*by_level, unit, variance_shares, moments.loops), axis=1, dtype=np.float32)

    covariances = coupling[:, 0, _LOW_MIDDLE_HIGH].mT, coupling[:, 1, _MIDDLE, :, None]
    by_asset = (share, smiles.deviation, loading, risks, smiles.terms / smiles.deviation, *covariances, smiles.shape)
    assets = np.concatenate(by_asset, axis=2, dtype=np.float32)
    return Description(basket, assets, unit[:, 0], variance_shares[:, 0], smiles.traits)


def _main_factor(held: Array, correlation: Array) -> Array:
    """ρ (rows, n, 1), from the holdings' series (rows, n, degrees).

    The factor starts as about the basket's linear part, and power iteration turns it towards the holdings' principal
    component. That changes little unless there is a hedge. Then the linear part is what the hedge leaves, and the
    skew lies along the direction in which the two sides cancel.
    """
    sizes = np.sqrt(np.vecdot(held, held))[..., None] + LEAST_VARIANCE
    blend, pull = (sizes := sizes / sizes.sum(axis=1, keepdims=True)), correlation @ sizes
    for _ in range(_TURNS):
        pull = correlation @ (blend := sizes * pull)
    # A perfect hedge of equals has nothing to start from, so ρ fades there.
    return pull * (_CLARITY / np.sqrt(blend.mT @ (pull + 0.002 * blend) + LEAST_VARIANCE))


def _kept_sharpness(peaks: Array, correlation: Array, shares: Array) -> Array:
    """(rows,). SCORES are too coarse for a sharp peak, which costs a price up to a fifth of this, in bp.

    The other assets blur each one's peak, unless they move with it. They cannot hide mass that lies on its wrong side.
    """
    together = (np.square(correlation**2) @ shares[..., None])[..., 0]
    return np.vecdot(shares * peaks, 0.25 + 0.75 * together)


class _Moments(NamedTuple):
    """Of the basket less its forward at each level of the factor, in the basket's deviations: (rows, levels)."""

    mean: Array
    variance: Array
    shape: tuple[Array, ...]  # free of scale
    loops: Array  # (rows, 3): the third cumulant's trace costs n³, so it is taken at three levels


def _moments(given: Array, own: Array, remainders: Array, coupling: Array, residual: Array, loading: Array) -> _Moments:
    """At one level, let b, c and d be the assets' coefficients of order 1, 2 and 3, and Rᵏ be R's elementwise power.

    The variance is b·Rb + c·R²c + d·R³d + Σ `remainders`. The third cumulant starts
    3√2 Σ c (Rb)² + 6√3 Σ d (Rb)(R²c) + 2√2 tr (R c)³, and the fourth 4√6 Σ d (Rb)³ + 24 (c Rb)·R(c Rb).
    `given` (rows, orders, levels, n) holds the means, b, c and d; `coupling` holds Rb, R²c and R³d. `own`, each
    asset's variance, and `remainders` are (rows, levels, n).
    """
    means, b, c, d = given.swapaxes(0, 1)
    rb, rc, rd = coupling.swapaxes(0, 1)
    by_order, bent = given[:, 1:] * coupling, c * rb
    covariances = by_order.sum(axis=1) + remainders  # of each asset with the basket
    ones = np.ones(len(loading[0]), np.float32)
    (linear, square, cubic), remainder = (by_order @ ones).swapaxes(0, 1), remainders @ ones
    linear, apart = linear + _LEAST_LINEAR, own @ ones + _LEAST_LINEAR
    variance = linear + square + cubic + remainder
    blur = (b @ loading)[..., 0] ** 2 * (_CLARITY**-2 - 1)  # of `linear`, what the factor's own noise adds
    make_up = 1 - blur / linear, square / variance, cubic / variance, remainder / variance, np.log(apart / variance)
    concentration = np.vecdot(own, own) / apart**2, np.vecdot(covariances, covariances) / variance**2
    skewness, cube = np.vecdot(rb, bent + 6**0.5 * d * rc), variance * np.sqrt(variance)
    kurtosis = np.vecdot(d * rb, rb * rb) / variance**2, np.vecdot(bent, bent @ residual) / variance**2
    loops = residual[:, None] * c[:, _LOW_MIDDLE_HIGH, None]
    trace = np.vecdot(loops @ loops, loops.mT).sum(axis=2) / cube[:, _LOW_MIDDLE_HIGH]
    return _Moments(means @ ones, variance, (*make_up, *concentration, skewness / cube, *kurtosis), trace)
