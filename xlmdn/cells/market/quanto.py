"""The `quanto` argument: the rate, FX vol and FX correlation of each asset in another currency."""

import re

import numpy as np

from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Record
from xlmdn.cells.decoder.numbers import CORRELATION, RATE, VOL
from xlmdn.cells.decoder.reading import Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.market.compounding import continuous
from xlmdn.cells.market.curves import Curves, side_by_side
from xlmdn.cells.tables.ranges import Range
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
_INVERSE = (
    "is quoted in the asset's currency, but FX is the payoff's currency per unit of the asset's. Turn the pair round, "
    "and with it the sign of a correlation that was measured against it."
)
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
    spare=0.0,
)


@by_layout
def read_quanto(scan: Scan) -> Gather[Reading[Quanto | None] | None]:
    """None if the argument is omitted. The value is None if no asset of the basket is foreign."""
    if scan.is_omitted or (scan.is_form and not any(map(scan.is_held, scan.text_places))):
        return lambda source: None
    layout, options = decode(scan, _SCHEMA), scan.options
    heads = {column.at: column.said for column in layout.shapes[0].free}
    foreign = {each.asset: each for records in layout.records.values() for each in records if not each.is_gap}
    bad, terms = list(layout.found.slips("quanto", _IF_DOMESTIC)), []
    for field, records in layout.records.items():
        if not field.best(heads):
            raise InputError(f"quanto: the header has no {field.what} column. {_LAYOUT}")
        for asset in foreign.keys() - {record.asset for record in records if not record.is_gap}:
            problem, record = f"is blank, where the {field.what} is needed. Enter it.", foreign[asset]
            bad.append(record.spoils(record.error(problem, record.beside(*field.headers))))
        terms.append(Curves(layout, field, records, 0.0))
    bad += [each for record in layout.records[_CORRELATION] for each in _inverse_pairs(scan, record)]
    if not foreign:
        return lambda source: Reading(None, layout.about("no asset of the basket is foreign"), tuple(bad))
    how = "curves by tenor" if layout.shapes[0].keys.time else "flat quotes"
    about = layout.about(f"{len(foreign)} of {terms[0].size} assets in another currency, with {how}")
    is_foreign, instantaneous = np.isin(range(terms[0].size), list(foreign)), options.curves == "instantaneous"

    def gather(source: Range) -> Reading[Quanto | None]:
        rates = terms[0].read(source, RATE, True)
        vols = terms[1].read(source, _FX_VOL, True, not instantaneous)
        correlations = terms[2].read(source, CORRELATION, True)
        # The rates are compounded as `rate` is, unless that holds discount factors.
        are_par, columns = options.rates == "par", rates.values.T[:, :, None]
        tenors, zeros = side_by_side(
            [continuous(rates.tenors, each, options.compounding, options, are_par) for each in columns]
        )
        quanto = Quanto(
            is_foreign,
            Curve(tenors, np.hstack(zeros), instantaneous),
            VolCurve(vols.tenors, vols.values, instantaneous, gaps=True),
            Curve(correlations.tenors, correlations.values, gaps=True),
        )
        return Reading(quanto, about, (*bad, *rates.bad, *vols.bad, *correlations.bad))

    return gather


def _inverse_pairs(scan: Scan, record: Record) -> list[BadQuote]:
    """USDJPY beside an asset in JPY says that the correlation is with the inverse of FX."""
    if (own := record.beside(Q.CURRENCY)) is None or record.is_gap:
        return []
    inverse = re.compile(rf"[a-z]{{3}}/?{re.escape(scan.key(own))}\b").match
    return [record.spoils(record.error(_INVERSE, place)) for place in record.remarks if inverse(scan.key(place))]
