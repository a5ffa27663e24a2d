"""When a note starts, is observed and pays."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.notes.dates import HALF_DAY, When, counted_back, whole_months
from xlmdn.cells.notes.ranges import TOO_MANY, Schedule, Terms
from xlmdn.errors import InputError
from xlmdn.products.note import MOST_OBSERVATIONS

_NEAR = 8 / 365  # a holiday or a payment lag moves a date by less


class Calendar(NamedTuple):
    start: When | None  # None where only a schedule shows that it is past
    observations: list[When]  # past ones included
    payments: list[When]
    past: int  # how many were before today

    def months(self) -> Array:
        return whole_months(self.start or self.observations[0], self.observations)

    def lacks_past(self) -> bool:
        """Whether a schedule seems to leave out past observations: one would have been due by now."""
        periods = np.diff([when.years for when in self.observations])
        if self.past or self.start is None or not len(periods):
            return False
        return self.start.years < 0 and self.observations[0].years - self.start.years > 1.9 * periods.max()

    def accruals(self, term: str) -> Array:
        """The years in each period, in whole months."""
        is_premium, months = term == "Call premium p.a.", self.months()
        if self.start is None and (is_premium or not self.past):
            raise InputError(f"terms: {term} counts from Start, which the schedule shows to be past. Add Start.")
        if not is_premium and self.lacks_past():
            raise InputError(
                f"fixings: the first observation is {months[0]:g} months after Start, and {term} would pay for them "
                "all. List the past observations too, or give each amount in a column Coupon."
            )
        life = self.observations[-1].years - (self.start or self.observations[0]).years
        if not months[self.past :].all() or abs(months.sum() - 12 * life) > 1:
            raise InputError(
                f"terms: {term} is paid for whole months, and these periods are not. For a note under way, give its "
                "Start; otherwise give Coupon per period, or the amounts in a schedule."
            )
        return months / 12

    def first_call(self, given: int | When) -> int:
        """Its number. A date within days of an observation is that one, and any other stands for the next."""
        first, observations = given, self.observations
        if isinstance(first, When):
            if first.day is None and not (self.start and self.start.years == 0):
                raise InputError("terms: First call is a tenor, from Start or from today. Give its number or date.")
            gaps = np.array([when.years for when in observations]) - first.years
            first = 1 + int(np.abs(gaps).argmin() if np.abs(gaps).min() < _NEAR else (gaps < 0).sum())
        if first > len(observations):
            raise InputError(
                f"terms: First call ({given}) is after the last observation, which is number "
                f"{len(observations)} ({observations[-1]}). Give the number or date of an observation."
            )
        return first


def calendar_of(terms: Terms, schedule: Schedule | None, maturity: When, is_struck: bool) -> Calendar:
    """`is_struck` says that the initial levels are given."""
    start: When | None = terms.get("Start")
    today = maturity.after(-maturity.years)
    if schedule:
        observations = schedule.observations
        if start is None and observations[0].years > 0:
            start = today
    else:
        start = start or today
        every = terms.get("Every")
        counted = counted_back(maturity, every, start) if every else [maturity]
        observations = list(islice(counted, MOST_OBSERVATIONS + 1))[::-1]
        if len(observations) > MOST_OBSERVATIONS:
            raise InputError(f"terms: Every is too short for this maturity, as {TOO_MANY} Lengthen it.")
    if start and "Start" in terms and observations[0].years < start.years + HALF_DAY:
        raise InputError(
            f"terms: Start ({start}) is not before the first observation ({observations[0]}). Start is when the "
            "initial levels are fixed, and tenors count from today. Correct one of the two."
        )
    past = sum(when.years < 0 for when in observations)
    calendar = Calendar(start, observations, _payments(terms, schedule, observations), past)
    if schedule:
        _check_maturity(maturity, calendar)
    elif len(observations) > 1 and ("Start" in terms or not is_struck):
        _check_stub(terms, calendar)
    return calendar


def _payments(terms: Terms, schedule: Schedule | None, observations: list[When]) -> list[When]:
    if not (schedule and (listed := schedule.columns.get("Payment date"))):
        return [when.after(terms.get("Lag", 0.0)) for when in observations]
    for observed, paid in zip(observations, listed, strict=True):
        if observed.years >= 0 and (paid is None or paid.years < observed.years):
            problem = "is blank" if paid is None else f"is before it, on {paid}"
            raise InputError(f"fixings: the Payment date for {observed} {problem}. Give one on or after it.")
    return [paid or observed for observed, paid in zip(observations, listed, strict=True)]


def _check_stub(terms: Terms, calendar: Calendar) -> None:
    """Counting back from a payment date, or from a holiday, leaves an observation a few days after the start."""
    first, *_, maturity = calendar.observations
    is_stub = calendar.start and first.years - calendar.start.years < min(terms["Every"] / 4, 1 / 24)
    is_counted = terms.get("Step down") or terms.get("First call") in range(calendar.past + 1, 1000)
    if is_stub and (first.years >= 0 or is_counted):
        raise InputError(
            f"terms: counted back from maturity ({maturity}), Every puts the first observation ({first}) "
            f"only days after Start ({calendar.start}). Give the last observation as maturity, a whole number of "
            "periods after Start; or list the dates in a schedule."
        )


def _check_maturity(maturity: When, calendar: Calendar) -> None:
    last, paid = calendar.observations[-1], calendar.payments[-1]
    if last.years < 0:
        raise InputError(f"fixings: the last observation ({last}) is past, so the note's payment is known already.")
    if not (maturity.is_at(last) or maturity.is_at(paid)):
        payment = "" if paid == last else f", paid on {paid}"
        raise InputError(
            f"maturity: it is {maturity}, but the schedule in fixings ends on {last}{payment}. Give the last "
            "observation or the last payment date, and list every observation."
        )
