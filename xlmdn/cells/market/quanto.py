"""The `quanto` argument: the rate, FX vol and FX correlation of each asset in another currency."""

from typing import NamedTuple

import numpy as np

from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.numbers import CORRELATION, RATE, VOL, Unknown, refuse_unknown
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Scan, by_layout
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.market.compounding import continuous
from xlmdn.cells.market.curves import Curves, side_by_side
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.errors import InputError
from xlmdn.market.carry import Quanto
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.market import BadQuote

_LAYOUT = "Give a header of Asset, Rate, FX vol, FX correlation, and a row for each asset in another currency."
# The asset's own vol and the payoff currency's rate may stand beside the terms, and are none of them.
_OF_ANOTHER = ("domestic", "payoff", "asset", "equity", "stock", "underlying", "index")
_RATE = Field("Rate", (Q.RATE, Q.YIELD), best_words=("foreign",), not_words=_OF_ANOTHER)
_VOL = Field("FX vol", (Q.FX_VOL, Q.VOL), not_words=_OF_ANOTHER)
_CORRELATION = Field("FX correlation", (Q.FX_CORRELATION, Q.CORRELATION))
_IF_DOMESTIC = 'add a row for "{}" with nothing beside the name'
_SCHEMA = Schema(
    (_RATE, _VOL, _CORRELATION),
    f"{_LAYOUT} For curves, add a column Tenor. Where nothing else names the assets, list them all.",
    times=TENORS,
    doubts=frozenset({Q.SPREAD, Q.REMARK}),
    if_unlisted=f"Spell the names alike; or if none of its assets is held, {_IF_DOMESTIC}.",
)
_FX_VOL = VOL._replace(
    rule=VOL.rule._replace(high=1.0, too_high="is a vol above 100%. If the numbers are percentages, {percent}."),
    plausible=(0.01, 1.0),
)


class _Plan(NamedTuple):
    terms: list[Curves]
    is_foreign: list[bool]
    about: About
    bad: tuple[BadQuote, ...]
    unknown: list[Unknown]


@remembered
def read_quanto(source: Range, basket: Basket, options: Options) -> Reading[Quanto | None] | None:
    """None if the argument is omitted. The value is None if no asset of the basket is foreign."""
    if (plan := _plan(source, basket, options)) is None:
        return None
    if not any(plan.is_foreign):
        return Reading(None, plan.about, plan.bad)
    refuse_unknown(source, plan.unknown, RATE.rule.high, "a part of a rate", "If so, add it to Rate.")
    instantaneous = options.curves == "instantaneous"
    rates = plan.terms[0].read(source, RATE, options, True)
    vols = plan.terms[1].read(source, _FX_VOL, options, True, not instantaneous)
    correlations = plan.terms[2].read(source, CORRELATION, options, True)
    # The rates are compounded as `rate` is, unless that holds discount factors.
    known = ~np.isnan(rates.values)
    tenors, columns = side_by_side(
        [
            continuous(rates.tenors[own], column[own, None], options.compounding, options, options.rates == "par")
            for own, column in zip(known.T, rates.values.T, strict=True)
        ]
    )
    quanto = Quanto(
        np.array(plan.is_foreign),
        Curve(tenors, np.hstack(columns), instantaneous),
        VolCurve(vols.tenors, vols.values, instantaneous, gaps=True),
        Curve(correlations.tenors, correlations.values, gaps=True),
    )
    return Reading(quanto, plan.about, plan.bad + rates.bad + vols.bad + correlations.bad)


@by_layout
def _plan(scan: Scan) -> _Plan | None:
    if scan.is_omitted or (scan.is_form and not any(map(scan.is_held, scan.text_places))):
        return None
    layout = decode(scan, _SCHEMA)
    for field in _SCHEMA.fields:
        if not any(
            column.said.quantity in field.headers
            for shape in layout.shapes
            for column in shape.free
            if not column.said.says(field.not_words)
        ):
            raise InputError(f"quanto: the header has no {field.what} column. {_LAYOUT}")
    filled = {
        field: [record for record in records if not scan.is_gap(record.place)]
        for field, records in layout.records.items()
    }
    foreign = {record.asset: record for records in filled.values() for record in records}
    bad = list(layout.found.slips("quanto", _IF_DOMESTIC))
    for field, records in filled.items():
        for asset in foreign.keys() - {record.asset for record in records}:
            place = foreign[asset].beside(*field.headers) or 0
            bad.append(
                BadQuote.always(
                    asset,
                    scan.refusal(
                        place, f"is blank, where the {field.what} is needed. Enter it.", layout.found.labels[asset]
                    ),
                )
            )
    size = len(layout.found.labels)
    how = "curves by tenor" if layout.shapes[0].keys.time else "flat quotes"
    words = f"{len(foreign)} of {size} assets in another currency, with {how}"
    terms = [Curves(scan, layout, field, records, 0.0) for field, records in filled.items()]
    about = About.of(scan, layout, words if foreign else "no asset of the basket is foreign")
    return _Plan(terms, [asset in foreign for asset in range(size)], about, tuple(bad), Unknown.of(scan, layout))
