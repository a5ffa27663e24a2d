"""One term of a note: which it is, and its value."""

import re
from collections.abc import Callable
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np

from xlmdn.cells.cell.values import (
    Cell,
    Unreadable,
    described,
    has_unit,
    is_date,
    kind,
    magnitude,
    name,
    name_key,
    number,
    time_from,
    unexpected,
)
from xlmdn.cells.notes.dates import When
from xlmdn.cells.notes.terms import TERMS, Sort, key, objection, term_named, unbuilt
from xlmdn.cells.tables.ranges import as_rows
from xlmdn.errors import InputError

_NONE = {"", "-", "--", "n/a", "none", "not applicable", "uncapped", "unlimited"}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "applicable"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_FREQUENCIES = {"weekly": "1W", "monthly": "1M", "quarterly": "3M", "pa": "1Y", "annually": "1Y"}
_FREQUENCIES |= dict.fromkeys(("semiannual", "semiannually", "semipa", "halfpa", "halfyearly"), "6M")
_WATCHES = {
    "maturity": ("maturity", "atmaturity", "european", "europeanatmaturity", "final", "expiry", "atexpiry", "eki"),
    "daily": ("daily", "dailyclose", "dailycloses", "close", "closes", "closing"),
    "continuous": ("continuous", "continuously", "intraday", "anytime"),
}
_QUALIFIED = re.compile(r"(.*\d ?(?:%|bps?)) ?(\(?[a-z].*)")  # such as "8% p.a." and "70% of the initial level"
_BETWEEN_LEVELS = re.compile(r"(?<=[\d%])\s*(?:[;/–-]|,\s)\s*(?=\d)")
_CHOICES = [term for term in TERMS if f"{term} p.a." not in TERMS]
_LONGEST_LAG = 0.25


def is_omitted(cell: Cell) -> bool:
    return name_key(cell) in _NONE


def read_term(header: Cell, cell: Cell, asof: date | None) -> tuple[str, Any] | None:
    """The term's key in TERMS and its value; None if it is left out. Raises Unreadable with the whole message."""
    term = term_named(header)
    if is_omitted(cell) or (unbuilt(header) and _FLAGS.get(name_key(cell)) is False):
        return None
    if parts := _QUALIFIED.fullmatch(name_key(cell)):  # the words after the number belong to the name
        qualified = term if key(term).endswith(key(parts[2])) else term_named(f"{header} {parts[2]}")
        term, cell = (qualified, parts[1]) if qualified else (term, cell)
    if term is None:
        raise Unreadable(described(header, _unknown(header)))
    try:
        value = _call_levels(header, cell) if term == "Autocall" else read_value(term, header, cell, asof)
    except Unreadable as problem:
        raise Unreadable(f"{name(header)}: {described(cell, problem)}") from None
    return None if value is None else (term, value)


def read_value(term: str, header: Cell, cell: Cell, asof: date | None) -> Any:
    sort = TERMS[term].sort
    if isinstance(sort, str):
        return _READERS[sort](cell, asof)
    if key(header).endswith(("bp", "bps")) and kind(cell) == "number" and not has_unit(cell):
        cell = f"{magnitude(cell)}bp"
    if term == "Participation" and isinstance(cell, str):
        cell = cell.strip().rstrip("xX×")
    return None if name_key(cell) in ("no", "false") else _fraction(cell, sort, "%" in name(header))


def numeric_term(value: Any) -> tuple[str, Sort]:
    """The `term` argument of MDN_SOLVE."""
    header, *others = (cell for row in as_rows(value) for cell in row)
    if (term := term_named(header)) and isinstance(sort := TERMS[term].sort, Sort) and not others:
        return term, sort
    numeric = (choice for choice in _CHOICES if isinstance(TERMS[choice].sort, Sort))
    problem = objection(header) or f"cannot be solved for. Give one of {', '.join(numeric)}."
    raise InputError(f"term: {described(header, problem)}")


def _unknown(header: Cell) -> str:
    """What is wrong with a name that is no term, and the cure."""
    close = get_close_matches(name(header).capitalize(), TERMS, 1, 0.8)
    cure = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(_CHOICES)}."
    return objection(header) or f"is not a term of a note. {cure}"


def _call_levels(header: Cell, cell: Cell) -> float | tuple[float, ...] | None:
    """One for all observations, or one for each, as in 90-90-85%. Two may be the range of a preliminary term sheet."""
    parts = _BETWEEN_LEVELS.split(name(cell))
    if len(parts) < 3 or is_date(cell):
        return read_value("Autocall", header, cell, None)
    return tuple(read_value("Autocall", f"{header} %" if has_unit(parts[-1]) else header, part, None) for part in parts)


def _fraction(cell: Cell, sort: Sort, under_percent: bool) -> float:
    """A header's % makes a plain number a percentage, unless only the fraction is believable."""
    example = f"{sort.usual:g} or {100 * sort.usual:g}%"
    if kind(cell) != "number" or not set("$€£¥").isdisjoint(name(cell)):
        cure = f"Enter one such as {example}, with no other words. Those that differ by date go in a schedule."
        raise unexpected(cell, "a share of the notional or of the initial level", cure)
    value = magnitude(cell) if isinstance(cell, str) else number(cell)
    if under_percent and not has_unit(cell) and abs(value) / 100 >= sort.slight:
        if sort.least <= value <= sort.most:
            raise Unreadable(f"could be {value:g}% or {100 * value:g}%. Take the % out of the name, and type it here.")
        value /= 100
    if value > sort.most:
        raise Unreadable(
            f"is {100 * value:g}%, and the limit is {sort.most:.0%}. Give a share of the notional or of the initial "
            f"level, such as {example}."
        )
    if value < sort.least:
        least = "not above 0" if sort.least > 0 else f"below {sort.least:.0%}"
        raise Unreadable(f"is {least}. Give a number such as {example}, or leave it blank for none.")
    return value


def _flag(cell: Cell, _: date | None) -> bool:
    flag = bool(cell) if isinstance(cell, np.bool_) else _FLAGS.get(name_key(cell))
    if flag is None:
        raise unexpected(cell, "yes or no", "Write one of the two.")
    return flag


def _count(cell: Cell, _: date | None) -> int:
    if has_unit(cell) or not (magnitude(cell) >= 0 and magnitude(cell).is_integer()):
        raise unexpected(cell, "a count of coupons", "Give a whole number, or 0 for none.")
    return int(magnitude(cell))


def _period(cell: Cell, _: date | None) -> float:
    cell = _FREQUENCIES.get(key(cell), cell)
    if kind(cell) == "number" and magnitude(cell) > 1:
        raise Unreadable("could count months, years, or observations a year. Write a label such as 3M or 2Y.")
    if kind(cell) not in ("label", "number") or (years := time_from(cell, None)) < 1 / 365:
        raise unexpected(cell, "a time between observations", "Give a label such as 3M, or a word such as quarterly.")
    return years


def _lag(cell: Cell, _: date | None) -> float:
    if kind(cell) not in ("label", "number") or is_date(cell) or not 0 <= time_from(cell, None) <= _LONGEST_LAG:
        raise unexpected(
            cell, "a lag of up to 3M", "Give calendar days, such as 5D; or list each Payment date in a schedule."
        )
    return time_from(cell, None)


def _observation(cell: Cell, asof: date | None) -> int | When:
    if is_date(cell) or kind(cell) == "label":
        return When.of(cell, asof)
    if has_unit(cell) or not (magnitude(cell) >= 1 and magnitude(cell).is_integer()):
        raise unexpected(cell, "an observation", "Give its number, counted from 1, or its date.")
    return int(magnitude(cell))


def _watch(cell: Cell, _: date | None) -> str:
    for watch, words in _WATCHES.items():
        if key(cell) in words or (watch != "maturity" and key(cell).removeprefix("american") in words):
            return watch
    if key(cell) == "american":
        raise Unreadable("may mean on closes, or at any time. Write daily or continuous.")
    raise unexpected(cell, "a way to watch the barrier", f"Choose from {', '.join(_WATCHES)}.")


_READERS: dict[str, Callable[[Cell, date | None], Any]] = {
    "time": lambda cell, asof: When(0.0, asof) if key(cell) == "today" else When.of(cell, asof),
    "flag": _flag,
    "count": _count,
    "period": _period,
    "lag": _lag,
    "observation": _observation,
    "watch": _watch,
}
