"""xlmdn.Basket, and what importing the package costs."""

import subprocess
import sys
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from formula_cases import black
from scipy import stats

import xlmdn

ROOT = Path(__file__).parents[2]
ONE_ASSET = {"weights": 1, "vols": 0.2, "rate": 0}


def test_methods_broadcast_as_in_numpy_and_give_the_lognormal_values():
    basket = xlmdn.Basket(**ONE_ASSET)
    levels, maturities = np.linspace(0.8, 1.3, 6).reshape(2, 3, 1), np.array([0.5, 2.0])
    deviations = 0.2 * np.sqrt(maturities)
    law, calls = stats.lognorm(deviations, scale=np.exp(-(deviations**2) / 2)), black(1, levels, deviations)
    assert basket.call(levels, maturities) == pytest.approx(calls)
    assert basket.put(levels, ["6M", 2]) == pytest.approx(calls + levels - 1)
    assert basket.density(levels, maturities) == pytest.approx(law.pdf(levels))
    assert basket.cdf(levels, maturities) == pytest.approx(law.cdf(levels))
    assert basket.quantile(0.3, maturities) == pytest.approx(law.ppf(0.3))
    assert basket.implied_vol(levels, maturities) == pytest.approx(np.full((2, 3, 2), 0.2))
    assert stats.kstest(basket.sample(2000, 0.5), stats.lognorm(deviations[0], scale=np.exp(-0.01)).cdf).pvalue > 0.01


def test_scalars_give_a_scalar_and_empty_arrays_an_empty_one():
    basket = xlmdn.Basket(**ONE_ASSET)
    assert isinstance(basket.call(1, np.int64(1)), float)
    assert basket.call([], 1).shape == (0,)


def test_arrays_dicts_and_options_give_the_price_of_the_formula():
    basket = xlmdn.Basket(
        weights={"A": 0.4, "B": 0.6},
        spots={"B": 50, "A": 100},
        vols=np.array([20, 30]),
        correlation=np.array([[1, 0.4], [0.4, 1]]),
        rate={"6M": 0.02, "2Y": 0.03},
        percent="vols",
        asof="2027-01-01",
    )
    rest = [[0.4, 0.6]], [[0.2, 0.3]], 0.4, [[0.5, 0.02], [2, 0.03]], 0, [[100, 50]]
    assert basket.call(70, np.datetime64("2028-01-01", "ns")) == pytest.approx(xlmdn.evaluate("MDN_CALL", 70, 1, *rest))


@pytest.mark.parametrize(
    "strike, maturity, argument",
    [([1, np.nan], 1, "strike"), (1, [1, -1], "maturity"), ([1, None], 1, "blank"), ([1, 2], [1, 2, 3], "broadcast")],
)
def test_any_bad_element_raises(strike, maturity, argument):
    with pytest.raises(xlmdn.InputError, match=argument):
        xlmdn.Basket(**ONE_ASSET).call(strike, maturity)


@pytest.mark.parametrize(
    "keyword, hint",
    [("engin", "engine"), ("corr", "correlation"), ("sigma", "vols"), ("spot", "spots"), ("maturity", "method")],
)
def test_a_mistyped_keyword_gets_a_hint_even_if_a_required_one_is_missing(keyword, hint):
    with pytest.raises(xlmdn.InputError, match=f"{keyword}'.* {hint}"):
        xlmdn.Basket(weights=1, rate=0, **{keyword: 0.5})


def test_digitals_payoffs_moments_and_greeks_are_blacks():
    basket, upper = xlmdn.Basket(**ONE_ASSET), np.log(1 / 1.1) / 0.2 + 0.1
    assert basket.digital([1.1], 1) == pytest.approx([stats.norm.cdf(upper - 0.2)])
    assert basket.digital(1.1, 1, type="put") == pytest.approx(stats.norm.sf(upper - 0.2))
    call = {0: 0, 1.1: 0, 2.1: 1}
    assert basket.payoff(call, [1, 4]) == pytest.approx(black(1, 1.1, np.array([0.2, 0.4])))
    assert list(basket.moments("1Y").values())[:2] == pytest.approx([1, np.expm1(0.04) ** 0.5])
    for greeks in (basket.greeks(1.1, 1), basket.greeks(call, 1)):
        assert greeks["Delta"]["Asset 1"] == pytest.approx(stats.norm.cdf(upper), abs=1e-3)
        assert list(greeks["Theta"]) == ["Basket"]
    assert basket.greeks(1.1, 1, "put")["Delta"]["Asset 1"] == pytest.approx(-stats.norm.sf(upper), abs=1e-3)


def test_an_asset_called_basket_keeps_its_own_greeks():
    deltas = xlmdn.Basket(weights={"Basket": 2, "Elm": 0}, vols=0.2, correlation=0, rate=0).greeks(2, 1)["Delta"]
    assert list(deltas) == ["Basket", "Elm", "Basket (all)"]
    assert deltas["Basket"] == pytest.approx(2 * stats.norm.cdf(0.1), abs=1e-3)


def test_options_say_what_the_weights_are_and_join_the_keywords():
    basket = xlmdn.Basket(weights=1, spots=5800, vols=20, rate=0, options="weights=value", percent="vols")
    assert basket.call(1, 1) == pytest.approx(black(1, 1, 0.2))
    with pytest.raises(xlmdn.InputError, match="seed is given twice"):
        xlmdn.Basket(**ONE_ASSET, options={"seed": 1}, seed=2)


@pytest.mark.parametrize("fixings", [2, ["6M", "1Y"]])
def test_fixings_are_a_count_or_a_list(fixings):
    variance = (3 * np.exp(0.02) + np.exp(0.04)) / 4 - 1
    moments = xlmdn.Basket(**ONE_ASSET, fixings=fixings).moments(1)
    assert list(moments.values())[:2] == pytest.approx([1, variance**0.5], rel=1e-3)


def test_quanto_moves_the_forward():
    quanto = {"A": {"Rate": 0.02, "FX vol": 0.1, "FX correlation": -0.5}}
    basket = xlmdn.Basket(weights={"A": 1}, vols=0.2, rate=0, quanto=quanto)
    assert basket.call(1, 1) == pytest.approx(black(np.exp(0.03), 1, 0.2))


def test_explain_and_repr_tell_of_the_basket_as_it_was_given():
    weights = [["Elm", 2.0], ["Oak", 3.0]]
    basket = xlmdn.Basket(weights=weights, vols=0.2, correlation=0.5, rate=0)
    weights[0][0] = "Yew"
    assert "2 × Elm, 3 × Oak" in repr(basket) and "5 today" in repr(basket)
    assert "Elm, Oak" in basket.explain("1Y") and "5 today" in basket.explain("1Y")


@pytest.mark.parametrize("shapes", [((500, 1), (500,)), ((210_000, 1), (1,)), ((3, 1, 2), (4, 1)), ((3,), (2, 1))])
def test_large_and_deep_arrays_broadcast(shapes):
    strikes, maturities = (np.linspace(0.5, 1.5, np.prod(shape)).reshape(shape) for shape in shapes)
    found = xlmdn.Basket(**ONE_ASSET).call(strikes, maturities)
    np.testing.assert_allclose(found, black(1, strikes, 0.2 * maturities**0.5), atol=1e-7, strict=True)


def test_a_broadcast_past_the_limit_takes_no_memory():
    basket, line = xlmdn.Basket(**ONE_ASSET), np.ones(10_000)
    tracemalloc.start()
    try:
        with pytest.raises(xlmdn.InputError, match="100,000,000 results"):
            basket.call(line[:, None], line)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_the_version_is_the_projects():
    assert xlmdn.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def test_a_first_price_imports_nothing_heavy():
    script = "import sys, xlmdn; xlmdn.evaluate('MDN_CALL', 1, 1, [[0.5, 0.5]], 0.2, 0.4, 0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy.stats", "scipy.optimize", "lets_be_rational", "torch", "xlwings", "openpyxl"} & set(loaded)
