"""Density, CDF, quantiles, moments, the mixture and samples."""

import numpy as np
import pytest
from formula_cases import BASIS_POINT, DISCOUNT, FORWARD, NAMES, TODAY, black, every_engine, every_model, ladder, market
from scipy import stats

from xlmdn import CellError, InputError, evaluate

SPREAD = [NAMES, [1, -1, 0]]


@every_model
@every_engine
def test_the_density_integrates_to_one_and_to_the_prices(model, engine):
    levels, strikes = np.linspace(0, 500, 10_001), np.array([[80], [100], [125]])
    density = ladder("MDN_DENSITY", levels, *market(model, engine))
    assert density.min() >= 0
    assert np.trapezoid(density, levels) == pytest.approx(1, abs=1e-4)
    puts = DISCOUNT * np.trapezoid(np.maximum(strikes - levels, 0) * density, levels)
    assert puts == pytest.approx(ladder("MDN_PUT", strikes[:, 0], *market(model, engine)), abs=0.5 * BASIS_POINT)


@every_model
@every_engine
def test_the_quantile_inverts_the_cdf(model, engine):
    probabilities = [0.001, 0.05, 0.5, 0.9, 0.999]
    levels = ladder("MDN_QUANTILE", probabilities, *market(model, engine))
    assert ladder("MDN_CDF", levels, *market(model, engine)) == pytest.approx(probabilities, abs=2e-6)


@pytest.mark.parametrize("probability", [0, 1, -0.1, 5])
def test_a_probability_not_strictly_between_zero_and_one_is_refused(probability):
    with pytest.raises(InputError, match="probability"):
        evaluate("MDN_QUANTILE", probability, *market())
    [[refused, median]] = evaluate("MDN_QUANTILE", [[probability, 0.5]], *market())
    assert isinstance(refused, CellError) and 90 < median < FORWARD


@every_engine
def test_the_log_return_of_one_asset_is_normal(engine):
    arguments = market(engine=engine, options="space=log", weights=3, spots=40, vols=0.25, correlation=None)
    law, returns = stats.norm(0.02 - 0.25**2 / 2, 0.25), np.array([-1e6, -0.5, 0.0, 0.3, 1e6])
    assert ladder("MDN_DENSITY", returns, *arguments) == pytest.approx(law.pdf(returns), abs=2e-3)
    assert ladder("MDN_CDF", returns, *arguments) == pytest.approx(law.cdf(returns), abs=1e-4)
    assert ladder("MDN_QUANTILE", [0.01, 0.6], *arguments) == pytest.approx(law.ppf([0.01, 0.6]), abs=1e-4)
    assert stats.kstest(np.ravel(evaluate("MDN_SAMPLE", 5000, *arguments)), law.cdf).pvalue > 0.01


@pytest.mark.parametrize("call", [("MDN_DENSITY", 0), ("MDN_CDF", 0), ("MDN_SAMPLE", 5), ("MDN_MIXTURE",)])
def test_a_spread_has_no_log_return(call):
    with pytest.raises(InputError, match="weights.*no log return"):
        evaluate(*call, *market(options="space=log", weights=SPREAD))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"model": "local"},
        {"model": "smile"},
        {"options": "space=log"},
        {"weights": SPREAD},
        {"maturity": 5, "vols": 0.55},
    ],
)
def test_the_automatic_chart_holds_nearly_all_the_probability(changes):
    levels, density = np.array(evaluate("MDN_DENSITY", " Auto", *market(**changes))).T
    assert (np.diff(levels) > 0).all()
    assert np.trapezoid(density, levels) == pytest.approx(1, abs=1e-3)
    assert density == pytest.approx(ladder("MDN_DENSITY", levels, *market(**changes)))


@pytest.mark.parametrize("level", [100, "auto"])
@pytest.mark.parametrize(
    "changes",
    [
        {"maturity": 0},
        {"maturity": 0, "model": "local"},
        {"maturity": 0, "model": "smile"},
        {"vols": 0},
        {"weights": [NAMES, [0, 0, 0]]},
        {"weights": [[1, -1]], "spots": None, "vols": 0.2, "correlation": 1},
    ],
)
def test_a_certain_basket_has_no_density(level, changes):
    with pytest.raises(InputError, match="no density"):
        evaluate("MDN_DENSITY", level, *market(**changes))


def test_a_maturity_of_zero_spoils_only_its_own_density():
    [[later, now]] = evaluate("MDN_DENSITY", 100, *market(maturity=[[1, 0]]))
    assert later > 0 and "no density" in now.message


@every_model
def test_the_moments_are_those_of_the_density(model):
    levels = np.linspace(0, 800, 8001)
    density = ladder("MDN_DENSITY", levels, *market(model))
    variance, third = (np.trapezoid((levels - FORWARD) ** power * density, levels) for power in (2, 3))
    moments = dict(evaluate("MDN_MOMENTS", *market(model)))
    assert list(moments) == ["Forward", "Standard deviation", "Skewness", "Excess kurtosis"]
    assert moments["Forward"] == pytest.approx(FORWARD)
    assert moments["Standard deviation"] == pytest.approx(variance**0.5, rel=2e-3)
    assert moments["Skewness"] == pytest.approx(third / variance**1.5, abs=0.03)


@every_model
@every_engine
def test_the_mixture_of_the_log_return_gives_back_the_price(model, engine):
    weights, means, deviations = np.array(evaluate("MDN_MIXTURE", *market(model, engine))).T
    forwards = TODAY * np.exp(means + deviations**2 / 2)
    assert (weights.sum(), weights @ forwards) == pytest.approx((1, FORWARD))
    price = DISCOUNT * weights @ black(forwards, 105, deviations)
    assert price == pytest.approx(evaluate("MDN_CALL", 105, *market(model, engine)), abs=BASIS_POINT)


def test_the_mixture_of_a_certain_basket_is_one_point():
    assert evaluate("MDN_MIXTURE", *market(vols=0)) == [pytest.approx([1, 0.02, 0])]


@every_model
def test_samples_follow_the_cdf(model):
    draws = np.ravel(evaluate("MDN_SAMPLE", 5000, *market(model)))
    assert stats.kstest(draws, lambda levels: ladder("MDN_CDF", levels, *market(model))).pvalue > 0.01


def test_the_seed_fixes_the_draws():
    first, again, other = (evaluate("MDN_SAMPLE", 9, *market(options=f"seed={seed}")) for seed in (1, 1, 2))
    assert first == again != other
    assert np.array(evaluate("MDN_SAMPLE", 4, *market(options="seed=1"))) == pytest.approx(np.array(first[:4]))


@pytest.mark.parametrize("count", [0, -3, 2.5, 1_000_001, 1e300])
def test_a_count_that_cannot_be_drawn_is_refused(count):
    with pytest.raises(InputError, match="count"):
        evaluate("MDN_SAMPLE", count, *market())


def test_the_automatic_chart_starts_beyond_a_spike_at_zero():
    smile = [["Asset", "Tenor", 0.8, 0.9, 1.0, 1.1, 1.2], ["A", 6, 0.3, 0.27, 0.25, 0.24, 0.235]]
    levels, density = np.array(evaluate("MDN_DENSITY", "auto", 6, 1, smile, 0, 0.03)).T
    assert len(levels) == 201 and 0.5 < levels[density.argmax()] < 2
    below = evaluate("MDN_CDF", levels[0], 6, 1, smile, 0, 0.03)
    assert np.trapezoid(density, levels) == pytest.approx(1 - below, abs=0.005)
