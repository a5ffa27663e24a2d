"""Functions of a table of trades: its values, its risk by asset, and its scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xlmdn.cells import MarketRanges, Trades, read_book, read_options, read_shocks
from xlmdn.errors import CellError, InputError
from xlmdn.formulas.inputs import settings_of
from xlmdn.formulas.results import PartlyRefused, Result, Rows, finite, to_cells
from xlmdn.formulas.risk import NO_GAMMA
from xlmdn.pricing.book.risk import risk as risk_of
from xlmdn.pricing.book.shocks import changes
from xlmdn.pricing.book.trades import Pricing
from xlmdn.pricing.book.values import values

_HEADER = ("Asset", "Delta", "Cash delta", "Gamma", "Vega", "Cega", "Theta", "Rho", "Value")
_NAMED = 3  # refused trades whose reasons a total gives


def book(*arguments: Any) -> Result:
    trades, _, pricing = _read(*arguments)
    found, refusals = values(trades.book, pricing)
    return to_cells(found[:, None], trades.faults | _errors(trades, refusals))


def risk(*arguments: Any) -> Rows | PartlyRefused:
    trades, _, pricing = _read(*arguments)
    _require_all(trades, trades.faults)
    found, refusals = risk_of(trades.book, pricing)
    _require_all(trades, _errors(trades, refusals))
    market, (delta, gamma, vega, cega) = trades.book.market, found.by_asset
    table = finite(np.column_stack((delta, delta * market.spots, np.where(np.isnan(gamma), 0.0, gamma), vega, cega)))
    # Deltas and gammas are in each asset's own units, and do not add up. Each correlation belongs to two assets.
    _, cash_delta, _, total_vega, twice_cega = table.sum(axis=0).tolist()
    rows: Rows = [
        list(_HEADER),
        *([name, *row, "", "", ""] for name, row in zip(market.names, table.tolist(), strict=True)),
        ["Book", "", cash_delta, "", total_vega, twice_cega / 2, *finite(np.array(found[1:])).tolist()],
    ]
    for asset in np.flatnonzero(np.isnan(gamma)).tolist():
        rows[1 + asset][_HEADER.index("Gamma")] = NO_GAMMA
    return PartlyRefused(rows, [NO_GAMMA.message]) if np.isnan(gamma).any() else rows


def scenarios(shocks: Any, *arguments: Any) -> Result:
    trades, ranges, pricing = _read(*arguments)
    _require_all(trades, trades.faults)
    moves, faults = read_shocks(shocks, ranges, trades.book.market)
    found, refusals = changes(trades.book, moves, pricing)
    _require_all(trades, _errors(trades, refusals))
    return to_cells(found[:, None], faults)


def _read(
    trades: Any,
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any = None,
    spots: Any = None,
    options: Any = None,
    quanto: Any = None,
) -> tuple[Trades, MarketRanges, Pricing]:
    options = read_options(options)
    ranges = MarketRanges(vols, correlation, rate, dividends, spots, options, quanto)
    return read_book(trades, ranges), ranges, Pricing(settings_of(options), options.tolerance)


def _errors(trades: Trades, refusals: Mapping[int, str]) -> dict[int, CellError]:
    return {row: CellError(f"trades, row {trades.first_row + row}: {why}") for row, why in refusals.items()}


def _require_all(trades: Trades, faults: Mapping[int, CellError | str]) -> None:
    """A total never leaves a trade out."""
    if rows := sorted(row for row, fault in faults.items() if fault):
        listed = ", ".join(str(trades.first_row + row) for row in rows[:10]) + ", …" * (len(rows) > 10)
        count = f" In all, {len(rows):,} trades are refused, in rows {listed}." * (len(rows) > 1)
        reasons = " ".join(str(faults[row]) for row in rows[:_NAMED])
        raise InputError(f"{reasons}{count} There is no total until every trade is priced.")
