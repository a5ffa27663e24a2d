"""Worst-of notes with a barrier at maturity. Their jump magnifies any error in a probability."""

import numpy as np
import pytest
from scipy.special import ndtr

import xlmdn

BARRIER = 0.6
NOTE = [[0, 0], [BARRIER, BARRIER], [BARRIER, 1], [2, 1]]
MATURITY, CORRELATION = 1.0, 0.6
SPOTS, VOLS = np.array([0.75, 0.8, 0.9]), np.array([0.25, 0.35, 0.3])


def by_quadrature(spots=SPOTS, correlation=CORRELATION):
    """With no rates. Given one common factor, the assets are independent."""
    factor, masses = np.polynomial.hermite_e.hermegauss(80)
    nodes, widths = np.polynomial.legendre.leggauss(60)
    levels, total = BARRIER * np.append(0.5 * (nodes + 1), 1)[:, None, None], VOLS * MATURITY**0.5
    margins = np.log(spots / levels) / total - 0.5 * total + correlation**0.5 * factor[:, None]
    above = ndtr(margins / (1 - correlation) ** 0.5).prod(axis=2) @ masses / masses.sum()
    return 0.5 * BARRIER * widths @ above[:-1] + (1 - BARRIER) * above[-1]


@pytest.mark.parametrize("engine", ["network", "simulation"])
def test_gamma_and_cega_are_those_of_quadrature(engine):
    market = MATURITY, [[1] * 3], [VOLS.tolist()], CORRELATION, 0, 0, [SPOTS.tolist()]
    header, *rows = xlmdn.evaluate("MDN_GREEKS", NOTE, *market, f"combine=worst; engine={engine}")
    gammas = [row[header.index("Gamma")] for row in rows[:-1]]
    bumped = [by_quadrature(SPOTS + step) + by_quadrature(SPOTS - step) for step in 1e-3 * np.eye(3)]
    assert gammas == pytest.approx((np.array(bumped) - 2 * by_quadrature()) / 1e-6, rel=0.025)
    cega = by_quadrature(correlation=CORRELATION + 0.005) - by_quadrature(correlation=CORRELATION - 0.005)
    assert rows[-1][header.index("Cega")] == pytest.approx(cega, rel=0.02)


@pytest.mark.parametrize(
    ("vols", "correlation", "spots"),
    [
        ([0.39, 0.31, 0.41, 0.42, 0.44], 0.7, [0.75, 0.89, 0.8, 1.02, 0.99]),
        ([0.26, 0.18, 0.48, 0.28], 0.3, [0.81, 0.72, 0.75, 0.83]),
        ([0.39, 0.19], 0.7, [0.81, 0.82]),
    ],
)
def test_heavy_left_wings_do_not_spoil_the_default_price(vols, correlation, spots):
    rows = [[f"A{at}", "1Y", *(vol + np.array([0.05, 0.02, 0, -0.01, -0.015]))] for at, vol in enumerate(vols)]
    market = (
        1.5,
        [[1] * len(vols)],
        [["Asset", "Tenor", 0.8, 0.9, 1, 1.1, 1.2], *rows],
        correlation,
        0.03,
        0.02,
        [spots],
    )
    note = [[0, 0], [0.65, 0.65], [0.65, 1], [2, 1]]
    expected = xlmdn.evaluate("MDN_PAYOFF", note, *market, "combine=worst; engine=simulation; seed=7")
    assert xlmdn.evaluate("MDN_PAYOFF", note, *market, "combine=worst") == pytest.approx(expected, abs=2e-4)
