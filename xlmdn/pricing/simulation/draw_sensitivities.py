"""The sensitivities of any payoff under any vol model, pathwise."""

from functools import partial
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import make_room
from xlmdn.kernels.payoffs import add_ties
from xlmdn.kernels.sobol import BLOCK
from xlmdn.pricing.holdings import Holdings, cash_of, joining_correlation
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.draws import FIRST, Draws
from xlmdn.pricing.simulation.jumps import jumps_of
from xlmdn.pricing.simulation.points import SCRAMBLES, mean_and_error
from xlmdn.pricing.simulation.rounding import RoundedPayoff
from xlmdn.pricing.simulation.sensitivities import DELTA_PRECISION, Sensitivities
from xlmdn.pricing.simulation.walks import walk_of
from xlmdn.threads import in_parallel

# In normals. Moves and couplings are costly and quiet, and take the first budget. Gammas may go on to the second, and
# the deltas of a jump, which are the noisiest, to the third.
_BUDGET, _GAMMA_BUDGET, _JUMP_BUDGET = 2**21, 2**24, 2**27
_MANY = 6  # holdings. Fewer need less of the last two
_JUMP_SLACK = 12  # times the usual error of a delta, which will do beyond the second budget
_TIE_WIDTH, _NARROW_TIE = 0.4, 0.02  # in deviations of the log ratio of two holdings; the second on a single factor
_GAMMA_NOISE = 0.002  # the relative error at which gammas need no more points


def along_draws(today: Holdings, tomorrow: Holdings, moves: Holdings, payoff: Payoff, seed: int) -> Sensitivities:
    """The matrix is the shocks' correlation. In each of `moves`, every asset moves."""
    return _Pass(Draws(today, seed), tomorrow, moves, payoff).sensitivities()


class _Pass:
    def __init__(self, draws: Draws, tomorrow: Holdings, moves: Holdings, payoff: Payoff) -> None:
        self.draws, self.payoff, self.underlying, today = draws, payoff, draws.underlying, draws.row
        rows = [tomorrow, *(moves.rows(slice(row, row + 1)) for row in range(len(moves.times)))]
        make_room(2 * draws.piece_bytes)
        shared = draws.walk.correlations  # all take the same shocks
        size = 10 * draws.walk.tables.growths.nbytes  # two tables, with the copies from which they are made
        self.others = in_parallel(lambda row: walk_of(row, draws.plan)._replace(correlations=shared), rows, size)
        self.others[0] = self.others[0].in_step_with(draws.walk)
        self.turn = (joining_correlation(tomorrow) - joining_correlation(today))[0]
        # The caller accounts for these ratios of the forwards.
        self._scales = np.nan_to_num(moves.forwards / today.forwards, nan=1.0)
        self._spots = 0 if moves.scenarios.bumps.spots is None else 2  # the last moves, which deltas need
        share = min(draws.count / _MANY, 1.0) / (1 + 0.25 * self._spots)
        self._few = draws.most_blocks(_BUDGET)
        self._more = max(draws.most_blocks(share * _GAMMA_BUDGET), 2 * self._few)
        self._most = max(draws.most_blocks(share * _JUMP_BUDGET) * payoff.has_jumps, self._more)

    def sensitivities(self) -> Sensitivities:
        self._prepare()
        totals: dict[str, Array] = {}
        means, done = totals.copy(), 0  # of each estimate
        while done == 0 or (done < self._most and not self._is_settled(means, done)):
            stop = max(2 * done, FIRST)  # a Sobol sequence is even over each doubling
            for name, part in self.draws.totals(partial(self._totals, stop), done, stop).items():
                totals[name] = totals.get(name, 0.0) + part
                means[name] = totals[name] * (SCRAMBLES / (BLOCK * stop))
            done = stop
        found = {name: each.mean(axis=0) for name, each in means.items()}
        (now, next_day), couplings = found["values"], found["couplings"] * (1 - np.eye(self.draws.count))
        decay, reshaped = next_day - now + np.vdot(couplings, self.turn), np.vstack((found["moves"], found["spots"]))
        return Sensitivities(now, decay, found["deltas"], found["gammas"], couplings, reshaped)

    def _prepare(self) -> None:
        """Rounds the payoff to suit the usual number of points."""
        draws, usual, tie_width = self.draws, 2 * BLOCK * self._few, _TIE_WIDTH
        if draws.dates == 2 and np.abs(draws.walk.correlations).min() > 1 - 1e-9:
            # On a single factor the points are so even that both kernels can be far narrower.
            usual, tie_width = usual * usual, _NARROW_TIE
        variances = (covariance := draws.row.covariance[0]).diagonal()
        self._tie_widths = tie_width * np.sqrt(np.abs(variances + variances[:, None] - 2 * covariance))
        [holdings], counts, *_ = draws.points(draws.pilot)
        # At a tie a holding's share of the density can end abruptly, so rounding would bias its delta.
        self._has_ties = has_ties = self.underlying.kind != "sum" and draws.count > 1
        self._rounded = RoundedPayoff.around(self.payoff, self.underlying.level(holdings), counts, usual, has_ties)
        self._is_cash = cash_of(draws.row.scenarios) if has_ties else np.zeros(1, bool)
        self._jumps = jumps_of(draws, self.payoff)

    def _is_settled(self, means: dict[str, Array], done: int) -> bool:
        payoff, deltas = self.payoff, means["deltas"]
        if self._spots:
            deltas = deltas + np.nan_to_num(np.subtract(*means["spots"].swapaxes(0, 1)) / self._spot_step())
        errors = mean_and_error(np.vstack((deltas.T, deltas.sum(axis=1))))[1]
        gross = np.abs(payoff.slopes).max() * self.underlying.level(np.abs(self.draws.forwards)).item()
        size, (density, noise) = gross + np.abs(payoff.after - payoff.before).max(), mean_and_error(means["density"])
        has_gammas = done >= 2 * self._few or (self.underlying.kind == "sum" and noise <= _GAMMA_NOISE * abs(density))
        allowed = tolerance.PROBABILITY / DELTA_PRECISION * size * (_JUMP_SLACK if done >= self._more else 1)
        return bool(has_gammas and errors.max() <= allowed)

    def _spot_step(self) -> Array:
        return self._scales[-2] - self._scales[-1]

    def _by_spot(self, shocks: Array) -> Array:
        up, down = (walk.holdings(shocks) for walk in self.others[-2:])
        return (up - down) / self._spot_step()[:, None]

    def _totals(self, stop: int, blocks: range) -> dict[str, Any]:
        """Over some paths of the doubling that ends at `stop`, whatever still has a budget."""
        draws, skipped = self.draws, 0 if stop <= self._few else len(self.others) - self._spots
        walks = self.draws.walk, *self.others[skipped:]
        points = draws.points(blocks, *walks[1:])
        holdings, counts = points.holdings[0], points.counts
        levels, leads = self.underlying.level(holdings), self.underlying.slopes(holdings)
        amounts, slope, bend, step, step_bend = self._rounded.at(levels)
        step, bend = (0 * step, bend) if self._jumps else (step, bend + step_bend)
        if self._is_cash.any():  # its level has a probability of its own, which no kernel may spread
            step, bend = np.array((step, bend)) * ~leads[self._is_cash].any(axis=0)
        first, second = counts * (slope + step), counts * bend
        effects, jumps = first * leads, [jump.on(points) for jump in self._jumps]

        # A holding's mean is known, so any constant may be taken from its effect. Heavy tails need their end's slope.
        last = self.payoff.slopes[np.where(draws.forwards[:, 0] < 0, 0, -1)] * self.underlying.tail_slope
        constants = np.where(draws.is_tame, effects.sum(axis=1) / len(counts), last)
        excess = constants * (
            points.holdings @ counts - len(counts) * np.array([walk.forwards[:, 0] for walk in walks])
        )
        held, rows = np.vecdot(effects, points.holdings) - excess, slice(max(skipped - 1, 0), None)
        deltas, moved = held[0], held[1 if skipped else 2 :]  # without tomorrow
        for jump in jumps:
            own = jump.deltas(self.others[1:][rows])
            deltas, moved = deltas + own[0], moved + own[1:]
        moves, spots = np.split(moved / self._scales[rows] - deltas, [len(moved) - self._spots])
        found = {"deltas": deltas, "spots": spots, "density": second.sum()}
        if stop > self._more:
            return found

        def bends(moves: Array) -> Array:
            """The payoff's second derivatives along each pair of the holdings' `moves` (k, points): (k, k)."""
            led = moves * leads
            total = (led * second) @ led.T
            if self._has_ties:
                side = 2 * self.underlying.tail_slope - 1
                add_ties(side, holdings, self._tie_widths, first, np.ascontiguousarray(moves, float), total)
            return total

        by_spot = (points.holdings[-2] - points.holdings[-1]) / self._spot_step()[:, None] if self._spots else holdings
        found["gammas"] = bends(np.nan_to_num(by_spot, copy=False))
        found["gammas"] += sum(jump.gammas(self._by_spot if self._spots else None) for jump in jumps)
        if skipped:
            return found

        slopes = draws.walk.slopes(points.shocks)
        couplings = 0.5 * draws.forwards * draws.forwards.T * sum(map(bends, slopes.swapaxes(0, 1)[1:]))
        couplings += sum(jump.couplings() for jump in jumps)
        later = self._rounded.at(self.underlying.level(points.holdings[1]))[0]
        values = np.array((amounts, later)) @ counts - excess[:2].sum(axis=1)
        return found | {"moves": moves, "couplings": couplings, "values": values}
