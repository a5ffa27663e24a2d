"""All derivatives of a payoff on a worst-of or best-of, from one set of chances.

A holding's forward or law counts where it leads. The second derivatives come from where two tie for the lead, and from
the payoff's kinks and jumps.
"""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.leaders.course import Course, Sites, usual_nodes
from xlmdn.pricing.simulation.leaders.field import Field
from xlmdn.pricing.simulation.leaders.orthants import Split, chances
from xlmdn.pricing.simulation.leaders.race import Race, middles
from xlmdn.pricing.simulation.points import SCRAMBLES, bell, mean_and_error
from xlmdn.pricing.simulation.sensitivities import Sensitivities

_DELTA_ERROR = 2e-5  # of the payoff's size
_FIRST, _BUDGET = 2**7, 2**25  # Sobol points in each scramble, and all their products with thresholds


class _Legs(NamedTuple):
    """What each holding adds at each cell, and then at each knot, if it leads there. Arrays are (k, m)."""

    sites: Sites
    masses: Array
    amounts: Array
    deltas: Array

    @classmethod
    def of(cls, course: Course, payoff: Payoff) -> "_Legs":
        race, (knots, before, after, slopes) = course.race, payoff
        edges = np.union1d(course.edges, marks := race.logs(knots))
        sites = course.sites(np.concatenate((centres := middles(edges), marks)))
        masses, means = np.diff(race.up_to(edges))
        piece = knots.searchsorted(race.levels(centres))
        intercepts = np.append(before, after[-1]) - slopes * np.append(knots, knots[-1])
        jumps, deltas = race.densities(sites.scores[:, len(centres) :]) * (after - before), slopes[piece] * means
        masses, amounts = (np.hstack((each, 0 * jumps)) for each in (masses, intercepts[piece] * masses + deltas))
        return cls(sites, masses, amounts, np.hstack((deltas, jumps)))

    def value(self, totals: Array) -> float:
        leads = self.sites.leads(chances(totals.sum(axis=1)))
        return np.vdot(leads, self.amounts).item() / np.vdot(leads, self.masses).item()


def along_leaders(field: Field, tomorrow: Holdings, stretch: Array | None, payoff: Payoff, seed: int) -> Sensitivities:
    """`field.moved` has the growths after each move, and last tomorrow's. The matrix is the scores' correlation."""
    race, split, moved = field.race, field.split, field.moved
    course, points = Course(race, usual_nodes(field)), field.grid or split.sobol(seed, 0, _FIRST)
    legs = _Legs.of(course, payoff)
    totals, sites = split.totals(course.thresholds, points), legs.sites
    value = today = legs.value(totals)
    if not field.grid:
        size = np.abs(payoff.slopes).max() * race.forwards.mean() + np.abs(payoff.after - payoff.before).max() + 1e-300
        totals = _refined(split, course.thresholds, totals, legs.deltas @ sites.basis.T / size, seed)
        value = legs.value(totals)
    found = chances(totals.sum(axis=1))
    deltas, slopes = legs.deltas * sites.leads(found), race.slopes(sites.scores)
    reshaped = np.vecdot(deltas, race.read(moved[:-1] / race.growth - 1, sites.scores))

    ties = race.side * legs.deltas[:, None] * sites.pairs(found) * bell(sites.given) / race.distances
    ties *= 1 - np.eye(len(ties))[..., None]
    couplings, ties = 0.5 * np.vecdot(ties, slopes[:, None]), ties / slopes
    stretch = np.ones_like(race.growth) if stretch is None else stretch
    ties, stretches = 0.5 * (ties + ties.swapaxes(0, 1)), race.read(stretch, sites.scores)
    gammas = np.vecdot(ties * stretches, stretches[:, None])
    gammas += np.diag(_bends(course, found, stretch, payoff) - np.vecdot(ties.sum(axis=1), stretches**2))

    # The two days err alike, so the first points will do.
    later = Course(Race(tomorrow.forwards[0], moved[-1], race.correlation, race.side), course.nodes)
    decay = _Legs.of(later, payoff).value(split.totals(later.thresholds, points)) - today
    decay += np.vdot(couplings, tomorrow.correlation()[0] - race.correlation).item()
    return Sensitivities(value, decay, deltas.sum(axis=1), gammas, couplings, reshaped)


def _refined(split: Split, thresholds: Array, totals: Array, pulls: Array, seed: int) -> Array:
    """The first Sobol points' totals, with as many more as the deltas need. `pulls` (k, nodes) give them from leads."""
    done = _FIRST
    while 2 * done * SCRAMBLES * thresholds.size <= _BUDGET:
        deltas = np.vecdot(chances(totals).diagonal(0, 2, 3).mT, pulls).T
        if mean_and_error(np.vstack((deltas, deltas.sum(axis=0))))[1].max() <= _DELTA_ERROR:
            break
        totals, done = totals + split.totals(thresholds, split.sobol(seed, done, done)), 2 * done
    return totals


def _bends(course: Course, found: Array, stretch: Array, payoff: Payoff) -> Array:
    """Each row's total of the gammas (k,). Scaling all holdings leaves the leader as it is, so only knots count."""
    race = course.race
    widths = np.diff(course.edges)[course.cells(race.logs(payoff.knots))]
    strikes, quantities = payoff.as_puts(0.5 * widths * np.abs(payoff.knots) + 1e-300)
    sites = course.sites(race.logs(strikes))
    densities = sites.leads(found) * race.densities(sites.scores)
    return (densities * race.read(stretch, sites.scores) ** 2) @ (quantities * strikes)
