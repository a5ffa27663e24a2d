"""What a reader hands back: the value, and what MDN_EXPLAIN and the checks across ranges need to know of the range."""

from typing import Generic, NamedTuple, TypeVar

from xlmdn.market.market import BadQuote

PLACEHOLDER = 0.1
"""Stands for a bad quote of any kind, as it is a valid spot, vol and yield."""

T = TypeVar("T")


class About(NamedTuple):
    """All that follows from a range's layout alone."""

    layout: str  # in words
    names: tuple[str, ...] | None = None  # of the basket's assets, in the order of the range
    listed: frozenset[str] = frozenset()  # the keys of all the names in the range
    unnamed: int = 0  # of its assets, if it has an entry for each and no names
    passed_over: tuple[str, ...] = ()  # titles, labels and columns that were not used, such as 'column "Sector"'
    line: tuple[int, int, int] | None = None  # for bare numbers in a line: the range's size and width, and their start
    dated: bool = False  # its tenors are dates, which stay as time passes


class Reading(NamedTuple, Generic[T]):
    value: T  # in the basket's order
    about: About
    bad_quotes: tuple[BadQuote, ...] = ()
    remark: str | None = None  # a change made to the numbers
