"""The Python interface for notebooks: the worksheet functions with NumPy arrays in and out."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.formulas import distribution, prices
from xlmdn.formulas.inputs import Inputs, read_inputs
from xlmdn.formulas.results import PartlyRefused, Result

Table: TypeAlias = ArrayLike | list[list[Any]] | Mapping[Any, Any]
"""A number, an array, rows as on a sheet, or a mapping from asset name or tenor to number."""


class Basket:
    """A basket and its market, read and checked once, by the same rules as in a sheet.

    Further keywords are the keys of a formula's `options`, such as `engine="simulation"` or `space="log"`.
    A method's first argument and `maturity` (years, labels such as "6M", or dates) broadcast as in NumPy; two scalars
    give a NumPy scalar. If any element is refused, the method raises InputError.
    """

    def __init__(
        self,
        *,
        weights: Table,
        vols: Table,
        rate: Table,
        correlation: Table | None = None,
        dividends: Table | None = None,
        spots: Table | None = None,
        **options: Any,
    ) -> None:
        market = (weights, vols, correlation, rate, dividends, spots, options or None)
        self._inputs = read_inputs(*map(_as_cells, market))

    def call(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """Present values of European calls."""
        return self._broadcast(prices.call, "strike", strike, maturity)

    def put(self, strike: ArrayLike, maturity: ArrayLike) -> Array:
        """Present values of European puts."""
        return self._broadcast(prices.put, "strike", strike, maturity)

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
        return self._run(distribution.sample, "count", _as_cells(count), _as_cells(maturity))

    def _broadcast(
        self, formula: Callable[[Inputs, Any, Any], Result], argument: str, points: ArrayLike, maturity: ArrayLike
    ) -> Array:
        try:
            shape = np.broadcast_shapes(np.shape(points), np.shape(maturity))
        except ValueError as error:
            raise InputError(f"{argument} and maturity do not broadcast: {error}") from None
        if 0 in shape:
            return np.zeros(shape)
        columns = (_as_column(values, shape) for values in (points, maturity))
        return self._run(formula, argument, *columns).reshape(shape)[()]

    def _run(self, formula: Callable[[Inputs, Any, Any], Result], argument: str, first: Any, maturity: Any) -> Array:
        with np.errstate(all="ignore"):
            result = formula(self._inputs, first, maturity)
        if isinstance(result, PartlyRefused):
            raise InputError(result.messages[0])
        try:
            return np.array(result, dtype=float).ravel()
        except ValueError:
            raise InputError(f"{argument} or maturity: an element is blank. Give a value for each.") from None


def _as_objects(values: Any) -> Array:
    """Python objects, so that labels and numbers can share an array."""
    if getattr(getattr(values, "dtype", None), "kind", "") == "M":
        values = np.asarray(values).astype("datetime64[D]")  # finer units would turn into integers
    return np.asarray(values, dtype=object)


def _as_column(values: ArrayLike, shape: tuple[int, ...]) -> Any:
    cells = _as_objects(values)
    return cells.item() if cells.size == 1 else np.broadcast_to(cells, shape).reshape(-1, 1).tolist()


def _as_cells(value: Any) -> Any:
    """One cell or a list of rows. A flat sequence is a row."""
    if isinstance(value, Mapping):
        return [list(item) for item in value.items()]
    if isinstance(value, list) and value and isinstance(value[0], list):
        return value
    cells = _as_objects(value)
    return np.atleast_2d(cells).tolist() if cells.ndim else cells.item()
