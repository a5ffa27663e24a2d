"""Where a race is judged. The chances of leading are smooth, so they are worked out at a few nodes and interpolated.
The holdings' own laws need not be, and are taken in narrow cells.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.leaders.field import Field
from xlmdn.pricing.simulation.leaders.race import Race

_STEP, _CELLS = 0.45, 20  # of the race's clock between nodes, and the cells in that
_USUAL_WIDTH = 0.4  # of a score's own noise, over the least distance between two
_ORDER = 6  # nodes that each interpolation runs through
_CENTRE = (_ORDER - 1) / 2
_LAGRANGE = np.linalg.inv((np.arange(_ORDER) - _CENTRE)[:, None] ** np.arange(_ORDER))


class Sites(NamedTuple):
    """Some m logs of a course, ready for any estimate of `orthants.chances` at its nodes (nodes, k, k)."""

    scores: Array  # (k, m)
    given: Array  # (k, k, m), as in `Race.given`
    basis: Array  # (nodes, m), which interpolates
    missed: Array  # (k, k, m): what that misses of the chance that the row beats the column

    def pairs(self, chances: Array) -> Array:
        """The chance that each two holdings beat the rest: (k, k, m)."""
        return (chances.reshape(len(chances), -1).T @ self.basis).reshape(self.given.shape)

    def leads(self, chances: Array) -> Array:
        """Each holding's chance of leading: (k, m).

        A smile's small bends fall between nodes. But the slope of that chance in the one of beating a given rival is
        the chance that those two beat the rest, so what is missed against each rival can be added.
        """
        pairs = self.pairs(chances)
        return (pairs.diagonal().T + (pairs * self.missed).sum(axis=1)).clip(0.0, 1.0)


def usual_nodes(field: Field) -> int:
    """Enough for a delta to be within about 0.2 bp. The clock sees only pairs, but two may nearly fix a third."""
    crowding = _USUAL_WIDTH * field.race.distances.min() / field.split.widths.min() if field.grid else 1.0
    return max(int(field.race.clock[1][-1] / _STEP * min(max(crowding, 1.0), 4.0) ** 0.5) + 2, _ORDER)


class Course:
    def __init__(self, race: Race, nodes: int) -> None:
        self.race, self.nodes, (self._logs, times) = race, nodes, race.clock
        self._times = times * ((self.nodes - 1) / times[-1])
        self.edges = np.interp(np.arange(_CELLS * (self.nodes - 1) + 1) / _CELLS, self._times, self._logs)
        self.thresholds = race.scores(self.edges[::_CELLS])  # (k, nodes)
        self._wins = ndtr(-race.given(self.thresholds))

    def cells(self, logs: Array) -> Array:
        """The one that each log is in."""
        return self.edges[1:-1].searchsorted(logs)

    def sites(self, logs: Array) -> Sites:
        times = np.interp(logs, self._logs, self._times)
        first = (times.astype(int) + 1 - _ORDER // 2).clip(0, self.nodes - _ORDER)
        basis, scores = np.zeros((self.nodes, len(logs))), self.race.scores(logs)
        weights = np.vander(times - first - _CENTRE, _ORDER, increasing=True) @ _LAGRANGE
        basis[first[:, None] + np.arange(_ORDER), np.arange(len(logs))[:, None]] = weights
        given = self.race.given(scores)
        return Sites(scores, given, basis, ndtr(-given) - self._wins @ basis)
