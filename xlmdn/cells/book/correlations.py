"""Each trade's own correlations. A book needs only those: its matrix may have gaps, or be invalid as a whole."""

from dataclasses import replace

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.holdings import Holdings
from xlmdn.cells.tables.assets import MAX_ASSETS, listing
from xlmdn.market.market import Market

_FLOATING_POINT = 1e-9  # in an eigenvalue
_ENTRIES_AT_ONCE = 2**16


def check_correlations(blotter: Blotter, holdings: Holdings, market: Market) -> Market:
    """Refuses the trades whose own matrix cannot be used. The market comes back with 0 in place of its gaps."""
    matrix, counts = market.correlation, np.diff(holdings.ends)
    if len(matrix) <= MAX_ASSETS and _are_valid(matrix):
        return market
    for count in np.unique(counts[(counts > 1) & (counts <= MAX_ASSETS)]).tolist():
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _ENTRIES_AT_ONCE):
            assets = holdings.assets[holdings.ends[rows, None] + np.arange(count)]
            if not _are_valid(matrices := matrix[assets[:, :, None], assets[:, None]]):
                for row, held, own in zip(rows.tolist(), assets, matrices, strict=True):
                    if not _are_valid(own):
                        blotter.report(row, None, _problem(own, [market.names[asset] for asset in held]))
    return replace(market, correlation=np.nan_to_num(matrix)) if np.isnan(matrix).any() else market


def _are_valid(matrices: Array) -> bool:
    """By Cholesky's factors, which are several times quicker to find than eigenvalues."""
    try:
        return not np.isnan(np.linalg.cholesky(matrices + _FLOATING_POINT * np.eye(matrices.shape[-1]))).any()
    except np.linalg.LinAlgError:
        return False


def _problem(matrix: Array, names: list[str]) -> str:
    if len(gaps := np.argwhere(np.isnan(matrix))):
        pair = " and ".join(names[at] for at in gaps[0])
        return f"correlation: there is no number for {pair}. Spell the names alike, or add it, with 0 for independence."
    return (
        f"correlation: the matrix of {listing(names)} is invalid: it is not positive semi-definite. Correct it; or "
        "give every pair in the book, and add repair=nearest to options."
    )
