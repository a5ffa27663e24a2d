"""One cell: what sort of thing it holds, and its value as a number, a date, a tenor or a name."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from xlmdn.cells.cell.text import Numeral, fold, in_years, parse_clock, parse_date, parse_label, parse_number
from xlmdn.errors import CellError

Cell: TypeAlias = Any
Kind: TypeAlias = Literal["blank", "number", "label", "date", "text", "fault"]

LONGEST_TENOR = 100.0  # years
_SERIAL_ZERO = date(1899, 12, 30)
SERIAL_RANGE = (20_000, 110_000)  # 1954 to 2201: no such number is a tenor in years
_COM_ERROR_ZERO = -2146828288  # Excel's error numbers cross COM added to this
_COM_ERRORS = {2000: "#NULL!", 2007: "#DIV/0!", 2015: "#VALUE!", 2023: "#REF!", 2029: "#NAME?", 2036: "#NUM!"}
_COM_ERRORS |= {2042: "#N/A", 2043: "#GETTING_DATA", 2045: "#SPILL!", 2046: "#CONNECT!", 2047: "#BLOCKED!"}
_COM_ERRORS |= {2048: "#UNKNOWN!", 2049: "#FIELD!", 2050: "#CALC!", 2051: "#BUSY!"}
ABOVE_ERRORS = float(_COM_ERROR_ZERO + 3000)
"""A float above this is not an error code."""
_ERROR_TEXT = re.compile(r"#(n/a.*|nv|getting_data|[^\W\d][\w/]*[!?]|#+)|err:\d+")
_NO_VALUE = {"n/a", "-", "--", "?", "tbd"}
_YEAR_LAST = re.compile(r"\d\d?[-/. ]+\d\d?[-/. ]")
NEXT_DAYS = {"tn": 2, "t/n": 2, "sn": 3, "s/n": 3}  # not labels like ON, so that SN stays a plain ticker
_TENOR_CURE = "Give years (0.5), a label (6M) or a date (2027-06-30)."


class Unreadable(ValueError):
    """What is wrong with a cell, and the cure. The caller knows the place and puts it, and the value, in front."""


class Rule(NamedTuple):
    """The numbers that an argument takes, and what to say of those outside."""

    low: float = -sys.float_info.max
    high: float = sys.float_info.max
    too_low: str = "is too large. Check its units."
    too_high: str = "is too large. Check its units."
    example: str = "0.25 or 25%"

    @classmethod
    def between(cls, low: float, high: float, problem: str, example: str = "0.25 or 25%") -> "Rule":
        return cls(low, high, problem, problem, example)


ANY_NUMBER = Rule(example="100 or 0.95")
AMOUNT = Rule(-1e30, 1e30, example="100 or 2.5")  # a basket's fourth moment must stay finite
WEIGHT = AMOUNT._replace(example="0.25 or 25%")
YEARS = Rule(0.0, LONGEST_TENOR)


def kind(cell: Cell) -> Kind:
    """A "label" is a tenor such as 6M. A "fault" is an error, TRUE or FALSE, NaN, or something no cell can hold."""
    if type(cell) is float:
        return "number" if ABOVE_ERRORS < cell < math.inf or _is_finite(cell) else "fault"
    if cell is None:
        return "blank"
    if isinstance(cell, str):
        return _read_text(cell)[0]
    if isinstance(cell, date | np.datetime64):
        return "date" if cell == cell else "fault"
    return "number" if _is_finite(cell) else "fault"


def number(cell: Cell, rule: Rule = ANY_NUMBER, percent: bool = False, commas: bool = False) -> float:
    """The cell as a number within the rule.

    With `percent`, a number without % or bp is a percentage. With `commas`, the table has decimal commas.
    """
    if kind(cell) != "number":
        raise unexpected(cell, "a number", f"Enter a number such as {rule.example}.")
    if isinstance(cell, str):
        numeral: Numeral = _read_text(cell)[1]
        value, percent = numeral.value, percent and not numeral.has_unit
        in_doubt = numeral.in_doubt or (commas and numeral.point_in_doubt)
        if in_doubt and rule.high * (100 if percent else 1) >= 1000:
            raise Unreadable(f"could be {value:g} or {value * 1000:g}. Enter it as a number, not as text.")
    else:
        value = float(cell)
    if percent:
        value /= 100
    if value < rule.low:
        raise Unreadable(rule.too_low)
    if value > rule.high:
        raise Unreadable(rule.too_high)
    return value


def has_unit(cell: Cell) -> bool:
    """Whether it is a number written with % or bp."""
    return isinstance(cell, str) and kind(cell) == "number" and _read_text(cell)[1].has_unit


def has_decimal_commas(cells: Iterable[Cell]) -> bool:
    texts = (cell for cell in cells if isinstance(cell, str) and ("," in cell or cell.count(".") > 1))
    return any(kind(text) == "number" and _read_text(text)[1].decimal_mark == "," for text in texts)


def settle_thousands(rows: list[list[str]]) -> list[list[str]]:
    """The rows of a file, with 1250 or 1.2500 for 1,250 and 1.250 where its other numbers show one decimal mark."""
    numerals: dict[str, Numeral] = {
        text: _read_text(text)[1] for text in {text for row in rows for text in row} if kind(text) == "number"
    }
    marks = {numeral.decimal_mark for numeral in numerals.values()} - {""}
    if len(marks) != 1:
        return rows
    plain = {
        text: re.sub(r"([.,])(\d{3})", r"\g<0>0" if marks & set(text) else r"\2", text)
        for text, numeral in numerals.items()
        if numeral.in_doubt or numeral.point_in_doubt
    }
    return [[plain.get(text, text) for text in row] for row in rows]


def magnitude(cell: Cell) -> float:
    """A number's size, for telling layouts apart; NaN for anything else."""
    if kind(cell) != "number":
        return math.nan
    return _read_text(cell)[1].value if isinstance(cell, str) else float(cell)


def is_date(cell: Cell) -> bool:
    """A date, or a number that can be one: its serial number, or its digits as in 20270630."""
    if kind(cell) == "date":
        return True
    size = magnitude(cell)
    return SERIAL_RANGE[0] <= size <= SERIAL_RANGE[1] or _from_digits(size) is not None


def date_readings(cell: Cell) -> dict[str, date]:
    """What a cell that `is_date` means, for each order of day, month and year in which it can be read."""
    if kind(cell) == "number":
        day = _from_digits(magnitude(cell)) or _SERIAL_ZERO + timedelta(int(magnitude(cell)))
    elif isinstance(cell, str):
        return _read_text(cell)[1]
    elif isinstance(cell, np.datetime64):
        day = cell.astype("datetime64[D]").item()
    else:
        day = cell.date() if isinstance(cell, datetime) else cell
    return dict.fromkeys(("ymd", "dmy", "mdy"), day)


def settle_dates(cells: Sequence[Cell], asof: date | None = None) -> Sequence[Cell]:
    """The cells of a column, with dates for text such as 04/12/2026 if others, such as 18/09/2026, settle its order."""
    texts = {cell for cell in cells if type(cell) is str}
    readings = {text: date_readings(text) for text in texts if kind(text) == "date" and _YEAR_LAST.match(fold(text))}
    orders = {"ymd", "dmy", "mdy"}.intersection(*readings.values())
    if "ymd" in orders and len(orders) == 2 and len(readings) > 2:
        orders = _plausible({order: [days[order] for days in readings.values()] for order in orders}, asof)
    if not readings or len(orders) != 1:
        return cells
    (order,) = orders
    settled: dict[str, date] = {text: days[order] for text, days in readings.items()}
    for text, day in settled.items():
        if clock := time_of_day(text):
            settled[text] = datetime.combine(day, time()) + timedelta(seconds=round(clock * 86_400))
    return [settled.get(cell, cell) if type(cell) is str else cell for cell in cells]


def _plausible(readings: dict[str, list[date]], asof: date | None) -> set[str]:
    """With two-digit years, days taken for years spread the dates over decades, or put them all long ago."""
    spans = {order: max(days) - min(days) for order, days in readings.items()}
    live = {order for order, days in readings.items() if asof is None or (asof - max(days)).days < 366}
    return {order for order in live if spans[order] <= 10 * min(spans[other] for other in live)}


def calendar_date(cell: Cell) -> date:
    if not is_date(cell):
        raise unexpected(cell, "a date", "Write it as year-month-day, such as 2027-06-30.")
    first, *others = sorted(set(date_readings(cell).values()))
    if others:
        raise Unreadable(f"is an ambiguous date: {first} or {others[0]}. Write it as year-month-day (YYYY-MM-DD).")
    return first


def time_of_day(cell: Cell) -> float | None:
    """The share of the day that has passed, for a cell that `is_date`; None if it is a date alone."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[s]").item()
    if isinstance(cell, datetime):
        return (cell.hour * 3600 + cell.minute * 60 + cell.second) / 86_400 or None
    if kind(cell) == "number":
        return magnitude(cell) % 1 or None
    return parse_clock(fold(cell)) if isinstance(cell, str) else None


def time_from(cell: Cell, asof: date | None, unit: str = "years") -> float:
    """A tenor or a date in years, negative if it is past. A plain number that is no date counts `unit`s."""
    if is_date(cell):
        day = calendar_date(cell)
        if asof is None:
            raise Unreadable(f"is a date ({day}), but there is no valuation date. Add asof=YYYY-MM-DD to options.")
        value = (day - asof).days / 365
    elif kind(cell) == "label":
        value = _read_text(cell)[1]
    elif kind(cell) == "number" and not has_unit(cell):
        value = in_years(magnitude(cell) if unit == "years" else number(cell), unit)  # 1,125 cannot be 1125 years
    elif name_key(cell) in NEXT_DAYS:
        value = in_years(NEXT_DAYS[name_key(cell)], "days")
    else:
        raise unexpected(cell, "a tenor", _TENOR_CURE)
    if 1900 < value < 2200 and float(value).is_integer():
        raise Unreadable("is a year, where a day or a tenor is needed. Give a date such as 2027-06-30.")
    if value > LONGEST_TENOR:
        raise Unreadable(f"is more than {LONGEST_TENOR:g} years. Write days as a label (365D), a date as 2027-06-30.")
    return value


def years(cell: Cell, asof: date | None, unit: str = "years") -> float:
    """Like `time_from`, but what is past is refused."""
    if (value := time_from(cell, asof, unit)) < 0:
        raise past(cell, asof)
    return value


def past(cell: Cell, asof: date | None) -> Unreadable:
    if not is_date(cell):
        return Unreadable("is negative. Give a time of 0 or more.")
    return Unreadable(
        f"is a date ({calendar_date(cell)}) before asof={asof}. Remove what has expired, or correct asof."
    )


def name(cell: Cell) -> str:
    """An asset's name as on the sheet. A ticker such as 7203 arrives as a float."""
    if isinstance(cell, str):
        return cell.strip()
    return "" if cell is None else shown(cell)


def name_key(cell: Cell) -> str:
    """What names and headers are matched by."""
    return fold(cell if type(cell) is str else name(cell))


def shown(cell: Cell) -> str:
    """The cell as a message quotes it."""
    if isinstance(cell, str):
        return f'"{cell[:60]}…"' if len(cell) > 60 else f'"{cell}"'
    if isinstance(cell, date):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if kind(cell) == "number":
        return f"{float(cell):.12g}"
    if isinstance(cell, int) and cell.bit_length() > 64:
        return f"a number of {cell.bit_length()} bits"
    return _error_code(cell) or str(cell)[:200]


def described(cell: Cell, problem: object) -> str:
    """The value followed by what is wrong with it."""
    return f"{'the cell' if kind(cell) == 'blank' else shown(cell)} {problem}"


def unexpected(cell: Cell, wanted: str, cure: str) -> Unreadable:
    if kind(cell) == "blank":
        return Unreadable(f"is blank, where {wanted} is needed. {cure}")
    if isinstance(cell, CellError) or _error_code(cell) or _ERROR_TEXT.fullmatch(name_key(cell)):
        return Unreadable(f"is an error, where {wanted} is needed. Mend the cell that it comes from.")
    return Unreadable(f"is not {wanted}. {cure}")


@lru_cache(maxsize=4096)
def _read_text(text: str) -> tuple[Kind, Any]:
    folded = fold(text)
    if not folded:
        return "blank", None
    if numeral := parse_number(folded):
        return ("number", numeral) if math.isfinite(numeral.value) else ("fault", None)
    if (tenor := parse_label(folded)) is not None:
        return "label", tenor
    if readings := parse_date(folded):
        return "date", readings
    return "fault" if folded in _NO_VALUE or _ERROR_TEXT.fullmatch(folded) else "text", None


def _from_digits(size: float) -> date | None:
    if 1900_00_00 < size < 2200_00_00 and size.is_integer():
        with suppress(ValueError):
            return date.fromisoformat(f"{size:.0f}")
    return None


def _error_code(cell: Cell) -> str | None:
    return _COM_ERRORS.get(cell - _COM_ERROR_ZERO) if isinstance(cell, int | float) and cell < 0 else None  # type: ignore[arg-type]


def _is_finite(cell: Cell) -> bool:
    if isinstance(cell, bool | np.timedelta64) or not isinstance(cell, Real | Decimal):
        return False
    try:
        return math.isfinite(cell) and _error_code(float(cell)) is None
    except (OverflowError, ValueError):  # an integer beyond floats; a signalling NaN
        return False


def is_gap(cell: Cell) -> bool:
    return kind(cell) == "blank" or name_key(cell) in ("-", "--")
