"""What an option is written on: the fixings that suit it, and whether a percentage can be one of its levels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, Rule, Unreadable, has_unit, number
from xlmdn.cells.market.weights import read_weights
from xlmdn.cells.options import Options
from xlmdn.cells.trades.fixings import Fixings
from xlmdn.errors import InputError

NO_COUNT = "is the time between fixings, but there is no count of them. Give one, such as fixings=12, or leave it out."
NO_AVERAGED_EXTREME = (
    "fixings together with combine=worst or best are not built. Leave out the fixings for the worst or best at "
    "maturity, or use combine=sum for the average of the basket."
)
_NEAR_ONE = (1 / 3, 2.0)  # the levels to which a basket that started at 100% has usually moved
_FRACTIONS, _FAR_ABOVE = (0.1, 3.0), 20.0  # such strikes, this many times below the underlying, are shares of it
_FAR = 10.0  # a past level this many times above or below the basket is in other units


def check_averaging(options: Options, listed: Fixings | None, holdings: Array) -> None:
    """Refuse fixings that do not agree with the options, or with the holdings (n,) as they stand today."""
    if listed and (options.fixings or options.every):
        raise InputError("fixings: they are listed here, and options has fixings= or every= too. Keep one of the two.")
    if options.every and not options.fixings:
        raise InputError(f"options: every {NO_COUNT}")
    if options.combine != "sum" and (listed or options.fixings > 1):
        raise InputError(f"{'fixings' if listed else 'options'}: {NO_AVERAGED_EXTREME}")
    if listed and listed.past and holdings.min() >= 0 and (today := holdings.sum()) > 0:
        for level in (min(listed.past), max(listed.past)):
            if not today / _FAR < level < today * _FAR:
                raise InputError(
                    f"fixings: a past level of {level:.8g} is nowhere near the basket's {today:.8g} today. Give each "
                    "as the sum of units × prices on its date, in the units of the strike."
                )


def refuse_fractions(argument: str, strikes: Sequence[float], long_level: Callable[[], float]) -> None:
    """A cell that shows 100% holds 1. `long_level` gives the level of a long-only underlying, and else 0."""
    highest = max(strikes, default=0.0)
    if _FRACTIONS[0] <= highest <= _FRACTIONS[1] and (level := long_level()) > _FAR_ABOVE * highest:
        raise InputError(
            f"{argument}: {highest:g} looks like a fraction, as the underlying stands at {level:.8g}. Give strikes in "
            f"its units, such as {highest * level:.8g}; or bring it to 1, with initial levels or weights=value."
        )


def level_far_from_one(holdings: Array, is_extreme: Array | bool) -> Array:
    """The level (rows,) of holdings (rows, n) where 100% is far from it, and else 0. A spread has its larger leg's."""
    legs = np.maximum(np.maximum(holdings, 0).sum(axis=1), np.maximum(-holdings, 0).sum(axis=1))
    held = np.where(holdings > 0, holdings, np.nan)
    nearest = np.clip(1.0, np.fmin.reduce(held, axis=1), np.fmax.reduce(held, axis=1))
    level = np.where(is_extreme, nearest, legs)
    return np.where((level > _NEAR_ONE[1]) | (level < _NEAR_ONE[0]), level, 0.0)


def read_level(cell: Cell, rule: Rule, commas: bool, far_level: Callable[[], float], in_percent: bool = False) -> float:
    """A number in the basket's units. `far_level` is `level_far_from_one` of the basket, asked only when needed."""
    value = number(cell, rule, False, commas)
    if value and (in_percent or has_unit(cell)) and (level := far_level()):
        raise not_a_level(value, level)
    return value


def not_a_level(fraction: float, level: float) -> Unreadable:
    return Unreadable(
        f"is a percentage, which stands for {fraction:g}, but the basket is at {level:.8g}. Give a plain number in the "
        f"basket's units, such as {fraction * level:.8g}; or bring the basket to 1, with weights=value in options and "
        "weights that are shares of it."
    )


def far_level(weights: Any, holdings: Array, options: Options) -> float:
    """The basket's level if a percentage is unlikely to be in its units, and else 0. `weights` is the argument."""
    held = read_weights(weights, options).value
    at_start = holdings if held.initial is None else held.weights  # however far it has moved since
    return level_far_from_one(at_start[None], options.combine != "sum").item()
