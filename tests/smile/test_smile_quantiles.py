import numpy as np
import pytest
from smile_cases import (
    BASIS_POINT,
    SKEWED,
    STRIKES,
    fitted,
    mean,
    prices,
    quantiles_at,
    quotes_of,
    ssvi,
    vols_at,
)

from xlmdn.errors import InputError
from xlmdn.market.curves import Curve
from xlmdn.market.smile import SCORES, Smiles, tenors

WIDE = np.exp(np.linspace(-0.7, 0.5, 17))
LEVELS = {0.25: 0.26, 1.0: 0.22, 2.0: 0.23}


def quoted(strikes, tenor):
    return ssvi(strikes, tenor, LEVELS[tenor], -0.6, 0.7)


def index(vol_shift=0.0, rate=0.0):
    quotes = ((tenor, WIDE, quoted(WIDE, tenor) + vol_shift) for tenor in LEVELS)
    return fitted(*quotes, rate=Curve.flat(np.array([rate])))


@pytest.mark.parametrize(
    ("maturity", "variance"), [(0.0, 0.0), (1e-6, 9e-8), (0.2, 0.018), (0.5, 0.045), (1.25, 0.085), (7.0, 0.4375)]
)
def test_flat_smiles_give_the_lognormal_of_their_term_structure(maturity, variance):
    smiles = fitted((0.5, STRIKES, 0.3), (2.0, 1.1, 0.25))
    assert smiles.is_flat
    assert smiles.at_the_money.quotes[:, 0] == pytest.approx([0.3, 0.25])
    assert quantiles_at(smiles, maturity) == pytest.approx(variance**0.5 * SCORES - variance / 2, abs=2e-7)


def test_a_vol_of_zero_leaves_the_asset_at_its_forward_until_a_later_smile():
    smiles = fitted((0.5, STRIKES, 0.0), (1.0, STRIKES, SKEWED))
    assert not quantiles_at(smiles, 0.4).any()
    assert vols_at(smiles, 0.75, STRIKES) == pytest.approx(SKEWED * (0.5 / 0.75) ** 0.5, abs=1e-4)


def test_total_variance_is_linear_between_tenors():
    variance = 0.6 * 0.25 * quoted(STRIKES, 0.25) ** 2 + 0.4 * quoted(STRIKES, 1.0) ** 2
    assert vols_at(index(), 0.55, STRIKES) == pytest.approx(np.sqrt(variance / 0.55), abs=2e-5)


@pytest.mark.parametrize(("maturity", "tenor"), [(0.1, 0.25), (2.5, 2.0), (5.0, 2.0)])
def test_vols_are_flat_in_time_outside_the_tenors(maturity, tenor):
    assert vols_at(index(), maturity, STRIKES) == pytest.approx(quoted(STRIKES, tenor), abs=1e-4)


@pytest.mark.parametrize("maturity", [0.5, 3.0, 10.0])
def test_a_steep_short_smile_held_for_years_is_still_a_law(maturity):
    strikes = np.linspace(0.8, 1.1, 13)
    quantiles = quantiles_at(fitted((1 / 12, strikes, ssvi(strikes, 1 / 12, 0.18, -0.8, 1.2))), maturity)
    assert (np.diff(quantiles) > 0).all()
    assert mean(quantiles) == pytest.approx(1, abs=3e-4)


@pytest.mark.parametrize("tenor", [*LEVELS, 4.0])
def test_quantiles_are_continuous_across_a_tenor(tenor):
    before, after = index().quantiles(tenor + np.array([-1e-9, 1e-9]))
    assert after == pytest.approx(before, abs=1e-6)


@pytest.mark.parametrize("maturity", [0.1, 0.6, 1.0, 2.6])
@pytest.mark.parametrize("bumped", ["vol", "rate"])
def test_a_shift_agrees_with_refitting_bumped_inputs(maturity, bumped):
    bumps, maturities = np.array([0.002, -0.002]), np.full(2, maturity)
    if bumped == "vol":
        shifted, refitted = index().quantiles(maturities, bumps[:, None]), [index(vol_shift=bump) for bump in bumps]
    else:
        slides = np.outer(bumps, index().tenors)[..., None]
        shifted, refitted = index().quantiles(maturities, None, slides), [index(rate=bump) for bump in bumps]
    found = np.subtract(*(prices(row[0], STRIKES) for row in shifted))
    expected = np.subtract(*(prices(quantiles_at(smiles, maturity), STRIKES) for smiles in refitted))
    assert found == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


def test_central_differences_are_smooth_in_maturity_and_shift():
    steps = 0.002 * np.arange(20)
    for rows in (
        index().quantiles(0.5 + steps, 0 * steps[:, None]),
        index().quantiles(0.5 + 0 * steps, steps[:, None]),
    ):
        slopes = np.diff([prices(row[0], STRIKES[2:5]) for row in rows], axis=0)
        assert np.abs(np.diff(slopes, 2, axis=0)).max() < 0.002 * slopes.min()


def test_many_maturities_agree_with_one_at_a_time():
    maturities = np.r_[0.0, list(LEVELS), np.random.default_rng(0).uniform(0, 5, 60), 0.25]
    table = index().quantiles(maturities)[:, 0]
    assert not table[0].any()
    assert (np.diff(table) >= 0).all()
    for maturity, row in zip(maturities, table, strict=True):
        alone = prices(quantiles_at(index(), maturity), STRIKES)
        assert prices(row, STRIKES) == pytest.approx(alone, abs=0.002 * BASIS_POINT)


def test_each_asset_keeps_its_own_quotes_and_dividends_through_select():
    quotes = [quotes_of((1.0, STRIKES, SKEWED)), quotes_of((0.5, 1.0, 0.3)), quotes_of((2.0, STRIKES, SKEWED))]
    smiles = Smiles("ABC", quotes, Curve.flat(np.array([0.0, -0.01, -0.04])).integral)
    chosen = smiles.select(np.array([2, 1]))
    assert (smiles.is_flat, smiles.select(np.array([1])).is_flat) == (False, True)
    assert [label[-1] for label, _ in chosen.describe()] == ["C", "B"]
    assert vols_at(chosen, 2.0, STRIKES * np.exp(0.08)) == pytest.approx(SKEWED, abs=1e-4)
    assert chosen.at_the_money.quotes[-1] == pytest.approx([vols_at(chosen, 2.0, np.ones(1))[0], 0.3], abs=1e-5)


def test_only_new_quotes_or_forwards_are_fitted(monkeypatch):
    fits, fit_slices = [], tenors.fit_slices
    monkeypatch.setattr(tenors, "fit_slices", lambda quotes: fits.append(quotes) or fit_slices(quotes))
    counts = []
    for vol_shift, rate in ((0.0123, 0.0), (0.0123, 0.0), (0.0124, 0.0), (0.0123, 0.01)):
        quantiles_at(index(vol_shift, rate), 0.7)
        counts.append(len(fits))
    assert counts == [1, 1, 2, 3]


def test_a_law_too_wide_for_the_scores_is_refused():
    with pytest.raises(InputError, match="ACME is too wide to price at a maturity of 20 years"):
        fitted((1.0, 1.0, 1.0)).require_in_reach(20.0)
