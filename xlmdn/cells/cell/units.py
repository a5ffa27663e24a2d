"""The units that a header gives: percent, basis points, thousands, a currency, or days and months."""

import re
from collections.abc import Sequence
from functools import lru_cache

from xlmdn.cells.cell.text import is_time_unit
from xlmdn.cells.cell.values import Cell, kind, name_key
from xlmdn.cells.cell.vocabulary import CURRENCIES, TIMES, meaning, words

_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|\b(per ?cent(age)?|pct)\b")  # but "Bund 2.5%" is a name
_SCALE = re.compile(
    r"(?:\b(?:usd|eur|gbp|jpy|chf|x) ?|\b)"
    r"(bps?|basis points|1?000'?s?|thousands|millions|billions|k|mm?|mn|mio|bn)[)\]]?$"
)
_SIGNS = {"$": "$", "€": "EUR", "£": "GBP", "¥": "¥"}
_CODE = re.compile(rf"^({'|'.join(CURRENCIES)}) ?(?=\d)|(?<=\d) ?({'|'.join(CURRENCIES)}|(?-i:p))$", re.IGNORECASE)
_MINOR = re.compile(r"\b(GBp|ZAc|ILa)\b")  # pence, cents and agorot differ from the main unit only by case
_PENCE = re.compile(r"\d ?p$|\(p\)|\b[Pp]ence\b")
_CENTS = re.compile(r"(?<!per )\bcents?\b|\b(cps|usc)\b|\(ct?\)|¢")
_ALONE = r"(^|[(\[]|^(tenor|term|maturity) )({})([)\]]|$)"  # as a short form must be: "End of day" is no unit
_TENOR_UNITS = {
    "years": re.compile(r"^(years|yrs)$|[(\[](y|yrs?|years)[)\]]"),
    "days": re.compile(r"\b(days|dte|dtm|tage|jours|días)\b|" + _ALONE.format("d|day")),
    "weeks": re.compile(r"\b(weeks|wks)\b|" + _ALONE.format("w|wk|week")),
    "months": re.compile(r"\b(months|mths|monate|mois|meses)\b|" + _ALONE.format("m|mos?|mth|month")),
}
_STATED_UNIT = re.compile(r"\b(?:tenor|maturit|term|expir)\w*(?: are| is)?(?: in |: | \()(days|weeks|months)\b")


def says_percent(header: Cell) -> bool:
    said = meaning(header)
    text = " ".join(said.words) if said.is_series else name_key(header).replace("_", " ")
    return kind(header) == "text" and _PERCENT.search(text) is not None


def scale_in(header: Cell) -> str | None:
    """Such as bp in "Rate (bp)", or 000s in "Shares (000s)". Tenor (m) counts months."""
    key = name_key(header).replace("_", " ") if kind(header) == "text" else ""
    if not (scale := _SCALE.search(key)):
        return None
    rest = meaning(key[: scale.start()])
    is_scale = scale[1].startswith(("bp", "basis")) or (rest.quantity is not None and rest.quantity not in TIMES)
    return scale[1] if is_scale else None


def currency_in(cell: Cell) -> str | None:
    """The code of the currency that text names, as in "0.25 USD", "Amount (€)" or GBp. $ and ¥ stay signs."""
    if not isinstance(cell, str):
        return None
    if minor := _MINOR.search(cell):
        return {"GBp": "GBX"}.get(minor[1], minor[1].upper())
    if _PENCE.search(cell):
        return "GBX"
    if _CENTS.search(name_key(cell)):
        return "cents"
    code = next((word.upper() for word in words(cell) if word in CURRENCIES), None)
    return code or next((code for sign, code in _SIGNS.items() if sign in cell), None)


def without_currency(cell: Cell) -> Cell:
    """0.25 for "0.25 USD"."""
    return bare if isinstance(cell, str) and kind(bare := _CODE.sub("", cell.strip())) == "number" else cell


def tenor_unit(headers: Sequence[Cell], titles: Sequence[Cell] = ()) -> str:
    """The unit that a header such as "Tenor (days)", or else a title such as "Tenors in days", gives plain numbers."""
    stated = [found[1] for title in titles if (found := _STATED_UNIT.search(name_key(title)))]
    for cell in reversed([*stated, *headers]):
        if isinstance(cell, str) and (unit := _tenor_unit(cell)):
            return unit
    return "years"


@lru_cache(maxsize=256)
def _tenor_unit(header: str) -> str | None:
    spellings = (name_key(header), " ".join(words(header))) if kind(header) == "text" else ()
    return next((unit for unit, pattern in _TENOR_UNITS.items() if any(map(pattern.search, spellings))), None)


def time_unit_in(cell: Cell) -> str | None:
    """The unit that a cell such as MO or Month(s) is."""
    key = name_key(cell).removesuffix("(s)") if isinstance(cell, str) else ""
    return key if is_time_unit(key) else None
