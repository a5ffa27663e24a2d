"""The `vols` argument: its labels say which of the three vol models it holds."""

from typing import Any

import numpy as np

from xlmdn.cells.cell.values import Rule
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout
from xlmdn.cells.decoder.numbers import VOL, Measure
from xlmdn.cells.decoder.reading import Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.market.smiles import SmileTable
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.curves import VolCurve
from xlmdn.market.vols import LocalVol, TermStructure

_LAYOUTS = (
    "For curves, give a column of tenors (6M, 1Y, …) and a column per asset. For smiles, use a header of Asset, Tenor, "
    "Strike (or Moneyness), Vol; or of Asset, Tenor, 80%, 90%, …; or name each block."
)
_BY_DELTA = (
    "Quotes by delta are not read, as their strikes depend on conventions. Turn each into its strike, under Asset, "
    "Tenor, Strike, Vol; or select the at-the-money vols alone."
)
_BY_FORWARD = "It is not read. Turn each into its strike, under Asset, Tenor, Strike, Vol."
_NOT_BLACK = "Give Black's implied vols, and head them so."
_LOOK_ALIKES = {
    Q.VARIANCE: "Give the square root of each variance per year (of a total variance ÷ its tenor), headed Vol.",
    Q.COVARIANCE: "Give the square root of each asset's variance per year, headed Vol.",
    Q.QUOTE_PER_PERIOD: "Give vols per year, headed Vol: a daily one times √252, a monthly one times √12.",
    Q.QUOTE_BY_DELTA: _BY_DELTA,
    Q.DELTA: _BY_DELTA,
    Q.FORWARD_MONEYNESS: _BY_FORWARD,
    Q.LOG_MONEYNESS: _BY_FORWARD,
    Q.INVERSE_MONEYNESS: _BY_FORWARD,
    Q.OTHER_VOL: _NOT_BLACK,
    Q.OPTION_PRICE: _NOT_BLACK,
}
_SPOILERS = {
    **dict.fromkeys((Q.DELTA, Q.QUOTE_BY_DELTA), f"heads quotes by delta. {_BY_DELTA}"),
    **{
        other: f"names the {other}. {_BY_FORWARD}"
        for other in (Q.FORWARD_MONEYNESS, Q.LOG_MONEYNESS, Q.INVERSE_MONEYNESS)
    },
    Q.SMILE_SHAPE: "describes a smile, which would be lost if the at-the-money vols were read alone. Give a grid under "
    "Tenor, 90%, 100%, 110%; or select the at-the-money vols alone.",
}
_NOT_FRACTION = "is out of range. Give the parameter as a plain fraction: percent=vols does not apply to local vol."
_LOCAL = {
    Field("a_loc", (Q.LOCAL_A,)): Rule.between(-100, 100, "is beyond ±100. Give a fraction of spot, such as 1.1."),
    Field("b_loc", (Q.LOCAL_B,)): Rule.between(-10, 10, "is beyond ±10. Give the exponent b_loc, such as 0.3."),
    Field("c_loc", (Q.LOCAL_C,)): Rule(0, VOL.rule.high, "is negative. Give c_loc of 0 or more.", _NOT_FRACTION),
}


def _schema(headers: tuple[Q, ...], look_alikes: dict[Q, str]) -> Schema:
    vols = Field(
        "vols",
        (*headers, Q.VOL, Q.ATM, Q.FX_VOL, Q.MID, Q.VALUE),
        fallbacks=(Q.PRICE,),  # Last, Close and PX_LAST head a vendor's latest number of any kind
        best_words=("implied", "impl", "imp", "iv", "ivm", "vim", "ivol", "impvol"),
        worst_words=("historical", "hist", "hv", "realised", "realized", "previous", "prev", "prior", "price"),
        not_words=("spot", "price", "prices", "nav"),
        is_shared=True,
        own=Q.VOL,
    )
    cure = "Spell the names alike; or if that is a title and no name, leave it out."
    return Schema(
        (vols, *_LOCAL),
        _LAYOUTS,
        times=TENORS,
        strikes=True,
        look_alikes=look_alikes,
        spoilers=_SPOILERS,
        if_unlisted=cure,
    )


_FORWARD_VOLS = "Give implied vols to each tenor; or if these are instantaneous, add curves=instantaneous."
SCHEMA = _schema((), _LOOK_ALIKES | {Q.FORWARD_VOL: _FORWARD_VOLS})
_INSTANTANEOUS = _schema((Q.FORWARD_VOL,), _LOOK_ALIKES)


@by_layout
def read_vols(scan: Scan) -> Gather[Reading[Any]]:
    """A TermStructure, a LocalVol, or QuotedSmiles, which still need the spots and the forwards."""
    instantaneous = scan.options.curves == "instantaneous"
    schema = _INSTANTANEOUS if instantaneous else SCHEMA
    layout, field = decode(scan, schema), schema.fields[0]
    if any(layout.records[parameter] for parameter in _LOCAL):
        return _local_vol(layout)
    if any(choice.has_strikes for choice in layout.choices):
        return SmileTable(layout, field).read
    curves, about = Curves(layout, field, layout.records[field]), layout.about()

    def gather(source: Range) -> Reading[TermStructure]:
        quotes = curves.read(source, VOL, instantaneous or curves.size > 1, not instantaneous)
        curve = VolCurve(quotes.tenors, quotes.values, instantaneous, quotes.has_gaps)
        return Reading(TermStructure(curve), about, quotes.bad, quotes.remark)

    return gather


def _local_vol(layout: Layout) -> Gather[Reading[LocalVol]]:
    for field in _LOCAL:
        if not layout.records[field] or layout.shapes[0].keys.time:
            raise InputError(
                "vols: local vol needs one column each of a_loc, b_loc and c_loc, and a row per asset, with no "
                f"tenors. Check {field.what}."
            )
    parameters = {
        Curves(layout, field, layout.records[field]): Measure(rule, (0.0, rule.high), heeds_percent=False)
        for field, rule in _LOCAL.items()
    }
    about = layout.about("local vol, a_loc, b_loc and c_loc per asset")

    def gather(source: Range) -> Reading[LocalVol]:
        a, b, c = (curves.read(source, measure) for curves, measure in parameters.items())
        if "vols" in layout.scan.options.percent and c.values.max() > 1:  # it was then surely meant as a percentage
            raise [*parameters][2].numbers.refusal(source, int(c.values.argmax()), _NOT_FRACTION)
        return Reading(LocalVol(np.concatenate((a.values, b.values, c.values)).T.copy()), about, a.bad + b.bad + c.bad)

    return gather
