"""The functions that formualizer 0.13 lacks, or answers otherwise than Excel. Values here are in formualizer's form.

tests/workbooks/test_calc_functions.py sets the common functions beside LibreOffice, and is how to find more.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from xlmdn.hosts.headless.values import as_rows, element, engine_error, to_engine

_VALUE, _NUMBER, _NOT_AVAILABLE, _DIVISION = map(engine_error, ("#VALUE!", "#NUM!", "#N/A", "#DIV/0!"))


def fifteen_digits(value: Any) -> Any:
    if isinstance(value, list):
        return [fifteen_digits(item) for item in value]
    return float(f"{value:.15g}") if isinstance(value, float) else value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _cells(*arguments: Any) -> list[Any]:
    return [cell for argument in arguments for row in as_rows(argument) for cell in row]


def _first_error(cells: Any) -> Any:
    return next((cell for cell in cells if isinstance(cell, dict)), None)


def _on_each(function: Callable[..., Any], read: Callable[[Any], Any] = lambda cell: cell) -> Callable[..., Any]:
    """Spread over arrays as Excel does, with an error among the arguments as the answer."""

    def one(*cells: Any) -> Any:
        cells = tuple(map(read, cells))
        return _first_error(cells) or function(*cells)

    def spread(*arguments: Any) -> Any:
        if not any(isinstance(argument, list) for argument in arguments):
            return one(*arguments)
        tables = [as_rows(argument) for argument in arguments]
        rows, columns = range(max(map(len, tables))), range(max(len(table[0]) for table in tables))
        return [
            [one(*(to_engine(element(table, row, column)) for table in tables)) for column in columns] for row in rows
        ]

    return spread


def _as_number(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell or 0.0
    text = _plain_number(cell)
    found = re.fullmatch(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(%?)\s*", text)
    return float(found[1]) / (100 if found[2] else 1) if found else _VALUE


def _plain_number(cell: Any) -> Any:
    """Text such as "$1,000.5" or "(5)" without its dress, as Excel reads it in English. An array's cells, each so."""
    if isinstance(cell, list):
        return [_plain_number(item) for item in cell]
    dressed = r"(-|\()?\$?(\d{1,3}(?:,\d{3})+|\d+)(\.\d*)?(%?)(\))?"
    found = re.fullmatch(dressed, cell.strip()) if isinstance(cell, str) else None
    if not found or (found[1] == "(") != bool(found[5]):
        return cell
    return "-" * bool(found[1]) + found[2].replace(",", "") + (found[3] or "") + found[4]


def _multiple(whole: Callable[[float], int], number: float, step: float) -> float:
    """0.95 / 0.05 is 18.999999999999996, which Excel takes for 19."""
    return fifteen_digits(float(whole(fifteen_digits(number / step)) * step)) if step else 0.0


def _signed_multiple(whole: Callable[[float], int], number: float, step: float) -> Any:
    if number > 0 > step:
        return _NUMBER
    return _DIVISION if whole is math.floor and number and not step else _multiple(whole, number, step)


def _unsigned_multiple(whole: Callable[[float], int], number: float, step: float = 1.0, by_size: float = 0.0) -> float:
    return -_multiple(whole, -number, abs(step)) if by_size and number < 0 else _multiple(whole, number, abs(step))


def _loan_payment(
    part: str, rate: float, period: float, count: float, present: float, future: float = 0.0, is_due: float = 0.0
) -> Any:
    """The "interest" or the "principal" in one payment. `is_due` is whether payments come at the start of periods."""
    if not 1 <= period < count + 1 or rate <= -1:
        return _NUMBER

    def annuity(periods: float) -> float:
        return math.expm1(periods * math.log1p(rate)) / rate if rate else periods

    in_advance = 1 + rate * bool(is_due)
    payment = -(present * (1 + rate) ** count + future) / (annuity(count) * in_advance)
    owed = present * (1 + rate) ** (period - 1) + payment * in_advance * annuity(period - 1)
    interest = 0.0 if is_due and period == 1 else -owed * rate / in_advance
    return interest if part == "interest" else payment - interest


def _recased(change: Callable[[str], str], cell: Any) -> str:
    text = str(cell).upper() if isinstance(cell, bool) else f"{cell:.15G}" if _is_number(cell) else cell or ""
    return change(text)


def _modes(*arguments: Any) -> Any:
    """The commonest numbers, in the order in which they first appear."""
    cells = _cells(*arguments)
    counts = Counter(filter(_is_number, cells))
    most = max(counts.values(), default=0)
    modes = [[number] for number, count in counts.items() if count == most > 1]
    return _first_error(cells) or modes or _NOT_AVAILABLE


def _sum_over(term: Callable[..., float], mismatch: Any, *arguments: Any) -> Any:
    """Over the places where every table has a number."""
    tables = [as_rows(argument) for argument in arguments]
    sizes = {(len(table), len(table[0])) if mismatch is _VALUE else len(table) * len(table[0]) for table in tables}
    if len(sizes) > 1:
        return mismatch
    places = list(zip(*map(_cells, tables), strict=True))
    return _first_error(chain(*places)) or sum((term(*cells) for cells in places if all(map(_is_number, cells))), 0.0)


def _on_matrices(function: Callable[..., Any], *arguments: Any) -> Any:
    cells = _cells(*arguments)
    if not all(map(_is_number, cells)):
        return _first_error(cells) or _VALUE
    matrices = [np.array(as_rows(argument), float) for argument in arguments]
    if matrices[0].shape[1] != matrices[-1].shape[0]:
        return _VALUE
    try:
        return function(*matrices).tolist()
    except np.linalg.LinAlgError:
        return _NUMBER


def _settled(total: Any, last_term: Any) -> Any:
    """Excel gives 0 for a formula that ends by taking a number from one within rounding of it."""
    is_noise = _is_number(total) and _is_number(last_term) and abs(total) < 2**-50 * abs(last_term)
    return 0.0 if is_noise else total


def _doubt_format(value: Any, style: Any) -> str | None:
    bare = re.sub(r'"[^"]*"|\\.', "", str(style))
    if re.search(r"[0#.]E[+-]|[?#0]/[?#\d]|\[[<>=]|[*?_]", bare, re.IGNORECASE):
        return f"uses the number format {style}, which xlmdn calc does not have"
    return None


def _doubt_bond(settlement: Any, maturity: Any, *rest: Any) -> str | None:
    if not (_is_number(settlement) and _is_number(maturity) and 0 < settlement < maturity < 2e6):
        return None
    # A workbook on the 1904 date system is a day further on.
    days = [(date(1899, 12, 30) + timedelta(serial)).day for serial in (settlement, maturity)]
    period = {(2,): 184, (4,): 92}.get(rest[3:4], 366)
    if max(days) > 26 or rest[4:] in ((2,), (3,)) or maturity - settlement <= period:
        return "values a bond at a month's end, in its last period, or on basis 2 or 3, which xlmdn calc cannot"
    return None


def _doubt_lookup(sought: Any, key_found: Any) -> str | None:
    """In an approximate lookup formualizer orders the text "2" among the numbers. Excel keeps it with the text."""
    if sought != key_found and any(
        isinstance(cell, str) and _is_number(_as_number(cell)) for cell in (sought, key_found)
    ):
        return "makes an approximate lookup on numbers held as text, which xlmdn calc cannot"
    return None


_ROUNDINGS = {"FLOOR": math.floor, "CEILING": math.ceil}

# Each stands in for Excel's function of that name, and spreads over arrays itself.
ON_EACH: dict[str, Callable[..., Any]] = {
    **{name: _on_each(partial(_signed_multiple, whole), _as_number) for name, whole in _ROUNDINGS.items()},
    **{
        name + variant: _on_each(partial(_unsigned_multiple, whole), _as_number)
        for name, whole in _ROUNDINGS.items()
        for variant in (".MATH", ".PRECISE")
    },
    "IPMT": _on_each(partial(_loan_payment, "interest"), _as_number),
    "PPMT": _on_each(partial(_loan_payment, "principal"), _as_number),
    "LOWER": _on_each(partial(_recased, str.lower)),
    "PROPER": _on_each(partial(_recased, str.title)),
    "UPPER": _on_each(partial(_recased, str.upper)),
}
SUMS: dict[str, Callable[..., Any]] = {
    "SUMPRODUCT": partial(_sum_over, lambda *numbers: math.prod(numbers), _VALUE),
    "SUMXMY2": partial(_sum_over, lambda x, y: (x - y) * (x - y), _NOT_AVAILABLE),
    "SUMX2MY2": partial(_sum_over, lambda x, y: x * x - y * y, _NOT_AVAILABLE),
    "SUMX2PY2": partial(_sum_over, lambda x, y: x * x + y * y, _NOT_AVAILABLE),
}
TO_TABLES: dict[str, Callable[..., Any]] = {
    "MINVERSE": partial(_on_matrices, np.linalg.inv),
    "MMULT": partial(_on_matrices, np.matmul),
    "MODE.MULT": _modes,
}
TO_ONE_VALUE: dict[str, Callable[..., Any]] = {
    "MDETERM": partial(_on_matrices, np.linalg.det),
    "SINGLE": lambda value: as_rows(value)[0][0],
    **dict.fromkeys(("MODE", "MODE.SNGL"), lambda *arguments: as_rows(_modes(*arguments))[0][0]),
}
HELPERS: dict[str, Callable[..., Any]] = {
    "DIGITS": fifteen_digits,
    "PLAIN": _plain_number,
    "SETTLED": _settled,
}

_AT_FIFTEEN_DIGITS = """
    CONCAT CONCATENATE EVEN EXACT FIND INT ISEVEN ISODD LEFT LEN MID ODD REPLACE REPT RIGHT SEARCH
    SUBSTITUTE TEXTJOIN TRIM
"""
_OF_A_DATE = "DAY EDATE EOMONTH ISOWEEKNUM MONTH WEEKDAY WEEKNUM WORKDAY YEAR"
_OF_TWO_DATES = "DATEDIF DAYS DAYS360 NETWORKDAYS YEARFRAC"
# Functions that are right once their first few arguments, each {}, are put another way. A date may be text.
REWORDED = {
    **dict.fromkeys(_AT_FIFTEEN_DIGITS.split(), ("XLMDN_DIGITS({})", 255)),
    **dict.fromkeys(_OF_A_DATE.split(), ("({})+0", 1)),
    **dict.fromkeys(_OF_TWO_DATES.split(), ("({})+0", 2)),
}
# Functions that are right for some arguments only. Each check completes "This formula ...", or gives None.
DOUBTS: dict[str, Callable[..., Any]] = {
    "TEXT": _on_each(_doubt_format),
    **dict.fromkeys(("PRICE", "YIELD"), _on_each(_doubt_bond)),
    "KEY": _on_each(_doubt_lookup, lambda cell: None if isinstance(cell, dict) else cell),
}
