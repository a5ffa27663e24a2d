"""The holdings of a worst-of or best-of as tables against their normal scores."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.points import bell

_PER_SCORE, _LAST_SCORE = 128, 7
SCORES = np.linspace(-_LAST_SCORE, _LAST_SCORE, 2 * _LAST_SCORE * _PER_SCORE + 1)  # those of a smile's level table
_MEDIAN, _BELL = len(SCORES) // 2, bell(SCORES) / _PER_SCORE
_LEAST_SLOPE = 1e-8  # of a log in its score, so that every table can be inverted
_OUTLINE = 8  # every so many entries of a table may set the clock
_STRAIGHT, _BENT = 0.5, 0.2  # between those that do: in scores, or in the log of the table's slope
_CORE = 2.5  # normal scores, beyond which the clock slows


class Race:
    """Of one row. A log is side × log(level), so that the least log leads on either side."""

    def __init__(self, forwards: Array, growth: Array, correlation: Array, side: float) -> None:
        """`growth` (k, SCORES) is each holding over its forward. `side` is 1 for a worst-of and −1 for a best-of."""
        self.forwards, self.growth, self.correlation, self.side = forwards[:, None], growth, correlation, side
        self.distances, growth = distances(correlation)[..., None], growth[:, :: int(side)]
        self._tables = np.maximum.accumulate(side * np.log(self.forwards * growth), axis=1) + _LEAST_SLOPE * SCORES
        gains = (growth - 1) * _BELL
        self._gains = gains.cumsum(axis=1) - 0.5 * gains
        self._ends = self._tables[:, 0].min(), self._tables[:, -1].min()

    def table_error(self) -> float:
        """About what a price loses, over the forward, to the tail beyond the scores or to a step between two."""
        tail = self.growth[:, -1].max() * ndtr(-_LAST_SCORE) + np.abs(self._gains[:, -1]).max()
        return tail + (np.abs(np.diff(self.growth, 2)) * _BELL[1:-1]).max() / 8

    def swing(self) -> float:
        """The largest at-the-money price of a lone holding, among those that can lead."""
        can_lead = self._tables[:, :1] < self._ends[1]
        return np.abs(self.forwards * self._gains * can_lead).max()

    def read(self, tables: Array, scores: Array) -> Array:
        """Tables like `growth` (…, k, SCORES), at each holding's `scores` (k, m)."""
        return _read(tables, self.side * scores)

    def logs(self, levels: Array) -> Array:
        """Kept to where the leader can be."""
        return (self.side * np.log(np.maximum(levels, 1e-300))).clip(*self._ends)

    def levels(self, logs: Array) -> Array:
        return np.exp(self.side * logs)

    def scores(self, logs: Array) -> Array:
        """At which each holding reaches these logs (m,): (k, m). Below its table, its last slope goes on."""
        first = self._tables[:, :1]
        below = np.minimum(logs - first, 0.0) / (self._tables[:, _PER_SCORE, None] - first)
        return np.array([np.interp(logs, table, SCORES) for table in self._tables]) + below

    def slopes(self, scores: Array) -> Array:
        """Of each holding's log, at its `scores` (k, m)."""
        return _read(self._slopes, scores)

    def densities(self, scores: Array) -> Array:
        """Likewise."""
        return bell(scores) / self.slopes(scores)

    def up_to(self, logs: Array) -> Array:
        """The chance that each holding's log is below these (m,), and its partial mean there: (2, k, m)."""
        below = ndtr(scores := self.scores(logs))
        return np.array((below, self.forwards * (below + _read(self._gains, scores))))

    def given(self, scores: Array) -> Array:
        """From scores (k, m), the column's score in its law given the row's: (k, k, m), and 0 on the diagonal."""
        return (scores - self.correlation[..., None] * scores[:, None]) / self.distances

    @cached_property
    def clock(self) -> tuple[Array, Array]:
        """Rising logs, and a time at each that runs as fast as any score moves where it matters."""
        outline = self._tables[:, ::_OUTLINE]
        bends = np.abs(np.diff(np.log(np.diff(outline)))).cumsum(axis=1)
        is_kept = np.diff((SCORES[::_OUTLINE][1:-1] / _STRAIGHT + bends / _BENT) // 1, prepend=np.nan) != 0
        logs = np.union1d(outline[:, 1:-1][is_kept].clip(*self._ends), self._ends)
        scores = self.scores(logs)
        given, middle = self.given(scores), middles(scores)
        fade = 1 / (1 + (middle / _CORE) ** 2)
        pairs = np.diff(given) ** 2 / (1 + (middles(given) / _CORE) ** 2) * fade[:, None]
        # Between two peaks a score stands still, so the log itself counts too.
        spreads = self._tables[:, _MEDIAN + _PER_SCORE, None] - self._tables[:, _MEDIAN - _PER_SCORE, None]
        own = 0.25 * np.diff(scores) ** 2 * fade + (np.diff(logs) / spreads * bell(middle)) ** 2
        return logs, np.append(0.0, (((pairs**2).sum(axis=(0, 1)) + (own**2).sum(axis=0)) ** 0.25).cumsum())

    @cached_property
    def _slopes(self) -> Array:
        return _PER_SCORE * np.gradient(self._tables, axis=1)


def distances(correlation: Array) -> Array:
    """The deviation of each score given each other one, and 1 on the diagonal."""
    return np.sqrt(np.abs(1 - correlation**2) + np.eye(len(correlation)))


def middles(edges: Array) -> Array:
    return 0.5 * (edges[..., 1:] + edges[..., :-1])


def _read(tables: Array, scores: Array) -> Array:
    """Tables (…, k, SCORES) at `scores` (k, m)."""
    places = (scores * _PER_SCORE + _MEDIAN).clip(0, len(SCORES) - 1.001)
    cells = places.astype(np.intp)
    tables, flat = tables.reshape(*tables.shape[:-2], -1), cells + len(SCORES) * np.arange(len(scores))[:, None]
    before = tables.take(flat, axis=-1)
    return before + (places - cells) * (tables.take(flat + 1, axis=-1) - before)
