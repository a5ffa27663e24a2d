"""What a feature set hands to a network, and where each feature set is found."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array, any_outside
from xlmdn.market.scenarios import Scenarios

LEAST_VARIANCE = 1e-28  # a basket with no risk is priced as a lognormal this narrow
TOTAL_VOL = "an asset's vol × √maturity"
MAIN_SHARE = "the share of the basket's variance that its main factor explains"


class Features(NamedTuple):
    inputs: dict[str, Array]
    """The ONNX inputs by name, float32, with a leading row axis."""

    extent: dict[str, Callable[[], Array]]
    """Quantities that a trained range may bound, by their name in messages. Each gives (rows,) or (rows, any), and
    is called only if the model bounds it. NaN, as for an asset that a row does not hold, is inside any range."""

    deviation: Array | None
    """(rows,): the unit of the network's outputs, which describe log(basket / forward) and are shifted to price the
    forward exactly. None where they describe log(basket / basket today) as they stand."""

    lognormal: Array | None = None
    """(rows,) bool: where the basket is lognormal with that deviation, so the network has nothing to add.
    None where no row is."""

    refuses_outside: bool = False
    """Whether baskets outside the range are refused, even with engine=auto, instead of being simulated."""


FeatureSet = Callable[[Scenarios, Array], Features]
"""Takes scenarios and each holding's share of the basket's forward: (rows, n), not negative, summing to 1."""

# A model file names its feature set. Released entries never change meaning: a new layout gets a new version.
# name: (the vol model it prices, module, function)
FEATURE_SETS = {
    "term-1": ("term", "xlmdn.pricing.term", "features"),
    "local-1": ("local", "xlmdn.pricing.local", "features"),
    "smile-1": ("smile", "xlmdn.pricing.smile", "features"),
    "paper-term-1": ("term", "xlmdn.pricing.paper", "term_features"),
    "paper-local-1": ("local", "xlmdn.pricing.paper", "local_features"),
}


@cache
def feature_set(name: str) -> FeatureSet:
    _, module, function = FEATURE_SETS[name]
    return getattr(import_module(module), function)


def where_held(values: Array, shares: Array) -> Array:
    """Per-asset values (…, rows, n), with NaN for the assets that a row does not hold."""
    return values if np.count_nonzero(shares) == shares.size else np.where(shares > 0, values, np.nan)


def riskless(variance: Array) -> Array | None:
    """(rows,) bool: where a basket's variance, of one value a row, is nil. None where no row's is."""
    return variance.ravel() < 2 * LEAST_VARIANCE if any_outside(variance, 2 * LEAST_VARIANCE, np.inf) else None


def common_extent(scenarios: Scenarios, shares: Array) -> dict[str, Callable[[], Array]]:
    """The quantities that bound every shipped family of models."""

    def counts() -> Array:
        return np.array([np.count_nonzero(shares)]) if len(shares) == 1 else np.count_nonzero(shares, axis=1)

    def correlations() -> Array:
        pairs = (shares[:, :, None] * shares[:, None] > 0) & ~np.eye(shares.shape[1], dtype=bool)
        return np.where(pairs, scenarios.brownian_correlation(), np.nan).reshape(len(shares), -1)

    return {
        "the maturity in years": lambda: scenarios.maturity,
        "the number of assets": counts,
        "a correlation": correlations,
    }
