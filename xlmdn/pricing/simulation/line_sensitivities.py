"""The sensitivities of a payoff on a sum, from where its lines cross each strike."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines import Lines, bell
from xlmdn.pricing.simulation.points import Rule, mean_and_error
from xlmdn.pricing.simulation.refinement import lines_of, settle
from xlmdn.pricing.simulation.sensitivities import DELTA_PRECISION, Sensitivities

_JUMP_GAP = 0.01  # of the standard deviation, either side of a jump
_FEW_KNOTS, _DECAY_RULE = 4, Rule(2**10)


def along_lines(
    factors: Factors, later: Factors, moved: Array, stretch: Array | None, payoff: Payoff, seed: int
) -> Sensitivities:
    """For a sum. `later` is tomorrow's law, and `moved` (moves, k, scores) has any quantiles after each move.

    The matrix of lognormals is the covariance of the logs, and that of smiles the correlation of the scores.
    """
    forwards, slope, knots = factors.forwards[0], payoff.slopes[-1], payoff.knots[None]
    share = min(_FEW_KNOTS / knots.size, 1.0)  # of the budget, since each knot takes a pass over the lines
    lines, rule = settle(factors, {"cdf": DELTA_PRECISION / share, "put": 1 / share}, knots, seed, share)
    gaps = np.full(knots.size, _JUMP_GAP * factors.deviation.item() + 1e-300)
    if payoff.has_jumps:  # a wild basket's bulk is far narrower than its deviation
        gaps = np.fmin(gaps, _JUMP_GAP * bell(np.zeros(1)) / mean_and_error(lines.density(knots))[0][0])
    strikes, quantities = payoff.as_puts(gaps)
    (gammas, couplings), below, done = np.zeros((2, len(forwards), len(forwards))), np.zeros((), np.float32), 0
    for found in lines.crossings(strikes[None]):
        sizes, done = quantities[done : done + found.strikes.size], done + found.strikes.size
        below = below + lines.below(found, sizes)
        (values, slopes), densities = lines.holdings_at(found), lines.weighted(found, sizes) * lines.densities(found)
        if stretch is not None:
            values = values * lines.read(stretch, found)
        gammas += (values * densities) @ values.T
        couplings += 0.5 * (slopes * densities) @ slopes.T
    held, reshaped = lines.held_below(below, moved) if done else (0.0, np.zeros(moved.shape[:2]))

    def value(lines: Lines, law: Factors) -> float:
        puts = mean_and_error(lines.put(strikes[None]))[0][0] @ quantities if done else 0.0
        return puts + payoff.after[-1] + slope * (law.forwards.sum() - payoff.knots[-1])

    now = today = value(lines, factors)
    if not rule.coarse and rule.fine > _DECAY_RULE.fine:  # the two days err alike, so few points will do
        today = value(lines_of(factors, rule := _DECAY_RULE, seed), factors)
    decay = value(lines_of(later.aligned_with(factors), rule, seed), later) - today
    return Sensitivities(now, decay, slope * forwards - held, gammas, couplings, -reshaped)
