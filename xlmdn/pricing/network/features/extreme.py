"""Feature set extreme-2, for the worst or best holding on term structures or smiles."""

from functools import lru_cache, partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, needs_finer_scores
from xlmdn.pricing.holdings import LEAST_VARIANCE, Holdings
from xlmdn.pricing.network.features import smile
from xlmdn.pricing.network.features.base import ASSET_COUNT, TOTAL_VOL, Features, common_extent, in_parts, where_held
from xlmdn.pricing.network.features.extreme_law import Curves, Lines, estimate
from xlmdn.pricing.smile_tables import quantiles
from xlmdn.pricing.underlyings.extreme import BEST

VOL_RATIO = "the ratio of one vol to another"
RIVALRY = "the tie between the two main factors of the correlations"
SHARP_SMILES = "the number of smiles with sharp peaks"
_SHAPES = (SHARP_SMILES, smile.LEFT_WING, smile.RIGHT_WING, smile.RIGHT_REACH, smile.ROUGHNESS)
_FLAT = dict.fromkeys(_SHAPES, np.zeros(1).view)
_LEAST_DEVIATION = 1e-10
_ABSENT = 1e3  # the log of a holding that takes no part, so far up that it is never the least


def features(holdings: Holdings, shares: Array) -> Features:
    scenarios = holdings.scenarios
    sign = -1.0 if scenarios.underlying == BEST else 1.0
    deviations = np.sqrt(holdings.covariance.diagonal(0, 1, 2) + _LEAST_DEVIATION**2)
    correlation = holdings.correlation()
    table = quantiles(holdings) if scenarios.market.vols.kind == "smile" else None
    extent = common_extent(holdings, shares)
    counts = extent[ASSET_COUNT]()

    if np.count_nonzero(shares) < shares.size:  # a book's rows hold a few assets each, out of many
        row, kept = np.arange(len(shares))[:, None], np.argsort(shares == 0, axis=1)[:, : max(counts.max(), 1)]
        shares, deviations = shares[row, kept], deviations[row, kept]
        correlation = correlation[row[..., None], kept[..., None], kept[:, None]]
        table = None if table is None else table[row, kept]
        log_shares = np.log(shares, where=shares > 0, out=np.full(shares.shape, sign * _ABSENT))
    else:
        log_shares = np.log(shares)
    logs = lines(log_shares, deviations, sign) if table is None else curves(log_shares, table, sign)
    basket, log_centre, deviation, rivalry = in_parts(partial(estimate, sign=sign), logs, correlation)

    deviations, log_centre, lognormal = where_held(deviations, shares), sign * log_centre, None
    if np.count_nonzero(deviations < 2 * _LEAST_DEVIATION) or np.count_nonzero(counts < 2):
        widest = np.fmax.reduce(deviations, axis=1)
        lognormal = (widest < 2 * _LEAST_DEVIATION) | ((counts == 1) & (table is None))
        exact = sign * (sign * log_shares).min(axis=1) - 0.5 * widest**2
        widest = np.where(widest < 2 * _LEAST_DEVIATION, LEAST_VARIANCE**0.5, widest)  # or it would straddle a jump
        log_centre, deviation = np.where(lognormal, exact, log_centre), np.where(lognormal, widest, deviation)
    centre = np.exp(log_centre)

    extent[ASSET_COUNT], extent[RIVALRY], extent[TOTAL_VOL] = counts.view, rivalry.view, deviations.view
    extent[VOL_RATIO] = lambda: deviations[..., None] / deviations[:, None]
    if table is None:
        extent |= _FLAT
    else:
        traits = _traits(table) if len(table) > 1 else _remembered_traits(table.tobytes())
        extent |= {name: partial(where_held, trait, shares) for name, trait in traits.items()}
    return Features({"basket": basket}, extent, deviation, lognormal, centre, sign < 0, error_unit(centre * counts))


def _traits(table: Array) -> dict[str, Array]:
    return smile.traits(table) | {SHARP_SMILES: needs_finer_scores(table).astype(float)}


@lru_cache(maxsize=16)
def _remembered_traits(table: bytes) -> dict[str, Array]:
    """Of one row. A sheet's cells mostly share their smiles and maturity."""
    return _traits(np.frombuffer(table).reshape(1, -1, len(SCORES)))


def lines(log_forwards: Array, deviations: Array, sign: float) -> Lines:
    """From log forwards and total vols (rows, n), negated if `sign` is −1."""
    return Lines(sign * (log_forwards - 0.5 * deviations * deviations)[..., None], deviations[..., None])


def curves(log_forwards: Array, table: Array, sign: float) -> Curves:
    """From log forwards (rows, n) and quantiles of log(level / forward) (rows, n, scores), negated if `sign` is −1."""
    table = log_forwards[..., None] + table
    return Curves((table if sign > 0 else -table[..., ::-1]) + _LEAST_DEVIATION * SCORES)


def error_unit(centres: Array) -> Array:
    """What turns an error in basis points of the centre into one of the mean holding, from their ratio.

    It has a floor, so that a holding far above the rest cannot excuse a poor price.
    """
    return np.maximum(centres, 0.4)
