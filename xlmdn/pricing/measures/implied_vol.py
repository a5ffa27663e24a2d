"""The basket's Black volatility, wherever an engine's price is exact enough to fix it."""

from typing import TYPE_CHECKING, cast

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.engine import Settings
from xlmdn.pricing.measures.moments import forwards, is_fixed
from xlmdn.pricing.measures.price_error import Prices, Refusals, engines_to_try, or_simulate, prices_with_errors
from xlmdn.pricing.scenarios import Scenarios

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

_TOLERANCE = 0.001  # the most that an engine's error may move the vol
_ALL_FIXED = "fixings: none is left after today, so every vol gives the same price. List those still to come."


def implied_vols(scenarios: Scenarios, settings: Settings, strikes: Array) -> tuple[Array, Refusals]:
    """Black vols (rows, k) at the strikes (rows, k)."""
    forward = forwards(scenarios, settings)
    unpriced: dict[int, str] = {}
    for row in np.flatnonzero(forward <= 0).tolist():
        unpriced[row] = f"weights: the forward is {forward[row]:g}, and a Black vol needs one above 0. Use MDN_CALL."
    for row in np.flatnonzero(scenarios.maturity == 0).tolist():
        unpriced[row] = "maturity: at 0 every vol gives the same price. Give a maturity above 0."
    if is_fixed(scenarios.rows(scenarios.maturity.argmax(0, keepdims=True))):
        unpriced = dict.fromkeys(range(len(scenarios)), _ALL_FIXED) | unpriced
    unpriced |= scenarios.faults()
    refusals: Refusals = dict(unpriced)
    vols = np.where(strikes > 0, _known_vols(scenarios, settings, strikes / forward[:, None]), np.nan)
    for engine in engines_to_try(scenarios, settings):
        rows = np.setdiff1d(np.flatnonzero((np.isnan(vols) & (strikes > 0)).any(axis=1)), list(unpriced))
        if len(rows):
            calls = prices_with_errors(scenarios.rows(rows), engine, "call", strikes[rows])
            # An engine's prices go with its own forward.
            found = _invert_black(
                calls, forwards(scenarios.rows(rows), engine)[:, None], strikes[rows], scenarios.maturity[rows, None]
            )
            vols[rows] = np.where(np.isnan(vols[rows]), found, vols[rows])
            refusals = unpriced | {int(rows[row]): message for row, message in calls.refusals.items()}
    for row, column in np.argwhere(np.isnan(vols)).tolist():
        if row not in refusals:
            refusals[row, column] = _why_no_vol(strikes[row, column], forward[row], settings)
    return vols, refusals


def _known_vols(scenarios: Scenarios, settings: Settings, moneyness: Array) -> Array:
    """Where no price need be inverted: with no vol at all, or for one asset at maturity. Elsewhere NaN."""
    if settings.model is None and not scenarios.market.vols.at_the_money.quotes.any():
        return np.zeros(moneyness.shape)
    is_lone = len(scenarios.market.names) == 1 and scenarios.underlying.schedule(scenarios.maturity) is None
    if is_lone and settings.model is None:  # a named model is there to be tested
        if (vols := scenarios.market.vols).kind == "term":
            return np.sqrt(scenarios.covariance()[:, 0] / scenarios.maturity[:, None]) + np.zeros(moneyness.shape)
        if vols.kind == "smile" and scenarios.market.carry.quanto is None:
            return cast("Smiles", vols).vols(scenarios.maturity, np.log(moneyness), 0)
    return np.full(moneyness.shape, np.nan)


def _invert_black(calls: Prices, forward: Array, strikes: Array, maturity: Array) -> Array:
    """Jäckel's "Let's be rational" on the out-of-the-money option. NaN where there is no vol to trust."""
    from lets_be_rational import implied_volatility_from_a_transformed_rational_guess as invert

    moneyness, errors = strikes / forward, calls.errors / forward
    time_value = calls.values / forward - np.maximum(1 - moneyness, 0.0)
    usable = (time_value > 2 * errors) & (time_value < np.minimum(moneyness, 1.0) - 2 * errors)
    deviation = np.full(strikes.shape, np.nan)
    options = zip(time_value[usable].tolist(), moneyness[usable].tolist(), strict=True)
    deviation[usable] = [invert(value, 1.0, strike, 1.0, 1 if strike > 1 else -1) for value, strike in options]
    vega = np.sqrt(maturity / (2 * np.pi)) * np.exp(-0.5 * (np.log(moneyness) / deviation - 0.5 * deviation) ** 2)
    return np.where(errors < _TOLERANCE * vega, deviation / np.sqrt(maturity), np.nan)


def _why_no_vol(strike: float, forward: float, settings: Settings) -> str:
    if strike <= 0:
        return f"strike: {strike:g} has no Black vol. Give a strike above 0."
    return (
        f"strike: at {strike:g} the price fixes no Black vol to within {100 * _TOLERANCE:g} vol points, given the "
        f"engine's error. Choose a strike nearer the forward, {forward:.6g}{or_simulate(settings)}."
    )
