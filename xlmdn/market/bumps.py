"""Moves of a market, and the sensitivities to them."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.market import Market
from xlmdn.market.signature import Path

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

POINT, DAY = 0.01, 1 / 365  # the units of vega, cega and rho; and of theta


class Bumps(NamedTuple):
    """How each row's market differs from the one that they share."""

    correlation: Array | None = None  # (rows, n, n), in place of the market's
    spots: Array | None = None  # (rows, n), in place of the market's
    vols: Array | None = None  # (rows, n), added to each asset's quoted vols or σ(x)
    rate: Array | None = None  # (rows,), added to the zero curve

    def rows(self, rows: slice | Array) -> "Bumps":
        return Bumps(*(None if field is None else field[rows] for field in self))

    def select(self, assets: Array) -> "Bumps":
        correlation = None if self.correlation is None else self.correlation[:, assets[:, None], assets]
        spots, vols = (None if field is None else field[:, assets] for field in (self.spots, self.vols))
        return Bumps(correlation, spots, vols, self.rate)


class Greeks(NamedTuple):
    """Arrays are (n + 1,), the basket last. Units are those of MDN_GREEKS. A gamma that does not exist is NaN."""

    delta: Array
    gamma: Array
    vega: Array
    cega: Array
    theta: float
    rho: float


def at_the_money(market: Market, bumps: Bumps) -> Path:
    """Each row's instantaneous vols at the forward, which moves along a smile that does not follow its spot."""
    curve = market.vols.at_the_money
    if market.vols.kind != "smile" or bumps.spots is None:
        return curve.shifted_path(bumps.vols)
    smiles = cast("Smiles", market.vols)
    if (moved := slides(market, bumps, len(bumps.spots), smiles.tenors)) is None:
        return curve.shifted_path(bumps.vols)
    return curve.shifted_path(bumps.vols, smiles.slid_at_the_money(moved))


def slides(market: Market, bumps: Bumps, rows: int, tenors: Array) -> Array | None:
    """How far each log forward moves against the strikes of the quotes: (rows, tenors, 1 or n). None for no move."""
    moves_spots = bumps.spots is not None and (market.sticky_strikes or market.carry.cash is not None)
    if bumps.rate is None and not moves_spots:
        return None
    spots = market.spots if bumps.spots is None else bumps.spots
    moved = [market.carry.log_growth(market.rate, spots, np.full(rows, tenor), bumps.rate) for tenor in tenors]
    found = np.stack(moved, axis=1) - market.carry.log_growth(market.rate, market.spots, tenors)
    if market.sticky_strikes:
        found = found + np.log(spots / market.spots)[..., None, :]
    return np.round(found, 12)
