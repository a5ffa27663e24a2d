"""The `rate` argument, as continuously compounded zero rates."""

import math
import re
from itertools import groupby, pairwise

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Rule, date_readings, is_date, magnitude, name_key, time_from
from xlmdn.cells.cell.vocabulary import CURRENCIES, INTERBANK_RATES, OVERNIGHT_RATES, Meaning, Q, words
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import RATE, Measure
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.market.compounding import continuous
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

_LAYOUTS = "Give one number, or tenors (6M, 1Y, …) and zero rates in two columns or two rows."
_FORWARDS = dict.fromkeys(
    (Q.FORWARD_RATE, Q.FORWARD),
    "Give zero rates or discount factors. If these are instantaneous forward rates, add curves=instantaneous to "
    "options, which applies to vols and dividends too.",
)
_REAL = {Q.REAL_RATE: "Give nominal rates, in the currency of the payoff."}
_RATES = (Q.RATE, Q.YIELD, Q.MID, Q.VALUE, Q.PRICE)  # vendors quote a rate as Last, Close or Spot
_MARKETS = (OVERNIGHT_RATES, INTERBANK_RATES, "treasury treasuries ust govt government gilt gilts bund bunds")
_ZERO_WORDS = ("zero", "spot")
_PAR_WORDS = ("par", "swap", "swaps", "cmt", "irs")


def _schema(headers: tuple[Q, ...], best_words: tuple[str, ...], look_alikes: dict[Q, str]) -> Schema:
    # Discount factors come first, as they leave no doubt of compounding or of percent.
    field = Field(
        "zero rates", (Q.DISCOUNT_FACTOR, Q.DISCOUNT, *headers), (Q.BORROW, Q.IMPLIED_YIELD), best_words, own=Q.RATE
    )
    return Schema((field,), _LAYOUTS, assets=False, times=TENORS, look_alikes=look_alikes | _REAL)


_QUOTED = _schema(_RATES, _ZERO_WORDS, _FORWARDS)
_PAR = _schema(_RATES, _PAR_WORDS, _FORWARDS)
_INSTANTANEOUS = _schema((*_FORWARDS, *_RATES), _ZERO_WORDS, {})
_NO_FACTOR = "is no discount factor. Give today's value of 1 paid then, such as 0.97."
_FACTOR = Measure(Rule.between(1e-12, 2.0, _NO_FACTOR), (0.02, 2.0))
_OR_FACTORS = (
    "is beyond ±50%. If the numbers are discount factors, add compounding=discount to options; if percentages, "
    "{percent}."
)
_RATE_OR_FACTOR = RATE._replace(rule=RATE.rule._replace(too_high=_OR_FACTORS))
ONE_CURVE = Basket(1)
_PERIOD = re.compile(r"\d+[dwmy]? ?x ?\d+[dwmy]?|\d+[dwmy]\d+[dwmy]")
_ON_360 = re.compile(r"\b(a|act|actual)[ /]?360\b")
_TREASURY_TENOR = re.compile(r"([2-9]|\d\d) yr")
_COMPOUNDINGS = {
    "continuous": re.compile(r"\bcont"),
    "semiannual": re.compile(
        r"\bsemi ?annual|\b(bey|bond equivalent|nacs)\b|\b(rate|yield|zero|compounding)s? (s ?a|semi)$"
    ),
    "annual": re.compile(r"\bannual(ly)? comp|\bcomp\w* annual|\b(aer|apy|naca|effective annual|annual effective)\b"),
    **{how: re.compile(rf"\b{how} comp|\bcomp\w* {how}|\bnac{how[0]}\b") for how in ("quarterly", "monthly")},
    "simple": re.compile(r"\bsimple\b"),
}


@by_layout
def read_rate(scan: Scan) -> Gather[Reading[Curve]]:
    """A curve with one column."""
    options, instantaneous = scan.options, scan.options.curves == "instantaneous"
    schema = _INSTANTANEOUS if instantaneous else _PAR if options.rates == "par" else _QUOTED
    layout, (field,) = decode(scan, schema), schema.fields
    records, heads, titles = layout.records[field], layout.heads(field), list(map(scan.meaning, layout.titles))
    curves = Curves(layout, field, records)
    are_factors = options.compounding == "discount" or _are_factors(heads, titles, "rate" in options.percent)
    is_from_today = are_factors is not False or any(head.says(_ZERO_WORDS) for head in heads)
    _refuse_history(layout, records, are_factors is not False)
    _refuse_several_curves(layout, records)
    if not is_from_today:
        _refuse_forward_rates(layout, records)
    kinds = [scan.meaning(place) for record in records for place in record.remarks]
    says_par = not is_from_today and any(map(_says_par, (*heads, *titles, *kinds)))
    are_par = options.rates == "par" or (options.rates is None and says_par)
    compounding = options.compounding or _compounding([" ".join(head.words) for head in heads])
    if options.rates is None and are_factors is False:
        _refuse_unsaid_kind(layout, records, are_par or is_from_today)
    if_rates = _unsaid_compounding(layout, are_par, compounding)
    to_365 = _to_365(layout, curves, is_from_today)
    how = ", on Actual/360" * (to_365 is not None) + ", of par yields, bootstrapped" * are_par
    how += f"; converted from {compounding} to continuous compounding" * (compounding not in (None, "continuous"))
    about, measure = layout.about(layout.in_words + how), _RATE_OR_FACTOR if len(curves.tenors) > 1 else RATE
    of_factors = about._replace(layout=f"{layout.in_words}, of discount factors")

    def gather(source: Range) -> Reading[Curve]:
        if are_factors or (are_factors is None and curves.numbers.largest(source) > RATE.rule.high):
            return _from_factors(curves, of_factors, source)
        if if_rates:
            raise InputError(if_rates)
        tenors, rates, _, bad, _ = curves.read(source, measure, are_par or instantaneous)
        curve = continuous(tenors, rates if to_365 is None else rates * to_365, compounding, options, are_par)
        return Reading(curve, about, _of_every_asset(bad))

    return gather


def _of_every_asset(bad: tuple[BadQuote, ...]) -> tuple[BadQuote, ...]:
    return bad and tuple(each._replace(asset=None) for each in bad)


def _from_factors(curves: Curves, about: About, source: Range) -> Reading[Curve]:
    in_percent = curves.numbers.largest(source) > _FACTOR.rule.high
    factors, faults = curves.numbers.read(source, _FACTOR._replace(heeds_percent=in_percent))
    rates = []
    for at, (factor, record) in enumerate(zip(factors, curves.numbers.records, strict=True)):
        if record.when is None:
            raise InputError("rate: a discount factor needs its tenor. Give tenors and factors in two columns.")
        if at in faults and not math.isnan(magnitude(source.cells[record.place])):
            raise InputError(faults[at])
        if abs(math.log(factor)) > RATE.rule.high * record.time + 1e-3:
            problem = "is no discount factor for its tenor, as it means a rate beyond ±50%. If it is a rate, head it "
            raise source.refusal(record.place, f"{problem}Zero rate, and leave compounding=discount out.")
        rates.append(-math.log(factor) / record.time if record.time else 0.0)
    if not curves.tenors.any():
        raise InputError("rate: the only discount factor is today's. Give one for a later tenor.")
    tenors, zeros, _, bad, _ = curves.arrange(source, rates, faults)
    return Reading(continuous(tenors, zeros, None, Options(), False), about, _of_every_asset(bad))


def _to_365(layout: Layout, curves: Curves, is_from_today: bool) -> Array | None:
    """What turns rates on Actual/360 into those on Actual/365 (tenors, 1), if any are.

    A title, a header or a line's own words say so. Beside zero rates, a line's day count is that of its instrument.
    """
    said = {place for place in layout.scan.text_places if _ON_360.search(layout.scan.key(place))}
    tenors = [
        record.time
        for record in curves.numbers.records
        if not said.isdisjoint([*layout.titles, record.column.head, *(() if is_from_today else record.remarks)])
    ]
    return np.where(np.isin(curves.tenors, tenors), 365 / 360, 1.0)[:, None] if tenors else None


def _compounding(labels: list[str]) -> str | None:
    return next((how for how, pattern in _COMPOUNDINGS.items() if any(map(pattern.search, labels))), None)


def _says_par(label: Meaning) -> bool:
    is_par = label.says(_PAR_WORDS) or {"constant", "maturity"} <= set(label.words)
    return is_par and not label.says((*_ZERO_WORDS, "bootstrapped"))


def _are_factors(heads: list[Meaning], titles: list[Meaning], percent: bool) -> bool | None:
    """None under a bare Discount, which also heads a bill's rate. "Discount curve" may stand above zero rates."""
    if any(Q.DISCOUNT_FACTOR in head.subjects for head in heads):
        return True
    about = {subject for label in (*heads, *titles) for subject in label.subjects}
    if any(head.quantity in (Q.RATE, Q.YIELD) for head in heads):
        return False
    if Q.DISCOUNT_FACTOR in about and Q.RATE not in about:
        return True
    return None if Q.DISCOUNT in about and not (percent and not heads[0].quantity) else False


def _refuse_history(layout: Layout, records: list[Record], are_factors: bool) -> None:
    """Days down the side of one series would pass for its tenors."""
    asof, time = layout.scan.options.asof, layout.shapes[0].keys.time
    days = sorted({min(date_readings(record.when).values()) for record in records if is_date(record.when)})
    gaps = [(late - early).days for early, late in pairwise(days)]
    is_daily = len(gaps) > 1 and max(gaps) <= 4 and sum(gaps) < 366 and not are_factors
    is_daily &= time is None or time.said.quantity not in (Q.TENOR, Q.EXPIRY)
    is_past = len(days) > 1 and asof is not None and days[-1] <= asof
    if is_daily or is_past or (layout.is_history and len(records) == 1):
        raise InputError(
            "rate: the dates make a history of one tenor, not a curve. Give the valuation date's rate as one number, "
            "or its rates for several tenors."
        )


def _curve_of(label: Meaning) -> tuple[set[str], set[str]]:
    """The markets and the currencies that a label names."""
    return {market for market in _MARKETS if label.says(market.split())}, set(label.words) & CURRENCIES


def _refuse_several_curves(layout: Layout, records: list[Record]) -> None:
    """No header's rank chooses between two curves. One market's rates may follow another's, but not mingle."""
    scan, shape, used = layout.scan, layout.shapes[0], records[0].column
    for column in shape.free:
        is_rival = (
            column.has_numbers and column.said.quantity in shape.schema.headers and not scan.is_ignored(column.head)
        )
        differs = any(a and b and a != b for a, b in zip(_curve_of(used.said), _curve_of(column.said), strict=True))
        if is_rival and differs and column not in layout.choices[0].columns:
            problem = f"heads another curve than {scan.shown(used.place)}. Keep the one that discounts the payoff."
            raise scan.error(column.place, problem)
    for column in shape.remarks:
        labels = [scan.meaning(record.line[column.at]) for record in sorted(records, key=lambda each: each.time)]
        markets, currencies = ([named for named in each if named] for each in zip(*map(_curve_of, labels), strict=True))
        names_curves = column.said.quantity is Q.CURRENCY or column.said.says(("curve", "index", "country"))
        is_named = names_curves and column is not shape.keys.time and len({each.words for each in labels} - {()}) > 1
        if is_named or len(list(groupby(currencies))) > 1 or len(list(groupby(markets))) > 2:
            raise scan.error(column.place, "lists several currencies or curves. Select the rows of the payoff's.")


def _refuse_forward_rates(layout: Layout, records: list[Record]) -> None:
    """Rates for periods, such as 3x6 or those with a start each, would pass for rates from today."""
    scan, cure = layout.scan, "Give zero rates from today."
    for place in (place for record in records for place in record.remarks):
        if scan.options.curves != "instantaneous" and not scan.meaning(place).subjects.isdisjoint(_FORWARDS):
            raise scan.error(place, f"names a forward rate. {_FORWARDS[Q.FORWARD]}")
        if _PERIOD.fullmatch(scan.key(place)):
            raise scan.error(place, f"is a period, so these are forward rates. {cure}")
    for column in (column for shape in layout.shapes for column in shape.columns if column.cells):
        if column.said.says(("contract",)):
            raise scan.error(column.place, f"heads futures, whose rates are for periods ahead. {cure}")
        is_start = column.said.says(("start", "from", "begin", "reset")) and column not in layout.choices[0].columns
        if is_start and len(set(map(scan.key, column.cells))) == len(column.cells) > 1:
            raise scan.error(column.place, f"heads periods, so these are forward rates. {cure}")


def _refuse_unsaid_kind(layout: Layout, records: list[Record], is_said: bool) -> None:
    """Refuse rates that may be par yields or forward rates, or are so in part, where `rates=` does not say."""
    scan, keys, column = layout.scan, layout.shapes[0].keys, records[0].column
    lines = [scan.meaning(place) for each in records for place in each.remarks if place != each.when_place]
    lines += [scan.meaning(record.when_place) for record in records if record.time > 0]
    series = (scan.meaning(place) for place in set(scan.text_places).difference(layout.titles))
    end = max(record.time for record in records)
    if (any(map(_says_par, lines)) and any(each.says(_ZERO_WORDS) for each in lines)) or any(
        each.tenor and _says_par(each) and time_from(each.tenor, None) > end for each in series
    ):
        raise InputError("rate: some tenors have zero rates and others par yields. Give every tenor in one way.")
    if keys.time and keys.time.said.quantity is Q.DATE and column.said.tenor and not is_said:
        problem = "has a tenor of its own, so by date these may be forward rates. Give zero rates; or if these are"
        raise scan.error(column.place, f"{problem} they, add rates=zero to options.")
    is_dated = keys.day or column.day is not None
    if is_dated and not is_said and any(_TREASURY_TENOR.fullmatch(name_key(record.when)) for record in records):
        raise InputError(
            "rate: the range is laid out as the US Treasury's table of par yields. Add rates=par; "
            "compounding=semiannual; percent=rate to options; or if these are zero rates, rates=zero."
        )


def _unsaid_compounding(layout: Layout, are_par: bool, compounding: str | None) -> str | None:
    """The refusal of par yields without one, and of rates whose range hints at one outside their own header."""
    scan, used = layout.scan, layout.choices[0].columns
    if are_par and scan.options.curves == "instantaneous":
        return "rate: par yields are not instantaneous. Leave curves= out of options, or add rates=zero."
    if are_par and compounding in (None, "continuous"):
        return (
            "rate: par yields and swap rates need to say how often their coupons fall. Add compounding=semiannual (as "
            "for US Treasuries) or compounding=annual to options; or if these are zero rates, rates=zero."
        )
    spare = {each.head for shape in layout.shapes for each in shape.free if each.has_numbers and each not in used}
    labels = [" ".join(words(scan.cell(place))) for place in scan.text_places if place not in spare]
    labels += [f"compounding {label}" for label in labels if "compounding" in labels and " " not in label]
    if compounding is None and (said := _compounding(labels)) not in (None, "continuous"):
        return (
            f"rate: the range says that its compounding is {said}. Add compounding={said} to options; or if the rates "
            "are continuous, compounding=continuous."
        )
    return None
