"""Lines of a sum of lognormals, Σ cᵢ exp(aᵢy − aᵢ²/2). `across` holds c, each holding's mean on each line."""

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.simulation.factors import LOADING_STEP, Factors
from xlmdn.pricing.simulation.lines.base import Crossings, Lines, trapezoid
from xlmdn.pricing.simulation.points import TAME, Rule

_CAPS = (0.15, 0.6)  # of the gross sum


class LognormalLines(Lines):
    @classmethod
    def of(cls, factors: Factors, rule: Rule, seed: int) -> "LognormalLines":
        variances = np.vecdot(factors.others, factors.others)[..., None]
        moves, weights = factors.moves(rule, seed)
        growth = np.exp(moves - 0.5 * variances)
        if not rule.coarse:
            weights = factors.controlled(weights, moves, _surprises(factors.tilts(), growth, variances))
        growth *= factors.forwards[..., None]
        scores, masses = cls.nodes(factors, rule)
        return cls(factors, rule, scores, masses, growth.mT @ _shapes(factors, scores), weights, growth)

    @staticmethod
    def nodes(factors: Factors, rule: Rule) -> tuple[Array, Array]:
        """Among many lines, errors between nodes average out. A line that turns may cross twice between far ones."""
        steepest = LOADING_STEP * factors.fineness.max().item()
        if not rule.coarse:
            return trapezoid(6 + steepest, min(0.3, 0.2 / steepest))
        return trapezoid(7.5 + steepest, min(0.15, 0.08 / steepest) / (1 if rule.dimensions else 4))

    def holdings_at(self, found: Crossings, stretch: Array | None) -> tuple[Array, Array]:
        values = _shapes(self.factors, found.scores[:, None])
        values *= np.take_along_axis(self.across, found.lines[:, None], axis=2)
        return values, values

    def held(self, below: Array, moved: Array) -> tuple[Array, Array]:
        factors, shares = self.factors, _shapes(self.factors, self.scores) @ below.mT
        # Each holding's mean is known, which takes out most of the noise.
        missed = np.vecdot(self.across, self.probabilities()[:, None]) - factors.forwards
        missed *= np.vecdot(factors.others, factors.others) < TAME
        return np.vecdot(self.across, shares) - missed * shares.sum(axis=2), np.zeros(moved.shape[:3])


def _shapes(factors: Factors, scores: Array) -> Array:
    """exp(ay − a²/2): (rows, k, scores)."""
    loadings = factors.main[..., None]
    return np.exp(loadings * (scores - 0.5 * loadings))


def _surprises(tilts: Array, growth: Array, variances: Array) -> Array:
    """Sums of the growths (rows, k, p), less their known means. Wild ones count only up to a cap, as in a put."""
    tame = tilts * (variances.mT < TAME)
    surprises = [tame @ growth - tame.sum(axis=2, keepdims=True)]
    for share in _CAPS if variances.max() > 0.4 * TAME else ():
        caps, deviations = (share / (np.abs(tilts[:, 1, :, None]) + 1e-9)).clip(1.0), np.sqrt(variances + 1e-12)
        score = np.log(caps) / deviations - 0.5 * deviations
        surprises.append(tilts @ np.minimum(growth, caps) - tilts @ (ndtr(score) + caps * ndtr(-score - deviations)))
    return np.concatenate(surprises, axis=1)
