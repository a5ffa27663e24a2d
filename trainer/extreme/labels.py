"""Labels for the least of several logs: orthant probabilities at many levels, and the prices that they add up to.

Each score is split into a common part, which Sobol points take, and noise that is integrated exactly. The noise is the
asset's own, as much as the correlations allow, which makes the integrand a smooth product. A nearly singular matrix
allows none, so there it is the main component, along which every asset is above its threshold on one interval. The sum
of the assets' own chances of failing is the control variate, and in the tail where one asset fails at a time it leaves
almost no error.
"""

from collections.abc import Callable

import numpy as np
from numba import njit
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from trainer.families.labels import Normals
from xlmdn.arrays import Array

_LEAST_LOADING = 1e-4
_LEAST_OWN_VARIANCE = 0.1  # of a typical asset; with less, the main component is the better noise
_WIDENING = 0.65  # of a component that has all the variance
_FINER = 4  # steps of the price integral between two levels
_LEAST_CHANCE, _NEGLIGIBLE, _RARE = 1e-12, 1e-8, 1e-4
_ONE, _HALF, _ZERO, _FAR = (np.float32(value) for value in (1, 0.5, 0, 9))
_SERIES = tuple(map(np.float32, (0.0498673470, 0.0211410061, 0.0032776263, 0.0000380036, 0.0000488906, 0.0000053830)))


@njit(fastmath=True, error_model="numpy", inline="always")
def _below(score: np.float32) -> np.float32:
    """Φ to 1.5e-7, by Abramowitz and Stegun's 26.2.19, which the compiler can vectorise."""
    size, (a, b, c, d, e, f) = min(abs(score), _FAR), _SERIES
    tail = _ONE / (_ONE + size * (a + size * (b + size * (c + size * (d + size * (e + size * f))))))
    tail *= tail
    tail *= tail
    tail *= tail
    tail *= _HALF * tail
    return abs(np.float32(score > _ZERO) - tail)


@njit(fastmath=True, error_model="numpy")
def _add_asset(threshold: np.float32, scale: np.float32, rest: Array, greatest: Array, total: Array) -> None:
    for point in range(len(rest)):
        chance = _below((threshold - rest[point]) * scale)
        greatest[point] += _HALF * (chance - greatest[point] + abs(chance - greatest[point]))  # `max`, with no branch
        total[point] += chance


@njit(fastmath=True, error_model="numpy")
def _add_independent(threshold: np.float32, scale: np.float32, rest: Array, either: Array, total: Array) -> None:
    for point in range(len(rest)):
        chance = _below((threshold - rest[point]) * scale)
        either[point] += chance - chance * either[point]
        total[point] += chance


@njit(fastmath=True, error_model="numpy")
def _controlled_mean(lower: Array, upper: Array, total: Array, weights: Array, expected: float) -> float:
    """The weighted mean of lower + upper, regressed on `total`, whose true mean is `expected`."""
    first, centre = np.float32(min(expected, 1.0)), np.float32(expected)
    points, either, control, product, square = _ZERO, _ZERO, _ZERO, _ZERO, _ZERO
    for point in range(len(total)):
        fails, miss = min(lower[point] + upper[point], _ONE) - first, total[point] - centre
        weight = weights[point]
        points, either, control = points + weight, either + weight * fails, control + weight * miss
        product, square = product + weight * fails * miss, square + weight * miss * miss
    # Where the points see no failure, the assets' own chances are all there is.
    prior = points * expected * expected * max(1 - 1e3 * expected, 0.0) + 1e-30
    slope = float((product - either * control / points + prior) / (abs(square - control * control / points) + prior))
    return float(first + (either - min(max(slope, 0.0), 1.0) * control) / points)


@njit(fastmath=True, error_model="numpy")
def _failures(
    thresholds: Array, loadings: Array, rests: Array, weights: Array, own_chances: Array, independent: bool
) -> Array:
    """The chance (levels,) that a score, loading × noise + rest (n, points), is below its threshold (n, levels).

    The noise is one factor for all, or else `independent`.
    """
    found = np.empty(thresholds.shape[1])
    sums = np.empty((3, rests.shape[1]), np.float32)  # the chances of failing at a low factor, at a high one, and all
    for level in range(len(found)):
        own = own_chances[:, level]
        found[level] = min(own.sum(), 1.0)
        if found[level] - own.max() < _NEGLIGIBLE:
            continue
        points = rests.shape[1] // (4 if min(own.sum(), 1 - own.max()) < _RARE else 1)
        sums[:, :points] = 0
        for asset, loading in enumerate(loadings):
            threshold, scale = np.float32(thresholds[asset, level]), np.float32(1 / abs(loading))
            if independent:
                _add_independent(threshold, scale, rests[asset, :points], sums[0], sums[2])
            else:
                _add_asset(threshold, scale, rests[asset, :points], sums[0 if loading > 0 else 1], sums[2])
        found[level] = _controlled_mean(sums[0], sums[1], sums[2, :points], weights, own.sum())
    return found


def _own_variances(correlation: Array) -> Array:
    """A diagonal (rows, n, 1) that the correlations can just give up, which leaves them a least eigenvalue of 0."""
    count = correlation.shape[1]
    unexplained = 1 / np.linalg.inv(correlation + 1e-9 * np.eye(count)).diagonal(0, 1, 2)[..., None]
    least = np.linalg.eigvalsh(correlation / np.sqrt(unexplained * unexplained.mT))[:, :1, None]
    return np.maximum(least * unexplained, 1e-12)


def chances_below(thresholds: Array, correlation: Array, normals: Normals, points: int) -> Array:
    """P(some Zᵢ < tᵢ) for thresholds (rows, n, levels) and correlations (rows, n, n): (rows, levels)."""
    count, own_chances = thresholds.shape[1], ndtr(thresholds)
    if count == 1:
        return own_chances[:, 0]
    # Components in order of their effect on the assets that are most often the least.
    importance = np.sqrt(own_chances[..., thresholds.shape[2] // 2, None] + 0.01)
    variances = _own_variances(correlation)
    independent = (importance.mT @ np.log(variances / _LEAST_OWN_VARIANCE))[:, 0, 0] > 0
    common = correlation - independent[:, None, None] * variances * np.eye(count)
    values, vectors = np.linalg.eigh(importance * common * importance.mT)
    roots = (vectors * np.sqrt(np.maximum(values, 0.0))[:, None] / importance)[..., ::-1]
    main = np.where(np.abs(roots[..., 0]) < _LEAST_LOADING, _LEAST_LOADING, roots[..., 0])
    loadings = np.where(independent[:, None], np.sqrt(variances[..., 0]), main)
    others = np.where(independent[:, None, None], roots[..., :-1], roots[..., 1:]).astype(np.float32)
    # Most of Sobol's error comes from the few points in the tails. So the main components are drawn wider, and weighed.
    sizes = ((importance * others) ** 2).sum(axis=1) + 1e-30
    widths = (1 + _WIDENING * sizes / sizes.sum(axis=1, keepdims=True)).astype(np.float32)
    found = []
    for row, own in enumerate(own_chances):
        drawn = normals.take(points, count - 1, np.float32)
        rests, weights = (others[row] * widths[row]) @ drawn, np.exp(0.5 * (1 - widths[row] ** 2) @ (drawn * drawn))
        found.append(_failures(thresholds[row], loadings[row], rests, weights, own, independent[row]))
    return np.clip(found, own_chances.max(axis=1), np.minimum(own_chances.sum(axis=1), 1.0))


def tail_prices(
    logs: Array, chances: Array, thresholds_at: Callable[[Array], Array], sign: float
) -> tuple[Array, Array]:
    """∫ P(Y < y) e^(sign·y) dy up to each of the logs (rows, levels), and ∫ P(Y > y) e^(sign·y) dy on from each.

    They are the put and the call on e^Y for a sign of 1, and the call and the put on e^−Y for −1. The logs must be
    smooth in their index, and reach so far that nothing lies beyond them. `thresholds_at` gives the assets'
    normal scores (rows, n, k) at any logs (rows, 1, k).
    """
    count = logs.shape[1]
    places = np.linspace(0, count - 1, _FINER * (count - 1) + 1)
    spline = CubicSpline(np.arange(count), np.eye(count))
    fine_logs, widths = logs @ spline(places).T, logs @ spline(places, 1).T
    scores = ndtri(np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    # Held between its neighbours, as a spline rings where the probability ends abruptly.
    cells = np.minimum(places.astype(int), count - 2)
    ends = scores[:, cells], scores[:, cells + 1]
    # A soft maximum of the thresholds carries the smiles' detail, and leaves the spline something smooth.
    guide = 0.5 * np.log(np.exp(2 * thresholds_at(fine_logs[:, None]).clip(-9, 9)).sum(axis=1)).clip(-14, 14)
    fine_scores = guide + (scores - guide[:, ::_FINER]) @ spline(places).T
    fine_scores = np.clip(fine_scores, np.minimum(*ends), np.maximum(*ends))
    simpson = np.array([1, *[4, 2] * (_FINER // 2 - 1), 4, 1]) / (3 * _FINER)
    rule = np.zeros((len(places), count - 1))
    for cell in range(count - 1):
        rule[_FINER * cell : _FINER * (cell + 1) + 1, cell] = simpson
    growth = np.exp(sign * fine_logs) * widths
    below, above = ((np.maximum(ndtr(side * fine_scores) - _LEAST_CHANCE, 0) * growth) @ rule for side in (1, -1))
    return np.pad(below.cumsum(axis=1), ((0, 0), (1, 0))), np.pad(
        above[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))
    )
