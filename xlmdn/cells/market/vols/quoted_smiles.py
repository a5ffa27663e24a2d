"""Smiles as they were written. What their strikes mean, and which side counts, waits for the spots and forwards."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.market.vols.smile_points import AT_THE_MONEY, FAR, Scale
from xlmdn.cells.tables.reading import PLACEHOLDER
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

_Fit: TypeAlias = tuple["Smiles", tuple[BadQuote, ...]]
_WHICH = "Add strikes=level to options if they are strikes, or strikes=moneyness if they are "


class AssetQuotes(NamedTuple):
    tenors: Array  # (quotes,), as are the next three
    strikes: Array  # as written
    vols: Array
    sides: Array  # 1 for a call, −1 for a put, 0 if not said
    scale: Scale


@dataclass(slots=True)
class QuotedSmiles:
    assets: tuple[AssetQuotes, ...]
    _tenors: Array = field(init=False)
    _last: tuple[object, _Fit] | None = None  # a sheet asks for the same fit in cell after cell

    def __post_init__(self) -> None:
        self._tenors = np.unique(np.concatenate([asset.tenors for asset in self.assets]))

    def widened(self, bad: BadQuote) -> BadQuote:
        """A bad forward misplaces the smiles quoted after it, which prices need from the tenor before it on."""
        tenors = self._tenors if bad.asset is None else self.assets[bad.asset].tenors
        if tenors.max() <= bad.horizon:
            return bad
        return bad._replace(horizon=float(tenors[tenors <= bad.horizon].max(initial=-np.inf)))

    @property
    def by_strike(self) -> bool:
        """Whether the quotes are by strike, and so stay where they are when a spot's cell changes."""
        return any(
            asset.scale is Scale.LEVEL or (asset.scale is Scale.UNSAID and _are_far_from_one(asset.strikes))
            for asset in self.assets
            if asset.strikes.any()
        )

    def fit(self, names: tuple[str, ...], spots: Array, rate: Curve, carry: Carry) -> _Fit:
        """The smiles, and the quotes that suit no spot or no fit."""
        log_growth = partial(carry.log_growth, rate, spots)
        growth = log_growth(self._tenors)
        key, last = (names, spots.tobytes(), growth.tobytes()), self._last
        if last is not None and last[0] == key:
            return last[1]
        from xlmdn.market.smile import SmileQuotes, Smiles  # imported late: the fitter is slow to load

        quotes, bad = [], []
        forwards = np.broadcast_to(np.exp(growth), (len(growth), len(names))).T
        for position, asset in enumerate(self.assets):
            try:
                moneyness = _moneyness(asset, spots.item(position), names[position])
            except InputError as refusal:
                bad.append(BadQuote(position, -math.inf, str(refusal)))
                quotes.append(SmileQuotes(np.ones(1), np.ones(1), np.full(1, PLACEHOLDER)))
                continue
            kept = _out_of_the_money(asset, moneyness, forwards[position, self._tenors.searchsorted(asset.tenors)])
            quotes.append(SmileQuotes(asset.tenors[kept], moneyness[kept], asset.vols[kept]))
        smiles = Smiles(names, quotes, log_growth)
        fit = smiles, (*smiles.bad_quotes, *bad)
        self._last = key, fit
        return fit


def _are_far_from_one(strikes: Array) -> bool:
    return bool(strikes.max() < 1 / FAR or strikes[strikes > 0].min() > FAR)


def _moneyness(asset: AssetQuotes, spot: float, label: str) -> Array:
    """Strike ÷ spot, from what heads the quotes."""
    is_spot = asset.strikes == AT_THE_MONEY
    moneyness = np.ones(len(is_spot))
    if not is_spot.all():
        is_flat = len(set(asset.tenors.tolist())) == len(is_spot)
        moneyness[~is_spot] = _scaled(asset.strikes[~is_spot], asset.scale, is_flat, spot, label)
    return moneyness


def _scaled(strikes: Array, scale: Scale, is_flat: bool, spot: float, label: str) -> Array:
    low, high = float(strikes.min()), float(strikes.max())
    near_one, near_spot = (high >= centre / FAR and low <= centre * FAR for centre in (1.0, spot))
    in_percent = not near_one and low <= 100 <= high
    if scale is Scale.LEVEL and near_spot:
        return strikes / spot
    if scale is Scale.MONEYNESS and (near_one or in_percent):
        return strikes / 100 if in_percent else strikes
    span = f"from {low:g} to {high:g}"
    if scale is Scale.UNSAID and near_one:
        if near_spot and _suit_spot_better(strikes, spot):
            raise InputError(
                f"vols ({label}): the heads {span} lie around the spot of {spot:g}. {_WHICH}fractions of spot."
            )
        return strikes
    if scale is Scale.UNSAID and in_percent and spot != 100 and not is_flat:
        raise InputError(
            f"vols ({label}): the heads {span} could be strikes beside a spot of {spot:g}, or percentages of it. "
            f"{_WHICH}percentages; or write them as 90%."
        )
    if scale is Scale.UNSAID and near_spot:
        return strikes / spot
    if is_flat:
        return np.ones(len(strikes))  # one quote a tenor is flat, whatever its strike
    if scale is Scale.MONEYNESS:
        raise InputError(
            f"vols ({label}): moneyness {span} is nowhere near 1. Give fractions of spot, such as 0.9 or 90%; "
            "or head strikes Strike, and leave strikes=moneyness out of options."
        )
    raise InputError(
        f"vols ({label}): strikes {span} are nowhere near the spot of {spot:g}. "
        "Give spots in the strikes' units, or head fractions of spot Moneyness."
    )


def _suit_spot_better(heads: Array, spot: float) -> bool:
    """Whether numbers near 1 are likelier to be strikes, as of an exchange rate, than fractions of spot."""
    low, high = heads.min(), heads.max()
    if low == high or abs(math.log(spot)) < 0.005 or (low < 1 < high and (heads == 1).any()):
        return False
    centre = math.sqrt(low * high)
    from_spot, from_one = abs(math.log(centre / spot)), abs(math.log(centre))
    return bool(from_spot < (from_one / 2 if low <= 1 <= high else from_one))


def _out_of_the_money(asset: AssetQuotes, moneyness: Array, forwards: Array) -> Array:
    """Which quotes count: puts below the forward, calls above it, and the others only on a wing without those."""
    wings = np.where(moneyness < forwards, -1, 1)
    is_out = asset.sides != -wings
    wings_of_tenors = asset.tenors * wings
    return is_out if is_out.all() else is_out | ~np.isin(wings_of_tenors, wings_of_tenors[is_out])
