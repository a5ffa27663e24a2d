"""The holdings of a worst-of or best-of as tables against their normal scores."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.extremes import invert, run_clock, tabulate
from xlmdn.kernels.score_tables import SCORES
from xlmdn.pricing.simulation.marginals import at_scores

_OUTLINE = 8  # every so many entries of a table may set the clock
_STRAIGHT, _BENT = 0.5, 0.2  # between those that do: in scores, or in the log of the table's slope
_OUTLINE_STEPS = SCORES[::_OUTLINE][1:-1] / _STRAIGHT


class Marginals(NamedTuple):
    """Each holding's own law at some logs: (k, m)."""

    scores: Array
    below: Array  # the chance that its log is below
    means: Array  # its partial mean there
    densities: Array  # of its log


class JointLaw:
    """Of one row. A log is side × log(level), so that the least log leads on either side."""

    def __init__(self, forwards: Array, growth: Array, correlation: Array, side: float) -> None:
        """`growth` (k, SCORES) is each holding over its forward. `side` is 1 for a worst-of and −1 for a best-of."""
        self.forwards, self.growth, self.correlation, self.side = forwards[:, None], growth, correlation.copy(), side
        self.distances, growth = distances(self.correlation), np.ascontiguousarray(growth[:, :: int(side)])
        self._tables, self._gains = side * np.log(self.forwards * growth), np.empty_like(growth)
        self.table_error = tabulate(growth, self._tables, self._gains)  # about what a price loses, over the forward
        self._ends = self._tables[:, 0].min(), self._tables[:, -1].min()

    def swing(self) -> float:
        """The largest at-the-money price of a lone holding, among those that can lead."""
        can_lead = self._tables[:, :1] < self._ends[1]
        return np.abs(self.forwards * self._gains * can_lead).max()

    def read(self, tables: Array, scores: Array) -> Array:
        """Tables like `growth` (…, k, SCORES), at each holding's `scores` (k, m)."""
        return at_scores(tables, np.broadcast_to(self.side * scores, (*tables.shape[:-1], scores.shape[1])))

    def logs(self, levels: Array) -> Array:
        """Kept to where the least log can be."""
        return self._within(self.side * np.log(np.maximum(levels, 1e-300)))

    def levels(self, logs: Array) -> Array:
        return np.exp(self.side * logs)

    def at(self, logs: Array) -> Marginals:
        found = np.empty((4, len(self._tables), len(logs)))
        invert(self._tables, self._gains, np.ascontiguousarray(logs), found)
        return Marginals(found[0], found[1], self.forwards * (found[1] + found[2]), found[3])

    @cached_property
    def clock(self) -> tuple[Array, Array]:
        """Rising logs, and a time at each that runs as fast as any score moves where it matters."""
        outline = self._tables[:, ::_OUTLINE]
        slopes = np.log(outline[:, 1:] - outline[:, :-1])
        marks = np.floor(_OUTLINE_STEPS + np.abs(slopes[:, 1:] - slopes[:, :-1]).cumsum(axis=1) / _BENT)
        logs = np.sort(self._within(np.concatenate((outline[:, 2:-1][marks[:, 1:] != marks[:, :-1]], self._ends))))
        times = np.empty_like(logs)
        run_clock(self._tables, logs, self.at(logs).scores, self.correlation, self.distances, times)
        return logs, times

    def _within(self, logs: Array) -> Array:
        return np.minimum(np.maximum(logs, self._ends[0]), self._ends[1])


def distances(correlation: Array) -> Array:
    """The deviation of each score given each other one, and 1 on the diagonal: (…, k, k)."""
    return np.sqrt(np.abs(1 - correlation**2) + np.eye(correlation.shape[-1]))


def middles(edges: Array) -> Array:
    return 0.5 * (edges[..., 1:] + edges[..., :-1])
