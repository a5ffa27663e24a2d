"""A market, and a batch of baskets on it."""

from dataclasses import dataclass

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.curves import Curve
from xlmdn.market.vols import VolModel


@dataclass(slots=True)
class Market:
    """Checked market data for n assets, all in one order."""

    names: tuple[str, ...]  # as on the sheet, or "Asset 1", "Asset 2", …
    spots: Array  # (n,), positive
    vols: VolModel
    correlation: Array  # (n, n), of the Brownian motions; positive semi-definite
    rate: Curve  # one column
    dividends: Curve  # one column, or n

    def select(self, assets: Array) -> "Market":
        """The market of the assets at these positions."""
        return Market(
            tuple(self.names[asset] for asset in assets),
            self.spots[assets],
            self.vols.select(assets),
            self.correlation[np.ix_(assets, assets)],
            self.rate,
            self.dividends.select(assets),
        )


@dataclass(slots=True)
class Scenarios:
    """Baskets on one market, a row each. The optional fields bump the market row by row."""

    market: Market
    maturity: Array  # (rows,), years, 0 or more
    weights: Array  # (rows, n), units of each asset, of any sign
    correlation: Array | None = None  # (rows, n, n), in place of the market's
    vol_shift: Array | None = None  # (rows, n), added to each asset's quoted vols or σ(x)
    rate_shift: Array | None = None  # (rows,), added to the zero curve

    def __len__(self) -> int:
        return len(self.maturity)

    def rows(self, rows: slice | Array) -> "Scenarios":
        optional = (self.correlation, self.vol_shift, self.rate_shift)
        bumps = (None if field is None else field[rows] for field in optional)
        return Scenarios(self.market, self.maturity[rows], self.weights[rows], *bumps)

    def held(self) -> "Scenarios":
        """The same baskets without the assets that none of them holds."""
        assets = np.flatnonzero(self.weights.any(axis=0))
        if len(assets) in (0, self.weights.shape[1]):
            return self
        return Scenarios(
            self.market.select(assets),
            self.maturity,
            self.weights[:, assets],
            None if self.correlation is None else self.correlation[:, assets[:, None], assets],
            None if self.vol_shift is None else self.vol_shift[:, assets],
            self.rate_shift,
        )

    def brownian_correlation(self) -> Array:
        """(rows, n, n), or (n, n) where the rows share it."""
        return self.market.correlation if self.correlation is None else self.correlation

    def discount_and_forwards(self) -> tuple[Array, Array]:
        """Discount factors (rows,), and the forward value of each holding (rows, n)."""
        market = self.market
        interest = market.rate.integral(self.maturity)
        if self.rate_shift is not None:
            interest = interest + (self.rate_shift * self.maturity)[:, None]
        growth = np.exp(interest - market.dividends.integral(self.maturity))
        return np.exp(-interest[:, 0]), self.weights * market.spots * growth
