"""Greeks against Black's, against quadrature, and against repricing."""

import numpy as np
import pytest
from formula_cases import CORRELATION, NAMES, SPOTS, VOLS, black, every_engine, every_model, market, two_asset_call
from scipy.stats import norm

import xlmdn
from xlmdn.pricing.network.run import Network
from xlmdn.pricing.simulation.factors import lognormal_factors


def greeks(strike, *arguments):
    """Each Greek by name, as a list over the assets and then the basket."""
    header, *rows = xlmdn.evaluate("MDN_GREEKS", strike, *arguments)
    return {name: [row[column] for row in rows] for column, name in enumerate(header)}


def black_price(sign, spot=100.0, vol=0.25, maturity=0.75, rate=0.03):
    deviation, forward = vol * maturity**0.5, spot * np.exp((rate - 0.01) * maturity)
    upper = np.log(forward / 105) / deviation + deviation / 2
    return (
        sign
        * np.exp(-rate * maturity)
        * (forward * norm.cdf(sign * upper) - 105 * norm.cdf(sign * (upper - deviation)))
    )


@every_engine
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_one_asset_has_blacks_greeks(engine, kind, sign):
    found = greeks(105, 0.75, 1, 0.25, 0, 0.03, 0.01, 100, f"engine={engine}; type={kind}")
    deviation, paid = 0.25 * 0.75**0.5, np.exp(-0.0075)
    upper = (np.log(100 / 105) + 0.015) / deviation + deviation / 2
    assert found["Delta"] == pytest.approx([sign * paid * norm.cdf(sign * upper)] * 2, rel=1e-4)
    assert found["Gamma"] == pytest.approx([paid * norm.pdf(upper) / (100 * deviation)] * 2, rel=1e-3)
    assert found["Vega"] == pytest.approx([paid * norm.pdf(upper) * 0.75**0.5] * 2, rel=1e-4)
    assert found["Cega"] == pytest.approx([0, 0], abs=1e-12)
    assert found["Theta"] == [
        "",
        pytest.approx(black_price(sign, maturity=0.75 - 1 / 365) - black_price(sign), rel=1e-3),
    ]
    rho = sign * 0.01 * 105 * 0.75 * np.exp(-0.0225) * norm.cdf(sign * (upper - deviation))
    assert found["Rho"] == ["", pytest.approx(rho, rel=1e-4)]


@every_engine
@pytest.mark.parametrize("correlation", [-0.5, 0.6, 1.0])
def test_two_assets_have_the_greeks_of_quadrature(engine, correlation):
    inside = min(correlation, 0.998)

    def price(spot=1.0, vol=0.2, rho=inside):
        return two_asset_call(1.0, (0.4 * spot, 0.6), (vol, 0.35), rho)

    found = greeks(1.0, 1, [[0.4, 0.6]], [[0.2, 0.35]], correlation, 0, 0, None, f"engine={engine}")
    assert found["Delta"][0] == pytest.approx((price(1.001) - price(0.999)) / 0.002, rel=2e-3)
    assert found["Gamma"][0] == pytest.approx((price(1.01) - 2 * price() + price(0.99)) / 1e-4, rel=0.01)
    assert found["Vega"][0] == pytest.approx((price(vol=0.201) - price(vol=0.199)) * 5, abs=4e-6)
    centre = min(correlation, 0.998)
    assert found["Cega"] == pytest.approx([(price(rho=centre + 1e-3) - price(rho=centre - 1e-3)) * 5] * 3, rel=0.02)


@every_model
def test_the_two_engines_agree(model):
    network, simulation = (greeks(102, *market(model, engine)) for engine in ("network", "simulation"))
    for name, tolerance in {"Delta": 0.003, "Gamma": 0.04, "Vega": 0.01, "Cega": 0.02}.items():
        assert network[name] == pytest.approx(simulation[name], rel=tolerance), name
    for name in ("Theta", "Rho"):
        assert network[name][-1] == pytest.approx(simulation[name][-1], rel=0.01), name


@pytest.mark.parametrize(("model", "first_vol"), [("term", 1), ("smile", 2)])
def test_vega_and_rho_are_the_changes_on_bumping_the_quotes(model, first_vol):
    def price(vol=0.0, rate=0.0):
        header, *rows = VOLS[model]
        vols = [header, *([*row[:first_vol], *(quote + vol for quote in row[first_vol:])] for row in rows)]
        return xlmdn.evaluate("MDN_CALL", 102, *market(model, vols=vols, rate=0.03 + rate))

    found = greeks(102, *market(model))
    assert found["Vega"][-1] == pytest.approx(price(vol=0.005) - price(vol=-0.005), rel=0.01)
    assert found["Rho"][-1] == pytest.approx(price(rate=0.005) - price(rate=-0.005), rel=0.01)


@every_model
def test_greeks_show_no_kinks_along_a_spot_ladder(model):
    spots = np.linspace(70, 110, 41)
    rows = [greeks(100, *market(model, "network", spots=[NAMES, [spot, *SPOTS[1:]]])) for spot in spots]
    for name in ("Delta", "Gamma", "Vega"):
        values = np.array([row[name][0] for row in rows])
        assert np.abs(np.diff(values, 4)).max() < 0.01 * np.abs(values).max(), name


def test_greeks_are_one_network_call_even_at_the_edge_of_the_range(monkeypatch):
    calls, run = [], Network._run
    monkeypatch.setattr(Network, "_run", lambda self, features: calls.append(1) or run(self, features))
    edge = greeks(1, 1, [[0.5, 0.5]], [[1.4995, 1.4]], 0.9, 0, 0, None, "engine=network")
    assert len(calls) == 1
    expected = np.diff([two_asset_call(1, (0.5, 0.5), (vol, 1.4), 0.9) for vol in (1.4945, 1.5045)])
    assert edge["Vega"][0] == pytest.approx(expected[0], rel=0.03)


def test_an_asset_with_no_weight_has_no_greeks():
    found = greeks(1, 1, [[0.5, 0, 0.5]], [[0.2, 0.3, 0.25]], CORRELATION, 0.03)
    assert [found[name][1] for name in ("Delta", "Gamma", "Vega", "Cega")] == [0, 0, 0, 0]
    assert found["Delta"][0] > 0


@pytest.mark.parametrize(("strike", "maturity", "vol", "delta"), [(1, 0, 0.2, 0.5), (0.99, 1, 0, 1)])
def test_a_certain_basket_has_no_gamma(strike, maturity, vol, delta):
    found = greeks(strike, maturity, [[0.5, 0.5]], vol, 0.4, 0)
    assert list(found["Gamma"]) == [0, 0, 0]
    assert found["Delta"][-1] == pytest.approx(delta, abs=1e-3)


@pytest.mark.parametrize("correlation", [0.9, 0.999])
def test_a_tight_spread_has_margrabes_cega(correlation):
    deviation = 0.3 * np.sqrt(1 - correlation)
    expected = -0.01 * 75 * norm.pdf(deviation / 2) * 0.3**2 * 0.5 / deviation
    found = greeks(0, 0.5, [[-1, 1]], 0.3, correlation, 0, 0, [[75, 75]])
    assert found["Cega"][-1] == pytest.approx(expected, rel=0.01)


def test_a_hedged_basket_has_no_negative_gamma():
    assert min(greeks(1.04, 2, [[0.8, 0.1, 0.1]], [[0.2, 1, 1]], -0.5, 0)["Gamma"]) > 0


@every_engine
@pytest.mark.parametrize("fixings", [1, 2])
def test_theta_keeps_a_dividend_that_falls_on_a_fixing_or_at_maturity(engine, fixings):
    # Struck at 0 with no interest, a call is worth the mean forward, today and tomorrow.
    dividends = [["Tenor", "Amount"], ["6M", 2], ["1Y", 2]]
    found = greeks(0, "1Y", 1, 0.2, 0, 0, dividends, 100, f"engine={engine}; fixings={fixings}")
    assert found["Theta"][-1] == pytest.approx(0, abs=1e-5)


@every_engine
def test_a_certain_basket_on_a_jump_has_no_delta_to_give(engine):
    digital = [[0, 0], [1, 0], [1, 1], [2, 1]]
    with pytest.raises(xlmdn.InputError, match="delta is infinite"):
        greeks(digital, 0, 1, 0.2, 0, 0.03, 0, 1, f"engine={engine}")
    assert greeks(digital, 0, 1, 0.2, 0, 0.03, 0, 1.001, f"engine={engine}")["Delta"] == [0, 0]


def test_a_long_payoff_table_has_the_greeks_of_the_curve_that_it_traces():
    # The second asset is never the worst, so this pays the square of the first: worth exp(σ²T) × spot².
    table = [[level, level**2] for level in np.linspace(0, 3, 151).tolist()]
    found = greeks(table, 1, [[1, 50]], 0.2, 0.4, 0, 0, 0, "combine=worst; engine=simulation")
    expected = np.exp(0.04) * np.array([2, 2, 0.004, -0.04 / 365])
    assert [found[name][-1] for name in ("Delta", "Gamma", "Vega", "Theta")] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("weight", [0.03, 0.01, 1e-3, 1e-4, 1e-7])
def test_a_tiny_holding_has_the_delta_and_gamma_of_quadrature(weight):
    vols = [0.4, 0.25]
    found = greeks(1.02, 1, [[weight, 1]], [vols], 0.5, 0, 0, None, "engine=network")
    # Given its own score, the tiny holding only lowers the strike of a call on the other.
    scores = np.linspace(-8, 8, 2001)
    holding, masses = weight * np.exp(0.4 * scores - 0.08), norm.pdf(scores) * (scores[1] - scores[0])
    strike, rest = 1.02 - holding, 0.25 * 0.75**0.5
    lower = (0.125 * scores - 0.5 * 0.25**2 - np.log(strike)) / rest
    assert found["Delta"][0] == pytest.approx(masses @ (holding * norm.cdf(lower)), rel=0.002)
    gamma = masses @ (holding**2 * norm.pdf(lower) / (strike * rest))
    assert found["Gamma"][0] == pytest.approx(gamma, rel=0.01, abs=0)


def test_a_calm_asset_beside_a_wild_one_has_the_delta_of_quadrature():
    # The calm one sets a sharp lower edge to the basket's law, far narrower than its deviation.
    up, down = (two_asset_call(0.62, (0.45, 0.55 * spot), (1.0, 0.12), 0.1) for spot in (1.0001, 0.9999))
    found = greeks(0.62, 1, [[0.45, 0.55]], [[1.0, 0.12]], 0.1, 0, 0, None, "engine=network")
    assert found["Delta"][1] == pytest.approx((up - down) / 2e-4, abs=3e-4)


@every_engine
def test_rho_is_blacks_where_a_long_option_has_almost_no_vol(engine):
    found = greeks(1.01, 9, 1, 0.005, 0, 0, 0, None, f"engine={engine}")
    lower = -np.log(1.01) / 0.015 - 0.0075
    assert found["Rho"][-1] == pytest.approx(0.01 * 9 * 1.01 * norm.cdf(lower), rel=1e-3)


def test_theta_follows_from_the_vegas_where_some_assets_hedge_the_others():
    # With flat vols and no carry, time scales every variance alike: theta is −Σ σ·vega / 2T.
    generator = np.random.default_rng(0)
    loadings, vols = generator.normal(0.5, 1, (12, 3)), generator.uniform(0.1, 0.5, 12)
    correlation = np.corrcoef(np.c_[loadings, -loadings, 0.3 * np.eye(12), -0.3 * np.eye(12)])
    found = greeks(1, 0.5, [[1 / 12] * 12], [vols.tolist()], correlation.tolist(), 0, 0, None, "engine=simulation")
    assert found["Theta"][-1] == pytest.approx(-100 * vols @ found["Vega"][:-1] / 365, rel=0.01)


def test_tomorrows_lines_run_as_todays_do_whichever_direction_they_would_choose():
    # Or theta would be the difference of two unrelated errors.
    forwards, vols = np.array([[1.0, 0.8, -0.9]]), np.array([0.2, 0.3, 0.25])
    covariance = (np.outer(vols, vols) * (0.6 + 0.4 * np.eye(3)))[None]
    today = lognormal_factors(forwards, covariance)
    other = lognormal_factors(np.abs(forwards), covariance)._replace(forwards=forwards)
    assert np.abs(today.main - other.main).max() > 0.02
    assert other.aligned_with(today).main == pytest.approx(today.main)
    assert other.aligned_with(today).others == pytest.approx(today.others, abs=1e-7)


@every_engine
@pytest.mark.parametrize("maturity", ["2D", "1M", "5M", "1Y"])
def test_delta_beside_a_cash_dividend_is_the_change_on_requoting_the_smile(engine, maturity):
    quotes = [
        ["Tenor", 0.8, 0.9, 1.0, 1.1, 1.2],
        ["3M", 0.27, 0.23, 0.2, 0.18, 0.175],
        ["6M", 0.26, 0.23, 0.21, 0.19, 0.18],
    ]
    market = maturity, 1, quotes, 0, 0.03, [["Tenor", "Amount"], ["1D", 2], ["4M", 3]]
    up, down = (xlmdn.evaluate("MDN_CALL", 97, *market, spot, "engine=simulation") for spot in (100.01, 99.99))
    found = greeks(97, *market, 100, f"engine={engine}")["Delta"][0]
    assert found == pytest.approx((up - down) / 0.02, abs=5e-4 if engine == "network" else 1e-4)


@pytest.mark.parametrize(("vol", "maturity"), [(0.2, 1), (0.6, 5), (1.0, 5)])
def test_a_digital_on_a_spread_has_margrabes_delta_and_gamma(vol, maturity):
    found = greeks([[-1, 0], [0, 0], [0, 1], [2, 1]], maturity, [[1, -1]], vol, 0.7, 0)
    deviation = vol * (0.6 * maturity) ** 0.5
    assert found["Delta"][0] == pytest.approx(norm.pdf(0) / deviation, rel=1e-3)
    assert found["Gamma"][0] == pytest.approx(-norm.pdf(0) / deviation, rel=0.01)


def test_a_digital_on_a_basket_has_the_delta_of_quadrature():
    def digital(spot):
        calls = [two_asset_call(1 + step, (0.5 * spot, 0.5 * spot), (0.1, 0.25), 0.3) for step in (-1e-4, 1e-4)]
        return np.subtract(*calls) / 2e-4

    found = greeks([[0, 0], [1, 0], [1, 1], [2, 1]], 0.25, [[0.5, 0.5]], [[0.2, 0.5]], 0.3, 0)
    assert found["Delta"][-1] == pytest.approx((digital(1.0001) - digital(0.9999)) / 2e-4, abs=1e-4)


def flat_local(*vols):
    return [["a_loc", "b_loc", "c_loc"], *([1, 0, vol] for vol in vols)]


@pytest.mark.parametrize(
    ("vols", "correlation", "side"),
    [((0.08, 0.35), 0.3, 1), ((0.01, 0.4), 0.3, 1), ((0.0, 0.3), 0.3, -1), ((0.2, 0.3), -0.9, -1), ((0.2, 0.3), 1, -1)],
)
def test_a_digital_on_paths_has_the_gamma_of_a_bivariate_normal(vols, correlation, side):
    strike, vols = 1.3 if side > 0 else 0.9, np.array(vols)

    def digital(spots):  # but for a constant, by quadrature over the second asset's score
        first, second = side * (np.log(strike / spots) + vols**2 / 2) / (vols + 1e-9)
        if correlation == 1:
            return -side * norm.cdf(min(first, second))
        scores = np.linspace(-9, second, 4001)
        given = norm.cdf((first - correlation * scores) / (1 - correlation**2) ** 0.5)
        return -side * np.trapezoid(norm.pdf(scores) * given, scores)

    moves = 1e-3 * np.array([[1, 0], [0, 1], [1, 1]])
    expected = [(digital(1 + move) + digital(1 - move) - 2 * digital(np.ones(2))) / 1e-6 for move in moves]
    table, options = [[0, 0], [strike, 0], [strike, 1], [2, 1]], f"combine={'best' if side > 0 else 'worst'}"
    found = greeks(table, 1, [[1, 1]], flat_local(*vols), correlation, 0, 0, 0, options)
    assert found["Gamma"] == pytest.approx(expected, abs=0.1 if correlation < 0 else 0.02)  # four standard errors


def test_a_short_asset_with_a_heavy_tail_has_the_price_and_delta_of_the_opposite_trade():
    """By parity a call on A − B is worth one on B − A, where the heavy tail is long and its mean is known."""
    vols = [["a_loc", "b_loc", "c_loc"], [1, 0, 0.2], [0.8, 0.4, 0.3]]
    short, long = ((0, 10, [[side, -side]], vols, 0.5, 0.03) for side in (1, -1))
    assert xlmdn.evaluate("MDN_CALL", *short) == pytest.approx(xlmdn.evaluate("MDN_CALL", *long), abs=3e-4)
    assert greeks(*short)["Delta"][1] == pytest.approx(greeks(*long)["Delta"][1] - 1, abs=3e-3)


def test_heavy_tails_on_both_sides_are_refused_once_too_noisy():
    with pytest.raises(xlmdn.InputError, match="too heavy to simulate"):
        xlmdn.evaluate("MDN_CALL", 0, 40, [[1, -1]], [["a_loc", "b_loc", "c_loc"], *[[0.8, 0.4, 0.3]] * 2], 0.5, 0.03)


def test_a_worst_ofs_implied_vol_goes_with_its_price_beside_a_calm_asset():
    market = 3, [[1.1, 1, 1.2, 0.9, 1.2]], [[0.05, 0.25, 0.35, 0.4, 0.4]], -0.23, 0, 0, 0, "combine=worst"
    forward, price = (xlmdn.evaluate("MDN_CALL", strike, *market) for strike in (0, 0.815))
    deviation = xlmdn.evaluate("MDN_IMPLIED_VOL", 0.815, *market) * 3**0.5
    assert black(forward, 0.815, deviation) == pytest.approx(price, rel=0.03)


def test_a_quantos_forward_counts_a_heavy_tail():
    """With the asset as numeraire, the forward is the mean of exp(−ρ σ_FX ∫σ dt), which is bounded."""
    generator, logs, totals = np.random.default_rng(0), np.zeros(20_000), 0.0
    for _ in range(1000):
        vols = np.minimum(0.3 * ((np.exp(logs.clip(max=50)) - 0.8) ** 2 + 0.3) ** 0.4, 2.0)
        logs += vols * (0.1 * generator.standard_normal(len(logs)) + 0.01 * (0.03 + vols / 2))
        totals += 0.01 * vols
    vols, quanto = (
        [["a_loc", "b_loc", "c_loc"], [0.8, 0.4, 0.3]],
        [["Rate", "FX vol", "FX correlation"], [0, 0.1, -0.3]],
    )
    forward = xlmdn.evaluate("MDN_CALL", 0, 10, 1, vols, 0, 0, 0, 0, "", quanto)
    assert forward == pytest.approx(np.exp(0.03 * totals).mean(), abs=4e-3)  # the simulation's error is 7e-4


def test_a_daily_average_on_paths_has_the_theta_of_the_lognormal_engine():
    for payoff, margin in (([[0, 0], [1, 0], [1, 1], [2, 1]], 4e-5), (1.0, 3e-6)):
        lognormal, on_paths = (
            greeks(payoff, 1, [[0.5, 0.5]], vols, 0.5, 0.03, 0, 0, "fixings=252")["Theta"][-1]
            for vols in ([[0.2, 0.3]], flat_local(0.2, 0.3))
        )
        assert on_paths == pytest.approx(lognormal, abs=margin)


@every_model
def test_a_digital_on_its_jump_loses_all_its_value_on_its_last_day(model):
    digital, terms = [[0, 0], [100, 0], [100, 1], [200, 1]], market(model, "simulation", maturity="1D")
    assert greeks(digital, *terms)["Theta"][-1] == pytest.approx(
        -xlmdn.evaluate("MDN_PAYOFF", digital, *terms), abs=2e-3
    )


def test_a_digitals_greeks_refuse_a_model_that_is_not_there():
    with pytest.raises(xlmdn.InputError, match="is no file"):
        greeks([[0, 0], [100, 0], [100, 1], [200, 1]], *market(options="model=absent.onnx"))
