"""The sensitivities of any payoff under any vol model, pathwise."""

from functools import partial
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.sobol import BLOCK
from xlmdn.pricing.holdings import Holdings, joining_correlation
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.draws import FIRST, PILOT, Draws, key_of
from xlmdn.pricing.simulation.jumps import Jumps
from xlmdn.pricing.simulation.memory import remembered
from xlmdn.pricing.simulation.points import SCRAMBLES, mean_and_error
from xlmdn.pricing.simulation.rounding import RoundedPayoff
from xlmdn.pricing.simulation.sensitivities import DELTA_PRECISION, Sensitivities
from xlmdn.pricing.simulation.walks import walk_of
from xlmdn.pricing.underlyings.base import Ridge
from xlmdn.threads import in_parallel

# In normals. Moves and couplings are costly and quiet, and take at most the first budget. Deltas and gammas are cheap
# and noisy, and may go on to the second, or with a jump to the third.
_BUDGET, _SPOT_BUDGET, _JUMP_BUDGET = 2**21, 2**24, 2**26
_MANY = 6  # holdings. Fewer need less of the second budget
_NARROW_RIDGE = 0.05  # of its kernel's usual width, on a single factor
_GAMMA_NOISE = 0.002  # the relative error at which gammas need no more points
_NO_VARIANCE = 1e-14


def along_draws(today: Holdings, tomorrow: Holdings, moves: Holdings, payoff: Payoff, seed: int) -> Sensitivities:
    """The matrix is the shocks' correlation. In each of `moves`, every asset moves."""
    run = _Pass(Draws(today, seed), tomorrow, moves, payoff)
    keys = (part for walk in run.others for part in key_of(walk))
    return remembered(run.sensitivities, "draws", *run.draws.key, *keys, run.shift, run.turn, *payoff)


class _Pass:
    def __init__(self, draws: Draws, tomorrow: Holdings, moves: Holdings, payoff: Payoff) -> None:
        self.draws, self.payoff, self.underlying, today = draws, payoff, draws.underlying, draws.row
        rows = [tomorrow, *(moves.rows(slice(row, row + 1)) for row in range(len(moves.times)))]
        self.others = in_parallel(partial(walk_of, plan=draws.plan), rows)
        self.shift = tomorrow.fixed - today.fixed
        self.turn = (joining_correlation(tomorrow) - joining_correlation(today))[0]
        # The caller accounts for these ratios of the forwards.
        self._scales = np.nan_to_num(moves.forwards / today.forwards, nan=1.0)
        self._spots = 0 if moves.scenarios.bumps.spots is None else 2  # the last moves, which deltas need
        self._few, self._covariance = draws.most_blocks(_BUDGET), today.covariance[0]

    def sensitivities(self) -> Sensitivities:
        draws, payoff, few = self.draws, self.payoff, self._few
        self._prepare()
        gross = np.abs(payoff.slopes).max() * self.underlying.level(np.abs(draws.forwards)).item()
        size = gross + np.abs(payoff.after - payoff.before).max()
        budget = _JUMP_BUDGET if payoff.has_jumps else _SPOT_BUDGET * min(draws.count / _MANY, 1.0)
        most = max(draws.most_blocks(budget / (1 + 0.25 * self._spots)), 2 * few)
        totals: list[Any] = [0.0] * 6
        done = 0
        while done < most:  # a Sobol sequence is even over each doubling
            stop = max(2 * done, FIRST)
            parts = draws.totals(partial(self._totals, is_whole=stop <= few), done, stop)
            totals, done = [total + part for total, part in zip(totals, parts, strict=True)], stop
            deltas = totals[0]
            errors = mean_and_error(np.vstack((deltas.T, deltas.sum(axis=1))) * (SCRAMBLES / (BLOCK * done)))[1]
            density, noise = mean_and_error(totals[3])
            has_gammas = done >= 2 * few or (self.underlying.kind == "sum" and noise <= _GAMMA_NOISE * abs(density))
            if has_gammas and errors.max() * DELTA_PRECISION <= tolerance.PROBABILITY * size:
                break
        deltas, reshaped, gammas, _, couplings, values = (total.sum(axis=0) / (BLOCK * done) for total in totals)
        share = min(few / done, 1.0)
        reshaped[: len(reshaped) - self._spots] /= share
        couplings, (now, next_day) = (couplings - np.diag(couplings.diagonal())) / share, values / share
        return Sensitivities(now, next_day - now + np.vdot(couplings, self.turn), deltas, gammas, couplings, reshaped)

    def _prepare(self) -> None:
        """Rounds the payoff to suit the usual number of points."""
        draws, usual = self.draws, 2 * BLOCK * self._few
        if draws.dates == 2 and np.abs(draws.walk.correlations).min() > 1 - 1e-9:
            # On a single factor the points are so even that both kernels can be far narrower.
            usual, self._covariance = usual * usual, self._covariance * _NARROW_RIDGE**2
        [holdings], counts, *_ = draws.points(PILOT)
        # At a ridge a holding's share of the density can end abruptly, so rounding would bias its delta.
        has_ridge = self.underlying.kind != "sum" and draws.count > 1
        self._rounded = RoundedPayoff.around(self.payoff, self.underlying.level(holdings), counts, usual, has_ridge)
        self._is_cash = has_ridge & (draws.row.covariance[0].diagonal() < _NO_VARIANCE)
        self._jumps = Jumps.of(draws, self.payoff, self.others[1:])

    def _totals(self, blocks: range, is_whole: bool) -> tuple[Any, ...]:
        """Over some paths: deltas, what the moves add, gammas, the density, couplings, and both days' values."""
        draws, count = self.draws, self.draws.count
        others = self.others if is_whole else self.others[len(self.others) - self._spots :]
        (holdings, *moved), counts, main, shocks = draws.points(blocks, *others)
        levels, leads = self.underlying.level(holdings), self.underlying.slopes(holdings)
        amounts, slope, step, bend = self._rounded.at(levels)
        if self._is_cash.any():  # its level is no kernel's business
            step, bend = np.array((step, bend)) * ~leads[self._is_cash].any(axis=0)
        first, second = counts * (slope + step), counts * bend
        effects = (first if self._jumps is None else counts * slope) * leads
        # A holding's mean is known, so any constant may be taken from its effect. Heavy tails need the last slope.
        last = self.payoff.slopes[-1] * self.underlying.tail_slope
        constants = np.where(draws.is_tame, effects.sum(axis=1) / len(counts), last)

        def effect(held: Array, forwards: Array) -> Array:
            return np.vecdot(effects, held) - constants * (held @ counts - len(counts) * forwards[:, 0])

        deltas, reshaped = effect(holdings, draws.forwards), np.zeros_like(self._scales)
        for row in range(-min(len(moved), len(reshaped)), 0):
            reshaped[row] = effect(moved[row], others[row].forwards) / self._scales[row] - deltas
        if self._jumps is not None:
            own, rows = (
                self._jumps.effects(shocks, counts, main),
                slice(0 if is_whole else len(reshaped) - self._spots, None),
            )
            deltas += own.sum(axis=0)
            reshaped[rows] += (own * (self._jumps.gains / self._scales[:, None] - 1)).sum(axis=1)[rows]

        ridge = self.underlying.ridge(holdings, self._covariance)
        bends = partial(_second_derivatives, leads, first, second, ridge)
        stretched = (moved[-2] - moved[-1]) / np.subtract(*self._scales[-2:])[:, None] if self._spots else holdings
        couplings, values = np.zeros((count, count)), np.zeros(2)
        if is_whole:
            slopes = np.concatenate([draws.walk.slopes(own) for own, _, _ in draws.shocks(blocks)], axis=2)
            for date in range(1, draws.dates):
                couplings += bends(slopes[:, date])
            couplings *= 0.5 * draws.forwards * draws.forwards.T
            later = self._rounded.at(self.underlying.level(moved[0]) + self.shift)[0]
            for day, (amount, held, walk) in enumerate(((amounts, holdings, draws.walk), (later, moved[0], others[0]))):
                values[day] = amount @ counts - constants @ (held @ counts - len(counts) * walk.forwards[:, 0])
        return deltas, reshaped, bends(np.nan_to_num(stretched, copy=False)), second.sum(), couplings, values


def _second_derivatives(leads: Array, first: Array, second: Array, ridge: Ridge | None, moves: Array) -> Array:
    """Of the payoff, along each pair of the holdings' `moves` (k, points): (k, k).

    `first` and `second` (points,) are its derivatives in the level, and `leads` that level's slope in each holding.
    """
    led = moves * leads
    total = (led * second) @ led.T
    if ridge is not None:
        near, count = np.flatnonzero(ridge.strength), len(moves)
        pair, strength = np.array((ridge.first[near], ridge.second[near])), (first * ridge.strength)[near]
        apart = moves[pair, near] * np.array([[1.0], [-1.0]])
        cells, products = pair[:, None] * count + pair, apart[:, None] * apart * strength
        total += np.bincount(cells.ravel(), products.ravel(), count * count).reshape(count, count)
    return total
