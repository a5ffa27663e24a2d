"""How exact the second engine tries to be. It takes more points until these hold, or its budget is spent."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings

PROBABILITY = 5e-5
_TIME_AN_ASSET = 8e6
_OF_FORWARD, _OF_DEVIATION = 1e-5, 1e-4
_OF_TIME_VALUE, _LEAST = 0.012, 0.06  # a far option is held to a share of its price, down to this part of the usual


class Purpose(NamedTuple):
    """What must be right: by default the whole law."""

    shape: bool = True  # probabilities and the density, and not only prices
    odds: bool = False  # probabilities that are traded on, which are worth a longer wait than a chart
    strikes: tuple[float, ...] = ()  # in a long book, only these, and each by itself


WHOLE_LAW = Purpose()


def of_prices(gross: Array, deviation: Array, time_value: Array, slack: float = 1.0) -> Array:
    """The standard error allowed, from the gross forward, the underlying's standard deviation and each time value.

    `slack` loosens all but the share of the time value.
    """
    usual = slack * np.minimum(_OF_FORWARD * gross, _OF_DEVIATION * deviation + 1e-14 * gross)
    return np.minimum(usual, np.maximum(_OF_TIME_VALUE * time_value, _LEAST * usual))


def budget(holdings: Holdings) -> float:
    """About the nanoseconds that the finest points of a whole law or of Greeks may take."""
    return _TIME_AN_ASSET * max(holdings.scenarios.weights.shape[1], 4)
