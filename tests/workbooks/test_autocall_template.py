"""The autocall template, typed over."""

from datetime import date, datetime

import pytest
from sheets import edited

from xlmdn import evaluate


def term(row, value):
    return {("Terms", f"C{row}"): [value]}


def test_a_live_note_with_a_schedule_is_priced_as_the_function_prices_it(tmp_path):
    days = [date(2026, 9, 18), date(2027, 3, 18), date(2027, 9, 20)]
    schedule = [[day, None, 0.03, 0.7, level] for day, level in zip(days, (None, 1.0, 0.9), strict=True)]
    cleared = {key: value for row in (15, 16, 18, 21, 22) for key, value in term(row, "").items()}
    changes = cleared | term(9, days[-1]) | term(14, date(2026, 3, 18)) | term(35, 1) | term(10, "Barrier")
    changes |= {("Terms", f"F{row}"): cells for row, cells in enumerate(schedule, 17)}
    changes |= {("Terms", "F7"): ["", ""], ("Terms", "G6"): [6500], ("Market", "E13"): [0.02, 0.1, -0.3]}
    ranges, book, _ = edited("autocall", tmp_path, changes)

    terms = {"Start": date(2026, 3, 18), "Memory": "yes", "Missed": 1, "Barrier": 0.6, "Funding spread": 0.006}
    weights = [["Asset", "Initial"], ["US equity", 6500], ["US technology", 22400]]
    quanto = [["Asset", "Rate", "FX vol", "FX correlation"], ["US technology", 0.02, 0.1, -0.3]]
    listed = [["Date", "Payment date", "Coupon", "Coupon barrier", "Autocall"], *schedule]
    market = [ranges[name] for name in ("Quotes", "Correlation", "Rates", "Dividends", "Spots")]
    value = evaluate("MDN_NOTE", terms, days[-1], weights, *market, "combine=worst; asof=2026-12-18", quanto, listed)
    page = book["Note"]
    assert page["B5"].value == pytest.approx(value)
    assert dict(map(tuple, ranges["ValueBySpot"]))[0] == pytest.approx(value, abs=3e-3)
    assert [page[f"B{row}"].value for row in (38, 39, 40)] == [datetime(2027, 3, 18), datetime(2027, 9, 20), None]
    assert page["M38"].value + page["M39"].value == pytest.approx(value)
    assert "at or above 90% it is called" in page["C39"].value


def test_a_refusal_names_the_cell_and_leaves_no_value(tmp_path):
    _, book, _ = edited("autocall", tmp_path, term(26, 60))
    page = book["Note"]
    assert page["B3"].value.startswith("Refused. terms, Terms!C26: Barrier: 60 is 6000%")
    assert not any(isinstance(page[cell].value, int | float) for cell in ("B5", "D5", "G5", "J5", "L5", "M38"))
