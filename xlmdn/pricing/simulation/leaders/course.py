"""Where a race is judged. The chances of leading are smooth, so they are worked out at a few nodes and interpolated.
The holdings' own laws need not be, and are taken in narrow cells.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.kernels.leaders import ORDER, find_leads
from xlmdn.pricing.simulation.leaders.field import Field
from xlmdn.pricing.simulation.leaders.orthants import Split, chances
from xlmdn.pricing.simulation.leaders.race import Race
from xlmdn.pricing.simulation.points import SCRAMBLES

FIRST_POINTS = 2**8  # of Sobol's, in each scramble
_STEP, _CELLS = 0.45, 20  # of the race's clock between nodes, and the cells in that
_USUAL_WIDTH = 0.4  # of a score's own noise, over the least distance between two
_COST = 2.0  # about the nanoseconds that one point takes, for one holding at one node


def usual_nodes(field: Field) -> int:
    """Enough for a delta to be within about 0.2 bp. The clock sees only pairs, but two may nearly fix a third."""
    crowding = _USUAL_WIDTH * field.race.distances.min() / field.split.widths.min() if field.grid else 1.0
    return max(int(field.race.clock[1][-1] / _STEP * min(max(crowding, 1.0), 4.0) ** 0.5) + 2, ORDER)


class Course:
    def __init__(self, race: Race, nodes: int) -> None:
        self.race, self.nodes, (self._logs, times) = race, nodes, race.clock
        self._times = times * ((self.nodes - 1) / times[-1])
        self.edges = np.interp(np.arange(_CELLS * (self.nodes - 1) + 1) / _CELLS, self._times, self._logs)
        self.thresholds = race.at(self.edges[::_CELLS]).scores.T.copy()  # (nodes, k)
        self._wins = ndtr((race.correlation * self.thresholds[..., None] - self.thresholds[:, None]) / race.distances)

    def times(self, logs: Array) -> Array:
        """In nodes."""
        return np.interp(logs, self._logs, self._times)

    def contest(self, totals: Array, logs: Array, scores: Array) -> tuple[Array, Array]:
        """From `Split.totals` at the thresholds, and the holdings' `scores` at some logs (m,).

        Gives each holding's chance of leading there (k, m), and the density (k, k, m) of the column's score tying with
        the row for the lead.
        """
        race, each = self.race, np.arange(len(scores))
        ties, at_nodes = np.empty((len(scores), *scores.shape)), chances(totals.sum(axis=0))
        find_leads(at_nodes, self._wins, race.correlation, race.distances, self.times(logs), scores.copy(), ties)
        leads, ties[each, each] = ties[each, each], 0.0
        return leads, ties

    def scattered_leads(self, totals: Array, logs: Array) -> Array:
        """Each scramble's chances of leading at the nodes nearest these logs, to judge errors by: (SCRAMBLES, k, m)."""
        return chances(totals).diagonal(0, 2, 3).mT[..., self.times(logs).round().astype(np.intp)]

    def refined(
        self, split: Split, totals: Array, is_rough: Callable[[Array], bool], with_pairs: bool, budget: float, seed: int
    ) -> Array:
        """The totals of the FIRST_POINTS, with as many more as `is_rough` asks for and the budget allows."""
        done = FIRST_POINTS
        while 2 * done * SCRAMBLES * self.thresholds.size * _COST <= budget and is_rough(totals):
            totals, done = totals + split.totals(self.thresholds, split.sobol(seed, done, done), with_pairs), 2 * done
        return totals
