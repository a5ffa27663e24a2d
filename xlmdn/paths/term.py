"""Term-structure vols: a position is the log price but for its drift, so a step of any length is exact."""

import math

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps
from xlmdn.market.market import Market
from xlmdn.market.signature import cross_area
from xlmdn.paths.steps import Tables

DESCRIPTION = "lognormal assets on their term structures of vol"
STEP_GROWTH = 0.0
_LINE = np.array([0.0, 1.0], np.float32)


def longest_step(market: Market, maturity: float) -> float:
    return math.inf


def tables(market: Market, bumps: Bumps, times: Array) -> Tables:
    variances = cross_area(market.vols.at_the_money.shifted_path(bumps.vols), times).diagonal(0, 1, 2)
    deviations = np.sqrt(np.diff(variances, axis=0, prepend=0.0).clip(0)).astype(np.float32)
    growths = _LINE - 0.5 * variances[..., None].astype(np.float32)
    return Tables(np.zeros(variances.shape[1], np.float32), deviations, growths, np.zeros_like(growths) + _LINE)
