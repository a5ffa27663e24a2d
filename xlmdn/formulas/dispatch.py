"""The entry points: find a function by name, run it, and log what it refuses."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache

from xlmdn.cells import is_terms
from xlmdn.errors import CellError, InputError
from xlmdn.formulas import explain, log
from xlmdn.formulas.python_values import are_cells, as_cells
from xlmdn.formulas.results import PartlyRefused, Result
from xlmdn.formulas.table import FUNCTIONS, Function

_MOST_REMEMBERED_CELLS = 500_000  # about 50 MB


def _cells_in(outcome: Result | CellError) -> int:
    """With some more for its key, so that there are never over 20,000 results."""
    rows = outcome.rows if isinstance(outcome, PartlyRefused) else outcome
    return 24 + (sum(map(len, rows)) if isinstance(rows, list) else 1)


_outcomes: LRUCache[bytes, Result | CellError] = LRUCache(_MOST_REMEMBERED_CELLS, _cells_in)
_lock = Lock()


def evaluate(name: str, *cell_values: Any) -> Any:
    """The result of a worksheet function: a number, text or a list of rows.

    Each argument is a number, text, bool, date, None or a list of rows; or an array, a Series, a DataFrame, a dict or
    the Path of a CSV file. Raises InputError for input that is refused as a whole. Where only some cells of the result
    are refused, those hold a CellError.
    """
    return _run(name, cell_values if are_cells(cell_values) else _converted(name, cell_values), None, _computed)


def evaluate_cell(name: str, arguments: Sequence[Any], cell: str | None = None) -> Any:
    """`evaluate` for hosts. Never raises: a refusal comes back as a CellError, and is logged under `cell`.

    Hosts repeat calls, so results are remembered. The caller must not change them.
    """
    try:
        return _run(name, arguments, cell, _remembered)
    except InputError as error:
        return CellError(str(error))
    except Exception as error:  # a traceback must never reach a cell
        message = f"xlmdn failed unexpectedly ({type(error).__name__}: {error}). Run xlmdn doctor."
        log.record(cell, name, [message])
        return CellError(message)


@np.errstate(all="ignore")  # absurd input may overflow; every result is checked before it leaves
def _run(name: str, arguments: Sequence[Any], cell: str | None, compute: Callable[..., Result]) -> Any:
    try:
        function = FUNCTIONS.get(name) or _find(name)
        name = function.name
        if function.required <= len(arguments) <= len(function.arguments):
            result = compute(function, arguments)
        else:
            result = _miscounted(function, len(arguments))
    except InputError as error:
        log.record(cell, name, [str(error)])
        raise
    if type(result) is PartlyRefused:
        log.record(cell, name, result.messages)
        return result.rows
    if cell is not None:
        log.clear(cell, name)
    return result


def _computed(function: Function, arguments: Sequence[Any]) -> Result:
    return function.compute(*arguments)


def _remembered(function: Function, arguments: Sequence[Any]) -> Result:
    """A refusal too, which may have cost a long simulation."""
    options = [
        value for argument, value in zip(function.arguments, arguments, strict=False) if argument.name == "options"
    ]
    # The log and a model's file are all that can change while the arguments do not.
    if function.compute is log.errors or "model" in str(options).casefold():
        return _computed(function, arguments)
    key = hashlib.sha256(pickle.dumps((function.name, arguments))).digest()
    with _lock:
        outcome = _outcomes.get(key)
    if outcome is None:
        try:
            outcome = _computed(function, arguments)
        except InputError as error:
            outcome = CellError(str(error))
        with _lock, suppress(ValueError):  # too large to keep
            _outcomes[key] = outcome
    if isinstance(outcome, CellError):
        raise InputError(outcome.message)
    return outcome


def _converted(name: str, values: Sequence[Any]) -> list[Any]:
    function = _find(name)
    if function.name in ("MDN_GREEKS", "MDN_EXPLAIN") and is_terms(*as_cells({"terms": values[0]})):
        function = FUNCTIONS["MDN_NOTE"]  # whose arguments they then are
    names = [argument.name for argument in function.arguments]
    if function.name == "MDN_GREEKS":
        names[0] = "payoff"  # a table there is one
    return [*as_cells(dict(zip(names, values, strict=False))), *values[len(names) :]]


def _find(name: str) -> Function:
    wanted = str(name).strip().upper()
    if wanted in FUNCTIONS:
        return FUNCTIONS[wanted]
    likely = get_close_matches(wanted, FUNCTIONS, n=1, cutoff=0.65)
    cure = f"Did you mean {likely[0]}?" if likely else f"Use one of: {', '.join(FUNCTIONS)}."
    raise InputError(f"There is no function {name!r}. {cure}")


def _miscounted(function: Function, count: int) -> list[list[Any]]:
    missing = ", ".join(argument.name for argument in function.arguments[count : function.required])
    fault = f"{missing}: missing" if missing else f"{count} arguments are too many"
    message = f"{fault}. Write {function.signature}."
    if function.name == "MDN_EXPLAIN":
        return [[explain.REFUSED, message]]
    raise InputError(message)
