"""The second engine on worst-ofs and best-ofs, against closed forms, quadrature and plain draws."""

import numpy as np
import pytest
from extreme_cases import all_above, both_below, sector_correlation, stulz_call
from formula_cases import ladder, over_seeds
from smile_cases import black, implied

import xlmdn
from xlmdn.cache import forget
from xlmdn.pricing.simulation.extremes.quadrature import Quadrature

PAYOFFS = {
    "call": [[0, 0], [0.95, 0], [1.95, 1]],
    "barrier": [[0, 0], [0.8, 0.8], [0.8, 1], [2, 1]],
    "steps": [[0, 0], [0.9, 0], [0.9, 0.1], [1.1, 0.1], [1.1, 0.3], [1.3, 0.5], [2, 0.5]],
}
TYPED = np.array([0.05, 0.02, 0, -0.01, -0.015])


def by_quadrature(table, combine, spots, vols, loadings, maturity=1.0):
    """With no rates. A payoff's mean is its amount at 0, plus each rise times the chance of ending above it."""
    (levels, amounts), total = np.array(table, float).T, vols[:, None] * maturity**0.5
    nodes, widths = np.polynomial.legendre.leggauss(40)

    def above(at):
        scores = np.log(at / spots[:, None]) / total + 0.5 * total
        return all_above(scores, *loadings) if combine == "worst" else 1 - all_above(-scores, *loadings)

    value, ends = amounts[0], [*levels[1:-1], 9.0]
    for low, high, run, rise in zip(levels, ends, np.diff(levels), np.diff(amounts), strict=False):
        if not run:
            value += rise * above(np.array([low]))[0]
        elif rise:
            value += rise / run * (high - low) / 2 * widths @ above(low + (high - low) * (nodes + 1) / 2)
    return value


def greeks(table, market, options):
    rows = xlmdn.evaluate("MDN_GREEKS", table, *market, options)[1:]
    return np.array([[value or 0.0 for value in row[1:]] for row in rows])


@pytest.mark.parametrize("combine", ["worst", "best"])
@pytest.mark.parametrize(("count", "payoff"), [(2, "steps"), (3, "call"), (3, "barrier"), (4, "steps"), (9, "barrier")])
def test_default_greeks_are_those_of_quadrature(combine, count, payoff):
    """Nine assets in four sectors need Sobol points, and the rest a grid."""
    generator = np.random.default_rng(count)
    spots, vols = generator.uniform(0.85, 1.1, count), generator.uniform(0.15, 0.4, count)
    loadings = generator.uniform(0.4, 0.75, count), generator.uniform(0.3, 0.55, count), np.arange(count) // 2 % 4
    market = 1.0, [[1] * count], [vols.tolist()], sector_correlation(*loadings).tolist(), 0, 0, [spots.tolist()]
    found, last = greeks(PAYOFFS[payoff], market, f"combine={combine}"), np.eye(count)[-1]

    def value(spots=spots, vols=vols, maturity=1.0):
        return by_quadrature(PAYOFFS[payoff], combine, spots, vols, loadings, maturity)

    base, up, down = (value(spots + step * last) for step in (0, 1e-3, -1e-3))
    delta, gamma, vega = found[-2, :3]
    assert delta == pytest.approx((up - down) / 2e-3, abs=6e-5)
    assert gamma == pytest.approx((up + down - 2 * base) / 1e-6, rel=0.005, abs=1e-3)
    assert vega == pytest.approx(5 * (value(vols=vols + 1e-3 * last) - value(vols=vols - 1e-3 * last)), abs=3e-6)
    assert found[-1, 4] == pytest.approx(value(maturity=1 - 1 / 365) - base, abs=2e-6)


@pytest.mark.parametrize("combine", ["worst", "best"])
@pytest.mark.parametrize(
    ("vols", "correlation", "maturity"),
    [
        ((0.2, 0.3), 0.5, 1),
        ((0.01, 0.6), -0.9, 4),
        ((0.25, 0.26), 0.999, 2),
        ((0.3, 0.2), 0, 2 / 365),
        ((0.4, 0.3), 0.7, 20),
    ],
)
def test_prices_are_stulzs_within_their_standard_errors(combine, vols, correlation, maturity):
    forwards, deviations = np.array([1.0, 1.01]), np.array(vols) * maturity**0.5
    market = maturity, [[1, 1]], [list(vols)], correlation, 0, 0, [forwards.tolist()], f"combine={combine}"
    for strike in np.exp(deviations.max() * np.linspace(-2, 2, 9)):
        [[_, price, error, _]] = xlmdn.evaluate("MDN_VERIFY", strike, *market)
        assert price == pytest.approx(stulz_call(strike, forwards, deviations, correlation, combine), abs=4 * error)
        assert error < 2e-5 * max(deviations.max(), 1)


def typed_market():
    rows = [[f"A{at}", "1Y", *(0.22 + 0.04 * at + TYPED)] for at in range(3)]
    return 2.0, [[1] * 3], [["Asset", "Tenor", 0.8, 0.9, 1, 1.1, 1.2], *rows], 0.55, 0.03, 0.02, None


def event_market():
    """Each asset ends near 0.8 or near 1.2."""
    strikes = np.linspace(0.67, 1.39, 25)
    vols = implied(strikes, (black(strikes, 0.08, 0.8) + black(strikes, 0.08, 1.2)) / 2, 0.25)
    rows = [[f"A{at}", 0.25, *vols] for at in range(3)]
    return 0.25, [[1] * 3], [["Asset", "Tenor", *strikes], *rows], 0.5, 0, 0, None


@pytest.mark.parametrize("combine", ["worst", "best"])
@pytest.mark.parametrize("quotes", [typed_market, event_market])
def test_smiles_agree_with_plain_draws(quotes, combine, monkeypatch):
    market, options = quotes(), f"combine={combine}; engine=simulation"

    def law(seed):
        names = {"MDN_PUT": (0.4, 0.7, 1, 1.5), "MDN_CDF": (0.4, 0.7, 1, 1.5), "MDN_QUANTILE": (0.2, 0.5, 0.9)}
        return np.hstack([ladder(name, points, *market, f"{options}; {seed}") for name, points in names.items()])

    def table(seed):
        return greeks(PAYOFFS["call"], market, f"{options}; {seed}")

    exact_law, sensitivities = law("seed=0"), table("seed=0")  # on a grid, so with no noise
    with monkeypatch.context() as patch:
        patch.setattr(Quadrature, "of", lambda *given: None)
        forget()
        (drawn_law, law_errors), (drawn, errors) = over_seeds(law), over_seeds(table)
    forget()
    assert law_errors.any()
    # Draws also smooth the CDF and round the payoff, which biases them.
    assert (np.abs(exact_law - drawn_law) <= 5 * law_errors + np.repeat([2e-5, 3e-4], [4, 7])).all()
    biases = [1e-4, 0.015 * np.abs(drawn[:, 1]).max(), 2e-5, 2e-5, 2e-5, 2e-5]
    assert (np.abs(sensitivities - drawn) <= 5 * errors.max(axis=0) + biases).all()
    bumped = ((*market[:3], market[3] + step, *market[4:]) for step in (0.02, -0.02))
    up, down = (xlmdn.evaluate("MDN_CALL", 0.95, *each, options) for each in bumped)
    assert sensitivities[-1, 3] == pytest.approx((up - down) / 4, abs=1e-5)


@pytest.mark.parametrize("combine", ["worst", "best"])
@pytest.mark.parametrize(
    ("vols", "correlation", "spot", "strike"),
    [
        ((0.2, 0.3), 0.9995, 1.05, 0.95),
        ((0.2, 0.3), -0.9995, 1.05, 0.95),
        ((1e-7, 0.3), 0.4, 1.05, 0.95),
        ((0.2, 0.3), 0.9999, 1.01, 0.95),
        ((0.2, 0.3), -0.9995, 1.01, 0.95),
        ((0.2, 0.3), 1, 1.01, 1.0),
        ((0.2, 0.3), -1, 1.01, 0.95),
        ((0.3, 0.005), 1, 1.01, 1.02),
        ((0.3, 0), 0.4, 1.01, 1.02),
        ((0.3, 0), 0.4, 1.01, 1.0),
    ],
)
def test_twins_and_cash_have_stulzs_greeks(combine, vols, correlation, spot, strike):
    """The last three strike beside the calm asset's level, where the other's share of the density ends."""
    spots, options = np.array([1, spot]), f"combine={combine}; engine=simulation"
    market = 1, [[1, 1]], [list(vols)], correlation, 0, 0, [spots.tolist()]

    def exact(move):
        return stulz_call(strike, spots + move, np.maximum(vols, 1e-6), correlation * (1 - 1e-9), combine)

    base, found = exact(0), greeks(strike, market, options)
    assert xlmdn.evaluate("MDN_CALL", strike, *market, options) == pytest.approx(base, abs=3e-5)
    for (delta, gamma, *_), step in zip(found, 2e-4 * np.eye(2), strict=False):
        assert delta == pytest.approx((exact(step) - exact(-step)) / 4e-4, abs=7e-5)
        assert gamma == pytest.approx((exact(step) + exact(-step) - 2 * base) / 4e-8, rel=0.02, abs=0.02)


@pytest.mark.parametrize(("combine", "side"), [("worst", -1), ("best", 1)])
def test_deltas_where_two_assets_nearly_fix_the_third(combine, side):
    """Struck at 0, a delta is the chance of beating both rivals, in that asset's own measure (Johnson, 1987)."""
    spots, vols, correlation = np.array([1.06, 1.14, 1.09]), np.array([0.25, 0.1, 0.2]), -0.495
    covariance = 5 * np.outer(vols, vols) * (correlation + (1 - correlation) * np.eye(3))
    found = greeks(0, (5, [[1] * 3], [vols.tolist()], correlation, 0, 0, [spots.tolist()]), f"combine={combine}")
    for own in range(3):
        leads = side * (np.eye(3)[own] - np.delete(np.eye(3), own, axis=0))
        joint = leads @ covariance @ leads.T
        means, sizes = leads @ (np.log(spots) - covariance.diagonal() / 2 + covariance[own]), joint.diagonal() ** 0.5
        assert found[own, 0] == pytest.approx(both_below(*means / sizes, joint[0, 1] / sizes.prod()), abs=3e-5)


def test_a_barrier_on_thirty_assets():
    spots, vols = np.ones(30), np.linspace(0.2, 0.4, 30)
    loadings, market = (np.full(30, 0.5**0.5), np.zeros(30), np.zeros(30)), (1, [[1] * 30], [vols.tolist()], 0.5, 0, 0)
    up, down = (by_quadrature(PAYOFFS["barrier"], "worst", spots + step, vols, loadings) for step in (1e-3, -1e-3))
    delta = greeks(PAYOFFS["barrier"], (*market, None), "combine=worst")[-1, 0]
    assert delta == pytest.approx((up - down) / 2e-3, abs=3e-5)


def test_a_barriers_deltas_on_many_assets_in_its_last_weeks():
    generator, years = np.random.default_rng(0), 0.04
    spots, vols = generator.uniform(0.84, 0.95, 20), generator.uniform(0.2, 0.4, 20)
    loadings = generator.uniform(0.4, 0.7, 20), generator.uniform(0.5, 0.65, 20), np.arange(20) // 2
    market = years, [[1] * 20], [vols.tolist()], sector_correlation(*loadings).tolist(), 0, 0, [spots.tolist()]
    found, nearest = greeks(PAYOFFS["barrier"], market, "combine=worst")[:, 0], spots.argmin()
    for delta, step in ((found[nearest], np.eye(20)[nearest]), (found[-1], spots / spots.min())):
        up, down = (
            by_quadrature(PAYOFFS["barrier"], "worst", spots + s * step, vols, loadings, years) for s in (1e-4, -1e-4)
        )
        assert delta == pytest.approx((up - down) / 2e-4, abs=10e-4)


@pytest.mark.parametrize("combine", ["worst", "best"])
def test_default_prices_and_digitals_of_random_pairs_are_stulzs(combine):
    generator, side, misses = np.random.default_rng(1), 1 if combine == "worst" else -1, []
    for _ in range(60):
        years, correlation = np.exp(generator.uniform(-4, 1.5)), np.cos(generator.uniform(0.05, 2.6))
        vols, spots = generator.uniform(0.1, 0.6, 2), np.exp(0.2 * years**0.5 * generator.normal(size=2))
        deviations, market = vols * years**0.5, (years, [[1, 1]], [vols.tolist()], correlation, 0, 0, [spots.tolist()])
        strikes = np.exp(deviations.max() * np.linspace(-2, 2, 15))
        both = both_below(
            *side * (np.log(spots[:, None] / strikes) / deviations[:, None] - deviations[:, None] / 2), correlation
        )
        calls, digitals = (ladder(name, strikes, *market, f"combine={combine}") for name in ("MDN_CALL", "MDN_DIGITAL"))
        exact = stulz_call(strikes, spots, deviations, correlation, combine)
        misses.append([(calls - exact) / spots.mean(), digitals - (both if side > 0 else 1 - both)])
    assert (np.abs(misses).max(axis=(0, 2)) < [1.5e-4, 3e-4]).all()
