"""Numbers, tenor labels and dates as people type them. Each parser gives None for text of another sort."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

_LOOKALIKES = str.maketrans(
    {**dict.fromkeys("−–—‐‑‒", "-"), **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""), "’": "'"}
)
_NUMBER = re.compile(r"([+-]?) ?[$€£¥]? ?(\d[\d.,' ]*?|[.,]\d+)(e[+-]?\d+)? ?(%|bps?|[$€£¥])?")
_DECIMAL = re.compile(r"\d*[.,]?\d*")
_GROUPED = re.compile(r"([1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_COMMA_IN_DOUBT = re.compile(r"[1-9]\d{0,2},\d{3}")
_POINT_IN_DOUBT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_DIVISORS = {"%": 100.0, "bp": 10_000.0, "bps": 10_000.0}

# Years in a unit, as a fraction: 12M is then exactly 1Y.
_UNITS = {
    **dict.fromkeys(("d", "dy", "day", "days", "tag", "tage", "jour", "jours"), (1, 365)),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), (7, 365)),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months", "monat", "monate", "mois"), (1, 12)),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "jahr", "jahre", "an", "ans"), (1, 1)),
}
_PERIOD = re.compile(r"(\d+(?:[.,]\d+)?|\.\d+)[ -]?([a-z]+) ?")
_LABEL = re.compile(f"-?(?:{_PERIOD.pattern})+")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DATE = re.compile(
    rf"(?:({'|'.join(_WEEKDAYS)})[a-z]*[.,]* )?"
    r"(\d+|[a-z]+)(?:[-/. ]+|(?<=\d)(?=[a-z]))(\d+|[a-z]+)(?:[-/., ]+|(?<=[a-z]))(\d+)"
    r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:z|[ap]m|[+-]\d\d:?\d\d)?)?"
)
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?[.\d]* ?([ap]m)?")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_LONGEST = 60  # characters; longer text is prose


class Numeral(NamedTuple):
    value: float
    has_unit: bool  # written with % or bp, so already a fraction
    in_doubt: bool  # like 1,250: `value` takes the comma as a decimal mark, but it may separate thousands
    point_in_doubt: bool  # like 1.250, which is in doubt only beside decimal commas
    decimal_mark: str  # "," or "." where the digits show it, as 1.000.000 shows a comma; else ""


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text without the differences that a reader does not see or mind: case, kinds of space and of dash."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return " ".join(text.casefold().split())


def parse_number(folded: str) -> Numeral | None:
    if folded.startswith("(") and folded.endswith(")"):  # an accountant's negative
        folded = "-" + folded[1:-1]
    if len(folded) > _LONGEST or not (match := _NUMBER.fullmatch(folded)):
        return None
    sign, digits, exponent, unit = match.groups("")
    if _DECIMAL.fullmatch(digits):
        plain = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        plain = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    else:
        return None
    may_be_grouped = unit != "%" and not exponent
    in_doubt = may_be_grouped and _COMMA_IN_DOUBT.fullmatch(digits) is not None
    point_in_doubt = may_be_grouped and _POINT_IN_DOUBT.fullmatch(digits) is not None
    last = "" if in_doubt or point_in_doubt else "".join(re.findall("[.,]", digits)[-1:])
    decimal_mark = last if digits.count(last) == 1 else {".": ",", ",": ".", "": ""}[last]
    value = float(sign + plain + exponent) / _DIVISORS.get(unit, 1.0)
    return Numeral(value, unit in _DIVISORS, in_doubt, point_in_doubt, decimal_mark)


def parse_label(folded: str) -> float | None:
    """Years in a label such as 13D, 2 Yr, 1Y6M or ON."""
    if folded in ("on", "o/n", "overnight"):
        return 1 / 365
    if len(folded) > _LONGEST or not _LABEL.fullmatch(folded):
        return None
    years, longer = 0.0, math.inf
    for count, unit in _PERIOD.findall(folded):
        if unit not in _UNITS or (_UNITS[unit] == _UNITS["d"] and _COMMA_IN_DOUBT.fullmatch(count)):
            return None
        if in_years(1, unit) >= longer:
            return None  # 1Y1Y and 3M6M are forward periods
        longer = in_years(1, unit)
        years += in_years(float(count.replace(",", ".")), unit)
    return -years if folded[0] == "-" else years


def is_time_unit(folded: str) -> bool:
    return folded in _UNITS


def in_years(count: float, unit: str) -> float:
    numerator, denominator = _UNITS[unit]
    return count * numerator / denominator


def parse_date(folded: str) -> dict[str, date] | None:
    """Every date that the text could be, by order of its fields: "ymd", "dmy" or "mdy"."""
    if len(folded) > _LONGEST or not (match := _DATE.fullmatch(_ORDINAL.sub("", folded))):
        return None
    weekday, *fields = match.groups()
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or (order == "ymd" and len(year) == 2 and month in _MONTHS):
            continue  # 21-Dec-26 is a spreadsheet's own format, and always has the day first
        with suppress(ValueError, OverflowError):
            century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
            readings[order] = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    return {order: day for order, day in readings.items() if weekday in (None, _WEEKDAYS[day.weekday()])} or None


def parse_clock(folded: str) -> float | None:
    """The share of the day at the time in a date's text. A zone after it is not applied."""
    if not (match := _CLOCK.search(folded)):
        return None
    hour = int(match[1]) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1])
    return (hour * 3600 + int(match[2]) * 60 + int(match[3] or 0)) / 86_400 or None
