"""A sum of holdings as lines: at each point of the other factors, it is a function of the main factor y alone.

Once the y at which a line crosses a strike are known, its put and its probability there need no more points. This is
the method of Choi (2018), "Sum of all Black-Scholes-Merton models", for any number of crossings.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.points import SCRAMBLES

_AT_ONCE = 2**16  # lines × strikes, which keeps the work in the processor's cache


class Crossings(NamedTuple):
    """Of lines with strikes (rows, m). But for the first two, arrays are (crossings,)."""

    strikes: Array
    starts_below: Array  # (rows, m, p) bool: whether the line is at or below the strike far to the left
    place: Array  # the flat index into that array
    line: Array  # the flat index into (rows, p)
    node: Array  # the flat index into the lines' levels, of the node before
    strike: Array
    direction: Array  # 1 where the line rises through the strike, and −1 where it falls
    score: Array  # y

    def total(self, values: Array) -> Array:
        """Added up by line and strike: (rows, m, p)."""
        return np.bincount(self.place, values, self.starts_below.size).reshape(self.starts_below.shape)

    def ends_below(self) -> Array:
        return self.starts_below - self.total(self.direction)


class Lines(ABC):
    """Methods take strikes (rows, m) and give (rows, m, estimates), for `mean_and_error`."""

    scores: Array  # (nodes,), evenly spaced values of y
    levels: Array  # (rows, nodes, p), of each line at them
    means: Array  # (rows, p), of each line
    weights: Array  # (p, 2) for product rules, or (rows, SCRAMBLES, p / SCRAMBLES)

    @abstractmethod
    def polished(self, found: Crossings, low: Array) -> Array:
        """Exact scores, from those of straight lines between the nodes at `low` and the next."""

    @abstractmethod
    def shortfall(self, found: Crossings) -> Array:
        """∫ (strike − level) φ(y) dy, up to each crossing."""

    @abstractmethod
    def slopes(self, found: Crossings) -> Array:
        """Of the level in y, at each crossing."""

    @abstractmethod
    def holdings_at(self, found: Crossings) -> tuple[Array, Array]:
        """Of a lone row: each holding at each crossing, and its slope in its own normal, both (k, crossings)."""

    def read(self, tables: Array, found: Crossings) -> Array:
        """Of a lone row on smiles: `tables` (k, fine scores) at each holding's score at each crossing."""
        raise NotImplementedError

    @abstractmethod
    def below(self, found: Crossings, quantities: Array) -> Array:
        """Of a lone row: what `held_below` needs of `quantities` (m,) of puts at the strikes. Results add up."""

    @abstractmethod
    def held_below(self, below: Array, moved: Array) -> tuple[Array, Array]:
        """Each holding's mean where the sum ends below a strike, times that put's quantity: (k,).

        Also what that gains (moves, k) where the holdings take the `moved` quantiles (moves, k, scores).
        """

    def put(self, strikes: Array) -> Array:
        return self._estimates(map(self._puts, self.crossings(strikes)))

    def cdf(self, levels: Array) -> Array:
        return self._estimates(map(self._probabilities, self.crossings(levels)))

    def put_and_cdf(self, strikes: Array) -> Array:
        """Both from the same crossings, on a leading axis. For product rules only."""
        return self._estimates(
            np.array((self._puts(each), self._probabilities(each))) for each in self.crossings(strikes)
        )

    def survival(self, levels: Array) -> Array:
        parts = self.crossings(levels)
        return self._estimates(
            found.total(found.direction * ndtr(-found.score)) + ~found.starts_below for found in parts
        )

    def density(self, levels: Array) -> Array:
        return self._estimates(found.total(self.densities(found)) for found in self.crossings(levels))

    def densities(self, found: Crossings) -> Array:
        """What each crossing adds to its line's density."""
        return bell(found.score) / (np.abs(self.slopes(found)) + 1e-300)

    def probabilities(self) -> Array:
        """Of each line of the first row, in the best estimate: (p,)."""
        return self.weights[:, 0] if self.weights.ndim == 2 else self.weights[0].ravel() / SCRAMBLES

    def weighted(self, found: Crossings, quantities: Array) -> Array:
        """Of a lone row: the probability of each crossing's line, times its strike's entry in `quantities` (m,)."""
        return quantities[found.place // self.means.size] * self.probabilities()[found.line]

    def crossings(self, strikes: Array) -> Iterator[Crossings]:
        """For a few columns of `strikes` at a time."""
        together = max(1, _AT_ONCE // self.means.size)
        for start in range(0, strikes.shape[1], together):
            yield self._cross(strikes[:, start : start + together])

    def _puts(self, found: Crossings) -> Array:
        # A line is below the strike up to each rising crossing, and from each falling one on.
        beyond = found.ends_below() * (found.strikes[..., None] - self.means[:, None])
        return found.total(found.direction * self.shortfall(found)) + beyond

    def _probabilities(self, found: Crossings) -> Array:
        return found.total(found.direction * ndtr(found.score)) + found.ends_below()

    def _cross(self, strikes: Array) -> Crossings:
        levels, (_, nodes, points) = self.levels, self.levels.shape
        below = levels[:, None] <= strikes[:, :, None, None]
        column, rest = np.divmod((below[:, :, 1:] != below[:, :, :-1]).ravel().nonzero()[0], (nodes - 1) * points)
        (step, point), row = np.divmod(rest, points), column // strikes.shape[1]
        strike, node, low = strikes.take(column), row * (nodes * points) + rest, self.scores.take(step)
        left = levels.take(node)
        rise = levels.take(node + points) - left
        score = low + (self.scores[1] - self.scores[0]) * (strike - left) / rise
        places = column * points + point, row * points + point, node
        found = Crossings(strikes, below[:, :, 0], *places, strike, np.sign(rise), score)
        if len(score):
            score[:] = self.polished(found, low)
        return found

    def _estimates(self, parts: Iterator[Array]) -> Array:
        if self.weights.ndim == 2:
            estimates = [values @ self.weights for values in parts]
        else:
            weights = self.weights[:, None]
            estimates = [np.vecdot(values.reshape(*values.shape[:2], SCRAMBLES, -1), weights) for values in parts]
        return estimates[0] if len(estimates) == 1 else np.concatenate(estimates, axis=-2)


def bell(scores: Array) -> Array:
    """The normal density."""
    return np.exp(-0.5 * scores * scores - 0.9189385332046727)
