"""The basket's assets, and how the names in a table are matched to them."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from xlmdn.cells.cell.values import Cell, kind, magnitude, name, name_key, shown
from xlmdn.cells.cell.vocabulary import Q, meaning, words
from xlmdn.errors import InputError
from xlmdn.market.market import BadQuote

MAX_ASSETS = 200
_SMALLEST_CODE = 1000  # whole numbers from here up can be tickers, as in Tokyo or Seoul
_PARTS = re.compile(r"[^\W_]+")
_BETWEEN_WORDS = re.compile(r"[\s:(),_]+")
_TWO_SIDES = (
    ({"bid"}, {"ask", "offer"}),
    ({"call"}, {"put"}),
    ({"high", "hi", "max", "upper"}, {"low", "lo", "min", "lower"}),
)


class Basket(NamedTuple):
    size: int  # 0 for whatever assets a table has
    names: tuple[str, ...] | None = None  # None until some table has named the assets
    source: str = "weights"  # the argument that lists the assets
    doubt: str = ""  # added to a refusal of a table's count
    elsewhere: frozenset[str] = frozenset()  # the keys of other ranges' names, to choose among columns of names

    @property
    def is_book(self) -> bool:
        return self.source == "trades"

    @property
    def keys(self) -> frozenset[str]:
        return _keys(self.names)


class Match(NamedTuple):
    positions: Sequence[int | None]  # in the table, of each of the basket's assets; None if it is not there
    labels: Sequence[str | None]  # their names, for messages
    listed: Sequence[Cell] | None  # all the table's names, if it has any
    basket: Basket

    @property
    def names(self) -> tuple[str, ...] | None:
        """Those of the basket's assets, in the table's order and spelling."""
        if self.listed is None:
            return None
        return tuple(name(self.listed[position]) for position in sorted(at for at in self.positions if at is not None))

    @property
    def others(self) -> list[Cell]:
        taken = set(self.positions)
        return [cell for position, cell in enumerate(self.listed or ()) if position not in taken]

    @property
    def passed_over(self) -> tuple[str, ...]:
        others = [shown(cell) for cell in self.others[:9]]
        return (f"what is not in {self.basket.source} ({listing(others)})",) if others else ()

    def faults(self, argument: str) -> list[BadQuote]:
        """For a table that must list every asset."""
        return [*self.missing(argument), *self.slips(argument)]

    def missing(self, argument: str) -> Iterator[BadQuote]:
        for asset, (position, label) in enumerate(zip(self.positions, self.labels, strict=True)):
            if position is None:
                yield BadQuote.always(asset, _unlisted(argument, label, self.listed or (), self.basket) + _SPELL_ALIKE)

    def slips(self, argument: str, if_absent: str | None = None) -> Iterator[BadQuote]:
        """Assets that seem to be in the table under another spelling too, so that their rows would be lost.

        With `if_absent`, the cure for an asset that truly has no entry, a missing one's name need only be similar.
        """
        others = self.others if self.basket.names else []
        same = {"".join(_PARTS.findall(name_key(cell))): cell for cell in others}
        similar = {mark: cell for cell in (others if if_absent else ()) for mark in _marks(name_key(cell), True)}
        for asset, (position, label) in enumerate(zip(self.positions, self.labels, strict=True) if others else ()):
            key, source = name_key(label), self.basket.source
            if (cell := same.get("".join(_PARTS.findall(key)))) is not None:
                problem = f'differs from "{label}", which is in {source}, only by punctuation. Spell them alike; or'
            elif position is None and (
                cell := next((similar[mark] for mark in _marks(key, False) if mark in similar), None)
            ):
                problem = f'is not in {source}, but "{label}" is. If they are one asset, spell them alike. '
                problem += f"If not, {(if_absent or '').format(label)}; or"
            else:
                continue
            yield BadQuote.always(asset, f"{argument}: {shown(cell)} {problem} if it is another asset, leave it out.")


_SPELL_ALIKE = " Spell the names alike, add it here, or remove it there."


class NoneListed(InputError):
    """A table has none of the basket's assets."""

    keys: frozenset[str] = frozenset()  # of those that it has

    @classmethod
    def of(cls, found: Match, argument: str, cure: str) -> "NoneListed":
        refusal = cls(f"{_unlisted(argument, found.labels[0], found.listed or (), found.basket)} {cure}")
        refusal.keys = frozenset(map(name_key, found.listed or ()))
        return refusal


def match(names: Sequence[Cell] | None, count: int, basket: Basket, argument: str, hint: str = "") -> Match:
    """Find the basket's assets among a table's `count` entries: by name where both have names, else in order."""
    if names is not None and basket.names is not None:
        found = {name_key(cell): position for position, cell in enumerate(names)}
        return Match([found.get(name_key(asset)) for asset in basket.names], basket.names, names, basket)
    if names is not None and argument != "weights" and (sides := two_sides(names)):
        raise InputError(f"{argument}: {sides} Or if these are the assets, put their names beside the weights.")
    if basket.size and count != basket.size:
        mine, theirs = _assets(count, [name(cell) for cell in (names or ())[:9]]), _assets(basket.size, basket.names)
        raise InputError(
            f"{argument}: {mine}, but {basket.source} has {theirs}. Give one per asset, or put names beside both to "
            f"choose among more. {basket.doubt or hint}".rstrip()
        )
    return Match(
        range(count), basket.names or ([name(cell) for cell in names] if names else [None] * count), names, basket
    )


def two_sides(headers: Sequence[Cell]) -> str | None:
    """The refusal of headers that are two sides of one quote, as Bid and Ask or "Vol high" and "Vol low" are."""
    for ends in _TWO_SIDES:
        one, other = (
            [cell for cell in headers if end.intersection(words(cell)) and meaning(cell).subjects - {Q.ASSET}]
            for end in ends
        )
        if one and other and one != other:
            return f"{shown(one[0])} and {shown(other[0])} are two sides of one quote. Give their mid."
    return None


def name_within(cell: Cell, known: frozenset[str]) -> tuple[str, str] | None:
    """The held name that a cell is, or has among header words as in "SX5E forward"; and those words."""
    key = name_key(cell)
    if key in known:
        return name(cell), ""
    parts = _BETWEEN_WORDS.split(key) if known and kind(cell) == "text" and not meaning(cell).is_known else []
    for size in range(min(len(parts) - 1, 6), 0, -1):
        for start in range(len(parts) - size + 1):
            held, rest = " ".join(parts[start : start + size]), " ".join([*parts[:start], *parts[start + size :]])
            if held in known and meaning(rest).is_known and meaning(rest).words:
                return held, rest
    return None


def is_code(cell: Cell) -> bool:
    """Whether a number may be a ticker: 7203, or Hong Kong's 0700."""
    size = magnitude(cell)
    is_padded = isinstance(cell, str) and cell.isdigit() and cell.startswith("0") and size > 0
    return (is_padded or size >= _SMALLEST_CODE) and size.is_integer()


def listing(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")


def _marks(key: str, is_listed: bool) -> Iterator[tuple[str, str]]:
    """What similar names share: "SPX Index", "SPX US" and "SXP" each have a mark of SPX, and "SPXW" has one too."""
    parts = _PARTS.findall(key) or [key]
    stem = parts[0] + "".join(filter(str.isdigit, parts[1:]))
    if not any(map(str.isdigit, stem)):  # N12 is not N21
        yield "letters", "".join(sorted(stem))
        yield from (("stem", stem[:at] + stem[at + 1 :]) for at in range(len(stem)) if len(stem) > 3)
    yield "stem", stem
    yield from (("part" if (len(parts) > 1) == is_listed else "whole", part) for part in parts)


def _unlisted(argument: str, asset: str | None, names: Sequence[Cell], basket: Basket) -> str:
    listed = listing([name(cell) for cell in names[:9]])
    return f'{argument}: "{asset}", which is in {basket.source}, matches no asset here ({listed}).'


@lru_cache(maxsize=64)
def _keys(names: tuple[str, ...] | None) -> frozenset[str]:
    return frozenset(map(name_key, names or ()))


def _assets(count: int, names: Sequence[str] | None) -> str:
    return f"{count} asset{'' if count == 1 else 's'}" + (f" ({listing(names)})" if names else "")
