"""Term-structure vols. The basket is a sum of lognormals, fixed by the forwards and the integrated covariance."""

import numpy as np

from xlmdn.arrays import Array, adder, any_outside, lone
from xlmdn.market.scenarios import Scenarios
from xlmdn.market.signature import cross_area
from xlmdn.market.vols import TermStructure
from xlmdn.pricing import sampling
from xlmdn.pricing.features import LEAST_VARIANCE, MAIN_SHARE, TOTAL_VOL, Features, common_extent, riskless, where_held
from xlmdn.pricing.sampling import Sampler, factor_order, square_root

OWN_VARIANCE = "the assets' average variance beyond the main factor"
_FACTOR_LEVELS = np.array([-2.8, -1.4, 0.0, 1.4, 2.8])[:, None]
_BELOW_ONE = np.nextafter(1.0, 0.0).item()
_MORE_POINTS_FROM = (0.6, 1.2)
_CONTROL_LEVELS = np.array([-1.5, 0.0, 1.5])[:, None]


def covariance(scenarios: Scenarios) -> Array:
    """ρᵢⱼ ∫σᵢσⱼ dt, from the signatures of the joint paths (t, σᵢ, σⱼ): (rows, n, n)."""
    vols = scenarios.market.vols
    assert isinstance(vols, TermStructure)
    path = vols.curve.shifted_path(scenarios.vol_shift)
    return cross_area(path, scenarios.maturity) * scenarios.brownian_correlation()


def features(scenarios: Scenarios, shares: Array) -> Features:
    """Feature set term-1: the basket's moments given its main factor, and each asset's part in them.

    No input depends on the order or the number of the assets. Below, arrays are (rows, 1 or levels, 1 or n).
    """
    total = covariance(scenarios)
    variances = total.diagonal(0, 1, 2)[:, None]
    share = shares[:, None]
    pull = share @ total
    linear = pull @ share.mT
    variance = np.maximum(np.log1p(share @ np.expm1(total) @ share.mT), LEAST_VARIANCE)
    deviation = np.sqrt(variance)
    unit = lone(deviation)
    # Loadings on the main factor. A perfectly hedged basket has none, so they fade smoothly as `linear` falls to 0.
    loading = pull / abs(0.9 * lone(linear) + 0.1 * lone(variance)) ** 0.5
    residual = total - loading.mT * loading
    spread = np.expm1(residual)

    # Shares given the factor, and each asset's coupling to the basket through what the factor leaves: in levels,
    # which the tails dominate, and to first and second order in logs, which describe the bulk.
    given = share * np.exp(loading * (_FACTOR_LEVELS - 0.5 * loading))
    ones = adder(shares.shape[1])
    mean = given @ ones
    scaled = given / (mean * unit)
    coupling, first_order, second_order = scaled @ spread, scaled @ residual, scaled @ (residual * residual)
    second, linear_second = scaled * coupling, scaled * first_order
    cumulants = (second, second * coupling, second @ spread * second, linear_second, linear_second * first_order)
    convexity = scaled * residual.diagonal(0, 1, 2)[:, None]
    moments = np.concatenate((*cumulants, scaled * second_order, convexity), axis=1) @ ones
    relative = share / unit
    loops = residual * relative
    triangles = ones.T @ (loops @ loops * loops.mT)

    basket = (deviation, linear / variance, triangles @ ones, np.log(mean) / unit, moments)
    own = np.sqrt(variances)
    couplings = coupling[:, 1:3], first_order[:, 1:3], second_order[:, 2:3]
    assets = (share, own, loading, relative * own, relative * loading, *couplings, triangles)
    lognormal = riskless(variance)
    if any_outside(shares, 0.0, _BELOW_ONE):
        lognormal = (shares.max(axis=1) == 1) | (False if lognormal is None else lognormal)
    return Features(
        {
            "basket": np.concatenate(basket, axis=1)[:, :, 0].astype(np.float32),
            "assets": np.concatenate(assets, axis=1).mT.astype(np.float32, order="C"),
        },
        {
            **common_extent(scenarios, shares),
            TOTAL_VOL: lambda: where_held(own[:, 0], shares),
            MAIN_SHARE: lambda: basket[1][:, 0, 0],
            OWN_VARIANCE: lambda: abs(moments[:, -3:-2] * unit),  # the convexity at the middle factor level
        },
        deviation[:, 0, 0],
        lognormal,
    )


def sampler(scenario: Scenarios, base: Scenarios) -> Sampler:
    """Draws of one basket, with its factors ordered as for `base`, so that bumps share their random numbers."""
    order = factor_order(square_root(covariance(base)[0]), base.discount_and_forwards()[1][0])
    forwards, loadings = scenario.discount_and_forwards()[1][0], square_root(covariance(scenario)[0]) @ order
    found = lognormal_sampler(forwards, loadings)
    if scenario is not base or len(forwards) < 3:
        return found
    # The error grows quickly with the variance that the main factor leaves, so wide baskets get more points.
    left = np.abs(forwards) @ (loadings[:, 1:] ** 2).sum(axis=1) / (np.abs(forwards).sum() + 1e-300)
    return found._replace(points=found.points * 4 ** int(np.searchsorted(_MORE_POINTS_FROM, left)))


def lognormal_sampler(forwards: Array, loadings: Array) -> Sampler:
    """Draws of Σ forwardᵢ exp(loadingsᵢ·Z − ½|loadingsᵢ|²), for forwards (n,) and loadings (n, n)."""
    main, others = loadings[:, 0], loadings[:, 1:]
    residual = others @ others.T
    tilts = forwards * np.exp(main * (_CONTROL_LEVELS - 0.5 * main))
    tilts /= np.maximum(np.abs(tilts).sum(axis=1, keepdims=True), 1e-300)
    own, importance = residual.diagonal(), np.abs(tilts[1]) @ others**2
    tame = tilts * np.interp(own, sampling.CONTROLLABLE, (1.0, 0.0))
    log_spreads, spreads = (tilts @ residual * tilts).sum(axis=1), (tame @ np.expm1(residual) * tame).sum(axis=1)

    def draw(normals: Array) -> tuple[Array, Array]:
        shift, rest = sampling.split_normals(normals)
        nodes, shifts, probabilities = sampling.factor_nodes(shift, np.abs(main).max())
        rest, weights = sampling.widen(rest, importance)
        moves = rest @ others.T
        growth = np.exp(moves - 0.5 * own)
        levels = (growth * np.exp(shifts * main)) @ (forwards * np.exp(main * (nodes[:, None] - 0.5 * main))).T
        # Controls: the first two moments of the basket and of its log, at three levels of the main factor.
        surprises, log_surprises = (growth - 1.0) @ tame.T, moves @ tilts.T
        second = surprises**2 - spreads, log_surprises**2 - log_spreads, (moves * moves - own) @ tilts.T
        return levels, probabilities * sampling.controlled(weights, surprises, log_surprises, *second)

    return Sampler(draw, len(main), 2**11 if len(main) < 4 else 2**12, 0.06)


def moments(scenario: Scenarios) -> Array:
    """The exact mean, standard deviation, skewness and excess kurtosis of one basket: (4,).

    A cumulant of lognormals is a sum over connected graphs, with exp(covariance) − 1 on each edge.
    """
    forwards = scenario.discount_and_forwards()[1][0]
    edge = np.expm1(covariance(scenario)[0])
    step = edge * forwards
    pull, two_steps = edge @ forwards, step @ edge
    triangles = (two_steps * edge) @ forwards
    variance = forwards @ pull
    third = forwards @ (3 * pull**2 + triangles)
    pairs = np.outer(forwards, forwards)
    trees = 4 * forwards @ pull**3 + 12 * (forwards * pull) @ edge @ (forwards * pull)
    cycles = 12 * forwards @ (pull * triangles) + (pairs * two_steps**2 * (3 + 6 * edge)).sum()
    complete = sum(
        forward * ((step * row) @ (step * row) * (step * row).T).sum()
        for forward, row in zip(forwards, edge, strict=True)
    )
    deviation = np.sqrt(max(variance, 0.0))
    return np.array([forwards.sum(), deviation, third / deviation**3, (trees + cycles + complete) / deviation**4])
