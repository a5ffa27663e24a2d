"""Lines of a sum of holdings with smiles. Each is read from its table, at `across` plus its loading times y."""

from dataclasses import dataclass

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.score_tables import LAST_SCORE, MEDIAN, PER_SCORE, add_along_lines, spread_over_tables
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines.base import Crossings, Lines, by_estimate, trapezoid
from xlmdn.pricing.simulation.lines.choice import spreads_of
from xlmdn.pricing.simulation.marginals import at_scores
from xlmdn.pricing.simulation.points import Rule, bell
from xlmdn.pricing.smile_tables import level_table

_STEP = 0.125  # between nodes, at a fineness of 1
# Controls for Sobol points. A holding's own law is known, and so is its mean at any score of the main factor.
_CONTROL_SCORES = np.linspace(-3.5, 3.5, 15)
_WINDOWS = bell((_CONTROL_SCORES[:, None] - np.array([-2.2, -1.1, 0.0, 1.1, 2.2])) / 0.6)
_EVEN_SCORES, _EVEN_MASSES = trapezoid(5.5, 1 / 32)
_CAP = 2.0  # times the sum of their medians: how far holdings count in a control, as no sample holds a heavy tail


@dataclass(frozen=True)
class SmileLines(Lines):
    tables: Array  # (rows, k, fine scores), each holding's level
    loadings: Array  # (rows, k, 1), of its score on the main factor

    @classmethod
    def of(cls, factors: Factors, rule: Rule, seed: int) -> "SmileLines":
        assert factors.quantiles is not None
        (scores, masses), (moves, weights) = cls.nodes(factors, rule), factors.moves(rule, seed)
        spreads, tables = spreads_of(factors.quantiles), factors.forwards[..., None] * level_table(factors.quantiles)
        across, loadings = moves / spreads, factors.main[..., None] / spreads
        levels = _levels(tables, across, loadings * scores, rule.starts())
        if not rule.coarse:
            capped, along = _sizes(tables).clip(-1.0, 1.0), loadings * _CONTROL_SCORES
            known = _EVEN_MASSES @ _levels(capped, _even(loadings), along, (0, len(_EVEN_SCORES)))
            surprises = (_levels(capped, across, along, rule.starts()) - known[:, None]) @ _WINDOWS
            weights = factors.controlled(weights, moves, surprises.mT)
        return cls(factors, rule, scores, masses, levels, weights, across, tables, loadings)

    @staticmethod
    def nodes(factors: Factors, rule: Rule) -> tuple[Array, Array]:
        return trapezoid(LAST_SCORE, _STEP / factors.fineness.max().item())

    def holdings_at(self, found: Crossings, stretch: Array | None) -> tuple[Array, Array]:
        scores = np.take_along_axis(self.across, found.lines[:, None], axis=2) + self.loadings * found.scores[:, None]
        values, up, down = (at_scores(self.tables, scores + step / PER_SCORE) for step in (0, 1, -1))
        return values if stretch is None else values * at_scores(stretch, scores), 0.5 * PER_SCORE * (up - down)

    def held(self, below: Array, moved: Array) -> tuple[Array, Array]:
        weights = _on_tables(below, self.across, self.loadings * self.scores)
        if not self.rule.coarse:
            some = slice(None, None, round(0.5 / (self.scores[1] - self.scores[0])))
            usual, along = some.step * below[..., some].sum(axis=1, keepdims=True), self.loadings * self.scores[some]
            drawn = _on_tables(self.probabilities()[..., None] * usual, self.across, along)
            known = _on_tables(_EVEN_MASSES[:, None] * usual, _even(self.loadings), along)
            weights -= (drawn - known) / np.abs(_sizes(self.tables)).clip(1.0)
        held = np.vecdot(weights, self.tables)
        return held, self.factors.forwards[:, None] * np.vecdot(weights[:, None], level_table(moved)) - held[:, None]


def _levels(tables: Array, across: Array, along: Array, starts: tuple[int, ...]) -> Array:
    levels = np.zeros((len(tables), across.shape[2], along.shape[2]))
    by_estimate(lambda first, last: add_along_lines(tables, across, along, first, last, levels), starts, levels)
    return levels


def _on_tables(weights: Array, across: Array, along: Array) -> Array:
    found = np.zeros((*across.shape[:2], 2 * MEDIAN + 1))
    spread_over_tables(weights, across, along, found)
    return found


def _even(loadings: Array) -> Array:
    """Values of `across` with the probabilities _EVEN_MASSES."""
    return np.sqrt(np.abs(1 - loadings**2)) * _EVEN_SCORES


def _sizes(tables: Array) -> Array:
    """Each holding's move from its median, over the cap."""
    medians = tables[..., MEDIAN, None]
    return (tables - medians) / (_CAP * np.abs(medians).sum(axis=1, keepdims=True) + 1e-300)
