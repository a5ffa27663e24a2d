"""Smiles with two peaks, typed smiles, tenors that cannot be fitted, and the passing of a day."""

import numpy as np
import pytest
from smile_cases import (
    BASIS_POINT,
    SKEWED,
    STRIKES,
    black,
    fine_prices,
    fitted,
    fitted_vols,
    mean,
    mixture,
    prices,
    quantiles_at,
    ssvi,
)

import xlmdn
from xlmdn.market.curves import Curve
from xlmdn.market.smile import SCORES, needs_finer_scores

TYPED_STRIKES, TYPED = np.linspace(0.8, 1.2, 5), np.array([0.3, 0.27, 0.25, 0.24, 0.235])
MISTYPED = np.where(STRIKES == 0.9, 0.4, SKEWED)


def two_peaks(seed, count=21):
    """A tenor, strikes across both peaks, and the lognormals of the two outcomes."""
    generator = np.random.default_rng(seed)
    tenor, chance = generator.choice([1 / 365, 1 / 52, 1 / 12]), generator.uniform(0.15, 0.85)
    vols = generator.uniform(0.3, 0.8) * generator.uniform(0.8, 1.2, 2)
    width = vols.mean() * tenor**0.5
    forwards = np.exp([-generator.uniform(4, 8) * width, 0.0])
    forwards /= forwards @ [chance, 1 - chance]
    strikes = np.geomspace(*(forwards * np.exp([-2.5 * width, 2.5 * width])), count)
    return tenor, strikes, list(zip([chance, 1 - chance], forwards, vols, strict=True))


def peaks(quantiles):
    density = np.exp(-0.5 * SCORES**2) / np.gradient(quantiles)
    return np.count_nonzero(np.diff(np.sign(np.diff(density))) < 0)


@pytest.mark.parametrize("seed", range(8))
def test_two_peaks_are_followed_and_handed_over_at_finer_scores(seed):
    tenor, strikes, outcomes = two_peaks(seed)
    quotes = mixture(strikes, tenor, *outcomes).round(4)
    smiles = fitted((tenor, strikes, quotes))
    assert not smiles.bad_quotes
    assert fitted_vols(smiles, tenor, strikes) == pytest.approx(quotes, abs=2e-4)
    between = np.linspace(strikes[0], strikes[-1], 50)
    expected = black(between, mixture(between, tenor, *outcomes) * tenor**0.5)
    assert fine_prices(smiles, tenor, between) == pytest.approx(expected, abs=0.5 * BASIS_POINT)
    assert needs_finer_scores(quantiles_at(smiles, tenor))


def test_two_peaks_show_through_noise_and_beside_noisy_tenors():
    tenor, strikes, outcomes = two_peaks(3, 31)
    clean, generator = mixture(strikes, tenor, *outcomes), np.random.default_rng(0)
    noisy = fitted((tenor, strikes, clean + generator.normal(0, 0.002, 31)))
    assert fitted_vols(noisy, tenor, strikes) == pytest.approx(clean, abs=0.012)
    later = [(years, np.linspace(0.7, 1.3, 31), 0.9 + generator.normal(0, 0.005, 31)) for years in (1, 2)]
    assert fitted_vols(fitted((tenor, strikes, clean), *later), tenor, strikes) == pytest.approx(clean, abs=2e-4)


def test_an_event_lies_in_several_tenors_and_between_them():
    strikes, outcomes = np.linspace(0.75, 1.25, 21), ((0.4, 0.85, 0.3), (0.6, 1.1, 0.25))
    quotes = {tenor: mixture(strikes, tenor, *outcomes) for tenor in (7 / 365, 14 / 365, 0.25)}
    smiles = fitted(*((tenor, strikes, vols) for tenor, vols in quotes.items()))
    for tenor, vols in quotes.items():
        assert fitted_vols(smiles, tenor, strikes) == pytest.approx(vols, abs=2e-4)
    variance = 0.5 * (quotes[7 / 365] ** 2 * 7 + quotes[14 / 365] ** 2 * 14) / 365
    assert fine_prices(smiles, 10.5 / 365, strikes) == pytest.approx(black(strikes, variance**0.5), abs=BASIS_POINT)


def test_a_smooth_smile_needs_no_finer_scores():
    assert not needs_finer_scores(quantiles_at(fitted((1.0, STRIKES, SKEWED)), 1.0))


@pytest.mark.parametrize(("tenor", "rounding"), [(0.25, 1e-4), (1, 1e-4), (2, 1e-4), (4, 5e-4), (6, 0.003)])
def test_a_typed_smile_has_one_peak_and_a_level_right_wing(tenor, rounding):
    smiles, forward = fitted((tenor, TYPED_STRIKES, TYPED), rate=Curve.flat(np.array([0.03]))), np.exp(0.03 * tenor)
    assert fitted_vols(smiles, tenor, TYPED_STRIKES / forward) == pytest.approx(TYPED, abs=rounding)
    for maturity in (tenor, 2 * tenor, 4 * tenor):
        quantiles = quantiles_at(smiles, maturity)
        assert (peaks(quantiles), mean(quantiles)) == (1, pytest.approx(1, abs=BASIS_POINT))
        assert fitted_vols(smiles, maturity, np.exp(np.array([1, 2, 3]) * 0.25 * maturity**0.5)) == pytest.approx(
            0.225, abs=0.025
        )


def test_a_smile_held_too_long_flattens_and_keeps_its_level():
    strikes = np.linspace(0.8, 1.1, 13)
    smiles = fitted((1 / 12, strikes, ssvi(strikes, 1 / 12, 0.18, -0.8, 1.2)))
    low, middle = fitted_vols(smiles, 10.0, np.array([0.8, 1.0]))
    assert middle == pytest.approx(0.18, abs=0.001)
    assert 0.18 < low < 0.22


def test_vols_come_back_where_options_are_worth_nothing():
    strikes, vols = np.array([0.7, 0.92, 0.96, 1.0, 1.04, 1.12, 1.25]), [0.6, 0.33, 0.25, 0.16, 0.12, 0.14, 0.19]
    assert fitted_vols(fitted((1 / 52, strikes, vols)), 1 / 52, strikes) == pytest.approx(vols, rel=0.005)


def test_a_bad_tenor_spoils_only_the_maturities_around_it():
    smiles = fitted((0.25, STRIKES, SKEWED), (0.5, STRIKES, MISTYPED), (1.0, STRIKES, SKEWED))
    (bad,) = smiles.bad_quotes
    assert (bad.asset, bad.horizon, bad.until) == (0, pytest.approx(0.25), pytest.approx(1.0))
    assert bad.horizon > 0.25 and bad.until < 1.0
    assert fitted_vols(smiles, 1.0, STRIKES) == pytest.approx(SKEWED, abs=1e-4)
    assert "no fit, and so no price that needs one, at 6M" in smiles.describe()[0][1]


def test_a_bad_tenor_refuses_only_the_prices_that_need_it():
    smiles = {"3M": SKEWED, "6M": MISTYPED, "1Y": SKEWED}
    rows = [
        ["Asset", "Tenor", *STRIKES],
        ["B", "1Y", *SKEWED],
        *(["A", tenor, *vols] for tenor, vols in smiles.items()),
    ]
    market = rows, 0.5, 0, 0, 0, "engine=simulation"
    early, spoilt, late = xlmdn.evaluate("MDN_PUT", 0.9, [["3M", "9M", "1Y"]], {"A": 1}, *market)[0]
    assert [early, late] == pytest.approx(black(0.9, SKEWED[2] * np.array([0.5, 1])), abs=0.5 * BASIS_POINT)
    assert "smile of A at tenor 6M cannot be fitted" in spoilt.message
    unheld = xlmdn.evaluate("MDN_PUT", 0.9, "9M", {"A": 0, "B": 1}, *market)
    assert unheld == pytest.approx(black(0.9, SKEWED[2] * 0.75**0.5), abs=0.5 * BASIS_POINT)


def test_crossed_tenors_spoil_each_other_and_a_flat_surface_is_then_not_a_term_structure():
    smiles = fitted((0.25, 1.0, 0.2), (0.5, 1.0, 0.4), (1.0, 1.0, 0.2), (3.0, 1.0, 0.2))
    assert np.ravel([(bad.horizon, bad.until) for bad in smiles.bad_quotes]) == pytest.approx([0.25, 1, 0.5, 3])
    assert not smiles.is_flat


def test_a_day_later_the_first_days_variance_is_spent():
    day, strikes = 1 / 365, np.linspace(0.85, 1.15, 13)
    first, month = ssvi(strikes, day, 1.5, -0.3, 0.5), ssvi(strikes, 30 * day, 0.45, -0.3, 0.5)
    aged = fitted((day, strikes, first), (30 * day, strikes, month)).later(day)
    deviations = np.sqrt((30 * month**2 - first**2) * day)
    assert prices(quantiles_at(aged, 29 * day), strikes) == pytest.approx(black(strikes, deviations), abs=1e-6)
    assert aged.at_the_money.quotes[0, 0] == pytest.approx(deviations[6] / (29 * day) ** 0.5, abs=1e-5)


def test_a_day_later_quotes_keep_their_strikes():
    smiles, day = fitted((1.0, STRIKES, SKEWED), rate=Curve.flat(np.array([0.05]))), 1 / 365
    today = fitted_vols(smiles, 1.0, STRIKES / np.exp(0.05))
    aged = smiles.later(day, np.array([[-0.05 * day]]))
    assert fitted_vols(aged, 1 - day, STRIKES / np.exp(0.05 * (1 - day))) == pytest.approx(today, abs=1e-9)
