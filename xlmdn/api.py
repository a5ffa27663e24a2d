"""The Python interface for notebooks: the worksheet functions with NumPy arrays in and out."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from math import prod
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from xlmdn.arrays import Array
from xlmdn.cells import Options, is_terms, read_note_market, read_options
from xlmdn.cells.notes.market import NoteMarket
from xlmdn.cells.tables.assets import listing
from xlmdn.cells.tables.ranges import as_rows
from xlmdn.errors import CellError, InputError
from xlmdn.formulas import distribution, explain, notes, prices, risk, solve
from xlmdn.formulas.broadcast import MOST_CELLS
from xlmdn.formulas.inputs import Inputs, read_inputs
from xlmdn.formulas.python_values import as_cells, as_objects, is_pandas, joined_options
from xlmdn.formulas.results import PartlyRefused, Result

Table: TypeAlias = ArrayLike | Sequence[Any] | Mapping[Any, Any] | os.PathLike[str]
"""A number, an array, rows as on a sheet, a Series, a DataFrame, a dict, or the path of a CSV file."""

Kind: TypeAlias = Literal["call", "put"] | None
Terms: TypeAlias = Mapping[str, Any] | str | Table
"""A note's terms: a dict such as {"Every": "3M", "Barrier": 0.6}, or text or rows as on a sheet."""

Formula: TypeAlias = Callable[[Any, Any, Any], Result]

_ARGUMENTS = ("weights", "vols", "correlation", "rate", "dividends", "spots", "options", "quanto", "fixings")
_OTHER_WORDS = {
    "correlation": ("corr", "rho", "cov"),
    "vols": ("sigma", "volatility", "iv", "smiles"),
    "rate": ("r", "interest", "curve"),
    "dividends": ("q", "div", "yields"),
    "spots": ("s", "s0", "prices"),
    "weights": ("w", "holdings"),
    "asof": ("date", "today", "valuation_date"),
}
_REQUIRED: Any = object()  # a default, so that a mistyped keyword gets its hint before a missing one is refused
_SHOWN = 6  # holdings in a repr
_MOST_ROWS = 10_000  # of the range that arrays become; beyond it they are one long row


class Basket:
    """A basket and its market, read and checked once, by the same rules as in a sheet.

    `weights`, `vols` and `rate` are required. `fixings` is an average's dates or their count, or a note's schedule.
    Further keywords are the keys of a formula's options, such as `engine="simulation"`. `options` takes them as a
    sheet does, which is the way to say `options="weights=value"`.

    A method's first argument and `maturity` (years, labels such as "6M", or dates) broadcast as in NumPy; two scalars
    give a NumPy scalar. One call with arrays, of up to 1,000,000 results, is much faster than a loop. They are paired
    by position, so two Series must share an index. If any element is refused, the method raises InputError.

    Here and in `evaluate`, each value becomes the range that a desk would have typed. pandas is optional.

    - A number, text, date or timedelta is one cell. A list, tuple or array is a row, or rows.
    - A Series is its index beside its values, headed by its name if xlmdn knows the word, such as Initial or DF.
    - A DataFrame is its columns under their headers, after its index. NaN is a blank.
    - A dict is keys beside values. It may nest, or have tuples for keys: {asset: {tenor: vol}},
      {asset: {tenor: {strike: vol}}}, {asset: {header: value}}, {(asset, asset): correlation}.
    - A dict of lists, a list of dicts or a record array is columns under headers.
    - A dict of DataFrames is a table for each asset.
    - A Path is a CSV file or, for `model`, an ONNX file.

    An unnamed index of whole numbers counts rows, unless it can only be tickers (from 1000 up) or years. Where it
    could be either, or where two arguments number the same rows in different orders, the call is refused.
    """

    def __init__(
        self,
        *,
        weights: Table = _REQUIRED,
        vols: Table = _REQUIRED,
        rate: Table = _REQUIRED,
        correlation: Table | None = None,
        dividends: Table | None = None,
        spots: Table | None = None,
        quanto: Table | None = None,
        fixings: Table | None = None,
        options: str | Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        _check_keywords(settings)
        if isinstance(fixings, Integral):
            settings, fixings = settings | {"fixings": fixings}, None
        given = weights, vols, correlation, rate, dividends, spots, joined_options(options, settings), quanto, fixings
        arguments = dict(zip(_ARGUMENTS, given, strict=True))
        if missing := [argument for argument, value in arguments.items() if value is _REQUIRED]:
            raise TypeError(f"Basket() needs the keyword arguments {', '.join(missing)}")
        # A copy, as `explain` reads the cells again and their owner may change them.
        self._cells: list[Any] = [
            cells if np.isscalar(cells) or cells is None else _copy(cells) for cells in as_cells(arguments)
        ]
        try:
            self._inputs  # noqa: B018, as reading is the check
        except InputError:
            if fixings is None or not self._suits_a_note():  # a schedule is no list of averaging dates
                raise

    @cached_property
    @np.errstate(all="ignore")
    def _inputs(self) -> Inputs:
        return read_inputs(*self._cells)

    @cached_property
    @np.errstate(all="ignore")
    def _note_market(self) -> NoteMarket:
        return read_note_market(*self._cells)

    def _suits_a_note(self) -> bool:
        with suppress(InputError):
            return self._note_market.schedule is not None
        return False

    def __repr__(self) -> str:
        if "_inputs" not in vars(self):
            return f"<Basket of {listing(self._note_market.names, _SHOWN)}, with a note's schedule>"
        inputs = self._inputs
        held = [f"{units:.6g} × {name}" for units, name in zip(inputs.weights, inputs.market.names, strict=True)]
        listed = ", ".join(held[:_SHOWN]) + (f" and {len(held) - _SHOWN} more" if len(held) > _SHOWN else "")
        level = f"{inputs.today():.8g} today, {inputs.market.vols.kind} vols"
        return f"<Basket of {listed}; on {inputs.underlying.description}; {level}>"

    def call(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """Present values of European calls."""
        return self._broadcast(prices.call, "strike", strike, maturity)

    def put(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """Present values of European puts."""
        return self._broadcast(prices.put, "strike", strike, maturity)

    def digital(self, strike: ArrayLike, maturity: ArrayLike, type: Kind = None) -> Array:
        """Present values of 1 paid above the strike, or for a put at or below it."""
        return self._broadcast(prices.digital, "strike", strike, maturity, type)

    def payoff(self, table: Table, maturity: ArrayLike) -> Array:
        """Present values of a payoff that is linear between rows, or a dict's items, of level and amount."""
        (cells,) = as_cells({"payoff": table})
        return self._broadcast(lambda inputs, _, years: prices.payoff(inputs, cells, years), "payoff", 0.0, maturity)

    def implied_vol(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """Black vols of the basket, as fractions."""
        return self._broadcast(prices.implied_vol, "strike", strike, maturity)

    def density(self, level: ArrayLike, maturity: ArrayLike) -> Array:
        """Probability per unit of level."""
        return self._broadcast(distribution.density_at, "level", level, maturity)

    def cdf(self, level: ArrayLike, maturity: ArrayLike) -> Array:
        """The probability of ending at or below each level."""
        return self._broadcast(distribution.cdf, "level", level, maturity)

    def quantile(self, probability: ArrayLike, maturity: ArrayLike) -> Array:
        """The inverse of `cdf`."""
        return self._broadcast(distribution.quantile, "probability", probability, maturity)

    def sample(self, count: int, maturity: ArrayLike) -> Array:
        """Draws of the basket at one maturity, (count,), fixed by the `seed` option."""
        cells = as_cells({"count": count, "maturity": maturity})
        return _numbers(distribution.sample, self._inputs, "count", *cells).ravel()

    def note(self, terms: Terms, maturity: ArrayLike) -> Array:
        """Present values of a note per unit of notional, at each maturity."""
        (cells,) = as_cells({"terms": terms})
        return _broadcast(
            lambda inputs, _, years: notes.value(inputs, cells, years), self._note_market, "terms", 0.0, maturity
        )

    @np.errstate(all="ignore")
    def cashflows(self, terms: Terms, maturity: ArrayLike) -> dict[str, Any]:
        """MDN_CASHFLOWS by its labels: an array (dates,) for each column, and a number for each row below them."""
        header, *rows = notes.cashflows(self._note_market, *as_cells({"terms": terms, "maturity": maturity}))
        count = len(rows) - len(notes.CASHFLOW_TOTALS)
        columns = {label: np.array(cells) for label, *cells in zip(header, *rows[:count], strict=True)}
        if all(isinstance(row[0], str) for row in rows):
            columns["Date"] = columns["Date"].astype("datetime64[D]")
        return columns | {row[0]: row[1] for row in rows[count:]}

    def solve(self, term: str, price: ArrayLike, terms: Terms, maturity: ArrayLike) -> Array:
        """Values of one numeric term, such as "Coupon p.a.", that give a note these prices."""
        (cells,) = as_cells({"terms": terms})

        def formula(inputs: NoteMarket, prices: Any, years: Any) -> Result:
            return solve.solve(inputs, term, prices, cells, years)

        return _broadcast(formula, self._note_market, "price", price, maturity)

    @np.errstate(all="ignore")
    def greeks(self, strike: float | Terms, maturity: ArrayLike, type: Kind = None) -> dict[str, dict[str, float]]:
        """MDN_GREEKS by column and row, as in `["Delta"]["Basket"]`, of a strike, a payoff table or terms."""
        if is_terms(*as_cells({"terms": strike})):
            if type is not None:
                raise InputError("type: it is for calls and puts. Leave it out for a note.")
            header, *rows = notes.greeks(self._note_market, *as_cells({"terms": strike, "maturity": maturity}))
        else:
            table = risk.greeks(self._of_type(type), *as_cells({"payoff": strike, "maturity": maturity}))
            if isinstance(table, PartlyRefused):  # a gamma that does not exist
                table = [[np.nan if isinstance(cell, CellError) else cell for cell in row] for row in table.rows]
            header, *rows = table
        if any(row[0] == rows[-1][0] for row in rows[:-1]):
            rows[-1][0] += " (all)"
        return {greek: {row[0]: row[at] for row in rows if row[at] != ""} for at, greek in enumerate(header) if at}

    @np.errstate(all="ignore")
    def moments(self, maturity: ArrayLike) -> dict[str, float]:
        """The forward, standard deviation, skewness and excess kurtosis at one maturity, as MDN_MOMENTS names them."""
        rows = distribution.moments(self._inputs, *as_cells({"maturity": maturity}))
        return {row[0]: row[1] for row in rows}

    @np.errstate(all="ignore")
    def explain(self, maturity: ArrayLike, terms: Terms | None = None) -> str:
        """Lines to print: how each input was read, and what prices this maturity. With `terms`, what the note pays."""
        years, cells = as_cells({"maturity": maturity, "terms": terms})
        rows = explain.explain(years, *self._cells) if terms is None else notes.explain(cells, years, *self._cells)
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _of_type(self, type: Kind) -> Inputs:
        if type is None:
            return self._inputs
        return self._inputs._replace(options=self._inputs.options._replace(type=read_options([["type", type]]).type))

    def _broadcast(self, formula: Formula, argument: str, points: Any, maturity: Any, type: Kind = None) -> Array:
        return _broadcast(formula, self._of_type(type), argument, points, maturity)


def _broadcast(formula: Formula, inputs: Inputs | NoteMarket, argument: str, points: Any, maturity: Any) -> Array:
    try:
        shape = np.broadcast_shapes(np.shape(points), np.shape(maturity))
    except ValueError as error:
        raise InputError(f"{argument} and maturity do not broadcast: {error}") from None
    if prod(shape) > MOST_CELLS:
        raise InputError(
            f"{argument} and maturity broadcast to {prod(shape):,} results, but the limit is {MOST_CELLS:,}. "
            "Work through the arrays in parts."
        )
    if is_pandas(points) and is_pandas(maturity) and not points.index.equals(maturity.index):
        raise InputError(
            f"{argument} and maturity have different indexes, but are paired by position. Align them, or pass "
            "their to_numpy()."
        )
    if 0 in shape:
        return np.zeros(shape)
    ranges = (_as_range(values, shape) for values in (points, maturity))
    return _numbers(formula, inputs, argument, *ranges).reshape(shape)[()]


def _check_keywords(settings: Mapping[str, Any]) -> None:
    meanings = {word: keyword for keyword, words in _OTHER_WORDS.items() for word in words}
    meanings |= {keyword: keyword for keyword in (*_ARGUMENTS, *Options._fields)}
    for key in settings:
        if key.lower() in Options._fields and key.lower() not in _ARGUMENTS:
            continue
        if key.lower() in ("strike", "maturity", "expiry"):
            cure = 'Give it to a method, as in call(1.0, "1Y").'
        elif close := get_close_matches(key.lower(), meanings, 1):
            cure = f"Did you mean {meanings[close[0]]}?"
        else:
            cure = f"Choose from {', '.join(dict.fromkeys((*_ARGUMENTS, *Options._fields)))}."
        raise InputError(f"Basket has no keyword {key!r}. {cure}")


def _copy(cells: Any) -> list[list[Any]]:
    return [list(row) for row in as_rows(cells)]


@np.errstate(all="ignore")
def _numbers(formula: Formula, inputs: Inputs | NoteMarket, argument: str, first: Any, maturity: Any) -> Array:
    result = formula(inputs, first, maturity)
    if isinstance(result, PartlyRefused):
        raise InputError(result.messages[0])
    try:
        return np.array(result, dtype=float)
    except ValueError:
        raise InputError(f"{argument} or maturity: an element is blank. Give a value for each.") from None


def _as_range(values: ArrayLike, shape: tuple[int, ...]) -> Any:
    """A cell, or rows that broadcast to `shape` with its leading axes joined, and repeat as little as they can."""
    cells = as_objects(values)
    if cells.size == 1:
        return cells.ravel().tolist()[0]
    if prod(shape[:-1]) > _MOST_ROWS:
        return np.broadcast_to(cells, shape).reshape(1, -1).tolist()
    if cells.size > cells.shape[-1]:
        cells = np.broadcast_to(cells, (*shape[:-1], cells.shape[-1]))
    return cells.reshape(-1, cells.shape[-1]).tolist()
