"""Lines on the points of one rule, and the integrals along them that both vol models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.lines import integrate, weigh_below
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.points import SCRAMBLES, Rule, bell
from xlmdn.threads import in_parallel

_WORTH_THREADS = 2**19  # levels
Result = TypeVar("Result")


class Crossings(NamedTuple):
    """Of each row's lines with one strike. Arrays are (rows, c), filled up with crossings that have no density."""

    lines: Array
    scores: Array  # of the main factor
    densities: Array  # what each adds to the sum's density at the strike


@dataclass(frozen=True)
class Lines(ABC):
    """Of some rows with k holdings, at p points."""

    factors: Factors
    rule: Rule
    scores: Array  # (nodes,), evenly spaced values of the main factor
    masses: Array  # (nodes,), their probabilities
    levels: Array  # (rows, p, nodes), of the sum
    weights: Array  # (rows, p), which add up to 1 over each of the rule's estimates
    across: Array  # (rows, k, p), what the other factors do to each holding

    @classmethod
    @abstractmethod
    def of(cls, factors: Factors, rule: Rule, seed: int) -> "Lines":
        """The rows must have the same `fineness`."""

    @staticmethod
    @abstractmethod
    def nodes(factors: Factors, rule: Rule) -> tuple[Array, Array]:
        """The `scores` and `masses` that such lines have."""

    @abstractmethod
    def holdings_at(self, found: Crossings, stretch: Array | None) -> tuple[Array, Array]:
        """Each holding at each crossing, times any `stretch` there, and its slope in its own normal: (rows, k, c)."""

    @abstractmethod
    def held(self, below: Array, moved: Array) -> tuple[Array, Array]:
        """Each holding's integral (rows, k) against weights `below` (rows, p, nodes).

        Also what that gains (rows, moves, k) where the holdings take the `moved` quantiles (rows, moves, k, scores).
        """

    def rows(self, rows: Array) -> Self:
        per_row: dict[str, Any] = {
            name: field[rows] for name, field in vars(self).items() if getattr(field, "ndim", 0) > 1
        }
        return replace(self, factors=self.factors.rows(rows), **per_row)

    def estimates(self, strikes: Array) -> Array:
        """Puts, the CDF and densities at strikes (rows, m): (3, rows, m, estimates), for `mean_and_error`."""
        rows, order = np.arange(len(strikes))[:, None], strikes.argsort()
        rising = np.ascontiguousarray(strikes[rows, order], float)

        def estimate(first: int, last: int) -> Array:
            totals = np.zeros((len(rising), 3, rising.shape[1]))
            integrate(self.levels, self.scores, self.masses, self.weights, rising, first, last, totals)
            return totals

        found = by_estimate(estimate, self.rule.starts(), self.levels)
        totals = np.empty((3, *strikes.shape, len(found)))
        totals[:, rows, order] = np.array(found).transpose(2, 1, 3, 0)
        return totals

    def probabilities(self) -> Array:
        """Of each line, in the best estimate: (rows, p)."""
        if self.rule.coarse:
            return self.weights * (np.arange(self.levels.shape[1]) < self.rule.starts()[1])
        return self.weights / SCRAMBLES

    def add_below(self, strikes: Array, quantities: Array, below: Array) -> Crossings:
        """Adds the weights (rows, p, nodes) that integrate below each row's strike, times its quantity."""
        weights = self.probabilities() * quantities[:, None]
        lines, scores, densities = weigh_below(self.levels, self.scores, self.masses, weights, strikes.copy(), below)
        return Crossings(lines.astype(np.intp), scores, densities)


def by_estimate(work: Callable[[int, int], Result], starts: tuple[int, ...], levels: Array) -> list[Result]:
    """`work` from the first to the last line of each estimate."""
    if levels.size > _WORTH_THREADS:
        return in_parallel(lambda span: work(*span), pairwise(starts))
    return [work(*span) for span in pairwise(starts)]


@lru_cache(maxsize=128)
def trapezoid(reach: float, step: float) -> tuple[Array, Array]:
    """Normal scores at most a step apart, out to ±`reach`, and their probabilities. Do not change them."""
    scores = np.linspace(-reach, reach, int(np.ceil(2 * reach / step)) + 1)
    return scores, bell(scores) / bell(scores).sum()
