"""Worst-of, best-of and averages: closed forms, published prices and the identities between them."""

import numpy as np
import pytest
from formula_cases import CORRELATION, NAMES, VOLS, black, every_engine, every_model, ladder, market, two_asset_call
from scipy.stats import norm

import xlmdn

ONES, PERFORMANCES = [NAMES, [1, 1, 1]], [NAMES, [0.95, 1.1, 1.0]]


def both_below(first, second, correlation):
    scores = np.linspace(-9, first, 4001)
    return np.trapezoid(
        norm.pdf(scores) * norm.cdf((second - correlation * scores) / (1 - correlation**2) ** 0.5), scores
    )


def stulz_call(spots=(1.05, 1.0), vols=(0.3, 0.2), correlation=0.5, strike=0.95, years=1.5, rate=0.03):
    """Stulz (1982), a call on the minimum of two assets."""
    forwards, deviations = np.array(spots) * np.exp(rate * years), np.array(vols) * years**0.5
    apart = (deviations @ deviations - 2 * correlation * deviations.prod()) ** 0.5
    upper = np.log(forwards / strike) / deviations + deviations / 2
    total = -strike * both_below(*(upper - deviations), correlation)
    for own, other in ((0, 1), (1, 0)):
        is_least = np.log(forwards[other] / forwards[own]) / apart - apart / 2
        total += forwards[own] * both_below(
            upper[own], is_least, (correlation * deviations[other] - deviations[own]) / apart
        )
    return np.exp(-rate * years) * total


def pair(options, vols=None):
    return 1.5, [[1, 1]], vols or [[0.3, 0.2]], 0.5, 0.03, 0, [[1.05, 1.0]], options


@every_engine
def test_the_worst_and_best_of_two_have_stulzs_prices(engine):
    strikes = np.array([0.6, 0.95, 1.4])
    worst = np.array([stulz_call(strike=strike) for strike in strikes])
    singles = sum(black(spot, strikes * np.exp(-0.045), vol * 1.5**0.5) for spot, vol in ((1.05, 0.3), (1.0, 0.2)))
    assert ladder("MDN_CALL", strikes, *pair(f"combine=worst; engine={engine}")) == pytest.approx(worst, abs=0.5e-4)
    best = ladder("MDN_CALL", strikes, *pair(f"combine=best; engine={engine}"))
    assert best == pytest.approx(singles - worst, abs=0.5e-4)


@pytest.mark.parametrize(
    ("engine", "vols"),
    [("network", None), ("simulation", None), ("simulation", [["a_loc", "b_loc", "c_loc"], [1, 0, 0.3], [1, 0, 0.2]])],
)
def test_the_worst_of_two_has_stulzs_greeks(engine, vols):
    _, first, _, basket = xlmdn.evaluate("MDN_GREEKS", 0.95, *pair(f"combine=worst; engine={engine}", vols))
    up, middle, down = (stulz_call((1.05 + move, 1.0)) for move in (0.005, 0, -0.005))
    assert first[1] == pytest.approx((up - down) / 0.01, abs=1e-3)
    assert first[2] == pytest.approx((up - 2 * middle + down) / 0.005**2, abs=0.03)
    assert first[3] == pytest.approx(stulz_call(vols=(0.305, 0.2)) - stulz_call(vols=(0.295, 0.2)), abs=1e-5)
    assert first[4] == pytest.approx(stulz_call(correlation=0.505) - stulz_call(correlation=0.495), rel=0.02)
    assert basket[5] == pytest.approx(stulz_call(years=1.5 - 1 / 365) - middle, rel=0.02)
    assert basket[6] == pytest.approx(stulz_call(rate=0.035) - stulz_call(rate=0.025), rel=0.005)


@every_engine
@pytest.mark.parametrize(("combine", "published"), [("worst", 5.249), ("best", 22.672)])
def test_three_assets_have_the_prices_of_boyle_evnine_and_gibbs(engine, combine, published):
    basket = 1, [[1, 1, 1]], 0.2, 0.5, 0.1, 0, [[100] * 3], f"combine={combine}; engine={engine}"
    assert xlmdn.evaluate("MDN_CALL", 100, *basket) == pytest.approx(published, abs=0.01)


@every_engine
def test_an_asian_call_has_lords_price(engine):
    """Lord (2006), five yearly fixings at a vol of 50%."""
    basket = 5, 1, 0.5, 0, 0.05, 0, 100, f"fixings=5; engine={engine}"
    assert xlmdn.evaluate("MDN_CALL", 58.237, *basket) == pytest.approx(49.3944, abs=0.005)


@every_engine
def test_daily_fixings_approach_linetskys_continuous_average(engine):
    """Linetsky (2004), cases 5 and 7. The error of n fixings goes as 1 / n, which two counts remove."""
    for years, published in ((1, 0.2464156905), (2, 0.3500952190)):
        few, many = (
            xlmdn.evaluate("MDN_CALL", 2, years, 1, 0.5, 0, 0.05, 0, 2, f"fixings={count}; engine={engine}")
            for count in (365, 730)
        )
        assert 2 * many - few == pytest.approx(published, abs=0.5e-4)


@pytest.mark.parametrize(
    "vols",
    [
        0.3,
        [["a_loc", "b_loc", "c_loc"], [1, 0, 0.3]],
        [["Tenor", "Moneyness", "Vol"], [1, 0.9, 0.30001], [1, 1.1, 0.3]],
    ],
)
def test_two_fixings_are_two_correlated_lognormals(vols):
    found = xlmdn.evaluate("MDN_CALL", 1.05, 1.1, 1, vols, 0, 0.04, 0, None, None, None, [[0.25], [1.0]])
    expected = two_asset_call(1.05, np.exp([0.01, 0.04]) / 2, (0.15, 0.3), 0.5)
    assert found == pytest.approx(np.exp(-0.044) * expected, abs=0.3e-4)


@every_engine
def test_clustered_dates_across_an_event_keep_their_moments_and_price(engine):
    """Against plain Monte Carlo on every date, with the geometric average as its control."""
    times = np.r_[np.linspace(0.02, 0.1, 15), np.linspace(1.9, 2.0, 15)]
    vols = [[0.05, 0.2], [0.06, 0.3], [2.0, 0.25]]
    variances = np.interp(times, [0, 0.05, 0.06, 2], [0, 0.002, 0.0054, 0.125])
    steps = np.random.default_rng(1).standard_normal((2**17, 30)) * np.sqrt(np.diff(variances, prepend=0))
    logs = np.vstack((steps, -steps)).cumsum(axis=1) - variances / 2
    levels, geometric = np.exp(logs).mean(axis=1), np.exp(logs.mean(axis=1))
    spread = np.minimum.outer(variances, variances).mean()
    forward = np.exp(spread / 2 - variances.mean() / 2)
    puts = np.maximum(1 - levels, 0) - np.maximum(1 - geometric, 0)
    expected = puts.mean() + black(forward, 1, spread**0.5) + 1 - forward
    basket = 2, 1, vols, 0, 0, 0, None, f"engine={engine}", None, times[:, None].tolist()
    assert xlmdn.evaluate("MDN_PUT", 1, *basket) == pytest.approx(expected, abs=0.6e-4)
    deviation = np.expm1(np.minimum.outer(variances, variances)).mean() ** 0.5
    assert xlmdn.evaluate("MDN_MOMENTS", *basket)[1][1] == pytest.approx(deviation, rel=1e-5)


@every_model
def test_the_mean_lies_between_the_worst_and_the_best(model):
    strikes = [0.7, 1.0, 1.3]
    worst, mean, best = (
        ladder("MDN_CALL", strikes, *market(model, options=options, weights=weights, spots=PERFORMANCES))
        for options, weights in (("combine=worst", ONES), ("", [NAMES, [1 / 3] * 3]), ("combine=best", ONES))
    )
    assert (worst < mean).all() and (mean < best).all()


@every_model
def test_calls_on_the_worst_and_best_of_two_add_up_to_the_single_calls(model):
    def call(weights, options=""):
        return xlmdn.evaluate(
            "MDN_CALL", 1, *market(model, options=options, weights=[NAMES, weights], spots=PERFORMANCES)
        )

    both = call([1, 1, 0], "combine=worst") + call([1, 1, 0], "combine=best")
    assert both == pytest.approx(call([1, 0, 0]) + call([0, 1, 0]), abs=1e-4)


@every_model
@pytest.mark.parametrize("options", ["combine=worst", "combine=best", "fixings=1"])
def test_one_asset_or_one_fixing_gives_the_plain_price(model, options):
    plain, found = (
        xlmdn.evaluate("MDN_PUT", 115, *market(model, options=each, weights=[NAMES, [0, 1, 0]]))
        for each in ("", options)
    )
    assert found == pytest.approx(plain, abs=0.5e-4 * 120)


@every_model
@pytest.mark.parametrize("options", ["combine=worst", "combine=best", "fixings=6"])
def test_the_order_of_the_assets_does_not_matter(model, options):
    named = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, CORRELATION, strict=True))]
    first, second = (
        market(model, options=f"{options}; type=put", weights=weights, spots=PERFORMANCES, correlation=named)
        for weights in ([NAMES, [1, 0.9, 1.1]], [NAMES[::-1], [1.1, 0.9, 1]])
    )
    error = np.hypot(*(xlmdn.evaluate("MDN_VERIFY", 1, *each)[0][2] for each in (first, second)))
    assert xlmdn.evaluate("MDN_PUT", 1, *first) == pytest.approx(
        xlmdn.evaluate("MDN_PUT", 1, *second), abs=5 * error + 1e-6
    )


@every_model
def test_a_worst_ofs_law_hangs_together(model):
    basket = market(model, options="combine=worst", weights=ONES, spots=PERFORMANCES)
    forward, [median] = xlmdn.evaluate("MDN_MOMENTS", *basket)[0][1], ladder("MDN_QUANTILE", [0.5], *basket)
    call, put, vol = (xlmdn.evaluate(name, 0.9, *basket) for name in ("MDN_CALL", "MDN_PUT", "MDN_IMPLIED_VOL"))
    assert (call - put) * np.exp(0.03) == pytest.approx(forward - 0.9, abs=0.5e-4)
    assert call * np.exp(0.03) == pytest.approx(black(forward, 0.9, vol), abs=0.5e-4)
    assert xlmdn.evaluate("MDN_CDF", median, *basket) == pytest.approx(0.5, abs=1e-4)


@every_engine
def test_an_averages_theta_brings_every_date_a_day_nearer(engine):
    def price(days):
        return np.exp(-0.04 * (1 - days / 365)) * two_asset_call(
            1,
            np.exp(0.04 * (times := np.array([0.5, 1]) - days / 365)) / 2,
            0.3 * times**0.5,
            (times[0] / times[1]) ** 0.5,
        )

    theta = xlmdn.evaluate("MDN_GREEKS", 1, 1, 1, 0.3, 0, 0.04, 0, None, f"fixings=2; engine={engine}")[-1][5]
    assert theta == pytest.approx(price(1) - price(0), rel=0.005)


@pytest.mark.parametrize("model", VOLS)
def test_an_averages_delta_and_gamma_are_the_changes_on_repricing(model):
    def price(spot=90.0):
        return xlmdn.evaluate("MDN_CALL", 100, *market(model, options="fixings=4", spots=[NAMES, [spot, 120, 95]]))

    delta, gamma = xlmdn.evaluate("MDN_GREEKS", 100, *market(model, options="fixings=4"))[1][1:3]
    assert delta == pytest.approx((price(91) - price(89)) / 2, abs=2e-3)
    assert gamma == pytest.approx((price(93) - 2 * price() + price(87)) / 9, rel=0.08)
