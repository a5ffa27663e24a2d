"""Closed-form smiles, and option prices from quantiles by plain quadrature."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import ndtr

from xlmdn.market.curves import Curve
from xlmdn.market.smile import SCORES, SmileQuotes, Smiles, finer_scores

BASIS_POINT = 1e-4
NO_RATE = Curve.flat(np.zeros(1))
STRIKES = np.array([0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3])
SKEWED = np.array([0.29, 0.256, 0.226, 0.2, 0.182, 0.171, 0.167])

_FINE = np.linspace(-7, 7, 28673)
_BELL = np.exp(-0.5 * _FINE**2) / np.exp(-0.5 * _FINE**2).sum()


def quotes_of(*tenors):
    """From (tenor, moneyness, vols) for each tenor."""
    return SmileQuotes(*np.hstack([np.array(np.broadcast_arrays(*map(np.atleast_1d, t)), float) for t in tenors]))


def fitted(*tenors, rate=NO_RATE, dividends=NO_RATE):
    return Smiles(["ACME"], [quotes_of(*tenors)], lambda times: rate.integral(times) - dividends.integral(times))


def quantiles_at(smiles, maturity):
    return smiles.quantiles(np.array([float(maturity)]))[0, 0]


def mean(quantiles):
    return np.exp(CubicSpline(np.linspace(-7, 7, len(quantiles)), quantiles)(_FINE)) @ _BELL


def prices(quantiles, strikes):
    """Out-of-the-money options on a forward of 1, with no rescaling."""
    gains = np.exp(CubicSpline(SCORES, quantiles)(_FINE)) - strikes[:, None]
    return np.maximum(np.where(strikes > 1, 1, -1)[:, None] * gains, 0) @ _BELL


def fine_prices(smiles, maturity, strikes):
    """The same from the quantiles at finer scores, joined by straight lines."""
    quantiles = smiles.quantiles(np.array([float(maturity)]), fineness=64)[0, 0]
    gains = np.interp(_FINE, finer_scores(64), np.exp(quantiles)) - strikes[:, None]
    return np.maximum(np.where(strikes > 1, 1, -1)[:, None] * gains, 0) @ _BELL


def fitted_vols(smiles, maturity, strikes):
    return smiles.vols(np.array([float(maturity)]), np.log(strikes)[None], 0)[0]


def black(strikes, deviations, forward=1.0):
    side, upper = np.where(strikes > 1, 1, -1), np.log(forward / strikes) / deviations + deviations / 2
    return side * (forward * ndtr(side * upper) - strikes * ndtr(side * (upper - deviations)))


def implied(strikes, values, maturity):
    pairs = zip(strikes, values, strict=True)
    return np.array([brentq(lambda s, k, p: black(k, s) - p, 1e-4, 9, args=pair) for pair in pairs]) / maturity**0.5


def vols_at(smiles, maturity, strikes):
    return implied(strikes, prices(quantiles_at(smiles, maturity), strikes), maturity)


def ssvi(strikes, tenor, vol, skew, curvature):
    scaled = curvature * np.log(strikes) / (vol * tenor**0.5)
    return vol * np.sqrt(0.5 * (1 + skew * scaled + np.sqrt((scaled + skew) ** 2 + 1 - skew**2)))


def sabr(strikes, vol, skew, vol_of_vol):
    scaled = -vol_of_vol / vol * np.log(strikes) + 1e-7
    return vol * scaled / np.log((np.sqrt(1 - 2 * skew * scaled + scaled**2) + scaled - skew) / (1 - skew))


def mixture(strikes, tenor, *components):
    """Vols of a mixture of lognormals, each (weight, forward, vol)."""
    values = sum(weight * black(strikes, vol * tenor**0.5, forward) for weight, forward, vol in components)
    return implied(strikes, values, tenor)
