"""Calls, puts, digitals and payoff tables."""

import numpy as np
import pytest
from formula_cases import (
    BASIS_POINT,
    CORRELATION,
    DISCOUNT,
    FORWARD,
    NAMES,
    SPOTS,
    TODAY,
    WEIGHTS,
    black,
    every_engine,
    every_model,
    ladder,
    market,
    over_seeds,
    two_asset_call,
)
from scipy.stats import norm

from xlmdn import evaluate

STRIKES = np.linspace(60, 150, 46)


@every_engine
def test_four_assets_give_the_price_of_krekel_et_al_2004(engine):
    price = evaluate("MDN_CALL", 100, 5, [[0.25] * 4], 0.4, 0.5, 0, 0, [[100] * 4], f"engine={engine}")
    assert price == pytest.approx(28.0074, abs=0.01)


@every_engine
def test_vol_curves_of_different_shapes_lower_the_price(engine):
    rest = 0.8, 0.03, 0, [[100, 100]], f"engine={engine}"
    shaped = evaluate("MDN_CALL", 100, 1, [[0.5, 0.5]], [["6M", 0.4, 0.1], ["1Y", 0.3, 0.3]], *rest)
    assert shaped == pytest.approx(11.538, abs=0.01)
    assert evaluate("MDN_CALL", 100, 1, [[0.5, 0.5]], 0.3, *rest) == pytest.approx(12.69, abs=0.015)


@every_engine
def test_one_asset_gives_blacks_formula(engine):
    calls = ladder("MDN_CALL", STRIKES, *market(engine=engine, weights=2, spots=50, vols=0.25, correlation=None))
    assert calls == pytest.approx(DISCOUNT * black(FORWARD, STRIKES, 0.25), abs=0.05 * BASIS_POINT)


def test_a_spread_with_a_negative_forward_matches_quadrature():
    strikes = [-40, -20, 0, 10]
    calls = ladder("MDN_CALL", strikes, 1, [[-1, 1]], [[0.2, 0.3]], 0.6, 0, 0, [[100, 80]])
    assert calls == pytest.approx([two_asset_call(k, (-100, 80), (0.2, 0.3), 0.6) for k in strikes], abs=0.005)


@every_model
@every_engine
def test_prices_keep_parity_and_are_convex_in_strike(model, engine):
    calls, puts = (ladder(name, STRIKES, *market(model, engine)) for name in ("MDN_CALL", "MDN_PUT"))
    assert calls - puts == pytest.approx(DISCOUNT * (FORWARD - STRIKES), abs=1e-10)
    assert (np.diff(calls) <= 0).all()
    assert (np.diff(calls, 2) > -1e-10).all()


@every_model
def test_the_order_of_the_assets_does_not_matter(model):
    named = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, CORRELATION, strict=True))]
    orders = ([NAMES, WEIGHTS], [NAMES[::-1], WEIGHTS[::-1]])
    first, second = (ladder("MDN_CALL", STRIKES, *market(model, weights=w, correlation=named)) for w in orders)
    assert first == pytest.approx(second, abs=0.01 * BASIS_POINT)


@every_model
@pytest.mark.parametrize("argument, values", [("weights", WEIGHTS), ("spots", SPOTS)])
def test_scaling_the_basket_and_the_strike_scales_the_price(model, argument, values):
    scaled = ladder("MDN_CALL", 1000 * STRIKES, *market(model, **{argument: [NAMES, [1000 * v for v in values]]}))
    assert scaled / 1000 == pytest.approx(ladder("MDN_CALL", STRIKES, *market(model)), abs=0.01 * BASIS_POINT)


def test_an_asset_with_no_weight_changes_nothing():
    wide = evaluate("MDN_CALL", 1, 1, [[0.5, 0, 0.5]], [[0.2, 4.0, 0.3]], 0.4, 0.03, 0, 0, "engine=network")
    assert wide == evaluate("MDN_CALL", 1, 1, [[0.5, 0.5]], [[0.2, 0.3]], 0.4, 0.03)


@pytest.mark.parametrize(
    "changes, level, discount",
    [
        *(({"maturity": 0, "model": model}, TODAY, 1) for model in ("term", "local", "smile")),
        ({"vols": 0}, FORWARD, DISCOUNT),
        ({"weights": [NAMES, [0, 0, 0]]}, 0, DISCOUNT),
    ],
)
def test_a_certain_basket_is_worth_its_discounted_payoff(changes, level, discount):
    strikes, arguments = np.array([-10, 90, 110]), market(**changes)
    assert ladder("MDN_CALL", strikes, *arguments) == pytest.approx(discount * np.maximum(level - strikes, 0), abs=1e-9)
    assert ladder("MDN_PUT", strikes, *arguments) == pytest.approx(discount * np.maximum(strikes - level, 0), abs=1e-9)
    assert ladder("MDN_DIGITAL", strikes, *arguments) == pytest.approx(discount * (level > strikes))


@every_engine
def test_a_basket_that_ends_on_a_level_counts_as_at_or_below_it(engine):
    arguments = market(engine=engine, maturity=0)
    assert evaluate("MDN_CDF", TODAY, *arguments) == pytest.approx(1)
    assert evaluate("MDN_DIGITAL", TODAY, *arguments) == pytest.approx(0)
    assert evaluate("MDN_PAYOFF", [[TODAY, 2], [TODAY, 5]], *arguments) == pytest.approx(2)


@every_engine
def test_a_strike_of_zero_or_less_is_always_exercised(engine):
    strikes = np.array([0, -25])
    assert ladder("MDN_CALL", strikes, *market(engine=engine)) == pytest.approx(DISCOUNT * (FORWARD - strikes))
    assert ladder("MDN_PUT", strikes, *market(engine=engine)) == pytest.approx(0, abs=1e-12)


@every_model
@every_engine
def test_digitals_agree_with_tight_call_spreads(model, engine):
    def gaps(seed):
        strikes, arguments = np.array([85.0, 100.0, 120.0]), market(model, engine, seed)
        lower, upper = ladder("MDN_CALL", np.r_[strikes - 0.05, strikes + 0.05], *arguments).reshape(2, -1)
        return ladder("MDN_DIGITAL", strikes, *arguments) - (lower - upper) / 0.1

    gap, error = over_seeds(gaps, 6)
    assert gap == pytest.approx(0, abs=5 * error.max() + 2e-5)


def test_digital_calls_and_puts_add_up_to_the_discount_factor():
    calls, puts = (ladder("MDN_DIGITAL", STRIKES, *market(options=f"type={kind}")) for kind in ("call", "put"))
    assert calls + puts == pytest.approx(DISCOUNT)


@every_model
@every_engine
def test_a_call_entered_as_a_payoff_table_equals_the_call(model, engine):
    price = evaluate("MDN_PAYOFF", [[0, 0], [95, 0], [96, 1]], *market(model, engine))
    assert price == pytest.approx(evaluate("MDN_CALL", 95, *market(model, engine)), abs=1e-10)


@pytest.mark.parametrize(
    "table, cash, calls, digitals",
    [
        ([[80, 80], [81, 81]], FORWARD, {}, {}),
        ([[100, 7], [101, 7]], 7, {}, {}),
        ([[0, 90], [90, 90], [115, 115], [200, 115]], 90, {90: 1, 115: -1}, {}),
        ([[90, 0], [90, 5]], 0, {}, {90: 5}),
        ([[120, 2], [120, 0]], 2, {}, {120: -2}),
        (
            [[0, 0], [70, 70], [70, 100], [110, 100], [110, 108], [120, 128]],
            FORWARD,
            {70: -1, 110: 2},
            {70: 30, 110: 8},
        ),
    ],
    ids=["forward", "cash", "collar", "digital", "digital put", "barrier note"],
)
def test_a_payoff_table_equals_its_replicating_options(table, cash, calls, digitals):
    legs = [("MDN_CALL", calls), ("MDN_DIGITAL", digitals)]
    options = sum(size * evaluate(name, k, *market()) for name, leg in legs for k, size in leg.items())
    assert evaluate("MDN_PAYOFF", table, *market()) == pytest.approx(DISCOUNT * cash + options, abs=1e-9)


def test_a_payoff_table_broadcasts_over_maturities():
    arguments = market(maturity=[["3M", "1Y", "3M"]])
    [prices], [puts] = (
        evaluate("MDN_PAYOFF", [[0, 60], [60, 0], [61, 0]], *arguments),
        evaluate("MDN_PUT", 60, *arguments),
    )
    assert prices == pytest.approx(puts, rel=1e-3)


@pytest.mark.parametrize("engine", ["auto", "network", "simulation"])
def test_a_flat_payoff_is_a_bond_and_a_lone_jump_is_a_digital(engine):
    basket = market(engine=engine)
    assert evaluate("MDN_PAYOFF", [[0, 2], [100, 2]], *basket) == pytest.approx(2 * DISCOUNT)
    assert evaluate("MDN_GREEKS", [[0, 2], [100, 2]], *basket)[-1][1:5] == pytest.approx([0] * 4, abs=1e-12)
    single = market(engine=engine, weights=[NAMES, [1, 0, 0]], vols=0.2)
    expected = DISCOUNT * norm.cdf((np.log(90 / 100) + 0.02 - 0.02) / 0.2)
    assert evaluate("MDN_PAYOFF", [[0, 0], [100, 0], [100, 1], [200, 1]], *single) == pytest.approx(expected)
