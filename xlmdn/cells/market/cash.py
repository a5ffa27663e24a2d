"""Cash dividends, which need the spots and the rates before they can be checked."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import AMOUNT, is_date
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import UNNAMED_YIELD, Measure, Numbers
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.market.spots import UNSPOTTED, Spots, currency_of
from xlmdn.cells.tables.assets import listing
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry, CashDividends
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

NO_YIELD = Curve.flat(np.zeros(1))
_AMOUNT = AMOUNT._replace(low=0.0, too_low="is negative. Give the amount paid per share.", example="0.3")
_CASH = Measure(_AMOUNT, (math.inf, 0.0), spare=0.5, heeds_percent=False)
_HISTORY_ENDS = (
    "ends a history, and another dividend would be due. None are projected, so add the dividends to come; or if there "
    "are none, a later date with an amount of 0."
)
_ABOVE_SPOT = (
    "brings the present value of the dividends to {:.6g}, which is not below the spot of {:.6g}. Give the amounts per "
    "share, in the units of the spot."
)
_JUST_BEFORE = 2e-9  # years: an ex-date counts from its own day
_SAME_PAYMENT = 0.04  # years by which an ex-date may differ from last year's
_FREQUENCIES = {"month": 1 / 12, "quarter": 0.25, "semiannual": 0.5, "annual": 1.0}
_NO_CASH = re.compile(
    r"\b(split|scrip|spin ?-?off|rights|stock dividend|bonus issue|cancell?ed|omitted|discontinued)\b"
    r"|^(stock|(sub)?total)$"
)
_A_YIELD = re.compile(r"(\w+ )?(continuous|cont\.?|yield|proportional|relative|percent(age)?|pct|%)( \w+)?")
_NOT_EACH_PAYMENT = ("annual", "annualised", "annualized", "trailing", "ttm", "cumulative")
_QUOTED_IN_CENTS = {"GBP": "GBX", "ZAR": "ZAC", "ILS": "ILA"}  # shares that pay in the first may trade in the second
_SIGNS = {"$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"), "¥": ("JPY", "CNY", "CNH")}


class CashTable:
    """Where each asset's payments to come are. An asset that is not listed pays none."""

    def __init__(self, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        scan, self.size = layout.scan, len(layout.found.labels)
        _check_layout(scan, records)
        self.bad, to_come = list(layout.found.slips("dividends", 'list "{}" with an amount of 0')), []
        dated: defaultdict[int, list[Record]] = defaultdict(list)
        records = [record for record in records if not _is_unused(record)]
        for record in records:
            if record.problem and scan.size(record.place) != 0:  # an amount of 0 needs no date
                self.bad.append(record.spoils(record.problem))
            elif record.time > 0:  # a price drops as its day starts
                to_come.append(record._replace(time=record.time - is_date(record.when) * scan.options.clock / 365))
            dated[record.asset].append(record)
        self.bad += [bad for own in dated.values() for bad in _end_of_history(scan, own)]
        to_come.sort(key=lambda record: record.time)
        self.numbers, self.times = Numbers(layout, field, to_come), np.unique([record.time for record in to_come])
        self._currencies = [currency_of(layout, record) for record in to_come]
        self._other_kinds = [_other_kind(scan, record) for record in to_come]
        self._payments: defaultdict[int, list[int]] = defaultdict(list)  # each asset's, among `numbers`
        for at, record in enumerate(to_come):
            self._payments[record.asset].append(at)
        self.in_words = f"cash amounts, {len(to_come)} to come and {sum(each.time <= 0 for each in records)} past"
        if without := [label for at, label in enumerate(layout.found.labels) if label and at not in self._payments]:
            self.in_words += f"; none to come for {listing(without, 12)}"

    def carry(self, source: Range, spots: Spots | None, rate: Curve, carry: Carry) -> tuple[Carry, list[BadQuote]]:
        if not len(times := self.times):
            return carry, self.bad
        amounts, bad, records = np.zeros((len(times), self.size)), list(self.bad), self.numbers.records
        today = np.ones(self.size) if spots is None else spots.prices
        growth = np.broadcast_to(Carry(NO_YIELD, None, carry.quanto).log_growth(rate, today, times), amounts.shape)
        values, faults = self.numbers.read(source, _CASH)
        for asset, payments in self._payments.items():
            value, longest, seen = 0.0, max(1.0, records[payments[-1]].time), dict[tuple[float, float], int]()
            of_spot, currencies = spots and spots.currencies.get(asset), {self._currencies[at] for at in payments}
            for at in payments:
                place, time, amount = records[at].place, records[at].time, values[at]
                if amount and (other_kind := self._other_kinds[at]):
                    bad.append(other_kind)
                    break
                value += amount * math.exp(-growth[times.searchsorted(time), asset])
                share = amount / today[asset] if spots else math.nan
                problem = _currency_problem(self._currencies[at], of_spot, currencies, share)
                if amount and (first := seen.setdefault((time, amount), place)) != place:
                    problem = f"repeats the dividend in {source.where(first)}. Keep one, or add them up in one row."
                if not problem and spots is None and value > UNNAMED_YIELD * longest:
                    raise InputError(UNSPOTTED.format(f"cash amounts such as {amount:g}"))
                if not problem and value >= today[asset]:
                    problem = _ABOVE_SPOT.format(value, today[asset])
                if problem or at in faults:
                    refusal = faults.get(at) or str(self.numbers.refusal(source, at, problem))
                    bad.append(BadQuote(asset, time - _JUST_BEFORE, refusal))
                    break
                amounts[times.searchsorted(time), asset] += amount
        return Carry(carry.dividends, CashDividends(times, amounts), carry.quanto), bad


def _is_unused(record: Record) -> bool:
    """A blank beside a date is a missing amount, unless the date serves other assets too."""
    is_wide = record.column.asset is not None or record.column.time is not None
    return record.is_gap and (is_wide or record.shape.scan.is_gap(record.when_place))


def _end_of_history(scan: Scan, records: list[Record]) -> list[BadQuote]:
    """A download has one asset's past dividends, and the next once it is declared. It holds until another is due."""
    times, last = sorted({record.time for record in records}), max(records, key=lambda record: record.time)
    if any(map(math.isnan, times)) or sum(time > 0 for time in times) > 1:
        return []
    past = sum(time <= 0 for time in times)
    if past > 1 and times[0] < last.time + _SAME_PAYMENT - 1:  # as in the year before
        waits = [min(time + 1 - last.time for time in times if time + 1 > last.time + _SAME_PAYMENT)]
    elif past > 1:
        waits = np.diff(times).tolist()
    else:  # too few to be a history, unless words say so
        said = ["".join(scan.meaning(place).words).removesuffix("ly") for place in last.remarks]
        waits = [_FREQUENCIES[word] for word in said if word in _FREQUENCIES]
        waits = waits or [0.0] * (last.time <= 0 and last.column.said.says(("last", "latest")))
    if not (waits and scan.size(last.place) > 0):  # asked last, as the layout then depends on this amount
        return []
    return [BadQuote(last.asset, max(last.time + min(waits), 0.0), str(last.error(_HISTORY_ENDS, last.when_place)))]


def _check_layout(scan: Scan, records: Sequence[Record]) -> None:
    for column, time in {record.column: record.shape.keys.time for record in records}.items():
        if column.said.is_known and (column.said.says(_NOT_EACH_PAYMENT) or says_percent(scan.cell(column.place))):
            problem = "does not head each payment's own amount in the units of the spot."
            raise scan.error(column.place, f"{problem} Give those, and head them so.")
        if time and time.said.quantity is Q.OTHER_DATE:
            raise scan.error(time.place, "is not the day on which the price drops. Give each amount's Ex-date.")
    order = [record.asset for record in records if record.shape.keys.asset]
    if scan.basket.names is None and order != sorted(order):
        raise InputError(
            "dividends: the assets' rows are mixed, and nothing else names them, so their order is unclear. "
            "Put names beside the weights."
        )


def _other_kind(scan: Scan, record: Record) -> BadQuote | None:
    """If its own cell, or the words in its line, say that it is no cash amount."""
    if scan.has_unit(record.place):
        return record.spoils(record.error("is a percentage. Give the cash amount, in the units of the spot."))
    for place in record.remarks:
        if _NO_CASH.search(scan.key(place)):
            refusal = record.error("is no cash dividend. Leave this row out.", place)
            return BadQuote(record.asset, record.time - _JUST_BEFORE, str(refusal))
        if _A_YIELD.fullmatch(scan.key(place)):
            problem = "says that this row is no cash amount. Give a yield per year in a column Yield, with no Amount."
            return record.spoils(record.error(problem, place))
    return None


def _currency_problem(paid_in: str | None, of_spot: str | None, of_others: set[str | None], share: float) -> str:
    """`share` is the amount ÷ the spot, which rules out that one is in pence and the other in pounds."""
    if paid_in is None:
        return ""
    for other in (of_spot,) if of_spot else of_others:
        if other and other != paid_in and other not in _SIGNS.get(paid_in, ()) and paid_in not in _SIGNS.get(other, ()):
            whose = "the spot" if of_spot else "another of this asset's dividends"
            cure = "Give each dividend once, in the currency of the spot."
            return f"is in the currency {paid_in}, but {whose} is in {other}. {cure}"
    is_large = paid_in == "cents" or (paid_in in _QUOTED_IN_CENTS.values() and share > UNNAMED_YIELD)
    if of_spot is None and (is_large or (paid_in in _QUOTED_IN_CENTS and 0 < 100 * share < UNNAMED_YIELD)):
        return (
            f"is in the currency {paid_in}, but the spot may be in {_QUOTED_IN_CENTS.get(paid_in, 'whole units')}. If "
            "so, give the amounts in the units of the spot; if not, say so in a column Currency of spots."
        )
    return ""
