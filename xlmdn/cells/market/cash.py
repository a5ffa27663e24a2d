"""Cash dividends, which need the spots and the rates before they can be checked."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlmdn.cells.cell.units import says_percent, without_currency
from xlmdn.cells.cell.values import AMOUNT, Cell, Unreadable, has_decimal_commas, has_unit, is_date, number
from xlmdn.cells.cell.vocabulary import NAMES, Q
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import UNNAMED_YIELD
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.market.spots import UNSPOTTED, Spots, currency_of
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry, CashDividends
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

NO_YIELD = Curve.flat(np.zeros(1))
_CASH = AMOUNT._replace(low=0.0, too_low="is negative. Give the amount paid per share.", example="0.3")
_JUST_BEFORE = 2e-9  # years: an ex-date counts from its own day
_NO_CASH = re.compile(
    r"\b(split|scrip|spin ?-?off|rights|stock dividend|bonus issue|cancell?ed|omitted|discontinued)\b"
    r"|^(stock|(sub)?total)$"
)
_A_YIELD = re.compile(r"(\w+ )?(continuous|cont\.?|yield|proportional|relative|percent(age)?|pct|%)( \w+)?")
_NOT_EACH_PAYMENT = ("annual", "annualised", "annualized", "trailing", "ttm", "cumulative")
_QUOTED_IN_CENTS = {"GBP": "GBX", "ZAR": "ZAC", "ILS": "ILA"}  # shares that pay in the first may trade in the second
_SIGNS = {"$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"), "¥": ("JPY", "CNY", "CNH")}


class _Payment(NamedTuple):
    time: float
    place: int
    currency: str | None
    other_kind: BadQuote | None  # if its line's words say that it is no cash amount


class CashTable:
    """Where each asset's payments to come are. An asset that is not listed pays none."""

    def __init__(self, scan: Scan, layout: Layout, records: Sequence[Record]) -> None:
        _check_layout(scan, records)
        self.labels, self._commas = layout.found.labels, has_decimal_commas(scan.texts)
        self.bad = list(layout.found.slips("dividends", 'list "{}" with an amount of 0'))
        self.payments: defaultdict[int, list[_Payment]] = defaultdict(list)
        for record in records:
            is_wide = record.column.asset is not None or record.column.time is not None
            if scan.is_gap(record.place) and (is_wide or scan.is_gap(record.when_place)):
                continue
            if record.problem and scan.size(record.place) != 0:  # an amount of 0 needs no date
                self.bad.append(BadQuote.always(record.asset, record.problem))
            elif record.time > 0:
                time = record.time - is_date(record.when) * scan.options.clock / 365  # a price drops as its day starts
                currency, other_kind = currency_of(scan, layout, record), _other_kind(scan, layout, record, time)
                self.payments[record.asset].append(_Payment(time, record.place, currency, other_kind))
        self.places = [payment.place for payments in self.payments.values() for payment in payments]
        past = sum(record.time <= 0 for record in records)
        self.in_words = f"cash amounts, {len(self.places)} to come and {past} past"
        if without := [label for asset, label in enumerate(self.labels) if label and asset not in self.payments]:
            self.in_words += f"; none to come for {', '.join(without[:12])}"

    def carry(self, source: Range, spots: Spots | None, rate: Curve, carry: Carry) -> tuple[Carry, list[BadQuote]]:
        times = np.unique([payment.time for payments in self.payments.values() for payment in payments])
        if not len(times):
            return carry, self.bad
        amounts, bad = np.zeros((len(times), len(self.labels))), list(self.bad)
        today = np.ones(len(self.labels)) if spots is None else spots.prices
        growth = np.broadcast_to(Carry(NO_YIELD, None, carry.quanto).log_growth(rate, today, times), amounts.shape)
        for asset, payments in self.payments.items():
            value, longest = 0.0, max(1.0, *(payment.time for payment in payments))
            seen: dict[tuple[float, float], int] = {}
            for time, place, currency, other_kind in sorted(payments):
                try:
                    amount = _amount(source.cells[place], self._commas)
                    if amount and other_kind:
                        bad.append(other_kind)
                        break
                    if amount and (first := seen.setdefault((time, amount), place)) != place:
                        where = source.where(first)
                        raise Unreadable(f"repeats the dividend in {where}. Keep one, or add them up in one row.")
                    of_spot = spots.currencies.get(asset) if spots else None
                    _check_currency(currency, of_spot, payments, amount / today[asset] if spots else math.nan)
                    value += amount * math.exp(-growth[times.searchsorted(time), asset])
                    if spots is None and value > UNNAMED_YIELD * longest:
                        raise InputError(UNSPOTTED.format(f"cash amounts such as {amount:g}"))
                    if value >= today[asset]:
                        raise Unreadable(
                            f"brings the present value of the dividends to {value:.6g}, which is not below the spot of "
                            f"{today[asset]:.6g}. Give the amounts per share, in the units of the spot."
                        )
                except Unreadable as problem:
                    refusal = source.refusal(place, problem, self.labels[asset])
                    bad.append(BadQuote(asset, time - _JUST_BEFORE, str(refusal)))
                    break
                amounts[times.searchsorted(time), asset] += amount
        return Carry(carry.dividends, CashDividends(times, amounts), carry.quanto), bad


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


def _other_kind(scan: Scan, layout: Layout, record: Record, time: float) -> BadQuote | None:
    label = layout.found.labels[record.asset]
    for column in record.shape.free:
        if scan.kinds[place := record.line[column.at]] == "text" and column.said.quantity not in NAMES:
            if _NO_CASH.search(scan.key(place)):
                refusal = scan.refusal(place, "is no cash dividend. Leave this row out.", label)
                return BadQuote(record.asset, time - _JUST_BEFORE, refusal)
            if _A_YIELD.fullmatch(scan.key(place)):
                problem = (
                    "says that this row is no cash amount. Give a yield per year in a column Yield, with no Amount."
                )
                return BadQuote.always(record.asset, scan.refusal(place, problem, label))
    return None


def _amount(cell: Cell, commas: bool) -> float:
    if has_unit(cell):
        raise Unreadable("is a percentage, where a cash amount is needed. Give the amount, in the units of the spot.")
    return number(without_currency(cell), _CASH, False, commas)


def _check_currency(paid_in: str | None, of_spot: str | None, payments: Sequence[_Payment], share: float) -> None:
    """`share` is the amount ÷ the spot, which rules out that one is in pence and the other in pounds."""
    if paid_in is None:
        return
    for other in (of_spot,) if of_spot else {payment.currency for payment in payments}:
        if other and other != paid_in and other not in _SIGNS.get(paid_in, ()) and paid_in not in _SIGNS.get(other, ()):
            whose = "the spot" if of_spot else "another of this asset's dividends"
            cure = "Give each dividend once, in the currency of the spot."
            raise Unreadable(f"is in the currency {paid_in}, but {whose} is in {other}. {cure}")
    is_large = paid_in == "cents" or (paid_in in _QUOTED_IN_CENTS.values() and share > UNNAMED_YIELD)
    if of_spot is None and (is_large or (paid_in in _QUOTED_IN_CENTS and 0 < 100 * share < UNNAMED_YIELD)):
        raise Unreadable(
            f"is in the currency {paid_in}, but the spot may be in {_QUOTED_IN_CENTS.get(paid_in, 'whole units')}. If "
            "so, give the amounts in the units of the spot; if not, say so in a column Currency of spots."
        )
