"""What smile-4 knows of each smile by itself. Bumps and a sheet's cells mostly share smiles, so each is read once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, sharpness
from xlmdn.pricing.network.features import hermite, quadrature, smile
from xlmdn.pricing.network.features.base import LEAST_VARIANCE, TOTAL_VOL

TRAITS = (TOTAL_VOL, smile.LEFT_WING, smile.RIGHT_WING, smile.RIGHT_REACH, smile.ROUGHNESS)
_CUSHION = 0.3  # of the forward. A basket cannot tell a loss of 99% from one of 99.99%, but a plain log would
_EXPANSION = hermite.Expansion(SCORES, quadrature.ORDERS - 1, 1, np.zeros(1))
_FINGERPRINT = np.cos(np.arange(len(SCORES)) ** 2)


class Marginals(NamedTuple):
    """Of g, each asset's level over its forward, less 1: (rows, n, any)."""

    terms: Array  # its Hermite series, from degree 1
    deviation: Array
    shape: Array  # `smile.Shape` of the cushioned level
    traits: Array  # TRAITS, and then the sharpness
    integrands: Array  # for `quadrature`


def marginals_of(quantiles: Array) -> Marginals:
    """From log(level / forward) at SCORES: (rows, n, scores)."""
    if len(quantiles) == 1:  # looking for repeats would cost more than it saves
        return _described(quantiles.tobytes())
    table = quantiles.reshape(-1, len(SCORES))
    _, distinct, places = np.unique(table @ _FINGERPRINT, return_index=True, return_inverse=True)
    places = places.reshape(quantiles.shape[:2])
    return Marginals(*[field[0].take(places, axis=0) for field in _described(table.take(distinct, axis=0).tobytes())])


def traits(quantiles: Array) -> dict[str, Array]:
    """As `smile.traits`, but of the cushioned level, and with the vol at the money."""
    return _traits(quantiles, np.expm1(quantiles), smile.shape_of(quantiles, _CUSHION))


@lru_cache(maxsize=16)
def _described(table: bytes) -> Marginals:
    quantiles = np.frombuffer(table).reshape(1, -1, len(SCORES))
    gains, shape = _EXPANSION.gains(np.exp(quantiles)), smile.shape_of(quantiles, _CUSHION)
    terms, found = _EXPANSION.terms(gains)[..., 1:], _traits(quantiles, gains, shape)
    deviation = np.sqrt(gains**2 @ _EXPANSION.probabilities + LEAST_VARIANCE)[..., None]
    return Marginals(
        terms,
        deviation,
        np.concatenate(shape, axis=2),
        np.stack([*(found[name] for name in TRAITS), sharpness(quantiles)], axis=2),
        quadrature.integrands(gains / deviation),
    )


def _traits(quantiles: Array, gains: Array, shape: smile.Shape) -> dict[str, Array]:
    straddle = np.abs(gains) @ _EXPANSION.probabilities
    return smile.traits(quantiles, shape) | {TOTAL_VOL: 2 * ndtri(0.5 + 0.25 * straddle)}
