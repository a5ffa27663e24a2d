"""What is priced: a batch of trades on one market, which may be bumped row by row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps, at_the_money, slides
from xlmdn.market.market import Market
from xlmdn.market.signature import Path, area, cross_area, product_area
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
    # (rows, n), positions in the market, where each row has assets of its own. All else is then in these n columns.
    assets: Array | None = None

    def __len__(self) -> int:
        return len(self.maturity)

    def rows(self, rows: slice | Array) -> "Scenarios":
        bumps, assets = self.bumps.rows(rows), None if self.assets is None else self.assets[rows]
        return Scenarios(self.market, self.maturity[rows], self.weights[rows], self.underlying, bumps, assets)

    def held(self) -> "Scenarios":
        """The same trades without the assets that none of them holds."""
        if self.assets is not None:
            is_shared = (self.assets == self.assets[0]).all()
            return replace(self, market=self.market.select(self.assets[0]), assets=None).held() if is_shared else self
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
        """Once this time has passed with the spots unchanged. Rows with fixings or cash dividends must come alone."""
        years = min(years, maturity := self.maturity.min().item())
        market, underlying = self.market.later(years), self.underlying.later(maturity, years)
        if (cash := market.carry.cash) is not None and "dividends" not in market.dated:
            # A dividend at 1Y must not drop out of a 1Y option just because its tenor stands still.
            schedule = self.underlying.schedule(self.maturity)
            cash = cash.kept_before(self.maturity if schedule is None else schedule.times[0], years)
            market = replace(market, carry=replace(market.carry, cash=cash))
        return Scenarios(market, self.maturity - years, self.weights, underlying, self.bumps, self.assets)

    def faults(self) -> dict[int, str]:
        """The refusal for each row that no engine may price."""
        faults = self.underlying.faults(self.maturity)
        for bad in self.market.bad_quotes:
            # Beyond the next good tenor, only a price that depends on the path still needs the bad quote.
            is_needed = (self.maturity < bad.until) | self._depends_on_path()
            places = self.own(np.arange(len(self.market.names)))
            is_held = True if bad.asset is None else ((places == bad.asset) & (self.weights != 0)).any(axis=1)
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

    def own(self, by_asset: Array) -> Array:
        """The rows' own columns (rows, …, n) of an array (…, assets of the market). Where they share them, itself."""
        if self.assets is None or by_asset.shape[-1] == 1:
            return by_asset
        return np.moveaxis(by_asset[..., self.assets], -2, 0)

    @property
    def spots(self) -> Array:
        """(rows, n), or (n,) where the rows share them."""
        return self.own(self.market.spots) if self.bumps.spots is None else self.bumps.spots

    @property
    def correlation(self) -> Array:
        """Of the Brownian motions: (rows, n, n), or (n, n) where the rows share it."""
        if self.bumps.correlation is not None:
            return self.bumps.correlation
        matrix = self.market.correlation
        return matrix if self.assets is None else matrix[self.assets[:, :, None], self.assets[:, None]]

    def discount(self) -> Array:
        """Discount factors to maturity: (rows,)."""
        interest = self.market.rate.integral(self.maturity)[:, 0]
        return np.exp(-interest if self.bumps.rate is None else -interest - self.bumps.rate * self.maturity)

    def own_log_growth(self) -> Array:
        """log(forward / spot) to maturity in each asset's own currency: (rows, 1 or n)."""
        carry = self.market.carry
        if self.assets is None:
            return carry.log_growth(self.market.rate, self.spots, self.maturity, self.bumps.rate)
        if not carry.is_plain:
            return self._by_asset(Scenarios.own_log_growth)
        return -np.log(self.discount())[:, None] - area(self.own_path(carry.dividends.path), self.maturity)

    def log_growth(self) -> Array:
        """log(forward / spot) to maturity, with any quanto adjustment: (rows, 1 or n).

        Along paths that adjustment is only an estimate, from the vols at the money.
        """
        if self.assets is not None and self.market.carry.quanto is not None:
            return self._by_asset(Scenarios.log_growth)
        growth = self.own_log_growth()
        if (quanto := self.market.carry.quanto) is None:
            return growth
        if self.market.vols.kind == "smile" and not self.follows_paths:
            from xlmdn.market.smile.quanto import log_means  # late, as the smile fitter is slow to load

            return growth + log_means(self._own_quantiles, self._score_shifts())
        return growth + quanto.log_adjustment(self.vols(), self.maturity)

    def quantiles(self, fineness: int = 1) -> Array:
        """On smiles, log(price / forward) at maturity, at `finer_scores(fineness)`: (rows, n, scores)."""
        if self.assets is not None:
            return self._by_asset(lambda one: one.quantiles(fineness))
        if self.market.carry.quanto is None:
            return self._own_quantiles(fineness)
        from xlmdn.market.smile.quanto import shifted

        return shifted(self._own_quantiles, self._score_shifts(), fineness)

    def forwards(self) -> Array:
        """The forward value of each holding at maturity: (rows, n)."""
        return self.weights * self.spots * np.exp(self.log_growth())

    def covariance(self) -> Array:
        """ρᵢⱼ ∫σᵢσⱼ dt to maturity of the at-the-money vols, from the signatures of (t, σᵢ, σⱼ): (rows, n, n)."""
        return cross_area(self.vols(), self.maturity) * self.correlation

    def own_path(self, path: Path) -> Path:
        return path._replace(
            levels=self.own(path.levels), slopes=None if path.slopes is None else self.own(path.slopes)
        )

    def vols(self) -> Path:
        """The instantaneous vols at the money."""
        if self.assets is None:
            return at_the_money(self.market, self.bumps)
        curve = self.market.vols.at_the_money
        if self.bumps.spots is not None and self.market.vols.kind == "smile":
            return curve.path_of(self._by_asset(lambda one: one._vols_to(curve.tenors)).mT)
        if self.bumps.vols is None:
            return self.own_path(curve.path)
        return curve.shifted_path(self.bumps.vols, self.own(curve.quotes))

    def _vols_to(self, tenors: Array) -> Array:
        """Of a lone asset, the implied vols at the money: (rows, 1, tenors)."""
        dated = self.at(np.tile(tenors, (len(self), 1)))
        return np.sqrt(dated.covariance().reshape(len(self), 1, -1) / tenors)

    def _by_asset(self, compute: Callable[["Scenarios"], Array]) -> Array:
        """(rows, n, …), from `compute` (rows, 1, …) on each asset alone, in all the rows that have it."""
        assert self.assets is not None
        order, parts = np.argsort(self.assets, axis=None, kind="stable"), []
        assets, starts = np.unique(self.assets.ravel()[order], return_index=True)
        for asset, places in zip(assets[:, None], np.split(order, starts[1:]), strict=True):
            rows, columns = np.divmod(places, self.assets.shape[1])
            spots, vols = (None if each is None else each[rows, columns, None] for each in self.bumps[1:3])
            bumps = Bumps(None, spots, vols, None if self.bumps.rate is None else self.bumps.rate[rows])
            market, weights = self.market.select(asset), np.ones((len(rows), 1))
            parts.append(compute(Scenarios(market, self.maturity[rows], weights, self.underlying, bumps)))
        return np.concatenate(parts)[order.argsort(), 0].reshape(*self.assets.shape, *parts[0].shape[2:])

    def _own_quantiles(self, fineness: int) -> Array:
        smiles = cast("Smiles", self.market.vols)
        moved = slides(self.market, self.bumps, len(self), smiles.tenors)
        return smiles.quantiles(self.maturity, self.bumps.vols, moved, fineness)

    def _score_shifts(self) -> Array:
        """What a quanto's drift of −ρ·σ_FX adds to each normal score at maturity: (rows, n)."""
        quanto, vols = self.market.carry.quanto, self.vols()
        assert quanto is not None
        return quanto.log_adjustment(vols, self.maturity) / np.sqrt(product_area(vols, vols, self.maturity) + 1e-300)
