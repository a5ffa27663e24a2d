"""How much of each trade is held: its quantity or notional, further factors, its side and its currency."""

import re
from functools import partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import Column
from xlmdn.cells.cell.text import parse_number
from xlmdn.cells.cell.values import AMOUNT, Cell, Rule, Unreadable, is_gap, kind, magnitude, name_key, unexpected
from xlmdn.cells.cell.vocabulary import SIDES, words
from xlmdn.cells.tables.assets import listing
from xlmdn.errors import InputError

_SIDES = SIDES | dict.fromkeys(("bot", "bto", "btc", "purchase", "purchased"), 1)
_SIDES |= dict.fromkeys(("sld", "sto", "stc", "ss", "sale", "write", "written"), -1)
_BESIDE_A_SIDE = frozenset({"to", "open", "close", "cover", "we"})
_SCALES = dict.fromkeys(("k", "thousand"), 1e3) | dict.fromkeys(("b", "bn", "bln", "billion"), 1e9)
_SCALES |= dict.fromkeys(("m", "mm", "mn", "mio", "mln", "mil", "million"), 1e6)
_CURRENCY = r"(?:[a-z]{3}|[a-z]{0,2}[$€£¥])"
_MONEY = re.compile(rf"([-+(]?) ?({_CURRENCY})? ?(-?)(\d[\d.,' ]*?) ?({'|'.join(_SCALES)})? ?({_CURRENCY})?(\)?)")
_SYMBOLS = {"$": "usd", "us$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_PARTICIPATION = Rule.between(-10.0, 10.0, "is a participation beyond 1,000%. Give a fraction such as 0.8, or 80%.")


def read_quantities(blotter: Blotter, is_note: Array) -> Array:
    """What each price is multiplied by: (rows,), negative if sold."""
    sides = blotter.columns("Side") + [column for column in blotter.columns("Quantity") if _holds_sides(column)]
    counts = [column for column in blotter.columns("Quantity") if column not in sides]
    quantity = blotter.merged(counts, lambda column: blotter.read(column, partial(_money, blotter, False), AMOUNT))
    for column in blotter.columns("Notional"):
        # Beside an option's quantity, a notional of text is a remark.
        is_remark = (~np.isnan(quantity) & ~is_note).tolist()
        cells = [
            None if skip and type(cell) is str else cell for cell, skip in zip(column.cells, is_remark, strict=True)
        ]
        notional = blotter.read(column, partial(_money, blotter, True), AMOUNT, cells)
        twice = "stands beside a quantity, and either could be the size. Clear one, or name its column under ignore=."
        blotter.refuse(np.abs(notional - quantity) > 0, column, twice)
        quantity = np.where(np.isnan(quantity), notional, quantity)
    quantity = _throughout(blotter, quantity, "Quantity" if counts else "Notional", np.ones_like(is_note))
    quantity *= _throughout(
        blotter, blotter.term("Multiplier", partial(_money, blotter, False), AMOUNT), "Multiplier", ~is_note
    )
    for column in blotter.columns("Participation"):  # a note's is one of its terms
        reader = partial(_participation, blotter, bool(column.remark))
        quantity *= np.nan_to_num(blotter.read(column, reader, None, blotter.only(~is_note, column)), nan=1.0)
    _require_one_currency(blotter)
    if not sides:
        return quantity
    # A negative quantity is sold, whatever its side says.
    side = blotter.merged(sides, lambda column: blotter.read(column, _side, None, blotter.only(quantity >= 0, column)))
    if (side > 0).any():  # else only the sold ones are marked
        blotter.refuse(np.isnan(side) & (quantity > 0), sides[0], "is blank, among filled ones. Write buy or sell.")
    return np.where(side < 0, -np.abs(quantity), quantity)


def names_currency(blotter: Blotter) -> Array:
    """Whether each trade's size is money, as USD 1,000,000 is, or a notional beside a column of currencies: (rows,)."""
    is_money = np.zeros(blotter.count, bool)
    for column in blotter.columns("Notional"):
        has_currency = column.remark or "Currency" in blotter.terms
        is_money |= [bool(_currency(cell) or (has_currency and not is_gap(cell))) for cell in column.cells]
    for column in blotter.columns("Quantity") if is_money.any() else ():
        is_money &= [is_gap(cell) or _sign(cell) is not None for cell in column.cells]
    return is_money


def _throughout(blotter: Blotter, values: Array, term: str, applies: Array) -> Array:
    """1 in place of a blank, which is refused if other rows to which the term applies have it."""
    is_blank = np.isnan(values)
    if (applies & ~is_blank).any():
        blotter.refuse(applies & is_blank, term, "is blank, among filled ones. Enter a number.")
    return np.where(is_blank, 1.0, values)


def _require_one_currency(blotter: Blotter) -> None:
    found = {name_key(cell) for column in blotter.columns("Currency") for cell in column.cells}
    for column in blotter.columns("Notional", "Quantity"):
        found |= {column.remark, *map(_currency, {cell for cell in column.cells if type(cell) is str})}
    currencies = sorted({_SYMBOLS.get(each, each).upper() for each in found if not is_gap(each)})
    if len(currencies) > 1:
        raise InputError(
            f"trades: the table has more than one currency ({listing(currencies)}), but one rate discounts it and its "
            "values are added up. Give each currency a table of its own, with its own rate."
        )


def _currency(cell: Cell) -> str:
    found = _MONEY.fullmatch(name_key(cell)) if isinstance(cell, str) else None
    return found[2] or found[6] or "" if found else ""


def _money(blotter: Blotter, is_round: bool, cell: Cell) -> float:
    """A number, or text such as 10m, $2.5bn or USD 1,000,000. With `is_round`, 250,000 has no decimals."""
    found = _MONEY.fullmatch(name_key(cell)) if isinstance(cell, str) else None
    if found is None or (numeral := parse_number(found[4].strip())) is None or (found[1] == "(") != bool(found[7]):
        return blotter.number(cell, AMOUNT)
    sign, before, minus, _, scale, after, _ = found.groups("")
    if not (is_round or scale or before or after or numeral.point_in_doubt):
        return blotter.number(cell, AMOUNT)
    value, commas = numeral.value, blotter.has_decimal_commas
    if numeral.in_doubt and is_round and not scale and not commas:
        value *= 1000
    elif numeral.in_doubt or (numeral.point_in_doubt and (commas or not scale)):
        raise Unreadable(f"could be {value:g} or {value * 1000:g}{scale}. Enter it as a number, not as text.")
    return blotter.number(value * _SCALES.get(scale, 1.0) * (-1 if minus or sign in ("-", "(") else 1), AMOUNT)


def _participation(blotter: Blotter, under_percent: bool, cell: Cell) -> float:
    return blotter.number(cell, _PARTICIPATION, under_percent and abs(magnitude(cell)) > _PARTICIPATION.high)


def _holds_sides(column: Column) -> bool:
    """Position heads sizes in some blotters, and long or short in others."""
    return (
        words(column.header) == ("position",)
        and all(kind(cell) != "number" for cell in column.cells)
        and any(map(_sign, column.cells))
    )


def _side(cell: Cell) -> float:
    if (sign := magnitude(cell) if abs(magnitude(cell)) == 1 else _sign(cell)) is None:
        raise unexpected(cell, "a side", "Write buy, sell, long or short.")
    return sign


def _sign(cell: Cell) -> int | None:
    signs = {_SIDES.get(word) for word in words(cell) if word not in _BESIDE_A_SIDE}
    return signs.pop() if len(signs) == 1 else None
