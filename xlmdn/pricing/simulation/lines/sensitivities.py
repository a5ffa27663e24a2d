"""The sensitivities of payoffs on sums. A payoff is taken as its last slope and some puts."""

from collections.abc import Sequence

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines.base import Lines
from xlmdn.pricing.simulation.lines.refinement import Demand, lines_of, settle
from xlmdn.pricing.simulation.points import bell, mean_and_error
from xlmdn.pricing.simulation.sensitivities import DELTA_PRECISION, Sensitivities

_JUMP_GAP = 0.01  # of the standard deviation, either side of a jump
_DECAY_POINTS = 2**10  # in each scramble. The two days err alike, so these will do
_KNOT_COST = 25  # in readings of a line at a strike


def along_lines(
    factors: Factors,
    later: Factors,
    moved: Array,
    stretch: Array | None,
    payoffs: Sequence[Payoff],
    budget: float,
    seed: int,
) -> list[Sensitivities]:
    """Of each row's payoff. They all have as many knots.

    `later` is tomorrow's law. On smiles, `moved` (rows, moves, k, scores) has the quantiles after each move. The matrix
    of lognormals is the covariance of the logs, and that of smiles the correlation of the scores.
    """
    stacked = Payoff(*map(np.array, zip(*payoffs, strict=True)))
    results: dict[int, Sensitivities] = {}
    demand = Demand(1.0, DELTA_PRECISION, 0.6 * budget, _KNOT_COST * stacked.knots.shape[1])
    for rows, lines, found, _ in settle(factors, stacked.knots, demand, seed):
        payoff = Payoff(*(field[rows] for field in stacked))
        # A wild basket's bulk is far narrower than its deviation.
        gaps = _JUMP_GAP * np.fmin(lines.factors.deviation, bell(np.zeros(1)) / found.densities) + 1e-300
        strikes, quantities = payoff.as_puts(gaps)
        now = today = _value(lines, payoff, strikes, quantities)
        if not (rule := lines.rule).coarse and rule.fine > _DECAY_POINTS:
            rule = rule._replace(fine=_DECAY_POINTS)
            today = _value(lines_of(lines.factors, rule, seed), payoff, strikes, quantities)
        rule = rule._replace(coarse=min(rule.coarse, 1))  # tomorrow needs no error
        turned = later.rows(rows).aligned_with(lines.factors)
        decay = _value(lines_of(turned, rule, seed), payoff, strikes, quantities) - today
        count = lines.across.shape[1]
        below, (gammas, couplings) = np.zeros(lines.levels.shape), np.zeros((2, len(rows), count, count))
        for strike, quantity in zip(strikes.T, quantities.T, strict=True):
            crossings = lines.add_below(strike, quantity, below)
            values, slopes = lines.holdings_at(crossings, None if stretch is None else stretch[rows])
            gammas += (values * crossings.densities[:, None]) @ values.mT
            couplings += 0.5 * (slopes * crossings.densities[:, None]) @ slopes.mT
        held, reshaped = lines.held(below, moved[rows])
        deltas = payoff.slopes[:, -1:] * lines.factors.forwards - held
        results.update(
            zip(
                rows.tolist(),
                map(Sensitivities, now, decay, deltas, gammas, couplings, -reshaped),
                strict=True,
            )
        )
    return [results[row] for row in range(len(payoffs))]


def _value(lines: Lines, payoff: Payoff, strikes: Array, quantities: Array) -> Array:
    puts, forwards = mean_and_error(lines.estimates(strikes)[0])[0], lines.factors.forwards.sum(axis=1)
    return np.vecdot(puts, quantities) + payoff.after[:, -1] + payoff.slopes[:, -1] * (forwards - payoff.knots[:, -1])
