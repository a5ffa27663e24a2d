"""The levels at which a worst-of is worked out. The chances of leading are smooth, so a few nodes do for them. The
holdings' own laws need not be, and are taken in narrow cells.
"""

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.kernels.extremes import ORDER, find_leads
from xlmdn.pricing.simulation.extremes.joint_law import JointLaw
from xlmdn.pricing.simulation.extremes.orthants import chances
from xlmdn.pricing.simulation.extremes.quadrature import Quadrature

_STEP, _CELLS = 0.45, 20  # of the joint law's clock between nodes, and the cells in that
_USUAL_WIDTH = 0.4  # of a score's own noise, over the least distance between two


def usual_nodes(quadrature: Quadrature) -> int:
    """Enough for a delta to be within about 0.2 bp. The clock sees only pairs, but two may nearly fix a third."""
    joint, model, grid = quadrature
    crowding = _USUAL_WIDTH * joint.distances.min() / model.widths.min() if grid else 1.0
    return max(int(joint.clock[1][-1] / _STEP * min(max(crowding, 1.0), 4.0) ** 0.5) + 2, ORDER)


class Mesh:
    def __init__(self, joint: JointLaw, nodes: int) -> None:
        self.joint, self.nodes, (self._logs, times) = joint, nodes, joint.clock
        self._times = times * ((self.nodes - 1) / times[-1])
        self.edges = np.interp(np.arange(_CELLS * (self.nodes - 1) + 1) / _CELLS, self._times, self._logs)
        self.thresholds = joint.at(self.edges[::_CELLS]).scores.T.copy()  # (nodes, k)
        self._wins = ndtr((joint.correlation * self.thresholds[..., None] - self.thresholds[:, None]) / joint.distances)

    def times(self, logs: Array) -> Array:
        """In nodes."""
        return np.interp(logs, self._logs, self._times)

    def leads_and_ties(self, totals: Array, logs: Array, scores: Array) -> tuple[Array, Array]:
        """From `FactorModel.totals` at the thresholds, and the holdings' `scores` at some logs (m,).

        Gives each holding's chance of leading there (k, m), and the density (k, k, m) of the column's score tying with
        the row for the lead.
        """
        joint, each = self.joint, np.arange(len(scores))
        ties, at_nodes = np.empty((len(scores), *scores.shape)), chances(totals.sum(axis=0))
        find_leads(at_nodes, self._wins, joint.correlation, joint.distances, self.times(logs), scores.copy(), ties)
        leads, ties[each, each] = ties[each, each], 0.0
        return leads, ties

    def scattered_leads(self, totals: Array, logs: Array) -> Array:
        """Each scramble's chances of leading at the nodes nearest these logs, to judge errors by: (SCRAMBLES, k, m)."""
        return chances(totals).diagonal(0, 2, 3).mT[..., self.times(logs).round().astype(np.intp)]
