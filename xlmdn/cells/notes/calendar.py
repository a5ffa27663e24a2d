"""When a note starts, is observed and pays."""

from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.notes.dates import HALF_DAY, When, counted_back, whole_months
from xlmdn.cells.notes.ranges import TOO_MANY, Schedule, Terms
from xlmdn.errors import InputError
from xlmdn.products.note import MOST_OBSERVATIONS

_NEAR = 8 / 365  # a holiday or a payment lag moves a date by less
_HALF_MONTH = 1 / 24


class Calendar(NamedTuple):
    start: When | None  # None where it is not given, and the observations show that it is past
    observations: list[When]  # past ones included
    payments: list[When]
    past: int  # how many were before today

    def months(self) -> Array:
        return whole_months(self.start or self.observations[0], self.observations)

    def lacks_past(self) -> bool:
        """Whether past observations seem to be left out: one would have been due by now."""
        periods = np.diff([when.years for when in self.observations])
        if self.past or not len(periods):
            return False
        if self.start is None:
            return True
        return self.start.years < 0 and self.observations[0].years - self.start.years > 1.9 * periods.max()

    def accruals(self, term: str) -> Array:
        """The years in each period, in whole months."""
        is_premium, months = term == "Call premium p.a.", self.months()
        if self.start is None and (is_premium or not self.past):
            raise InputError(f"terms: {term} counts from Start, and the note seems to be under way. Add its Start.")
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
        """Its number. A date within days of an observation or its payment is that one, and any other the next."""
        first, observations = given, self.observations
        if isinstance(first, When):
            if first.day is None and not (self.start and self.start.years == 0):
                raise InputError("terms: First call is a tenor, from Start or from today. Give its number or date.")
            if self.start and first.years < self.start.years:
                raise InputError(f"terms: First call ({first}) is before Start ({self.start}). Correct one of the two.")
            gaps = np.array([[when.years for when in dates] for dates in (observations, self.payments)]) - first.years
            nearest = np.abs(gaps).argmin() % len(observations)
            first = 1 + int(nearest if np.abs(gaps).min() < _NEAR else (gaps[0] < 0).sum())
        if first > len(observations):
            raise InputError(
                f"terms: First call ({given}) is after the last observation, which is number "
                f"{len(observations)} ({observations[-1]}). Give the number or date of an observation."
            )
        return first


def calendar_of(terms: Terms, schedule: Schedule | None, maturity: When, has_moved: bool) -> Calendar:
    """`has_moved` says that initial levels are given, and are not the spots."""
    start: When = terms.get("Start", maturity.after(-maturity.years))
    if schedule:
        observations = schedule.observations
    else:
        every = terms.get("Every")
        counted = counted_back(maturity, every, start) if every else [maturity]
        observations = list(islice(counted, MOST_OBSERVATIONS + 1))[::-1]
        if len(observations) > MOST_OBSERVATIONS:
            raise InputError(f"terms: Every is too short for this maturity, as {TOO_MANY} Lengthen it.")
    if "Start" in terms and observations[0].years < start.years + HALF_DAY:
        raise InputError(
            f"terms: Start ({start}) is not before the first observation ({observations[0]}). Start is when the "
            "initial levels are fixed, and tenors count from today. Correct one of the two."
        )
    times = np.array([when.years for when in observations])
    is_short = has_moved and _starts_short(observations, are_listed=bool(schedule))
    is_begun = "Start" not in terms and ((schedule and times[0] <= 0) or is_short)
    payments = _payments(terms, schedule, observations)
    calendar = Calendar(None if is_begun else start, observations, payments, int((times < 0).sum()))
    if schedule:
        _check_maturity(maturity, calendar)
    elif len(observations) > 1:
        _check_stub(terms, calendar)
    return calendar


def _starts_short(observations: list[When], are_listed: bool) -> bool:
    """Whether the first observation is nearer than any period is long, by more than the lengths of months explain."""
    first, periods = observations[0], np.diff([when.years for when in observations])
    shortest, today = periods.min() if len(periods) else 0.0, first.after(-first.years).day
    is_off_cycle = first.day and today and first.day.day != today.day
    if is_off_cycle and not are_listed and shortest > _HALF_MONTH:  # holidays move only listed dates
        return True
    return first.years < shortest - (HALF_DAY if is_off_cycle else min(shortest / 2, _HALF_MONTH))


def _payments(terms: Terms, schedule: Schedule | None, observations: list[When]) -> list[When]:
    if not (schedule and (listed := schedule.columns.get("Payment date"))):
        return [when.after(terms.get("Lag", 0.0)) for when in observations]
    for observed, paid in zip(observations, listed, strict=True):
        if observed.years >= 0 and (paid is None or paid.years < observed.years):
            problem = "is blank" if paid is None else f"is before it, on {paid}"
            raise InputError(f"fixings: the Payment date for {observed} {problem}. Give one on or after it.")
    for earlier, later in pairwise(filter(None, listed)):
        if later.years < earlier.years:
            raise InputError(
                f"fixings: the Payment date {earlier} is after the next one, {later}. Correct one of them."
            )
    return [paid or observed for observed, paid in zip(observations, listed, strict=True)]


def _check_stub(terms: Terms, calendar: Calendar) -> None:
    """Counting back from a payment date, or from a holiday, leaves an observation a few days after the start."""
    first, *_, maturity = calendar.observations
    shortest = _HALF_MONTH if terms["Every"] > _HALF_MONTH else terms["Every"] / 4
    is_stub = calendar.start and first.years - calendar.start.years < shortest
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
