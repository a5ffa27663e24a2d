"""Feature set smile-3: the law of a basket of smiles at each of several levels of its main factor.

The basket's law is the average of these conditional laws. A lognormal with each one's mean and variance is already a
fair mixture, so the network only corrects it, from the conditional skewness and kurtosis and from each asset's smile.

Asset i is a function gᵢ of its normal score xᵢ, and the scores have correlation C. Given the factor z, xᵢ = ρᵢz + eᵢ,
where e has covariance R = C − ρρᵀ. `quadrature` gives each gᵢ as a Hermite series in eᵢ at each level of z, and
Mehler's formula (see `hermite`) turns those into moments.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, sharpness
from xlmdn.pricing.dynamics.smile import marginals
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features import hermite, smile
from xlmdn.pricing.network.features.base import (
    LEAST_VARIANCE,
    MAIN_SHARE,
    TOTAL_VOL,
    Features,
    common_extent,
    riskless,
    where_held,
)
from xlmdn.pricing.network.features.quadrature import ORDERS, Quadrature

SHARPNESS = "the sharpness that the smiles' peaks keep in the basket"
LEVELS = 2.5 * np.sinh(0.09 * np.arange(-14, 16))  # of the factor, in standard deviations: from −4.05 to 4.5
# `basket` starts with each level's lognormal: the log of its mean, then the log of its deviation, in the basket's.
LOCATIONS, LOG_WIDTHS = slice(0, len(LEVELS)), slice(len(LEVELS), 2 * len(LEVELS))

# The factor is seen through noise, with this correlation. Even a lone asset then keeps enough variance at each level
# to fill the gap to the next.
_CLARITY = 0.985
_LEAST_MEAN = 0.03  # in basket deviations, for the levels at which every asset is all but worthless
_LEAST_LINEAR = 1e-3  # keeps each width above 0
_CUSHION = 0.3  # of the forward. A basket cannot tell a loss of 99% from one of 99.99%, but a plain log would
_AT_ONCE = 256  # holdings: each takes thousands of numbers, which should stay in the processor's cache
_LOW_MIDDLE_HIGH = slice(7, 22, 7)  # the levels −1.7, 0 and 1.7
_MIDDLE = 14  # the level 0
_EXPANSION = hermite.Expansion(SCORES, ORDERS - 1, ORDERS, LEVELS)
_PROBABILITIES = _EXPANSION.probabilities
_QUADRATURE = Quadrature(LEVELS, _CLARITY)


class Description(NamedTuple):
    inputs: dict[str, Array]
    deviation: Array  # (rows,), of the lognormal with the basket's variance to the third degree
    main_share: Array  # (rows,), of that variance, the share that is linear in the normals
    traits: dict[str, Array]  # of each smile, (rows, n)


def features(holdings: Holdings, shares: Array) -> Features:
    quantiles, correlation = marginals(holdings)
    found = _in_parts(quantiles, correlation, shares)
    held = {name: partial(where_held, trait, shares) for name, trait in found.traits.items()}
    extent = common_extent(holdings, shares) | held
    extent |= {
        MAIN_SHARE: lambda: found.main_share,
        smile.ROUGHNESS: lambda: np.vecdot(shares, found.traits[smile.ROUGHNESS]),  # a small holding may be rough
        SHARPNESS: partial(_kept_sharpness, quantiles, correlation, shares),
    }
    return Features(found.inputs, extent, found.deviation, riskless(found.deviation**2))


def _in_parts(quantiles: Array, correlation: Array, shares: Array) -> Description:
    size = max(_AT_ONCE // shares.shape[1], 1)
    if len(shares) <= size:
        return describe(quantiles, correlation, shares)
    parts = (slice(start, start + size) for start in range(0, len(shares), size))
    found = [describe(quantiles[part], correlation[part], shares[part]) for part in parts]
    inputs, deviation, main_share, traits = zip(*found, strict=True)
    return Description(_joined(inputs), np.concatenate(deviation), np.concatenate(main_share), _joined(traits))


def _joined(parts: tuple[dict[str, Array], ...]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def describe(quantiles: Array, correlation: Array, shares: Array) -> Description:
    """From each asset's log(level / forward) at SCORES (rows, n, scores), and the copula's correlation (rows, n, n)."""
    share, gains = shares[..., None], _EXPANSION.gains(np.exp(quantiles))
    terms = _EXPANSION.terms(gains)[..., 1:]
    by_degree, pull = hermite.variance_by_degree(share * terms, correlation)
    variance = np.maximum(by_degree.sum(axis=1, keepdims=True), LEAST_VARIANCE)
    spread, unit = np.sqrt(variance), np.sqrt(np.log1p(variance))
    # The factor is the basket's linear part. A perfectly hedged basket has none, so ρ fades as that part does.
    loading = pull * (_CLARITY / np.sqrt(0.95 * by_degree[:, :1] + 0.05 * variance))[..., None]
    residual = hermite.powers((correlation - loading * loading.mT)[:, None], ORDERS - 1, 1)
    relative = share / spread[..., None]
    given, remainder = _QUADRATURE.given(relative * gains, loading)
    coupling = given[:, 1:] @ residual

    moments = _moments(given, remainder, coupling, residual[:, :1], loading)
    mean = np.hypot(1 + spread * moments.mean, _LEAST_MEAN * unit)
    width = np.sqrt(np.log1p(variance * moments.variance / mean**2))
    variance_shares = by_degree / variance
    basket = (np.log(mean) / unit, np.log(width / unit), *moments.shape, unit, variance_shares)

    shape = smile.shape_of(quantiles, _CUSHION)
    own = np.sqrt(gains**2 @ _PROBABILITIES + LEAST_VARIANCE)[..., None]
    covariances = coupling[:, 0, _LOW_MIDDLE_HIGH].mT, coupling[:, 1, _MIDDLE, :, None]
    assets = (share, own, loading, relative * own, terms / own, *covariances, *shape)
    inputs = {
        "basket": np.concatenate(basket, axis=1, dtype=np.float32),
        "assets": np.concatenate(assets, axis=2, dtype=np.float32),
    }
    return Description(inputs, unit[:, 0], variance_shares[:, 0], _traits(quantiles, gains, shape))


def traits(quantiles: Array) -> dict[str, Array]:
    """As `smile.traits`, but of the cushioned level, and with the vol at the money."""
    return _traits(quantiles, np.expm1(quantiles), smile.shape_of(quantiles, _CUSHION))


def _traits(quantiles: Array, gains: Array, shape: smile.Shape) -> dict[str, Array]:
    straddle = np.abs(gains) @ _PROBABILITIES
    return smile.traits(quantiles, shape) | {TOTAL_VOL: 2 * ndtri(0.5 + 0.25 * straddle)}


def _kept_sharpness(quantiles: Array, correlation: Array, shares: Array) -> Array:
    """(rows,). SCORES are too coarse for a sharp peak, which costs a price up to a quarter of this, in bp.

    The other assets blur each one's peak, unless they move with it. They cannot hide mass that lies on its wrong side.
    """
    together = (np.square(correlation**2) @ shares[..., None])[..., 0]
    return np.vecdot(shares * sharpness(quantiles), 0.25 + 0.75 * together)


class _Moments(NamedTuple):
    """Of the basket less its forward at each level of the factor, in the basket's deviations: (rows, levels)."""

    mean: Array
    variance: Array
    shape: tuple[Array, ...]  # free of scale


def _moments(given: Array, remainder: Array, coupling: Array, residual: Array, loading: Array) -> _Moments:
    """At one level, let b, c and d be the assets' coefficients of order 1, 2 and 3, and Rᵏ be R's elementwise power.

    The variance is b·Rb + c·R²c + d·R³d + `remainder`. The third cumulant starts
    3√2 Σ c (Rb)² + 6√3 Σ d (Rb)(R²c) + 2√2 tr (R c)³, and the fourth 4√6 Σ d (Rb)³.
    `given` (rows, orders, levels, n) holds the means, b, c and d; `coupling` holds Rb, R²c and R³d.
    """
    means, b, c, d = given.swapaxes(0, 1)
    rb, rc, rd = coupling.swapaxes(0, 1)
    linear, curved = np.vecdot(b, rb) + _LEAST_LINEAR, np.vecdot(c, rc) + np.vecdot(d, rd)
    variance = linear + curved + remainder
    blur = (b @ loading)[..., 0] ** 2 * (_CLARITY**-2 - 1)  # of `linear`, what the factor's own noise adds
    skewness, kurtosis = np.vecdot(rb, c * rb + 6**0.5 * d * rc), np.vecdot(d * rb, rb * rb)
    loops = residual * c[:, _LOW_MIDDLE_HIGH, None]  # the trace costs n³, so it is taken at three levels
    trace, cube = np.vecdot(loops @ loops, loops.mT).sum(axis=2), variance * np.sqrt(variance)
    cumulants = skewness / cube, kurtosis / variance**2, trace / cube[:, _LOW_MIDDLE_HIGH]
    return _Moments(
        means.sum(axis=2), variance, (1 - blur / linear, curved / variance, remainder / variance, *cumulants)
    )
