"""A note's mean cash flows over blocks of paths, with the issuer's call."""

from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import kernel
from xlmdn.kernels.elementary import ONE, ZERO, clip, exp, single
from xlmdn.kernels.levels import BEST, fill
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.walk import Terms, new_walk, smooth_step, walk

CALLED, PAYING, FLOW, LOST = range(4)  # the rows of a block's means
HORIZONS = 3
FEATURES = 4 + 7 * HORIZONS


class Issuer(NamedTuple):
    """When the issuer calls, in float32. With no such right, each array has no rows."""

    centres: Array  # (observations, HORIZONS, n + 1): where each log holding, and the level, has even odds of trouble
    steepness: Array  # the same shape: of the log of those odds
    coefficients: Array  # (observations, FEATURES), of what the note is worth beyond the price of calling it
    blurs: Array  # (observations,): within this of that price it calls in part. 0 where it may not call


@kernel
def fill_features(combine: int, state: Array, centres: Array, steepness: Array, features: Array) -> None:
    """What the issuer's rule depends on, (FEATURES, BLOCK): mostly rough chances of ending below a barrier."""
    count, side = len(state) - 3, -ONE if combine == BEST else ONE
    level, missed, intact = state[count], state[count + 1], state[count + 2]
    for path in range(BLOCK):
        features[0, path], features[1, path] = ONE, clip(exp(level[path]) - ONE, ZERO, single(3))
    for path in range(BLOCK):
        features[2, path], features[3, path] = missed[path], intact[path]
    for horizon in range(HORIZONS):
        own = features[4 + 7 * horizon :]
        of_level, likeliest, of_any = own[0], own[1], own[2]
        fill(likeliest, ZERO)
        fill(of_any, ZERO)
        for column in range(count + 1):
            centre, slope = centres[horizon, column], side * steepness[horizon, column]
            for path in range(BLOCK):
                of_level[path] = ONE / (ONE + exp(slope * (state[column, path] - centre)))
            for path in range(BLOCK if column < count else 0):
                likeliest[path] = max(likeliest[path], of_level[path])
                of_any[path] += of_level[path] * (ONE - of_any[path])
        for row, first, second in (
            (3, of_any, of_any),
            (4, of_level, of_level),
            (5, of_any, missed),
            (6, of_any, intact),
        ):
            for path in range(BLOCK):
                own[row, path] = first[path] * second[path]


@kernel
def fill_means(
    steps: Any,
    terms: Terms,
    call_prices: Array,
    issuer: Issuer,
    shocks: Array,
    calls: Array,
    is_frozen: bool,
    means: Array,
) -> None:
    """Fills `means` (blocks, 4, observations) from `shocks` (blocks, dates, n, BLOCK).

    `calls` (blocks, observations, BLOCK) takes the issuer's decisions; or gives them, if `is_frozen`. A decision that
    would then have changed adds its gain as the rule estimates it, which spares a gamma the noise of the path's future.
    """
    observations = len(call_prices)
    found = new_walk(observations, shocks.shape[2], len(issuer.blurs) > 0)
    features, by_path = np.empty((FEATURES, BLOCK), np.float32), np.empty((2, BLOCK), np.float32)
    alive, excess = by_path[0], by_path[1]
    for block in range(len(shocks)):
        walk(steps, terms, shocks[block], found)
        fill(alive, ONE)
        for at in range(observations):
            called = paying = flow = lost = 0.0
            for path in range(BLOCK if at == observations - 1 else 0):
                flow += alive[path] * found.redemption[path]
                lost += alive[path] * found.lost[path]
            for path in range(BLOCK):
                called += alive[path] * found.called[at, path]
                paying += alive[path] * found.paying[at, path]
                flow += alive[path] * found.coupons[at, path]
                alive[path] *= ONE - found.called[at, path]
            if len(issuer.blurs) and issuer.blurs[at] > 0:
                fill_features(terms.combine, found.states[at], issuer.centres[at], issuer.steepness[at], features)
                fill(excess, ZERO)
                for feature in range(FEATURES):
                    coefficient = issuer.coefficients[at, feature]
                    for path in range(BLOCK):
                        excess[path] += coefficient * features[feature, path]
                sharpness, taken = ONE / issuer.blurs[at], calls[block, at]
                for path in range(BLOCK):
                    wanted = smooth_step(sharpness * excess[path])
                    taken[path] = taken[path] if is_frozen else wanted
                    called += alive[path] * taken[path]
                    flow -= alive[path] * (wanted - taken[path]) * excess[path]
                    alive[path] *= ONE - taken[path]
            means[block, CALLED, at], means[block, PAYING, at] = called / BLOCK, paying / BLOCK
            means[block, FLOW, at], means[block, LOST, at] = (flow + called * call_prices[at]) / BLOCK, lost / BLOCK
