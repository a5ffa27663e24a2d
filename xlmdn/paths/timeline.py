"""The dates of a note's paths: its own, and between them the steps that the model and the barrier need."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from xlmdn.arrays import Array
from xlmdn.cache import make_room
from xlmdn.kernels.walk import AT_END, THROUGHOUT, UNWATCHED
from xlmdn.market.market import Market
from xlmdn.market.signature import product_area
from xlmdn.paths.steps import model_of
from xlmdn.products.note import Note

# Broadie, Glasserman and Kou (1997): closes act as a barrier watched throughout, lower by this many daily deviations.
_OVERSHOOT = 0.5826
# That holds only over many closes. So a few are dates of their own, as are the first, and within a year the last.
_FEW_CLOSES, _END_CLOSES = 66, 6
_EVENT, _MONTH = 2.0, 21  # so is a close with this many times the usual variance of so many around it
_BLURS = 0.005, 0.15  # after an event, and otherwise: a blur must stay within the next day's move
_WATCHED_STEP, _SHORT_ENOUGH, _MOST_STEPS = 1 / 12, 1 / 3000, 750  # the first two in years
_WATCHED_STEPS, _LOGNORMAL_STEPS = 32, 8  # at least; the second for one asset on vols by tenor, whose bridge is exact
_MOST_EVENTS, _MOST_EX_DATES = 125, 250
_LEAST_DROP = 3e-4  # of the spot, which is worth under 1 bp beside the barrier
_SAME_TIME, _WEEK = 1e-9, 7 / 365
_STEP_BYTES = 24e3  # for each asset: its tables, with a bump's, and its shocks


class Timeline(NamedTuple):
    times: Array  # (dates,), years, from today. Each observation that falls today has a date of its own
    start: int  # the date of a forward start, or 0
    observations: Array  # (dates,), the number of the observation on each date, or −1
    watches: Array  # (dates,), how the barrier is watched in the step to each. Maturity always tests it
    shifts: Array  # (dates,), how much lower it then lies, in deviations of the step
    blurs: Array  # (dates,), of the test at a single close

    def later(self, note: Note, market: Market, years: float) -> "Timeline":
        """The same dates once this time has passed, for the note and market of then. They keep their random points."""
        times = np.where(self.times > years + _SAME_TIME, self.times - years, 0.0)
        events = _events(note, market)
        for time in np.union1d(_ex_dates(note, market), events)[::-1]:  # those by tenor have not come nearer
            nearest = np.abs(times - time + _SAME_TIME).argmin()
            if times[nearest] > 0 and self.observations[nearest] < 0 and nearest != self.start:
                times[nearest] = time
        return _watched(note, times, self.start * (note.initial is None), self.observations, events[1])


def timeline_of(note: Note, market: Market) -> Timeline:
    maturity, closes, longest = note.times[-1], np.empty(0), np.inf
    if _is_watched(note):
        fewest = _LOGNORMAL_STEPS if len(note.weights) == 1 and market.vols.kind == "term" else _WATCHED_STEPS
        longest = min(_WATCHED_STEP, (maturity - note.start) / fewest)
        longest = max(longest * _shortening(note, market), min(longest, _SHORT_ENOUGH))
        if note.watch == "daily" and note.closes is not None:
            closes = note.closes[note.closes > 0]
    is_each_a_date = len(closes) <= max(_FEW_CLOSES, min(2 * (maturity - note.start) / longest, _MOST_STEPS))
    times, events = np.union1d(note.times, (0.0, note.start)), _events(note, market)
    last = closes[-_END_CLOSES - 1 :] if maturity - note.start < 1 else ()
    ends = closes if is_each_a_date else np.union1d(closes[:_END_CLOSES], last)
    for more in (ends, np.unique(events), _ex_dates(note, market)):
        times = _with(times, more)
    model = model_of(market)
    of_model = np.maximum(model.longest_step(market, max(maturity, _SAME_TIME)), model.STEP_GROWTH * times[1:])
    lengths = np.minimum(of_model, longest).clip(maturity / _MOST_STEPS)
    counts = np.ceil(np.diff(times) / lengths - 0.05).clip(1)
    between = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), times)
    if len(closes):  # a step should hold a whole number of closes
        nearest = closes[np.searchsorted(0.5 * (closes[1:] + closes[:-1]), between)]
        between = np.where(between > note.start, nearest, between)
    times = _with(times, np.unique(between))
    make_room(_STEP_BYTES * len(times) * len(note.weights))
    today = np.count_nonzero(note.times == 0)
    observations = np.full(today + len(times), -1)
    observations[1 : 1 + today] = np.arange(today)
    observations[today + times.searchsorted(note.times[today:])] = np.arange(today, len(note.times))
    start = int(today + times.searchsorted(note.start)) if note.initial is None else 0
    return _watched(note, np.append(np.zeros(today), times), start, observations, events[1])


def _is_watched(note: Note) -> bool:
    return note.watch != "maturity" and note.barrier > 0 and not note.knocked_in


def _shortening(note: Note, market: Market) -> float:
    """Of a watched step, where the kernel's bridge for several assets is rough."""
    if (count := len(note.weights)) == 1:
        return 1.0
    if note.combine == "best":  # it takes the best for a single asset
        return 1 / 24
    if note.combine == "sum":  # it takes the barrier for straight, which shows where the assets hedge each other
        return float(np.clip(2 * note.weights @ market.correlation @ note.weights, 1 / 24, 1.0))
    # Near twins meet the barrier together more often than its copula says.
    return float(np.clip(4 * (1 - (market.correlation - np.eye(count)).max()), 0.25, 1.0))


def _events(note: Note, market: Market) -> Array:
    """The closes before and after each day of unusual variance, as for earnings: (2, days)."""
    if not _is_watched(note) or note.closes is None or len(note.closes) < 2:
        return np.empty((2, 0))
    vols = market.vols.at_the_money.path
    rates = np.diff(product_area(vols, vols, note.closes), axis=0) / np.diff(note.closes)[:, None]
    sizes = (rates / (median_filter(rates, (_MONTH, 1), mode="mirror") + 1e-12)).max(axis=1)
    return note.closes[_largest(sizes, _EVENT, _MOST_EVENTS) + np.array([[0], [1]])]


def _ex_dates(note: Note, market: Market) -> Array:
    """Where a forward drops or bends most under a watched barrier. A bridge would spread that over its whole step."""
    if not _is_watched(note):
        return np.empty(0)
    cash, yields = market.carry.cash, market.carry.dividends
    reach = np.minimum(yields.tenors, _WEEK)
    before, at, after = (yields.integral(yields.tenors + shift) for shift in (-reach, 0.0, reach))
    times, sizes = yields.tenors, np.abs(before - 2 * at + after).max(axis=1)
    if cash is not None:
        times, sizes = np.append(times, cash.times), np.append(sizes, (cash.amounts / market.spots).max(axis=1))
    sizes = sizes * ((times > note.start) & (times < note.times[-1]))
    return np.unique(times[_largest(sizes, _LEAST_DROP, _MOST_EX_DATES)])


def _largest(sizes: Array, least: float, count: int) -> Array:
    """The positions of up to so many sizes above `least`."""
    positions = np.argsort(-sizes, kind="stable")[:count]
    return positions[sizes[positions] > least]


def _with(times: Array, more: Array) -> Array:
    """`times`, and those of `more` that are not among them but for rounding."""
    is_new = times.searchsorted(more - _SAME_TIME) == times.searchsorted(more + _SAME_TIME)
    return np.union1d(times, more[is_new])


def _watched(note: Note, times: Array, start: int, observations: Array, events: Array) -> Timeline:
    watches, shifts = np.full(len(times), UNWATCHED), np.zeros(len(times), np.float32)
    is_event = np.isin(times.round(9), events.round(9))
    is_after_start = (times > 0) & (np.arange(len(times)) > start)
    if _is_watched(note) and note.watch == "continuous":
        watches[is_after_start] = THROUGHOUT
    elif _is_watched(note) and note.closes is not None:
        closes = _with(times[-1:], note.closes)
        closes = closes[closes > note.start]
        passed = closes.searchsorted(times + _SAME_TIME)
        counts, is_close = np.diff(passed, prepend=0), passed > closes.searchsorted(times - _SAME_TIME)
        is_single = counts <= is_close
        is_at_an_end = np.logical_and.accumulate(is_single) | np.logical_and.accumulate(is_single[::-1])[::-1]
        is_exact = is_at_an_end | (is_single & is_event)
        watches[is_after_start] = np.where(is_exact, AT_END * is_close, THROUGHOUT)[is_after_start]
        shifts[:] = _OVERSHOOT * _typical_root(np.diff(closes)) / np.sqrt(np.diff(times, prepend=0.0) + _SAME_TIME)
    return Timeline(times, start, observations, watches, shifts, np.where(is_event, *_BLURS).astype(np.float32))


def _typical_root(gaps: Array) -> float:
    """Of the time between closes. A barrier is likelier to be crossed in a long gap, such as a weekend."""
    return gaps.sum() / np.sqrt(gaps).sum() if len(gaps) else 0.0
