"""Which rows can be priced by their leaders."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.simulation.leaders.orthants import Points, Split
from xlmdn.pricing.simulation.leaders.race import SCORES, Race, distances
from xlmdn.pricing.underlyings.extreme import Extreme

GRID_ERROR, LARGEST_GRID = 1e-4, 10_000
_MOST_HOLDINGS = 30  # the work grows with their pairs
_LEAST_VARIANCE = 1e-10  # of a log. With less, the holding is cash, whose level has a probability of its own
_LEAST_DISTANCE = 0.01  # a correlation of 0.99995
_LEAST_WIDTH = 0.08  # of the typical holding's own noise. With less, Sobol points gain nothing over plain draws
_TABLE_ERROR = 3e-6


class Field(NamedTuple):
    """Of one row."""

    race: Race
    split: Split
    grid: Points | None  # where one is small enough
    moved: Array  # (rows, k, SCORES): the growths of some nearby holdings

    @classmethod
    def of(cls, holdings: Holdings, *nearby: Holdings) -> "Field | None":
        """None for what is left to draws. Only Greeks have `nearby` holdings, and they need no law of cash."""
        underlying, [forwards] = holdings.scenarios.underlying, holdings.forwards
        if not isinstance(underlying, Extreme) or not _may_race(holdings, takes_cash=bool(nearby)):
            return None
        split = Split.of(correlation := holdings.correlation()[0])
        if not (grid := split.grid(GRID_ERROR, LARGEST_GRID)) and np.log(split.widths / _LEAST_WIDTH).sum() < 0:
            return None
        growths = _growths(holdings, *nearby)
        race = Race(forwards, growths[0], correlation, -1.0 if underlying.is_best else 1.0)
        return cls(race, split, grid, growths[1:]) if race.table_error() < _TABLE_ERROR else None

    @property
    def key(self) -> tuple[object, ...]:
        """All that determines it."""
        outline = np.s_[..., ::8]  # quicker to hash, and no two laws differ only between these entries
        return self.race.forwards, self.race.correlation, self.race.side, self.race.growth[outline], self.moved[outline]


def _may_race(holdings: Holdings, takes_cash: bool) -> bool:
    [forwards], variances = holdings.forwards, holdings.covariance[0].diagonal()
    if holdings.scenarios.follows_paths or len(forwards) > _MOST_HOLDINGS:
        return False
    has_risk = (variances.max() if takes_cash else variances.min()) > _LEAST_VARIANCE
    is_plain = has_risk and 0 < forwards.min() <= forwards.max() < np.inf
    return is_plain and distances(holdings.correlation()[0]).min() > _LEAST_DISTANCE


def _growths(*laws: Holdings) -> Array:
    """Each holding over its forward at SCORES, for the rows of all `laws`. They are read alike, so as to err alike."""
    if laws[0].scenarios.market.vols.kind == "term":
        deviations = np.sqrt(np.abs(np.vstack([each.covariance.diagonal(0, 1, 2) for each in laws])))[..., None]
        return np.exp(deviations * (SCORES - 0.5 * deviations))
    from xlmdn.market.smile import needs_finer_scores
    from xlmdn.pricing.dynamics import smile  # late, as the smile fitter is slow to load

    fineness = smile.REFINED if needs_finer_scores(smile.quantiles(laws[0])).any() else 1
    return smile.level_table(np.vstack([smile.quantiles(each, fineness) for each in laws]))
