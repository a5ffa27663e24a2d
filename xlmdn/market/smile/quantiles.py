"""The quantiles of log(S / forward) between two fitted slices."""

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array
from xlmdn.market.smile.black import black_score, normal_density
from xlmdn.market.smile.hermite import cubic, horner, locate
from xlmdn.market.smile.law import LAST_SCORE
from xlmdn.market.smile.slices import Slice

SCORES = np.linspace(-LAST_SCORE, LAST_SCORE, 113)
"""The normal scores at which quantiles are given."""
SCORES.flags.writeable = False

_NODES = np.linspace(0.0, 1.0, 225)
_REACH = 8.5  # in deviations of the highest vol on each side, which takes in every score


def blended_quantiles(slices: tuple[Slice, Slice], times: Array, slides: Array, vol_shift: Array) -> Array:
    """Quantiles (rows, len(SCORES)) of the smile whose total variance is Σ time·(vol(k + slide) + vol_shift)².

    `times` and `slides` are (2, rows, 1), for the two slices; `vol_shift` is (rows, 1).
    """
    at_the_money, highest = np.full_like(vol_shift, 1e-60), np.full((len(vol_shift), 2), 1e-60)
    for fitted, time in zip(slices, times, strict=True):
        at_the_money += time * np.maximum(fitted.at_the_money + vol_shift, 0.0) ** 2
        highest += time * np.maximum(fitted.highest + vol_shift, 0.0) ** 2
    # Strikes are centre + scale·sinh(angle): close together near the money, and far apart in long wings.
    centre, scale = -0.5 * at_the_money, 0.7 * np.sqrt(at_the_money + 1e-6 * highest.max(axis=1, keepdims=True))
    reach = np.arcsinh((_REACH * np.sqrt(highest) + 0.5 * (highest - at_the_money)) / scale)
    first, span = -reach[:, :1], reach.sum(axis=1, keepdims=True)
    log_strikes = centre + scale * np.sinh(first + span * _NODES)

    variance, half_slope = np.full_like(log_strikes, 1e-60), np.zeros_like(log_strikes)
    for fitted, time, slide in zip(slices, times, slides, strict=True):
        if time.any():
            vols, slopes = fitted.vols_and_slopes(log_strikes + slide)
            vols = np.maximum(vols + vol_shift, 0.0)
            variance += time * vols * vols
            half_slope += time * vols * slopes
    deviation = np.sqrt(variance)
    positions = _invert(_scores(log_strikes, deviation, half_slope / deviation))
    return np.where(highest[:, :1] > 1e-60, centre + scale * np.sinh(first + span * positions), 0.0)


def _scores(log_strikes: Array, deviation: Array, slope: Array) -> Array:
    """Each strike's normal score, rising along a row."""
    score = black_score(log_strikes, deviation)
    side, distance = np.copysign(1.0, score), np.minimum(np.abs(score), 30.0)
    tail = ndtr(-distance) - side * normal_density(distance) * slope
    # A blend or a shift of sound smiles can hold a trace of butterfly arbitrage. Sorting mends just that stretch.
    return np.sort(-side * ndtri(np.clip(tail, 1e-250, 1 - 1e-15)), axis=1)


def _invert(scores: Array) -> Array:
    """Where along _NODES each row of `scores` passes each of SCORES, by monotone cubics."""
    rates = np.empty_like(scores)
    rates[:, 2:-2] = (8 * (scores[:, 3:-1] - scores[:, 1:-3]) - (scores[:, 4:] - scores[:, :-4])) / 12
    rates[:, :2], rates[:, -2:] = rates[:, 2:3], rates[:, -3:-2]
    left, width, fraction = locate(scores, np.broadcast_to(SCORES, (len(scores), len(SCORES))))
    start = left % len(_NODES)
    slopes = (width / np.maximum(rates.take(node), width / 3) for node in (left, left + 1))
    return horner(cubic(start, start + 1, *slopes), np.clip(fraction, 0.0, 1.0)) * _NODES[1]
