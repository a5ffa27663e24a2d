"""The `rate` argument, as continuously compounded zero rates."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Rule, date_readings, is_date, magnitude
from xlmdn.cells.cell.vocabulary import CURRENCIES, Meaning, Q, words
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout, labels_of
from xlmdn.cells.decoder.numbers import RATE, Measure, Unknown, refuse_unknown
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Scan, by_layout
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.market.compounding import continuous
from xlmdn.cells.market.curves import Curves, Quotes
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve

_LAYOUTS = "Give one number, or tenors (6M, 1Y, …) and zero rates in two columns or two rows."
_FORWARDS = dict.fromkeys(
    (Q.FORWARD_RATE, Q.FORWARD),
    "Give zero rates or discount factors. If these are instantaneous forward rates, add curves=instantaneous to "
    "options, which applies to vols and dividends too.",
)
_REAL = {Q.REAL_RATE: "Give nominal rates, in the currency of the payoff."}
_RATES = (Q.RATE, Q.YIELD, Q.MID, Q.VALUE, Q.PRICE)  # vendors quote a rate as Last, Close or Spot
_PAR_WORDS = ("par", "swap", "swaps", "cmt", "irs")


def _schema(headers: tuple[Q, ...], best_words: tuple[str, ...], look_alikes: dict[Q, str]) -> Schema:
    # Discount factors come first, as they leave no doubt of compounding or of percent.
    field = Field(
        "zero rates", (Q.DISCOUNT_FACTOR, Q.DISCOUNT, *headers), (Q.BORROW, Q.IMPLIED_YIELD), best_words, own=Q.RATE
    )
    return Schema((field,), _LAYOUTS, assets=False, times=TENORS, look_alikes=look_alikes | _REAL)


_QUOTED = _schema(_RATES, ("zero", "spot"), _FORWARDS)
_PAR = _schema(_RATES, _PAR_WORDS, _FORWARDS)
_INSTANTANEOUS = _schema((*_FORWARDS, *_RATES), ("zero", "spot"), {})
_FACTOR = Measure(
    Rule.between(1e-12, 2.0, "is no discount factor. Give today's value of 1 paid then, such as 0.97."), (0.02, 2.0)
)
_OR_FACTORS = (
    "is beyond ±50%. If the numbers are discount factors, add compounding=discount to options; if percentages, "
    "{percent}."
)
_RATE_OR_FACTOR = RATE._replace(rule=RATE.rule._replace(too_high=_OR_FACTORS))
_ONE_CURVE = Basket(1)
_PERIOD = re.compile(r"\d+[dwmy]? ?x ?\d+[dwmy]?|\d+[dwmy]\d+[dwmy]")
_ON_360 = re.compile(r"\b(a|act|actual)[ /]?360\b")
_TREASURY_TENOR = re.compile(r"([2-9]|\d\d) yr")
_COMPOUNDINGS = {
    "continuous": re.compile(r"\bcont"),
    "semiannual": re.compile(
        r"\bsemi ?annual|\b(bey|bond equivalent|nacs)\b|\b(rate|yield|zero|compounding)s? (s ?a|semi)$"
    ),
    "annual": re.compile(r"\bannual(ly)? comp|\bcomp\w* annual|\b(aer|apy|naca|effective annual|annual effective)\b"),
    "simple": re.compile(r"\bsimple\b"),
}


class _Plan(NamedTuple):
    curves: Curves
    about: About
    are_factors: bool | None  # None under a bare Discount, which also heads a bill's rate
    are_par: bool
    compounding: str | None
    to_365: Array | None  # (tenors, 1): what turns rates on Actual/360 into those on Actual/365
    if_rates: str | None  # the refusal if they are rates, whose conventions the options must then say
    unknown: list[Unknown]


@remembered
def read_rate(source: Range, options: Options) -> Reading[Curve]:
    """A curve with one column."""
    plan = _plan(source, _ONE_CURVE, options)
    curves, are_factors = plan.curves, plan.are_factors
    if are_factors is None:
        are_factors = any(magnitude(source.cells[place]) > RATE.rule.high for place in curves.numbers.places)
    if are_factors:
        quotes = _from_factors(source, curves, options)
    elif plan.if_rates:
        raise InputError(plan.if_rates)
    else:
        needs_path = plan.are_par or options.curves == "instantaneous"
        quotes = curves.read(source, _RATE_OR_FACTOR if len(curves.tenors) > 1 else RATE, options, needs_path)
        if plan.unknown:
            largest = RATE.rule.high * (100 if curves.numbers.divisors(source, RATE, options) else 1)
            refuse_unknown(
                source,
                plan.unknown,
                largest,
                "the rates, or a part of them",
                "If so, give the whole rate alone, headed Rate.",
            )
    tenors, rates = quotes.tenors, quotes.values if are_factors or plan.to_365 is None else quotes.values * plan.to_365
    if quotes.has_gaps:
        tenors, rates = tenors[known := ~np.isnan(rates[:, 0])], rates[known]
    curve = Curve(tenors, rates) if are_factors else continuous(tenors, rates, plan.compounding, options, plan.are_par)
    about = plan.about._replace(layout=f"{plan.about.layout}, of discount factors") if are_factors else plan.about
    return Reading(curve, about, tuple([bad._replace(asset=None) for bad in quotes.bad]))


def _from_factors(source: Range, curves: Curves, options: Options) -> Quotes:
    in_percent = any(magnitude(source.cells[place]) > _FACTOR.rule.high for place in curves.numbers.places)
    factors, faults = curves.numbers.read(
        source, _FACTOR, options if in_percent else options._replace(percent=frozenset())
    )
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
    return curves.arrange(source, rates, faults)


@by_layout
def _plan(scan: Scan) -> _Plan:
    options = scan.options
    schema = _INSTANTANEOUS if options.curves == "instantaneous" else _PAR if options.rates == "par" else _QUOTED
    layout, (field,) = decode(scan, schema), schema.fields
    heads, titles = labels_of(scan, layout, field), list(map(scan.meaning, layout.titles))
    are_factors = options.compounding == "discount" or _are_factors(heads, titles, "rate" in options.percent)
    is_from_today = are_factors is not False or any(head.says(("zero", "spot")) for head in heads)
    _refuse_history(scan, layout, are_factors is not False)
    _refuse_other_curves(scan, layout, is_from_today)
    kinds = [scan.meaning(place) for place in _texts_beside(scan, layout)]
    says_par = not is_from_today and any(map(_says_par, (*heads, *titles, *kinds)))
    are_par = options.rates == "par" or (options.rates is None and says_par)
    compounding = options.compounding or _compounding([" ".join(head.words) for head in heads])
    curves = Curves(scan, layout, field)
    to_365 = _to_365(scan, layout, curves, is_from_today)
    how = ", on Actual/360" * (to_365 is not None and not are_factors)
    how += ", of par yields, bootstrapped" * (are_par and not are_factors)
    how += f"; converted from {compounding} to continuous compounding" * (
        compounding in ("annual", "semiannual", "simple") and not are_factors
    )
    about = About.of(scan, layout, layout.in_words + how)
    if_rates = _unsaid_convention(scan, layout, are_par, is_from_today, compounding)
    return _Plan(curves, about, are_factors, are_par, compounding, to_365, if_rates, Unknown.of(scan, layout))


def _to_365(scan: Scan, layout: Layout, curves: Curves, is_from_today: bool) -> Array | None:
    """By a title, a header or a line's own words. Beside zero rates, a line's day count is that of its instrument."""
    said = {place for place in scan.text_places if _ON_360.search(scan.key(place))}
    tenors = []
    for record in curves.numbers.records if said else ():
        columns = (
            each for each in record.shape.free if each.is_text and scan.key(each.place) not in scan.options.ignore
        )
        beside = [] if is_from_today else [record.line[column.at] for column in columns]
        tenors += [record.time] * (not said.isdisjoint([*layout.titles, record.column.head, *beside]))
    return np.where(np.isin(curves.tenors, tenors), 365 / 360, 1.0)[:, None] if tenors else None


def _texts_beside(scan: Scan, layout: Layout) -> list[int]:
    """The places of the words in the rates' own lines, such as Deposit or Swap."""
    (records,) = layout.records.values()
    return [place for line in {record.line for record in records} for place in line if scan.kinds[place] == "text"]


def _compounding(labels: list[str]) -> str | None:
    return next((how for how, pattern in _COMPOUNDINGS.items() if any(map(pattern.search, labels))), None)


def _says_par(label: Meaning) -> bool:
    is_par = label.says(_PAR_WORDS) or {"constant", "maturity"} <= set(label.words)
    return is_par and not label.says(("zero", "spot", "bootstrapped"))


def _are_factors(heads: list[Meaning], titles: list[Meaning], percent: bool) -> bool | None:
    """A title such as "Discount curve" may stand above zero rates."""
    if any(Q.DISCOUNT_FACTOR in head.subjects for head in heads):
        return True
    about = {subject for label in (*heads, *titles) for subject in label.subjects}
    if any(head.quantity in (Q.RATE, Q.YIELD) for head in heads):
        return False
    if Q.DISCOUNT_FACTOR in about and Q.RATE not in about:
        return True
    return None if Q.DISCOUNT in about and not (percent and not heads[0].quantity) else False


def _refuse_history(scan: Scan, layout: Layout, are_factors: bool) -> None:
    """Days down the side of one series would pass for its tenors."""
    (records,), asof = layout.records.values(), scan.options.asof
    days = sorted({min(date_readings(record.when).values()) for record in records if is_date(record.when)})
    time = layout.shapes[0].keys.time
    gaps = [(late - early).days for early, late in pairwise(days)]
    is_daily = len(gaps) > 1 and max(gaps) <= 4 and sum(gaps) < 366 and not are_factors
    is_daily &= time is None or time.said.quantity not in (Q.TENOR, Q.EXPIRY)
    is_past = len(days) > 1 and asof is not None and days[-1] <= asof
    if is_daily or is_past or (layout.is_history and len(records) == 1):
        raise InputError(
            "rate: the dates make a history of one tenor, not a curve. Give the valuation date's rate as one number, "
            "or its rates for several tenors."
        )


def _refuse_other_curves(scan: Scan, layout: Layout, is_from_today: bool) -> None:
    """Rates for periods, such as 3x6 or those with a start each, and several currencies' rates, pass for one curve."""
    for place in () if is_from_today or scan.options.curves == "instantaneous" else _texts_beside(scan, layout):
        if not scan.meaning(place).subjects.isdisjoint(_FORWARDS):
            raise scan.error(place, f"names a forward rate. {_FORWARDS[Q.FORWARD]}")
    for column in (column for shape in layout.shapes for column in shape.columns if column.cells):
        if column.said.says(("contract",)) and not is_from_today:
            problem = "heads futures, whose rates are for periods ahead. Give zero rates from today."
            raise scan.error(column.place, problem)
        texts = {scan.key(place) for place in column.cells if scan.kinds[place] == "text"}
        is_start = column.said.says(("start", "from", "begin", "reset")) and column not in layout.choices[0].columns
        are_starts = is_start and len(set(map(scan.key, column.cells))) == len(column.cells) > 1
        place = column.cells[0] if column.head is None else column.head
        if not is_from_today and (are_starts or any(map(_PERIOD.fullmatch, texts))):
            raise scan.error(place, "heads periods, so these are forward rates. Give zero rates from today.")
        names_curves = column.said.quantity is Q.CURRENCY or column.said.says(("curve", "index", "country"))
        if len(texts) > 1 and column is not layout.shapes[0].keys.time and (names_curves or texts <= CURRENCIES):
            raise scan.error(place, "lists several currencies or curves. Select the rows of the payoff's.")


def _unsaid_convention(
    scan: Scan, layout: Layout, are_par: bool, is_from_today: bool, compounding: str | None
) -> str | None:
    """The refusal of rates whose compounding, or whose being par yields, the range hints at and the options lack."""
    options, columns = scan.options, layout.choices[0].columns
    if are_par and options.curves == "instantaneous":
        return "rate: par yields are not instantaneous rates. Leave curves= out of options, or add rates=zero."
    if are_par and compounding not in ("annual", "semiannual", "simple"):
        return (
            "rate: par yields and swap rates need to say how often their coupons fall. Add compounding=semiannual (as "
            "for US Treasuries) or compounding=annual to options; or if these are zero rates, rates=zero."
        )
    time = layout.shapes[0].keys.time
    if time and time.said.quantity is Q.DATE and columns[0].said.tenor and not (options.rates or is_from_today):
        problem = "has a tenor of its own, so by date these may be forward rates. Give zero rates; or if these are"
        return scan.refusal(columns[0].place, f"{problem} they, add rates=zero to options.")
    tenors = [record.when for records in layout.records.values() for record in records]
    is_dated = layout.shapes[0].keys.day or any(column.day is not None for column in columns)
    if (
        is_dated
        and not (options.rates or is_from_today or are_par)
        and any(isinstance(when, str) and _TREASURY_TENOR.fullmatch(when.lower()) for when in tenors)
    ):
        return (
            "rate: the range is laid out as the US Treasury's table of par yields. Add rates=par; "
            "compounding=semiannual; percent=rate to options; or if these are zero rates, rates=zero."
        )
    spare_heads = {
        column.head for shape in layout.shapes for column in shape.free if column.has_numbers and column not in columns
    }
    labels = [" ".join(words(scan.cell(place))) for place in scan.text_places if place not in spare_heads]
    labels += [f"compounding {label}" for label in labels if "compounding" in labels and " " not in label]
    if compounding is None and (said := _compounding(labels)) not in (None, "continuous"):
        return (
            f"rate: the range says that its compounding is {said}. Add compounding={said} to options; or if the rates "
            "are continuous, compounding=continuous."
        )
    return None
