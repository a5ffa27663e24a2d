"""Functions of a note: its value, its cash flows, its Greeks and its explanation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from xlmdn.cells.cell.values import kind
from xlmdn.cells.notes import words
from xlmdn.cells.notes.market import NoteMarket, check_spare_columns, read_note_market
from xlmdn.cells.notes.ranges import Terms, read_terms
from xlmdn.cells.notes.sheet import TermSheet
from xlmdn.cells.tables.ranges import as_rows, blank_argument
from xlmdn.errors import CellError, InputError
from xlmdn.formulas import explain as explanations
from xlmdn.formulas import risk
from xlmdn.formulas.results import Result, Rows, finite, to_cells
from xlmdn.products.note import Note

if TYPE_CHECKING:
    from xlmdn.paths.simulation import Simulation

CASHFLOW_COLUMNS = ("Date", "Call probability", "Coupon probability", "Cash flow", "Present value")
CASHFLOW_TOTALS = ("Value", "Standard error", "Expected life", "Loss probability")
_MOST_NOTES = 1000  # in one formula, as each is a simulation


def value(inputs: NoteMarket, terms: Any, maturity: Any) -> Result:
    read = terms_on(inputs, terms)
    return cell_by_cell(
        lambda cell: simulate(inputs, sheet_of(inputs, read, cell).note()).valuation.value, maturity=maturity
    )


def cashflows(inputs: NoteMarket, terms: Any, maturity: Any) -> Rows:
    sheet = _one_sheet(inputs, terms, maturity)
    note, calendar = sheet.note(), sheet.calendar()
    found = simulate(inputs, note).valuation
    paid = found.coupon_probabilities * (note.coupons > 0)
    by_date = finite(np.array((found.call_probabilities, paid, found.cash_flows, found.present_values))).T.tolist()
    totals = finite(np.array((found.value, found.standard_error, found.expected_life, found.loss_probability)))
    # As text, a date shows as one in every host, whatever the cell's format.
    dates = [str(when.day) if when.day else when.years for when in calendar.observations[calendar.past :]]
    return [
        list(CASHFLOW_COLUMNS),
        *([day, *row] for day, row in zip(dates, by_date, strict=True)),
        *([label, total, "", "", ""] for label, total in zip(CASHFLOW_TOTALS, totals.tolist(), strict=True)),
    ]


def greeks(inputs: NoteMarket, terms: Any, maturity: Any) -> Rows:
    note = _one_sheet(inputs, terms, maturity).note()
    from xlmdn.paths.greeks import note_greeks

    found = note_greeks(note, inputs.market, inputs.options.tolerance, inputs.options.seed)
    *assets, whole = finite(np.array((found.delta, found.gamma, found.vega, found.cega))).T.tolist()
    held = dict(zip(inputs.market.names, assets, strict=True))
    return [
        list(risk.GREEKS_HEADER),
        *([name, *held.get(name, [0.0] * 4), "", ""] for name in inputs.names),
        ["Basket", *whole, *finite(np.array((found.theta, found.rho))).tolist()],
    ]


def explain(terms: Any, maturity: Any, *market: Any) -> Rows:
    """Rows of label and text. A refusal comes first, followed by whatever had been read before it."""
    rows, dates, read = (list[tuple[str, str]]() for _ in range(3))
    try:
        inputs = read_note_market(*market, notes=read)  # type: ignore[misc]
        sheet = _one_sheet(inputs, terms, maturity)
        note, calendar = sheet.note(), sheet.calendar()
        rows += words.summary(note, inputs.market)
        dates += words.by_date(note, calendar)
        simulation = simulate(inputs, note)
        found = simulation.valuation
        rows.append(("Model", simulation.description))
        error = f"a standard error of {1e4 * found.standard_error:.2g} bp"
        rows.append(("Value", f"{found.value:.2%} of the notional, with {error}"))
    except InputError as refusal:
        rows.insert(0, (explanations.REFUSED, str(refusal)))
    return [list(row) for row in (*rows, *dates, *read)]


def terms_on(inputs: NoteMarket, terms: Any) -> Terms:
    read = read_terms(terms, inputs.options.asof)
    check_spare_columns(inputs, read)
    return read


def sheet_of(inputs: NoteMarket, terms: Terms, maturity: Any) -> TermSheet:
    return TermSheet.of(terms, inputs.schedule, maturity, inputs.underlyings, inputs.options)


def simulate(inputs: NoteMarket, note: Note) -> "Simulation":
    from xlmdn.paths.simulation import Simulation  # late, as it loads numba

    return Simulation(note, inputs.market, inputs.options.tolerance, inputs.options.seed)


def cell_by_cell(compute: Callable[..., float], **ranges: Any) -> Result:
    """`compute` of one cell from each range, paired as Excel pairs them. A bad cell spoils only its own result."""
    grids = [np.array(as_rows(cells), dtype=object) for cells in ranges.values()]
    for argument, grid in zip(ranges, grids, strict=True):
        if all(kind(cell) == "blank" for cell in grid.flat):
            raise blank_argument(argument)
    try:
        paired = np.broadcast(*grids)
    except ValueError:
        raise InputError(f"{' and '.join(ranges)} do not match. Give one shape, or a column and a row.") from None
    if paired.size > _MOST_NOTES:
        raise InputError(
            f"{' and '.join(ranges)}: {paired.size:,} notes, but the limit is {_MOST_NOTES:,}. Take fewer."
        )
    values, faults = np.zeros(paired.shape), dict[int, CellError | str]()
    for index, cells in enumerate(paired):
        try:
            if any(kind(cell) == "blank" for cell in cells):
                faults[index] = ""
            else:
                values.flat[index] = compute(*cells)
        except InputError as error:
            faults[index] = CellError(str(error))
    return to_cells(values, faults)


def _one_sheet(inputs: NoteMarket, terms: Any, maturity: Any) -> TermSheet:
    first, *others = (cell for row in as_rows(maturity) for cell in row)
    if others:
        raise InputError("maturity: this function returns a table, and takes one maturity. Give a single cell.")
    return sheet_of(inputs, terms_on(inputs, terms), first)
