"""Python's own containers as cells: pandas objects and dicts by their labels, and the path of a CSV file.

Each becomes the range that a desk would have typed, and is then read by the same rules. pandas is never imported.
"""

import os
from collections.abc import Iterator, Mapping, MappingView, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from xlmdn.cells.cell.values import Cell, kind
from xlmdn.cells.cell.vocabulary import TIMES, Quantity, meaning
from xlmdn.cells.tables.csv_file import read_csv
from xlmdn.cells.tables.ranges import as_rows
from xlmdn.errors import InputError
from xlmdn.formulas.broadcast import MOST_CELLS
from xlmdn.formulas.results import Rows

_PLAIN = frozenset({float, int, str, type(None), tuple})
_UNLABELLED = frozenset({"strike", "level", "probability", "price", "count", "maturity"})
_BY_ASSET = ("weights", "vols", "correlation", "dividends", "spots")
_BY_TENOR = frozenset({"vols", "dividends", "rate"})
_VALUE_TITLES = {"weights": "Weight", "spots": "Spot", "vols": "Vol", "rate": "Rate", "correlation": "Correlation"}
_SMALLEST_TICKER = 1000  # unnamed whole numbers below this are row numbers or years
_MOST_TABLE_CELLS = 50_000_000


def are_cells(values: Sequence[Any]) -> bool:
    """Whether these arguments need no converting, as nearly all do not."""
    for value in values:
        if type(value) not in _PLAIN and (type(value) is not list or (value and type(value[0]) is dict)):
            return False
    return True


def as_cells(arguments: Mapping[str, Any]) -> list[Any]:
    """A cell or a range for each of a function's arguments, which are given by name."""
    _check_row_order(arguments)
    return [_converted(value, argument, arguments.get("weights")) for argument, value in arguments.items()]


def joined_options(options: Any, settings: dict[str, Any]) -> Any:
    """One range of options, in which the reader will find any that is given twice."""
    given, keywords = (as_cells({"options": part})[0] for part in (options, settings))
    return keywords if given is None else given if keywords is None else [*as_rows(given), *keywords]


def as_objects(values: Any) -> np.ndarray:
    """An array of cells, in which labels, dates and numbers can lie side by side."""
    sort = getattr(getattr(values, "dtype", None), "kind", "O")
    if sort in "fiu" and isinstance(values.dtype, np.dtype):
        return np.asanyarray(values, dtype=float)
    if sort in "Mm" and isinstance(values, np.ndarray | np.generic):
        values = values.astype(f"{sort}8[s]")  # finer units would turn into integers
    return np.asarray(np.frompyfunc(_cell, 1, 1)(np.asarray(values, dtype=object)), dtype=object)


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def _converted(value: Any, argument: str, weights: Any) -> Any:
    if isinstance(value, os.PathLike):
        return read_csv(value, argument)
    if isinstance(value, str) and value.lower().endswith(".csv"):
        raise InputError(f"{argument}: {value!r} is text. To read that file, give pathlib.Path({value!r}).")
    size, limit = getattr(value, "size", 0), MOST_CELLS if argument in _UNLABELLED else _MOST_TABLE_CELLS
    if isinstance(size, int) and size > limit:
        raise InputError(f"{argument}: {size:,} cells, but the limit is {limit:,}. Split the array.")
    if argument == "options" and (isinstance(value, Mapping) or getattr(value, "ndim", 0) == 1 and is_pandas(value)):
        return [[key, _setting(setting)] for key, setting in value.items()] or None
    if is_pandas(value):
        if argument in _UNLABELLED:
            return as_objects(value.to_numpy(object)).reshape(len(value), -1).tolist() if value.size else None
        return _of_series(value, argument, weights) if value.ndim == 1 else _of_frame(value, argument, weights)
    if isinstance(value, Mapping):
        return _of_mapping(value, argument)
    if isinstance(value, list) and value and all(isinstance(record, Mapping) for record in value):
        header = list(dict.fromkeys(key for record in value for key in record))
        return [header, *([_entry(record.get(key)) for key in header] for record in value)]
    # NumPy's record arrays, and the tables of other libraries.
    if names := getattr(getattr(value, "dtype", None), "names", None) or getattr(value, "column_names", None):
        return _of_mapping({name: np.asarray(value[name]) for name in names}, argument)
    if hasattr(value, "columns"):
        return _of_mapping({name: np.asarray(value[name]) for name in value.columns}, argument)
    if isinstance(value, MappingView):
        return list(value)  # type: ignore[call-overload]
    if hasattr(value, "__array__") and not np.ma.isMaskedArray(value):
        return as_objects(value).tolist()
    return _cell(value)


def _of_series(series: Any, argument: str, weights: Any) -> Rows:
    if _counts_rows(series, argument, weights):
        return [as_objects(series.to_numpy(object)).tolist()]  # a NaN stays one: as a blank it would pass for a margin
    name = series.name if isinstance(series.name, str) else None
    if series.index.nlevels > 1 and not all(series.index.names):
        return _pivoted(list(_leaves(series, ())), argument)
    labels = _index_columns(series.index)
    rows = [list(row) for row in zip(*labels, map(_entry, series.tolist()), strict=True)]
    titles = _titles(series.index.names, labels, argument)
    if not (_mentions(name) or (titles == ["Tenor"] and argument != "rate")):
        name = None  # such as the fund or the day that a row of a frame was for
    if name is None and not any(series.index.names):
        return rows
    return [[*titles, name or _VALUE_TITLES.get(argument)], *rows]


def _of_frame(frame: Any, argument: str, weights: Any) -> Rows:
    if frame.columns.nlevels > 1:
        raise InputError(f"{argument}: the columns have several levels. Move all but one to the index with stack().")
    header = [_cell(label) for label in frame.columns.tolist()]
    columns = [list(map(_entry, column.tolist())) for _, column in frame.items()]
    has_header = header != list(range(len(header)))
    if argument in ("trades", "shocks"):  # any other index would pass for an asset's weights, or for its name
        has_labels = any(map(_mentions, frame.index.names))
    else:
        has_labels = not _counts_rows(frame, argument, weights)
    if has_labels:
        labels = _index_columns(frame.index)
        header, columns = [*_titles(frame.index.names, labels, argument), *header], labels + columns
    elif argument == "correlation" and header == frame.index.tolist():
        has_header = False
    rows = [list(row) for row in zip(*columns, strict=True)]
    return [header, *rows] if has_header else rows


def _of_mapping(mapping: Mapping[Any, Any], argument: str) -> Rows:
    values = list(mapping.values())
    if values and all(is_pandas(value) and value.ndim == 2 for value in values):  # a table for each asset
        tables = {name: _of_frame(frame, argument, None) for name, frame in mapping.items()}
        rows = ((name, header, row) for name, (header, *rows) in tables.items() for row in rows)
        return _converted([{"Asset": name, **dict(zip(*line, strict=True))} for name, *line in rows], argument, None)
    if values and all(isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1 for value in values):
        if len(set(map(len, values))) > 1:
            raise InputError(f"{argument}: the lists in the dict differ in length. Give columns of one length.")
        columns = (map(_entry, as_objects(value).tolist()) for value in values)
        return [list(map(_cell, mapping)), *map(list, zip(*columns, strict=True))]
    return _pivoted(list(_leaves(mapping, ())), argument)


def _leaves(value: Any, path: tuple[Cell, ...]) -> Iterator[tuple[tuple[Cell, ...], Cell]]:
    """Each value in nested mappings, after the keys that lead to it. A tuple is several keys."""
    if isinstance(value, Mapping) or is_pandas(value):
        for key, inner in value.items():
            yield from _leaves(inner, (*path, *map(_cell, key if isinstance(key, tuple) else (key,))))
    else:
        yield path, _entry(value)


def _pivoted(leaves: list[tuple[tuple[Cell, ...], Cell]], argument: str) -> Rows:
    """Rows of key and value; or, if the keys are nested, a grid with the last of them along the top."""
    depths = {len(path) for path, _ in leaves}
    if len(depths) > 1:
        raise InputError(
            f"{argument}: some entries of the dict are nested deeper than others. Nest all alike: for a flat curve "
            'beside others, give one tenor, as in {"1Y": 0.2}.'
        )
    if depths <= {1}:
        return [[*path, value] for path, value in leaves]
    if depths == {2} and argument == "correlation":
        return [["Asset 1", "Asset 2", "Correlation"], *([*path, value] for path, value in leaves)]
    titles = _titles([None] * max(depths), list(zip(*(path for path, _ in leaves), strict=True)), argument)
    if argument in ("vols", "dividends") and titles in (["Asset", "Tenor"], ["Tenor", "Asset"]):
        return [[*titles, _VALUE_TITLES.get(argument, "Value")], *([*path, value] for path, value in leaves)]
    if depths == {2} and all(_mentions(path[0]) for path, _ in leaves) and not any(_mentions(p[1]) for p, _ in leaves):
        leaves = [(path[::-1], value) for path, value in leaves]  # columns first, as from DataFrame.to_dict()
    grid: dict[tuple[Cell, ...], dict[Cell, Cell]] = {}
    for path, value in leaves:
        grid.setdefault(path[:-1], {})[path[-1]] = value
    header = list(dict.fromkeys(path[-1] for path, _ in leaves))
    if all(isinstance(label, int | float) for label in header):
        header.sort()
    labels = [list(level) for level in zip(*grid, strict=True)]
    skipped = int(labels == [list(range(len(grid)))])  # row numbers
    rows = [[*path, *map(row.get, header)][skipped:] for path, row in grid.items()]
    return [[*_titles([None] * len(labels), labels, argument), *header][skipped:], *rows]


def _titles(names: Sequence[Any], labels: Sequence[Sequence[Cell]], argument: str) -> list[Cell]:
    """What heads each level of an index: its name, or else what its labels plainly are."""
    titles: list[Cell] = []
    for name, level in zip(names, labels, strict=True):
        kinds = set(map(kind, level))
        if isinstance(name, str) and _mentions(name):
            titles.append(name)
        elif argument in ("weights", "spots", "quanto") and "Asset" not in titles:
            titles.append("Asset")
        elif argument in ("payoff", "correlation", "trades", "shocks"):
            titles.append("Id" if argument in ("trades", "shocks") else None)
        elif "text" in kinds or all(kind(label) == "number" and _is_ticker(label) for label in level):
            titles.append("Asset")
        else:
            titles.append(name if "Tenor" in titles else "Tenor")
    return titles


def _is_ticker(label: Cell) -> bool:
    return isinstance(label, int) and label >= _SMALLEST_TICKER


def _index_columns(index: Any) -> list[list[Cell]]:
    return [list(map(_cell, index.get_level_values(level).tolist())) for level in range(index.nlevels)]


def _row_numbers(value: Any) -> list[int] | None:
    """The index of a pandas object, if it may be no more than the numbers of its rows."""
    if not is_pandas(value) or value.index.dtype.kind not in "iu" or _mentions(value.index.name):
        return None
    numbers = value.index.tolist()
    return None if numbers and min(numbers) >= _SMALLEST_TICKER and _is_bare(value) and value.ndim == 1 else numbers


def _is_bare(value: Any) -> bool:
    """Whether only its index could tell what its rows are."""
    if value.ndim == 1:
        return bool(value.dtype.kind in "fiu")
    has_times = any(not _mentions(label).isdisjoint(TIMES) for label in value.columns)
    return not has_times and all(column.kind in "fiu" for column in value.dtypes)


def _counts_rows(value: Any, argument: str, weights: Any) -> bool:
    """Whether an index is to be passed over. Whole numbers that rise from 1 or more may be years, or levels."""
    numbers = _row_numbers(value)
    if numbers is None:
        return False
    if argument == "payoff" and value.ndim == 1 and len(numbers) > 1:
        return hasattr(value.index, "step") and numbers[:2] == [0, 1]  # pandas' own range, and not levels 0, 1, …
    if len(numbers) < 2 or not _is_bare(value) or numbers == list(range(len(numbers))):
        return True
    if argument in ("rate", "payoff", "fixings"):
        return value.ndim == 2 and value.shape[1] > 1
    if argument in _BY_TENOR and min(numbers) > 0 and numbers == sorted(numbers) and numbers != _row_numbers(weights):
        if np.size(value) > len(numbers) or _basket_size(weights) not in (None, len(numbers)):
            return False
        raise InputError(
            f"{argument}: the index {numbers[:5]} could be tenors in years, or the numbers of rows. For tenors, give "
            "a DataFrame with a column for each asset; for a row per asset, drop it with reset_index(drop=True)."
        )
    return min(numbers) < _SMALLEST_TICKER


def _basket_size(weights: Any) -> int | None:
    """None where only the reader of weights could tell."""
    if isinstance(weights, int | float):
        return 1
    entries = weights.values() if isinstance(weights, Mapping) else weights
    is_line = isinstance(weights, Mapping | list | tuple) or getattr(weights, "ndim", 0) == 1
    return len(weights) if is_line and all(map(np.isscalar, entries)) else None


def _check_row_order(arguments: Mapping[str, Any]) -> None:
    """Rows with no names are taken in order, where pandas would match their numbers. The two must agree."""
    found = [(argument, numbers) for argument in _BY_ASSET if (numbers := _row_numbers(arguments.get(argument)))]
    bare = [(argument, numbers) for argument, numbers in found if _is_bare(arguments[argument])]
    for argument, numbers in bare[1:]:
        if numbers != bare[0][1] and sorted(numbers) == sorted(bare[0][1]) and min(numbers) < _SMALLEST_TICKER:
            raise InputError(
                f"{argument}: its rows are numbered as those of {bare[0][0]}, but come in another order. Index both "
                "by the assets' names, or put them in one order with sort_index()."
            )


def _mentions(label: Any) -> frozenset[Quantity]:
    return meaning(label).subjects


def _cell(value: Any) -> Cell:
    if isinstance(value, np.timedelta64):
        value = value.astype("m8[s]").item()
    if isinstance(value, timedelta):
        return f"{value / timedelta(days=1):.10g}D"
    return value.item() if isinstance(value, np.number | np.str_) else value


def _entry(value: Any) -> Cell:
    """A cell of a labelled table, in which pandas' marks for a missing value are blanks."""
    if type(value) is float:
        return value if value == value else None
    value = _cell(value)
    is_missing = type(value).__name__ in ("NAType", "NaTType") or (type(value) is float and value != value)
    return None if is_missing else value


def _setting(value: Any) -> Cell:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return ",".join(map(str, value)) if isinstance(value, list | tuple | set | frozenset) else _cell(value)
