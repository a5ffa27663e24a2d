"""Arithmetic on a note's times: in dates where its term sheet has dates, and in years where it has tenors."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import count
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, calendar_date, is_date, time_from

HALF_DAY = 0.5 / 365  # tenors are typed to a few decimals, so times this close are the same
_CLOSES_A_YEAR = 252


class When(NamedTuple):
    years: float  # from today, and negative for the past
    day: date | None = None

    @classmethod
    def of(cls, cell: Cell, asof: date | None, unit: str = "years") -> "When":
        return cls(time_from(cell, asof, unit), calendar_date(cell) if is_date(cell) else None)

    def __str__(self) -> str:
        return str(self.day or f"{self.years:.6g}Y")

    def on(self, day: date) -> "When":
        """Another day of the same calendar."""
        assert self.day is not None
        return When(round(self.years + (day - self.day).days / 365, 12), day)

    def after(self, years: float) -> "When":
        return When(self.years + years, self.day and self.day + timedelta(round(365 * years)))

    def is_at(self, other: "When") -> bool:
        return self.day == other.day if self.day and other.day else abs(self.years - other.years) < HALF_DAY


def counted_back(maturity: When, every: float, start: When) -> Iterator[When]:
    """Observations `every` years apart, from maturity back to the first that is after the start."""
    yield maturity
    months = round(12 * every) if abs(12 * every - round(12 * every)) < 1e-3 else 0
    for steps in count(1):
        if maturity.day is None:
            years = maturity.years - steps * (months / 12 or every)
            when = When(0.0 if abs(years) < HALF_DAY else years)
        elif months:
            when = maturity.on(months_before(maturity.day, steps * months, start.day))
        else:
            when = maturity.on(maturity.day - timedelta(round(365 * every * steps)))
        if when.years < start.years or when.is_at(start):
            return
        yield when


def whole_months(start: When, observations: list[When]) -> Array:
    """In each period (observations,), to the nearest: holidays move real dates by a few days."""
    return np.floor(12 * np.diff([when.years for when in (start, *observations)]) + 0.5)


def closes(start: float, last: When) -> Array:
    """The times of the closes to come: today's, unless the start lies ahead, and the last observation's among them."""
    begin = max(start, 0.0)
    if last.day is None:
        times = np.linspace(begin, last.years, max(round(_CLOSES_A_YEAR * (last.years - begin)), 1) + 1)
    else:
        back = np.arange(int(365 * (last.years - begin) + 1e-6) + 1)
        back = back[np.is_busday(np.datetime64(last.day) - back) | (back == 0)]
        times = np.where(back, np.round(last.years - back / 365, 12), last.years).clip(0)
    return np.unique(times[times > begin + 1e-9] if begin else times)


def months_before(day: date, months: int, start: date | None = None) -> date:
    """A note from 31 August to 28 February is observed on the last days of months, and one from the 28th on 28ths."""
    is_cut_short = start is not None and day.day == monthrange(day.year, day.month)[1] < start.day
    roll = start.day if start and is_cut_short else day.day
    year, month = divmod(max(12 * day.year + day.month - 1 - months, 12), 12)  # there is no year 0
    return date(year, month + 1, min(roll, monthrange(year, month + 1)[1]))
