"""The derivatives of a payoff's mean with respect to the holdings' law, all from one pass.

For normals with covariance C, ∂E[f]/∂Cᵢⱼ = ½ E[∂ᵢ∂ⱼf] (Price, 1958). So the second derivatives that give the gammas
also give what any move in vols or correlations does to the price, even where the matrix is singular.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array
from xlmdn.pricing.dynamics.base import dynamics_of
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.draws import Draws
from xlmdn.pricing.simulation.factors import lognormal_factors
from xlmdn.pricing.simulation.lines import Lines
from xlmdn.pricing.simulation.lognormal_lines import LognormalLines
from xlmdn.pricing.simulation.points import SCRAMBLES, TAME, mean_and_error
from xlmdn.pricing.simulation.refinement import settle
from xlmdn.pricing.underlyings.base import Ridge

_JUMP_GAP = 0.01  # of the standard deviation, either side of a jump
_BLUR = 1e-24  # a variance that puts a certain basket on both sides of a strike that it ends on
_BUDGET = 2**22  # normals
_KERNEL = 0.1  # in normal scores of the underlying, at 2¹⁶ points
_JUMP_WIDENING = 3.0  # of that kernel, for a jump's second derivative, whose noise goes as the width to the power −1.5
_FEW_KNOTS, _TABLE_SIZE, _TABLE_ENDS = 8, 2048, 256  # the last are the outermost levels, which lie far apart


class Sensitivities(NamedTuple):
    """Of one row with k holdings. Nothing is discounted."""

    value: float
    decay: float  # its change by tomorrow
    deltas: Array  # (k,): Fᵢ ∂V/∂Fᵢ
    gammas: Array  # (k, k): Fᵢ Fⱼ ∂²V/∂Fᵢ∂Fⱼ
    couplings: Array  # (k, k): ∂V/∂ of each entry of the matrix that joins the holdings
    reshaped: Array  # (moves, k): what each move adds through a holding's own law, beyond its forward and that matrix


def along_lines(today: Holdings, tomorrow: Holdings, moves: int, payoff: Payoff, seed: int) -> Sensitivities:
    """For a sum of lognormals, whose matrix is the covariance of the logs."""
    forwards = today.forwards[0]
    factors, later = (
        lognormal_factors(each.forwards, each.covariance + _BLUR * np.eye(len(forwards))) for each in (today, tomorrow)
    )
    strikes, quantities = payoff.as_puts(_JUMP_GAP * factors.deviation.item() + 1e-300)
    strikes, slope = strikes[None] - today.fixed, payoff.slopes[-1]
    lines, rule = settle(factors, ("cdf", "put"), payoff.knots[None] - today.fixed, seed)
    assert isinstance(lines, LognormalLines)
    probabilities, amounts, loadings = lines.probabilities(), lines.holdings[0], factors.main.T
    # Each holding's mean is known, which takes out most of the noise.
    missed = (amounts @ probabilities - forwards) * ((factors.others[0] ** 2).sum(axis=1) < TAME)
    deltas, gammas, done = slope * forwards, np.zeros((len(forwards),) * 2), 0
    for found in lines.crossings(strikes):
        sizes, done = quantities[done : done + found.strikes.size], done + found.strikes.size
        weights, held = sizes[found.place // len(probabilities)] * probabilities[found.line], amounts[:, found.line]
        ends_below = probabilities * (sizes @ found.ends_below()[0])
        below, signed = ndtr(found.score - loadings), weights * found.direction
        deltas += missed * (below @ signed + ends_below.sum()) - (held * below) @ signed - amounts @ ends_below
        values = held * np.exp(loadings * (found.score - 0.5 * loadings))
        gammas += (values * (weights * lines.densities(found))) @ values.T

    def value(lines: Lines, holdings: Holdings) -> float:
        puts = mean_and_error(lines.put(strikes))[0][0] @ quantities if strikes.size else 0.0
        return puts + payoff.after[-1] + slope * (holdings.forwards.sum() + holdings.fixed - payoff.knots[-1])

    now = value(lines, today)
    decay = value(LognormalLines(later.aligned_with(factors), rule, seed), tomorrow) - now
    return Sensitivities(now, decay, deltas, gammas, 0.5 * gammas, np.zeros((moves, len(forwards))))


def along_draws(draws: Draws, tomorrow: Holdings, moves: Holdings, payoff: Payoff) -> Sensitivities:
    """For any vol model, pathwise. The matrix is the shocks' correlation. In each of `moves`, every asset moves."""
    today, underlying, dynamics = draws.row, draws.underlying, dynamics_of(tomorrow.scenarios)
    count, points = len(draws.forwards), draws.most_points(_BUDGET)
    moved = [dynamics.response(moves.rows(slice(row, row + 1)), draws.response) for row in range(len(moves.times))]
    later, later_correlation = dynamics.response(tomorrow, draws.response), dynamics.correlation(tomorrow)[0]
    payoff = payoff._replace(knots=payoff.knots - today.fixed)
    value = decay = 0.0
    deltas, (gammas, couplings), reshaped = np.zeros(count), np.zeros((2, count, count)), np.zeros((len(moved), count))
    rounded = None
    for normals, shocks, holdings, probabilities in draws.blocks(0, points):
        probabilities = probabilities.ravel() * (probabilities.shape[1] / (SCRAMBLES * points))
        levels, leads = underlying.level(holdings), underlying.slopes(holdings)
        rounded = rounded or _RoundedPayoff.around(payoff, levels, probabilities, SCRAMBLES * points)
        amounts, first, second = rounded.at(levels)
        # A holding's mean is known, so any constant may be taken from its effect. Heavy tails need the last slope.
        effects, last = first * leads, payoff.slopes[-1] * underlying.tail_slope
        constants = np.where(draws.is_tame, effects @ probabilities / probabilities.sum(), last)
        effects = (effects - constants[:, None]) * probabilities
        deltas += np.vecdot(effects, holdings) + constants * draws.forwards[:, 0] * probabilities.sum()
        for row, response in enumerate(moved):
            reshaped[row] += np.vecdot(effects, draws.forwards * response.growth(shocks) - holdings)

        ridge = underlying.ridge(holdings, today.covariance[0])
        bends = leads, second * probabilities, ridge, first * probabilities
        gammas += _second_derivatives(holdings, *bends)
        for slopes in draws.response.slopes(shocks):
            couplings += 0.5 * _second_derivatives(draws.forwards * slopes, *bends)

        next_day = tomorrow.forwards[0, :, None] * later.growth(draws.shocks(normals, later_correlation))
        now = amounts @ probabilities - constants @ (holdings - draws.forwards) @ probabilities
        if tomorrow.scenarios.maturity[0]:
            next_amounts = rounded.at(underlying.level(next_day))[0] @ probabilities
        else:  # on its last day an option decays to its kinks, which must not be rounded
            next_amounts = rounded.sharp().at(underlying.level(next_day))[0] @ probabilities
        value += now
        decay += next_amounts - constants @ (next_day - tomorrow.forwards[0, :, None]) @ probabilities - now
    np.fill_diagonal(couplings, 0.0)
    return Sensitivities(value, decay, deltas, gammas, couplings, reshaped)


def _second_derivatives(moves: Array, leads: Array, curvature: Array, ridge: Ridge | None, slope: Array) -> Array:
    """Of the payoff, along each pair of the holdings' `moves` (k, points): (k, k)."""
    led = moves * leads
    total = (led * curvature) @ led.T
    if ridge is not None:
        near = np.flatnonzero(ridge.strength)
        apart = np.zeros((len(moves), len(near)))
        for sign, holding in ((1, ridge.first[near]), (-1, ridge.second[near])):
            apart[holding, np.arange(len(near))] = sign * moves[holding, near]
        total += (apart * (slope * ridge.strength)[near]) @ apart.T
    return total


class _RoundedPayoff(NamedTuple):
    """Each kink and jump is spread by a normal kernel of fourth order, which leaves the mean all but unchanged."""

    payoff: Payoff
    widths: Array  # (knots,)

    @classmethod
    def around(cls, payoff: Payoff, levels: Array, probabilities: Array, points: int) -> "_RoundedPayoff":
        """Narrow where the levels crowd, and never wider than their overall spread warrants, as between two peaks."""
        order = levels.argsort()
        cumulative = (probabilities[order].cumsum() - 0.5 * probabilities[order]) / probabilities.sum()
        scores = ndtri(np.interp(payoff.knots, levels[order], cumulative).clip(1e-3, 1 - 1e-3))
        low, high = np.interp(ndtr(scores + np.array([[-0.25], [0.25]])), cumulative, levels[order])
        overall = 0.5 * np.diff(np.interp(ndtr([-1, 1]), cumulative, levels[order]))
        spread = np.minimum(2 * (high - low), overall * (1 + np.abs(scores)))
        return cls(payoff, _KERNEL * (2**16 / points) ** (1 / 6) * spread + 1e-12 * np.abs(levels).max() + 1e-100)

    def sharp(self) -> "_RoundedPayoff":
        return self._replace(widths=1e-9 * self.widths)

    def at(self, levels: Array) -> tuple[Array, Array, Array]:
        """The amount, and its first and second derivatives."""
        if len(self.widths) <= _FEW_KNOTS or len(levels) < 2 * _TABLE_SIZE:
            return self._exactly_at(levels)
        # Each knot costs a pass over the levels, so a long table is worked out at some of them only.
        ordered = np.sort(levels)
        nodes = np.concatenate((ordered[:_TABLE_ENDS], ordered[:: len(levels) // _TABLE_SIZE], ordered[-_TABLE_ENDS:]))
        nodes = np.unique(nodes)
        amounts, first, second = (np.interp(levels, nodes, values) for values in self._exactly_at(nodes))
        return amounts, first, second

    def _exactly_at(self, levels: Array) -> tuple[Array, Array, Array]:
        knots, before, after, slopes = self.payoff
        amounts = after[-1] + slopes[-1] * (levels - knots[-1])
        first, second = np.full(len(levels), slopes[-1]), np.zeros(len(levels))
        for knot, width, kink, jump in zip(knots, self.widths, np.diff(slopes), after - before, strict=True):
            score, bell = _half_bell(knot - levels, width)
            normal = ndtr(score)
            below, density = normal + score * bell, (3 - score**2) * bell / width
            amounts += kink * ((knot - levels) * normal + width * bell) - jump * below
            first += jump * density - kink * below
            second += kink * density
            if jump:
                score, bell = _half_bell(knot - levels, wide := _JUMP_WIDENING * width)
                second += jump * score * (5 - score**2) * bell / wide**2
        return amounts, first, second


def _half_bell(gaps: Array, width: float) -> tuple[Array, Array]:
    """The gaps in widths, and half the normal density there."""
    score = (gaps / width).clip(-30, 30)
    return score, np.exp(-0.5 * score**2) / np.sqrt(8 * np.pi)
