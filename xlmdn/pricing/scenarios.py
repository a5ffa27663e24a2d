"""What is priced: a batch of trades on one market, which may be bumped row by row."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps, at_the_money, slides
from xlmdn.market.market import Market
from xlmdn.market.signature import Path, cross_area, product_area
from xlmdn.pricing.underlyings.base import Underlying
from xlmdn.pricing.underlyings.sum import SUM

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles


@dataclass(slots=True)
class Scenarios:
    market: Market
    maturity: Array  # (rows,), years, 0 or more
    weights: Array  # (rows, n), units of each asset
    underlying: Underlying = SUM
    bumps: Bumps = Bumps()

    def __len__(self) -> int:
        return len(self.maturity)

    def rows(self, rows: slice | Array) -> "Scenarios":
        return Scenarios(self.market, self.maturity[rows], self.weights[rows], self.underlying, self.bumps.rows(rows))

    def held(self) -> "Scenarios":
        """The same trades without the assets that none of them holds."""
        assets = np.flatnonzero(self.weights.any(axis=0))
        if len(assets) in (0, self.weights.shape[1]):
            return self
        market, bumps = self.market.select(assets), self.bumps.select(assets)
        return Scenarios(market, self.maturity, self.weights[:, assets], self.underlying, bumps)

    def at(self, times: Array) -> "Scenarios":
        """A row for each of `times` (rows, dates), with that time as its maturity."""
        rows, dates = times.shape
        return replace(self.rows(np.arange(rows).repeat(dates)), maturity=times.ravel())

    def later(self, years: float) -> "Scenarios":
        """One trade, once this time has passed with the spots unchanged."""
        years = min(years, maturity := self.maturity.item())
        market, underlying = self.market.later(years), self.underlying.later(maturity, years)
        if (cash := market.carry.cash) is not None and "dividends" not in market.dated:
            # A dividend at 1Y must not drop out of a 1Y option just because its tenor stands still.
            schedule = self.underlying.schedule(self.maturity)
            cash = cash.kept_before(self.maturity if schedule is None else schedule.times[0], years)
            market = replace(market, carry=replace(market.carry, cash=cash))
        return Scenarios(market, self.maturity - years, self.weights, underlying, self.bumps)

    def faults(self) -> dict[int, str]:
        """The refusal for each row that no engine may price."""
        faults = self.underlying.faults(self.maturity)
        for bad in self.market.bad_quotes:
            # Beyond the next good tenor, only a price that depends on the path still needs the bad quote.
            is_needed = (self.maturity < bad.until) | self._depends_on_path()
            is_held = True if bad.asset is None else self.weights[:, bad.asset] != 0
            rows = np.flatnonzero(is_held & is_needed & (self.maturity > bad.horizon))
            faults |= dict.fromkeys(rows.tolist(), bad.refusal)
        return faults

    def _depends_on_path(self) -> bool:
        has_dates = self.underlying.schedule(self.maturity[:1]) is not None
        return has_dates or self.follows_paths or not self.market.carry.is_plain

    @property
    def follows_paths(self) -> bool:
        """Whether the law of the holdings is known only from paths: under local vol, and for averages on smiles."""
        if (kind := self.market.vols.kind) != "smile":
            return kind == "local"
        schedule = self.underlying.schedule(self.maturity[:1])
        return schedule is not None and schedule.times.shape[1] > 1

    @property
    def spots(self) -> Array:
        """(rows, n), or (n,) where the rows share them."""
        return self.market.spots if self.bumps.spots is None else self.bumps.spots

    @property
    def correlation(self) -> Array:
        """Of the Brownian motions: (rows, n, n), or (n, n) where the rows share it."""
        return self.market.correlation if self.bumps.correlation is None else self.bumps.correlation

    def discount(self) -> Array:
        """Discount factors to maturity: (rows,)."""
        interest = self.market.rate.integral(self.maturity)[:, 0]
        return np.exp(-interest if self.bumps.rate is None else -interest - self.bumps.rate * self.maturity)

    def own_log_growth(self) -> Array:
        """log(forward / spot) to maturity in each asset's own currency: (rows, 1 or n)."""
        return self.market.carry.log_growth(self.market.rate, self.spots, self.maturity, self.bumps.rate)

    def log_growth(self) -> Array:
        """log(forward / spot) to maturity, with any quanto adjustment: (rows, 1 or n).

        Along paths that adjustment is only an estimate, from the vols at the money.
        """
        growth = self.own_log_growth()
        if (quanto := self.market.carry.quanto) is None:
            return growth
        if self.market.vols.kind == "smile" and not self.follows_paths:
            from xlmdn.market.smile.quanto import log_means  # late, as the smile fitter is slow to load

            return growth + log_means(self._own_quantiles, self._score_shifts())
        return growth + quanto.log_adjustment(self._vols(), self.maturity)

    def quantiles(self, fineness: int = 1) -> Array:
        """On smiles, log(price / forward) at maturity, at `finer_scores(fineness)`: (rows, n, scores)."""
        if self.market.carry.quanto is None:
            return self._own_quantiles(fineness)
        from xlmdn.market.smile.quanto import shifted

        return shifted(self._own_quantiles, self._score_shifts(), fineness)

    def forwards(self) -> Array:
        """The forward value of each holding at maturity: (rows, n)."""
        return self.weights * self.spots * np.exp(self.log_growth())

    def covariance(self) -> Array:
        """ρᵢⱼ ∫σᵢσⱼ dt to maturity of the at-the-money vols, from the signatures of (t, σᵢ, σⱼ): (rows, n, n)."""
        return cross_area(self._vols(), self.maturity) * self.correlation

    def _vols(self) -> Path:
        return at_the_money(self.market, self.bumps)

    def _own_quantiles(self, fineness: int) -> Array:
        smiles = cast("Smiles", self.market.vols)
        moved = slides(self.market, self.bumps, len(self), smiles.tenors)
        return smiles.quantiles(self.maturity, self.bumps.vols, moved, fineness)

    def _score_shifts(self) -> Array:
        """What a quanto's drift of −ρ·σ_FX adds to each normal score at maturity: (rows, n)."""
        quanto, vols = self.market.carry.quanto, self._vols()
        assert quanto is not None
        return quanto.log_adjustment(vols, self.maturity) / np.sqrt(product_area(vols, vols, self.maturity) + 1e-300)
