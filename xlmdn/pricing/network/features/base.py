"""What a feature set hands to a network."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import LEAST_VARIANCE, Holdings

_NO_DEVIATION = (2 * LEAST_VARIANCE) ** 0.5
_AT_ONCE = 256  # holdings: each takes up to thousands of numbers, which should stay in the processor's cache
CORRELATION = "a correlation"
ASSET_COUNT = "the number of assets"
TOTAL_VOL = "an asset's vol × √maturity"
MAIN_SHARE = "the share of the basket's variance that its main factor explains"
# Columns of the `assets` input: a holding's share of the forward, and its own deviation over the basket's.
FORWARD_SHARE_COLUMN, RISK_SHARE_COLUMN = 0, 3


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

    centre: Array | None = None
    """(rows,): for an underlying with no known forward, a typical level over the sum of the holdings' forwards. The
    outputs then describe log(level / centre) in units of `deviation`, and are not shifted."""

    mirrored: bool = False
    """Whether they describe log(centre / level) instead."""

    error_unit: Array | None = None
    """(rows,): turns the estimated error, in basis points of the forward, into those that the range limits."""


Describe = Callable[[Holdings, Array], Features]
"""A feature set. It takes the holdings, and the share of each in the sum of their forwards: (rows, k), not negative."""


_Arrays = TypeVar("_Arrays", bound=tuple[Array, ...])


def in_parts(compute: Callable[..., _Arrays], *arguments: Any) -> _Arrays:
    """`compute`, a few rows at a time. It takes arrays or named tuples of them, the last (rows, holdings, …)."""
    rows, holdings = arguments[-1].shape[:2]
    size = max(_AT_ONCE // holdings, 1)
    if rows <= size:
        return compute(*arguments)

    def part(argument: Any, start: int) -> Any:
        if isinstance(argument, tuple):
            return type(argument)(*(part(field, start) for field in argument))
        return argument[start : start + size]

    found = [compute(*(part(argument, start) for argument in arguments)) for start in range(0, rows, size)]
    return type(found[0])(*map(np.concatenate, zip(*found, strict=True)))


def where_held(values: Array, shares: Array) -> Array:
    """Per-asset values (…, rows, n), with NaN for the assets that a row does not hold."""
    return values if np.count_nonzero(shares) == shares.size else np.where(shares > 0, values, np.nan)


def lognormal_rows(deviation: Array, is_single: Array | bool = False) -> Array | None:
    """`Features.lognormal`: the rows with no risk, or with a single lognormal holding."""
    found = (deviation < _NO_DEVIATION) | is_single
    return found if np.count_nonzero(found) else None


def common_extent(holdings: Holdings, shares: Array) -> dict[str, Callable[[], Array]]:
    """The quantities that bound every shipped family of models."""
    scenarios = holdings.scenarios

    def correlations() -> Array:
        held = np.where(scenarios.weights, 1.0, np.nan)
        pairs = (held[:, :, None] * held[:, None] * scenarios.correlation).reshape(len(shares), -1)
        pairs[:, :: held.shape[1] + 1] = np.nan
        return pairs

    return {
        "the maturity in years": lambda: scenarios.maturity,
        ASSET_COUNT: lambda: (shares != 0).sum(axis=1),
        CORRELATION: correlations,
    }
