"""The fixings of averaged options, and what is left of them today."""

from datetime import date
from functools import partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.terms import Dates
from xlmdn.cells.cell.values import AMOUNT
from xlmdn.cells.notes.dates import HALF_DAY, months_before
from xlmdn.cells.options import fixing_count, fixing_gap
from xlmdn.cells.trades.underlying import NO_AVERAGED_EXTREME, NO_COUNT
from xlmdn.errors import InputError
from xlmdn.products.book import Averaging

_CALENDAR_SLACK = 4 / 365  # calendar months and twelfths of a year differ by less
_FAR = 10.0  # a mean this many times above or below the basket is in other units


def read_averages(
    blotter: Blotter, is_option: Array, is_extreme: Array, dates: Dates, level: Array
) -> tuple[list[Averaging], Array]:
    """The distinct ways of averaging, and the position of each row's (rows,). The first is no averaging.

    `level` is that of a long-only basket today, and else NaN.
    """
    options, start, maturity, days = blotter.options, dates.start, dates.maturity, dates.day
    if options.every and not options.fixings and "Fixings" not in blotter.terms:
        raise InputError(f"options: every {NO_COUNT}")

    own_count = blotter.term("Fixings", fixing_count)
    blotter.refuse(~is_option & (own_count > 0), "Fixings", "would average a note's level, which is not built.")
    own_every = blotter.merged(
        blotter.columns("Every"), lambda each: blotter.read(each, fixing_gap, None, blotter.only(is_option, each))
    )
    count, every = (
        np.nan_to_num(own_count, nan=options.fixings) * is_option,
        np.nan_to_num(own_every, nan=options.every),
    )
    mean, is_averaged = blotter.term("Average so far", partial(blotter.number, rule=AMOUNT), AMOUNT), count > 1
    blotter.refuse((count == 0) & (own_every > 0), "Every", NO_COUNT)
    blotter.refuse(is_averaged & is_extreme, "Fixings", f"cannot be priced: {NO_AVERAGED_EXTREME}")
    problem = "would be spaced anew each day, up to the date of maturity. Add a column Start, or a column Every."
    blotter.refuse(is_averaged & (every == 0) & np.isnan(start) & ~np.isnan(days), "Fixings", problem)
    may_be_past = (every > 0) & (maturity < (count - 1) * every + _CALENDAR_SLACK)
    is_listed = is_averaged & (may_be_past | ~np.isnan(start))
    ways, which, past = {Averaging(): 0}, np.zeros(blotter.count, int), np.zeros(blotter.count, int)
    for row in np.flatnonzero(is_averaged).tolist():
        way = Averaging(int(count[row]), every.item(row))
        if is_listed[row] and row not in blotter.problems:
            times = _times(way, start.item(row), maturity.item(row), days.item(row))
            if times[0] < start[row] - HALF_DAY or times[-1] <= start[row]:
                blotter.report(row, None, "the fixings begin before Start. Correct it, or Fixings and Every.")
            past[row] = np.count_nonzero(times < -HALF_DAY)
            to_come = (times[past[row] :] + dates.hours[row]).clip(0)
            way = way._replace(times=tuple(to_come.tolist()), mean=mean.item(row) if past[row] else 0.0)
        which[row] = ways.setdefault(way, len(ways))
    problem = "is missing, but {} of the {:g} fixings are past. Give the basket's mean on those under Average so far."
    blotter.refuse((past > 0) & np.isnan(mean), "Average so far", problem, past, count)
    problem = "is given, but no fixing is before today. Clear it, or correct Fixings, Every and Start."
    blotter.refuse((past == 0) & (np.abs(mean) > 0), "Average so far", problem)
    problem = "is nowhere near the basket's {:.8g} today. Give the mean in the units of the strike."
    blotter.refuse((past > 0) & ((mean < level / _FAR) | (mean > level * _FAR)), "Average so far", problem, level)
    return list(ways), which


def _times(way: Averaging, start: float, maturity: float, day: float) -> Array:
    """Of every fixing, rising. Months are the calendar's where they count back from a date."""
    steps, months = np.arange(way.fixings - 1, -1, -1), round(12 * way.every)
    if np.isnan(day) or not months or abs(12 * way.every - months) > 1e-9:
        return maturity - steps * (way.every or (maturity - start) / way.fixings)
    last = date.fromordinal(int(day))
    return maturity - np.array([(last - months_before(last, months * step)).days for step in steps.tolist()]) / 365
