"""Feature sets local-2 and local-1. Each asset's law is approximated along its likeliest paths, for the network.

The law depends on the asset's whole path (t, log forward), and sees it through four terms of that path's signature.
To end at the normal score z, the Brownian motion most likely takes the smooth path whose speed is in proportion to
the vol along the forward. Wong and Zakai (1965) show that the asset follows a smooth path by an ordinary equation
with Stratonovich's drift. Solving it for each z gives the asset as a rising function of a normal, for `copula`.
"""

from collections.abc import Callable

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.signature import time_terms
from xlmdn.market.vols import LocalVol
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.network.features import copula
from xlmdn.pricing.network.features.base import (
    LEAST_VARIANCE,
    MAIN_SHARE,
    Features,
    common_extent,
    lognormal_rows,
    where_held,
)
from xlmdn.pricing.scenarios import Scenarios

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
_ITERATIONS, _SAMPLES = 3, 256
_POWERS = np.arange(_DEPTH)[:, None]
_SHAPE_NODES = slice(copula.NODE_COUNT // 2 - 5, copula.NODE_COUNT // 2 + 5)
_FEATURE_VOL_CAP = 1.2  # the approximate law behind the features must keep its mean inside the quadrature


def parameters_of(scenarios: Scenarios) -> Array:
    """a, b and c of each asset of the market: (assets, 3)."""
    vols = scenarios.market.vols
    assert isinstance(vols, LocalVol)
    return vols.parameters


def forward_signature(scenarios: Scenarios) -> Array:
    """Signature terms of each asset's path (t / maturity, log forward): (rows, _DEPTH, n)."""
    market, maturity = scenarios.market, np.maximum(scenarios.maturity, 1e-30)
    if not market.carry.is_plain:
        return _sampled_signature(scenarios)
    dividends = scenarios.own_path(market.carry.dividends.path)
    terms = time_terms(market.rate.path, maturity, _DEPTH) - time_terms(dividends, maturity, _DEPTH)
    terms = terms / maturity[:, None, None] ** _POWERS
    if scenarios.bumps.rate is not None:
        terms = terms + (scenarios.bumps.rate * maturity)[:, None, None] / np.cumprod(_POWERS + 1.0, axis=0)
    return terms if terms.shape[2] > 1 else terms.repeat(scenarios.weights.shape[1], axis=2)


def _sampled_signature(scenarios: Scenarios) -> Array:
    """The same terms from the path's own values, for a path that is no difference of two curves."""
    fractions = np.append((np.arange(_SAMPLES) + 0.5) / _SAMPLES, 1.0)
    path = scenarios.at(scenarios.maturity[:, None] * fractions).log_growth().reshape(len(scenarios), _SAMPLES + 1, -1)
    moments = (1 - fractions[:-1]) ** _POWERS[:-1] / np.array([[1], [1], [2]]) @ path[:, :-1] / _SAMPLES
    return np.concatenate((path[:, -1:], moments), axis=1) + np.zeros(scenarios.weights.shape[1])


def _parameters(scenarios: Scenarios) -> Array:
    """a, b and c: (3, 1 or rows, n)."""
    found = scenarios.own(parameters_of(scenarios).T)
    return found[:, None] if found.ndim == 2 else found.swapaxes(0, 1)


def _soft_vol(scenarios: Scenarios, cap_power: int) -> Callable[[Array], tuple[Array, Array]]:
    """From log x (rows, n, times, any) to σ, softly capped, and its slope in log x."""
    a, b, c = _parameters(scenarios)[..., None, None]
    twice_b, shift = b + b, scenarios.bumps.vols

    def vol_and_slope(log_level: Array) -> tuple[Array, Array]:
        level = np.exp(log_level)
        gap = level - a
        base = gap * gap + c
        vol = c * base**b
        slope = twice_b * vol * gap * level / base
        if shift is not None:
            vol += shift[:, :, None, None]
        excess = np.square((vol / _FEATURE_VOL_CAP) ** 2) ** (cap_power // 4) + 1.0
        damping = np.sqrt(np.sqrt(excess)) ** (4 / cap_power)
        return vol / damping, slope / (damping * excess)

    return vol_and_slope


def first_features(holdings: Holdings, shares: Array) -> Features:
    """local-1. Its cap takes 0.3% off a vol of 40%, which a network cannot tell at a short maturity."""
    return features(holdings, shares, cap_power=4)


def features(holdings: Holdings, shares: Array, cap_power: int = 8) -> Features:
    scenarios = holdings.scenarios
    signature, vol_and_slope = forward_signature(scenarios), _soft_vol(scenarios, cap_power)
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

    correlation = scenarios.correlation * overlap / (central * central.mT)
    basket = copula.describe(levels, correlation, shares)
    shortfall = np.log(levels @ copula.PROBABILITIES)[..., None]
    shape = (_TIME_WEIGHTS @ vol[..., _SHAPE_NODES] / central, profile[..., 0], signature.mT, shortfall)
    drift = signature[:, 0] / (scenarios.maturity[:, None] + 1e-30)
    parameters = where_held(_parameters(scenarios) + np.zeros(shares.shape), shares)
    return Features(
        basket.inputs(*shape),
        {
            **common_extent(holdings, shares),
            "a_loc": lambda: parameters[0],
            "b_loc": lambda: parameters[1],
            "c_loc": lambda: parameters[2],
            MAIN_SHARE: lambda: basket.main_share,
            ASSET_DEVIATION: lambda: where_held(basket.asset_deviations, shares),
            "an asset's average rate less dividend yield": lambda: where_held(drift, shares),
            "the bend in an asset's log forward": lambda: where_held(np.abs(_BEND @ signature).max(axis=1), shares),
        },
        basket.deviation,
        lognormal_rows(basket.deviation),
    )
