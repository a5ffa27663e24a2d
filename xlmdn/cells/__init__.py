"""Cell values to typed values, or a refusal that names the argument, the place, the value and the cure."""

from xlmdn.cells.book.market import MarketRanges
from xlmdn.cells.book.shocks import read_shocks
from xlmdn.cells.book.trades import Trades, read_book
from xlmdn.cells.market.assembly import read_market
from xlmdn.cells.market.correlation import NO_CORRELATION
from xlmdn.cells.notes.market import read_note_market
from xlmdn.cells.notes.ranges import is_terms
from xlmdn.cells.options import COMBINES, Options, read_options
from xlmdn.cells.trades.fixings import Fixings, read_fixings
from xlmdn.cells.trades.grid import Grid, read_grid
from xlmdn.cells.trades.payoff import is_payoff, read_payoff
from xlmdn.cells.trades.underlying import check_averaging, far_level, refuse_fractions

__all__ = [
    "COMBINES",
    "NO_CORRELATION",
    "Fixings",
    "Grid",
    "MarketRanges",
    "Options",
    "Trades",
    "check_averaging",
    "far_level",
    "is_payoff",
    "is_terms",
    "read_book",
    "read_fixings",
    "read_grid",
    "read_market",
    "read_note_market",
    "read_options",
    "read_payoff",
    "read_shocks",
    "refuse_fractions",
]
