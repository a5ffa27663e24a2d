"""The `options` argument: text such as "type=put; asof=2026-12-21", or a range of keys and values."""

import re
from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

from xlmdn.cells.cell.values import (
    Cell,
    Unreadable,
    calendar_date,
    described,
    is_date,
    kind,
    magnitude,
    name,
    name_key,
    time_of_day,
    unexpected,
    years,
)
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.cells.tables.table import Table, filled, unless_omitted
from xlmdn.errors import InputError

COMBINES = ("sum", "worst", "best")
MOST_FIXINGS = 2600
FIXINGS_LIMIT = f"the limit is {MOST_FIXINGS:,}. Take fewer, such as every second one."
_FREQUENCIES = {"daily": "1D", "weekly": "1W", "monthly": "1M", "quarterly": "3M", "semiannual": "6M", "annual": "1Y"}
_FREQUENCIES |= {"semiannually": "6M", "annually": "1Y", "yearly": "1Y"}
_CHOICES = {
    "engine": ("auto", "network", "simulation"),
    "curves": ("quoted", "instantaneous"),
    "type": ("call", "put"),
    "space": ("level", "log"),
    "compounding": ("continuous", "annual", "semiannual", "quarterly", "monthly", "simple", "discount"),
    "repair": ("rounding", "nearest"),
    "weights": ("units", "value"),
    "carry": ("yields", "cash", "forwards", "futures"),
    "strikes": ("moneyness", "level"),
    "combine": COMBINES,
    "rates": ("zero", "par"),
    "theta": ("roll", "decay"),
    "sticky": ("quotes", "strike", "moneyness"),
}
PERCENT_ARGUMENTS = ("rate", "vols", "dividends", "weights", "correlation")
_HEADERS = {"key", "keys", "option", "options", "name", "setting", "settings", "parameter"}
_SEPARATOR = re.compile(r"[;；\n]|,(?=\s*\w+\s*=)")
_LARGEST_SEED = 2**53  # whole numbers in a cell are exact up to here


class Options(NamedTuple):
    engine: str = "auto"
    curves: str = "quoted"
    type: str = "call"
    space: str = "level"
    percent: frozenset[str] = frozenset()  # the arguments whose plain numbers are percentages
    fractions: frozenset[str] = frozenset()  # and those whose are fractions, whatever their headers say
    repair: str = "rounding"
    asof: date | None = None
    seed: int = 0
    model: str | None = None
    # The next five are None until they are said: saying even the default settles a range with two readings.
    compounding: str | None = None  # of `rate`
    rates: str | None = None
    weights: str | None = None
    carry: str | None = None  # what `dividends` holds
    strikes: str | None = None  # what heads a smile grid
    combine: str = "sum"
    fixings: int = 0  # a count of averaging dates, the last at maturity; 0 for none
    every: float = 0.0  # years between them; 0 for maturity / count
    theta: str = "roll"
    sticky: str = "quotes"
    tolerance: float = 3e-4  # the standard error of a note's value, as a share of notional
    ignore: frozenset[str] = frozenset()  # columns to pass over, as name keys; or "unknown"
    clock: float = 0.0  # the share of the day that has passed at `asof`; it has no key of its own


_DEFAULTS = Options()
_KEYS = Options._fields[:-1]


def read_options(value: Any) -> Options:
    if value is None:
        return _DEFAULTS
    return _read_text(value) if type(value) is str else _read_range(Range.of(value, "options"))


def maturity_years(cell: Cell, options: Options) -> float:
    """Like `years`, but a date's time of day counts, against that of `asof`."""
    whole_days = years(cell, options.asof)
    if not is_date(cell) or (clock := time_of_day(cell)) is None:
        return whole_days
    if whole_days == 0 and clock < options.clock:
        raise Unreadable("is earlier in the day than asof. Remove what has expired, or correct asof.")
    return whole_days + (clock - options.clock) / 365


def fixing_count(cell: Cell) -> int:
    """0 stands for no averaging."""
    count = magnitude(cell)
    if count > MOST_FIXINGS:
        raise Unreadable(f"is too many fixings: {FIXINGS_LIMIT}")
    if not (count >= 0 and count.is_integer()):
        cure = "Give a whole number such as 12. Dates go in the fixings argument."
        raise unexpected(cell, "a count of fixings", cure)
    return int(count)


def fixing_gap(cell: Cell) -> float:
    """Years between fixings. 0 stands for maturity / count."""
    cell = _FREQUENCIES.get("".join(words(cell)), cell)
    if kind(cell) not in ("label", "number") or is_date(cell):
        raise unexpected(cell, "a time between fixings", "Give a label such as 1M or 1D.")
    return years(cell, None)


@lru_cache(maxsize=256)
def _read_text(text: str) -> Options:
    return _read_range(Range.of(text, "options"))


@remembered
def _read_range(source: Range) -> Options:
    if (table := unless_omitted(source, "options")) is None:
        return _DEFAULTS
    chosen: dict[str, Any] = {}
    for place, key_cell, cell in _pairs(table):
        key = name_key(key_cell)
        if key not in _KEYS:
            guess = "".join(f" Did you mean {close}?" for close in get_close_matches(key, _KEYS, 1))
            problem = f"is an unknown option.{guess} Write key=value, with keys out of {', '.join(_KEYS)}."
            raise InputError(f"options{place}: {described(key_cell, problem)}")
        if kind(cell) == "blank":
            continue
        try:
            setting = _setting(key, cell)
        except Unreadable as error:
            raise InputError(f"options{place}, {key}: {described(cell, error)}") from None
        if key == "asof":
            chosen["clock"] = time_of_day(cell) or 0.0
        if key in ("percent", "fractions", "ignore"):
            chosen[key] = setting | chosen.get(key, frozenset())
        elif chosen.setdefault(key, setting) != setting:
            raise InputError(f"options{place}: {key} is given twice, as {chosen[key]} and {setting}. Keep one.")
    options = Options(**chosen)
    if both := options.percent & options.fractions:
        raise InputError(f"options: {min(both)} is in both percent= and fractions=. Keep one.")
    return options


def _pairs(table: Table) -> Iterator[tuple[str, Cell, Cell]]:
    """The place, key and value of each setting."""
    while len(table.rows) > 1 and _is_title(filled(table.rows[0])):
        table = table.below(1)
    height, width = table.shape
    if height == 2 and width > 1 and all(name_key(cell) in _KEYS for cell in table.rows[0]):
        table = table.transposed()
    for position, row in enumerate(table.rows):
        place = "" if table.lone else f", {table.place(position, 0)}"
        if len(row) == 1 and not table.lone and name_key(row[0]) in _KEYS:
            continue  # every value in the range is blank
        if "=" in name(filled(row)[0]) or len(row) == 1:
            for cell in filled(row):
                yield from ((place, *pair) for pair in _split(cell, place))
        elif position > 0 or name_key(row[0]) not in _HEADERS:
            if len(row) > 2:
                raise InputError(f"options: the range has {len(row)} columns. Give two columns, keys and values.")
            yield place, row[0], row[1]


def _is_title(cells: list[Cell]) -> bool:
    key = name_key(cells[0])
    is_setting = "=" in key or key in _KEYS or any(key in choices for choices in _CHOICES.values())
    return len(cells) == 1 and kind(cells[0]) == "text" and not is_setting


def _split(cell: Cell, place: str) -> Iterator[tuple[str, str]]:
    for part in filled(_SEPARATOR.split(name(cell))):
        key, equals, setting = part.partition("=")
        if not equals:
            problem = unexpected(
                part.strip(), "a key=value pair", 'Write options such as "type=put; percent=rate,vols".'
            )
            raise InputError(f"options{place}: {described(part.strip(), problem)}")
        yield key.strip(), setting.strip()


def _setting(key: str, cell: Cell) -> Any:
    if key == "asof":
        return calendar_date(cell)
    if key == "seed":
        seed = magnitude(cell)
        if not (0 <= seed <= _LARGEST_SEED and seed.is_integer()):
            raise unexpected(cell, "a seed", "Give a whole number from 0 to 2^53.")
        return int(seed)
    if key == "fixings":
        return fixing_count(cell)
    if key == "every":
        return fixing_gap(cell)
    if key == "tolerance":
        text = name_key(cell)
        tolerance = magnitude(text.removesuffix("bps").removesuffix("bp")) / 1e4 if "bp" in text else magnitude(cell)
        if not 0 < tolerance <= 0.01:
            raise unexpected(cell, "a tolerance", "Give a share of the notional up to 100bp, such as 1bp.")
        return tolerance
    if key == "ignore":
        return frozenset(name_key(column) for column in name(cell).split(","))
    if key == "model":
        if kind(cell) == "fault":
            raise unexpected(cell, "a model", "Give its name, or the path of an ONNX file.")
        return name(cell).strip('"')
    if key in ("percent", "fractions"):
        listed = frozenset(re.findall(r"[^\s,;+]+", name_key(cell))) - {"none"}
        if not listed.issubset(PERCENT_ARGUMENTS):
            raise unexpected(cell, "a list of arguments", f"Choose from {', '.join(PERCENT_ARGUMENTS)}.")
        return listed
    choice = name_key(cell).replace("semi-annual", "semiannual")
    if choice not in _CHOICES[key]:
        raise unexpected(cell, "a known value", f"Choose from {', '.join(_CHOICES[key])}.")
    return choice
