"""Long-short baskets in the second engine: prices, the whole law and Greeks, against closed forms and quadrature."""

import numpy as np
import pytest
from formula_cases import black, ladder, two_asset_call
from scipy.optimize import brentq
from scipy.stats import norm

import xlmdn
from xlmdn.cache import forget
from xlmdn.pricing.simulation.draws import Draws
from xlmdn.pricing.simulation.lines import refinement

SPREAD = (1, [[-0.9, 1.0]], [[0.2, 0.35]], 0.7, 0)


def spread_call(strike, vols=(0.2, 0.35), correlation=0.7):
    return two_asset_call(strike, (-0.9, 1.0), vols, correlation)


def displaced_smiles(vols, shift):
    """The quotes of (1 + shift) × lognormal − shift. A basket of these is a lognormal one at another strike."""
    rows = [["Asset", "Tenor", "Moneyness", "Vol"]]
    for name, vol in zip("AB", vols, strict=True):
        for strike in np.exp(vol * np.linspace(-4, 4, 21)):
            price = black(1 + shift, strike + shift, vol)
            rows.append([name, 1, strike, brentq(lambda v, k=strike, p=price: black(1, k, v) - p, 0.01, 2)])
    return rows


def test_a_book_of_spreads_matches_quadrature_row_by_row():
    generator = np.random.default_rng(3)
    terms = generator.uniform((-0.3, 0.05, -1.5), (0.3, 8, -0.3), (1200, 3))
    trades = [["Type", "Strike", "Maturity", "A", "B"], *(["call", *row, 1.0] for row in terms.tolist())]
    found = np.ravel(xlmdn.evaluate("MDN_BOOK", trades, [["A", "B"], [0.2, 0.45]], 0.9, 0))
    expected = [two_asset_call(k, (short, 1), np.array([0.2, 0.45]) * t**0.5, 0.9) for k, t, short in terms[::40]]
    assert found[::40] == pytest.approx(expected, abs=0.05e-4)


@pytest.mark.parametrize(
    ("weights", "vols", "correlation"),
    [((0.478, 0.522), (0.96, 1.53), -0.85), ((-0.529, 0.471), (0.17, 0.73), 0.94), ((0.083, 0.917), (1.6, 0.57), -0.5)],
)
def test_no_strike_is_left_on_two_coarse_grids_that_agree_by_chance(weights, vols, correlation):
    strikes = np.linspace(0.1, 3, 3000)
    trades = [["Type", "Strike", "Maturity", "A", "B"], *(["call", strike, 1, *weights] for strike in strikes.tolist())]
    book = xlmdn.evaluate("MDN_BOOK", trades, [["A", "B"], list(vols)], correlation, 0, 0, None, "engine=simulation")
    # Black's price of the second asset given the first, on a fine grid.
    scores, (first, second) = np.linspace(-9, 9, 2001), vols
    left = strikes[:, None] - weights[0] * np.exp(first * scores - first**2 / 2)
    forwards = weights[1] * np.exp(correlation * second * scores - (correlation * second) ** 2 / 2)
    calls = black(forwards, np.maximum(left, 1e-300), second * (1 - correlation**2) ** 0.5) - np.minimum(left, 0)
    assert np.ravel(book) == pytest.approx(calls @ norm.pdf(scores) * (scores[1] - scores[0]), abs=0.2e-4)


@pytest.mark.parametrize("correlation", [-1.0, 1.0])
def test_a_line_may_cross_the_strike_twice(correlation):
    weights, scores = (0.6, 0.4) if correlation < 0 else (1.0, -0.45), np.linspace(-9, 9, 400_001)
    levels = weights @ np.exp(np.outer([0.3, 0.6 * correlation], scores) - np.array([[0.045], [0.18]]))
    strike, masses = (1.0 if correlation < 0 else 0.58), norm.pdf(scores) * (scores[1] - scores[0])
    assert np.count_nonzero(np.diff(levels > strike)) == 2
    basket = (1, [list(weights)], [[0.3, 0.6]], correlation, 0, 0, None, "engine=simulation")
    assert xlmdn.evaluate("MDN_CALL", strike, *basket) == pytest.approx(
        masses @ np.maximum(levels - strike, 0), abs=1e-8
    )
    assert xlmdn.evaluate("MDN_CDF", strike, *basket) == pytest.approx(masses @ (levels <= strike), abs=3e-5)


def test_ten_long_and_short_assets_match_the_spread_of_their_two_groups():
    groups = np.arange(10) % 2
    correlation = np.where(groups[:, None] == groups, 1.0, 0.7).tolist()
    basket = (1, [[-0.18, 0.2] * 5], [[0.2, 0.35] * 5], correlation, 0)
    strikes = [-0.4, 0.1, 0.7]
    assert ladder("MDN_CALL", strikes, *basket) == pytest.approx([spread_call(k) for k in strikes], abs=0.3e-4)


def test_a_spread_has_the_whole_law_of_quadrature():
    levels, step = np.array([-0.5, -0.1, 0.1, 0.9]), 1e-3
    low, middle, high = (np.array([spread_call(level + move) for level in levels]) for move in (-step, 0, step))
    probabilities = 1 + (high - low) / (2 * step)
    assert ladder("MDN_CDF", levels, *SPREAD) == pytest.approx(probabilities, abs=1e-5)
    assert ladder("MDN_DENSITY", levels, *SPREAD) == pytest.approx((low - 2 * middle + high) / step**2, rel=1e-3)
    assert ladder("MDN_QUANTILE", probabilities, *SPREAD) == pytest.approx(levels, abs=2e-4)


@pytest.mark.parametrize(("function", "budget"), [("MDN_CALL", 0.3e-4), ("MDN_CDF", 1e-4), ("MDN_DENSITY", 3e-3)])
def test_a_long_ladder_read_from_a_table_matches_quadrature(function, budget):
    groups, levels = np.arange(6) % 2, np.linspace(-3, 6, 3001)
    basket = (1, [[-0.3, 1 / 3] * 3], [[0.2, 0.35] * 3], np.where(groups[:, None] == groups, 1.0, 0.7).tolist(), 0)
    low, middle, high = (np.array([spread_call(level + move) for level in levels[::50]]) for move in (-1e-3, 0, 1e-3))
    expected = {"MDN_CALL": middle, "MDN_CDF": 1 + (high - low) * 500, "MDN_DENSITY": (low - 2 * middle + high) * 1e6}
    assert ladder(function, levels, *basket)[::50] == pytest.approx(expected[function], abs=budget)


def test_a_spread_under_smiles_matches_its_closed_form():
    vols, shift = (0.2, 0.3), -0.2
    basket, strikes = (1, [[-0.9, 1.0]], displaced_smiles(vols, shift), 0.7, 0), np.array([-0.3, 0.1, 0.5])

    def call(strike):
        return two_asset_call(strike + 0.1 * shift, (-0.9 * (1 + shift), 1 + shift), vols, 0.7)

    assert ladder("MDN_CALL", strikes, *basket) == pytest.approx([call(k) for k in strikes], abs=0.2e-4)
    expected = [1 + (call(k + 1e-4) - call(k - 1e-4)) / 2e-4 for k in strikes]
    assert ladder("MDN_CDF", strikes, *basket) == pytest.approx(expected, abs=2e-4)


def test_a_spread_has_the_greeks_of_quadrature():
    def price(spot=1.0, vol=0.2, correlation=0.7, years=1.0):
        return two_asset_call(0.2, (-0.9 * spot, 1.0), np.array([vol, 0.35]) * years**0.5, correlation)

    _, [_, delta, gamma, vega, cega, *_], _, [*_, theta, _] = xlmdn.evaluate("MDN_GREEKS", 0.2, *SPREAD)
    assert delta == pytest.approx((price(1.001) - price(0.999)) * 500, abs=1e-5)
    assert gamma == pytest.approx((price(1.001) - 2 * price() + price(0.999)) * 1e6, rel=1e-3)
    assert vega == pytest.approx((price(vol=0.201) - price(vol=0.199)) * 5, abs=1e-7)
    assert cega == pytest.approx((price(correlation=0.701) - price(correlation=0.699)) * 5, rel=1e-3)
    assert theta == pytest.approx(price(years=364 / 365) - price(), rel=1e-3)


def test_a_digital_on_an_exchange_has_margrabes_delta_and_gamma():
    def price(spot):
        deviation = (0.2**2 + 0.35**2 - 2 * 0.7 * 0.2 * 0.35) ** 0.5
        return norm.cdf((np.log(spot / 0.9) - (0.35**2 - 0.2**2) / 2) / deviation)

    _, _, [_, delta, gamma, *_], _ = xlmdn.evaluate("MDN_GREEKS", [[-1, 0], [0, 0], [0, 1], [1, 1]], *SPREAD)
    assert delta == pytest.approx((price(1.001) - price(0.999)) * 500, rel=1e-3)
    assert gamma == pytest.approx((price(1.001) - 2 * price(1) + price(0.999)) * 1e6, rel=5e-3)


def test_sixty_assets_that_move_as_one_have_blacks_greeks():
    _, first, *_, basket = xlmdn.evaluate("MDN_GREEKS", 1, 1, [[1 / 60] * 60], 0.3, 1, 0)
    assert first[1:4] == pytest.approx([norm.cdf(0.15) / 60, norm.pdf(0.15) / 0.3 / 3600, norm.pdf(0.15) / 6000], 1e-4)
    assert basket[1:4] == pytest.approx([norm.cdf(0.15), norm.pdf(0.15) / 0.3, norm.pdf(0.15) / 100], rel=1e-4)


@pytest.mark.parametrize(
    ("function", "vols"),
    [("MDN_CALL", 0.3), ("MDN_DENSITY", 0.3), ("MDN_CALL", [["a_loc", "b_loc", "c_loc"], *[[1, 0.1, 0.1]] * 6])],
)
def test_an_identical_call_does_not_simulate_again(monkeypatch, function, vols):
    runs, lines_of, blocks = [], refinement.lines_of, Draws.points
    monkeypatch.setattr(refinement, "lines_of", lambda *given: runs.append(1) or lines_of(*given))
    monkeypatch.setattr(Draws, "points", lambda *given: runs.append(1) or blocks(*given))
    forget()
    first = xlmdn.evaluate(function, 0, 0.25, [[1, -1] * 3], vols, 0.5, 0)
    done = len(runs)
    assert xlmdn.evaluate(function, 0, 0.25, [[1, -1] * 3], vols, 0.5, 0) == first
    assert len(runs) == done > 0
    assert xlmdn.evaluate(function, 0, 0.25, [[1, -1] * 3], vols, 0.51, 0) != first


def test_a_perfect_hedge_is_certain_and_not_rounding_noise():
    hedge = (1, [[1, -1]], 0.2, 1, 0.03)
    assert ladder("MDN_CDF", [-1e-9, 0], *hedge) == pytest.approx([0, 1])
    assert xlmdn.evaluate("MDN_QUANTILE", 0.3, *hedge) == 0
    assert xlmdn.evaluate("MDN_GREEKS", 0, *hedge)[-1][1:] == pytest.approx([0] * 6, abs=1e-12)
