"""Lines of a sum of lognormals, Σ cᵢ exp(aᵢy − aᵢ²/2), on which prices are Black's terms."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr

from xlmdn.arrays import Array, adder, any_outside
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines import Crossings, Lines
from xlmdn.pricing.simulation.points import TAME, Rule

_REACH = 7.5  # of the scan for crossings, in standard deviations beyond the largest loading
# A line that turns may cross twice between coarser nodes. That shows less among Sobol points than on a grid.
_RISING_STEP, _TURNING_STEPS = 0.8, (0.125, 0.3)
_NEWTON_STEPS, _NEWTON_TOLERANCE = 12, 1e-3  # the error left is about the square of the last step
_LEAST_TERMS = 6
_CAPS = (0.15, 0.6)  # of the gross sum


class LognormalLines(Lines):
    def __init__(self, factors: Factors, rule: Rule, seed: int) -> None:
        self._factors, forwards, main = factors, factors.forwards, factors.main
        own = np.vecdot(factors.others, factors.others)[..., None]
        moves, self.weights = factors.moves(rule, seed)
        amounts = moves - 0.5 * own
        np.exp(amounts, out=amounts)
        if not rule.coarse:
            self.weights = factors.controlled(self.weights, moves, _surprises(factors.tilts(), amounts, own))
        amounts *= forwards[..., None]
        self._holdings = amounts  # (rows, k, p): c, each holding's mean on each line
        step = _TURNING_STEPS[not rule.coarse] if any_outside(main * forwards, 0.0, np.inf) else _RISING_STEP
        self.scores = _nodes(int(2 * np.abs(main).max()), step)
        amounts, main = _condensed(amounts, main)
        self.levels = np.exp(main[:, None] * (self.scores[:, None] - 0.5 * main[:, None])) @ amounts
        self.means = (adder(main.shape[1]).T @ amounts)[:, 0]
        self._amounts, self._loadings = amounts.swapaxes(0, 1).reshape(main.shape[1], -1), main.T

    def polished(self, found: Crossings, low: Array) -> Array:
        (amounts, loadings), score = self._terms(found), found.score
        half, high = 0.5 * loadings, low + (self.scores[1] - self.scores[0])
        for _ in range(_NEWTON_STEPS):
            terms = amounts * np.exp(loadings * (score - half))
            move = (found.strike - _total(terms)) / _total(terms * loadings)
            score = np.fmin(np.fmax(score + move, low), high)
            if np.abs(move).max() < _NEWTON_TOLERANCE:
                break
        return score

    def shortfall(self, found: Crossings) -> Array:
        amounts, loadings = self._terms(found)
        return found.strike * ndtr(found.score) - _total(amounts * ndtr(found.score - loadings))

    def slopes(self, found: Crossings) -> Array:
        amounts, loadings = self._terms(found)
        return _total(amounts * loadings * np.exp(loadings * (found.score - 0.5 * loadings)))

    def holdings_at(self, found: Crossings) -> tuple[Array, Array]:
        loadings = self._factors.main.T
        values = self._holdings[0].take(found.line, axis=1) * np.exp(loadings * (found.score - 0.5 * loadings))
        return values, values

    def below(self, found: Crossings, quantities: Array) -> Array:
        factors, amounts, probabilities = self._factors, self._holdings[0], self.probabilities()
        ends_below, signed = probabilities * (quantities @ found.ends_below()[0]), self.weighted(found, quantities)
        below = ndtr(found.score - factors.main.T) * (signed * found.direction)
        # Each holding's mean is known, which takes out most of the noise.
        missed = (amounts @ probabilities - factors.forwards[0]) * ((factors.others[0] ** 2).sum(axis=1) < TAME)
        held = np.vecdot(amounts.take(found.line, axis=1), below) + amounts @ ends_below
        return held - missed * (below.sum(axis=1) + ends_below.sum())

    def held_below(self, below: Array, moved: Array) -> tuple[Array, Array]:
        return below, np.zeros(moved.shape[:2])

    def _terms(self, found: Crossings) -> tuple[Array, Array]:
        """c (terms, crossings) and a (terms, crossings or 1), of each crossing's line."""
        rows, points = self.means.shape
        loadings = self._loadings if rows == 1 else self._loadings.take(found.line // points, axis=1)
        return self._amounts.take(found.line, axis=1), loadings


def _surprises(tilts: Array, growth: Array, variances: Array) -> Array:
    """Sums of the growths (rows, k, p), less their known means. Wild ones count only up to a cap, as in a put."""
    tame = tilts * (variances.mT < TAME)
    surprises = [tame @ growth - tame.sum(axis=2, keepdims=True)]
    for share in _CAPS if variances.max() > 0.4 * TAME else ():
        caps, deviations = (share / (np.abs(tilts[:, 1, :, None]) + 1e-9)).clip(1.0), np.sqrt(variances + 1e-12)
        score = np.log(caps) / deviations - 0.5 * deviations
        surprises.append(tilts @ np.minimum(growth, caps) - tilts @ (ndtr(score) + caps * ndtr(-score - deviations)))
    return np.concatenate(surprises, axis=1)


def _total(terms: Array) -> Array:
    return adder(len(terms))[:, 0] @ terms


@lru_cache(maxsize=64)
def _nodes(steepness: int, step: float) -> Array:
    reach, step = _REACH + 0.5 * (steepness + 1), max(step / (1 + 0.5 * steepness), _TURNING_STEPS[0])
    return np.linspace(-reach, reach, min(int(2 * reach / step) + 1, 400))


def _condensed(amounts: Array, main: Array) -> tuple[Array, Array]:
    """The same lines from a few terms: each holding's exp(ay − a²/2) is interpolated in a, to about 1e-9."""
    if main.shape[1] <= 2 * _LEAST_TERMS:
        return amounts, main
    low, high = main.min(axis=1, keepdims=True), main.max(axis=1, keepdims=True) + 1e-9
    count = int(_LEAST_TERMS + 14 * np.sqrt((high - low).max()))
    if 2 * count > main.shape[1] or (high - low).max() > 1.5:
        return amounts, main
    nodes = chebyshev.chebpts1(count)
    places = chebyshev.chebvander((2 * main - low - high) / (high - low), count - 1)
    shares = places @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return shares.mT @ amounts, low + 0.5 * (high - low) * (1 + nodes)
