"""The one table of worksheet functions. Every host, and the function reference, is generated from it.

Sheets outlive releases: names and argument orders never change. Excel's wizard cuts a text at 255 characters.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from xlmdn.cells import NO_CORRELATION, is_terms, read_note_market
from xlmdn.cells.tables.table import unless_omitted
from xlmdn.formulas import book, distribution, explain, log, notes, prices, risk, solve
from xlmdn.formulas.inputs import read_inputs
from xlmdn.formulas.results import Result

CATEGORY = "Basket options (xlmdn)"


class Argument(NamedTuple):
    name: str
    help: str
    optional: bool = False


class Function(NamedTuple):
    name: str
    summary: str
    arguments: tuple[Argument, ...]
    required: int  # how many of the arguments must be given
    compute: Callable[..., Result]  # takes the cell value of each argument given

    @property
    def signature(self) -> str:
        return f"{self.name}({listed(self.arguments)})"


def listed(arguments: tuple[Argument, ...]) -> str:
    return ", ".join(f"[{argument.name}]" if argument.optional else argument.name for argument in arguments)


def _plain(name: str, summary: str, compute: Callable[..., Result], *arguments: Argument) -> Function:
    return Function(name, summary, arguments, sum(not argument.optional for argument in arguments), compute)


def _on_basket(name: str, summary: str, compute: Callable[..., Result], *leading: Argument) -> Function:
    """A function of its leading arguments and a basket. `compute` takes the basket's Inputs, then those arguments."""
    count = len(leading)

    def read_and_compute(*values: Any) -> Result:
        return compute(read_inputs(*values[count:]), *values[:count])

    return _plain(name, summary, read_and_compute, *leading, *_BASKET)


def _on_note(name: str, summary: str, compute: Callable[..., Result], *leading: Argument) -> Function:
    """Like `_on_basket`, but `compute` takes a NoteMarket."""
    count = len(leading)

    def read_and_compute(*values: Any) -> Result:
        return compute(read_note_market(*values[count:]), *values[:count])

    return _plain(name, summary, read_and_compute, *leading, *_BASKET)


def _greeks(strike: Any, maturity: Any, *market: Any) -> Result:
    if is_terms(strike):
        return notes.greeks(read_note_market(*market), strike, maturity)
    return risk.greeks(read_inputs(*market), strike, maturity)


def _explain(*values: Any) -> Result:
    """A note's terms may come last, or first so that the arguments are those of MDN_NOTE."""
    if is_terms(values[0]):
        return notes.explain(*values, *[None] * (len(MARKET) + 1 - len(values)))
    market, terms = values[: len(MARKET)], values[len(MARKET) :]
    return notes.explain(*terms, *market) if terms and unless_omitted(terms[0], "terms") else explain.explain(*market)


def _implied_correlation(price: Any, strike: Any, maturity: Any, weights: Any, vols: Any, *rest: Any) -> Result:
    return prices.implied_correlation(read_inputs(weights, vols, NO_CORRELATION, *rest), price, strike, maturity)


_STRIKE = Argument("strike", "Strike in the units of the basket (1 is 100% without spots). May be a range.")
_HEDGED = Argument("strike", "One strike, in the units of the basket; or a payoff table, as for MDN_PAYOFF.")
_LEVEL = Argument("level", "Level of the basket at maturity, or its log return with space=log. May be a range.")
_CHART_LEVEL = Argument("level", 'Level of the basket at maturity, a range of them, or "auto" for columns to chart.')
_PROBABILITY = Argument("probability", "Probability between 0 and 1. May be a range.")
_PRICE = Argument("price", "Present value of the call, or of the put with type=put. May be a range.")
_COUNT = Argument("count", "Number of draws, from 1 to 1,000,000.")
_PAYOFF = Argument("payoff", "Rows of basket level and amount paid. Linear between rows; a repeated level is a jump.")
_TRADES = Argument(
    "trades",
    "Table headed Type, Underlying, Strike and Maturity; if wanted, also Quantity, Weights, Initial, Combine, "
    "Fixings and a note's terms. A weight column per asset may replace Underlying.",
)
_SHOCKS = Argument(
    "shocks", "A row per scenario, under any of Spot (relative), Vol, Correlation, Rate, Days and Asset."
)
_TERMS = Argument(
    "terms", 'Names beside values, or text such as "Every=3M; Coupon p.a.=8%; Autocall=100%; Barrier=60%".'
)
_STRIKE_OR_TERMS = Argument("strike", "One strike, in the units of the basket; or a payoff table; or a note's terms.")
_TERM = Argument("term", 'The numeric term to find, such as "Coupon p.a." or "Barrier".')
_NOTE_PRICE = Argument("price", "The note's value per unit of notional, such as 98%. May be a range.")
_CELLS = Argument("cells", "Cells to watch: the list is refreshed after they calculate.", optional=True)

_MATURITY = Argument("maturity", "Years, a label such as 6M, or a date with asof= in options. May be a range.")
_ONE_MATURITY = Argument("maturity", "One maturity: years, a label such as 6M, or a date with asof= in options.")
_WEIGHTS = Argument("weights", "Units of each asset, with or without names; or a table under Asset, Weight, Initial.")
_VOLS = Argument("vols", "One vol, one per asset, a table by tenor, a_loc/b_loc/c_loc rows, or smile quotes.")
_CORRELATION = Argument("correlation", "One number for all pairs, a matrix with or without names, or one triangle.")
_RATE_ONWARDS = (
    Argument("rate", "Continuously compounded zero rate: one number, or tenors and rates or discount factors."),
    Argument(
        "dividends",
        "Dividend yield: one number, one per asset, or a table by tenor. "
        "Or rows under Asset, Ex-date, Amount, or under Asset, Tenor, Forward.",
        optional=True,
    ),
    Argument("spots", "Today's price of each asset. Without it every asset starts at 1.", optional=True),
    Argument("options", 'Text such as "type=put; combine=worst", or key and value columns.', optional=True),
    Argument(
        "quanto", "Rows under Asset, Rate, FX vol, FX correlation, for assets in another currency.", optional=True
    ),
)
_FIXINGS = Argument(
    "fixings", "Averaging dates, with the basket's level beside past ones; or a note's schedule.", optional=True
)
_BASKET = (_WEIGHTS, _VOLS, _CORRELATION, *_RATE_ONWARDS, _FIXINGS)
_BOOK = (_TRADES, _VOLS, _CORRELATION, *_RATE_ONWARDS)
MARKET = (_MATURITY, *_BASKET)

_TABLE = (
    _on_basket("MDN_CALL", "Present value of a European call on the basket.", prices.call, _STRIKE, _MATURITY),
    _on_basket("MDN_PUT", "Present value of a European put on the basket.", prices.put, _STRIKE, _MATURITY),
    _on_basket("MDN_DENSITY", "Density of the basket at maturity.", distribution.density, _CHART_LEVEL, _MATURITY),
    _on_basket("MDN_CDF", "Probability that the basket ends at or below a level.", distribution.cdf, _LEVEL, _MATURITY),
    _on_basket(
        "MDN_QUANTILE",
        "Level that the basket ends at or below with a given probability.",
        distribution.quantile,
        _PROBABILITY,
        _MATURITY,
    ),
    _on_basket(
        "MDN_MOMENTS",
        "Forward, standard deviation, skewness and excess kurtosis of the basket at maturity.",
        distribution.moments,
        _ONE_MATURITY,
    ),
    _on_basket(
        "MDN_MIXTURE",
        "Weight, mean and standard deviation of each normal component of the basket's log return.",
        distribution.mixture,
        _ONE_MATURITY,
    ),
    _on_basket("MDN_SAMPLE", "A column of seeded draws of the basket.", distribution.sample, _COUNT, _ONE_MATURITY),
    _on_basket(
        "MDN_DIGITAL",
        "Present value of 1 paid if the basket ends above the strike, or with type=put at or below it.",
        prices.digital,
        _STRIKE,
        _MATURITY,
    ),
    _on_basket("MDN_PAYOFF", "Present value of any payoff given as a table.", prices.payoff, _PAYOFF, _MATURITY),
    _on_basket("MDN_IMPLIED_VOL", "Black volatility of the basket.", prices.implied_vol, _STRIKE, _MATURITY),
    _plain(
        "MDN_IMPLIED_CORR",
        "The one correlation for all pairs that gives an option this price.",
        _implied_correlation,
        *(_PRICE, _STRIKE, _MATURITY, _WEIGHTS, _VOLS, *_RATE_ONWARDS, _FIXINGS),
    ),
    _on_note("MDN_NOTE", "Present value of a note, per unit of notional.", notes.value, _TERMS, _MATURITY),
    _on_note(
        "MDN_CASHFLOWS",
        "A note's chances of a call and a coupon, and its expected cash flow, by date; then its value and life.",
        notes.cashflows,
        *(_TERMS, _ONE_MATURITY),
    ),
    _on_note(
        "MDN_SOLVE",
        "The value of one term, such as the coupon, that gives a note this price.",
        solve.solve,
        *(_TERM, _NOTE_PRICE, _TERMS, _MATURITY),
    ),
    _plain(
        "MDN_GREEKS",
        "Delta, gamma, vega and cega of each asset and of the basket, with theta and rho.",
        _greeks,
        *(_STRIKE_OR_TERMS, _ONE_MATURITY, *_BASKET),
    ),
    _plain("MDN_BOOK", "Present value of each trade in a table.", book.book, *_BOOK),
    _plain("MDN_RISK", "Greeks of a table of trades by asset, with its theta, rho and value.", book.risk, *_BOOK),
    _plain(
        "MDN_SCENARIOS", "Change in the value of a table of trades under each shock.", book.scenarios, _SHOCKS, *_BOOK
    ),
    _on_basket(
        "MDN_VERIFY",
        "A row of network price, simulated price, its standard error, and their gap in basis points of the forward.",
        risk.verify,
        _HEDGED,
        _ONE_MATURITY,
    ),
    _plain(
        "MDN_EXPLAIN",
        "How each input was read, each asset's forward and vol, and the engine; or why it is refused.",
        _explain,
        *(_ONE_MATURITY, *_BASKET, _TERMS._replace(optional=True)),
    ),
    _plain("MDN_ERRORS", "The latest refusals in words, newest first.", log.errors, _CELLS),
)
FUNCTIONS = {function.name: function for function in _TABLE}
