"""A field's numbers by tenor and asset. A bad quote is set aside, with the maturities of its asset that need it."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import magnitude, shown
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import VOL, Measure, Numbers
from xlmdn.cells.decoder.reading import PLACEHOLDER
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.tables.assets import listing
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

SAME = 1e-12  # quotes closer than this differ only by floating point
_BLANK_CURVE = "is blank, as are all the quotes of this curve. Give one."
_ANY_TENOR = 1.0  # of a quote that holds at every tenor
_ROUNDING, _ROUNDING_TO_POINTS = 0.001, 0.005  # of a vol; the latter where all are whole vol points


class Quote(NamedTuple):
    tenor: float  # years
    value: float
    record: Record
    refusal: str | None = None  # if it is bad


class Quotes(NamedTuple):
    tenors: Array  # (k,), rising
    values: Array  # (k, assets), with NaN in the gaps
    has_gaps: bool
    bad: tuple[BadQuote, ...]
    remark: str | None  # on rounding that was mended


class Curves:
    """Where each asset's quotes are. An asset with none is bad, unless `absent` gives its number."""

    def __init__(self, layout: Layout, field: Field, records: Sequence[Record], absent: float | None = None) -> None:
        self.size, self._absent = len(layout.found.labels), PLACEHOLDER if absent is None else absent
        counts = Counter(record.asset for record in records if not record.is_gap)
        bad, kept = [] if absent is not None else layout.found.faults(layout.scan.argument), []
        for record in records:
            problem = record.problem or record.if_past
            needs_no_tenor = counts[record.asset] == 1 and (record.shape.keys.asset or absent is not None)
            if record.is_gap:
                blank = "is blank. Enter its number." if math.isnan(record.time) else _BLANK_CURVE
                bad += [record.spoils(record.error(blank))] if absent is None and not counts[record.asset] else []
            elif problem and not needs_no_tenor:
                bad.append(record.spoils(problem))
            else:
                kept.append(record._replace(time=_ANY_TENOR) if problem or math.isnan(record.time) else record)
        kept.sort(key=lambda record: record.time)
        self.bad, self.numbers = tuple(bad), Numbers(layout, field, kept)
        self.tenors = np.unique([record.time for record in kept] or _ANY_TENOR)
        self.tenors.flags.writeable = False
        # Which of the numbers each tenor and asset takes. In a gap it is the NaN after them.
        self._positions = np.full((len(self.tenors), self.size), len(kept))
        for at, record in enumerate(kept):
            self._positions[self.tenors.searchsorted(record.time), record.asset] = at
        self._has_gaps = len(kept) in self._positions
        # Each asset's neighbouring quotes, and the ratio of their vols beyond which total variance falls.
        by_asset = sorted(enumerate(kept), key=lambda each: each[1].asset)
        self._steps = [
            (first.asset, early, late, math.sqrt(second.time / first.time))
            for (early, first), (late, second) in pairwise(by_asset)
            if first.asset == second.asset and first.time > 0
        ]
        taken = Counter((record.asset, record.time) for record in kept)
        self._irregular = {asset for (asset, _), count in taken.items() if count > 1}
        self._irregular |= set(range(self.size)).difference(record.asset for record in kept)

    def read(self, source: Range, measure: Measure, needs_path: bool = False, rising: bool = False) -> Quotes:
        values, faults = self.numbers.read(source, measure)
        doubted = units_in_doubt(source, self.numbers, measure, values, faults) if faults else ()
        quotes = self.arrange(source, values, faults, needs_path, rising)
        return quotes._replace(bad=(*doubted, *quotes.bad)) if doubted else quotes

    def arrange(
        self,
        source: Range,
        values: Sequence[float],
        faults: dict[int, str],
        needs_path: bool = False,
        rising: bool = False,
    ) -> Quotes:
        """The table of these values, one for each of `numbers`. With `rising`, they are implied vols.

        With `needs_path`, as for the vols of several assets, a price depends on every quote before its maturity.
        """
        table = np.array([*values, math.nan]).take(self._positions)
        suspects = self._irregular.union(self.numbers.records[at].asset for at in faults) if faults else self._irregular
        if rising:
            falling = [asset for asset, early, late, most in self._steps if values[early] > most * values[late]]
            suspects = suspects.union(falling)
        if not suspects:
            return Quotes(self.tenors, table, self._has_gaps, self.bad, None)
        by_asset: dict[int, list[Quote]] = {asset: [] for asset in sorted(suspects)}
        for at, record in enumerate(self.numbers.records):
            if record.asset in suspects:
                by_asset[record.asset].append(Quote(record.time, values[at], record, faults.get(at)))
        bad = list(self.bad)
        mended: list[str] = []
        for asset, quotes in by_asset.items():
            bad += _repeats(source, quotes)
            good, spoiled = set_aside(_with_rising_variance(source, quotes, mended) if rising else quotes, needs_path)
            bad += spoiled
            table[:, asset] = math.nan if good else self._absent
            table[self.tenors.searchsorted([quote.tenor for quote in good]), asset] = [quote.value for quote in good]
        remark = f"rounding made total variance fall, so raised {listing(mended, 4)}" if mended else None
        return Quotes(self.tenors, table, True, tuple(bad), remark)


def units_in_doubt(
    source: Range, numbers: Numbers, measure: Measure, values: Sequence[float], faults: dict[int, str]
) -> list[BadQuote]:
    """A number beyond its limits may show that others are percentages: all those of the range, or of its asset."""
    beyond = [at for at in faults if not math.isnan(magnitude(source.cells[numbers.places[at]]))]
    others = [abs(value) for value in values if not math.isnan(value)]
    if beyond and measure.usual < math.inf and (len(beyond) > len(others) or median(others) >= measure.usual):
        raise InputError(faults[beyond[0]])
    return [numbers.records[at].spoils(faults[at]) for at in beyond if measure is not VOL]


def set_aside(quotes: Sequence[Quote], needs_path: bool = False) -> tuple[list[Quote], list[BadQuote]]:
    """The quotes at tenors that have no bad one, and the maturities that each bad one spoils."""
    spoiled = {quote.tenor: quote.refusal for quote in reversed(quotes) if quote.refusal}
    good = [quote for quote in quotes if quote.tenor not in spoiled]
    tenors = np.array([-math.inf, *sorted({quote.tenor for quote in good if quote.tenor > 0}), math.inf])
    bad = []
    for tenor, refusal in sorted(spoiled.items()):
        before, after = tenors[tenors.searchsorted(tenor) - 1 :][:2].tolist()
        bad.append(BadQuote(quotes[0].record.asset, before, refusal, math.inf if needs_path else after))
    return good, bad


def side_by_side(curves: Sequence[Curve]) -> tuple[Array, list[Array]]:
    """All the tenors (k,) of these curves, and each one's quotes (k, columns) at them."""
    tenors = np.unique(np.concatenate([curve.tenors for curve in curves]))
    if curves[0].instantaneous:
        return tenors, [
            np.column_stack([np.interp(tenors, curve.tenors, column) for column in curve.quotes.T]) for curve in curves
        ]
    tenors = np.maximum(tenors, 1e-9)
    return tenors, [curve.integral(tenors) / tenors[:, None] for curve in curves]


def _repeats(source: Range, quotes: list[Quote]) -> list[BadQuote]:
    for early, late in pairwise(quotes):
        if early.tenor == late.tenor and abs(late.value - early.value) > SAME:
            what = "every tenor" if late.record.when is None else f"tenor {shown(late.record.when)}"
            refusal = source.second_quote(late.record.place, early.record.place, what, late.record.label)
            return [late.record.spoils(f"{refusal} {late.record.shape.schema.layouts}")]
    return []


def _with_rising_variance(source: Range, quotes: list[Quote], mended: list[str]) -> list[Quote]:
    """Implied vols whose total variance never falls. Rounding is mended, and noted in `mended`; the rest are bad."""
    in_points = all(abs(100 * quote.value - round(100 * quote.value)) < 1e-9 for quote in quotes if not quote.refusal)
    rounding = _ROUNDING_TO_POINTS if in_points else _ROUNDING
    good: list[Quote] = []
    bad = [quote for quote in quotes if quote.refusal]
    for quote in (quote for quote in quotes if not quote.refusal):
        least = _least_vol(good[-1], quote) if good else 0.0
        if quote.value >= least * (1 - 1e-9):
            good.append(quote)
        elif least - quote.value <= rounding:
            good.append(quote._replace(value=least))
            owner = f" of {quote.record.label}" if quote.record.label else ""
            mended.append(f"the vol{owner} at {shown(quote.record.when)} from {quote.value:.3%} to {least:.3%}")
        else:
            refusal = _calendar_refusal(source, good[-1], quote)
            if len(good) > 1 and _is_spike(good[-2], good[-1], quote):
                good[-1], quote = quote, good[-1]  # noqa: PLW2901
            bad.append(quote._replace(refusal=refusal))
    return good + bad


def _least_vol(early: Quote, late: Quote) -> float:
    return early.value * math.sqrt(early.tenor / late.tenor) if late.tenor else 0.0


def _is_spike(before: Quote, middle: Quote, after: Quote) -> bool:
    """Whether the middle quote is the odd one out: its neighbours agree with each other better than with it."""
    is_nearer = abs(after.value - before.value) < abs(middle.value - before.value)
    return after.value >= _least_vol(before, after) and is_nearer


def _calendar_refusal(source: Range, early: Quote, late: Quote) -> str:
    before, after = (quote.value**2 * quote.tenor for quote in (early, late))
    problem = (
        f"makes total variance (vol² × tenor) fall, from {before:.6g} at {shown(early.record.when)} to {after:.6g} at "
        f"{shown(late.record.when)}: a calendar arbitrage. Correct one of the two quotes; this one needs at least "
        f"{math.ceil(1e4 * _least_vol(early, late)) / 1e4:.2%}."
    )
    return str(source.refusal(late.record.place, problem, late.record.label))
