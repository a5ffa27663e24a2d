"""The sensitivities of any payoff under any vol model, pathwise."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.dynamics.base import dynamics_of
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.draws import FIRST, Block, Draws
from xlmdn.pricing.simulation.points import SCRAMBLES, mean_and_error
from xlmdn.pricing.simulation.rounding import RoundedPayoff
from xlmdn.pricing.simulation.sensitivities import DELTA_PRECISION, Sensitivities
from xlmdn.pricing.underlyings.base import Ridge

# In normals. Moves are costly and quiet, and take at most the first budget, and couplings twice that. Deltas and
# gammas are cheap and noisy, and may go on to the second.
_BUDGET, _SPOT_BUDGET = 2**21, 2**24
_NARROW_RIDGE = 0.05  # of its kernel's usual width, on a single factor
_GAMMA_NOISE = 0.002  # the relative error at which gammas need no more points


def along_draws(draws: Draws, tomorrow: Holdings, moves: Holdings, payoff: Payoff) -> Sensitivities:
    """For any vol model, pathwise. The matrix is the shocks' correlation. In each of `moves`, every asset moves."""
    dynamics, count, few = dynamics_of(tomorrow.scenarios), len(draws.forwards), draws.most_points(_BUDGET)
    moved = [dynamics.response(moves.rows(slice(row, row + 1)), draws.response) for row in range(len(moves.times))]
    later, later_correlation = dynamics.response(tomorrow, draws.response), dynamics.correlation(tomorrow)[0]
    gross = np.abs(payoff.slopes).max() * draws.underlying.level(np.abs(draws.forwards)).item()
    values, deltas, reshaped = np.zeros(2), np.zeros((count, SCRAMBLES)), np.zeros((len(moved), count))
    (gammas, couplings), densities, done = np.zeros((2, count, count)), np.zeros(SCRAMBLES), 0
    for part in _parts(draws, payoff, SCRAMBLES * 2 * few):
        normals, shocks, holdings, probabilities = part.block
        done += probabilities.shape[1]
        deltas += SCRAMBLES * (part.effects * holdings).reshape(count, SCRAMBLES, -1).sum(axis=2)
        deltas += probabilities.shape[1] * part.constants[:, None] * draws.forwards
        densities += part.second.reshape(SCRAMBLES, -1).sum(axis=1)
        gammas += part.second_derivatives(holdings)
        if done <= 2 * few:
            for slopes in draws.response.slopes(shocks):
                couplings += 0.5 * part.second_derivatives(draws.forwards * slopes)
        if done <= few:
            reshaped += [np.vecdot(part.effects, draws.forwards * each.growth(shocks) - holdings) for each in moved]
            growth = later.growth(draws.shocks(normals, later_correlation))
            values += part.value(draws.row, holdings), part.value(tomorrow, tomorrow.forwards.T * growth)
        if done > FIRST and done.bit_count() == 1:  # a Sobol sequence is even over each doubling
            errors = mean_and_error(np.vstack((deltas, deltas.sum(axis=0))) / done)[1]
            density, noise = mean_and_error(densities)
            has_gammas = done >= 2 * few or (part.ridge is None and noise <= _GAMMA_NOISE * abs(density))
            if has_gammas and errors.max() * DELTA_PRECISION <= tolerance.PROBABILITY * gross:
                break
    np.fill_diagonal(couplings, 0.0)
    (now, next_day), reshaped = values / min(done, few), reshaped / min(done, few)
    deltas, gammas, couplings = deltas.mean(axis=1) / done, gammas / done, couplings / min(done, 2 * few)
    return Sensitivities(now, next_day - now, deltas, gammas, couplings, reshaped)


class _Part(NamedTuple):
    """The payoff's derivatives on a block of draws, each times its point's count."""

    block: Block
    counts: Array  # (points,), which add up to the points in one scramble
    rounded: RoundedPayoff
    first: Array  # (points,), in the underlying's level
    second: Array
    leads: Array  # (k, points): the slope of that level in each holding
    ridge: Ridge | None
    constants: Array  # (k,). A holding's mean is known, so any constant may be taken from its effect
    effects: Array  # (k, points): the payoff's slope in each holding, less that constant

    def value(self, law: Holdings, holdings: Array) -> float:
        """The payoff's total on these `holdings` (k, points), drawn from `law`."""
        amounts = self.rounded.at(law.scenarios.underlying.level(holdings))[0]
        return (amounts - self.constants @ (holdings - law.forwards.T)) @ self.counts

    def second_derivatives(self, moves: Array) -> Array:
        """Of the payoff, along each pair of the holdings' `moves` (k, points): (k, k)."""
        led, ridge = moves * self.leads, self.ridge
        total = (led * self.second) @ led.T
        if ridge is not None:
            near = np.flatnonzero(ridge.strength)
            apart = np.zeros((len(moves), len(near)))
            for sign, holding in ((1, ridge.first[near]), (-1, ridge.second[near])):
                apart[holding, np.arange(len(near))] = sign * moves[holding, near]
            total += (apart * (self.first * ridge.strength)[near]) @ apart.T
        return total


def _parts(draws: Draws, payoff: Payoff, usual: int) -> Iterator[_Part]:
    """Doublings of the points, as far as the budget allows. The payoff is rounded to suit their `usual` number."""
    underlying, rounded, covariance = draws.underlying, None, draws.row.covariance[0]
    if len(draws.response.bridge) == 1 and np.abs(draws.correlation).min() > 1 - 1e-9:
        # On a single factor the points are so even that both kernels can be far narrower.
        usual, covariance = usual * usual, covariance * _NARROW_RIDGE**2
    stops = [FIRST << times for times in range((draws.most_points(_SPOT_BUDGET) // FIRST).bit_length())]
    last = payoff.slopes[-1] * underlying.tail_slope  # the constant that heavy tails need
    for block in chain.from_iterable(map(draws.blocks, [0, *stops], stops)):
        counts = block.probabilities.ravel() * (block.probabilities.shape[1] / SCRAMBLES)
        levels, leads = underlying.level(block.holdings), underlying.slopes(block.holdings)
        ridge = underlying.ridge(block.holdings, covariance)
        # At a ridge a holding's share of the density can end abruptly, so rounding would bias its delta.
        rounded = rounded or RoundedPayoff.around(payoff, levels, counts, usual, keeps_slope=ridge is not None)
        first, second = (counts * each for each in rounded.at(levels)[1:])
        effects = first * leads
        constants = np.where(draws.is_tame, effects.sum(axis=1) / counts.sum(), last)
        effects = effects - constants[:, None] * counts
        yield _Part(block, counts, rounded, first, second, leads, ridge, constants, effects)
