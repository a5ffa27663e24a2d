"""What an argument declares about its tables, and which columns that selects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from xlmdn.cells.cell.vocabulary import FIGURES, MEASURES, STRIKES, Meaning, Q, Quantity

TENORS = (frozenset({Q.TENOR, Q.EXPIRY}), frozenset({Q.EX_DATE}), frozenset({Q.DATE}))
"""What may head a table's times, the best first. OptionMetrics calls an expiry exdate."""

# A title may mention prices, strikes and holdings whatever stands below it, and a basket may be called anything.
_ANYWHERE = STRIKES | {Q.PRICE, Q.BID, Q.ASK, Q.MID, Q.ATM, Q.INITIAL, Q.UNITS, Q.FORWARD}
_OTHER_NUMBERS = (MEASURES | FIGURES | {Q.SPREAD}) - _ANYWHERE
_HARMLESS = ("return", "returns", "performance", "observations", "obs", "option", "trade", "portfolio", "fund")


@dataclass(frozen=True, eq=False)
class Field:
    """One kind of number that an argument reads."""

    what: str  # in words, such as "vols"
    headers: tuple[Quantity, ...]  # that may head it, the best first
    fallbacks: tuple[Quantity, ...] = ()  # that may head it where no column says more
    best_words: tuple[str, ...] = ()  # that single out one of several columns, the best first
    worst_words: tuple[str, ...] = ()  # of columns that count only if there are no others
    not_words: tuple[str, ...] = ()  # of columns that never count, unless they are its own
    is_shared: bool = False  # one number may serve every asset
    own: Quantity | None = None  # the header that names it in so many words, if that is not the best

    def best(self, said: Mapping[int, Meaning]) -> list[int]:
        """Of these columns, those with the best header."""
        said = {
            column: header
            for column, header in said.items()
            if header.quantity is self.own or not header.says(self.not_words)
        }
        headed = ([column for column in said if said[column].quantity is best] for best in self.headers)
        return self.best_worded(next(filter(None, headed), []), said)

    def best_worded(self, columns: Sequence[int], said: Mapping[int, Meaning]) -> list[int]:
        for word in self.worst_words:
            columns = [column for column in columns if word not in said[column].words] or columns
        for word in (*self.best_words, "mid", "mark"):
            columns = [column for column in columns if word in said[column].words] or columns
        return list(columns)


@dataclass(frozen=True, eq=False)
class Schema:
    fields: tuple[Field, ...]  # numbers whose header does not say what they are belong to the first
    layouts: str  # the cure for a table that has none of them
    assets: bool = True  # whether numbers belong to assets
    times: tuple[frozenset[Quantity], ...] = ()  # if they have times, what heads those
    strikes: bool = False
    dates_suffice: bool = False  # a table needs no numbers beside its times
    look_alikes: Mapping[Quantity, str] = field(default_factory=dict)  # would pass for its numbers; and the cure
    spoilers: Mapping[Quantity, str] = field(default_factory=dict)  # refused even as spare columns, but beside strikes
    doubts: frozenset[Quantity] = frozenset()  # spare columns that count as unknown
    if_unlisted: str = "Spell the names alike, add it here, or remove it there."

    @cached_property
    def headers(self) -> frozenset[Quantity]:
        return frozenset(header for each in self.fields for header in each.headers)

    def is_own(self, header: Meaning) -> bool:
        """Whether it names a field in so many words."""
        return any(header.quantity is (each.own or each.headers[0]) for each in self.fields)

    def misnamed(self, label: Meaning, is_heading: bool = False) -> str | None:
        """The refusal of a label that speaks of a look-alike, or of changes in what is wanted.

        With `is_heading`, nothing nearer says what the numbers are, so it must name no other numbers at all.
        """
        first, named = self.fields[0], label.quantity
        if label.says(("and", "basket")):
            return None
        if (first.own or first.headers[0]) in label.subjects:
            others = {Q.CHANGE} & label.subjects
        else:
            others = self.look_alikes.keys() & label.subjects
        is_other = named in _OTHER_NUMBERS - {*self.headers, *first.fallbacks}
        if named and is_heading and is_other and not label.says(_HARMLESS):
            others = others or {named}
        return self.refusal(min(others, key=lambda other: other.value)) if others else None

    def refusal(self, other: Quantity) -> str:
        what = self.fields[0].what
        cure = self.look_alikes.get(other) or f"Select the {what}; or if these are they, correct the header."
        return f"names the {other}, where {what} are needed. {cure}"
