"""The second engine on steep smiles, against a convolution that shares nothing with it but each fitted law."""

import numpy as np
import pytest
from formula_cases import black, ladder, over_seeds
from lets_be_rational import implied_volatility_from_a_transformed_rational_guess as implied_vol
from scipy.fft import irfft, rfft
from scipy.stats import norm

import xlmdn
from xlmdn.cache import forget
from xlmdn.market.smile import SmileQuotes, Smiles, finer_scores
from xlmdn.pricing.simulation import derivatives
from xlmdn.pricing.simulation.draws import Draws

MONEYNESS = [0.8, 0.9, 1.0, 1.1, 1.2]
SKEWED, STEEP, RISING = [30, 27, 25, 24, 23.5], [35, 29, 24, 21, 20], [33, 32, 32, 34, 37]


def convolved_put(strike, smile, tenor, maturity, weights, correlation, rate=0.0):
    """Given their common factor the assets are independent, so their laws on a lattice below the strike convolve."""
    quotes = SmileQuotes(np.full(5, tenor, float), np.array(MONEYNESS), np.array(smile) / 100)
    fitted = Smiles(["A"], [quotes], lambda tenors: rate * tenors[:, None])
    strike = strike * np.exp(-rate * maturity)  # so that, with spots of 1, the put comes out discounted
    scores, levels = finer_scores(64), np.exp(fitted.quantiles(np.array([maturity], float), fineness=64)[0, 0])
    levels /= np.average(levels, weights=norm.pdf(scores))
    cells, factor = 2048, np.linspace(-6, 6, 121)
    masses = norm.pdf(scores, correlation**0.5 * factor[:, None], (1 - correlation) ** 0.5)
    masses /= masses.sum(axis=1, keepdims=True)
    laws, total = {}, np.eye(1, cells)
    for weight in weights:
        if weight not in laws:
            cell, part = np.divmod(np.minimum(weight * levels * cells / strike, cells), 1)
            places, shares = np.r_[cell, cell + 1].astype(int), np.r_[1 - part, part]  # which keep each mean
            laws[weight] = rfft([np.bincount(places, shares * np.tile(row, 2))[:cells] for row in masses], 2 * cells)
        total = irfft(rfft(total, 2 * cells) * laws[weight])[:, :cells]
    return np.average(total @ (strike * (1 - np.arange(cells) / cells)), weights=norm.pdf(factor))


def basket(smile, tenor, maturity, weights, correlation, rate=0.0):
    rows = [[f"A{asset}", tenor, *(vol / 100 for vol in smile)] for asset in range(len(weights))]
    return maturity, [weights], [["Asset", "Tenor", *MONEYNESS], *rows], correlation, rate, 0, None


@pytest.mark.parametrize(
    "terms",
    [
        (SKEWED, 6, 6, [1.0], 0.5),
        (SKEWED, 6, 6, [0.7, 0.3], 0.5),
        (SKEWED, 4, 4, [0.5, 0.3, 0.2], 0.1),
        (STEEP, 1, 4, [0.4, 0.3, 0.2, 0.1], 0.5),
        (STEEP, 1, 4, [0.2] * 5, 0.98),
        (RISING, 1, 4, [0.1] * 10, 0.5),
        (SKEWED, 1, 6, [1 / 30] * 30, 0.3),
    ],
)
def test_typed_smiles_for_years_take_lines_and_have_an_honest_standard_error(terms, monkeypatch):
    monkeypatch.delattr(Draws, "sample")
    for strike in (0.45, 1.05):
        [[_, price, error, _]] = xlmdn.evaluate("MDN_VERIFY", strike, *basket(*terms), "type=put")
        assert price == pytest.approx(convolved_put(strike, *terms), abs=4 * error + 0.1e-4)
        assert error < 0.2e-4


@pytest.mark.parametrize(("assets", "strike"), [(2, 1.175), (3, 1.305)])
def test_a_strike_at_which_two_coarse_grids_agree_by_chance(assets, strike):
    terms = SKEWED, 6, 6, [1 / assets] * assets, 0.3, 0.03
    found = xlmdn.evaluate("MDN_PUT", strike, *basket(*terms), "engine=simulation")
    assert found == pytest.approx(convolved_put(strike, *terms), abs=0.3e-4)


@pytest.mark.parametrize("strikes", [[1e12], [1e11 * (1 + step) for step in range(20)]])
def test_rounding_is_no_price_at_a_remote_strike(strikes):
    terms = RISING, 1, 2, [0.4, 0.3, 0.2, 0.1], 0.5, 0.03
    assert not np.any(xlmdn.evaluate("MDN_CALL", [strikes], *basket(*terms), "engine=simulation"))


def test_a_ladder_on_heavy_right_wings():
    terms, strikes = (RISING, 1, 4, [0.1] * 10, 0.5), np.linspace(0.2, 2.1, 20).tolist()
    found = ladder("MDN_PUT", strikes, *basket(*terms), "engine=simulation")
    assert found[::6] == pytest.approx([convolved_put(strike, *terms) for strike in strikes[::6]], abs=0.3e-4)


def test_a_ladder_and_a_book_of_steep_smiles_have_the_same_prices():
    terms, strikes = (SKEWED, 4, 4, [0.4, 0.3, 0.2, 0.1], 0.5), np.linspace(0.2, 2.1, 20).tolist()
    maturity, [weights], *market = basket(*terms)
    expected = [convolved_put(strike, *terms) for strike in strikes[::6]]
    found = ladder("MDN_PUT", strikes, maturity, [weights], *market, "engine=simulation")
    assert found[::6] == pytest.approx(expected, abs=0.3e-4)
    # So many laws that each is refined for its own strike alone.
    rows = [["put", strikes[6 * (row % 4)], maturity + row * 1e-7, *weights] for row in range(34)]
    book = xlmdn.evaluate(
        "MDN_BOOK", [["Type", "Strike", "Maturity", "A0", "A1", "A2", "A3"], *rows], *market, "engine=simulation"
    )
    assert np.ravel(book)[:4] == pytest.approx(expected, abs=0.3e-4)


@pytest.mark.parametrize(
    "terms",
    [
        (SKEWED, 3, 3, [1.0], 0.5),
        (SKEWED, 6, 6, [0.7, 0.3], 0.5),
        (STEEP, 1, 2, [0.5, 0.3, 0.2], 0.3),
        (RISING, 1, 3, [0.3] + [0.1] * 7, 0.5),
    ],
)
def test_the_greeks_of_typed_smiles_take_lines_and_are_those_of_the_convolution(terms, monkeypatch):
    monkeypatch.delattr(Draws, "points")
    smile, tenor, maturity, weights, correlation = terms
    _, first, *_, whole = xlmdn.evaluate("MDN_GREEKS", 0.95, *basket(*terms), "type=put")

    def put(spots=1.0, maturity=maturity, correlation=correlation):
        return convolved_put(0.95, smile, tenor, maturity, (spots * np.array(weights)).tolist(), correlation)

    for row, moved in ((first, np.eye(len(weights))[0]), (whole, np.ones(len(weights)))):
        far_down, down, now, up, far_up = (put(1 + 0.015 * step * moved) for step in range(-2, 3))
        assert row[1] == pytest.approx((8 * (up - down) - (far_up - far_down)) / 0.18, abs=1e-4)
        assert row[2] == pytest.approx((16 * (up + down) - (far_up + far_down) - 30 * now) / 0.0027, rel=0.01)
    assert whole[4] == pytest.approx(
        put(correlation=correlation + 0.005) - put(correlation=correlation - 0.005), abs=3e-6
    )
    assert whole[5] == pytest.approx(put(maturity=maturity - 1 / 365) - put(), rel=0.01)


@pytest.mark.parametrize("weights", [[0.6, 0.4], [0.6, -0.3] * 3])
@pytest.mark.parametrize("strike", [0.9, [[0, 0], [0.5, 0], [0.5, 0.1], [1, 0.2], [2, 0.2]]])
def test_lines_and_draws_give_the_same_greeks(weights, strike, monkeypatch):
    def table(seed):
        rows = xlmdn.evaluate(
            "MDN_GREEKS", strike, *basket(SKEWED, 1, 1, weights, 0.4, 0.03), f"engine=simulation; {seed}"
        )
        return [[value or 0.0 for value in row[1:]] for row in rows[1:]]

    lines, line_errors = over_seeds(table)
    monkeypatch.setattr(derivatives, "_of_sums", lambda *_: {})
    forget()
    draws, draw_errors = over_seeds(table)
    forget()
    assert (lines != draws).any()
    # Each column's error is pooled over the assets. Draws also round the payoff, which biases them.
    biases = np.array([0.002, 0.03, 0.005, 0.02, 0.015, 0.003]) * np.abs(draws).max(axis=0)
    assert (np.abs(lines - draws) <= 5 * np.hypot(line_errors, draw_errors).max(axis=0) + biases).all()


@pytest.mark.parametrize(
    ("smile", "tenor", "maturity"), [(SKEWED, 1, 1), (SKEWED, 1, 5), (SKEWED, 3, 3), (STEEP, 1, 2)]
)
@pytest.mark.parametrize("weights", [[1.0], [0.6, 0.4]])
def test_default_probabilities_on_typed_smiles_are_within_three_basis_points(smile, tenor, maturity, weights):
    terms, levels = (smile, tenor, maturity, weights, 0.5), np.array([0.01, 0.3, 0.8, 1.1])
    low, high = (np.array([convolved_put(level * step, *terms) for level in levels]) for step in (0.995, 1.005))
    assert ladder("MDN_CDF", levels, *basket(*terms)) == pytest.approx((high - low) / (0.01 * levels), abs=3e-4)


@pytest.mark.parametrize("move", [0.06, 0.08, 0.1, 0.16])
@pytest.mark.parametrize("strike", [0.94, 1.015, 1.055])
def test_an_asset_before_an_event_beside_a_plain_one(move, strike):
    # The first ends at 1 ± move, blurred by a vol of 30%. Given its score, the call is Black's on the second.
    years, peaks = 7 / 365, np.array([[1 - move], [1 + move]])
    blur, plain, scores = 0.3 * years**0.5, 0.25 * years**0.5, np.linspace(-6, 6, 48001)
    levels = np.geomspace(0.5, 1.7, 200001)
    first = np.interp(norm.cdf(scores), norm.cdf(np.log(levels / peaks) / blur + blur / 2).mean(axis=0), levels)

    def call(spot=1.0):
        second = 0.5 * spot * np.exp(0.4 * plain * (scores - 0.2 * plain))
        return np.average(black(second, strike - 0.5 * spot * first, plain * 0.84**0.5), weights=norm.pdf(scores))

    quoted = np.geomspace((1 - move) * np.exp(-2.5 * blur), (1 + move) * np.exp(2.5 * blur), 31)
    prices = black(peaks, quoted, blur).mean(axis=0)
    rows = [["A", years, at, implied_vol(price, 1.0, at, years, 1)] for at, price in zip(quoted, prices, strict=True)]
    market = (
        years,
        [[0.5, 0.5]],
        [["Asset", "Tenor", "Moneyness", "Vol"], *rows, ["B", years, 1, 0.25]],
        0.4,
        0,
        0,
        None,
    )
    assert xlmdn.evaluate("MDN_CALL", strike, *market, "engine=simulation") == pytest.approx(call(), abs=0.2e-4)
    delta = xlmdn.evaluate("MDN_GREEKS", strike, *market)[-1][1]
    assert delta == pytest.approx((call(1.0001) - call(0.9999)) / 2e-4, abs=2e-4)
