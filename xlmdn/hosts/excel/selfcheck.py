"""The self-check workbook: every function beside a value that xlmdn's pricer had no part in."""

from math import exp, log, sqrt
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import xlsxwriter

SHEET = "Checks"
FIRST_ROW = 2
# Four assets at 100, weights 25%, vols 40%, correlation 0.5, no rates, 5 years, strike 100. Krekel et al. (2004).
KREKEL_PRICE, KREKEL_TOLERANCE = 28.0074, 0.02

_SPOT, _STRIKE, _VOL, _RATE, _DIVIDEND = 100.0, 105.0, 0.2, 0.03, 0.01
_ONE_ASSET = f"1,1,{_VOL},0,{_RATE},{_DIVIDEND},{_SPOT}"
_KREKEL = "5,Market!B2:B5,0.4,0.5,0,0,Market!C2:C5"
_NAMES = ("Acier", "Bräu", "Ørsted", "日立")
_CURRENCY_RATE = 0.030049  # cut to four places it would be 3%
_MARKET: dict[str, list[list[Any]]] = {
    "A": [["Asset", "Weight", "Spot"], *([name, 0.25, _SPOT] for name in _NAMES)],
    "E": [["Level", "Amount"], [0, 0], [_STRIKE, 0], [_STRIKE + 1, 1]],
    "H": [["Type", "Strike", "Maturity", "Acier"], ["Call", _STRIKE, 1, 1], ["Put", _STRIKE, 1, 1]],
    "M": [["Tenor", "Rate"], ["6M", 0.01], ["1Y", _RATE]],
}


class Check(NamedTuple):
    label: str
    formula: str
    expected: float
    tolerance: float


def checks() -> list[Check]:
    """One asset has Black's closed forms, here for one year. The basket is a published one."""
    normal, forward, discount = NormalDist(), _SPOT * exp(_RATE - _DIVIDEND), exp(-_RATE)
    d2 = log(forward / _STRIKE) / _VOL - _VOL / 2
    call = discount * (forward * normal.cdf(d2 + _VOL) - _STRIKE * normal.cdf(d2))
    put, median = call - discount * (forward - _STRIKE), forward * exp(-(_VOL**2) / 2)
    option, curves = f"{_STRIKE},{_ONE_ASSET}", f"{_DIVIDEND},{_SPOT}"
    # This note is a bond with a coupon, less a put.
    terms, note = f'"Strike={_STRIKE / _SPOT};Coupon p.a.=5%"', 1.05 * discount - put / _STRIKE
    book = f"Market!H1:K3,{_VOL},0,{_RATE},{curves}"
    return [
        Check("Call", f"MDN_CALL({option})", call, 0.01),
        Check("Put", f"MDN_PUT({option})", put, 0.01),
        Check("Published basket", f"MDN_CALL(100,{_KREKEL})", KREKEL_PRICE, KREKEL_TOLERANCE),
        Check("Density", f"MDN_DENSITY({option})", normal.pdf(d2) / (_STRIKE * _VOL), 1e-4),
        Check("Distribution function", f"MDN_CDF({option})", normal.cdf(-d2), 1e-3),
        Check("Median", f"MDN_QUANTILE(0.5,{_ONE_ASSET})", median, 0.05),
        Check("Standard deviation", f"INDEX(MDN_MOMENTS({_ONE_ASSET}),2,2)", forward * sqrt(exp(_VOL**2) - 1), 0.05),
        Check("Mixture's deviation", f"INDEX(MDN_MIXTURE({_ONE_ASSET}),1,3)", _VOL, 1e-3),
        Check("Mean of draws", f"AVERAGE(MDN_SAMPLE(1000,{_ONE_ASSET}))", forward, 2.0),
        # Some of Excel's routes from VBA are reported to drop 65,536 rows without a word.
        Check("Long result", f"ROWS(MDN_SAMPLE(70000,{_ONE_ASSET}))", 70_000, 0),
        Check("Digital", f"MDN_DIGITAL({option})", discount * normal.cdf(d2), 1e-3),
        Check("Call as a payoff table", f"MDN_PAYOFF(Market!E1:F4,{_ONE_ASSET})", call, 0.01),
        Check("Implied vol", f"MDN_IMPLIED_VOL({option})", _VOL, 1e-3),
        Check("Implied correlation", f"MDN_IMPLIED_CORR({KREKEL_PRICE},100,{_KREKEL.replace(',0.5', '')})", 0.5, 0.005),
        Check("Delta", f"INDEX(MDN_GREEKS({option}),2,2)", exp(-_DIVIDEND) * normal.cdf(d2 + _VOL), 1e-3),
        Check("Note", f"MDN_NOTE({terms},{_ONE_ASSET})", note, 1e-3),
        Check("Note's cash flow", f"INDEX(MDN_CASHFLOWS({terms},{_ONE_ASSET}),2,4)", note / discount, 1e-3),
        Check("Fair coupon", f'MDN_SOLVE("Coupon p.a.",1,{terms},{_ONE_ASSET})', 0.05 + (1 - note) / discount, 1e-3),
        Check("Book", f"SUM(MDN_BOOK({book}))", call + put, 0.02),
        Check("Risk", f"INDEX(MDN_RISK({book}),3,9)", call + put, 0.02),
        Check("Scenario", f'SUM(MDN_SCENARIOS({{"Days";365}},{book}))', _STRIKE - _SPOT - call - put, 0.02),
        Check("Simulated price", f"INDEX(MDN_VERIFY(100,{_KREKEL}),1,2)", KREKEL_PRICE, KREKEL_TOLERANCE),
        Check("Explanation's columns", f"COLUMNS(MDN_EXPLAIN({_KREKEL}))", 2, 0),
        Check("Refusal is an error value", "IF(ISERROR(Market!P5),1,0)", 1, 0),
        # Excel writes the address as '[xlmdn-self-check.xlsx]Market'!P5.
        Check("Refusal is listed", 'MAX(IF(ISNUMBER(SEARCH("!P5",MDN_ERRORS(Market!P5))),1,0))', 1, 0),
        Check("Error inside an array", f'IF(ISERROR(INDEX(MDN_CALL({{105;"x"}},{_ONE_ASSET}),2,1)),1,0)', 1, 0),
        Check("Whole columns", f"MDN_CALL({_STRIKE},1,1,{_VOL},0,Market!M:N,{curves})", call, 0.01),
        Check("Skipped argument", f"MDN_CALL(0,1,1,{_VOL},0,{_RATE},,{_SPOT})", _SPOT, 1e-6),
        Check("Currency format", f"INDEX(MDN_MOMENTS(1,1,{_VOL},0,Market!P2),1,2)", exp(_CURRENCY_RATE), 1e-9),
        Check("Date", f'MDN_CALL({_STRIKE},DATE(2031,1,1),{_ONE_ASSET[2:]},"asof=2030-01-01")', call, 0.01),
        Check("Name in any script", "IF(INDEX(MDN_GREEKS(1,1,Market!A2:B5,0.4,0.5,0),5,1)=Market!A5,1,0)", 1, 0),
    ]


def write(path: Path) -> None:
    """No result is cached, so a program that does not calculate cannot pass."""
    with xlsxwriter.Workbook(path) as book:
        sheet, market = book.add_worksheet(SHEET), book.add_worksheet("Market")
        sheet.write_row(0, 0, ("Check", "Result", "Expected", "Tolerance", "Verdict"), book.add_format({"bold": True}))
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 4, 14)
        for row, check in enumerate(checks(), FIRST_ROW):
            sheet.write_string(f"A{row}", check.label)
            sheet.write_dynamic_array_formula(f"B{row}", f"={check.formula}", None, "not calculated")
            sheet.write_row(f"C{row}", (check.expected, check.tolerance))
            verdict = f'=IFERROR(IF(ABS(B{row}-C{row})<=D{row},"ok","FAILED"),"FAILED")'
            sheet.write_formula(f"E{row}", verdict, None, "FAILED")
        for column, rows in _MARKET.items():
            for row, cells in enumerate(rows, 1):
                market.write_row(f"{column}{row}", cells)
        market.write_string("P1", "Rate")
        market.write_number("P2", _CURRENCY_RATE, book.add_format({"num_format": "$0.00"}))
        market.write_string("P4", "A negative vol, to be refused")
        market.write_dynamic_array_formula("P5", "=MDN_CALL(1,1,1,-0.2,0,0)")


def failures(results: list[Any]) -> list[str]:
    """A line for each check whose result, read from column B, is not the expected one."""
    return [
        f"{check.label}: ={check.formula} gave {result if isinstance(result, float | str) else 'no number'}, "
        f"not {check.expected:.10g}"
        for check, result in zip(checks(), results, strict=True)
        if not (isinstance(result, float) and abs(result - check.expected) <= check.tolerance)
    ]
