"""Mixtures of lognormals, and everything that follows from one in closed form."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array

_TINY = 1e-200
_BISECTIONS = 60


class Mixture(NamedTuple):
    """A `Law` for each row. Every field is (rows, 1, components), to broadcast against points (rows, k, 1)."""

    weights: Array
    forwards: Array  # each component's mean level
    deviations: Array  # each component's standard deviation of the log level, above 0

    def call(self, strikes: Array) -> Array:
        return self._black(strikes, 1.0)

    def put(self, strikes: Array) -> Array:
        return self._black(strikes, -1.0)

    def cdf(self, levels: Array) -> Array:
        return np.minimum(self._average(ndtr(-self._distance(levels))), 1.0)

    def survival(self, levels: Array) -> Array:
        return np.minimum(self._average(ndtr(self._distance(levels))), 1.0)

    def density(self, levels: Array) -> Array:
        bells = np.exp(-0.5 * self._distance(levels) ** 2) / self.deviations
        return self._average(bells) / (np.sqrt(2 * np.pi) * np.maximum(levels, _TINY))

    def quantile(self, probabilities: Array) -> Array:
        """Newton's method on the normal score of the CDF, kept inside a shrinking bracket."""
        means, target = self.log_means(), ndtri(probabilities)
        side = np.where(target > 0, -1.0, 1.0)  # work in the nearer tail, where probabilities keep their digits
        candidates = means + self.deviations * target[:, :, None]
        low, high, guess = candidates.min(axis=2), candidates.max(axis=2), self._average(candidates)
        for _ in range(_BISECTIONS):
            standard = (guess[:, :, None] - means) / self.deviations
            score = side * ndtri(self._average(ndtr(side[:, :, None] * standard)))
            miss = score - target
            found = np.abs(miss) < 1e-11
            if found.all():
                break
            low, high = np.where(miss < 0, guess, low), np.where(miss > 0, guess, high)
            with np.errstate(all="ignore"):
                slope = self._average(np.exp(0.5 * (score[:, :, None] ** 2 - standard**2)) / self.deviations)
                step = guess - miss / slope
            guess = np.where(found, guess, np.where((step > low) & (step < high), step, 0.5 * (low + high)))
        return np.exp(guess)

    def mean(self) -> Array:
        return self._average(self.forwards)[:, 0]

    def moments(self) -> Array:
        weights, forwards, deviations = (field[:, 0] for field in self)
        mean = (weights * forwards).sum(axis=1, keepdims=True)
        # Central moments of each lognormal, moved to the common mean: raw moments would cancel at small vols.
        gap, spread = forwards - mean, np.expm1(deviations**2)
        second = forwards**2 * spread
        third = forwards**3 * spread**2 * (spread + 3)
        fourth = second**2 * (3 + spread * (16 + spread * (15 + spread * (6 + spread))))
        central = (
            second + gap**2,
            third + 3 * second * gap + gap**3,
            fourth + 4 * third * gap + 6 * second * gap**2 + gap**4,
        )
        variance, skew, tails = ((weights * moment).sum(axis=1) for moment in central)
        return np.stack((mean[:, 0], np.sqrt(variance), skew / variance**1.5, tails / variance**2 - 3), axis=1)

    def log_means(self) -> Array:
        """Each component's mean of the log level."""
        return np.log(self.forwards) - 0.5 * self.deviations**2

    def _distance(self, levels: Array) -> Array:
        """Black's d₂ for each point and component."""
        return np.log(self.forwards / np.maximum(levels[:, :, None], _TINY)) / self.deviations - 0.5 * self.deviations

    def _average(self, values: Array) -> Array:
        return (values @ self.weights.mT)[:, :, 0]

    def _black(self, strikes: Array, sign: float) -> Array:
        distance, deviations = self._distance(strikes), self.deviations
        if sign < 0:
            distance, deviations = -distance, -deviations
        gain = self._average(self.forwards * ndtr(distance + deviations) - strikes[:, :, None] * ndtr(distance))
        return np.abs(gain)  # the sign of a put, and of rounding in the far wings
