"""How an option's holdings are combined, and its count of fixings."""

from xlmdn.cells.cell.values import Cell, Unreadable, is_date, kind, magnitude, unexpected, years
from xlmdn.cells.cell.vocabulary import words

COMBINES = ("sum", "worst", "best")
MOST_FIXINGS = 2600
_FREQUENCIES = {"daily": "1D", "weekly": "1W", "monthly": "1M", "quarterly": "3M", "semiannual": "6M", "annual": "1Y"}
_FREQUENCIES |= {"semiannually": "6M", "annually": "1Y", "yearly": "1Y"}
FIXINGS_LIMIT = f"the limit is {MOST_FIXINGS:,}. Take fewer, such as every second one."


def fixing_count(cell: Cell) -> int:
    """0 stands for no averaging."""
    count = magnitude(cell)
    if count > MOST_FIXINGS:
        raise Unreadable(f"is too many fixings: {FIXINGS_LIMIT}")
    if not (count >= 0 and count.is_integer()):
        raise unexpected(
            cell, "a count of fixings", "Give a whole number such as 12. Dates go in the fixings argument."
        )
    return int(count)


def fixing_gap(cell: Cell) -> float:
    """Years between fixings. 0 stands for maturity / count."""
    cell = _FREQUENCIES.get("".join(words(cell)), cell)
    if kind(cell) not in ("label", "number") or is_date(cell):
        raise unexpected(cell, "a time between fixings", "Give a label such as 1M or 1D.")
    return years(cell, None)
