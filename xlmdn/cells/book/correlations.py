"""Each trade's own correlations. A book needs only those: its matrix may have gaps, or be invalid as a whole."""

from dataclasses import replace
from functools import cache

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.holdings import Holdings
from xlmdn.cells.tables.assets import listing
from xlmdn.market.market import Market

_FLOATING_POINT = 1e-9  # in an eigenvalue


def check_correlations(blotter: Blotter, holdings: Holdings, market: Market) -> Market:
    """Refuses the trades whose own matrix cannot be used. The market comes back with 0 in place of its gaps."""
    if _is_valid(market.correlation):
        return market

    @cache
    def problem(assets: tuple[int, ...]) -> str | None:
        own, names = market.correlation[np.ix_(assets, assets)], [market.names[asset] for asset in assets]
        if len(gaps := np.argwhere(np.isnan(own))):
            pair = " and ".join(names[at] for at in gaps[0])
            return f"there is no number for {pair}. Spell the names alike, or add it, with 0 if they are independent."
        if not _is_valid(own):
            cure = "Correct it; or give every pair in the book, and add repair=nearest to options."
            return f"the matrix of {listing(names)} is invalid: it is not positive semi-definite. {cure}"
        return None

    for row in np.flatnonzero(np.diff(holdings.ends) > 1).tolist():
        if row not in blotter.problems and (found := problem(tuple(holdings.assets[holdings.of(row)].tolist()))):
            blotter.report(row, None, f"correlation: {found}")
    return replace(market, correlation=np.nan_to_num(market.correlation))


def _is_valid(matrix: Array) -> bool:
    """By Cholesky's factor, which on 2,000 names is many times quicker than the eigenvalues."""
    try:
        return not np.isnan(np.linalg.cholesky(matrix + _FLOATING_POINT * np.eye(len(matrix)))).any()
    except np.linalg.LinAlgError:
        return False
