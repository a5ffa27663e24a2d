"""The header of a table of trades: which columns hold terms, which hold weights, and which cannot change a value."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from xlmdn.cells.cell.text import is_time_unit
from xlmdn.cells.cell.values import Cell, kind, name, name_key, shown
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.notes.terms import is_note_term
from xlmdn.cells.tables.assets import listing
from xlmdn.cells.tables.ranges import is_blank
from xlmdn.errors import InputError

LAYOUT = "Give a header of Type, Strike, Maturity and Underlying, or a column of weights for each asset."

# Each term, and its other headers without their spaces and punctuation.
_TERMS = {
    "Id": "tradeid dealid traderef dealref ref reference ticket isin",
    "Type": "optiontype opttype putcall callput putorcall callorput cp pc cpflag right",
    "Strike": "strikeprice strikelevel exerciseprice strk",
    "Maturity": "maturitydate expiry expirydate expiration expirationdate exp expdate enddate timetomaturity "
    "timetoexpiry daystoexpiry daystomaturity yearstomaturity dte ttm finalvaluationdate finalobservationdate "
    "finalfixingdate",
    "Tenor": "term",
    "Unit": "tenorunit termunit",
    "Underlying": "underlyings underlier underliers underlyingasset underlyingassets underlyingticker",
    "Ticker": "tickers symbol asset assets stock",
    "Weights": "weight weighting weightings",
    "Initial": "initials initiallevel initiallevels initialprice initialprices initialspot initialvalue "
    "initialfixinglevel initialfixinglevels",
    "Quantity": "qty contracts lots units size position noofoptions numberofoptions noofcontracts numberofcontracts "
    "netposition netquantity netqty signedquantity signedqty",
    "Notional": "notionalamount nominal nominalamount face faceamount facevalue principal",
    "Multiplier": "contractsize contractmultiplier lotsize",
    "Participation": "participationrate",
    "Side": "buysell buyorsell bs longshort ls direction boughtsold action way",
    "Currency": "ccy crncy curr notionalccy notionalcurrency settlementccy settlementcurrency paymentccy "
    "paymentcurrency payccy paycurrency tradeccy tradecurrency",
    "Combine": "combination baskettype",
    "Fixings": "numberoffixings nooffixings numfixings fixingcount",
    "Every": "frequency freq fixingfrequency averagingfrequency observationfrequency",
    "Start": "startdate",
    "Strike date": "initialfixingdate initialvaluationdate initialobservationdate",
    "Trade date": "dealdate traded tradedon",
    "Average so far": "realisedaverage realizedaverage averagetodate runningaverage",
    "Payment date": "paydate",
    "Product": "producttype style optionstyle exercise exercisestyle exercisetype americanoreuropean americaneuropean "
    "payoff payofftype structure strategy tradetype instrumenttype securitytype status state tradestatus settlement "
    "settlementtype",
    "Description": "desc instrument security productname tradedescription",
}
_TERM_OF = {key: term for term, keys in _TERMS.items() for key in ("".join(words(term)), *keys.split())}
_NUMBERED = ("Underlying", "Ticker", "Weights", "Initial")
_MOST_LISTED = 6  # unknown columns that a refusal names
_NEVER_ASSETS = ("type", "strike", "maturity", "quantity")
# The remarks that a term's header may carry, beside a currency for amounts and a unit of time for maturities.
_IN_PERCENT = ("Strike", "Weights", "Participation")
_AMOUNTS = ("Notional", "Strike", "Initial", "Average so far")
_PERCENT = re.compile(r"(in )?(%|pct|percent)( of initial( level)?)?")
_CURRENCY = re.compile(r"[$€£¥]|usd|eur|gbp|jpy|chf|cad|aud|nzd|hkd|sgd|cny|cnh|krw|inr|sek|nok|dkk|brl|mxn|zar")
_REMARK = re.compile(rf"(.*?)[ _]*(?:[(\[](.*)[)\]]|(%)|(?<=[ _])({_CURRENCY.pattern}))", re.IGNORECASE)

# A header cannot change a value if it has one of the subjects, and no other words but these.
_SUBJECTS = (
    "id ids ref reference ticket no nr number isin cusip sedol valor wkn uti lei row trader sales salesperson user "
    "owner by desk book subbook folder portfolio fund account department counterparty cpty client customer broker "
    "issuer entity source timestamp updated comment comments note notes remark remarks memo name region country "
    "sector exchange price value val pv npv mtm mark bid ask mid close premium cost delta gamma vega cega theta rho "
    "vanna volga pnl profit spot vol iv volatility"
)
_BESIDE = (
    "trade deal order position internal external our legal booking booked entered created sub trading system code "
    "date prev previous prior last old entry yesterday s t current eod market mkt fair book model cash dollar implied "
    "daily day mtd ytd total realised realized unrealised unrealized paid basis and loss in k m mm bp pct usd eur gbp "
    "jpy chf"
)
_FAMILIAR, _FAMILIAR_WORDS = frozenset(_SUBJECTS.split()), frozenset(f"{_SUBJECTS} {_BESIDE}".split())
_UNLIKE_THEIR_WORDS = re.compile(
    r"ref\w* (price|value|spot)|(trade|deal) spot|(note|cash) (value|price)$|^number$|^val(ue)? date"
)


class Column(NamedTuple):
    at: int  # in the range, from 0
    header: Cell
    cells: Sequence[Cell]  # those below the header
    number: int = 0  # as in "Underlying 2"
    remark: str = ""  # as in "Maturity (days)", in lower case


class Columns(NamedTuple):
    terms: dict[str, list[Column]]  # by the keys of _TERMS, and under "Note" the terms that only a note has
    assets: list[Column]
    unconfirmed: list[Column]  # those of the assets that the market does not vouch for


def is_header(row: Sequence[Cell]) -> bool:
    found = {_term(cell)[0] for cell in row}
    return len(found & {"Type", "Strike", "Maturity", "Tenor", "Underlying"}) > 1


def find_columns(
    columns: list[Column], named: frozenset[str], ignore: frozenset[str], fits: Callable[[int], bool]
) -> Columns:
    """`named` holds the keys of the market's assets. If it has none, `fits` says whether it can serve so many."""
    found, unknown, spare = Columns({}, [], []), [], []
    columns = [column for column in columns if name_key(column.header) not in ignore - {"unknown"}]
    # Where the rows name their assets, Spot is no column of weights, though the market may have an asset SPOT.
    is_wide = any(
        name_key(at.header) in named and not (_term(at.header)[0] or _is_familiar(at.header)) for at in columns
    )
    has_names = not is_wide and any(_term(column.header)[0] == "Underlying" for column in columns)
    for column in columns:
        term, number, remark = _term(column.header)
        if term == "Ticker" and not _holds_names(column, named):
            term = None  # numbers under Stock may be an asset's weights
        key, is_familiar = name_key(column.header), not term and _is_familiar(column.header)
        is_known = bool(term) or is_familiar
        if key in named and not (is_known and (has_names or key in _NEVER_ASSETS or _is_text(column))):
            found.assets.append(column)
            found.unconfirmed.extend([column] * is_known)
        elif term:
            found.terms.setdefault(term, []).append(column._replace(number=number, remark=remark))
        elif is_familiar:
            spare.append(column)
        elif is_note_term(column.header):
            found.terms.setdefault("Note", []).append(column)
        else:
            unknown.append(column)
    if not named and not has_names and not ("Ticker" in found.terms and all(map(_is_text, unknown))):
        _take_assets(found, unknown, spare, fits)
    unknown = [column for column in unknown if column not in found.assets and not is_blank(column.cells)]
    if unknown and "unknown" not in ignore:
        raise _refusal(unknown)
    first: dict[str, Column] = {}
    for column in found.assets:
        if first.setdefault(name_key(column.header), column) is not column:
            raise InputError(f"trades, column {column.at + 1}: {shown(column.header)} comes twice. Keep one.")
    return found


def _take_assets(found: Columns, unknown: list[Column], spare: list[Column], fits: Callable[[int], bool]) -> None:
    """Where the market has no names, its count of assets says which columns hold weights."""
    plain = [column for column in unknown if name(column.header) and not _is_text(column)]
    others = [column for column in (*spare, *found.terms.get("Note", ())) if not _is_text(column)]
    if others and not (plain and fits(len(plain))) and fits(len(plain) + len(others)):
        plain = sorted(plain + others)
        found.terms["Note"] = [column for column in found.terms.get("Note", ()) if column not in plain]
    found.assets.extend(plain)
    if len(plain) + ("Ticker" in found.terms) > 1 and fits(len(plain) + 1):  # one number serves any count
        found.unconfirmed.extend(plain)


def _term(header: Cell) -> tuple[str | None, int, str]:
    """The term that a header names, its number and its remark. With a remark that is not known, it names none."""
    text = name(header)
    parts = _REMARK.fullmatch(text)
    found, remark = words(parts[1] if parts else text), name_key("".join(parts.groups("")[1:])) if parts else ""
    numbers = [int(word) for word in found if word.isdecimal()]
    term = _TERM_OF.get("".join(word for word in found if not word.isdecimal()))
    if numbers and (term not in _NUMBERED or len(numbers) > 1):
        return None, 0, ""
    is_understood = (
        not remark
        or (term in _IN_PERCENT and _PERCENT.fullmatch(remark))
        or (term in _AMOUNTS and _CURRENCY.fullmatch(remark))
        or (term in ("Maturity", "Tenor") and is_time_unit(remark.removeprefix("in ").removeprefix("calendar ")))
        or term in ("Type", "Side", "Product")
    )
    return (term, sum(numbers), remark) if is_understood else (None, 0, "")


def _is_familiar(header: Cell) -> bool:
    text = " ".join(words(name(header).replace("#", " id "))).replace("pn l", "pnl").replace("mt m", "mtm")
    found = set(re.sub(r"\bp (and )?l\b", "pnl", re.sub(r"\d", "", text)).split())
    is_plain = bool(found & _FAMILIAR) and found <= _FAMILIAR_WORDS and not _UNLIKE_THEIR_WORDS.search(text)
    return is_plain or text.endswith(" id")


def _holds_names(column: Column, named: frozenset[str]) -> bool:
    """Tickers may be numbers, but then the market must have them."""
    return any(kind(cell) == "text" for cell in column.cells) and (bool(named) or _is_text(column))


def _is_text(column: Column) -> bool:
    """Whether it has something in it, and no number."""
    return not any(kind(cell) == "number" for cell in column.cells) and not is_blank(column.cells)


def _refusal(columns: list[Column]) -> InputError:
    first, headers = columns[0], [name(column.header) for column in columns]
    what = (
        f"{shown(first.header)} is no term that xlmdn knows, and no asset in the market" if headers[0] else "no header"
    )
    others = f" The same goes for {listing([header or 'a blank' for header in headers[1:]])}." if headers[1:] else ""
    ignored = ", ".join(headers) if all(headers) and len(headers) <= _MOST_LISTED else "unknown"
    return InputError(
        f"trades, column {first.at + 1}: {what}.{others} If it cannot change a value, add ignore={ignored} to options. "
        "Otherwise head it as a term, such as Quantity, Multiplier or Strike, with numbers in full;"
        " or name the asset in vols."
    )
