"""Vols and quantiles of log(S / forward) at a maturity, from a blend of fitted slices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array
from xlmdn.market.hermite import cubic, horner, locate
from xlmdn.market.smile.black import black_score, normal_density
from xlmdn.market.smile.law import LAST_SCORE
from xlmdn.market.smile.slices import Slice

SCORES = np.linspace(-LAST_SCORE, LAST_SCORE, 113)
"""The normal scores at which quantiles are given."""
SCORES.flags.writeable = False

_NODES, _SHARP_NODES = np.linspace(0.0, 1.0, 225), np.linspace(0.0, 1.0, 1793)
_FOURTH_DIFFERENCES = (np.diff(np.eye(len(SCORES)), 4) * normal_density(SCORES[2:-2]) / 2e-3).astype(np.float32)
_REACH = 8.5  # in deviations of the highest vol on each side, which takes in every score


class Term(NamedTuple):
    """A smile's total variance at the log strike k is the sum over its terms of time·(vol(k + slide) + shift)²."""

    fitted: Slice
    time: Array  # (rows, 1); negative for variance that is spent
    slide: Array  # (rows, 1)


def finer_scores(fineness: int) -> Array:
    """SCORES, with each step cut into this many."""
    return SCORES if fineness == 1 else np.linspace(-LAST_SCORE, LAST_SCORE, fineness * (len(SCORES) - 1) + 1)


def sharpness(quantiles: Array) -> Array:
    """Of each law (…, len(SCORES)). From 1 up, as with two peaks, a spline through them may misprice it by 0.2 bp."""
    levels = np.exp(quantiles.clip(-30, 60), dtype=np.float32).reshape(-1, len(SCORES))  # four times as quick
    return np.abs(levels @ _FOURTH_DIFFERENCES).max(axis=1).reshape(quantiles.shape[:-1])


def needs_finer_scores(quantiles: Array) -> Array:
    return sharpness(quantiles) > 1


def blended_quantiles(terms: Sequence[Term], vol_shift: Array, scores: Array) -> Array:
    """Quantiles (rows, len(scores)) of the smile with these terms. `vol_shift` is (rows, 1)."""
    at_the_money, highest = np.zeros_like(vol_shift), np.full((len(vol_shift), 2), 1e-60)
    for fitted, time, _ in terms:
        at_the_money += time * np.maximum(fitted.at_the_money + vol_shift, 0.0) ** 2
        highest += np.maximum(time, 0.0) * np.maximum(fitted.highest + vol_shift, 0.0) ** 2
    at_the_money = np.maximum(at_the_money, 1e-60)
    # Strikes are centre + scale·sinh(angle): close together near the money, and far apart in long wings.
    centre, scale = -0.5 * at_the_money, 0.7 * np.sqrt(at_the_money + 1e-6 * highest.max(axis=1, keepdims=True))
    reach = np.arcsinh((_REACH * np.sqrt(highest) + 0.5 * (highest - at_the_money)) / scale)
    first, span = -reach[:, :1], reach.sum(axis=1, keepdims=True)
    nodes = _SHARP_NODES if any(term.fitted.is_sharp for term in terms) else _NODES
    log_strikes = centre + scale * np.sinh(first + span * nodes)

    variance, half_slope = np.zeros_like(log_strikes), np.zeros_like(log_strikes)
    for fitted, time, slide in terms:
        rows = slice(None) if time.all() else np.flatnonzero(time)
        vols, slopes = fitted.vols_and_slopes(log_strikes[rows] + slide[rows])
        vols = np.maximum(vols + vol_shift[rows], 0.0)
        variance[rows] += time[rows] * vols * vols
        half_slope[rows] += time[rows] * vols * slopes
    deviation = np.sqrt(np.maximum(variance, 1e-60))
    positions = _invert(_scores(log_strikes, deviation, (variance > 0) * half_slope / deviation), scores) * nodes[1]
    return np.where(highest[:, :1] > 1e-60, centre + scale * np.sinh(first + span * positions), 0.0)


def _scores(log_strikes: Array, deviation: Array, slope: Array) -> Array:
    """Each strike's normal score, rising along a row."""
    score = black_score(log_strikes, deviation)
    side, distance = np.copysign(1.0, score), np.minimum(np.abs(score), 30.0)
    tail = ndtr(-distance) - side * normal_density(distance) * slope
    # A blend or a shift of sound smiles can hold a trace of butterfly arbitrage. Sorting mends just that stretch.
    return np.sort(-side * ndtri(np.clip(tail, 1e-250, 1 - 1e-15)), axis=1)


def _invert(scores: Array, wanted: Array) -> Array:
    """At what fractional position each row of `scores` passes each of the wanted ones, by monotone cubics."""
    rates = np.empty_like(scores)
    rates[:, 2:-2] = (8 * (scores[:, 3:-1] - scores[:, 1:-3]) - (scores[:, 4:] - scores[:, :-4])) / 12
    rates[:, :2], rates[:, -2:] = rates[:, 2:3], rates[:, -3:-2]
    left, width, fraction = locate(scores, np.broadcast_to(wanted, (len(scores), len(wanted))))
    start = left % scores.shape[1]
    slopes = (width / np.maximum(rates.take(node), width / 3) for node in (left, left + 1))
    return horner(cubic(start, start + 1, *slopes), np.clip(fraction, 0.0, 1.0))
