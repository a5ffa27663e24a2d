"""The one table of worksheet functions. Every host, and the function reference, is generated from it.

Sheets outlive releases: names and argument orders never change. Excel's wizard cuts a text at 255 characters.
"""

from typing import NamedTuple

CATEGORY = "Basket options (xlmdn)"


class Argument(NamedTuple):
    name: str
    help: str
    optional: bool = False


class Function(NamedTuple):
    name: str
    summary: str
    arguments: tuple[Argument, ...]


_STRIKE = Argument("strike", "Strike in the units of the basket (1 is 100% without spots). May be a range.")
_ONE_STRIKE = Argument("strike", "One strike, in the units of the basket (1 is 100% without spots).")
_LEVEL = Argument("level", "Level of the basket at maturity, or its log return with space=log. May be a range.")
_CHART_LEVEL = Argument("level", 'Level of the basket at maturity, a range of them, or "auto" for columns to chart.')
_PROBABILITY = Argument("probability", "Probability between 0 and 1. May be a range.")
_PRICE = Argument("price", "Present value of the call, or of the put with type=put. May be a range.")
_COUNT = Argument("count", "Number of draws, from 1 to 1,000,000.")
_PAYOFF = Argument("payoff", "Rows of basket level and amount paid. Linear between rows; a repeated level is a jump.")
_TRADES = Argument("trades", "Table headed Type, Strike, Maturity, a weight column per asset and, if wanted, Quantity.")
_CELLS = Argument("cells", "Cells to watch: the list is refreshed after they calculate.", optional=True)

_MATURITY = Argument("maturity", "Years, a label such as 6M, or a date with asof= in options. May be a range.")
_ONE_MATURITY = Argument("maturity", "One maturity: years, a label such as 6M, or a date with asof= in options.")
_WEIGHTS = Argument("weights", "Units of each asset, in a row or a column, with or without names beside them.")
_VOLS = Argument("vols", "One vol, one per asset, a table by tenor, a_loc/b_loc/c_loc rows, or smile quotes.")
_CORRELATION = Argument("correlation", "One number for all pairs, a matrix with or without names, or one triangle.")
_CURVES = (
    Argument("rate", "Continuously compounded zero rate: one number, or tenors and rates."),
    Argument("dividends", "Optional. Dividend yield: one number, one per asset, or a table by tenor.", optional=True),
    Argument("spots", "Optional. Today's price of each asset. Without it every asset starts at 1.", optional=True),
    Argument("options", 'Optional. Text such as "type=put; percent=vols", or key and value columns.', optional=True),
)
_MARKETS = (_MATURITY, _WEIGHTS, _VOLS, _CORRELATION, *_CURVES)
_ONE_MARKET = (_ONE_MATURITY, *_MARKETS[1:])

_TABLE = (
    Function("MDN_CALL", "Present value of a European call on the basket.", (_STRIKE, *_MARKETS)),
    Function("MDN_PUT", "Present value of a European put on the basket.", (_STRIKE, *_MARKETS)),
    Function("MDN_DENSITY", "Probability density of the basket at maturity.", (_CHART_LEVEL, *_MARKETS)),
    Function("MDN_CDF", "Probability that the basket ends at or below a level.", (_LEVEL, *_MARKETS)),
    Function("MDN_QUANTILE", "Level that the basket ends at or below with a probability.", (_PROBABILITY, *_MARKETS)),
    Function("MDN_MOMENTS", "Forward, standard deviation, skewness and excess kurtosis of the basket.", _ONE_MARKET),
    Function("MDN_MIXTURE", "Weight, mean and standard deviation of each component of the log return.", _ONE_MARKET),
    Function("MDN_SAMPLE", "A column of seeded random draws of the basket at maturity.", (_COUNT, *_ONE_MARKET)),
    Function("MDN_DIGITAL", "Present value of 1 paid above the strike (type=put: at or below).", (_STRIKE, *_MARKETS)),
    Function("MDN_PAYOFF", "Present value of any payoff given as rows of level and amount.", (_PAYOFF, *_MARKETS)),
    Function("MDN_IMPLIED_VOL", "Black volatility of the basket at a strike.", (_STRIKE, *_MARKETS)),
    Function(
        "MDN_IMPLIED_CORR",
        "The one correlation for all pairs that gives an option this price.",
        (_PRICE, _STRIKE, _MATURITY, _WEIGHTS, _VOLS, *_CURVES),
    ),
    Function("MDN_GREEKS", "Delta, gamma, vega and cega by asset, with theta and rho.", (_ONE_STRIKE, *_ONE_MARKET)),
    Function("MDN_BOOK", "Present value of each trade in a table.", (_TRADES, _VOLS, _CORRELATION, *_CURVES)),
    Function("MDN_VERIFY", "The network's price checked against a simulation.", (_ONE_STRIKE, *_ONE_MARKET)),
    Function("MDN_EXPLAIN", "How each input was read and what prices it, or why it is refused.", _ONE_MARKET),
    Function("MDN_ERRORS", "The latest refusals in words, with their cells.", (_CELLS,)),
)
FUNCTIONS = {function.name: function for function in _TABLE}
