"""The issuer's rule: what it depends on, and the sums from which it is fitted."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import kernel
from xlmdn.kernels.elementary import ONE, ZERO, clip, exp, single
from xlmdn.kernels.levels import BEST, fill
from xlmdn.kernels.sobol import BLOCK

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
def fill_estimates(coefficients: Array, features: Array, estimates: Array) -> None:
    """Of one block, (BLOCK,)."""
    fill(estimates, ZERO)
    for feature in range(FEATURES):
        coefficient = coefficients[feature]
        for path in range(BLOCK):
            estimates[path] += coefficient * features[feature, path]


@kernel
def fill_normal_equations(features: Array, targets: Array, weights: Array, equations: Array) -> None:
    """Of weighted least squares over (blocks, FEATURES, BLOCK): (FEATURES, FEATURES + 1), the right side last."""
    weighted = np.empty(BLOCK)
    for block in range(len(features)):
        for row in range(FEATURES):
            total = 0.0
            for path in range(BLOCK):
                weighted[path] = weights[block, path] * features[block, row, path]
                total += weighted[path] * targets[block, path]
            equations[row, FEATURES] += total
            for column in range(row + 1):
                total = equations[row, column]
                for path in range(BLOCK):
                    total += weighted[path] * features[block, column, path]
                equations[row, column] = equations[column, row] = total
