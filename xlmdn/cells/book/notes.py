"""The notes among the trades."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.holdings import Holdings
from xlmdn.cells.book.terms import Dates
from xlmdn.cells.cell.values import Cell, is_gap, name, name_key
from xlmdn.cells.notes.dates import HALF_DAY
from xlmdn.cells.notes.sheet import Underlyings, read_note
from xlmdn.cells.options import COMBINES
from xlmdn.errors import InputError
from xlmdn.market.market import Market
from xlmdn.products.book import BookedNote
from xlmdn.products.note import Note

_SHARED = ("Start", "Strike date", "Every", "Strike", "Participation")  # terms that options have too
_NO = frozenset({"0", "no", "n", "false", "none", "n/a"})


def read_notes(
    blotter: Blotter, holdings: Holdings, market: Market, is_note: Array, combines: Array, dates: Dates
) -> list[BookedNote]:
    for column in blotter.columns("Note"):
        is_given = blotter.read(column, lambda cell: name_key(cell) not in _NO) == 1
        problem = "belongs to a note, and this option would be priced without it. Write note under Type, or leave the "
        blotter.refuse(
            is_given & ~is_note, column, f"{problem}trade out. If {name(column.header)} is an asset, name it in vols."
        )
    notes = []
    for row in np.flatnonzero(is_note).tolist():
        if row in blotter.problems:
            continue
        own = holdings.of(row)
        assets, initial = holdings.assets[own], holdings.initial[own]
        underlyings = Underlyings(
            COMBINES[combines[row]],
            holdings.weights[own],
            None if np.isnan(initial[0]) else initial,
            market.spots[assets],
        )
        try:
            notes.append(BookedNote(row, assets, _note(blotter, row, underlyings, dates)))
        except InputError as error:
            blotter.report(row, None, str(error).removeprefix("terms: ").removeprefix("weights: "))
    return notes


def _note(blotter: Blotter, row: int, underlyings: Underlyings, dates: Dates) -> Note:
    terms: dict[Cell, Cell] = {}
    for column in blotter.columns("Note", *_SHARED):
        header = next((term for term in ("Start", "Every") if column in blotter.columns(term)), column.header)
        if not is_gap(cell := column.cells[row]) and terms.setdefault(header, cell) != cell:
            raise InputError(f"{name(header)} is given twice, with different values. Keep one.")
    asof, is_dated = blotter.options.asof, not np.isnan(dates.day[row])
    maturity = blotter.cell(row, "Maturity", "Tenor")[1] if is_dated else dates.maturity.item(row)
    is_off_cycle = asof and is_dated and asof.fromordinal(int(dates.day[row])).day != asof.day
    if np.isnan(dates.start[row]) and (dates.is_old[row] or is_off_cycle):
        raise InputError("the note has dates but no Start, so each day would begin it anew. Add its Start.")
    note = read_note(terms, maturity, underlyings, blotter.options)
    delay = dates.payment[row] - dates.maturity[row]
    if delay > 0 and abs(delay - (note.payments[-1] - note.times[-1])) > HALF_DAY:
        raise InputError("a note pays on every observation, so give the delay as Lag, and clear its Payment date.")
    return note
