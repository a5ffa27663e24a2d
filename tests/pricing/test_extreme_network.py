"""The shipped worst-of and best-of network, against closed forms and quadrature."""

import numpy as np
import pytest
from extreme_cases import all_above, both_below, sector_correlation, stulz_call
from formula_cases import black, ladder
from scipy.integrate import cumulative_simpson
from scipy.optimize import brentq
from scipy.stats import norm

import xlmdn
from xlmdn.pricing.network.features.extreme_orthant import expand, fit_factor

BASIS_POINT = 1e-4
STRIKES = np.array([0.5, 0.7, 0.85, 1.0, 1.15, 1.4])
LEVELS = np.geomspace(0.02, 12, 241)
TYPED = [["Asset", "Tenor", 0.8, 0.9, 1.0, 1.1, 1.2]] + [
    [name, "1Y", *(np.array([0.3, 0.27, 0.25, 0.24, 0.235]) + more).tolist()]
    for name, more in zip("ABC", (0, 0.05, -0.04), strict=True)
]
both_ways = pytest.mark.parametrize("combine", ["worst", "best"])


def market(combine, maturity, spots, vols, correlation, weights=None, engine="network"):
    """With no rates, so that prices need no discounting."""
    vols = vols if isinstance(vols[0], list) else [list(map(float, vols))]
    weights, options = [weights or [1] * len(spots)], f"combine={combine}; engine={engine}"
    return maturity, weights, vols, np.asarray(correlation).tolist(), 0, 0, [list(map(float, spots))], options


def puts_by_quadrature(combine, scores, *factors):
    """At every tenth of LEVELS, from each asset's normal scores there (n, levels)."""
    below = 1 - all_above(scores, *factors) if combine == "worst" else all_above(-scores, *factors)
    return cumulative_simpson(below * LEVELS, x=np.log(LEVELS), initial=0)[::10]


def test_the_expansion_recovers_what_one_factor_misses():
    factors = np.linspace(0.55, 0.75, 6), np.full(6, 0.4), np.arange(6) % 2
    thresholds = np.linspace(-0.3, 0.3, 6)[:, None] + np.linspace(-3.5, 1.5, 11)
    exact = all_above(thresholds, *factors)
    found = expand(fit_factor(sector_correlation(*factors)[None], np.full((1, 6, 1), 1 / 6)), thresholds[None])
    assert np.abs(norm.sf(found.scores[0, 0]) - exact).max() > 2e-3
    assert norm.sf(found.scores - found.first - found.second)[0, 0] == pytest.approx(exact, abs=4e-4)


@pytest.mark.parametrize("correlation", [-0.85, -0.5, 0.0, 0.6, 0.97])
def test_the_estimate_holds_for_two_assets_even_if_they_are_opposed(correlation):
    thresholds = np.array([[0.0], [0.3]]) + np.linspace(-2.5, 1.5, 9)
    factor = fit_factor(np.array([[[1, correlation], [correlation, 1]]]), np.full((1, 2, 1), 0.5))
    found = expand(factor, thresholds[None])
    exact = both_below(*-thresholds, correlation)
    assert norm.sf(found.scores - found.first - found.second)[0, 0] == pytest.approx(exact, abs=2e-4)


def test_the_factor_does_not_jump_where_two_components_tie():
    correlation = 1.3 * np.eye(3) - 0.3
    importance = np.full((3, 3, 1), 1 / 3) + 1e-7 * (np.eye(3)[..., None] - 1 / 3)
    residuals = fit_factor(np.array([correlation] * 3), importance).residual
    assert residuals == pytest.approx(np.array([correlation - np.eye(3)] * 3), abs=1e-4)


@both_ways
@pytest.mark.parametrize(
    ("maturity", "spots", "vols", "correlation"),
    [
        (1.0, [1.0, 1.0], [0.2, 0.3], 0.5),
        (0.02, [1.0, 1.01], [0.25, 0.3], 0.7),
        (6.0, [0.8, 1.25], [0.3, 0.22], 0.6),
        (0.5, [0.6, 1.4], [0.35, 0.2], 0.3),
        (2.0, [1.05, 0.95], [0.2, 0.25], -0.4),
        (2.0, [1.0, 1.0], [0.2, 0.21], 0.98),
    ],
)
def test_calls_on_two_assets_are_stulzs(combine, maturity, spots, vols, correlation):
    exact = stulz_call(STRIKES, spots, np.array(vols) * maturity**0.5, correlation, combine)
    engine = "network" if combine == "worst" else "auto"  # the guard passes on two of these best-ofs
    found = ladder("MDN_CALL", STRIKES, *market(combine, maturity, spots, vols, correlation, engine=engine))
    assert found == pytest.approx(exact, abs=0.5 * BASIS_POINT)


def test_far_puts_and_digitals_are_right_in_proportion():
    strikes, deviations = np.array([0.4, 0.45, 0.5, 0.6, 0.7]), np.array([0.25, 0.3])
    arguments = market("worst", 1.0, [1, 1], deviations, 0.6)
    calls = stulz_call(np.r_[1e-9, strikes], [1, 1], deviations, 0.6, "worst")
    puts = calls[1:] - calls[0] + strikes
    assert 0.5 * BASIS_POINT < puts[0] < 2 * BASIS_POINT
    assert ladder("MDN_PUT", strikes, *arguments) == pytest.approx(puts, rel=0.03)
    above = both_below(*(-np.log(strikes) / size - size / 2 for size in deviations), 0.6)
    assert 1 - ladder("MDN_DIGITAL", strikes, *arguments) == pytest.approx(1 - above, rel=0.02)


@pytest.mark.parametrize(("combine", "count"), [("worst", 3), ("worst", 6), ("worst", 10), ("best", 3), ("best", 6)])
def test_puts_on_sectors_match_quadrature(combine, count):
    generator = np.random.default_rng(count)
    spots, vols = generator.uniform(0.85, 1.15, count), generator.uniform(0.18, 0.32, count)
    factors = generator.uniform(0.6, 0.8, count), np.full(count, 0.3), np.arange(count) % 3
    scores = np.log(LEVELS / spots[:, None]) / vols[:, None] + vols[:, None] / 2
    found = ladder("MDN_PUT", LEVELS[::10], *market(combine, 1.0, spots, vols, sector_correlation(*factors)))
    assert found == pytest.approx(puts_by_quadrature(combine, scores, *factors), abs=BASIS_POINT)


@both_ways
def test_puts_on_smiles_match_quadrature_on_the_laws_behind_them(combine):
    """Each asset is a calm lognormal or a stressed one."""
    chances, forwards = np.array([0.75, 0.25]), np.array([1.04, 0.88])
    rows, scores = [["Asset", "Tenor", "Moneyness", "Vol"]], []
    for name, calm in zip("ABC", (0.15, 0.18, 0.21), strict=True):
        deviations = np.array([calm, 1.7 * calm])
        for strike in np.exp(calm * np.linspace(-7, 5, 25)):
            price = chances @ black(forwards, strike, deviations)
            rows.append([name, 1.0, strike, brentq(lambda vol, k, p: black(1, k, vol) - p, 0.01, 2, (strike, price))])
        scores.append(norm.ppf(norm.cdf(np.log(LEVELS[:, None] / forwards) / deviations + deviations / 2) @ chances))
    factors = np.array([0.6, 0.75, 0.85]), np.zeros(3), np.zeros(3)
    found = ladder("MDN_PUT", LEVELS[::10], *market(combine, 1.0, [1, 1, 1], rows, sector_correlation(*factors)))
    assert found == pytest.approx(puts_by_quadrature(combine, np.array(scores), *factors), abs=BASIS_POINT)


def test_typed_smiles_are_in_range_and_agree_with_simulation():
    found, simulated = (
        ladder("MDN_PUT", STRIKES, *market("worst", 1.0, [1, 0.9, 1.1], TYPED, 0.6, engine=engine))
        for engine in ("network", "simulation")
    )
    assert found == pytest.approx(simulated, abs=1.5 * BASIS_POINT)


@both_ways
def test_greeks_are_those_of_stulzs_formula(combine):
    point = np.array([1.0, 0.95, 0.22, 0.3, 0.5])

    def price(place, step):
        moved = point + step * np.eye(5)[place]
        return stulz_call(0.9, moved[:2], moved[2:4], moved[4], combine)

    header, *rows = xlmdn.evaluate("MDN_GREEKS", 0.9, *market(combine, 1.0, point[:2], point[2:4], point[4]))
    delta, gamma, vega, cega = (
        [row[header.index(name)] for row in rows[:2]] for name in ("Delta", "Gamma", "Vega", "Cega")
    )
    slopes = np.array([price(place, 1e-4) - price(place, -1e-4) for place in range(5)]) / 2e-4
    assert delta == pytest.approx(slopes[:2], abs=5e-4)
    assert gamma == pytest.approx(
        [(price(i, 1e-3) - 2 * price(i, 0) + price(i, -1e-3)) / 1e-6 for i in (0, 1)], abs=0.02
    )
    assert vega == pytest.approx(0.01 * slopes[2:4], abs=2e-5)
    assert cega == pytest.approx([0.01 * slopes[4]] * 2, rel=0.02)


@both_ways
def test_neither_the_order_of_the_assets_nor_one_that_is_far_away_matters(combine):
    spots, vols = np.array([1.0, 0.9, 1.1, 30.0 if combine == "worst" else 0.03]), np.array([0.2, 0.3, 0.25, 0.2])
    correlation = sector_correlation(np.array([0.6, 0.7, 0.8, 0.3]), np.full(4, 0.4), np.array([0, 0, 1, 1]))

    def prices(*kept):
        kept = list(kept)
        return ladder("MDN_PUT", STRIKES, *market(combine, 1.0, spots[kept], vols[kept], correlation[kept][:, kept]))

    assert prices(2, 0, 1) == pytest.approx(prices(0, 1, 2), abs=0.01 * BASIS_POINT)
    assert prices(0, 3, 1, 2) == pytest.approx(prices(0, 1, 2), abs=0.1 * BASIS_POINT)


@both_ways
def test_a_books_rows_hold_their_own_assets(combine):
    names, vols = list("ABCD"), np.array([0.2, 0.3, 0.25, 0.35])
    held = [(1.0, 1, 0, 0.9, 0), (1.0, 0, 1.1, 0, 1), (1.0, 0, 1, 0, 0), (0.0, 1.2, 0, 0, 1.1)]
    trades = [["Type", "Strike", "Maturity", *names], *(["call", 0.95, *row] for row in held)]
    options = f"combine={combine}; engine=network"
    found = np.ravel(xlmdn.evaluate("MDN_BOOK", trades, [names, vols.tolist()], 0.5, 0, 0, None, options))
    pairs = [stulz_call(0.95, *pair, 0.5, combine) for pair in (([1, 0.9], vols[::2]), ([1.1, 1], vols[1::2]))]
    assert found[:2] == pytest.approx(pairs, abs=0.5 * BASIS_POINT)
    assert found[2:] == pytest.approx([black(1, 0.95, 0.3), 0.15 if combine == "worst" else 0.25], abs=1e-9)


@pytest.mark.parametrize(
    ("maturity", "vols", "correlation", "words"),
    [
        (6.5, [0.2, 0.3], 0.5, "the maturity"),
        (1.0, [0.2] * 11, 0.5, "the number of assets"),
        (1.0, [0.3, 0.0], 0.5, "the ratio of one vol"),
        (5.0, [0.3, 0.8], 0.5, "vol × √maturity"),
        (3.0, [0.4, 0.4], -1.0, "the estimated price error"),
    ],
)
def test_what_it_cannot_price_is_outside_its_range(maturity, vols, correlation, words):
    with pytest.raises(xlmdn.InputError, match=words):
        xlmdn.evaluate("MDN_PUT", 1.0, *market("worst", maturity, [1] * len(vols), vols, correlation))


def test_greeks_are_outside_its_range_where_two_factors_tie():
    with pytest.raises(xlmdn.InputError, match="the tie between"):
        xlmdn.evaluate("MDN_GREEKS", 0.85, *market("worst", 1.0, [1, 1, 1], [0.25] * 3, -0.2))
