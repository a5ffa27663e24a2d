"""What a law's shape is expected to look like, and how noisy quotes must be to agree with that."""

from functools import cache

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile.law import FROM_MIDDLE, GRID

_MODES = 72
_CUSP = 0.08  # the size of sharp features near the money, which give event smiles their two peaks
_ROUGHNESS, _ROUGHNESS_CONFIDENCE = 0.6, 2.0  # the expected size of a loading, and what that guess is worth in quotes
_LOG_RIDGES = np.linspace(np.log(1e-11), 0.0, 64)  # a ridge is (noise as a share of the vol / roughness)²
_USUAL_RIDGE, _NOISE_DOUBT = 1e-5, 5.0  # it takes more than a handful of quotes to prove a larger ridge
_RIDGE_DISCOUNT = 0.4  # a desk would rather see its quotes again than the likeliest curve


@cache
def shape_modes() -> Array:
    """The main modes of a Gaussian process on the grid, (len(GRID), modes), scaled for loadings of equal size.

    It is a free level, a Matérn slope that dies away in the wings and so leaves them lognormal, and the cusps.
    """
    gap = np.abs(GRID[:, None] - GRID)
    integral = FROM_MIDDLE / (1 + (GRID / 4) ** 4)
    near = _CUSP * np.exp(-0.5 * (GRID / 1.5) ** 2)
    covariance = 100.0 + integral @ _matern(gap) @ integral.T + np.outer(near, near) * _matern(gap / 0.4)
    variances, modes = np.linalg.eigh(covariance)
    return modes[:, -_MODES:] * np.sqrt(variances[-_MODES:])


def _matern(gap: Array) -> Array:
    return (1 + np.sqrt(3) * gap) * np.exp(-np.sqrt(3) * gap)


def likely_ridge(singular: Array, projected: Array, unexplained: Array, counts: Array) -> Array:
    """The ridge for a batch of linear fits, (fits, 1), from their marginal likelihood over every roughness.

    Takes each fit's singular values, its data along their vectors, the sum of squares outside those, and its number
    of quotes. The answer is a posterior mean, because a mode would jump as quotes move.
    """
    ridges = np.exp(_LOG_RIDGES)
    variances = singular[..., None] ** 2 + ridges
    misfit = (projected[..., None] ** 2 / variances).sum(axis=1) + unexplained / ridges
    deviance = np.log(variances / ridges).sum(axis=1) + counts * _LOG_RIDGES
    deviance += (counts + _ROUGHNESS_CONFIDENCE) * np.log(_ROUGHNESS_CONFIDENCE * _ROUGHNESS**2 + misfit)
    deviance += _NOISE_DOUBT * np.log1p(ridges / _USUAL_RIDGE)
    posterior = np.exp(-0.5 * (deviance - deviance.min(axis=1, keepdims=True)))
    return _RIDGE_DISCOUNT * np.exp(posterior @ _LOG_RIDGES / posterior.sum(axis=1))[:, None]
