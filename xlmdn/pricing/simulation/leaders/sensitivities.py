"""All derivatives of a payoff on a worst-of or best-of, from one set of chances.

A holding's forward or law counts where it leads. The second derivatives come from where two tie for the lead, and from
the payoff's kinks and jumps.
"""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.leaders.course import FIRST_POINTS, Course, usual_nodes
from xlmdn.pricing.simulation.leaders.field import Field
from xlmdn.pricing.simulation.leaders.race import Marginals, Race, middles
from xlmdn.pricing.simulation.points import bell, mean_and_error
from xlmdn.pricing.simulation.sensitivities import Sensitivities

_DELTA_ERROR = 2e-5  # of the payoff's size


class _Legs(NamedTuple):
    """What each holding adds in each cell, and then at each knot, if it leads there. Arrays are (k, m)."""

    course: Course
    logs: Array  # (m,)
    own: Marginals
    masses: Array
    amounts: Array
    deltas: Array

    @classmethod
    def of(cls, course: Course, payoff: Payoff) -> "_Legs":
        race, (knots, before, after, slopes) = course.race, payoff
        edges = np.sort(np.concatenate((course.edges, marks := race.logs(knots))))
        logs, cells = np.concatenate((middles(edges), marks)), len(edges) - 1
        ends, own, piece = race.at(edges), race.at(logs), knots.searchsorted(race.levels(logs[:cells]))
        intercepts = np.concatenate((before - slopes[:-1] * knots, after[-1:] - slopes[-1] * knots[-1:]))
        masses, amounts, deltas = np.zeros((3, *own.scores.shape))
        masses[:, :cells] = ends.below[:, 1:] - ends.below[:, :-1]
        deltas[:, :cells] = slopes[piece] * (ends.means[:, 1:] - ends.means[:, :-1])
        amounts[:, :cells] = intercepts[piece] * masses[:, :cells] + deltas[:, :cells]
        deltas[:, cells:] = own.densities[:, cells:] * (after - before)
        return cls(course, logs, own, masses, amounts, deltas)

    def contest(self, totals: Array) -> tuple[Array, Array]:
        return self.course.contest(totals, self.logs, self.own.scores)

    def value(self, leads: Array) -> float:
        return np.vdot(leads, self.amounts).item() / np.vdot(leads, self.masses).item()


def along_leaders(
    field: Field, later: Race, moved: Array, stretch: Array | None, payoff: Payoff, budget: float, seed: int
) -> Sensitivities:
    """`later` is tomorrow's race, and `moved` (moves, k, SCORES) has the growths after each move.

    The matrix is the scores' correlation.
    """
    race, split = field.race, field.split
    course, points = Course(race, usual_nodes(field)), field.grid or split.sobol(seed, 0, FIRST_POINTS)
    legs, totals = _Legs.of(course, payoff), split.totals(course.thresholds, points)
    leads, ties = legs.contest(totals)
    today, scores = legs.value(leads), legs.own.scores
    if not field.grid:
        size = np.abs(payoff.slopes).max() * race.forwards.mean() + np.abs(payoff.after - payoff.before).max()

        def is_rough(totals: Array) -> bool:
            deltas = np.vecdot(course.scattered_leads(totals, legs.logs), legs.deltas).T
            return mean_and_error(np.vstack((deltas, deltas.sum(axis=0))))[1].max() > _DELTA_ERROR * size

        leads, ties = legs.contest(totals := course.refined(split, totals, is_rough, True, budget, seed))
    deltas, slopes = legs.deltas * leads, bell(scores.clip(-10, 10)) / legs.own.densities  # of each log in its score
    reshaped = np.vecdot(deltas, race.read(moved, scores) / race.read(race.growth, scores) - 1)

    ties *= race.side * legs.deltas[:, None]
    couplings, ties = 0.5 * np.vecdot(ties, slopes[:, None]), ties / slopes
    ties = 0.5 * (ties + ties.swapaxes(0, 1))
    stretches = np.ones_like(scores) if stretch is None else race.read(stretch, scores)
    gammas = np.vecdot(ties * stretches, stretches[:, None])
    gammas += np.diag(_bends(course, totals, stretch, payoff) - np.vecdot(ties.sum(axis=1), stretches**2))

    # The two days err alike, so the first points will do.
    tomorrow = _Legs.of(Course(later, course.nodes), payoff)
    decay = tomorrow.value(tomorrow.contest(split.totals(tomorrow.course.thresholds, points))[0]) - today
    return Sensitivities(legs.value(leads), decay, deltas.sum(axis=1), gammas, couplings, reshaped)


def _bends(course: Course, totals: Array, stretch: Array | None, payoff: Payoff) -> Array:
    """Each row's total of the gammas (k,). Scaling all holdings leaves the leader as it is, so only knots count."""
    race, edges = course.race, course.edges
    cells = edges[1:-1].searchsorted(race.logs(payoff.knots))
    strikes, quantities = payoff.as_puts(0.5 * (edges[cells + 1] - edges[cells]) * np.abs(payoff.knots) + 1e-300)
    own = race.at(logs := race.logs(strikes))
    densities = course.contest(totals, logs, own.scores)[0] * own.densities
    return (densities if stretch is None else densities * race.read(stretch, own.scores) ** 2) @ (quantities * strikes)
