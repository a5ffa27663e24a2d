"""What a note is written on: its assets, their market, and the options that suit a note."""

from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import kind, magnitude, name, name_key
from xlmdn.cells.cell.vocabulary import Q, meaning
from xlmdn.cells.market.assembly import read_market
from xlmdn.cells.market.weights import read_weights
from xlmdn.cells.notes.ranges import Schedule, Terms, read_schedule
from xlmdn.cells.notes.sheet import Underlyings
from xlmdn.cells.notes.terms import is_note_term, term_named
from xlmdn.cells.options import Options, read_options
from xlmdn.cells.tables.table import Table
from xlmdn.errors import InputError
from xlmdn.market.market import Market

_ROUNDED = 0.005  # a level that is printed as a price, over the initial one
_NO_AVERAGE = "is for averages, and a note on an average is not built. Its observations are the term Every"
_NO_NETWORK = "is for options on one date, as no network prices a note"
_UNSUITED = {
    "fixings": _NO_AVERAGE,
    "every": _NO_AVERAGE,
    "model": _NO_NETWORK,
    "type": "is for calls, puts and digitals",
    "space": "is for distributions",
}


class NoteMarket(NamedTuple):
    market: Market  # of the assets that have a weight
    names: tuple[str, ...]  # of all that `weights` lists
    underlyings: Underlyings
    schedule: Schedule | None
    options: Options
    weights_range: Any


def read_note_market(
    weights: Any,
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any = None,
    spots: Any = None,
    options: Any = None,
    quanto: Any = None,
    fixings: Any = None,
    notes: list[tuple[str, str]] | None = None,
) -> NoteMarket:
    options = read_options(options)
    schedule = read_schedule(fixings, options.asof)
    options = options._replace(weights=options.weights or "value")  # a note's weights are on performances
    market, _ = read_market(weights, vols, correlation, rate, dividends, spots, options, notes, quanto)
    holdings, names = read_weights(weights, options).value, market.names
    _check_options(options, holdings.initial is not None)
    held = np.flatnonzero(holdings.weights)
    initial = None if holdings.initial is None else holdings.initial[held]
    underlyings = Underlyings(options.combine, holdings.weights[held], initial, market.spots[held])
    if 0 < len(held) < len(names):
        market = market.select(held)
    return NoteMarket(market, names, underlyings, schedule, options, weights)


def check_spare_columns(inputs: NoteMarket, terms: Terms) -> None:
    """A term sheet's table of underlyings may hold a term or initial levels under any header, so each must be known."""
    table, (_, weights, initial, spots) = Table.of(inputs.weights_range, "weights"), inputs.underlyings
    top = len(table.rows) - len(inputs.names) - 1
    given = terms | dict.fromkeys(inputs.schedule.columns if inputs.schedule else ())
    for column, header in enumerate(table.rows[top] if top >= 0 else ()):
        sizes = np.array([magnitude(cell) for cell in table.column(column)[top + 1 :]])
        is_ignored = kind(header) != "text" or name_key(header) in inputs.options.ignore
        if is_ignored or np.isnan(sizes).any() or _equal(sizes, initial):
            continue
        bare, said = name(header).partition("(")[0], meaning(header)
        if is_note_term(bare) or said.quantity is Q.STRIKE:
            if not _repeats(sizes, given, term_named(bare) or "Strike", initial):
                raise table.refusal(
                    top, column, "is a term of the note. Give it among the terms, as one share for all."
                )
        elif not _equal(sizes, spots, weights):
            is_new = initial is None and "Start" not in terms and (spots != 1).all()
            if is_new and len(sizes) == len(spots) and ((spots / 2 < sizes) & (sizes < 2 * spots)).all():
                raise table.refusal(
                    top, column, "may head initial levels. If so, head them Initial; if not, omit them."
                )
            if not said.is_known:
                cure = f"Give any term among the terms, and add ignore={name(header)} to options."
                raise table.refusal(top, column, f"is a column that xlmdn does not know, so it may hold a term. {cure}")


def _repeats(sizes: Array, given: Terms, term: str, initial: Array | None) -> bool:
    """Whether a column says what this term does, as a share, a percentage or a price."""
    share = given.get(term)
    if not isinstance(share, float) or initial is None or len(initial) != len(sizes):
        return term in given
    return any(np.allclose(sizes / unit, share, atol=_ROUNDED) for unit in (1, 100, initial))


def _equal(sizes: Array, *others: Array | None) -> bool:
    return any(other is not None and np.array_equal(sizes[sizes != 0], other) for other in others)


def _check_options(options: Options, has_initial: bool) -> None:
    unsuited = {key: why for key, why in _UNSUITED.items() if getattr(options, key) != Options._field_defaults[key]}
    if options.engine == "network":
        unsuited["engine"] = _NO_NETWORK
    if options.weights == "units" and not has_initial:
        unsuited["weights"] = "cannot count units here, as a note's weights are on performances"
    for key, why in unsuited.items():
        raise InputError(f"options: {key}= {why}. Take it out of a note's options.")
