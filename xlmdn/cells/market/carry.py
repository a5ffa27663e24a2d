"""Cash amounts and forwards, which need the spots and the rates before they give the assets' carry."""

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
from xlmdn.cells.decoder.numbers import LEVEL, UNNAMED_YIELD
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.market.quoted_smiles import FAR
from xlmdn.cells.market.spots import Spots, currency_of
from xlmdn.cells.options import Options
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry, CashDividends, Quanto
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

NO_YIELD = Curve.flat(np.zeros(1))
_CASH = AMOUNT._replace(low=0.0, too_low="is negative. Give the amount paid per share.", example="0.3")
_JUST_BEFORE = 2e-9  # years: an ex-date counts from its own day
_SAME_PRICE = 1e-3
_NO_CASH = re.compile(
    r"\b(split|scrip|spin ?-?off|rights|stock dividend|bonus issue|cancell?ed|omitted|discontinued)\b|^stock$"
)
_A_YIELD = re.compile(r"(\w+ )?(continuous|cont\.?|yield|proportional|relative|percent(age)?|pct|%)( \w+)?")
_NOT_EACH_PAYMENT = ("annual", "annualised", "annualized", "trailing", "ttm", "cumulative")
_NOT_OUTRIGHT = ("points", "pts", "pips", "basis", "spread", "premium")
_QUOTED_IN_CENTS = {"GBP": "GBX", "ZAR": "ZAC", "ILS": "ILA"}  # shares that pay in the first may trade in the second
_SIGNS = {"$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"), "¥": ("JPY", "CNY", "CNH")}
_NO_SPOTS = "spots: not given, so every asset starts at 1, but dividends holds {}. Give today's prices, in their units."
_AS_WRITTEN = Options()


class _Payment(NamedTuple):
    time: float
    place: int
    currency: str | None
    problem: str | None


class CashTable:
    """Where each asset's payments to come are. An asset that is not listed pays none."""

    def __init__(self, scan: Scan, layout: Layout, records: Sequence[Record]) -> None:
        self.labels, self._commas = layout.found.labels, has_decimal_commas(scan.texts)
        self.bad = list(layout.found.slips("dividends", 'list "{}" with an amount of 0'))
        self.payments: defaultdict[int, list[_Payment]] = defaultdict(list)
        for record in {record.column: record for record in records}.values():
            _check_cash_header(scan, record)
        if scan.basket.names is None and (
            order := [record.asset for record in records if record.shape.keys.asset]
        ) != sorted(order):
            raise InputError(
                "dividends: the assets' rows are mixed, and nothing else names them, so their order is unclear. "
                "Put names beside the weights."
            )
        for record in records:
            is_wide = record.column.asset is not None or record.column.time is not None
            if scan.is_gap(record.place) and (is_wide or scan.is_gap(record.when_place)):
                continue
            if record.problem and scan.size(record.place) != 0:  # an amount of 0 needs no date
                self.bad.append(BadQuote.always(record.asset, record.problem))
            elif record.time > 0:
                time = record.time - is_date(record.when) * scan.options.clock / 365  # a price drops as its day starts
                problem = _other_kind(scan, record, self.labels[record.asset])
                self.payments[record.asset].append(
                    _Payment(time, record.place, currency_of(scan, layout, record), problem)
                )
        self.places = [payment.place for payments in self.payments.values() for payment in payments]
        self.in_words = (
            f"cash amounts, {len(self.places)} to come and {sum(record.time <= 0 for record in records)} past"
        )
        if without := [label for asset, label in enumerate(self.labels) if label and asset not in self.payments]:
            self.in_words += f"; none to come for {', '.join(without[:12])}"

    def carry(self, source: Range, spots: Spots | None, rate: Curve, carry: Carry) -> tuple[Carry, list[BadQuote]]:
        times = np.unique([payment.time for payments in self.payments.values() for payment in payments])
        size, bad = len(self.labels), list(self.bad)
        if not len(times):
            return carry, bad
        today = np.ones(size) if spots is None else spots.prices
        discounts = np.broadcast_to(
            np.exp(-Carry(NO_YIELD, None, carry.quanto).log_growth(rate, today, times)), (len(times), size)
        )
        amounts = np.zeros((len(times), size))
        for asset, payments in self.payments.items():
            currency = spots and spots.currencies.get(asset)
            value, last = 0.0, max(payment.time for payment in payments)
            seen: dict[tuple[int, float], int] = {}
            for payment in sorted(payments):
                row = int(times.searchsorted(payment.time))
                try:
                    amount = _amount(source.cells[payment.place], self._commas)
                    if amount and payment.problem:
                        bad.append(
                            BadQuote(
                                asset,
                                -math.inf if "yield" in payment.problem else payment.time - _JUST_BEFORE,
                                payment.problem,
                            )
                        )
                        break
                    if amount and (first := seen.setdefault((row, amount), payment.place)) != payment.place:
                        raise Unreadable(
                            f"repeats the dividend in {source.where(first)}. Keep one, or add them up in one row."
                        )
                    _check_currency(payment.currency, currency, payments, amount / today[asset] if spots else 1.0)
                    value += amount * discounts[row, asset]
                    if spots is None and value > UNNAMED_YIELD * max(last, 1.0):
                        raise InputError(_NO_SPOTS.format(f"cash amounts such as {amount:g}"))
                    if value >= today[asset]:
                        raise Unreadable(
                            f"brings the present value of the dividends to {value:.6g}, which is not below the spot of "
                            f"{today[asset]:.6g}. Give the amounts per share, in the units of the spot."
                        )
                except Unreadable as problem:
                    bad.append(
                        BadQuote(
                            asset,
                            payment.time - _JUST_BEFORE,
                            str(source.refusal(payment.place, problem, self.labels[asset])),
                        )
                    )
                    break
                amounts[row, asset] += amount
        return Carry(carry.dividends, CashDividends(times, amounts), carry.quanto), bad


class ForwardTable:
    """Where each asset's forwards are. They stand for the yields that they imply."""

    def __init__(self, scan: Scan, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        for column in {record.column for record in records}:
            if column.said.says(_NOT_OUTRIGHT):
                raise scan.error(column.place, "does not head outright forwards. Give those, and head them so.")
        live = [record for record in records if not record.time < 0 and not scan.is_gap(record.place)]
        self.curves, self.places = Curves(scan, layout, field, live, 0.0), [record.place for record in live]
        self.bad = [
            *layout.found.missing("dividends"),
            *(BadQuote.always(record.asset, record.problem) for record in live if record.problem),
        ]
        quoted = {record.asset for record in live if record.time > 0}
        for asset, label in enumerate(layout.found.labels):
            if asset not in quoted:
                self.bad.append(
                    BadQuote.always(
                        asset, f"dividends{f' ({label})' if label else ''}: there is no forward after today. Give one."
                    )
                )
        self.in_words = f"forwards, {len(live)} in all, read as the yields they imply"

    def carry(self, source: Range, spots: Spots | None, rate: Curve, carry: Carry) -> tuple[Carry, list[BadQuote]]:
        curves, bad = self.curves, list(self.bad)
        today = np.ones(curves.size) if spots is None else spots.prices
        growth = np.broadcast_to(carry.log_growth(rate, today, curves.tenors), (len(curves.tenors), curves.size))
        values, faults = curves.numbers.read(source, LEVEL, _AS_WRITTEN)
        for at, (forward, record) in enumerate(zip(values, curves.numbers.records, strict=True)):
            if at in faults:
                continue
            spot, time = today.item(record.asset), record.time
            is_near, is_spot = spot / FAR < forward < spot * FAR, abs(forward / spot - 1) < _SAME_PRICE
            values[at] = (
                (growth[curves.tenors.searchsorted(time), record.asset] - math.log(forward / spot)) / time
                if is_near and time
                else 0.0
            )
            if (
                spots is None
                and forward > 1 / FAR
                and (not is_near or abs(values[at]) > UNNAMED_YIELD or not (time or is_spot))
            ):
                raise InputError(_NO_SPOTS.format(f"forwards such as {forward:g}"))
            problem = (
                f"is nowhere near the spot of {spot:g}. Give forwards in the units of the spot; or head yields Yield."
            )
            if is_near and not time:
                problem = (
                    f"is at tenor 0, so it is the spot, but spots has {spot:g}. Make them agree, or leave this row out."
                )
            if not is_near or not (time or is_spot):
                faults[at] = str(source.refusal(record.place, problem, curves.numbers.labels[record.asset]))
                bad += [] if time else [BadQuote.always(record.asset, faults[at])]  # it throws doubt on them all
        quotes = curves.arrange(source, values, faults)
        tenors, yields = quotes.tenors, quotes.values
        if len(tenors) > 1 and not tenors[0]:  # the spot implies no yield
            tenors, yields = tenors[1:], np.where(np.isnan(yields[1:]).all(axis=0), 0.0, yields[1:])
        return Carry(Curve(tenors, yields, gaps=True), None, carry.quanto), [*bad, *quotes.bad]


class Income(NamedTuple):
    yields: Curve
    amounts: CashTable | ForwardTable | None = None
    source: Range | None = None  # of the amounts
    are_futures: bool = False

    def carry(self, spots: Spots | None, rate: Curve, quanto: Quanto | None) -> tuple[Carry, list[BadQuote]]:
        """The assets' carry, and the amounts that are bad."""
        carry = Carry(self.yields, None, quanto, self.are_futures)
        return self.amounts.carry(self.source, spots, rate, carry) if self.amounts and self.source else (carry, [])


def _check_cash_header(scan: Scan, record: Record) -> None:
    column, time = record.column, record.shape.keys.time
    if (
        column.head is not None
        and column.said.is_known
        and (column.said.says(_NOT_EACH_PAYMENT) or says_percent(scan.cell(column.head)))
    ):
        raise scan.error(
            column.head,
            "does not head each payment's own amount in the units of the spot. Give those, and head them so.",
        )
    if time and time.head is not None and time.said.quantity is Q.OTHER_DATE:
        raise scan.error(time.head, "is not the day on which the price drops. Give each amount's Ex-date.")


def _other_kind(scan: Scan, record: Record, label: str | None) -> str | None:
    """The refusal of a row whose words call it something other than a cash amount."""
    for column in record.shape.free:
        if scan.kinds[place := record.line[column.at]] == "text" and column.said.quantity not in NAMES:
            if _NO_CASH.search(scan.key(place)):
                return scan.refusal(place, "is no cash dividend. Leave this row out.", label)
            if _A_YIELD.fullmatch(scan.key(place)):
                return scan.refusal(
                    place,
                    "says that this row is no cash amount. Give a yield per year in a column Yield, with no Amount.",
                    label,
                )
    return None


def _amount(cell: Cell, commas: bool) -> float:
    if has_unit(cell):
        raise Unreadable("is a percentage, where a cash amount is needed. Give the amount, in the units of the spot.")
    return number(without_currency(cell), _CASH, False, commas)


def _check_currency(paid_in: str | None, of_spot: str | None, payments: Sequence[_Payment], share: float) -> None:
    """`share` is the amount ÷ the spot."""
    if paid_in is None:
        return
    if paid_in == "cents" and of_spot is None:
        raise Unreadable("is in cents, but the spot may not be. Give amounts in the units of the spot, headed Amount.")
    for other in (of_spot,) if of_spot else {payment.currency for payment in payments}:
        if other and other != paid_in and other not in _SIGNS.get(paid_in, ()) and paid_in not in _SIGNS.get(other, ()):
            whose = "the spot" if of_spot else "another of this asset's dividends"
            raise Unreadable(
                f"is in the currency {paid_in}, but {whose} is in {other}. "
                "Give each dividend once, in the currency of the spot."
            )
    if of_spot is None and paid_in in _QUOTED_IN_CENTS.values() and share > UNNAMED_YIELD:
        raise Unreadable(
            f"is in the currency {paid_in}, but is so large that the spot may be in whole units. If so, give the "
            "amounts in those too; if not, say so in a column Currency of spots."
        )
    if of_spot is None and paid_in in _QUOTED_IN_CENTS and 0 < 100 * share < UNNAMED_YIELD:
        raise Unreadable(
            f"is in the currency {paid_in}, but is so small that the spot may be in {_QUOTED_IN_CENTS[paid_in]}. "
            "If so, give the amounts in that too; if not, say so in a column Currency of spots."
        )
