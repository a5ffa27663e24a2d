"""The second engine's Greeks. It says how a price moves with the holdings' law, and bumps say how that law moves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import make_room
from xlmdn.market.bumps import DAY, Bumps
from xlmdn.pricing.holdings import Holdings, beside_bumped, joining_correlation
from xlmdn.pricing.measures.moments import is_certain
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation import run as simulation

VOL_BUMP = RATE_BUMP = 0.002
_PAIR_BYTES = 140  # that a pair of holdings takes, in all the matrices below
_RESHAPING_BUMP = 0.05  # of the calmest holding's deviation, for a spot whose move changes its law
# The steps in vols, the rate and spots of each move: none, and then each up and down.
_STEPS = np.vstack((np.zeros(3), np.kron(np.eye(3), [[1.0], [-1.0]])))
_VOL_MOVES, _RATE_MOVES, _SPOT_MOVES = (1, 2), (3, 4), (5, 6)


class Derivatives(NamedTuple):
    """Of the present value. A spot moves in proportion to itself; the last of (n + 1,) is all of them together."""

    spots: Array  # (n + 1,)
    spots_twice: Array  # (n + 1,); 0 with no risk
    vols: Array  # (n,)
    correlations: Array  # (n,), all of each asset's at once; likewise 0 with no risk
    rate: float
    day: float


def by_simulation(base: Scenarios, seed: int, payoffs: Sequence[Payoff]) -> list[Derivatives]:
    """Of each row's payoff. They all have as many knots. Only a lone row may be certain, today or tomorrow."""
    from xlmdn.pricing.simulation.derivatives import Nearby, sensitivities  # late, as it imports numba

    (rows, count), market = base.weights.shape, base.market
    today, later = simulation.fine_holdings(base), base.later(DAY)
    nodes = today.times.shape[1]
    make_room(_PAIR_BYTES * rows * (count * nodes) ** 2)
    deviations = np.sqrt(np.abs(today.covariance.diagonal(0, 1, 2)))[:, nodes - 1 :: nodes]
    spot = (_RESHAPING_BUMP * deviations.min(axis=1, where=deviations > 1e-4, initial=1.0)).clip(max=0.01)[:, None]

    def moved(moves: Sequence[int]) -> Scenarios:
        """Each row under each of these moves."""
        steps, each = np.tile(_STEPS[list(moves)], (rows, 1)), np.arange(rows).repeat(len(moves))
        copies, vols = base.rows(each), VOL_BUMP * steps[:, :1].repeat(count, axis=1)
        spots = copies.spots * (1 + spot[each] * steps[:, 2:]) if steps[:, 2].any() else None
        return replace(copies, bumps=Bumps(None, spots, vols, RATE_BUMP * steps[:, 1] if steps[:, 1].any() else None))

    # The engine needs the spots' moves only where they do more than scale the holdings.
    is_reshaped = market.vols.kind != "term" and (market.sticky_strikes or market.carry.cash is not None)
    nearby = Nearby(today, simulation.fine_holdings(later), moved(range(7 if is_reshaped else 5)))
    value, decay, deltas, gammas, couplings, reshaped = map(
        np.array, zip(*sensitivities(nearby, payoffs, seed), strict=True)
    )
    is_own = np.eye(count, dtype=bool).repeat(nodes, axis=0).repeat(nodes, axis=1)

    def by_asset(values: Array) -> Array:
        return values.reshape(rows, count, nodes).sum(axis=2)

    def ratios(holdings: Holdings) -> Array:
        """Of the forwards after some moves to today's: (moves, rows, k)."""
        forwards = holdings.forwards.reshape(rows, -1, count * nodes).swapaxes(0, 1)
        return np.nan_to_num(forwards / today.forwards, nan=1.0)

    def effects(move: int) -> Array:
        """What a move adds to the price, were it made for one asset only, and last for all together: (rows, n + 1)."""
        beside = beside_bumped(moved([move]), nodes)
        matrix, ratio = _joining_matrix(beside).reshape(rows, 2, count * nodes, 2, -1), ratios(beside)[1]
        before, across, after = matrix[:, 0, :, 0], matrix[:, 1, :, 0], matrix[:, 1, :, 1]
        own = deltas * (ratio - 1) + reshaped[:, move - 1] * (ratio if move in _SPOT_MOVES else 1.0)
        # An entry of the matrix depends on just two assets.
        alone = by_asset(own + np.vecdot(couplings, np.where(is_own, after - before, 2 * (across - before))))
        return np.column_stack((alone, (own + np.vecdot(couplings, after - before)).sum(axis=1)))

    by_vol = np.subtract(*map(effects, _VOL_MOVES))[:, :-1] / (2 * VOL_BUMP)
    rates = simulation.fine_holdings(moved(_RATE_MOVES))
    matrix = np.subtract(*_joining_matrix(rates).reshape(rows, 2, *is_own.shape).swapaxes(0, 1))
    own = deltas * np.subtract(*ratios(rates)) + reshaped[:, _RATE_MOVES[0] - 1] - reshaped[:, _RATE_MOVES[1] - 1]
    by_rate = (own + np.vecdot(couplings, matrix)).sum(axis=1) / (2 * RATE_BUMP)
    # The matrix is linear in the correlations, so its slope in each is its value where they are all 1.
    at_one = simulation.fine_holdings(replace(base, bumps=Bumps(np.ones((rows, count, count)))))
    by_correlation = 2 * by_asset(np.vecdot(couplings, _joining_matrix(at_one) * (1 - is_own)))

    # A forward is steeper than in proportion to its spot where dividends are fixed amounts.
    groups = np.vstack((np.eye(count), np.ones(count))).repeat(nodes, axis=1)
    gearing = groups * (np.subtract(*ratios(simulation.fine_holdings(moved(_SPOT_MOVES)))) / (2 * spot))[:, None]
    by_spot, by_spot_twice = np.vecdot(gearing, deltas[:, None]), np.vecdot(gearing @ gammas, gearing)
    if is_reshaped:  # the vols at the money move too, and with them the copula and a quanto's forward
        up, down = map(effects, _SPOT_MOVES)
        by_spot, by_spot_twice = (up - down) / (2 * spot), by_spot_twice + (up + down) / spot**2

    tomorrow, has_risk = value + decay, rows > 1 or not is_certain(base)
    if rows == 1 and is_certain(later):  # on its last day a payoff decays to its kinks and jumps, which the pass rounds
        tomorrow = np.array([simulation.mean_payoff(later.held(), seed, payoffs[0])])
    discount = base.discount()
    tables = (
        discount[:, None] * each for each in (by_spot, has_risk * by_spot_twice, by_vol, has_risk * by_correlation)
    )
    rho, theta = discount * (by_rate - base.maturity * value), later.discount() * tomorrow - discount * value
    return [Derivatives(*row) for row in zip(*tables, rho, theta, strict=True)]


def _joining_matrix(holdings: Holdings) -> Array:
    """What `Sensitivities.couplings` refers to: (rows, k, k)."""
    return holdings.covariance if simulation.is_lognormal_sum(holdings.scenarios) else joining_correlation(holdings)
