"""Quoted forwards, which stand for the yields that they imply once the spots and the rates are known."""

import math
from collections.abc import Sequence

import numpy as np

from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import LEVEL, UNNAMED_YIELD
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.market.quoted_smiles import FAR
from xlmdn.cells.market.spots import UNSPOTTED, Spots
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

_SAME_PRICE = 1e-3
_NOT_OUTRIGHT = ("points", "pts", "pips", "basis", "spread", "premium")
_FAR_FROM_SPOT = "is nowhere near the spot of {:g}. Give forwards in the units of the spot; or head yields Yield."
_NOT_THE_SPOT = "is at tenor 0, so it is the spot, but spots has {:g}. Make them agree, or leave this row out."


class ForwardTable:
    """Where each asset's forwards are. Expired ones are passed over."""

    def __init__(self, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        scan = layout.scan
        titles = (place for place in layout.titles if scan.meaning(place).quantity is Q.FORWARD)
        for place in (*{record.column.place for record in records}, *titles):
            if scan.meaning(place).says(_NOT_OUTRIGHT):
                raise scan.error(place, "does not head outright forwards. Give those, and head them so.")
        live = [record for record in records if not record.time < 0 and not record.is_gap]
        self.curves = Curves(layout, field, live, 0.0)
        self.in_words = f"forwards, {len(live)} in all, read as the yields they imply"
        self.bad = [*layout.found.missing("dividends"), *(each.spoils(each.problem) for each in live if each.problem)]
        for asset in set(range(self.curves.size)) - {record.asset for record in live if record.time > 0}:
            whose = f" ({label})" if (label := layout.found.labels[asset]) else ""
            self.bad.append(BadQuote.always(asset, f"dividends{whose}: there is no forward after today. Give one."))

    def carry(self, source: Range, spots: Spots | None, rate: Curve, carry: Carry) -> tuple[Carry, list[BadQuote]]:
        curves, bad = self.curves, list(self.bad)
        today = np.ones(curves.size) if spots is None else spots.prices
        growth = np.broadcast_to(carry.log_growth(rate, today, curves.tenors), (len(curves.tenors), curves.size))
        forwards, faults = curves.numbers.read(source, LEVEL)
        implied = [0.0] * len(forwards)
        for at, (forward, record) in enumerate(zip(forwards, curves.numbers.records, strict=True)):
            spot, time = today.item(record.asset), record.time
            is_near = spot / FAR < forward < spot * FAR
            if is_near and time:
                implied[at] = (growth[curves.tenors.searchsorted(time), record.asset] - math.log(forward / spot)) / time
            fits = is_near if time else abs(forward / spot - 1) < _SAME_PRICE
            if spots is None and forward > 1 / FAR and (not fits or abs(implied[at]) > UNNAMED_YIELD):
                raise InputError(UNSPOTTED.format(f"forwards such as {forward:g}"))
            if not fits and at not in faults:
                problem = (_NOT_THE_SPOT if is_near else _FAR_FROM_SPOT).format(spot)
                faults[at] = str(curves.numbers.refusal(source, at, problem))
                bad += [] if time else [record.spoils(faults[at])]  # it throws doubt on them all
        tenors, yields, _, spoiled, _ = curves.arrange(source, implied, faults)
        if len(tenors) > 1 and not tenors[0]:  # the spot implies no yield
            tenors, yields = tenors[1:], np.where(np.isnan(yields[1:]).all(axis=0), 0.0, yields[1:])
        return Carry(Curve(tenors, yields, gaps=True), None, carry.quanto), [*bad, *spoiled]
