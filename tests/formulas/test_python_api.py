"""xlmdn.Basket, and what importing the package costs."""

import doctest
import subprocess
import sys
import tomllib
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


def test_a_mistyped_keyword_is_refused_at_once():
    with pytest.raises(xlmdn.InputError, match="engin"):
        xlmdn.Basket(**ONE_ASSET, engin="network")


def test_the_examples_in_the_manual_run():
    results = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False, encoding="utf-8")
    assert results.attempted and not results.failed


def test_the_version_is_the_projects():
    assert xlmdn.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def test_a_first_price_imports_nothing_heavy():
    script = "import sys, xlmdn; xlmdn.evaluate('MDN_CALL', 1, 1, [[0.5, 0.5]], 0.2, 0.4, 0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy.stats", "scipy.optimize", "lets_be_rational", "torch", "xlwings", "openpyxl"} & set(loaded)
