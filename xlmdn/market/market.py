"""Checked market data for a set of assets."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.vols import VolModel

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles


class BadQuote(NamedTuple):
    """Input that cannot be used. Something harmless stands in its place, and prices that depend on it are refused."""

    asset: int | None  # None for the rate
    horizon: float  # years: maturities up to here do not depend on it
    refusal: str
    until: float = math.inf  # years: from here on, only prices that follow the path to maturity depend on it

    @classmethod
    def always(cls, asset: int, refusal: object) -> "BadQuote":
        """One on which the asset's price depends at every maturity."""
        return cls(asset, -math.inf, str(refusal))


@dataclass(slots=True)
class Market:
    """n assets, all in one order."""

    names: tuple[str, ...]  # as on the sheet, or "Asset 1", "Asset 2", …
    spots: Array  # (n,), positive
    vols: VolModel
    correlation: Array  # (n, n), of the Brownian motions; positive semi-definite
    rate: Curve  # one column
    carry: Carry
    dated: frozenset[str] = frozenset()  # which of vols, rate, dividends and quanto keep their dates as time passes
    bad_quotes: tuple[BadQuote, ...] = ()
    sticky_strikes: bool = False  # as a spot moves, its smile's quotes keep their strikes, not their moneyness

    def select(self, assets: Array) -> "Market":
        """The market of the assets at these positions."""
        places = {None: None} | {asset: place for place, asset in enumerate(assets.tolist())}
        return replace(
            self,
            names=tuple(self.names[asset] for asset in assets),
            spots=self.spots[assets],
            vols=self.vols.select(assets),
            correlation=self.correlation[np.ix_(assets, assets)],
            carry=self.carry.select(assets),
            bad_quotes=tuple(bad._replace(asset=places[bad.asset]) for bad in self.bad_quotes if bad.asset in places),
        )

    def later(self, years: float) -> "Market":
        """The market with the same spots once this time has passed. A dated curve loses its first stretch."""
        if not self.dated:
            return self
        carry = self.carry.with_later_dividends(years) if "dividends" in self.dated else self.carry
        if carry.quanto is not None and "quanto" in self.dated:
            carry = replace(carry, quanto=carry.quanto.later(years))
        rate, vols = self.rate.later(years) if "rate" in self.dated else self.rate, self.vols
        spent = years if "vols" in self.dated else 0.0
        if vols.kind == "smile":  # its quotes keep their strikes, against whatever the forwards have become
            smiles = cast("Smiles", vols)
            after = carry.log_growth(rate, self.spots, (smiles.tenors - spent).clip(0))
            vols = smiles.later(
                spent, np.round(after - self.carry.log_growth(self.rate, self.spots, smiles.tenors), 12)
            )
        elif spent:
            vols = vols.later(spent)
        return replace(self, vols=vols, rate=rate, carry=carry)
