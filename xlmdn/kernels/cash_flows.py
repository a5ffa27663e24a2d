"""A note's mean cash flows over blocks of paths, with the issuer's call."""

from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import HALF, ONE, clip, single
from xlmdn.kernels.issuer import FEATURES, Issuer, fill_estimates, fill_features
from xlmdn.kernels.levels import fill
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.walk import Terms, new_walk, walk

CALLED, PAYING, FLOW, LOST = range(4)  # the rows of a block's means


@inlined
def _smooth_step(x: float) -> float:
    """From 0 at −1 to 1 at 1. Its slope is a kernel of fourth order, so it blurs a jump with next to no bias."""
    x = clip(x, -ONE, ONE)
    return HALF + x * (single(45 / 32) + x * x * (single(-50 / 32) + x * x * single(21 / 32)))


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
                fill_estimates(issuer.coefficients[at], features, excess)
                sharpness, taken = ONE / issuer.blurs[at], calls[block, at]
                for path in range(BLOCK):
                    wanted = _smooth_step(sharpness * excess[path])
                    taken[path] = taken[path] if is_frozen else wanted
                    called += alive[path] * taken[path]
                    flow -= alive[path] * (wanted - taken[path]) * excess[path]
                    alive[path] *= ONE - taken[path]
            means[block, CALLED, at], means[block, PAYING, at] = called / BLOCK, paying / BLOCK
            means[block, FLOW, at], means[block, LOST, at] = (flow + called * call_prices[at]) / BLOCK, lost / BLOCK
