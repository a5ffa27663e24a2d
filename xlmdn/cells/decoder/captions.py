"""What text outside the header says of the numbers near it: titles, lines between blocks, and contracts' symbols."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from xlmdn.cells.cell.values import NEXT_DAYS, Cell, is_date, kind, name, name_key
from xlmdn.cells.cell.vocabulary import CALL_OR_PUT, NAMES, Q, may_be_ticker, meaning, tenor_within, words
from xlmdn.cells.tables.assets import name_within

_OCC = re.compile(r"(?:o:|\.)?([a-z][a-z.\d]*?) *(\d\d)(\d\d)(\d\d)([cp])(\d{8})")  # SPY270115C00600000
# BTC-26MAR27-900-C, or SPX US 12/18/26 P5000 Index
_SPELT_OUT = re.compile(r"(.+?)[- ](\d[\w/]{5,9})[- ](?:([\d.]+)[- ]([cp])|([cp]) ?([\d.]+))(?: \w+)?")
_DESCRIBED = re.compile(r"(\S+) .*\d.* (call|put)\b.*")  # SPY Jan15'27 600 CALL
_EXPIRING = re.compile(r"\b(?:expir\w*|exp|maturity|maturing|tenor)[. ]*(?:date|on)?[: ]+(.+)", re.IGNORECASE)
_AFTER_A_DATE = re.compile(r" ?[(;|]| - |(?<=\d{4})[, ]")
_BESIDE_A_NAME = NAMES | {Q.VOL, Q.MID, Q.DIVIDEND, Q.FORWARD}
_LONGEST_NAME = 3  # words


class Caption(NamedTuple):
    asset: Cell = None  # a name that the basket has
    stranger: Cell = None  # text that may be a name that it has not
    time: Cell = None
    side: int = 0
    strike: Cell = None  # only a contract has one

    def then(self, later: "Caption") -> "Caption":
        """What holds after a later caption."""
        named = self if later.owner is None else later
        return Caption(named.asset, named.stranger, later.time or self.time, later.side or self.side)

    @property
    def owner(self) -> Cell:
        return self.stranger if self.asset is None else self.asset

    @property
    def looks_like_a_name(self) -> bool:
        parts = name(self.stranger).split()
        return 0 < len(parts) <= _LONGEST_NAME and not any(map(str.islower, parts))


def read_caption(lines: Sequence[Sequence[Cell]], known: frozenset[str], is_between: bool) -> Caption:
    """Of the filled cells of the lines above some numbers. A date between blocks needs no word to be their expiry."""
    asset = stranger = time = None
    side, mentions_held = 0, False
    for cells in lines:
        labelled = _EXPIRING.search(" ".join(map(name, cells)))
        if found := (labelled and _leading_date(labelled[1])) or (is_between and _leading_date(cells[0])):
            time = found
            continue
        text = cells[1] if len(cells) > 1 and meaning(cells[0]).quantity in NAMES else cells[0]
        if held := name_within(text, known):
            asset = held[0]
        elif is_between and may_be_ticker(text):
            stranger = text
        elif meaning(text).is_known:
            side = meaning(text).side or side
        elif kind(text) == "text" and meaning(text).subjects <= _BESIDE_A_NAME:
            mentions_held |= not known.isdisjoint(words(text))
            stranger = " ".join(
                part for part in text.split() if not meaning(part).is_known and any(map(str.isalnum, part))
            )
    return Caption(asset, None if asset is not None or (mentions_held and not is_between) else stranger, time, side)


@lru_cache(maxsize=1024)
def contract(symbol: Cell) -> Caption | None:
    """The asset, expiry, side and strike in an option's symbol."""
    key = name_key(symbol)
    if found := _OCC.fullmatch(key):
        expiry = f"20{found[2]}-{found[3]}-{found[4]}"
        return Caption(None, found[1].upper(), expiry, CALL_OR_PUT[found[5]], int(found[6]) / 1000)
    if (found := _SPELT_OUT.fullmatch(key)) and is_date(found[2]):
        return Caption(None, found[1].upper(), found[2], CALL_OR_PUT[found[4] or found[5]], found[3] or found[6])
    if found := _DESCRIBED.fullmatch(key):
        return Caption(None, found[1].upper(), None, CALL_OR_PUT[found[2]])
    return None


def time_in(cell: Cell) -> Cell:
    """The tenor that text stands for, as do TN, Spot and "SOFR 3M"; else None."""
    key = name_key(cell)
    return "0D" if key in ("spot", "sp") else cell if key in NEXT_DAYS else tenor_within(cell)


def _leading_date(cell: Cell) -> Cell:
    """The date or tenor that a cell is or starts with, as in "19-Jun-26 (165d); size 100"."""
    start = _AFTER_A_DATE.split(cell, 1)[0] if isinstance(cell, str) else cell
    return start if is_date(start) or kind(start) == "label" else None
