"""Published market data, laid out as it is downloaded, prices from a workbook."""

import numpy as np
import openpyxl
import pytest
from scipy.special import ndtri
from scipy.stats import qmc
from sheets import recalculated

INDICES = [f"Index {letter}" for letter in "ABCDEFG"]
# Correlations of the G-7 equity indices, from Milevsky and Posner (1998). Weights, vols and dividends are illustrative.
LOWER_TRIANGLE = [
    [1],
    [0.35, 1],
    [0.10, 0.39, 1],
    [0.27, 0.27, 0.53, 1],
    [0.04, 0.50, 0.70, 0.46, 1],
    [0.17, -0.08, -0.23, -0.22, -0.29, 1],
    [0.71, 0.15, 0.09, 0.32, 0.13, -0.03, 1],
]
WEIGHTS = np.array([0.10, 0.15, 0.15, 0.10, 0.05, 0.20, 0.25])
VOLS = np.array([0.12, 0.21, 0.15, 0.15, 0.18, 0.16, 0.16])
DIVIDENDS = np.array([0.017, 0.014, 0.024, 0.036, 0.019, 0.008, 0.017])
# US Treasury, Daily Treasury Par Yield Curve Rates, 29 December 2023.
TENORS = [
    "Date",
    "1 Mo",
    "2 Mo",
    "3 Mo",
    "4 Mo",
    "6 Mo",
    "1 Yr",
    "2 Yr",
    "3 Yr",
    "5 Yr",
    "7 Yr",
    "10 Yr",
    "20 Yr",
    "30 Yr",
]
YIELDS = ["12/29/23", 5.6, 5.59, 5.4, 5.41, 5.26, 4.79, 4.23, 4.01, 3.84, 3.88, 3.88, 4.2, 4.03]
STRIKES = [0.9, 1.0, 1.15]


def calls_by_sobol_points(maturity, semiannual_percent):
    correlation = np.array([[LOWER_TRIANGLE[max(i, j)][min(i, j)] for j in range(7)] for i in range(7)])
    discount = (1 + semiannual_percent / 200) ** (-2 * maturity)
    normals = ndtri(qmc.Sobol(7, rng=1).random_base2(17)) @ np.linalg.cholesky(correlation).T
    returns = np.exp(VOLS * np.sqrt(maturity) * normals - (DIVIDENDS + VOLS**2 / 2) * maturity) / discount
    return [discount * np.maximum(returns @ WEIGHTS - strike, 0).mean() for strike in STRIKES]


def test_the_g7_basket_prices_on_a_treasury_row_as_downloaded(tmp_path):
    book = openpyxl.Workbook()
    prices, assets, treasury = book.active, book.create_sheet("G7"), book.create_sheet("Treasury")
    for row in zip(INDICES, WEIGHTS, VOLS, DIVIDENDS, LOWER_TRIANGLE, strict=True):
        assets.append([*row[:-1], None, *row[-1]])
    treasury.append(TENORS)
    treasury.append(YIELDS)
    options = "percent=rate; compounding=semiannual; rates=zero"  # the reference discounts at the yield
    market = f"'G7'!A1:B7,'G7'!C1:C7,'G7'!F1:L7,Treasury!1:2,'G7'!D1:D7,,\"{options}\""
    for row, strike in enumerate(STRIKES, 1):
        prices.append([strike, *(f'=MDN_CALL(A{row},"{maturity}",{market})' for maturity in ("6M", "3Y"))])
    book.save(tmp_path / "g7.xlsx")

    _, sheet, refusals = recalculated(tmp_path / "g7.xlsx")

    assert refusals == {}
    assert [cell.value for cell in sheet["B"]] == pytest.approx(calls_by_sobol_points(0.5, 5.26), abs=1e-4)
    assert [cell.value for cell in sheet["C"]] == pytest.approx(calls_by_sobol_points(3, 4.01), abs=1e-4)
