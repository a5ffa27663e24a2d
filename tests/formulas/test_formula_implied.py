"""Implied vol and implied correlation."""

import re

import numpy as np
import pytest
from formula_cases import (
    DISCOUNT,
    FORWARD,
    NAMES,
    black,
    column,
    every_engine,
    every_model,
    ladder,
    market,
    two_asset_call,
)
from scipy.optimize import brentq

from xlmdn import InputError, evaluate


def implied_correlation(price, strike, arguments):
    return evaluate("MDN_IMPLIED_CORR", price, strike, *arguments[:3], *arguments[4:])


@every_model
@every_engine
def test_the_implied_vol_gives_back_the_price(model, engine):
    strikes = np.array([90.0, 100.0, 112.0])
    vols = ladder("MDN_IMPLIED_VOL", strikes, *market(model, engine))
    assert DISCOUNT * black(FORWARD, strikes, vols) == pytest.approx(
        ladder("MDN_CALL", strikes, *market(model, engine))
    )


@every_engine
def test_one_asset_on_a_term_structure_has_its_own_vol_at_any_strike(engine):
    curve = [["Tenor", "Vol"], ["6M", 0.2], ["2Y", 0.3]]
    vols = ladder("MDN_IMPLIED_VOL", [1e-3, 1, 50], 1, 1, curve, None, 0.03, 0, 0, f"engine={engine}")
    assert vols == pytest.approx(np.sqrt(0.02 + (0.18 - 0.02) / 3), abs=1e-14)


def test_a_basket_with_no_vol_has_an_implied_vol_of_zero():
    assert evaluate("MDN_IMPLIED_VOL", 110, *market(vols=0)) == 0


def test_a_wing_vol_is_right_or_refused_and_never_noise():
    strikes = np.exp(0.21 * np.linspace(-8, 8, 33))
    arguments = 1, [[0.5, 0.5]], [[0.2, 0.3]], 0.4, 0, 0, 0
    answered = {}
    for engine in ("network", "auto"):
        cells = np.ravel(evaluate("MDN_IMPLIED_VOL", column(strikes), *arguments, f"engine={engine}"))
        answered[engine] = {k: vol for k, vol in zip(strikes, cells, strict=True) if isinstance(vol, float)}
        assert "nearer the forward" in cells[0].message
    assert set(strikes[14:19]) <= answered["network"].keys() < answered["auto"].keys()
    for strike, vol in answered["auto"].items():
        price = two_asset_call(strike, (0.5, 0.5), (0.2, 0.3), 0.4)
        assert vol == pytest.approx(brentq(lambda v, k=strike, p=price: black(1, k, v) - p, 0.05, 1), abs=2e-3)


@pytest.mark.parametrize("maturity", [1 / 12, 0.5, 2])
def test_a_basket_of_one_gives_back_an_index_smile_out_to_the_wings(maturity):
    # The SSVI slice of Gatheral and Jacquier, with an equity index's skew.
    variance = 0.28**2 * maturity
    log_strikes = np.linspace(-2.5, 2.5, 11) * np.sqrt(variance)
    slope = 0.9 / variance**0.45 * log_strikes
    quotes = 0.28 * np.sqrt((1 - 0.65 * slope + np.sqrt((slope - 0.65) ** 2 + 1 - 0.65**2)) / 2)
    smile = [["Asset", "Tenor", *np.exp(log_strikes).tolist()], ["Index", maturity, *quotes.tolist()]]
    assert ladder("MDN_IMPLIED_VOL", np.exp(log_strikes), maturity, 1, smile, None, 0) == pytest.approx(
        quotes, abs=3e-3
    )


@pytest.mark.parametrize(
    "strike, changes, argument",
    [
        (0, {}, "strike"),
        (-5, {"weights": 1, "spots": 100, "vols": 0.2, "correlation": None}, "strike"),
        (100, {"maturity": 0}, "maturity"),
        (5, {"weights": [NAMES, [1, -1, 0]]}, "weights"),
        (100, {"maturity": 30, "engine": "network"}, "options"),
    ],
)
def test_an_option_with_no_black_vol_is_refused(strike, changes, argument):
    with pytest.raises(InputError, match=f"^{argument}:"):
        evaluate("MDN_IMPLIED_VOL", strike, *market(**changes))


@every_model
@pytest.mark.parametrize("correlation", [-0.3, 0.25, 0.62, 1])
def test_implied_correlation_round_trips(model, correlation):
    arguments = market(model, "network", correlation=correlation)
    assert implied_correlation(evaluate("MDN_CALL", 102, *arguments), 102, arguments) == pytest.approx(
        correlation, abs=1e-4
    )


@every_engine
def test_implied_correlation_round_trips_for_a_column_of_puts(engine):
    strikes, arguments = [[90], [105]], market(engine=engine, options="type=put", correlation=0.33)
    found = implied_correlation(evaluate("MDN_PUT", strikes, *arguments), strikes, arguments)
    assert np.ravel(found) == pytest.approx([0.33, 0.33], abs=1e-4)


def test_a_spread_implies_the_correlation_of_margrabes_formula():
    price = black(100, 95, np.sqrt(0.2**2 + 0.3**2 - 2 * 0.7 * 0.2 * 0.3))
    found = evaluate("MDN_IMPLIED_CORR", price, 0, 1, [[1, -1]], [[0.2, 0.3]], 0.03, 0, [[100, 95]])
    assert found == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize("price", [0.001, 0.5])
def test_a_price_out_of_reach_is_refused_with_the_range_of_the_held_assets(price):
    with pytest.raises(InputError, match="no correlation gives.*from -0.5 to 1") as refusal:
        evaluate("MDN_IMPLIED_CORR", price, 1, 1, [[0.5, 0.3, 0, 0.2]], 0.2, 0)
    lowest, highest = map(float, re.search(r"prices from (\S+) to (\S+)\. ", str(refusal.value)).groups())
    assert lowest == pytest.approx(evaluate("MDN_CALL", 1, 1, [[0.5, 0.3, 0.2]], 0.2, -0.5, 0), abs=1e-4)
    assert highest == pytest.approx(black(1, 1, 0.2), abs=1e-4)


@pytest.mark.parametrize(
    "strike, changes",
    [(100, {"weights": [NAMES, [1, 0, 0]]}), (90, {"maturity": 0}), (100, {"vols": [[0.2, 0, 0]]}), (10, {})],
)
def test_a_price_that_does_not_depend_on_correlation_is_refused(strike, changes):
    arguments = market(**changes)
    with pytest.raises(InputError, match="does not depend on correlation"):
        implied_correlation(evaluate("MDN_CALL", strike, *arguments), strike, arguments)


def test_implied_correlation_outside_the_range_is_refused_by_the_network():
    with pytest.raises(InputError, match="not trained"):
        implied_correlation(30, 100, market(engine="network", maturity=30))


def test_a_model_that_never_hands_over_is_not_simulated_behind_the_users_back():
    arguments = market(options="model=paper-term-2")  # three assets
    with pytest.raises(InputError, match="not trained"):
        evaluate("MDN_IMPLIED_VOL", 100, *arguments)
    with pytest.raises(InputError, match="not trained"):
        implied_correlation(9, 100, arguments)


def test_a_price_that_two_correlations_give_is_refused():
    weights = [[1, 1, -0.45]]
    low, middle, high = (evaluate("MDN_CALL", 1.4, 1, weights, 0.4, flat, 0) for flat in (-0.5, 0.5, 1))
    assert middle < 0.3153 < min(low, high)
    with pytest.raises(InputError, match="more than one correlation"):
        evaluate("MDN_IMPLIED_CORR", 0.3153, 1.4, 1, weights, 0.4, 0)
