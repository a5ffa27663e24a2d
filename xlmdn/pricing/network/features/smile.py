"""Feature set smile-1: the copula's features, and the slope of each asset's quantile function."""

from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features import copula
from xlmdn.pricing.network.features.base import (
    LEAST_VARIANCE,
    MAIN_SHARE,
    TOTAL_VOL,
    Features,
    common_extent,
    lognormal_rows,
    where_held,
)
from xlmdn.pricing.smile_tables import marginals

LEFT_WING, RIGHT_WING = "the weight of a smile's left wing", "the weight of a smile's right wing"
RIGHT_REACH, ROUGHNESS = "the reach of a smile's right wing", "the roughness of a smile"
_AT_NODES = np.searchsorted(SCORES, copula.NODES - 1e-9)
_SHAPE_SCORES = np.array([-4.0, -3.25, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.25, 4.0])
_SHAPE_STEPS = np.diff(_SHAPE_SCORES)
_AT_SHAPE = np.searchsorted(SCORES, _SHAPE_SCORES - 1e-9)
_ONE_DOWN, _ONE_UP = np.searchsorted(_SHAPE_SCORES, (-1.0, 1.0)).tolist()
# The slopes from score −3.25 to −1, from 1 to 3.25, and from −2.5 to 2.5.
_LEFT, _RIGHT, _INNER = slice(1, 5), slice(-5, -1), slice(2, -2)
_LEAST_SLOPE = 0.02  # keeps the log finite where the law has a spike


def features(holdings: Holdings, shares: Array) -> Features:
    return features_from(holdings, shares, *marginals(holdings))


def features_from(holdings: Holdings, shares: Array, quantiles: Array, correlation: Array) -> Features:
    basket = copula.describe(np.exp(quantiles[..., _AT_NODES]), correlation, shares)
    shape = shape_of(quantiles)
    held = {name: partial(where_held, trait, shares) for name, trait in traits(quantiles, shape).items()}
    return Features(
        basket.inputs(*shape),
        common_extent(holdings, shares) | held | {MAIN_SHARE: lambda: basket.main_share},
        basket.deviation,
        lognormal_rows(basket.deviation),
    )


class Shape(NamedTuple):
    """A smile's quantile function q(score). Its slope is the total vol felt there, which a flat smile holds even."""

    total_vol: Array  # (rows, n, 1): ½ (q(1) − q(−1))
    log_slopes: Array  # (rows, n, 14): between neighbours of _SHAPE_SCORES, over the total vol


def shape_of(quantiles: Array, cushion: float = 0.0) -> Shape:
    """Of the level plus `cushion` times the forward."""
    sampled = quantiles[..., _AT_SHAPE]
    sampled = (np.log(np.exp(sampled) + cushion) if cushion else sampled) + LEAST_VARIANCE**0.5 * _SHAPE_SCORES
    total_vol = 0.5 * (sampled[..., _ONE_UP, None] - sampled[..., _ONE_DOWN, None])
    slopes = (sampled[..., 1:] - sampled[..., :-1]) / (total_vol * _SHAPE_STEPS)
    return Shape(total_vol, np.log(slopes + _LEAST_SLOPE))


def traits(quantiles: Array, shape: Shape | None = None) -> dict[str, Array]:
    """What tells one smile from another, each (rows, n). A model's range bounds them."""
    total_vol, log_slopes = shape or shape_of(quantiles)
    inner = log_slopes[..., _INNER]
    return {
        TOTAL_VOL: total_vol[..., 0],
        LEFT_WING: 0.25 * log_slopes[..., _LEFT].sum(axis=2),
        RIGHT_WING: 0.25 * log_slopes[..., _RIGHT].sum(axis=2),
        RIGHT_REACH: quantiles[..., _AT_SHAPE[-1]],
        ROUGHNESS: np.abs(inner[..., 2:] - 2 * inner[..., 1:-1] + inner[..., :-2]).max(axis=2),
    }
