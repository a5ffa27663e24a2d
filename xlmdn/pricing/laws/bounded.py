"""A worst-of or best-of that includes cash, whose level has a probability of its own."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.laws.law import Law, moments_of

_SCORES = np.linspace(-6.0, 6.0, 4801)


class SimulatedLaw(Law, Protocol):
    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        """Of calls or puts."""


class Bounded(NamedTuple):
    """A `Law` with one row: the lesser of another's level and `cash`, or the greater. Its density leaves cash out."""

    law: SimulatedLaw
    cash: float
    is_floor: bool

    def call(self, strikes: Array) -> Array:
        beyond = 0.0 if self.is_floor else self.law.call(np.array([[self.cash]]))
        gain = np.maximum(self.cash - strikes, 0.0) if self.is_floor else 0.0
        return np.maximum(self.law.call(self._bound(strikes)) - beyond, 0.0) + gain

    def put(self, strikes: Array) -> Array:
        beyond = self.law.put(np.array([[self.cash]])) if self.is_floor else 0.0
        gain = 0.0 if self.is_floor else np.maximum(strikes - self.cash, 0.0)
        return np.maximum(self.law.put(self._bound(strikes)) - beyond, 0.0) + gain

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        return self.law.standard_error(self._bound(strikes), kind)

    def cdf(self, levels: Array) -> Array:
        return np.where(self._is_beyond(levels), float(not self.is_floor), self.law.cdf(levels))

    def survival(self, levels: Array) -> Array:
        return np.where(self._is_beyond(levels), float(self.is_floor), self.law.survival(levels))

    def density(self, levels: Array) -> Array:
        return np.where(self._bound(levels) == levels, self.law.density(levels), 0.0)

    def quantile(self, probabilities: Array) -> Array:
        return self._bound(self.law.quantile(probabilities))

    def mean(self) -> Array:
        cash = np.array([[self.cash]])
        return (cash + self.law.call(cash) if self.is_floor else cash - self.law.put(cash))[0]

    def moments(self) -> Array:
        masses = np.exp(-0.5 * _SCORES**2)
        return moments_of(self.mean().item(), self.quantile(ndtr(_SCORES)[None]), masses / masses.sum())

    def _bound(self, levels: Array) -> Array:
        return np.maximum(levels, self.cash) if self.is_floor else np.minimum(levels, self.cash)

    def _is_beyond(self, levels: Array) -> Array:
        return (levels < self.cash) == self.is_floor
