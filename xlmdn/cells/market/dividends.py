"""The `dividends` argument: yields, cash amounts, forwards, or nothing for futures. Its words say which."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlmdn.cells.cell.units import currency_in, says_percent
from xlmdn.cells.cell.values import is_date, magnitude
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout, Record, labels_of
from xlmdn.cells.decoder.numbers import DIVIDEND_YIELD, RATE, UNNAMED_YIELD, Unknown, refuse_unknown
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Scan, by_layout
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.market.carry import NO_YIELD, CashTable, ForwardTable, Income
from xlmdn.cells.market.curves import Curves, side_by_side
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve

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
_NONE = Reading(Income(NO_YIELD), About("not given, so none"))
_FUTURES = Reading(Income(NO_YIELD, are_futures=True), About("none: the spots are futures prices, which do not drift"))


class _Plan(NamedTuple):
    about: About
    yields: list[Curves]  # to be added up
    amounts: CashTable | ForwardTable | None
    doubt: str | None  # where no word says that they are yields: "dates", "tenors" or "word"
    unknown: list[Unknown]


@remembered
def read_dividends(source: Range, basket: Basket, options: Options, has_spots: bool) -> Reading[Income]:
    if options.carry == "futures":
        if any(abs(magnitude(cell)) > 0 for cell in source.cells):
            raise InputError(
                "dividends: given, but with carry=futures the spots are futures prices, which do not drift. Leave "
                "dividends out; or for a curve of futures prices, use carry=forwards."
            )
        return _FUTURES
    if (plan := _plan(source, basket, options)) is None:
        return _NONE
    if plan.doubt:
        _refuse_possible_cash(source, plan.yields[0], plan.doubt, has_spots)
    if plan.unknown:
        in_percent = any(curves.numbers.divisors(source, _YIELD, options) for curves in plan.yields)
        amounts = (
            [magnitude(source.cells[place]) for place in plan.amounts.places]
            if isinstance(plan.amounts, CashTable)
            else []
        )
        largest = max([RATE.rule.high * (100 if in_percent else 1), *(10 * amount for amount in amounts if amount > 0)])
        refuse_unknown(
            source,
            plan.unknown,
            largest,
            "a further yield or amount",
            "If so, head a cost Borrow, and add anything else to the dividends.",
        )
    instantaneous = options.curves == "instantaneous"
    parts = [curves.read(source, _YIELD, options, instantaneous) for curves in plan.yields]
    curves = [Curve(part.tenors, part.values, instantaneous, part.has_gaps) for part in parts] or [NO_YIELD]
    if len(curves) > 1:
        tenors, quotes = side_by_side(curves)
        curves = [Curve(tenors, np.sum(quotes, axis=0), instantaneous)]
    return Reading(
        Income(curves[0], plan.amounts, source), plan.about, tuple(bad for part in parts for bad in part.bad)
    )


def _refuse_possible_cash(source: Range, curves: Curves, doubt: str, has_spots: bool) -> None:
    """Cash is ruled out where there are no dates to pay it on, or no spots to take it from."""
    sizes = [size for place in curves.numbers.places if (size := magnitude(source.cells[place])) > 0]
    is_plausible = max(sizes, default=0) <= UNNAMED_YIELD or (doubt == "tenors" and not has_spots)
    if doubt == "percent":
        if max(sizes, default=0) > DIVIDEND_YIELD:
            raise InputError(
                f"dividends: a dividend yield of {max(sizes):g} could be {max(sizes):g}% or {100 * max(sizes):g}%. For "
                "the first, add percent=dividends to options; for the second, fractions=dividends."
            )
    elif sizes and (doubt == "payments" or (doubt == "dates" and has_spots) or not is_plausible):
        raise InputError(
            f"dividends: {max(sizes):g} could be a cash amount per share, or a yield of {100 * max(sizes):g}%. "
            f"{_CASH_OR_YIELDS}"
        )


@by_layout
def _plan(scan: Scan) -> _Plan | None:
    said = scan.options.carry
    is_cash_form = scan.is_form and any(
        scan.meaning(place).quantity in (Q.EX_DATE, *_SUBJECTS["cash"]) for place in scan.text_places
    )
    if scan.is_omitted or is_cash_form:
        if said == "forwards":
            raise InputError(f"dividends: not given, but options has carry=forwards. {_LAYOUTS[said]}")
        return None
    schema = _OF_FORWARDS if said == "forwards" else SCHEMA
    layout = decode(scan, schema)
    offers, is_unsaid = _offers(scan, layout, schema.fields[0])
    kind = _kind(scan, offers, said)
    (field, records), borrow = offers[kind], layout.records[_BORROW]
    if kind != "yields" and not _is_timed(records):
        what = scan.shown(records[0].column.place)
        raise InputError(
            f"dividends: {what} speaks of {_FIELDS[kind].what}, which need a date or a tenor for each number. "
            f"{_LAYOUTS[kind]} Or give yields, under Dividend yield."
        )
    if kind != "yields" and "dividends" in scan.options.percent and not (borrow or "yields" in offers):
        raise InputError(f"options: percent=dividends is for yields, but dividends holds {kind}. Leave it out.")
    amounts: CashTable | ForwardTable | None = None
    doubt = None
    if kind == "forwards":
        amounts, yields = ForwardTable(scan, layout, field, records), []
    elif kind == "cash":
        amounts = CashTable(
            scan, layout, [record for record in records if record.asset not in _on_yields(scan, offers)]
        )
        others = [
            (
                _FIELDS["yields"],
                [record for record in layout.records[_FIELDS["yields"]] if record.asset in _on_yields(scan, offers)],
            ),
            (_BORROW, borrow),
        ]
        yields = [
            Curves(
                scan,
                layout,
                each,
                [
                    record._replace(time=math.nan, when=None, problem=None)
                    for record in own
                    if not scan.is_gap(record.place)
                ],
                0.0,
            )
            for each, own in others
            if own
        ]
    else:
        _refuse_payments(scan, records)
        yields = [Curves(scan, layout, field, records)]
        yields += (
            [Curves(scan, layout, _BORROW, [record for record in borrow if not scan.is_gap(record.place)], 0.0)]
            if borrow and field is not _BORROW
            else []
        )
        doubt = _doubt(scan, layout, field) if is_unsaid and not said and field is schema.fields[0] else None
        is_plain = not (yields[0].numbers.say_percent or any(scan.has_unit(record.place) for record in records))
        if records[0].column.said.quantity is Q.DIVIDEND_YIELD and is_plain:
            doubt = None if "dividends" in scan.options.percent | scan.options.fractions else "percent"
    words = amounts.in_words if amounts else layout.in_words
    words += ", with borrow costs added" if borrow and kind != "forwards" and field is not _BORROW else ""
    return _Plan(
        About.of(scan, layout, words), yields, amounts, doubt, [] if kind == "forwards" else Unknown.of(scan, layout)
    )


_Offers = dict[str, tuple[Field, list[Record]]]


def _offers(scan: Scan, layout: Layout, main: Field) -> tuple[_Offers, bool]:
    """What the table holds by its words, as values of carry=; and whether no word says so."""
    offers = {kind: (field, layout.records[field]) for kind, field in _FIELDS.items() if layout.records[field]}
    if not (records := layout.records[main]):
        return offers or {"yields": (_BORROW, layout.records[_BORROW])}, False
    heads, shape = labels_of(scan, layout, main), records[0].shape
    titles = [label for label in map(scan.meaning, layout.titles) if label.is_known]
    about = {subject for label in (*heads, *titles) for subject in label.subjects}
    texts = [
        scan.cell(place)
        for record in records
        for place in (record.place, record.column.head if record.column.said.is_known else None)
        if place is not None and scan.is_text(place)
    ]
    says_dividend = any(head.quantity is Q.DIVIDEND for head in heads)
    dates = {column.said.quantity for column in shape.columns} & {Q.EX_DATE, Q.OTHER_DATE}
    claims = [kind for kind, subjects in _SUBJECTS.items() if about & subjects]
    if (
        any(says_percent(text) or "%" in text or "bp" in text for text in texts)
        or heads[0].quantity is Q.RATE
        or any(
            says_percent(scan.cell(place))
            for place in (*layout.titles, shape.corner)
            if place is not None and scan.meaning(place).is_known
        )
    ):
        claims = claims or ["yields"]
    if any(map(currency_in, texts)) or Q.EX_DATE in dates or (says_dividend and (dates or "yields" in offers)):
        claims = claims or ["cash"]
    if offers and not says_dividend and not any(record.column.asset is not None for record in records):
        return offers, False
    if "dividends" in scan.options.percent | scan.options.fractions:
        claims = claims or ["yields"]
    for kind in claims or ([] if offers and not scan.options.carry else [scan.options.carry or "yields"]):
        offers.setdefault(kind, (main, records))
    return offers, not claims


def _kind(scan: Scan, offers: _Offers, said: str | None) -> str:
    if said and said not in offers:
        raise InputError(
            f"dividends: the header says that it holds {min(offers)}, but options has carry={said}. Leave carry= out, "
            "or correct the header."
        )
    timed = [kind for kind, (_, records) in offers.items() if kind != "yields" and _is_timed(records)]
    if said or len(offers) == 1 or not timed:
        return said or max(offers)
    both = (
        _quoted(scan, offers["cash"][1]) & _quoted(scan, offers["yields"][1])
        if {"cash", "yields"} <= offers.keys()
        else ()
    )
    if len(timed) > 1 or both:
        cures = " or ".join(f"carry={kind}" for kind in sorted(offers))
        raise InputError(
            f"dividends: the table has {' and '.join(_FIELDS[kind].what for kind in sorted(offers))}, and could be "
            f"read as either. Add {cures} to options."
        )
    return timed[0]


def _is_timed(records: Sequence[Record]) -> bool:
    return any(record.when_place != record.place or record.when is not None for record in records)


def _quoted(scan: Scan, records: Sequence[Record]) -> set[int]:
    return {record.asset for record in records if not scan.is_gap(record.place)}


def _on_yields(scan: Scan, offers: _Offers) -> set[int]:
    """Beside others' cash amounts, the assets that have a yield alone."""
    return _quoted(scan, offers["yields"][1]) - _quoted(scan, offers["cash"][1]) if "yields" in offers else set()


def _refuse_payments(scan: Scan, records: list[Record]) -> None:
    time = records[0].shape.keys.time
    if time and time.said.quantity is Q.EX_DATE and (len(records) > len({record.asset for record in records})):
        raise InputError(
            "dividends: yields beside ex-dates may each be one payment's share of the price, which is not built. "
            "Give those as cash, under Ex-date, Amount; or head the dates of a curve of annual yields Date."
        )
    for record in records:
        for column in record.shape.free:
            place = record.line[column.at]
            if (
                column.said.says(("type", "kind"))
                and scan.meaning(place).says(("cash", "discrete", "absolute"))
                and not scan.is_gap(record.place)
                and record.column.said.quantity not in _SUBJECTS["yields"]
            ):
                raise scan.error(place, f"says that this row is no yield. {_CASH_OR_YIELDS}")


def _doubt(scan: Scan, layout: Layout, field: Field) -> str | None:
    records = layout.records[field]
    says_dividend = any(
        Q.DIVIDEND in label.subjects for label in (*labels_of(scan, layout, field), *map(scan.meaning, layout.titles))
    )
    is_dated, is_timed = (
        any(is_date(record.when) for record in records),
        any(record.when is not None for record in records),
    )
    if is_dated and (says_dividend or any(record.time < 0 for record in records)):
        return "payments"
    return (
        "dates"
        if is_dated or (is_timed and says_dividend)
        else "word"
        if says_dividend
        else "tenors"
        if is_timed
        else None
    )
