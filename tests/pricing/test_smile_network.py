"""The shipped smile network on real books, against the second engine, which owes it nothing."""

import numpy as np
import pytest

import xlmdn

TYPED = np.array([30, 27, 25, 24, 23.5]) / 100


def typed_smiles(tenor, scales):
    rows = [[f"A{asset}", tenor, *(scale * TYPED).tolist()] for asset, scale in enumerate(scales)]
    return [["Asset", "Tenor", 0.8, 0.9, 1.0, 1.1, 1.2], *rows]


def ssvi_rows(name, tenor, vol, skew, bend):
    scores = np.linspace(-3, 3, 13)
    shape = np.sqrt(0.5 * (1 + skew * bend * scores + np.sqrt((bend * scores + skew) ** 2 + 1 - skew**2)))
    return [[name, tenor, *quote] for quote in zip(np.exp(scores * vol * tenor**0.5), vol * shape, strict=True)]


def puts(engine, strikes, maturity, weights, vols, correlation):
    market = (maturity, [weights], vols, correlation, 0.02, 0.02, None, f"engine={engine}")
    return np.ravel(xlmdn.evaluate("MDN_PUT", [list(strikes)], *market))


@pytest.mark.parametrize(
    ("tenor", "maturity", "assets"),
    [(0.25, 0.25, 2), (1, 1, 1), (2, 2, 3), (0.5, 1, 4), (3, 3, 2), (1, 5, 10), (1, 6, 30)],
)
def test_typed_smiles_stay_on_the_network(tenor, maturity, assets):
    strikes = np.exp(0.2 * maturity**0.5 * np.linspace(-3, 2.5, 9))
    basket = (strikes, maturity, [1 / assets] * assets, typed_smiles(tenor, np.linspace(1, 0.95, assets)), 0.5)
    assert puts("network", *basket) == pytest.approx(puts("simulation", *basket), abs=1e-4)


@pytest.mark.parametrize("assets", [1, 3])
@pytest.mark.parametrize(("tenor", "maturity"), [(1, 3), (1, 4), (1, 6), (4, 4), (5, 5), (6, 6)])
def test_typed_smiles_for_years_are_right_on_whichever_engine(tenor, maturity, assets):
    basket = (np.linspace(0.2, 2, 10), maturity, [1 / assets] * assets, typed_smiles(tenor, [1] * assets), 0.5)
    assert puts("auto", *basket) == pytest.approx(puts("simulation", *basket), abs=1e-4)


def test_a_long_book_of_smiles_has_the_prices_of_its_rows():
    vols, weights = typed_smiles(1, (1, 0.9, 0.8)), np.random.default_rng(0).dirichlet([3, 3, 3], 200).tolist()
    trades = [["Type", "Strike", "Maturity", "A0", "A1", "A2"], *(["put", 1.0, 2.0, *row] for row in weights)]
    prices = xlmdn.evaluate("MDN_BOOK", trades, vols, 0.5, 0.02, 0.02, None, "engine=network")
    for row in (0, 90, 199):  # the features take a book in parts
        expected = puts("simulation", [1.0], 2, weights[row], vols, 0.5).item()
        assert prices[row][0] == pytest.approx(expected, abs=5e-5)


def test_fifty_smiles_at_six_years_stay_on_the_network():
    quotes = [row for asset in range(50) for row in ssvi_rows(f"A{asset}", 6, 0.18 + 0.03 * (asset % 5), -0.6, 0.5)]
    basket = ((0.4, 0.7, 1, 1.4, 2), 6, [0.02] * 50, [["Asset", "Tenor", "Moneyness", "Vol"], *quotes], 0.5)
    assert puts("network", *basket) == pytest.approx(puts("simulation", *basket), abs=1e-4)


@pytest.mark.parametrize("hedge", [0.03, 0.1, 0.2])
def test_equity_with_a_vol_hedge_stays_on_the_network_and_is_right_even_far_out(hedge):
    quotes = ssvi_rows("Index", 0.25, 0.2, -0.75, 0.8) + ssvi_rows("Vol", 0.25, 0.85, 0.7, 0.6)
    vols = [["Asset", "Tenor", "Moneyness", "Vol"], *quotes]
    basket = (np.linspace(0.7, 1.1, 17), 0.25, [1 - hedge, hedge], vols, -0.84)
    found, expected = puts("auto", *basket), puts("simulation", *basket)
    assert puts("network", *basket) == pytest.approx(expected, abs=1e-4)
    assert found == pytest.approx(expected, abs=1e-4)
    assert found[expected > 5e-5] == pytest.approx(expected[expected > 5e-5], rel=0.05)
