"""Which worst-ofs and best-ofs suit Johnson's formula, and the points on which it is integrated."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.simulation.extremes.joint_law import JointLaw, distances
from xlmdn.pricing.simulation.extremes.orthants import FactorModel, Points
from xlmdn.pricing.underlyings.extreme import BEST

GRID_ERROR, LARGEST_GRID = 1e-4, 10_000
_MOST_HOLDINGS = 30  # the work grows with their pairs
_LEAST_VARIANCE = 1e-10  # of a log. With less, the holding is cash, whose level has a probability of its own
_LEAST_DISTANCE = 0.01  # a correlation of 0.99995
_TABLE_ERROR = 3e-6


class Quadrature(NamedTuple):
    """Of one row."""

    joint: JointLaw
    model: FactorModel
    grid: Points | None  # where one is small enough

    @classmethod
    def of(cls, joint: JointLaw, model: FactorModel, least_width: float) -> "Quadrature | None":
        """None for draws, which beat Sobol points where the typical own noise is under `least_width`."""
        if not (grid := model.grid(GRID_ERROR, LARGEST_GRID)) and np.log(model.widths / least_width).sum() < 0:
            return None
        return cls(joint, model, grid) if joint.table_error < _TABLE_ERROR else None


def suits_johnson(holdings: Holdings, takes_cash: bool) -> Array:
    """For each row of a worst-of or best-of on one date. Greeks can take cash, as they need no law of it."""
    forwards, variances = holdings.forwards, holdings.covariance.diagonal(0, 1, 2)
    has_risk = (variances.max(axis=1) if takes_cash else variances.min(axis=1)) > _LEAST_VARIANCE
    is_plain = has_risk & ((forwards > 0) & (forwards < np.inf)).all(axis=1) & (forwards.shape[1] <= _MOST_HOLDINGS)
    return is_plain & (distances(holdings.correlation()).min(axis=(1, 2)) > _LEAST_DISTANCE)


def side_of(holdings: Holdings) -> float:
    return -1.0 if holdings.scenarios.underlying == BEST else 1.0
