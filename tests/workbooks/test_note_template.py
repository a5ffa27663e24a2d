"""The `note` template against a plain Monte Carlo, as it is shipped and with other terms typed in."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest
from note_by_monte_carlo import Note, named
from sheets import BASIS_POINT, edited

from xlmdn import templates

SHEETS = GEARED, AVERAGED, CONVERTIBLE = "Geared", "Averaged", "Reverse convertible"
# Only the column at 100% is left, so that the Monte Carlo's law is exact.
NO_SMILES = {("Market", f"D{row}"): [*[""] * 5, None, *[""] * 4] for row in range(42, 82)}


@pytest.fixture(scope="module")
def shipped():
    return openpyxl.load_workbook(templates.path_of("note"), data_only=True)


def typed(book, sheet, **terms):
    """Changes to a note's terms, by their names."""
    places = {name: next(book[sheet].defined_names[name].destinations)[1] for name in terms}
    return {(sheet, places[name].replace("$", "")): [value] for name, value in terms.items()}


@pytest.fixture(scope="module")
def retyped(shipped, tmp_path_factory):
    changes = {
        # A best-of in sterling, with a floor above par and an asset taken out of the middle.
        **typed(shipped, GEARED, Underlying="Best-of", NoteCurrency="GBP", Participation=0.4, ParticipationStrike=1.05),
        **typed(shipped, GEARED, RedemptionCap=1.4, RedemptionFloor=1.02, Protection="Full", TargetValue=0.97),
        (GEARED, "B26"): [""] * 5,
        # An average with a geared buffer, a floor below it, and fixed coupons of which one is past.
        **typed(shipped, AVERAGED, Protection="Geared buffer", ProtectionLevel=0.95, RedemptionFloor=0.85),
        **typed(shipped, AVERAGED, RedemptionCap=1.3, CouponRate=0.01, CouponsPerYear=2, FundingSpread=0.012),
        # A seasoned worst-of with conditional coupons, after one of its assets has fallen.
        **typed(shipped, CONVERTIBLE, InitialDate=datetime(2026, 2, 27), FinalDate=datetime(2028, 2, 29)),
        **typed(shipped, CONVERTIBLE, CouponBarrier=0.8, CouponRate=0.11, ProtectionLevel=0.65),
        ("Market", "D16"): [5400],
    }
    _, book, refusals = edited("note", tmp_path_factory.mktemp("note"), NO_SMILES | changes)
    assert refusals == []
    return book


def assert_agrees(cells, tolerance):
    note = Note(cells).simulate()
    assert cells["NoteValue"] == pytest.approx(note.value(), abs=tolerance)
    assert cells["CapitalPart"] == pytest.approx(note.discount(cells["FinalDate"]), abs=1e-6)
    assert cells["CouponPart"] == pytest.approx((cells["CouponRate"] or 0) * note.annuity, abs=tolerance)
    assert cells["ChanceOfLoss"] == pytest.approx(np.mean(note.redemption() < 1 - 1e-12), abs=5 * tolerance)
    if cells["Participation"]:
        assert note.value(participation=cells["FairParticipation"]) == pytest.approx(
            cells["TargetValue"], abs=tolerance
        )
    if cells["CouponRate"]:
        assert note.value(coupon=cells["FairCoupon"]) == pytest.approx(cells["TargetValue"], abs=tolerance)
    levels, amounts = np.array(cells["Payoff"]).T
    assert np.interp(note.final, levels, amounts) == pytest.approx(note.redemption(), abs=1e-8)


@pytest.mark.parametrize("sheet", [GEARED, CONVERTIBLE])  # on smiles, the Monte Carlo is right for one date only
def test_the_examples_agree_with_a_monte_carlo_through_their_smiles(shipped, sheet):
    # The Monte Carlo has its own curve through the quotes and beyond them, which is worth a basis point.
    assert_agrees(named(shipped, sheet), 4 * BASIS_POINT)


@pytest.mark.parametrize("sheet", SHEETS)
def test_other_terms_agree_with_a_monte_carlo(retyped, sheet):
    assert_agrees(named(retyped, sheet), 3 * BASIS_POINT)


@pytest.mark.parametrize("sheet", SHEETS)
def test_the_printed_greeks_agree_with_a_bumped_monte_carlo(retyped, sheet):
    cells, page = named(retyped, sheet), retyped[sheet]
    count = sum(name is not None for (name,) in cells["Assets"])

    def bumped(assets=(), spot=0.0, vol=0.0, rate=0.0, days=0):
        note = Note(cells)
        note.rate_shift, note.days_on = rate, days
        for index in assets:
            note.assets[index].today *= 1 + spot
            note.assets[index].vol_shift = vol
        return cells["Notional"] * note.simulate(power=15).value()

    # The last asset's line, and the note's below it. The bumps are wide, as a barrier makes narrow ones noisy.
    for row, assets in ((40 + count, [count - 1]), (41 + count, range(count))):
        up, down = bumped(assets, spot=0.02), bumped(assets, spot=-0.02)
        vega = (bumped(assets, vol=0.015) - bumped(assets, vol=-0.015)) / 3
        printed = [page[f"O{row}"].value, page[f"Q{row}"].value]
        assert printed == pytest.approx([(up - down) / 4, vega], rel=0.04, abs=0.3 * BASIS_POINT * cells["Notional"])
    theta, rho = (bumped(days=7) - bumped(days=-7)) / 14, (bumped(rate=0.01) - bumped(rate=-0.01)) / 2
    assert [page[f"P{42 + count}"].value, page[f"R{42 + count}"].value] == pytest.approx([theta, rho], rel=0.05)


def test_terms_that_cannot_be_priced_print_a_refusal_and_no_value(shipped, tmp_path):
    changes = {(GEARED, "C25"): [0.5], (AVERAGED, "C40"): [""], **typed(shipped, CONVERTIBLE, ProtectionLevel=70)}
    _, book, _ = edited("note", tmp_path, changes)
    for sheet, words in zip(SHEETS, ("add up to 100%", "Averaged!", "85%, not 85"), strict=True):
        assert book[sheet]["I3"].value == book[sheet]["B3"].value
        assert book[sheet]["I3"].value.startswith("Refused") and words in book[sheet]["I3"].value
        assert book[sheet]["I5"].data_type == "e"
