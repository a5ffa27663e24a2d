"""All derivatives of a payoff on a worst-of or best-of, from one set of chances.

A holding's forward or law counts where it leads. The second derivatives come from where two tie for the lead, and from
the payoff's kinks and jumps.
"""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.extremes.joint_law import JointLaw, Marginals, middles
from xlmdn.pricing.simulation.extremes.mesh import Mesh, usual_nodes
from xlmdn.pricing.simulation.extremes.orthants import FIRST_POINTS, FactorModel, chances
from xlmdn.pricing.simulation.extremes.quadrature import Quadrature
from xlmdn.pricing.simulation.points import bell, mean_and_error
from xlmdn.pricing.simulation.sensitivities import Sensitivities

_DELTA_ERROR, _JUMP_ERROR = 2e-5, 2e-4  # of the payoff's size. Beyond the second, jumps get points of their own


class _Legs(NamedTuple):
    """What each holding adds in each cell, and then at each knot, if it leads there. Arrays are (k, m)."""

    mesh: Mesh
    logs: Array  # (m,)
    own: Marginals
    masses: Array
    amounts: Array
    deltas: Array

    @classmethod
    def of(cls, mesh: Mesh, payoff: Payoff) -> "_Legs":
        joint, (knots, before, after, slopes) = mesh.joint, payoff
        edges = np.sort(np.concatenate((mesh.edges, marks := joint.logs(knots))))
        logs, cells = np.concatenate((middles(edges), marks)), len(edges) - 1
        ends, own, piece = joint.at(edges), joint.at(logs), knots.searchsorted(joint.levels(logs[:cells]))
        intercepts = np.concatenate((before - slopes[:-1] * knots, after[-1:] - slopes[-1] * knots[-1:]))
        masses, amounts, deltas = np.zeros((3, *own.scores.shape))
        masses[:, :cells] = ends.below[:, 1:] - ends.below[:, :-1]
        deltas[:, :cells] = slopes[piece] * (ends.means[:, 1:] - ends.means[:, :-1])
        amounts[:, :cells] = intercepts[piece] * masses[:, :cells] + deltas[:, :cells]
        deltas[:, cells:] = own.densities[:, cells:] * (after - before)
        return cls(mesh, logs, own, masses, amounts, deltas)

    def leads_and_ties(self, totals: Array) -> tuple[Array, Array]:
        return self.mesh.leads_and_ties(totals, self.logs, self.own.scores)

    def value(self, leads: Array) -> float:
        return np.vdot(leads, self.amounts).item() / np.vdot(leads, self.masses).item()


def of_extreme(
    quadrature: Quadrature,
    later: JointLaw,
    moved: Array,
    stretch: Array | None,
    payoff: Payoff,
    budget: float,
    seed: int,
) -> Sensitivities:
    """`later` is tomorrow's law, and `moved` (moves, k, SCORES) has the growths after each move.

    The matrix is the scores' correlation.
    """
    joint, model = quadrature.joint, quadrature.model
    mesh, points = Mesh(joint, usual_nodes(quadrature)), quadrature.grid or model.sobol(seed, 0, FIRST_POINTS)
    legs, totals = _Legs.of(mesh, payoff), model.totals(mesh.thresholds, points)
    leads, ties = legs.leads_and_ties(totals)
    today, scores = legs.value(leads), legs.own.scores
    if not quadrature.grid:
        size = np.abs(payoff.slopes).max() * joint.forwards.mean() + np.abs(payoff.after - payoff.before).max()

        def error(totals: Array) -> float:
            return _largest_error(mesh.scattered_leads(totals, legs.logs), legs.deltas) / size

        totals = model.refined(mesh.thresholds, totals, lambda each: error(each) > _DELTA_ERROR, True, budget, seed)
        leads, ties = legs.leads_and_ties(totals)
        if error(totals) > _JUMP_ERROR and payoff.has_jumps:
            jumps = np.flatnonzero(payoff.after != payoff.before) - len(payoff.knots)
            if len(jumps) < mesh.nodes // 4:
                leads[:, jumps] = _leads_at(model, scores[:, jumps], legs.deltas[:, jumps] / size, 2 * budget, seed)
    deltas, slopes = legs.deltas * leads, bell(scores.clip(-10, 10)) / legs.own.densities  # of each log in its score
    reshaped = np.vecdot(deltas, joint.read(moved, scores) / joint.read(joint.growth, scores) - 1)

    ties *= joint.side * legs.deltas[:, None]
    couplings, ties = 0.5 * np.vecdot(ties, slopes[:, None]), ties / slopes
    ties = 0.5 * (ties + ties.swapaxes(0, 1))
    stretches = np.ones_like(scores) if stretch is None else joint.read(stretch, scores)
    gammas = np.vecdot(ties * stretches, stretches[:, None])
    gammas += np.diag(_bends(mesh, totals, stretch, payoff) - np.vecdot(ties.sum(axis=1), stretches**2))

    # The two days err alike, so the first points will do.
    tomorrow = _Legs.of(Mesh(later, mesh.nodes), payoff)
    decay = tomorrow.value(tomorrow.leads_and_ties(model.totals(tomorrow.mesh.thresholds, points))[0]) - today
    return Sensitivities(legs.value(leads), decay, deltas.sum(axis=1), gammas, couplings, reshaped)


def _largest_error(leads: Array, deltas: Array) -> float:
    """Among the holdings' deltas and their sum, from each scramble's `leads` (SCRAMBLES, k, m) and `_Legs.deltas`."""
    found = np.vecdot(leads, deltas).T
    return mean_and_error(np.vstack((found, found.sum(axis=0))))[1].max()


def _leads_at(model: FactorModel, scores: Array, deltas: Array, budget: float, seed: int) -> Array:
    """The chances of leading (k, m) at a few jumps. Near maturity these make the deltas, and so get the most points."""

    def is_rough(totals: Array) -> bool:
        return _largest_error(chances(totals).diagonal(0, 2, 3).mT, deltas) > _JUMP_ERROR

    thresholds = scores.T.copy()
    totals = model.totals(thresholds, model.sobol(seed, 0, FIRST_POINTS), with_pairs=False)
    return chances(model.refined(thresholds, totals, is_rough, False, budget, seed).sum(axis=0)).diagonal(0, 1, 2).T


def _bends(mesh: Mesh, totals: Array, stretch: Array | None, payoff: Payoff) -> Array:
    """Each row's total of the gammas (k,). Scaling all holdings leaves the lead as it is, so only knots count."""
    joint, edges = mesh.joint, mesh.edges
    cells = edges[1:-1].searchsorted(joint.logs(payoff.knots))
    strikes, quantities = payoff.as_puts(0.5 * (edges[cells + 1] - edges[cells]) * np.abs(payoff.knots) + 1e-300)
    own = joint.at(logs := joint.logs(strikes))
    densities = mesh.leads_and_ties(totals, logs, own.scores)[0] * own.densities
    return (densities if stretch is None else densities * joint.read(stretch, own.scores) ** 2) @ (quantities * strikes)
