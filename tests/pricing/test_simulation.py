"""The simulation engine against engines that share no code with it."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from formula_cases import VOLS, black, ladder, market, two_asset_call
from scipy.fft import irfft, rfft
from scipy.linalg import solve_banded
from scipy.stats import lognorm, norm

import xlmdn
from xlmdn.cache import forget
from xlmdn.pricing.simulation.lines import refinement

SIMULATE = "engine=simulation"
LOCAL_HEADER = ["a_loc", "b_loc", "c_loc"]
STEEPEST = (0.5, 0.5, 0.4)  # of the paper's parameters


def local_vol_puts(strikes, maturity, a, b, c, drift):
    """Puts, not discounted, from Dupire's forward equation in log(strike / forward), by Crank-Nicolson."""
    grid, steps = np.linspace(-4, 4, 4001), 400
    puts, spacing = np.maximum(np.exp(grid) - 1, 0), grid[1] - grid[0]
    times = maturity * np.linspace(0, 1, steps + 1) ** 2
    for step in range(steps):
        level = np.exp(grid + drift * (times[step] + times[step + 1]) / 2)
        half = 0.5 * np.minimum(c * ((level - a) ** 2 + c) ** b, 2) ** 2 * (times[step + 1] - times[step])
        half[[0, -1]] = 0
        lower, upper = half * (1 / spacing**2 + 0.5 / spacing), half * (1 / spacing**2 - 0.5 / spacing)
        change = lower * np.roll(puts, 1) + upper * np.roll(puts, -1) - (lower + upper) * puts
        bands = np.array([-np.roll(upper, 1), 2 + lower + upper, -np.roll(lower, -1)])
        puts = solve_banded((1, 1), bands, 2 * puts + change)
    forward = np.exp(drift * maturity)
    return forward * np.interp(np.log(np.array(strikes) / forward), grid, puts)


@pytest.mark.parametrize(
    ("engine", "budget", "parameters"),
    [
        ("simulation", 0.5e-4, (0.6775, 0.3023, 0.3951)),
        ("simulation", 0.1e-4, (1.155, 0.263, 0.077)),
        ("network", 0.3e-4, (1.155, 0.263, 0.077)),
        ("network", 0.5e-4, (0.9, 0.25, 0.3)),
        ("simulation", 0.5e-4, STEEPEST),
    ],
)
def test_local_vol_matches_dupires_equation(engine, budget, parameters):
    strikes, vols = [0.7, 0.9, 1.05, 1.3, 1.8], [LOCAL_HEADER, list(parameters)]
    found = ladder("MDN_PUT", strikes, 2, 1, vols, 0, 0.06, 0.01, None, f"engine={engine}")
    assert found == pytest.approx(np.exp(-0.12) * local_vol_puts(strikes, 2, *parameters, 0.05), abs=budget)


@pytest.mark.parametrize(("years", "spots"), [(0.04, [0.72, 0.75]), (1.5, [0.9, 1.0])])
def test_a_barriers_deltas_under_local_vol_match_dupires_equation(years, spots):
    """The two assets are independent, so the chance that both end above the barrier is a product."""
    parameters, step = [(1.2, 0.3, 0.3), (0.8, 0.4, 0.35)], 0.004
    above, densities = [], []
    for spot, own in zip(spots, parameters, strict=True):
        logs = step * (np.log(0.7 / spot) // step + np.arange(-3, 5))  # on the equation's own grid
        curve = np.polynomial.Polynomial.fit(np.exp(logs), local_vol_puts(np.exp(logs), years, *own, 0.0), 6)
        above.append(1 - curve.deriv()(0.7 / spot))
        densities.append(curve.deriv(2)(0.7 / spot) * 0.7 / spot**2)
    basket = years, [[1, 1]], [LOCAL_HEADER, *map(list, parameters)], 0, 0, 0, [spots], "combine=worst"
    rows = xlmdn.evaluate("MDN_GREEKS", [[0, 0], [0.7, 0], [0.7, 0.3], [2, 0.3]], *basket)
    assert [row[1] for row in rows[1:3]] == pytest.approx(0.3 * np.multiply(densities, above[::-1]), abs=10e-4)


def test_the_steepest_local_vol_has_the_delta_of_dupires_equation():
    """Some paths leave its tables. A small second holding stands beside it, as only a basket has correlations."""
    vols, strikes = [LOCAL_HEADER, list(STEEPEST), [1.5, 0.4, 0.4]], np.array([0.99, 1.0, 1.01])
    low, middle, high = local_vol_puts(strikes, 2, *STEEPEST, 0.0)
    rows = xlmdn.evaluate("MDN_GREEKS", 1, 2, [[1, 1e-6]], vols, 0.3, 0, 0, None, "type=put")
    assert rows[1][1] == pytest.approx(middle - (high - low) / 0.02, abs=5e-4)


def test_the_network_does_not_price_the_steepest_local_vol():
    with pytest.raises(xlmdn.InputError, match="not trained"):
        xlmdn.evaluate("MDN_PUT", 1, 2, 1, [LOCAL_HEADER, list(STEEPEST)], 0, 0.06, 0.01, None, "engine=network")


@pytest.mark.parametrize(("vols", "correlation"), [((0.2, 0.3), 0.4), ((0.5, 0.6), -0.95), ((0.1, 1.0), 0.5)])
def test_two_assets_match_quadrature_within_the_standard_error(vols, correlation):
    expected = two_asset_call(1.1, (0.4, 0.6), np.array(vols) * 2, correlation)
    [[_, price, error, _]] = xlmdn.evaluate("MDN_VERIFY", 1.1, 4, [[0.4, 0.6]], [list(vols)], correlation, 0)
    assert price == pytest.approx(expected, abs=5 * error + 1e-7)
    assert error < 0.1e-4


def test_a_local_vol_with_no_exponent_is_a_flat_vol():
    vols = [LOCAL_HEADER, [1, 0, 0.2], [1, 0, 0.35]]
    found = xlmdn.evaluate("MDN_CALL", 1.0, 1, [[0.4, 0.6]], vols, -0.3, 0)
    assert found == pytest.approx(two_asset_call(1.0, (0.4, 0.6), (0.2, 0.35), -0.3), abs=0.2e-4)


def test_the_standard_error_is_the_scatter_between_seeds():
    basket = (1, [[0.1] * 10], [np.linspace(0.2, 0.6, 10).tolist()], 0.1, 0, 0, None)
    runs = np.array([xlmdn.evaluate("MDN_VERIFY", 1, *basket, f"seed={seed}")[0][1:3] for seed in range(12)])
    assert 0.4 < runs[:, 0].std(ddof=1) / np.sqrt(np.mean(runs[:, 1] ** 2)) < 2.5


def test_a_seed_fixes_the_price():
    prices = []
    for seed in (1, 1, 2):
        forget()
        prices.append(xlmdn.evaluate("MDN_CALL", 100, *market("local", "simulation", f"seed={seed}")))
    assert prices[0] == prices[1] != prices[2]


def test_one_simulated_asset_has_the_lognormal_law():
    law, levels = lognorm(0.6, scale=np.exp(-0.18)), np.array([0.2, 0.5, 1.0, 2.0, 4.0])
    basket = (4, 1, 0.3, 0, 0, 0, None, SIMULATE)
    assert ladder("MDN_CDF", levels, *basket) == pytest.approx(law.cdf(levels), abs=1e-5)
    assert ladder("MDN_DENSITY", levels, *basket) == pytest.approx(law.pdf(levels), rel=1e-3)
    assert ladder("MDN_QUANTILE", law.cdf(levels), *basket) == pytest.approx(levels, rel=1e-4)
    assert ladder("MDN_CALL", levels, *basket) == pytest.approx(black(1, levels, 0.6), abs=1e-7)


def test_moments_of_a_spread_are_those_of_the_raw_sums():
    weights, vols = np.array([1.0, -0.4, 0.3]), np.array([0.2, 0.35, 0.5])
    growth = np.exp(2 * np.outer(vols, vols) * (0.3 + 0.7 * np.eye(3)))
    mean, second = weights.sum(), weights @ growth @ weights
    third = np.einsum("i,j,k,ij,ik,jk", *[weights] * 3, *[growth] * 3)
    fourth = np.einsum("i,j,k,l,ij,ik,il,jk,jl,kl", *[weights] * 4, *[growth] * 6)
    variance = second - mean**2
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
    found = xlmdn.evaluate("MDN_MOMENTS", 2, [weights.tolist()], [vols.tolist()], 0.3, 0)
    assert [row[1] for row in found] == pytest.approx([mean, variance**0.5, skewness, kurtosis], rel=1e-9)


@pytest.mark.parametrize(
    ("function", "assets", "options"),
    [("MDN_CALL", 200, ""), ("MDN_GREEKS", 12, "fixings=2600"), ("MDN_GREEKS", 200, "fixings=100")],
)
def test_the_largest_trades_are_simulated_in_bounded_memory(function, assets, options):
    xlmdn.evaluate("MDN_GREEKS", 0, 1, [[1, -1] * 3], 0.3, 0.4, 0.02)  # compiling is not counted
    tracemalloc.start()
    xlmdn.evaluate(function, 1, 1, [[1 / assets] * assets], 0.3, 0.4, 0.02, 0, None, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6  # beside 290 MB of libraries


def test_a_price_from_a_network_does_not_import_numba():
    trades = [market(model) for model in VOLS] + [market(options="fixings=12")]
    trades += [market(model, options="combine=worst", weights=[[1, 1, 1]]) for model in ("term", "smile")]
    script = f"import sys, xlmdn; [xlmdn.evaluate('MDN_CALL', 95, *each) for each in {trades}]; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "onnxruntime" in modules and "numba" not in modules


def alike_assets_put(strike, count, deviation, correlation):
    """A put on the mean of alike lognormals. Given their common factor they are independent, so their laws convolve."""
    cells, weights = 2048, norm.pdf(scores := np.linspace(-6, 6, 161))
    levels, own = count * strike / cells * np.arange(-1, cells + 2), deviation * (1 - correlation) ** 0.5
    forwards = np.exp(deviation * correlation**0.5 * scores - correlation * deviation**2 / 2)[:, None]
    calls = black(forwards, np.maximum(levels, 1e-300), own) - np.minimum(levels, 0)
    one = total = np.diff(calls, 2) / levels[2]  # butterflies, which keep each cell's mean
    for _ in range(count - 1):
        total = irfft(rfft(total, 4 * cells) * rfft(one, 4 * cells))[:, : cells + 1]
    return weights @ total @ (strike - levels[1:-1] / count) / weights.sum()


@pytest.mark.parametrize(
    ("count", "vol", "years", "correlation", "strike"),
    [(10, 0.5, 10, 0.1, 2.0), (6, 1.0, 10, 0.1, 1.0), (200, 0.25, 30, 0.4, 0.2)],
)
def test_wide_baskets_are_unbiased_and_their_standard_error_is_honest(count, vol, years, correlation, strike):
    basket = years, [[1 / count] * count], vol, correlation, 0, 0, None, "type=put"
    [[_, price, error, _]] = xlmdn.evaluate("MDN_VERIFY", strike, *basket)
    expected = alike_assets_put(strike, count, vol * years**0.5, correlation)
    assert price == pytest.approx(expected, abs=4 * error + 0.1e-4)
    assert error < 0.7e-4  # about 0.35, and eight scrambles give it to within a quarter


def test_a_long_ladder_of_probabilities_on_many_wild_assets_is_as_steady_as_one_of_them():
    levels = np.linspace(0.7, 1.2, 21)
    low, high = (np.array([alike_assets_put(at + step, 30, 1.4, 0) for at in levels[::5]]) for step in (-2e-3, 2e-3))
    found = ladder("MDN_CDF", levels, 1, [[1 / 30] * 30], 1.4, 0, 0, 0, None, SIMULATE)[::5]
    assert found == pytest.approx((high - low) / 4e-3, abs=4 * 0.75e-4)  # of the standard error that it allows


def test_moments_that_a_few_draws_would_decide_are_refused():
    with pytest.raises(xlmdn.InputError, match="tails are too heavy"):
        xlmdn.evaluate("MDN_MOMENTS", 2, 1, [LOCAL_HEADER, [0.5, 0.5, 0.4]], 0, 0.03)


def test_a_far_call_on_many_wild_assets_is_repeated_until_its_error_is_a_small_share_of_it(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_NUMBERS", 2**21)  # so that 20 assets spend it, as 40 wilder ones would
    forget()
    [[_, price, error, _]] = xlmdn.evaluate("MDN_VERIFY", 2.2, 1, [[1 / 20] * 20], 0.9, 0.02, 0)
    forget()
    assert error < 0.02 * price
