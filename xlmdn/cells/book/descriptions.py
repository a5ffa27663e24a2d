"""What a blotter's words say that each trade is. Every word must be known, and true of the trade as it is priced."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import Column
from xlmdn.cells.cell.values import Cell, is_gap, kind, name, name_key, unexpected
from xlmdn.cells.cell.vocabulary import words
from xlmdn.products.book import KINDS

# What a word can claim, the words that claim it, and the cure where it is not true.
_CLAIMS = {
    "call": ("call calls c ce", "Make Type agree with it."),
    "put": ("put puts p pe", "Make Type agree with it."),
    "digital": ("digital digi binary cashornothing", "Write digital call or digital put under Type."),
    "note": (
        "note notes certificate securities structured linked contingent coupon income eln els",
        "Write note under Type, and give its terms.",
    ),
    "barrier": (
        "barrier reverse convertible brc fcn",
        "Write note under Type, and give its terms, with Barrier, Strike or Buffer among them.",
    ),
    "coupon barrier": ("contingentcoupon contingentincome", "Write note under Type, and give its Coupon barrier."),
    "autocall": (
        "autocall autocallable callable phoenix athena express stepdown",
        "Write note under Type, and give its terms, with Autocall or Issuer call among them.",
    ),
    "memory": ("memory", "Write yes under a note's Memory."),
    "worst": ("worst worstof wo wof", "Add a column Combine with worst in this row, or combine=worst to options."),
    "best": ("best bestof bo bof", "Add a column Combine with best in this row, or combine=best to options."),
    "average": (
        "asian average averaged averaging arithmetic",
        "Add a column Fixings with the count of averaging dates, or fixings= to options.",
    ),
    "quanto": ("quanto", "List its foreign assets in the quanto argument."),
    "spread": ("spread", "Give its short asset a negative weight; or if this row is one leg, write leg after it."),
    "strategy": (
        "straddle strangle collar callspread putspread riskreversal butterfly condor seagull",
        "Give each leg a row of its own, one below another; or if this row is one leg, write leg after the name.",
    ),
}
_BITS = {claim: 1 << place for place, claim in enumerate(_CLAIMS)}
_UNKNOWN = 1 << len(_BITS)
_HARMLESS = (
    "european euro eur e vanilla plain option options opt otc listed equity eq index fx commodity stock single multi "
    "basket on of and the with atm otm itm y m w d leg bull bear cash physical settled live open active booked "
    "confirmed new amended verified jan feb mar apr may jun jul aug sep oct nov dec"
)
_PHRASES = "auto call, step down, risk reversal, call spread, put spread, cash or nothing"
_PHRASES += ", contingent coupon, contingent income"
_WORDS = {word: _BITS[claim] for claim, (listed, _) in _CLAIMS.items() for word in listed.split()}
_WORDS |= dict.fromkeys(_HARMLESS.split(), 0)
_COMBINES = ("sum basket single", "worst worstof wo wof min minimum", "best bestof bo bof max maximum")
_COMBINE = {word: place for place, listed in enumerate(_COMBINES) for word in listed.split()}
_KINDS = [sum(_BITS[word] for word in kind.split()) for kind in KINDS]


def read_kinds(blotter: Blotter) -> Array:
    """Positions in KINDS (rows,). The words may be spread over several columns, as Digital beside Call."""
    columns, claims = blotter.columns("Type") or blotter.columns("Product"), np.zeros(blotter.count, int)
    for column in columns:
        claims |= _claims_in(blotter, column)
    claims[claims & (_BITS["autocall"] | _BITS["barrier"] | _BITS["coupon barrier"]) > 0] |= _BITS["note"]
    is_kind = (claims & np.bitwise_or.reduce(_KINDS))[:, None] == _KINDS
    is_both = (claims & _BITS["call"] > 0) & (claims & _BITS["put"] > 0)
    blotter.refuse(is_both, columns[-1], "makes this trade both a call and a put. Give each leg a row of its own.")
    problem = f"is not a type of trade. Write {', '.join(KINDS[:-1])} or {KINDS[-1]}."
    blotter.refuse(~is_kind.any(axis=1), columns[0], problem)
    return is_kind.argmax(axis=1)


def combine(cell: Cell) -> int:
    """A position in COMBINES."""
    if (found := _COMBINE.get("".join(words(cell)))) is None:
        raise unexpected(cell, "a way to combine the holdings", "Choose from sum, worst, best.")
    return found


def check_descriptions(
    blotter: Blotter, truths: Mapping[str, Array], names_of: Callable[[int], list[str]], pairs: Callable[[], Array]
) -> None:
    """`truths` has the rows (a mask) of which each claim holds, and `pairs` those (rows − 1,) that may be legs of one
    strategy with the next. Beside weights in columns, what stands under Underlying is a description too.
    """
    prose = blotter.columns("Description") + (blotter.columns("Underlying") if blotter.assets else [])
    for column in (*blotter.columns("Type", "Product"), *prose):
        claims = _claims_in(blotter, column)
        for row in np.flatnonzero(claims & _UNKNOWN).tolist() if column in prose else ():
            claims[row] = _claims(column.cells[row], names_of(row))
        unknown = "has a word that xlmdn does not know, so it may be another product, or no longer open. Leave the "
        ignore = f"; or if the column only describes, add ignore={name(column.header)} to options"
        other = "; or if the word is a side, give it under Side" if [column] == blotter.columns("Type") else ignore
        unknown += f"trade out{other}."
        blotter.refuse(claims & _UNKNOWN > 0, column, unknown)
        for claim, (_, cure) in _CLAIMS.items():
            if (is_false := (claims & _BITS[claim] > 0) & ~truths[claim]).any() and claim in ("spread", "strategy"):
                is_paired = pairs() & np.array([one == other for one, other in pairwise(column.cells)], bool)
                is_false &= ~(np.append(is_paired, False) | np.append(False, is_paired))
            blotter.refuse(is_false, column, f"names a product that this trade would not be priced as. {cure}")


def _claims_in(blotter: Blotter, column: Column) -> Array:
    return np.nan_to_num(blotter.read(column, _claims)).astype(int)


def _claims(cell: Cell, names: list[str] | None = None) -> int:
    """As bits. The words of `names` claim nothing."""
    if kind(cell) != "text":
        return 0 if is_gap(cell) or name_key(cell) in map(name_key, names or ()) else _UNKNOWN
    text = " ".join(words(cell))
    for phrase in _PHRASES.split(", "):
        text = text.replace(phrase, phrase.replace(" ", ""))
    found = set(text.split()) - {word for asset in names or () for word in words(asset)}
    claims = sum({_WORDS.get(word, _UNKNOWN) for word in found if not word.isdecimal()})
    return claims & ~(_BITS["spread"] | _BITS["strategy"]) if "leg" in found else claims
