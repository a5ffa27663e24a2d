"""The Python interface to a table of trades: MDN_BOOK, MDN_RISK and MDN_SCENARIOS in forms that pandas takes."""

from collections.abc import Mapping
from copy import deepcopy
from math import nan
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import CellError, InputError
from xlmdn.formulas import evaluate
from xlmdn.formulas.python_values import as_cells, joined_options


class Book:
    """Trades and their market, read by the same rules as in a sheet.

    Each table is rows as on a sheet, a DataFrame, a dict, a list of dicts or the Path of a CSV file. Further keywords
    are options, such as `asof="2027-01-04"`. If any trade or shock is refused, a method raises InputError.
    """

    def __init__(
        self,
        trades: Any,
        *,
        vols: Any,
        rate: Any,
        correlation: Any = None,
        dividends: Any = None,
        spots: Any = None,
        quanto: Any = None,
        options: str | Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        options = joined_options(options, settings)
        market = {"vols": vols, "correlation": correlation, "rate": rate, "dividends": dividends, "spots": spots}
        self._cells = list(map(_own, as_cells({"trades": trades, **market, "options": options, "quanto": quanto})))

    def values(self) -> Array:
        """The present value of each trade, times its quantity: (rows,). A blank row is worth 0."""
        return _column(evaluate("MDN_BOOK", *self._cells))

    def risk(self) -> dict[str, dict[str, float]]:
        """MDN_RISK by column and row, as in `["Vega"]["Book"]`. A gamma that does not exist is NaN."""
        header, *rows = evaluate("MDN_RISK", *self._cells)
        if any(row[0] == rows[-1][0] for row in rows[:-1]):
            rows[-1][0] += " (all)"
        cells = {title: {row[0]: row[at] for row in rows if row[at] != ""} for at, title in enumerate(header) if at}
        return {
            title: {name: nan if isinstance(cell, CellError) else cell for name, cell in column.items()}
            for title, column in cells.items()
        }

    def scenarios(self, shocks: Any) -> Array:
        """The change in the book's value under each row of shocks: (rows,). A dict of numbers is one row."""
        if isinstance(shocks, Mapping) and all(map(np.isscalar, shocks.values())):
            shocks = [shocks]
        return _column(evaluate("MDN_SCENARIOS", shocks, *self._cells))


def _own(cells: Any) -> Any:
    """A copy, as the cells are read again later and their owner may change them."""
    return [row.copy() if type(row) is list else row for row in cells] if type(cells) is list else deepcopy(cells)


def _column(result: Any) -> Array:
    cells = [cell for [cell] in result] if isinstance(result, list) else [result]
    if errors := [cell for cell in cells if isinstance(cell, CellError)]:
        raise InputError(errors[0].message + f" In all, {len(errors):,} rows are refused." * (len(errors) > 1))
    return np.array([cell or 0.0 for cell in cells])
