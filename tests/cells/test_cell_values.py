from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from untidy_sheets import assert_refused

from xlmdn import CellError, evaluate

ASOF = "asof=2026-12-21"
NOT_NUMBERS = [True, np.True_, "TRUE", "abc", "#N/A", "#DIV/0!", "Err:502", CellError("#REF!"), -2146826243]
NOT_NUMBERS += [-2146826246.0, np.nan, np.inf, "nan", "inf", "1e999", 10**400, Decimal("NaN"), Decimal("sNaN"), 1j]
NOT_NUMBERS += ["1_000", "1.2.3", "1,00,0", "20%%", "--1", "5 5", b"1"]


def number(cell):
    """As the strike of a put and a call at maturity, on an asset at 1."""
    return 1 + puts(cell) - evaluate("MDN_CALL", cell, 0.0, 1.0, 0.2, None, 0.0)


def puts(value):
    return evaluate("MDN_PUT", value, 0.0, 1.0, 0.2, None, 0.0)


def years(cell, options=ASOF):
    """From the discount factor at 1%."""
    return -100 * np.log(evaluate("MDN_PAYOFF", [[0, 1], [1, 1]], cell, 1.0, 0.2, None, 0.01, None, None, options))


def greeks(options):
    return evaluate("MDN_GREEKS", 1.1, "1Y", 1.0, "20%", None, "3%", None, None, options)


def paid(payoff, level=1.0):
    return evaluate("MDN_PAYOFF", payoff, 0.0, level, 0.2, None, 0.0)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[
            (text, 0.2)
            for text in ("20%", " 0.2 ", "0,2", ".2", "+0.2", "2e-1", "\xa020\u202f%", "２０％", "\ufeff0.2")
        ],
        *[("20,5 %", 0.205), ("−0.5%", -0.005), ("25bp", 0.0025), ("25 BPS", 0.0025), ("(1.5)", -1.5)],
        *[("3,125%", 0.03125), ("0,125", 0.125), ("1.000", 1), ("1234,567", 1234.567), ("$100", 100)],
        *[(text, 4468.17) for text in ("4,468.17", "4.468,17", "4 468,17", "4'468.17", "4 468,17 €")],
        *[("1,000,000", 1e6), (Decimal("0.2"), 0.2), (Fraction(1, 4), 0.25), (3, 3), (0, 0), (-5.0, -5)],
        *[(np.float32(0.5), 0.5), (np.int64(7), 7), (np.array(0.3), 0.3), (1e300, 1e300), (-1e12, -1e12)],
    ],
)
def test_numbers_are_read_as_people_write_them(cell, expected):
    assert number(cell) == pytest.approx(expected)


@pytest.mark.parametrize("cell", NOT_NUMBERS, ids=lambda cell: repr(cell)[:20])
def test_what_is_no_number_is_refused_alone_and_spoils_only_its_cell_among_others(cell):
    assert_refused(lambda: puts(cell), "strike")
    (first,), (spoiled,), (last,) = puts([[1.5], [cell], [2.5]])
    assert "strike, row 2, column 1" in spoiled.message and [first, last] == pytest.approx([0.5, 1.5])


def test_a_comma_that_may_separate_thousands_is_not_guessed():
    assert_refused(lambda: puts("1,250"), '"1,250"', "1.25", "1250")


def test_an_error_code_is_shown_as_the_sheet_shows_it():
    assert_refused(lambda: puts(-2146826243), "#SPILL!", "error")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[("13D", 13 / 365), ("2W", 14 / 365), ("6M", 0.5), ("1.5Y", 1.5), ("1,5y", 1.5), ("1 Mo", 1 / 12)],
        *[("2 Yr", 2), ("3 months", 0.25), ("ON", 1 / 365), ("o/n", 1 / 365), ("1Y6M", 1.5), ("1\xa0Year", 1)],
        *[("1.5 Month", 0.125), ("3-month", 0.25), (0, 0), (0.0, 0), ("0.75", 0.75), (30, 30), ("0D", 0)],
        *[(day, 1) for day in (date(2027, 12, 21), datetime(2027, 12, 21), np.datetime64("2027-12-21"))],
        *[(day, 1) for day in (46742, "46742", "2027-12-21", "2027-12-21T00:00:00", "2027/12/21")],
        *[(day, 1) for day in ("21/12/2027", "12/21/2027", "21.12.2027", "21-Dec-27", "Dec 21, 2027", "12/21/27")],
        (np.array(["2027-12-21"], dtype="datetime64[ns]"), 1),
        ("2028-12-21", 731 / 365),
        *[
            (noon, 1 + 0.5 / 365)
            for noon in (46742.5, datetime(2027, 12, 21, 12), "2027-12-21 12:00", "12/21/2027 12:00 PM")
        ],
    ],
)
def test_maturities_are_years_labels_or_dates(cell, expected):
    assert years(cell) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("cell", "options", "fragments"),
    [
        (-0.5, ASOF, ["-0.5", "negative"]),
        ("-3M", ASOF, ["-3M", "negative"]),
        ("2027-06-30", None, ["2027-06-30", "asof="]),
        (46742, None, ["46742", "2027-12-21", "asof="]),
        ("03/04/2027", ASOF, ["03/04/2027", "2027-03-04", "2027-04-03"]),
        ("2026-12-20", ASOF, ["before asof"]),
        (365, ASOF, ["365D"]),
        (20271321, ASOF, ["20271321"]),
        ("2027-02-30", ASOF, ["2027-02-30"]),
        ("1,000D", ASOF, ["1,000D"]),
        ("6X", ASOF, ["6X", "6M"]),
        (None, ASOF, ["blank"]),
        ([[None], [" "]], ASOF, ["blank"]),
        ([], ASOF, ["blank"]),
    ],
)
def test_doubtful_maturities_are_refused(cell, options, fragments):
    assert_refused(lambda: years(cell, options), "maturity", *fragments)


@pytest.mark.parametrize(
    ("argument", "cell"), [("probability", p) for p in (0.0, 1.0, 5, -0.1)] + [("count", n) for n in (0, 2.5, 1e6 + 1)]
)
def test_probabilities_and_counts_have_bounds(argument, cell):
    function = "MDN_SAMPLE" if argument == "count" else "MDN_QUANTILE"
    assert_refused(lambda: evaluate(function, cell, 1.0, 1.0, 0.2, None, 0.0), argument)


@pytest.mark.parametrize(
    ("value", "shape"),
    [
        ([1.0, 2.0], (1, 2)),
        ((1, 2), (1, 2)),
        (((1,), (2,)), (2, 1)),
        (np.array([[1], [2]]), (2, 1)),
        (range(1, 3), (1, 2)),
    ],
)
def test_a_grid_keeps_its_shape(value, shape):
    assert np.shape(puts(value)) == shape and np.ravel(puts(value)) == pytest.approx([0, 1])


def test_blank_and_missing_cells_among_several_give_empty_text():
    assert sum(puts([[1.0, None], ["\xa0", 2.0], [3.0]]), []) == pytest.approx([0, "", "", 1, 2, ""], abs=1e-9)


def test_a_whole_column_ends_at_its_last_filled_row():
    assert sum(puts([[1.0], [None], [2.0]] + [[None]] * 1_048_573), []) == pytest.approx([0, "", 1], abs=1e-9)


def test_limits_on_rows_and_cells_are_exact():
    assert np.size(puts([[1.0] * 5] * 200_000)) == 1_000_000
    assert_refused(lambda: puts([[1.0]] * 200_001), "strike", "200,000")
    assert_refused(lambda: puts([[1.0] * 1001] * 1000), "strike", "1,000,000")


@pytest.mark.parametrize("value", [None, "", " ", 0, 0.0, [[0.0]], [[None, None]], "percent=none;", [["seed", None]]])
def test_skipped_options_are_the_defaults(value):
    assert greeks(value) == greeks("type=call")


@pytest.mark.parametrize(
    "value",
    [
        "type=put; asof=2026-12-21; percent=rate,vols; seed=7; engine=simulation",
        " TYPE = Put\nAsOf=46377, percent=Rate;percent=vols;;seed=7.0;type=put;engine=simulation",
        [
            ["type", "PUT"],
            ["asof", date(2026, 12, 21)],
            ["percent", "vols rate"],
            ["seed", 7.0],
            ["engine", "simulation"],
        ],
        [
            ["Settings"],
            ["Key", "Value"],
            [],
            ["type", "put"],
            ["asof", 46377.0],
            ["percent=rate, vols; seed=7"],
            ["engine=simulation"],
        ],
        [["type", "asof", "percent", "seed", "engine"], ["put", "2026-12-21", "rate,vols", 7, "simulation"]],
    ],
)
def test_options_are_text_or_a_range(value):
    found = evaluate("MDN_GREEKS", 1.1, "2027-12-21", 1.0, 20, None, 3, None, None, value)
    assert found == greeks("type=put; seed=7; engine=simulation")


@pytest.mark.parametrize(
    ("value", "fragments"),
    [
        ("engin=auto", ["engin", "unknown", "Did you mean engine"]),
        ("engine=fast", ["fast", "simulation"]),
        ("put", ["put", "key=value"]),
        ("percent=spots", ["spots", "dividends"]),
        ("type=put; type=call", ["twice"]),
        ("seed=-1", ["-1"]),
        ("seed=1.5", ["1.5"]),
        ("asof=03/04/2027", ["03/04/2027", "ambiguous"]),
        ("asof=today", ["today"]),
        ([["type", "put"], ["colour", "red"]], ["row 2", "colour"]),
        ([["type", CellError("#N/A")]], ["#N/A"]),
        ([[None, "put"], ["seed", 1]], ["row 1"]),
        ([["type", "put", "call"]], ["two columns"]),
        (False, ["FALSE"]),
        (1.0, ["1"]),
        (CellError("#REF!"), ["#REF!"]),
    ],
)
def test_bad_options_are_refused(value, fragments):
    assert_refused(lambda: greeks(value), "options", *fragments)


@pytest.mark.parametrize(
    "value",
    [
        [[0.0, 0.0], [1.0, 0.0], [1.0, 5.0], [2.0, 6.0]],
        [["Note"], ["Level", "Amount"], ["200%", 6], [None, None], [0, "0"], [1, 0], [1, 5]],
        [["Level", 0, 1, 1, 2], ["Amount", 0, 0, 5, 6]],
    ],
)
def test_a_payoff_is_sorted_and_keeps_its_jump(value):
    assert [paid(value, level) for level in (0.5, 0.99, 1.01, 1.5)] == pytest.approx([0, 0, 5.01, 5.5])


@pytest.mark.parametrize(
    ("value", "fragment"),
    [
        ([[1, 0]], "two rows"),
        ([[0, 0, 0]] * 3, "two columns"),
        ([[0, 0], [1, None]], "row 2, column 2"),
        ([[2, 6], [1, 5], [1, 0], [0, 0]], "rising"),
        ([[0, 0], [1, 0], [1, 2], [1, 5]], "three amounts"),
        (None, "blank"),
        ("spread", "two columns"),
    ],
)
def test_bad_payoffs_are_refused(value, fragment):
    assert_refused(lambda: paid(value), "payoff", fragment)
