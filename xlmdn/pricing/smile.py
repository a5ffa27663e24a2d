"""Quoted smiles. Each asset keeps the law that its quotes imply, and a Gaussian copula joins them."""

from functools import cache

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.scenarios import Scenarios
from xlmdn.market.signature import cross_area
from xlmdn.market.smile import SCORES, Smiles
from xlmdn.pricing import copula
from xlmdn.pricing.features import LEAST_VARIANCE, Features, common_extent, where_held
from xlmdn.pricing.sampling import Sampler, control_weights, factor_nodes, factor_order, points_within, square_root

FINE_SCORES = np.linspace(SCORES[0], SCORES[-1], 16 * (len(SCORES) - 1) + 1)
_AT_NODES = np.searchsorted(SCORES, copula.NODES - 1e-9)
_SHAPE_SCORES = np.array([-4.0, -3.25, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.25, 4.0])
_AT_SHAPE = np.searchsorted(SCORES, _SHAPE_SCORES - 1e-9)


def _smiles(scenarios: Scenarios) -> Smiles:
    smiles = scenarios.market.vols
    assert isinstance(smiles, Smiles)
    return smiles


def covariance(scenarios: Scenarios) -> Array:
    """ρᵢⱼ ∫σᵢσⱼ dt of the at-the-money term structures: (rows, n, n)."""
    path = _smiles(scenarios).at_the_money.shifted_path(scenarios.vol_shift)
    return (cross_area(path, scenarios.maturity) + LEAST_VARIANCE) * scenarios.brownian_correlation()


def marginals(scenarios: Scenarios) -> tuple[Array, Array]:
    """Each asset's log(level / forward) at SCORES (rows, n, scores), and the copula's correlation (rows, n, n)."""
    total = covariance(scenarios)
    deviations = np.sqrt(total.diagonal(0, 1, 2))[..., None]
    quantiles = _smiles(scenarios).quantiles(scenarios.maturity, scenarios.vol_shift, scenarios.rate_shift)
    return quantiles, total / (deviations * deviations.mT)


def features(scenarios: Scenarios, shares: Array) -> Features:
    """Feature set smile-1: the copula's features, and the slope of each asset's quantile function."""
    return features_from(scenarios, shares, *marginals(scenarios))


def features_from(scenarios: Scenarios, shares: Array, quantiles: Array, correlation: Array) -> Features:
    basket = copula.describe(np.exp(quantiles[..., _AT_NODES]), correlation, shares)
    sampled = quantiles[..., _AT_SHAPE] + LEAST_VARIANCE**0.5 * _SHAPE_SCORES
    central = 0.5 * (sampled[..., 9:10] - sampled[..., 5:6])  # the log deviation, between scores −1 and 1
    shape = np.log((sampled[..., 1:] - sampled[..., :-1]) / (central * np.diff(_SHAPE_SCORES)) + 0.02)

    def roughness() -> Array:
        inner = shape[..., 2:-2]
        return np.abs(inner[..., 2:] - 2 * inner[..., 1:-1] + inner[..., :-2]).max(axis=2)

    return Features(
        basket.inputs(central, shape),
        {
            **common_extent(scenarios, shares),
            "an asset's vol × √maturity": lambda: where_held(central[..., 0], shares),
            "the weight of a smile's left wing": lambda: where_held(shape[..., 1:5].mean(axis=2), shares),
            "the weight of a smile's right wing": lambda: where_held(shape[..., -5:-1].mean(axis=2), shares),
            "the reach of a smile's right wing": lambda: where_held(sampled[..., -1], shares),
            "the roughness of a smile": lambda: where_held(roughness(), shares),
        },
        basket.deviation,
        lognormal=basket.deviation**2 < 2 * LEAST_VARIANCE,
    )


@cache
def _refinement() -> Array:
    """Cubic interpolation from SCORES to FINE_SCORES, as a matrix."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(SCORES, np.eye(len(SCORES)))(FINE_SCORES).T


def level_table(quantiles: Array) -> Array:
    """Each asset's level over its forward at FINE_SCORES, with a mean of exactly 1: (…, n, fine scores)."""
    levels = np.exp(quantiles @ _refinement())
    bell = np.exp(-0.5 * FINE_SCORES**2)
    return levels / (levels @ bell / bell.sum())[..., None]


def exposures(forwards: Array, table: Array) -> Array:
    """How much each holding (n,) moves with its own normal score."""
    middle, one = len(FINE_SCORES) // 2, round(1 / (FINE_SCORES[1] - FINE_SCORES[0]))
    return forwards * (table[:, middle + one] - table[:, middle - one])


def sampler(scenario: Scenarios, base: Scenarios) -> Sampler:
    """Draws of one basket, with its factors ordered as for `base`, so that bumps share their random numbers."""
    quantiles, correlation = (field[0] for field in marginals(base))
    order = factor_order(
        square_root(correlation), exposures(base.discount_and_forwards()[1][0], level_table(quantiles))
    )
    quantiles, correlation = (field[0] for field in marginals(scenario))
    forwards, loadings = scenario.discount_and_forwards()[1][0], square_root(correlation) @ order
    table = forwards[:, None] * level_table(quantiles)
    rises, spacing = np.diff(table), FINE_SCORES[1] - FINE_SCORES[0]
    gross = max(np.abs(forwards).sum(), 1e-300)

    def draw(normals: Array) -> tuple[Array, Array]:
        first = min(1, len(forwards) - 1)  # as in term.lognormal_sampler
        nodes, shifts, probabilities = factor_nodes(normals[:, first])
        starts = np.hstack((shifts, np.delete(normals, first, axis=1))) @ loadings.T - FINE_SCORES[0]
        levels = np.zeros_like(probabilities)
        for asset, loading in enumerate(loadings[:, 0]):
            places = np.clip((starts[:, asset, None] + loading * nodes) / spacing, 0, rises.shape[1] - 1e-9)
            cells = places.astype(np.intp)
            levels += table[asset].take(cells) + (places - cells) * rises[asset].take(cells)
        if len(forwards) == 1:
            return levels, probabilities
        means = (levels * probabilities).sum(axis=1, keepdims=True) * len(levels)
        return levels, probabilities * control_weights((means - forwards.sum()) / gross)

    return Sampler(draw, len(forwards), points_within(2**16, len(forwards), 2**10, 2**12), 0.06)
