"""The words of term sheets: each term of a note, the names that it goes by, and the names that are refused.

To add a name, add a phrase to its row. Commas part the phrases, "a|b" is either word, and "a?" or "a|b?" may be left
out. Case, spaces and punctuation do not count. "pa" stands for p.a., per annum or annual, anywhere in the name.
"""

import re
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from xlmdn.cells.cell.text import fold
from xlmdn.cells.cell.values import Cell


class Sort(NamedTuple):
    """The numbers that a term takes."""

    most: float
    usual: float  # the example in a refusal, and where MDN_SOLVE starts
    least: float = 0.0
    slight: float = 0.002  # no term sheet has a smaller one, but for 0


class Term(NamedTuple):
    sort: Sort | str  # or the name of its reader in `values`
    names: str = ""


_TINY = 1e-6  # a link to a blank cell gives 0, which must not pass for a call level, a strike or a cap
_BARRIER, _LEVEL = Sort(3.0, 0.7, slight=0.03), Sort(3.0, 1.0, _TINY, 0.03)
_RATE = Sort(0.999, 0.08)
_COUPON = "contingent|conditional|fixed|guaranteed|high|phoenix? coupon|interest"
_CALL = "autocall|autocallable|call|knockout|ko|earlyredemption|automaticcall|automaticearlyredemption|autoredemption"
_CALL += "|mandatoryredemption|mandatoryearlyredemption|kickout"
_LEVELS = "level|value|price|percentage?"

TERMS = {
    "Start": Term("time", "start|strike date, initial fixing|valuation|observation date, initial fixing"),
    "Every": Term("period", "observation|review|valuation|coupon|interest|payment|call|autocall? frequency"),
    "Coupon p.a.": Term(_RATE, f"{_COUPON} rate? pa"),
    "Coupon per period": Term(Sort(0.999, 0.02), f"{_COUPON} rate|amount? per period|observation, periodic coupon"),
    "Coupon": Term(_RATE, f"{_COUPON} rate|amount?"),  # has one meaning only on yearly periods, or in a schedule
    "Coupon barrier": Term(_BARRIER, f"{_COUPON} barrier|threshold|trigger {_LEVELS}"),
    "Low coupon p.a.": Term(Sort(0.999, 0.001, slight=1e-4), "low|lower|minimum coupon|interest rate? pa"),
    "Memory": Term("flag", "coupon? memory coupon|interest? feature|effect?"),
    "Autocall": Term(_LEVEL, f"{_CALL} barrier|threshold|trigger? {_LEVELS}"),
    "First call": Term("observation", "first call|autocall|callable observation? date?, callable|autocall from"),
    "Step down": Term(Sort(0.5, 0.025), "autocall|call? step down per? period|observation?"),
    "Call premium p.a.": Term(_RATE, "call|autocall premium|return rate? pa"),
    "Call premium": Term(Sort(3.0, 0.08), "call|autocall premium|return"),  # in a schedule only
    "Issuer call": Term("flag", "issuer|issuers call|callable, callable, issuer? optional early? redemption"),
    "Barrier": Term(
        _BARRIER,
        f"final|protection|capital|principal|downside? barrier {_LEVELS}, downside threshold {_LEVELS}, "
        f"knockin|ki|kickin barrier|threshold? {_LEVELS}, capital protection barrier",
    ),
    "Watch": Term("watch", "barrier|knockin|ki type|observation|monitoring|style"),
    "Strike": Term(_LEVEL, "put? strike level|price?"),
    "Buffer": Term(Sort(0.6, 0.1), "downside? buffer amount|percentage?"),
    "Bonus": Term(Sort(1.0, 0.1), "maturity? bonus coupon?, dummy coupon?"),
    "Participation": Term(
        Sort(10.0, 1.0, slight=0.1), "upside? participation rate?, upside gearing, upside leverage factor?"
    ),
    "Cap": Term(Sort(10.0, 0.3, _TINY, 0.02), "maximum|max upside? return|gain"),
    "Lag": Term("lag", "payment|settlement lag|delay"),
    "Funding spread": Term(Sort(0.3, 0.01, -0.1, 1e-4), "funding|credit|issuer spread pa|bp|bps?"),
    "Missed": Term("count", "missed|unpaid coupons, coupons missed, coupons in memory"),
    "Knocked in": Term("flag", "barrier hit|breached|touched, knockin|barrier event occurred"),
}

# What a coupon's name says of it, beside its amount.
COUPON_KINDS = {
    "contingent": "Contingent coupon",
    "conditional": "Contingent coupon",
    "guaranteed": "Guaranteed coupon",
}

SCHEDULE = {
    "Date": "coupon|call|autocall? observation|review|valuation|determination|fixing date|dates, dates, tenor, time, "
    "observation|observations, year|years|month|months",
    "Payment date": "contingent? coupon|interest? payment|pay|settlement date|dates, payment, "
    "call settlement|payment date|dates, early? redemption date|dates",
}

# Names with two meanings.
TWO_FACED = {
    f"trigger {_LEVELS}": "may be the call level or the barrier. Write Autocall or Barrier.",
    f"threshold {_LEVELS}": "may be the call level or a barrier. Write Autocall, Coupon barrier or Barrier.",
    "call price?, early redemption price|value?": "may be a level or a payment. Write Autocall or Call premium p.a.",
    "snowball coupon|effect|feature?": "may mean memory or a growing premium. Write Memory or Call premium p.a.",
    "low|lower|minimum coupon|interest rate?": "may be by the year or by the period. Write Low coupon p.a.",
    "call|autocall premium|return rate": "may be by the year or for each call. Write Call premium p.a.",
    "monthly|quarterly|semi contingent? coupon|interest rate? pa?": "may be by the year or by the period. Write "
    "Coupon p.a. or Coupon per period, and Every.",
    f"european|american barrier|knockin {_LEVELS}": "is two terms. Write Barrier, and Watch.",
    "buffer level|value|threshold|barrier": "may be the buffer or the level where it ends. For a level of 90%, write "
    "Buffer=10%, or Strike=90% if losses beyond it are geared.",
    "cap level|value|price": "may cap the level or the payment. Write Cap, the most that is paid on top of 100%.",
    "bonus level": "may be a level or a payment. Write Bonus, the amount that is paid on top of 100%.",
    "gearing|leverage factor?": "may gear gains or losses. Write Participation for gains, or Strike for losses.",
    "downside|buffer gearing|leverage|multiplier factor?": "follows from the strike. For 1 ÷ 80%, write Strike=80%.",
    "capital|principal? protection level?": "may be a floor or a barrier. Write Barrier; without one, all capital is "
    "protected. A floor below 100% is not built.",
    "non|no call period?, lock out|up period?": "may or may not end with a call. Write First call, as the number or "
    "date of the first observation that can call.",
}

# What a term sheet has, but the formula takes elsewhere or not at all.
MISPLACED = {
    "trade|pricing|issue date": "is not a term. Give the date on which the initial levels are fixed, as Start.",
    "maturity|expiry|tenor|term date?, final valuation|observation|fixing date": "is not a term. Give the last "
    "observation as the argument maturity.",
    "underlying|underlyings|weights, initial level|levels|value|price?": "is not a term. Give the assets in the "
    "argument weights, with their initial levels under Initial.",
    "combine, worst|best of, asof, tolerance, seed": "is not a term. It goes in options, as in combine=worst.",
    "quanto": "is not a term. List the assets in another currency in the argument quanto.",
    "notional|nominal|denomination|principal|face amount|value?, issue price": "is not a term. Amounts and values are "
    "shares of the notional: leave it out, and multiply the result.",
}

# Features that are not built, by a part of their names.
UNBUILT = {
    "lizard": "a lizard",
    "onestar": "a one-star",
    "twinwin": "a twin-win",
    "averag": "an averaged level",
    "asian": "an averaged level",
    "decrement": "a decrement index",
    "memoryk": "a knock-out that remembers each asset",
    "lookback": "a look-back",
    "rangeaccrual": "a range accrual",
    "lockin": "a lock-in",
    "floor": "a floor",
    "stepup": "a step-up (give its levels in a schedule)",
}

_PER_YEAR = re.compile(r"\b(p ?a|per annum|per year|a year|annual|annuali[sz]ed|yearly)\b")
_OF_INITIAL = re.compile(
    r"\b(as )?(an? |in )?(percent(age)? )?of (the |its )?(initial|starting|notional|nominal|principal).*"
)


def key(name: Cell) -> str:
    """What names are matched by."""
    return _key(name) if isinstance(name, str) else ""


def term_named(name: Cell) -> str | None:
    """The key of TERMS that this name stands for."""
    return None if key(name) in _TWO_FACED else _TERMS.get(key(name))


def column_named(name: Cell) -> str | None:
    """The key of SCHEDULE or of TERMS that this header of a schedule stands for."""
    return _SCHEDULE.get(key(name)) or term_named(name)


def unbuilt(name: Cell) -> str | None:
    return next((feature for part, feature in UNBUILT.items() if part in key(name)), None)


def objection(name: Cell) -> str | None:
    """Why a name that term sheets use is refused, and the cure."""
    if feature := unbuilt(name):
        return f"is {feature}, which is not built. Without it the value would be that of another note."
    return _TWO_FACED.get(key(name)) or _MISPLACED.get(key(name))


def is_note_term(header: Cell) -> bool:
    """Whether a header in a table of trades names a term of a note, if only one that is refused by name."""
    return bool(term_named(header) or unbuilt(header) or key(header) in _TWO_FACED)


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    text, per_year = _PER_YEAR.subn("", _OF_INITIAL.sub("", " ".join(re.findall(r"[^\W_]+", fold(name)))))
    return text.replace(" ", "") + "pa" * bool(per_year)


def _keys(phrases: str) -> list[str]:
    def choices(word: str) -> list[str]:
        return word.rstrip("?").split("|") + [""] * word.endswith("?")

    spelt = ("".join(words) for phrase in phrases.split(",") for words in product(*map(choices, phrase.split())))
    return list(filter(None, spelt))


_TERMS = {found: name for name, term in TERMS.items() for found in (key(name), *_keys(term.names))}
_SCHEDULE = {found: name for name, phrases in SCHEDULE.items() for found in (key(name), *_keys(phrases))}
_TWO_FACED = {found: problem for phrases, problem in TWO_FACED.items() for found in _keys(phrases)}
_MISPLACED = {found: problem for phrases, problem in MISPLACED.items() for found in _keys(phrases)}
