"""The shipped networks answer only inside their ranges, and are accurate there."""

import numpy as np
import pytest
from formula_cases import NAMES, VOLS, black, ladder, market, two_asset_call
from scipy.stats import norm

import xlmdn
from xlmdn.pricing.network.run import shipped

SMILE_HEADER = ["Asset", "Tenor", "Moneyness", "Vol"]


def smile_rows(name, tenor, log_strikes, vols):
    return [[name, tenor, strike, vol] for strike, vol in zip(np.exp(log_strikes), vols, strict=True)]


def index_smiles():
    """SSVI surfaces with an equity index's steep skew."""
    rows = [SMILE_HEADER]
    for name, vol, skew in zip(NAMES, (0.18, 0.27, 0.33), (-0.8, -0.7, -0.6), strict=True):
        for tenor in (0.25, 1.0, 2.0):
            scores = np.linspace(-3, 2, 11)
            shape = np.sqrt(0.5 * (1 + skew * scores + np.sqrt((scores + skew) ** 2 + 1 - skew**2)))
            rows += smile_rows(name, tenor, scores * vol * tenor**0.5, vol * shape)
    return rows


def two_peaked_smile():
    """A takeover bid that succeeds or fails: two narrow lognormals, as vols."""
    from lets_be_rational import implied_volatility_from_a_transformed_rational_guess as invert

    strikes = np.linspace(0.7, 1.3, 25)
    upper = np.log(np.array([[0.8], [1.2]]) / strikes) / 0.05 + 0.025
    calls = (np.array([[0.8], [1.2]]) * norm.cdf(upper) - strikes * norm.cdf(upper - 0.05)).mean(axis=0)
    vols = [invert(call, 1.0, strike, 1.0, 1) for call, strike in zip(calls, strikes, strict=True)]
    return [SMILE_HEADER, *(row for name in NAMES for row in smile_rows(name, 1.0, np.log(strikes), vols))]


@pytest.mark.parametrize(
    ("model", "changes", "reason"),
    [
        ("term", {"maturity": 30}, "maturity"),
        ("term", {"vols": 2.0}, "vol × √maturity"),
        ("term", {"weights": [NAMES, [1, -0.2, 0.1]]}, "negative"),
        ("local", {"maturity": 3}, "maturity"),
        ("local", {"vols": [*VOLS["local"][:3], ["C", 1.0, 0.9, 0.12]]}, "b_loc"),
        ("local", {"rate": 0.4}, "rate less dividend"),
        ("smile", {"maturity": 7}, "maturity"),
        ("smile", {"vols": two_peaked_smile(), "rate": 0.01}, "smile"),
    ],
)
def test_outside_the_range_the_network_refuses_and_auto_simulates(model, changes, reason):
    with pytest.raises(xlmdn.InputError, match=reason):
        xlmdn.evaluate("MDN_CALL", 100, *market(model, "network", **changes))
    prices = [xlmdn.evaluate("MDN_CALL", 100, *market(model, engine, **changes)) for engine in ("auto", "simulation")]
    assert prices[0] == prices[1]


def test_a_basket_that_the_network_expects_to_misprice_is_simulated(monkeypatch):
    for limits in ("_trained", "_cautious"):
        monkeypatch.setattr(shipped("term"), limits, getattr(shipped("term"), limits)._replace(error=0.1))
    hedged = (3, [[0.5, 0.5]], [[0.6, 0.6]], -1.0, 0)
    assert "estimated price error" in dict(xlmdn.evaluate("MDN_EXPLAIN", *hedged))["Why"]
    assert dict(xlmdn.evaluate("MDN_EXPLAIN", *market()))["Engine"] == "network"


def test_a_smile_too_wide_to_price_spoils_only_its_own_maturity():
    rest = (1, [SMILE_HEADER, *smile_rows("A", 1.0, [-0.5, 0.0, 0.5], [0.7, 0.6, 0.55])], 0, 0)
    near, far = xlmdn.evaluate("MDN_CALL", 1, [[1, 90]], *rest)[0]
    assert near == pytest.approx(black(1, 1, 0.6), abs=3e-4)
    assert "too wide" in far.message


@pytest.mark.parametrize(("model", "budget"), [("term", 0.1), ("local", 0.3), ("smile", 1.0)])
@pytest.mark.parametrize("maturity", [0.1, 1.5])
def test_the_network_matches_the_simulation(model, budget, maturity):
    strikes = 100 * np.exp(0.2 * maturity**0.5 * np.linspace(-2.5, 2.5, 11))
    network, simulation = (
        ladder("MDN_CALL", strikes, *market(model, engine, maturity=maturity)) for engine in ("network", "simulation")
    )
    assert network == pytest.approx(simulation, abs=budget * 1e-2)


@pytest.mark.parametrize("maturity", [0.25, 0.6, 2.0])
def test_a_basket_of_index_smiles_is_within_three_basis_points_of_the_simulation(maturity):
    strikes = 100 * np.exp(0.22 * maturity**0.5 * np.linspace(-2.5, 2, 10))
    network, simulation = (
        ladder("MDN_CALL", strikes, *market("smile", engine, maturity=maturity, vols=index_smiles()))
        for engine in ("network", "simulation")
    )
    assert network == pytest.approx(simulation, abs=3e-2)


@pytest.mark.parametrize("options", ["", "model=smile"])
def test_flat_smiles_give_the_term_structure_price(options):
    _, *quotes = VOLS["term"]
    flat = [
        [name, row[0], strike, row[1 + at]] for at, name in enumerate(NAMES) for row in quotes for strike in (0.8, 1.2)
    ]
    strikes = [70, 90, 100, 115, 140]
    found = ladder("MDN_CALL", strikes, *market("smile", "network", options, vols=[SMILE_HEADER, *flat]))
    assert found == pytest.approx(ladder("MDN_CALL", strikes, *market("term", "simulation")), abs=0.5e-2)


def test_prices_move_smoothly_as_maturity_crosses_a_quoted_tenor():
    maturities = [(1 + np.array([-2, -1, 0, 1, 2]) / 3650).tolist()]
    steps = np.diff(xlmdn.evaluate("MDN_CALL", 95, *market("smile", maturity=maturities, vols=index_smiles()))[0])
    assert steps == pytest.approx([steps[0]] * 4, rel=0.1)


@pytest.mark.parametrize("function", ["MDN_CALL", "MDN_PUT"])
def test_a_lone_price_takes_shortcuts_to_the_same_number_as_a_grid(function):
    strikes, maturities = [[1e-9], [60.0], [100.0], [190.0], [1e9]], [[0.3, 1.0]]
    grid = xlmdn.evaluate(function, strikes, *market(maturity=maturities))
    alone = [
        [xlmdn.evaluate(function, strike, *market(maturity=years)) for years in maturities[0]] for [strike] in strikes
    ]
    assert np.array(alone) == pytest.approx(np.array(grid), rel=1e-12, abs=1e-5)


def test_the_probabilities_of_a_hedged_basket_are_simulated():
    basket = (2, [[0.9925, 0.0075]], [[0.01, 1.05]], -0.99, 0)
    upper, lower = (
        two_asset_call(0.988 + step, (0.0075, 0.9925), np.array([1.05, 0.01]) * 2**0.5, -0.99) for step in (2e-5, -2e-5)
    )
    assert xlmdn.evaluate("MDN_CDF", 0.988, *basket) == pytest.approx(1 + (upper - lower) / 4e-5, abs=0.002)


def test_the_network_gives_a_hedged_baskets_prices_but_not_its_shape():
    basket = (1, [[0.5, 0.5]], 0.15, -0.99, 0, 0, None, "engine=network")
    expected = two_asset_call(1, (0.5, 0.5), (0.15, 0.15), -0.99)
    assert xlmdn.evaluate("MDN_CALL", 1, *basket) == pytest.approx(expected, abs=0.5e-4)
    with pytest.raises(xlmdn.InputError, match="main factor"):
        xlmdn.evaluate("MDN_DIGITAL", 1, *basket)
    assert "Calls and puts only" in dict(xlmdn.evaluate("MDN_EXPLAIN", *basket))
