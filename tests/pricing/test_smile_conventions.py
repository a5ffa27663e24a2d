"""Quanto and sticky strikes on smiles, and levels that have a probability of their own."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from xlmdn import CellError, InputError, evaluate

SCORES = (-4.2, -3.2, -2.4, -1.7, -1.1, -0.5, 0, 0.5, 1, 1.6, 2.4, 3.2)
QUANTO = [["Asset", "Rate", "FX vol", "FX correlation"], ["A", 0.03, 0.12, -0.5]]
BARRIER = [[0, 0], [80, 80], [80, 100], [200, 100]]


def by_strike(names, tenors=(0.25, 1.0)):
    """SSVI smiles about spots of 100."""
    rows = [["Asset", "Tenor", "Strike", "Vol"]]
    for name, vol in zip(names, (0.2, 0.24, 0.28), strict=False):
        for tenor in tenors:
            for score in SCORES:
                x = 0.9 * score / np.sqrt(1 + vol**2 * tenor)
                implied = vol * np.sqrt((1 - 0.65 * x + np.sqrt((x - 0.65) ** 2 + 1 - 0.65**2)) / 2)
                rows.append([name, tenor, 100 * np.exp(score * vol * tenor**0.5), implied])
    return rows


@pytest.mark.parametrize("engine", ["network", "simulation"])
def test_a_quanto_shifts_the_normal_score(engine):
    market = 3.0, [["A", 1.0]], by_strike("A", (1.0, 3.0)), 0, 0.03, 0.01, 100.0
    scores = np.linspace(-5.5, 5.5, 2201)
    shifted = ndtr(scores + 0.5 * 0.12 * 3**0.5)
    levels = np.ravel(evaluate("MDN_QUANTILE", [shifted.tolist()], *market, "engine=simulation"))
    masses = np.exp(-0.5 * scores**2) / np.exp(-0.5 * scores**2).sum()
    for strike in (0.0, 70.0, 100.0, 130.0):
        expected = np.exp(-0.09) * masses @ np.maximum(levels - strike, 0)
        assert evaluate("MDN_CALL", strike, *market, f"engine={engine}", QUANTO) == pytest.approx(expected, abs=0.005)
    forward = dict(evaluate("MDN_EXPLAIN", *market, f"engine={engine}", QUANTO))["Basket"].split()[3].strip(",")
    assert float(forward) == pytest.approx(masses @ levels, abs=0.002)


@pytest.mark.parametrize(
    ("names", "payoff", "options", "quanto"),
    [
        ("AB", [[0, 0], [100, 0], [101, 1]], "", None),
        ("ABC", BARRIER, "", QUANTO),
        ("ABC", BARRIER, "combine=worst", QUANTO),
        ("AB", [[0, 0], [110, 0], [111, 1]], "combine=best", None),
    ],
)
def test_delta_and_gamma_on_quotes_by_strike_are_those_of_the_spots_cells(names, payoff, options, quanto):
    weights = [[name, 1.0 if "combine" in options else 1 / len(names)] for name in names]

    def market(moves):
        spots = [(100 + moves).tolist()]
        return 1.0, weights, by_strike(names), 0.5, 0.03, 0.01, spots, f"engine=simulation; {options}", quanto

    rows = evaluate("MDN_GREEKS", payoff, *market(np.zeros(len(names))))
    for row, moves in ((rows[1], np.eye(len(names))[0]), (rows[-1], np.ones(len(names)))):
        up, middle, down = (evaluate("MDN_PAYOFF", payoff, *market(step * moves)) for step in (1, 0, -1))
        assert row[1] == pytest.approx((up - down) / 2, abs=5e-4)
        assert row[2] == pytest.approx(up + down - 2 * middle, rel=0.02)


@pytest.mark.parametrize(("maturity", "vol"), [(0.0, 0.2), (1.0, 0.0)])
@pytest.mark.parametrize(("combine", "other"), [("worst", 110), ("best", 50)])
def test_a_certain_level_on_a_jump_pays_the_earlier_amount(maturity, vol, combine, other):
    market = maturity, [[1, 1]], vol, 0.4, 0, 0, [[80, other]], f"combine={combine}"
    assert evaluate("MDN_PAYOFF", BARRIER, *market) == pytest.approx(80)
    assert evaluate("MDN_DIGITAL", 80, *market) == 0


def with_cash(cash, combine="worst"):
    return 1.0, [[cash, 1.0]], [[0, 0.2]], 0.4, 0, 0, None, f"combine={combine}"


def test_cash_that_nearly_always_leads_leaves_the_rest_of_the_law_whole():
    score = np.log(0.6) / 0.2 + 0.1
    assert evaluate("MDN_CDF", [[0.6, 0.65]], *with_cash(0.65)) == [pytest.approx([ndtr(score), 1], abs=1e-6)]
    [[below, on, above]] = evaluate("MDN_DENSITY", [[0.6, 0.65, 0.66]], *with_cash(0.65))
    assert below == pytest.approx(np.exp(-0.5 * score**2) / (0.6 * 0.2 * np.sqrt(2 * np.pi)), rel=1e-3)
    assert isinstance(on, CellError) and above == 0
    levels, densities = np.transpose(evaluate("MDN_DENSITY", "auto", *with_cash(1.4, "best")))
    assert np.trapezoid(densities, levels) == pytest.approx(ndtr(-np.log(1.4) / 0.2 - 0.1), rel=2e-3)
    assert evaluate("MDN_QUANTILE", [[0.5, 0.99]], *with_cash(1.4, "best")) == [
        pytest.approx([1.4, np.exp(0.2 * ndtri(0.99) - 0.02)], abs=1e-5)
    ]


def test_cash_on_a_strike_has_no_gamma_and_on_a_jump_no_delta():
    _, cash, other, basket = evaluate("MDN_GREEKS", 0.9, *with_cash(0.9, "best"))
    assert isinstance(cash[2], CellError) and isinstance(basket[2], CellError)
    score = -np.log(0.9) / 0.2 + 0.1
    assert other[1:3] == pytest.approx([ndtr(score), np.exp(-0.5 * score**2) / (0.2 * np.sqrt(2 * np.pi))], rel=2e-3)
    with pytest.raises(InputError, match="delta is infinite"):
        evaluate("MDN_GREEKS", [[0.9, 0], [0.9, 1]], *with_cash(0.9))


@pytest.mark.parametrize(("maturity", "words"), [(0.25, None), (0.3, "held to 0.3Y. "), (20.0, "flattened by")])
def test_explain_says_when_a_smile_is_held(maturity, words):
    rows = dict(evaluate("MDN_EXPLAIN", maturity, [["A", 1.0]], by_strike("A", (0.25,)), 0, 0.03, 0.01, 100.0))
    assert words in rows["Smile held, A"] if words else "Smile held, A" not in rows


def test_verify_takes_a_payoff_table():
    market = 1.0, [[1.0]], 0.2, 0, 0, 0, 100.0
    score = np.log(0.8) / 0.2 + 0.1
    [[network, simulated, error, gap]] = evaluate("MDN_VERIFY", BARRIER, *market)
    assert [network, simulated] == pytest.approx([100 * (ndtr(score - 0.2) + ndtr(-score))] * 2, abs=1e-4)
    assert [error, gap] == pytest.approx([0, 0], abs=0.01)
