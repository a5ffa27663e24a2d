"""The whole law of a worst-of or best-of as a table, from the chances of leading."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.laws.table import Table
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.extremes.joint_law import JointLaw, middles
from xlmdn.pricing.simulation.extremes.mesh import Mesh, usual_nodes
from xlmdn.pricing.simulation.extremes.orthants import FIRST_POINTS, FactorModel
from xlmdn.pricing.simulation.extremes.quadrature import GRID_ERROR, LARGEST_GRID, Quadrature, side_of, suits_johnson
from xlmdn.pricing.simulation.marginals import are_sharp, growths, marginals
from xlmdn.pricing.simulation.points import mean_and_error
from xlmdn.pricing.simulation.tolerance import Purpose

_MORE_NODES, _FINER_GRID = 1.5, 5  # than those of the check
_LEAST_WIDTH = 0.25  # see `Quadrature.of`
_NEARBY = 0.1  # standard deviations from a strike, within which the gap between two laws counts
_TABLE_ERROR, _LEAST_SHARE = 1e-5, 1e-4  # of the joint law's swing. No estimate shows it, and it fades out of the money


def law_of_extreme(holdings: Holdings, purpose: Purpose, effort: float, seed: int) -> Table | None:
    """Of one row, or None for what is left to draws."""
    if not suits_johnson(holdings, takes_cash=False)[0]:
        return None
    laws = marginals(holdings, is_sharp=True) if are_sharp(laws := marginals(holdings))[0] else laws
    given = holdings.forwards[0], laws[0], holdings.correlation(), side_of(holdings)
    return _tabulate(*given, purpose.shape, effort, 2 * tolerance.budget(holdings), seed)


@kept
def _tabulate(
    forwards: Array, laws: Array, correlation: Array, side: float, shape: bool, effort: float, budget: float, seed: int
) -> Table | None:
    joint = JointLaw(forwards, growths(laws), correlation[0], side)
    if (quadrature := Quadrature.of(joint, FactorModel.of_each(correlation)[0], _LEAST_WIDTH)) is None:
        return None
    model, cells = quadrature.model, _Cells(Mesh(joint, usual_nodes(quadrature)))
    if quadrature.grid is not None:
        rough = cells.table(model.totals(cells.mesh.thresholds, quadrature.grid))
        finer_grid = model.grid(GRID_ERROR / _FINER_GRID, _FINER_GRID * LARGEST_GRID) or quadrature.grid
        cells = _Cells(Mesh(joint, int(_MORE_NODES * cells.mesh.nodes)))
        law = cells.table(model.totals(cells.mesh.thresholds, finer_grid))
        # The gap between prices swings through 0 as the strike moves, so that between their slopes counts too.
        deviation = np.ptp(np.interp((0.3, 0.7), law.below, law.levels))
        slopes, gaps = _NEARBY * deviation * np.abs(law.below - rough.cdf(law.levels)), law.puts - rough.put(law.levels)
        errors = np.abs(gaps) + slopes, np.abs(gaps + law.forward - rough.forward) + slopes
    else:
        allowed = tolerance.of_prices(joint.forwards.mean(), np.array(joint.swing() * 2.5), np.array(np.inf))

        def is_rough(totals: Array) -> bool:
            puts, calls, below = effort * cells.errors(totals).max(axis=1)
            return bool(max(puts, calls) > allowed or (shape and below > tolerance.PROBABILITY))

        totals = model.totals(cells.mesh.thresholds, model.sobol(seed, 0, FIRST_POINTS))
        totals = model.refined(cells.mesh.thresholds, totals, is_rough, False, effort * budget, seed)
        law, errors = cells.table(totals), tuple(cells.errors(totals)[:2])
    beyond = np.maximum(1 - law.below, (law.puts + law.forward - law.levels * law.below) / law.forward)
    put_errors, call_errors = (
        error + _TABLE_ERROR * joint.swing() * np.sqrt(share.clip(_LEAST_SHARE, 1.0))
        for error, share in zip(errors, (law.below, beyond), strict=True)
    )
    return law._replace(put_errors=put_errors, call_errors=call_errors)


class _Cells:
    """Those of a mesh, in the order of rising levels."""

    def __init__(self, mesh: Mesh) -> None:
        joint, self.mesh = mesh.joint, mesh
        self._levels, kept = np.unique(joint.levels(mesh.edges), return_index=True)
        self._logs = np.append(mesh.edges[kept], middles(mesh.edges[kept]))  # the edges, and then the middles
        self._own, self._count = joint.at(self._logs), len(kept)
        self._parts = joint.side * np.diff(np.array((self._own.below, self._own.means))[..., : self._count])

    def table(self, totals: Array) -> Table:
        leads, count = self.mesh.leads_and_ties(totals, self._logs, self._own.scores)[0], self._count
        below, means = self._passed(leads[:, count:])
        densities = (leads * self._own.densities)[:, :count].sum(axis=0) / self._levels
        return Table(means[-1], self._levels, self._levels * below - means, below, densities, 0 * below, 0 * below)

    def errors(self, totals: Array) -> Array:
        """Of puts, calls and the CDF at each level, from Sobol points: (3, m)."""
        leads = self.mesh.scattered_leads(totals, self._logs[self._count :])
        below, means = np.stack([self._passed(each) for each in leads], axis=2)
        puts = self._levels[:, None] * below - means
        return mean_and_error(np.array((puts, puts + means[-1], below)))[1]

    def _passed(self, leads: Array) -> Array:
        """The probability and the partial mean (2, m) up to each level, from the chances of leading in each cell."""
        passed = np.hstack((np.zeros((2, 1)), (self._parts * leads).sum(axis=1).cumsum(axis=1)))
        return passed / passed[0, -1]
