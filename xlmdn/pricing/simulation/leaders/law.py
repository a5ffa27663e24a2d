"""The whole law of a worst-of or best-of, from the chances of leading."""

import numpy as np
from scipy.special import ndtri

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.leaders.course import Course, usual_nodes
from xlmdn.pricing.simulation.leaders.field import GRID_ERROR, LARGEST_GRID, Field
from xlmdn.pricing.simulation.leaders.orthants import chances
from xlmdn.pricing.simulation.leaders.race import middles

_MORE_NODES, _FINER_GRID = 1.5, 5  # than those of the check
_NEARBY = 0.1  # standard deviations from a strike, within which the gap between two laws counts
_TABLE_ERROR, _LEAST_SHARE = 1e-5, 1e-4  # of the race's swing. Both laws share it, and it fades out of the money
_AT_ONCE = 2**18  # pairs of holdings × levels


class LeaderLaw:
    """A `Law` with one row, from `Split.totals` at a course's thresholds."""

    def __init__(self, course: Course, totals: Array) -> None:
        self._course, self._race, self._chances = course, course.race, chances(totals.sum(axis=1))
        self._own = self._race.up_to(course.edges)
        parts = (np.diff(self._own) * self._leads(middles(course.edges))).sum(axis=1)
        self._mass = parts[0].sum()
        # The probability and the partial mean up to each edge.
        self._passed = np.hstack((np.zeros((2, 1)), parts.cumsum(axis=1) / self._mass))

    def mean(self) -> Array:
        return self._passed[1, -1:]

    def put(self, strikes: Array) -> Array:
        probability, partial_mean = self._sides(strikes)[0]
        return np.maximum(strikes * probability - partial_mean, 0.0)

    def call(self, strikes: Array) -> Array:
        probability, partial_mean = self._sides(strikes)[1]
        return np.maximum(partial_mean - strikes * probability, 0.0)

    def cdf(self, levels: Array) -> Array:
        return self._sides(levels)[0][:1].clip(0.0, 1.0)

    def survival(self, levels: Array) -> Array:
        return self._sides(levels)[1][:1].clip(0.0, 1.0)

    def density(self, levels: Array) -> Array:
        race, logs = self._race, self._race.logs(levels[0])
        is_inside = (logs > self._course.edges[0]) & (logs < self._course.edges[-1])
        return (is_inside * (self._leads(logs) * race.densities(race.scores(logs))).sum(axis=0) / race.levels(logs))[
            None
        ]

    def quantile(self, probabilities: Array) -> Array:
        """Read from the cells' edges, and then from as much further on as that missed by."""
        side, table = self._race.side, _scores(self._passed[0])
        aims = wanted = side * _scores(probabilities)
        for _ in range(3):
            levels = self._race.levels(np.interp(aims, table, self._course.edges))
            aims = aims + wanted - side * _scores(self.cdf(levels))
        return levels

    def moments(self) -> Array:
        (masses, means), edges = np.diff(self._passed), self._race.levels(self._course.edges)
        centres = (means / np.maximum(masses, 1e-300)).clip(*np.sort((edges[:-1], edges[1:]), axis=0))
        # Two points in each cell keep its own variance.
        gaps = centres - self.mean() + np.outer((-1, 1), np.diff(edges)) / 12**0.5
        variance, third, fourth = ((gaps**power).mean(axis=0) @ masses for power in (2, 3, 4))
        return np.array([[self.mean().item(), np.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3]])

    def _leads(self, logs: Array) -> Array:
        parts = np.array_split(logs, 1 + logs.size * self._chances[0].size // _AT_ONCE)
        return np.hstack([self._course.sites(part).leads(self._chances) for part in parts])

    def _sides(self, levels: Array) -> tuple[Array, Array]:
        """The probability and the partial mean (2, m) below some levels (1, m), and those above them."""
        cells = self._course.cells(logs := self._race.logs(levels[0]))
        own, leads = self._race.up_to(logs) - self._own[..., cells], self._leads((self._course.edges[cells] + logs) / 2)
        passed = self._passed[:, cells] + (own * leads).sum(axis=1) / self._mass
        rest = self._passed[:, -1:] - passed
        return (passed, rest) if self._race.side > 0 else (rest, passed)


class CheckedLaw(LeaderLaw):
    """On a grid. Its gap to a rougher law stands for its standard error."""

    def __init__(self, field: Field) -> None:
        assert field.grid is not None
        nodes, split = usual_nodes(field), field.split
        rough, fine = Course(field.race, nodes), Course(field.race, int(_MORE_NODES * nodes))
        finer_grid = split.grid(GRID_ERROR / _FINER_GRID, _FINER_GRID * LARGEST_GRID) or field.grid
        super().__init__(fine, split.totals(fine.thresholds, finer_grid))
        self._check = LeaderLaw(rough, split.totals(rough.thresholds, field.grid))

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        """The gap between prices swings through 0 as the strike moves, so that between their slopes counts too."""
        own, rough = (law._sides(strikes)[int(kind == "call")] for law in (self, self._check))
        (probability_gap, mean_gap), edges = own - rough, self._race.levels(self._course.edges)
        deviation = np.ptp(np.interp((0.3, 0.7), self._passed[0], edges))
        gaps = np.abs(strikes * probability_gap - mean_gap) + _NEARBY * deviation * np.abs(probability_gap)
        share = (own / self._passed[:, -1:]).max(axis=0).clip(_LEAST_SHARE)  # of the probability, or of the mean
        return gaps + _TABLE_ERROR * self._race.swing() * np.sqrt(share)


def _scores(probabilities: Array) -> Array:
    return ndtri(probabilities.clip(1e-16, 1 - 1e-16))
