"""Lines of a sum of holdings with smiles, each read from its table at even steps of the main factor.

A line is a cubic between its nodes. The trapezoid rule is all but exact against a normal density, and Euler and
Maclaurin's terms in Bernoulli's polynomials end it at a crossing that lies between two nodes.
"""

from itertools import pairwise

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES
from xlmdn.pricing.dynamics.smile import level_table
from xlmdn.pricing.simulation import smile_tables
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines import Crossings, Lines, bell
from xlmdn.pricing.simulation.points import Rule
from xlmdn.pricing.simulation.smile_factors import spreads_of
from xlmdn.pricing.simulation.smile_tables import CUBIC, Blend

_MOST_READ = 512  # lines that are each read from the tables. More are blended from those of a grid


class SmileLines(Lines):
    def __init__(self, factors: Factors, rule: Rule, seed: int) -> None:
        assert factors.quantiles is not None and factors.fineness is not None
        self.scores = np.linspace(SCORES[0], SCORES[-1], int(factors.fineness.max() * (len(SCORES) - 1)) + 1)
        self._factors, self._step = factors, self.scores[1] - self.scores[0]
        moves, self.weights = factors.moves(rule, seed)
        spreads = spreads_of(factors.quantiles)
        self._tables = factors.forwards[..., None] * level_table(factors.quantiles)
        # A holding's score is its `across`, which has these deviations, plus its loading times y.
        self._across, self._loadings = moves / spreads.astype(moves.dtype), factors.main[..., None] / spreads
        self._widths = np.linalg.norm(factors.others, axis=2, keepdims=True) / spreads
        if moves.shape[2] <= _MOST_READ:
            held = smile_tables.read(self._tables, self._across, self._loadings * self.scores)
            self.levels = np.ascontiguousarray(held.sum(axis=1).mT)
        else:
            self.levels, surprises = np.empty((len(moves), len(self.scores), moves.shape[2])), []
            for row, levels in enumerate(self.levels):
                (blend := self._blend(row)).add_up(levels)
                surprises.append(blend.controls())
            if not rule.coarse:
                self.weights = factors.controlled(self.weights, moves, np.array(surprises))
        masses = self._step * bell(self.scores)
        self._masses, self._values = masses.cumsum(), self.levels * masses[:, None]
        for before, node in pairwise(self._values.swapaxes(0, 1)):  # several times as quick as cumsum on this axis
            node += before
        self.means = self._values[:, -1]

    def polished(self, found: Crossings, low: Array) -> Array:
        part, (constant, first, second, third) = self._cubic(found)
        for _ in range(3):
            miss = constant - found.strike + part * (first + part * (second + part * third))
            part = np.fmin(np.fmax(part - miss / (first + part * (2 * second + 3 * part * third)), 0.0), 1.0)
        return low + self._step * part

    def shortfall(self, found: Crossings) -> Array:
        part, cubic = self._cubic(found)
        cubic[0] -= found.strike
        nodes = found.strike * self._masses.take(self._steps(found)) - self._values.take(found.node)
        return nodes - self._ending(found.score, part, cubic)

    def slopes(self, found: Crossings) -> Array:
        part, (_, first, second, third) = self._cubic(found)
        return (first + part * (2 * second + 3 * part * third)) / self._step

    def holdings_at(self, found: Crossings) -> tuple[Array, Array]:
        return smile_tables.values_and_slopes(self._tables[0], self._scores_at(found))

    def read(self, tables: Array, found: Crossings) -> Array:
        return smile_tables.values_and_slopes(tables, self._scores_at(found))[0]

    def below(self, found: Crossings, quantities: Array) -> Array:
        """Weights (p, nodes) that integrate any smooth function over where the lines are below the strikes."""
        signed = self.weighted(found, quantities) * found.direction
        is_below = (self.levels[0] <= found.strikes[0, :, None, None]).mT.copy()
        weights = np.einsum("m,mpn->pn", quantities.astype(np.float32), is_below)
        weights *= self.probabilities().astype(np.float32)[:, None]
        weights *= (self._step * bell(self.scores)).astype(np.float32)
        ends = signed * self._ending(found.score, self._cubic(found)[0], CUBIC[..., None])
        np.add.at(weights.ravel(), found.line * len(self.scores) + self._around(found), ends.astype(np.float32))
        return weights

    def held_below(self, below: Array, moved: Array) -> tuple[Array, Array]:
        probabilities, tables = self.probabilities() if self.weights.ndim > 2 else None, self._tables[0]
        weights = self._blend(0).table_weights(below, probabilities)
        return np.vecdot(weights, tables), np.vecdot(weights, self._factors.forwards.T * level_table(moved) - tables)

    def _scores_at(self, found: Crossings) -> Array:
        return self._across[0].take(found.line, axis=1) + self._loadings[0] * found.score

    def _blend(self, row: int) -> Blend:
        return Blend(self._tables[row], self._across[row], self._widths[row], self._loadings[row], self.scores)

    def _ending(self, score: Array, part: Array, cubic: Array) -> Array:
        """What ∫ cubic × φ up to a crossing adds to the sum over the nodes before it."""
        constant, first, second, third = cubic
        value = constant + part * (first + part * (second + part * third))
        slope, bend = first + part * (2 * second + 3 * part * third), 2 * second + 6 * part * third
        # Derivatives of cubic × φ over φ, for each step of y.
        fade, square = self._step * score, self._step**2
        once, twice = slope - fade * value, bend - 2 * fade * slope + (fade * fade - square) * value
        thrice = 6 * third - 3 * fade * bend + 3 * (fade * fade - square) * slope
        thrice -= fade * (fade * fade - 3 * square) * value
        hump = part * (1 - part)
        ends = (part - 0.5) * (value - hump * twice / 6) - (1 / 6 - hump) * once / 2
        return self._step * bell(score) * (ends - (hump * hump - 1 / 30) * thrice / 24)

    def _steps(self, found: Crossings) -> Array:
        return found.node // self.means.shape[1] % len(self.scores)

    def _around(self, found: Crossings) -> Array:
        """The steps (4, crossings) through which each crossing's cubic runs."""
        return (self._steps(found) + np.arange(-1, 3)[:, None]).clip(0, len(self.scores) - 1)

    def _cubic(self, found: Crossings) -> tuple[Array, Array]:
        """How much of its step each crossing has passed, and the line's coefficients (4, crossings) there."""
        steps = (around := self._around(found))[1]
        levels = self.levels.take(found.node + (around - steps) * self.means.shape[1])
        return (found.score - self.scores.take(steps)) / self._step, CUBIC @ levels
