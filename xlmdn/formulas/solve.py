"""MDN_SOLVE: the value of one term that gives a note a price."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from xlmdn.cells.cell.values import Unreadable, described, number
from xlmdn.cells.notes.market import NoteMarket
from xlmdn.cells.notes.sheet import TermSheet
from xlmdn.cells.notes.terms import Sort
from xlmdn.cells.notes.values import numeric_term
from xlmdn.errors import InputError
from xlmdn.formulas.notes import cell_by_cell, sheet_of, simulate, terms_on
from xlmdn.formulas.results import Result
from xlmdn.products.note import Note

# A call ends both the risk and the coupons, so the value can rise and then fall as these terms move.
_SCANS = {"Autocall": (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0), "Step down": (0.005, 0.01, 0.02, 0.04, 0.08)}
_CLOSE = 0.02  # of the tolerance: a price as near as this is reached
_PASSES = 3


def solve(inputs: NoteMarket, term: Any, price: Any, terms: Any, maturity: Any) -> Result:
    (name, sort), read = numeric_term(term), terms_on(inputs, terms)
    if name == "Coupon":  # "Coupon Rate" beside "9% per annum" among the terms
        name = next((each for each in ("Coupon p.a.", "Coupon per period") if each in read), name)
    if isinstance(read.get(name), tuple):
        raise InputError(
            f"term: {name} has a level for each date. Give one level and a Step down, and solve for either."
        )

    def solve_one(price: Any, maturity: Any) -> float:
        try:
            target = number(price)
        except Unreadable as problem:
            raise InputError(f"price: {described(price, problem)}") from None
        return _solve(inputs, sheet_of(inputs, read, maturity), name, sort, target)

    return cell_by_cell(solve_one, price=price, maturity=maturity)


def _solve(inputs: NoteMarket, sheet: TermSheet, term: str, sort: Sort, price: float) -> float:
    """The search keeps one simulation's points. The answer may need more or fewer, so it is checked on its own."""

    def note_at(value: float) -> Note:
        return replace(sheet, terms=sheet.terms | {term: value}).note()

    close, given = _CLOSE * inputs.options.tolerance, sheet.terms.get(term)
    answer = _nearest_allowed(note_at, given or sort.usual, max(sort.least, 0) + sort.slight / 10)
    low, high = (_nearest_allowed(note_at, end, answer) for end in (sort.least, sort.most))
    scan = [value for value in _SCANS.get(term, ()) if low < value < high]
    for done in range(_PASSES):
        simulation = simulate(inputs, note_at(answer))
        if done and abs(simulation.valuation.value - price) <= close:
            break
        priced = cache(lambda value, simulation=simulation: simulation.revalue(note_at(value)))
        roots = _roots(priced, price, sorted({low, answer, high, *scan}), close, inputs.options.tolerance, term)
        if len(roots) > 1 and given is None and not done:
            raise InputError(
                f"price: both {roots[0]:.2%} and {roots[1]:.2%} for {term} give {price:.6g}. Put a value near the one "
                "that you want among the terms."
            )
        answer = min(roots, key=lambda root: abs(root - answer))
    return answer


def _roots(
    priced: Callable[[float], float], price: float, grid: list[float], close: float, noise: float, term: str
) -> list[float]:
    """The values between the grid's ends that give the price, rising."""
    from scipy.optimize import brentq

    def gap(value: float) -> float:
        found = priced(value) - price
        return found if abs(found) > close / 2 else 0.0  # which ends the search

    prices = [priced(value) for value in grid]
    if max(prices) - min(prices) < close:
        raise InputError(f"term: the note is worth {prices[0]:.6g} whatever its {term}. Solve for another term.")
    crossings = [(low, high) for low, high in pairwise(grid) if gap(low) * gap(high) <= 0]
    roots = sorted({float(brentq(gap, low, high, xtol=1e-9)) for low, high in crossings})
    if not roots:
        raise InputError(
            f"price: no {term} gives {price:.6g}. From {grid[0]:.4%} to {grid[-1]:.4%}, prices from {min(prices):.4f} "
            f"to {max(prices):.4f} of the notional can be reached. Give one of those, or change another term."
        )
    if not (reached := [root for root in roots if abs(gap(root)) < noise]):
        below, above = (priced(np.clip(roots[0] + step, grid[0], grid[-1])) for step in (-1e-6, 1e-6))
        raise InputError(
            f"price: no {term} gives {price:.6g}, as the value jumps from {below:.4f} to {above:.4f} at "
            f"{roots[0]:.2%}. Give a price outside that gap."
        )
    return reached


def _nearest_allowed(note_at: Callable[[float], Note], wanted: float, allowed: float) -> float:
    """Other terms may bound this one, as the coupon bounds the low coupon. Raises if even `allowed` is refused."""
    trial = wanted
    for _ in range(20):
        try:
            note_at(trial)
            if trial == wanted:
                return wanted
            allowed = trial
        except InputError:
            if trial == wanted:
                note_at(allowed)
            wanted = trial
        trial = (wanted + allowed) / 2
    return allowed
