"""From terms that have been read to a Note. A term that contradicts another, or would count for nothing, is refused."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, Unreadable, described
from xlmdn.cells.notes.calendar import Calendar, calendar_of
from xlmdn.cells.notes.dates import When, closes
from xlmdn.cells.notes.ranges import Schedule, Terms, terms_of
from xlmdn.cells.options import Options, maturity_years
from xlmdn.errors import InputError
from xlmdn.products.note import MOST_ASSETS, Note

_COUPONS = ("Coupon p.a.", "Coupon per period", "Coupon")
_CALLS = ("Autocall", "Issuer call")
# A term counts for nothing without one of these.
_NEEDS = {
    "Coupon barrier": _COUPONS,
    "Contingent coupon": ("Coupon barrier",),
    "Low coupon p.a.": ("Coupon barrier",),
    "Memory": ("Coupon barrier",),
    "Missed": ("Memory",),
    "Step down": ("Autocall",),
    "First call": _CALLS,
    "Call premium p.a.": _CALLS,
    "Call premium": _CALLS,
    "Cap": ("Participation",),
    "Watch": ("Barrier", "Strike"),
}
# One of each at most, whether among the terms or in the schedule.
_RIVALS = (
    _COUPONS,
    ("Call premium p.a.", "Call premium"),
    ("Every", "Date"),
    ("Lag", "Payment date"),
    ("Buffer", "Barrier"),
    ("Buffer", "Strike"),
    ("Memory", "Low coupon p.a."),
    ("Guaranteed coupon", "Coupon barrier"),
)
_ROUNDED = 0.002  # three weights of 33.3% add up to 1


class Underlyings(NamedTuple):
    combine: Any  # "sum", "worst" or "best"
    weights: Array  # (n,), as written, none of them 0
    initial: Array | None  # (n,), if they are given
    spots: Array  # (n,)


@dataclass(frozen=True, slots=True)
class TermSheet:
    terms: Terms
    schedule: Schedule | None
    maturity: When
    underlyings: Underlyings
    hours: float = 0.0  # in years, what the maturity's time of day adds

    @classmethod
    def of(
        cls, terms: Terms, schedule: Schedule | None, maturity: Cell, underlyings: Underlyings, options: Options
    ) -> "TermSheet":
        try:
            exact, when = maturity_years(maturity, options), When.of(maturity, options.asof)
        except Unreadable as problem:
            raise InputError(f"maturity: {described(maturity, problem)}") from None
        return cls(terms, schedule, when, underlyings, exact - when.years)

    def note(self) -> Note:
        _check_together(self.terms, self.schedule)
        terms, calendar = self.terms, self.calendar()
        start = calendar.start.years if calendar.start else -np.inf
        coupons, low_coupons, coupon_barriers = self._coupons(calendar)
        call_levels, call_premiums, issuer_calls = self._calls(calendar)
        watch, to_come = terms.get("Watch", "maturity"), slice(calendar.past, None)
        strike: Any = terms.get("Strike", 0.0)
        observed, paid = ([when.years for when in each[to_come]] for each in (calendar.observations, calendar.payments))
        return Note(
            combine=self.underlyings.combine,
            weights=_weights(self.underlyings),
            initial=_initial(self.underlyings, start),
            start=max(start, 0.0),
            times=self._with_hours(observed, calendar),
            payments=self._with_hours(paid, calendar),
            coupons=coupons[to_come],
            low_coupons=low_coupons[to_come],
            coupon_barriers=coupon_barriers[to_come],
            call_levels=call_levels[to_come],
            call_premiums=call_premiums[to_come],
            issuer_calls=issuer_calls[to_come],
            memory=terms.get("Memory", False),
            missed=self._missed(calendar, coupons, coupon_barriers),
            barrier=round(1 - terms["Buffer"], 12) if "Buffer" in terms else terms.get("Barrier", strike),
            watch=watch,
            closes=self._with_hours(closes(start, calendar.observations[-1]), calendar) if watch == "daily" else None,
            knocked_in=_knocked_in(terms, start),
            strike=strike or 1.0,
            buffer=terms.get("Buffer", 0.0),
            bonus=terms.get("Bonus", 0.0),
            participation=terms.get("Participation", 0.0),
            cap=terms.get("Cap", np.inf),
            funding_spread=terms.get("Funding spread", 0.0),
        )

    def calendar(self) -> Calendar:
        initial = self.underlyings.initial
        has_moved = initial is not None and not np.array_equal(initial, self.underlyings.spots)
        return calendar_of(self.terms, self.schedule, self.maturity, has_moved)

    def _with_hours(self, times: Array | list[float], calendar: Calendar) -> Array:
        """The last is at the maturity's time of day, unless that maturity is a payment date."""
        return np.append(times[:-1], times[-1] + self.hours * self.maturity.is_at(calendar.observations[-1]))

    def _by_date(self, term: str, calendar: Calendar, blank: float = 0.0) -> Array:
        """A term or a column of the schedule, on every observation. A rate a year becomes each period's amount."""
        listed = self.schedule.columns.get(term) if self.schedule else None
        if listed is None and term not in self.terms:
            return np.full(len(calendar.observations), blank)
        cells = listed or [self.terms[term]] * len(calendar.observations)
        values = np.array([blank if cell is None else cell for cell in cells])
        return values * calendar.accruals(term) if term.endswith("p.a.") and values.any() else values

    def _coupons(self, calendar: Calendar) -> tuple[Array, Array, Array]:
        """The coupons, low coupons and coupon barriers."""
        if "Coupon" in self.terms and not (calendar.start and (calendar.months() == 12).all()):
            raise InputError(
                "terms: Coupon may be by the year or by the period. Write Coupon p.a. or Coupon per period."
            )
        coupons = np.sum([self._by_date(term, calendar) for term in _COUPONS], axis=0)
        if coupons.sum() > max(calendar.months().sum() / 12, 1):
            raise InputError("terms: the coupons come to over 100% a year. Give each as a share, such as 0.75%.")
        low_coupons = self._by_date("Low coupon p.a.", calendar) * ((coupons > 0) | ~coupons.any())
        if (low_coupons > coupons).any():
            raise InputError("terms: Low coupon p.a. is more than the coupon. Give it as a rate such as 0.1%.")
        barriers = self._by_date("Coupon barrier", calendar, np.nan)
        if not np.isnan(barriers).all() and (unsaid := np.isnan(barriers) & (coupons > 0))[calendar.past :].any():
            raise InputError(
                f"fixings: Coupon barrier is blank on {calendar.observations[np.flatnonzero(unsaid)[-1]]}, which has "
                "a coupon. Enter 0 if the coupon is certain; if there is none, leave a blank in a column Coupon."
            )
        # A date without a coupon must not release those in memory.
        is_skipped = self.terms.get("Memory", False) & (coupons == 0) & coupons.any()
        return coupons, low_coupons, np.where(is_skipped, np.inf, np.nan_to_num(barriers))

    def _missed(self, calendar: Calendar, coupons: Array, barriers: Array) -> float:
        """The amount in memory: the latest coupons, of those that could have been missed."""
        if not self.terms.get("Memory"):
            return 0.0
        missable = coupons[: calendar.past][barriers[: calendar.past] < np.inf]
        if "Missed" not in self.terms and (len(missable) or calendar.lacks_past()):
            raise InputError(
                "terms: the note has Memory, and observations have passed. Add Missed: how many coupons are in memory "
                "today, or 0 for none."
            )
        if (count := self.terms.get("Missed", 0)) > len(missable):
            raise InputError(
                f"terms: Missed is {count}, but {len(missable)} coupons were observed before today. Correct it, or "
                "give the note's past: its Start, and in a schedule every observation since."
            )
        return float(missable[len(missable) - count :].sum())

    def _call_levels(self, calendar: Calendar, first: int) -> Array:
        """On every observation, and infinite where there is no autocall. `first` is the number of the first call."""
        given, step = self.terms.get("Autocall"), self.terms.get("Step down", 0.0)
        if step and (given is None or isinstance(given, tuple)):
            raise InputError("terms: Step down is given, but Autocall has a level for each date. Keep one.")
        if given is None:
            levels = self._by_date("Autocall", calendar, np.inf)
            if "First call" in self.terms and (np.flatnonzero(np.isfinite(levels))[:1] != first - 1).any():
                raise InputError("terms: First call is not where the schedule's column Autocall begins. Keep one.")
            return levels
        count = len(calendar.observations) - first + 1
        if isinstance(given, tuple) and len(given) != count:
            raise InputError(
                f"terms: Autocall lists {len(given)} levels, but the observations from number {first} on are {count}. "
                "Give a level for each from First call, past ones included, and check Start and Every."
            )
        levels = np.round(given - step * np.arange(count), 12)
        if levels[-1] <= 0:
            raise InputError(f"terms: Step down takes the call level to {levels[-1]:.0%}. Give the fall a period.")
        return np.r_[np.full(first - 1, np.inf), levels]

    def _calls(self, calendar: Calendar) -> tuple[Array, Array, Array]:
        """The call levels, call premiums and issuer's calls."""
        numbers = np.arange(1, len(calendar.observations) + 1)
        for term in ("Step down", "First call"):
            is_counted = self.terms.get(term) not in (None, 0, 1) and not isinstance(self.terms[term], When)
            if is_counted and calendar.start is None and not calendar.past:
                raise InputError(f"terms: {term} counts from Start, and the note seems to be under way. Add its Start.")
        first = calendar.first_call(self.terms.get("First call", 1))
        levels = self._call_levels(calendar, first)
        issuer = (numbers >= first) & (numbers < numbers[-1]) & self.terms.get("Issuer call", False)
        if self.terms.get("Issuer call") and not issuer.any():
            raise InputError(
                "terms: Issuer call has no date, as it runs from First call to the last observation but one. Give "
                "Every or a schedule, and an earlier First call."
            )
        premiums, can_call = self._by_date("Call premium", calendar), np.isfinite(levels) | issuer
        if "Call premium" in self.terms:
            raise InputError(
                "terms: Call premium is the amount for one date. Give a column of those in a schedule, or a rate a "
                "year as Call premium p.a."
            )
        if premiums[premiums > 0][:1].sum() >= 1:
            raise InputError("fixings: Call premium is the amount on top of 100%. For a call at 104%, write 4%.")
        if (unpaid := (premiums > 0) & ~can_call & (can_call.cumsum() > 0)).any():
            raise InputError(
                f"fixings: there is a Call premium on {calendar.observations[unpaid.argmax()]}, but no call. Give that "
                "date a level under Autocall, or clear the premium. One that is paid at maturity may be a Bonus."
            )
        return levels, (premiums + self._by_date("Call premium p.a.", calendar).cumsum()) * can_call, issuer


def read_note(terms: Mapping[Cell, Cell], maturity: Cell, underlyings: Underlyings, options: Options) -> Note:
    """From the cells of one row of a table of trades, by their headers."""
    read = terms_of((("", header, cell) for header, cell in terms.items()), options.asof)
    return TermSheet.of(read, None, maturity, underlyings, options).note()


def _check_together(terms: Terms, schedule: Schedule | None) -> None:
    columns = ["Date", *schedule.columns] if schedule else []
    given = {*terms, *columns} - {term for term, value in terms.items() if value is False}
    in_force = given - {term for term, value in terms.items() if value in (0, "maturity")}
    if twice := [term for term in columns if term in terms]:
        raise InputError(f"terms: {twice[0]} is given here, and as a column of the schedule. Keep one.")
    for rivals in _RIVALS:
        present = given if "Buffer" in rivals else in_force
        found = [f"the schedule's {term}" if term in columns else term for term in rivals if term in present]
        if len(found) > 1:
            raise InputError(f"terms: {found[0]} and {found[1]} are both given, but a note has only one. Keep one.")
    for term, needed in _NEEDS.items():
        if term in in_force and given.isdisjoint(needed):
            raise InputError(f"terms: {term} means nothing without {' or '.join(needed[:2])}. Add that, or drop it.")


def _weights(underlyings: Underlyings) -> Array:
    combine, weights = underlyings.combine, underlyings.weights
    if not 0 < len(weights) <= MOST_ASSETS:
        raise InputError(f"weights: {len(weights)} assets have a weight, but a note takes from 1 to {MOST_ASSETS}.")
    if weights.min() < 0:
        raise InputError("weights: a note on a negative weight is not built. Give weights of 0 or more.")
    if combine != "sum" and (weights != 1).any():
        raise InputError(
            f"weights: with combine={combine}, a note is on the {combine} performance. Give each asset a weight of 1; "
            "for a basket, use combine=sum."
        )
    if combine == "sum" and abs(weights.sum() - 1) > _ROUNDED:
        raise InputError(
            f"weights: they add up to {weights.sum():.6g}, but those of a note's basket must add up to 1. For the "
            "worst or best performance, give each a weight of 1 and add combine=worst or combine=best to options."
        )
    return weights / weights.sum() if combine == "sum" else weights


def _initial(underlyings: Underlyings, start: float) -> Array | None:
    if start > 0 and underlyings.initial is not None:
        raise InputError("terms: Start lies ahead, so the Initial levels are not yet known. Leave out one of the two.")
    if start < 0 and underlyings.initial is None:
        raise InputError("weights: the note's Start is past. Give each asset's initial level, in a column Initial.")
    return underlyings.spots if underlyings.initial is None and not start else underlyings.initial


def _knocked_in(terms: Terms, start: float) -> bool:
    is_watched = terms.get("Watch", "maturity") != "maturity"
    if terms.get("Knocked in") and (start > 0 or not is_watched):
        why = "Start lies ahead" if start > 0 else "the barrier is watched only at maturity"
        raise InputError(f"terms: Knocked in is yes, but {why}. Correct it, or Start, Barrier and Watch.")
    if is_watched and start < 0 and "Knocked in" not in terms:
        raise InputError("terms: the barrier has been watched since Start, which is past. Add Knocked in: yes or no.")
    return terms.get("Knocked in", False)
