"""The `dividends` argument: yields, cash amounts, forwards, or nothing for futures. Its words say which."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlmdn.cells.cell.units import currency_in, says_percent, scale_in
from xlmdn.cells.cell.values import has_unit, is_date
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import KIND_WORDS, Layout, Record
from xlmdn.cells.decoder.numbers import DIVIDEND_YIELD, RATE, UNNAMED_YIELD, Numbers
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.market.cash import NO_YIELD, CashTable
from xlmdn.cells.market.curves import Curves, side_by_side
from xlmdn.cells.market.forwards import ForwardTable
from xlmdn.cells.market.spots import Spots
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry, Quanto
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

_PAST = ("adj", "adjusted", "prior", "previous", "prev", "trailing", "historical", "spot")
_UNSAID = Field(
    "dividends",
    (Q.DIVIDEND, Q.MID, Q.VALUE, Q.RATE),
    worst_words=("annual", "annualised", "annualized", *_PAST),
    is_shared=True,
)
_FIELDS = {
    "yields": Field("dividend yields", (Q.DIVIDEND_YIELD, Q.IMPLIED_YIELD, Q.YIELD), worst_words=_PAST, is_shared=True),
    "cash": Field("cash amounts", (Q.CASH_DIVIDEND, Q.AMOUNT), worst_words=_UNSAID.worst_words),
    "forwards": Field("forwards", (Q.FORWARD, Q.FORWARD_RATE), worst_words=("points", "pts", "pips", *_PAST)),
}
_BORROW = Field("borrow costs", (Q.BORROW,), is_shared=True)
_STRIP = replace(_UNSAID, headers=(Q.PRICE, Q.MID, Q.VALUE), best_words=("settle", "settlement", "close", "last"))
_LAYOUTS = {
    "yields": "Give a yield for each asset, or a column of tenors and a column per asset.",
    "cash": "Give rows under Asset, Ex-date, Amount; or a column of ex-dates and a column per asset.",
    "forwards": "Give rows under Asset, Tenor, Forward; or a column of tenors and a column per asset.",
}
_OTHER_READINGS = (
    "If they are cash amounts, give their dates and add carry=cash to options; if forwards, carry=forwards."
)
SCHEMA = Schema(
    (_UNSAID, *_FIELDS.values(), _BORROW),
    f"{_LAYOUTS['yields']} {_OTHER_READINGS}",
    times=tuple(map(frozenset, ({Q.EX_DATE}, {Q.EXPIRY, Q.TENOR}, {Q.DATE}, {Q.OTHER_DATE}))),
    look_alikes={
        Q.QUOTE_PER_PERIOD: "Give yields per year.",
        Q.COST_OF_CARRY: "Give the rate less the cost of carry, headed Yield.",
        Q.PRICE: "For a strip of futures, add carry=forwards to options.",
    },
    doubts=frozenset({Q.BORROW, Q.CHARGE, Q.SPREAD, Q.PROPORTIONAL, Q.FX}),
    if_unlisted='Spell the names alike; or if none of them pays, list "{}" with an amount of 0.',
)
_OF_FORWARDS = replace(SCHEMA, fields=(_STRIP, *SCHEMA.fields[1:]), look_alikes={})
_YIELD = RATE._replace(rule=RATE.rule._replace(too_high=f"{RATE.rule.too_high} {_OTHER_READINGS}"))
_SUBJECTS = {kind: frozenset(field.headers) for kind, field in _FIELDS.items()}
_CASH_OR_YIELDS = (
    "For cash, add carry=cash to options, with rows under Asset, Ex-date, Amount; for yields, add carry=yields; for "
    "yields in percent, add percent=dividends."
)
_MAY_BE_CASH = "dividends: {:g} could be a cash amount per share, or a yield of {:g}%. " + _CASH_OR_YIELDS
_MAY_BE_PERCENT = (
    "dividends: a dividend yield of {0:g} could be {0:g}% or {1:g}%. For the first, add percent=dividends to options; "
    "for the second, fractions=dividends."
)


class Income(NamedTuple):
    yields: Curve
    amounts: CashTable | ForwardTable | None = None
    source: Range | None = None  # of the amounts
    if_spots: str | None = None  # the refusal of yields that could be cash, if there were spots to take it from
    are_futures: bool = False

    def carry(self, spots: Spots | None, rate: Curve, quanto: Quanto | None) -> tuple[Carry, list[BadQuote]]:
        """The assets' carry, and the amounts that are bad."""
        if spots and self.if_spots:
            raise InputError(self.if_spots)
        carry = Carry(self.yields, None, quanto, self.are_futures)
        return self.amounts.carry(self.source, spots, rate, carry) if self.amounts and self.source else (carry, [])


_NONE = Reading(Income(NO_YIELD), About("not given, so none"))
_FUTURES = Reading(Income(NO_YIELD, are_futures=True), About("none: the spots are futures prices, which do not drift"))


class _Doubt(NamedTuple):
    """Yields have a second reading if one of them is above a limit."""

    without_spots: float = math.inf
    with_spots: float = math.inf
    refusal: str = _MAY_BE_CASH


@by_layout
def read_dividends(scan: Scan) -> Gather[Reading[Income]]:
    said, heads = scan.options.carry, (scan.meaning(place).quantity for place in scan.text_places)
    if said == "futures":
        if any(abs(scan.size(place)) > 0 for place in range(len(scan.kinds))):
            raise InputError(
                "dividends: given, but with carry=futures the spots are futures prices, which do not drift. Leave "
                "dividends out; or for a curve of futures prices, use carry=forwards."
            )
        return lambda source: _FUTURES
    if scan.is_omitted or (scan.is_form and not {Q.EX_DATE, *_SUBJECTS["cash"]}.isdisjoint(heads)):
        if said == "forwards":
            raise InputError(f"dividends: not given, but options has carry=forwards. {_LAYOUTS[said]}")
        return lambda source: _NONE
    schema = _OF_FORWARDS if said == "forwards" else SCHEMA
    layout = decode(scan, schema)
    offers, is_unsaid = _offers(layout, schema.fields[0])
    kind = _kind(offers, said)
    field, records = offers[kind]
    borrow = [] if field is _BORROW else [each for each in layout.records[_BORROW] if not each.is_gap]
    if kind == "yields":
        _refuse_payments(scan, records)
        yields = [Curves(layout, field, records), *([Curves(layout, _BORROW, borrow, 0.0)] if borrow else [])]
        doubt = _doubt(layout, yields[0].numbers, is_unsaid and not said and field is _UNSAID)
        return _gatherer(layout, yields, None, doubt)
    if not _is_timed(records):
        raise InputError(
            f"dividends: {scan.shown(records[0].column.place)} speaks of {_FIELDS[kind].what}, which need a date or a "
            f"tenor for each number. {_LAYOUTS[kind]} Or give yields, under Dividend yield."
        )
    if "dividends" in scan.options.percent and not (borrow or "yields" in offers):
        raise InputError(f"options: percent=dividends is for yields, but dividends holds {kind}. Leave it out.")
    if kind == "forwards":
        return _gatherer(layout, [], ForwardTable(layout, field, records), _Doubt())
    # An asset with a yield and no amount has that yield. Beside ex-dates, yields and borrow costs hold at every tenor.
    of_yields = offers["yields"][1] if "yields" in offers else []
    on_yields = _quoted(of_yields) - _quoted(records)
    cash = CashTable(layout, field, [record for record in records if record.asset not in on_yields])
    yields = [
        Curves(layout, each, [record._replace(time=math.nan, when=None, problem=None) for record in own], 0.0)
        for each, own in ((_FIELDS["yields"], [r for r in of_yields if r.asset in on_yields]), (_BORROW, borrow))
        if own
    ]
    return _gatherer(layout, yields, cash, _Doubt())


def _gatherer(
    layout: Layout, yields: list[Curves], amounts: CashTable | ForwardTable | None, doubt: _Doubt
) -> Gather[Reading[Income]]:
    """The yields are added up."""
    added = ", with borrow costs added" if yields and layout.records[_BORROW] else ""
    about, instantaneous = (
        layout.about((amounts or layout).in_words + added),
        layout.scan.options.curves == "instantaneous",
    )

    def gather(source: Range) -> Reading[Income]:
        largest = yields[0].numbers.largest(source) if doubt.with_spots < math.inf else 0.0
        refusal = doubt.refusal.format(largest, 100 * largest) if largest > doubt.with_spots else None
        if largest > doubt.without_spots:
            raise InputError(refusal)
        parts = [curves.read(source, _YIELD, instantaneous) for curves in yields]
        curves = [Curve(part.tenors, part.values, instantaneous, part.has_gaps) for part in parts] or [NO_YIELD]
        if len(curves) > 1:
            tenors, quotes = side_by_side(curves)
            curves = [Curve(tenors, np.sum(quotes, axis=0), instantaneous)]
        return Reading(Income(curves[0], amounts, source, refusal), about, sum((part.bad for part in parts), ()))

    return gather


_Offers = dict[str, tuple[Field, list[Record]]]


def _offers(layout: Layout, main: Field) -> tuple[_Offers, bool]:
    """What the table holds by its words, as values of carry=; and whether no word says so."""
    scan = layout.scan
    offers = {kind: (field, layout.records[field]) for kind, field in _FIELDS.items() if layout.records[field]}
    if not (records := layout.records[main]):
        return offers or {"yields": (_BORROW, layout.records[_BORROW])}, False
    heads = layout.heads(main)
    says_dividend = any(head.quantity is Q.DIVIDEND for head in heads)
    if offers and not says_dividend and all(record.column.asset is None for record in records):
        return offers, False
    titles = [place for place in layout.titles if scan.meaning(place).is_known]
    about = {subject for label in (*heads, *map(scan.meaning, titles)) for subject in label.subjects}
    places = {*(each.place for each in records), *(each.column.place for each in records if each.column.said.is_known)}
    texts = [scan.cell(place) for place in places if scan.is_text(place)]
    is_percent = any(map(has_unit, texts)) or any(map(says_percent, [*texts, *map(scan.cell, titles)]))
    dates = {column.said.quantity for column in records[0].shape.columns} & {Q.EX_DATE, Q.OTHER_DATE}
    is_paid = any(map(currency_in, texts)) or Q.EX_DATE in dates or (says_dividend and (dates or "yields" in offers))
    hints = (
        ("yields", is_percent or any(map(scale_in, texts)) or heads[0].quantity is Q.RATE),
        ("cash", is_paid),
        ("yields", "dividends" in scan.options.percent | scan.options.fractions),
    )
    claims = [kind for kind, subjects in _SUBJECTS.items() if about & subjects]
    claims = claims or [kind for kind, is_hinted in hints if is_hinted][:1]
    for kind in claims or ([] if offers and not scan.options.carry else [scan.options.carry or "yields"]):
        offers.setdefault(kind, (main, records))
    return offers, not claims


def _kind(offers: _Offers, said: str | None) -> str:
    if said and said not in offers:
        raise InputError(
            f"dividends: the header says that it holds {min(offers)}, but options has carry={said}. Leave carry= out, "
            "or correct the header."
        )
    timed = [kind for kind, (_, records) in offers.items() if kind != "yields" and _is_timed(records)]
    if said or len(offers) == 1 or not timed:
        return said or max(offers)
    cash, yields = (_quoted(offers[kind][1]) if kind in offers else set() for kind in ("cash", "yields"))
    if len(timed) > 1 or cash & yields:
        cures = " or ".join(f"carry={kind}" for kind in sorted(offers))
        raise InputError(
            f"dividends: the table has {' and '.join(_FIELDS[kind].what for kind in sorted(offers))}, and could be "
            f"read as either. Add {cures} to options."
        )
    return timed[0]


def _is_timed(records: Sequence[Record]) -> bool:
    return any(record.when_place != record.place or record.when is not None for record in records)


def _quoted(records: Sequence[Record]) -> set[int]:
    return {record.asset for record in records if not record.is_gap}


def _refuse_payments(scan: Scan, records: list[Record]) -> None:
    time = records[0].shape.keys.time
    if time and time.said.quantity is Q.EX_DATE and (len(records) > len({record.asset for record in records})):
        raise InputError(
            "dividends: yields beside ex-dates may each be one payment's share of the price, which is not built. "
            "Give those as cash, under Ex-date, Amount; or head the dates of a curve of annual yields Date."
        )
    for record in records:
        kinds = [record.line[column.at] for column in record.shape.remarks if column.said.says(KIND_WORDS)]
        for place in () if record.is_gap or record.column.said.quantity in _SUBJECTS["yields"] else kinds:
            if scan.meaning(place).says(("cash", "discrete", "absolute")):
                raise scan.error(place, f"says that this row is no yield. {_CASH_OR_YIELDS}")


def _doubt(layout: Layout, numbers: Numbers, is_unsaid: bool) -> _Doubt:
    """Cash is ruled out where there are no dates to pay it on, or no spots to take it from."""
    scan, options = layout.scan, layout.scan.options
    if not is_unsaid:
        has_units = numbers.say_percent or any(map(scan.has_unit, numbers.places))
        is_bare = not has_units and "dividends" not in options.percent | options.fractions
        is_dividend_yield = any(record.column.said.quantity is Q.DIVIDEND_YIELD for record in numbers.records)
        return _Doubt(DIVIDEND_YIELD, DIVIDEND_YIELD, _MAY_BE_PERCENT) if is_bare and is_dividend_yield else _Doubt()
    records, labels = layout.records[_UNSAID], [*layout.heads(_UNSAID), *map(scan.meaning, layout.titles)]
    says_dividend = any(Q.DIVIDEND in label.subjects for label in labels)
    is_dated, is_timed = any(is_date(each.when) for each in records), any(each.when is not None for each in records)
    if is_dated and (says_dividend or any(record.time < 0 for record in records)):
        return _Doubt(0.0, 0.0)
    if is_dated or (is_timed and says_dividend):
        return _Doubt(UNNAMED_YIELD, 0.0)
    return _Doubt(
        UNNAMED_YIELD if says_dividend else math.inf, UNNAMED_YIELD if says_dividend or is_timed else math.inf
    )
