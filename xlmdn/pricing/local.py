"""The paper's local vol. An asset's law depends on its whole path (t, log forward), through that path's signature."""

from collections.abc import Callable

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.scenarios import Scenarios
from xlmdn.market.signature import time_terms
from xlmdn.market.vols import LOCAL_VOL_CAP, LocalVol
from xlmdn.pricing import copula, sampling
from xlmdn.pricing.features import LEAST_VARIANCE, MAIN_SHARE, Features, common_extent, riskless, where_held
from xlmdn.pricing.sampling import Sampler

ASSET_DEVIATION = "an asset's standard deviation over its forward"
_DEPTH = 4  # signature terms (y), (y, t), (y, t, t), (y, t, t, t) of the path (t, y = log forward)
_TIMES, _TIME_WEIGHTS = np.polynomial.legendre.leggauss(_DEPTH - 1)
_TIMES, _TIME_WEIGHTS = 0.5 * (_TIMES + 1), 0.5 * _TIME_WEIGHTS
# Terms 2 to 4 are the path's moments against (1 − t)ᵏ/k!, so they fix its best quadratic: here, its values at _TIMES.
_PATH_FROM_TERMS = np.linalg.inv(_TIME_WEIGHTS * (1 - _TIMES) ** np.arange(3)[:, None] / np.array([[1], [1], [2]]))
_BEND = np.column_stack((-_TIMES, _PATH_FROM_TERMS))  # from all terms to the path less its chord
_ORDERS = np.arange(len(_TIMES))
# Integrates from 0 to each of _TIMES the quadratic through values there.
_INTEGRATE = (_TIMES[:, None] ** (_ORDERS + 1) / (_ORDERS + 1)) @ np.linalg.inv(_TIMES[:, None] ** _ORDERS)
_ITERATIONS = 3
_POWERS = np.arange(_DEPTH)[:, None]
_SHAPE_NODES = slice(copula.NODE_COUNT // 2 - 5, copula.NODE_COUNT // 2 + 5)
_FEATURE_VOL_CAP = 1.2  # the approximate law behind the features must keep its mean inside the quadrature


def _parameters(scenarios: Scenarios) -> Array:
    vols = scenarios.market.vols
    assert isinstance(vols, LocalVol)
    return vols.parameters


def _vols(parameters: Array, levels: Array) -> Array:
    """σ(x) for parameters (n, 3) and levels (any,): (n, any)."""
    a, b, c = parameters.T[:, :, None]
    return np.minimum(c * ((levels - a) ** 2 + c + 1e-30) ** b, LOCAL_VOL_CAP)


def covariance(scenarios: Scenarios) -> Array:
    """As if each vol stayed at today's value: (rows, n, n)."""
    vols = _vols(_parameters(scenarios), np.ones(1))
    return scenarios.maturity[:, None, None] * scenarios.brownian_correlation() * vols * vols.T


def forward_signature(scenarios: Scenarios) -> Array:
    """Signature terms of each asset's path (t / maturity, log forward): (rows, _DEPTH, n)."""
    market, maturity = scenarios.market, np.maximum(scenarios.maturity, 1e-30)
    terms = time_terms(market.rate.path, maturity, _DEPTH) - time_terms(market.dividends.path, maturity, _DEPTH)
    terms = terms / maturity[:, None, None] ** _POWERS
    if scenarios.rate_shift is not None:
        terms = terms + (scenarios.rate_shift * maturity)[:, None, None] / np.cumprod(_POWERS + 1.0, axis=0)
    return terms if terms.shape[2] > 1 else terms.repeat(len(market.spots), axis=2)


def _soft_vol(scenarios: Scenarios) -> Callable[[Array], tuple[Array, Array]]:
    """From log x (rows, n, times, any) to σ, softly capped, and its slope in log x."""
    a, b, c = _parameters(scenarios).T[:, :, None, None]
    twice_b, shift = b + b, scenarios.vol_shift

    def vol_and_slope(log_level: Array) -> tuple[Array, Array]:
        level = np.exp(log_level)
        gap = level - a
        base = gap * gap + c
        vol = c * base**b
        slope = twice_b * vol * gap * level / base
        if shift is not None:
            vol += shift[:, :, None, None]
        excess = np.square(np.square(vol / _FEATURE_VOL_CAP)) + 1.0
        damping = np.sqrt(np.sqrt(excess))
        return vol / damping, slope / (damping * excess)

    return vol_and_slope


def features(scenarios: Scenarios, shares: Array) -> Features:
    """Feature set local-1: each asset's law is approximated along its likeliest paths; the network corrects it."""
    signature, vol_and_slope = forward_signature(scenarios), _soft_vol(scenarios)
    maturity = scenarios.maturity[:, None, None, None]
    path = (_PATH_FROM_TERMS @ signature[:, 1:]).mT[..., None]  # arrays are (rows, n, times, 1 or nodes)
    along, slope = vol_and_slope(path)
    overlap = (along[..., 0] * _TIME_WEIGHTS) @ along[..., 0].mT
    central = np.sqrt(overlap.diagonal(0, 1, 2) + LEAST_VARIANCE)[..., None]
    profile = along / central[..., None]

    # The Brownian path to each normal score is smooth, so the asset follows it by an ordinary equation with
    # Stratonovich's drift. Picard's iteration solves that at the Gauss times.
    push, half_time = profile * np.sqrt(maturity) * copula.NODES, 0.5 * maturity
    speed = along * (push - half_time * (along + slope))
    for _ in range(_ITERATIONS):
        vol, slope = vol_and_slope(path + _INTEGRATE @ speed)
        speed = vol * (push - half_time * (vol + slope))
    levels = np.exp(_TIME_WEIGHTS @ speed)

    correlation = scenarios.brownian_correlation() * overlap / (central * central.mT)
    basket = copula.describe(levels, correlation, shares)
    shortfall = np.log(levels @ copula.PROBABILITIES)[..., None]
    shape = (_TIME_WEIGHTS @ vol[..., _SHAPE_NODES] / central, profile[..., 0], signature.mT, shortfall)
    drift = signature[:, 0] / np.maximum(scenarios.maturity, 1e-30)[:, None]
    parameters = where_held(_parameters(scenarios).T[:, None].repeat(len(shares), axis=1), shares)
    return Features(
        basket.inputs(*shape),
        {
            **common_extent(scenarios, shares),
            "a_loc": lambda: parameters[0],
            "b_loc": lambda: parameters[1],
            "c_loc": lambda: parameters[2],
            MAIN_SHARE: lambda: basket.main_share,
            ASSET_DEVIATION: lambda: where_held(basket.asset_deviations, shares),
            "an asset's average rate less dividend yield": lambda: where_held(drift, shares),
            "the bend in an asset's log forward": lambda: where_held(np.abs(_BEND @ signature).max(axis=1), shares),
        },
        basket.deviation,
        riskless(basket.deviation**2),
    )


def step_coefficients(log_level: Array, parameters: Array, shift: Array, step: float) -> tuple[Array, Array, Array]:
    """The driftless move of log x over one step, as a quadratic in a standard normal: (constant, linear, square).

    This is the simplified weak second-order Taylor scheme. Each vol depends on its own asset alone, so correlated
    assets need no further terms. `log_level` is (n, any), `parameters` (3, n, 1) and `shift` (n, 1).
    """
    a, b, c = parameters
    level = np.exp(np.minimum(log_level, 20.0))
    gap = level - a
    base = gap * gap + c + 1e-30
    vol = c * np.exp(b * np.log(base))
    moving = np.where(vol < LOCAL_VOL_CAP, vol, 0.0) * (2 * b)
    growth = gap * level / base
    slope = moving * growth  # derivatives with respect to log x
    bend = moving * (level * (level + gap) / base + 2 * (b - 1) * growth * growth)
    vol = np.minimum(vol, LOCAL_VOL_CAP) + shift
    variance = vol * vol * step
    square = 0.5 * step * vol * slope
    linear = step**0.5 * (vol + 0.25 * variance * (bend - 3 * slope))
    constant = variance * (0.25 * step * (vol * (slope - bend) - slope * slope) - 0.5) - square
    return constant, linear, square


def _brownian_bridge(steps: int) -> Array:
    """An orthogonal matrix (steps, steps) from normals, coarsest first, to increments. `steps` is a power of 2."""
    basis = np.ones((1, 1))
    while len(basis) < steps:
        basis = np.hstack((np.kron(basis, [[1.0], [1.0]]), np.kron(np.eye(len(basis)), [[1.0], [-1.0]]))) / np.sqrt(2)
    return basis


def _log_forwards(scenario: Scenarios, fractions: Array) -> Array:
    """Each asset's log forward at these fractions of the first row's maturity: (fractions, n)."""
    market, times = scenario.market, scenario.maturity[0] * fractions
    shift = 0.0 if scenario.rate_shift is None else scenario.rate_shift[0] * times[:, None]
    return market.rate.integral(times) + shift - market.dividends.integral(times) + np.zeros(len(market.spots))


def _step_count(scenario: Scenarios) -> int:
    """Enough steps that no asset's vol changes much within one, from 16 to 512.

    The scheme falls to first order at the vol cap. That leaves 0.3 bp at the steepest of the paper's parameters.
    """
    log_levels = np.linspace(-1.0, 1.0, 41)
    steepest = np.abs(np.gradient(_vols(_parameters(scenario), np.exp(log_levels)), log_levels, axis=1)).max()
    wanted = scenario.maturity[0] * max(12.0, 48.0 * steepest**2)
    return int(2 ** np.ceil(np.log2(np.clip(wanted, 16, 512))))


def walk(shocks: Array, log_forward: Array, parameters: Array, shift: Array, step: float) -> Array:
    """log(asset / its forward) at maturity (n, points), from shocks (steps, n, points) and mid-step log forwards."""
    moved = np.zeros_like(shocks[0])
    for shock, drift in zip(shocks, log_forward, strict=True):
        constant, linear, square = step_coefficients(moved + drift, parameters, shift, step)
        moved += constant + shock * (linear + shock * square)
    return moved


def asset_sampler(
    scenario: Scenarios, base: Scenarios, steps: int, stepper: Callable[..., Array] = walk
) -> Callable[[Array], tuple[Array, Array]]:
    """From normals (points, steps × n) to each asset over its forward (n, points), and probabilities (points, 1)."""
    count, step = len(scenario.market.spots), float(scenario.maturity[0]) / steps
    root = sampling.square_root(base.market.correlation)
    exposures = base.discount_and_forwards()[1][0] * _vols(_parameters(base), np.ones(1))[:, 0]
    order = sampling.factor_order(root, exposures)
    importance = np.abs(exposures) @ (root @ order) ** 2 / (np.abs(exposures).sum() + 1e-300)
    # Single precision doubles the speed, and its rounding averages out far below the standard error.
    loadings, bridge, *dynamics = (
        array.astype(np.float32)
        for array in (
            sampling.square_root(scenario.brownian_correlation().reshape(count, count)) @ order,
            _brownian_bridge(steps),
            _log_forwards(scenario, (np.arange(steps) + 0.5) / steps)[..., None],
            _parameters(scenario).T[..., None],
            np.zeros((count, 1)) if scenario.vol_shift is None else scenario.vol_shift.T,
        )
    )

    def draw(normals: Array) -> tuple[Array, Array]:
        ends, weights = sampling.widen(normals[:, :count], importance)
        scales = np.concatenate((ends.T, normals.T[count:]), dtype=np.float32)
        shocks = loadings @ (bridge @ scales.reshape(steps, -1)).reshape(steps, count, -1)
        # The assets themselves are no controls: their tails are too heavy for a sample to hold their means.
        weights = sampling.controlled(weights, ends[:, :3], ends[:, :3] ** 2 - 1)
        return np.exp(stepper(shocks, *dynamics, step), dtype=np.float64), weights / len(weights)

    return draw


def sampler(scenario: Scenarios, base: Scenarios) -> Sampler:
    """Draws of one basket, with the steps and factor order of `base`, so that bumps share their random numbers."""
    forwards, steps = scenario.discount_and_forwards()[1][0], _step_count(base)
    draw_assets = asset_sampler(scenario, base, steps)

    def draw(normals: Array) -> tuple[Array, Array]:
        growth, probabilities = draw_assets(normals)
        return (forwards @ growth)[:, None], probabilities

    dimensions = steps * len(forwards)
    return Sampler(draw, dimensions, sampling.points_within(2**21, dimensions, 2**11, 2**16), 0.16)
