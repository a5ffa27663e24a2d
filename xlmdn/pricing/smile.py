"""Quoted smiles. Each asset keeps the law that its quotes imply, and a Gaussian copula joins them."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.scenarios import Scenarios
from xlmdn.market.signature import cross_area
from xlmdn.market.smile import SCORES, Smiles
from xlmdn.pricing import copula, sampling
from xlmdn.pricing.features import LEAST_VARIANCE, MAIN_SHARE, TOTAL_VOL, Features, common_extent, riskless, where_held
from xlmdn.pricing.sampling import Sampler

LEFT_WING, RIGHT_WING = "the weight of a smile's left wing", "the weight of a smile's right wing"
RIGHT_REACH, ROUGHNESS = "the reach of a smile's right wing", "the roughness of a smile"
FINE_SCORES = np.linspace(SCORES[0], SCORES[-1], 16 * (len(SCORES) - 1) + 1)
_SPACING = FINE_SCORES[1] - FINE_SCORES[0]
_BELL = np.exp(-0.5 * FINE_SCORES**2) / np.exp(-0.5 * FINE_SCORES**2).sum()
_AT_NODES = np.searchsorted(SCORES, copula.NODES - 1e-9)
_SHAPE_SCORES = np.array([-4.0, -3.25, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.25, 4.0])
_SHAPE_STEPS = np.diff(_SHAPE_SCORES)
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
    central, shape = _shape(quantiles)
    traits = {name: partial(where_held, trait, shares) for name, trait in _traits(quantiles, central, shape).items()}
    return Features(
        basket.inputs(central, shape),
        common_extent(scenarios, shares) | traits | {MAIN_SHARE: lambda: basket.main_share},
        basket.deviation,
        riskless(basket.deviation**2),
    )


def traits(quantiles: Array) -> dict[str, Array]:
    """What tells one smile from another, each (rows, n). A model's range bounds them."""
    return _traits(quantiles, *_shape(quantiles))


def _shape(quantiles: Array) -> tuple[Array, Array]:
    """The log deviation between scores −1 and 1 (rows, n, 1), and the log of the slopes relative to it, near 0."""
    sampled = quantiles[..., _AT_SHAPE] + LEAST_VARIANCE**0.5 * _SHAPE_SCORES
    central = 0.5 * (sampled[..., 9:10] - sampled[..., 5:6])
    return central, np.log((sampled[..., 1:] - sampled[..., :-1]) / (central * _SHAPE_STEPS) + 0.02)


def _traits(quantiles: Array, central: Array, shape: Array) -> dict[str, Array]:
    inner = shape[..., 2:-2]
    return {
        TOTAL_VOL: central[..., 0],
        LEFT_WING: 0.25 * shape[..., 1:5].sum(axis=2),
        RIGHT_WING: 0.25 * shape[..., -5:-1].sum(axis=2),
        RIGHT_REACH: quantiles[..., _AT_SHAPE[-1]],
        ROUGHNESS: np.abs(inner[..., 2:] - 2 * inner[..., 1:-1] + inner[..., :-2]).max(axis=2),
    }


@cache
def _refinement() -> Array:
    """Cubic interpolation from SCORES to FINE_SCORES, as a matrix."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(SCORES, np.eye(len(SCORES)))(FINE_SCORES).T


def level_table(quantiles: Array) -> Array:
    """Each asset's level over its forward at FINE_SCORES, with a mean of exactly 1: (…, n, fine scores)."""
    levels = np.exp(quantiles @ _refinement())
    return levels / (levels @ _BELL)[..., None]


def exposures(table: Array) -> Array:
    """How much each holding moves with its own normal score: (n,)."""
    middle, one = len(FINE_SCORES) // 2, round(1 / _SPACING)
    return table[:, middle + one] - table[:, middle - one]


def sampler(scenario: Scenarios, base: Scenarios) -> Sampler:
    """Draws of one basket, with its factors ordered as for `base`, so that bumps share their random numbers."""
    _smiles(base).require_in_reach(base.maturity[0])
    (base_table, base_root), (table, root) = (_holdings_and_root(each) for each in (base, scenario))
    return copula_sampler(table, root @ sampling.factor_order(base_root, exposures(base_table)))


def _holdings_and_root(scenario: Scenarios) -> tuple[Array, Array]:
    quantiles, correlation = marginals(scenario)
    forwards = scenario.discount_and_forwards()[1][0]
    return forwards[:, None] * level_table(quantiles[0]), sampling.square_root(correlation[0])


def basket_levels(table: Array, starts: Array, steps: Array) -> Array:
    """Σᵢ tableᵢ(startsᵢ + stepsᵢ), linear between entries: (points, nodes), from (n, points) and (n, nodes)."""
    levels = np.zeros((starts.shape[1], steps.shape[1]))
    for values, start, step in zip(table, starts, steps, strict=True):
        places = np.clip(start[:, None] + step, 0, len(values) - 1.001)
        cells = places.astype(np.intp)
        levels += values.take(cells) + (places - cells) * np.diff(values).take(cells)
    return levels


def copula_sampler(table: Array, loadings: Array, add_up: Callable[..., Array] = basket_levels) -> Sampler:
    """Draws of a basket from each holding's value at FINE_SCORES (n, fine scores) and its score's loadings (n, n)."""
    main, others = loadings[:, :1], loadings[:, 1:]
    forwards, risks = table @ _BELL, exposures(table)
    gross, risks = np.abs(forwards).sum() + 1e-300, risks / (np.abs(risks).sum() + 1e-300)
    own = (others * others).sum(axis=1)

    def draw(normals: Array) -> tuple[Array, Array]:
        shift, rest = sampling.split_normals(normals)
        nodes, shifts, probabilities = sampling.factor_nodes(shift)
        rest, weights = sampling.widen(rest, np.abs(risks) @ others**2)
        moves = others @ rest.T
        levels = add_up(table, (moves + main * shifts.T - FINE_SCORES[0]) / _SPACING, main * nodes / _SPACING)
        if len(table) == 1:
            return levels, probabilities
        means = (levels * probabilities).sum(axis=1) * len(levels)
        linear, squares = risks @ moves, risks @ (moves * moves) - risks @ own
        controls = ((means - forwards.sum()) / gross, linear, linear**2 - ((risks @ others) ** 2).sum(), squares)
        return levels, probabilities * sampling.controlled(weights, np.stack(controls, axis=1))

    return Sampler(draw, len(table), sampling.points_within(2**16, len(table), 2**10, 2**12), 0.06)
