"""Smiles as they were written. What their strikes mean, and which side counts, waits for the spots and forwards."""

import math
from collections.abc import Iterator
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.decoder.reading import PLACEHOLDER
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve
from xlmdn.market.market import BadQuote

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

AT_THE_MONEY = 0.0
"""Stands for the strike of a quote headed ATM: the spot, whatever the other strikes are written in."""
FAR = 5.0  # strikes or forwards this many times above or below the spot are in other units
_WHICH = "Add strikes=level to options if they are strikes, or strikes=moneyness if they are "
_APART, _FAR_APART = 0.05, 0.2  # calls' and puts' vols at the forward, as a share of their mean


class Scale(Enum):
    """What strikes are written in."""

    LEVEL = "strike"
    MONEYNESS = "moneyness"
    UNSAID = "strike or moneyness"


class AssetQuotes(NamedTuple):
    tenors: Array  # (quotes,), as are the next three; by rising tenor, then strike
    strikes: Array  # as written
    sides: Array  # 1 for a call, −1 for a put, 0 if not said
    vols: Array
    scale: Scale


class Fit(NamedTuple):
    smiles: "Smiles"
    bad_quotes: tuple[BadQuote, ...]  # those that suit no spot or no fit
    by_strike: tuple[bool, ...]  # for each asset: whether its quotes stay where they are when its spot's cell changes


class QuotedSmiles:
    def __init__(self, assets: tuple[AssetQuotes, ...]) -> None:
        self.assets = assets
        self._tenors = np.unique(np.concatenate([asset.tenors for asset in assets]))
        self._last: tuple[object, Fit] | None = None  # a sheet asks for the same fit in cell after cell

    def widened(self, bad: BadQuote) -> BadQuote:
        """A bad forward misplaces the smiles quoted after it, which prices need from the tenor before it on."""
        tenors = self._tenors if bad.asset is None else self.assets[bad.asset].tenors
        if tenors.max() <= bad.horizon:
            return bad
        return bad._replace(horizon=float(tenors[tenors <= bad.horizon].max(initial=-np.inf)))

    def fit(self, names: tuple[str, ...], spots: Array, rate: Curve, carry: Carry) -> Fit:
        log_growth = partial(carry.log_growth, rate, spots)
        growth = log_growth(self._tenors)
        key, last = (names, spots.tobytes(), growth.tobytes()), self._last
        if last is not None and last[0] == key:
            return last[1]
        from xlmdn.market.smile import SmileQuotes, Smiles  # imported late: the fitter is slow to load

        quotes, bad, by_strike = [], [], []
        gaps: list[tuple[float, BadQuote]] = []
        all_forwards = np.broadcast_to(np.exp(growth), (len(growth), len(names))).T
        for position, asset in enumerate(self.assets):
            try:
                moneyness, is_by_strike = _moneyness(asset, spots.item(position), names[position])
            except InputError as refusal:
                bad.append(BadQuote.always(position, refusal))
                quotes.append(SmileQuotes(np.ones(1), np.ones(1), np.full(1, PLACEHOLDER)))
                by_strike.append(False)
                continue
            forwards = all_forwards[position, self._tenors.searchsorted(asset.tenors)]
            kept = _out_of_the_money(asset, moneyness, forwards)
            quotes.append(SmileQuotes(asset.tenors[kept], moneyness[kept], asset.vols[kept]))
            by_strike.append(is_by_strike)
            gaps += (
                _gaps_at_the_forward(asset, moneyness / forwards, position, names[position])
                if asset.sides.any()
                else ()
            )
        smiles = Smiles(names, quotes, log_growth)
        unfit = {(each.asset, each.until) for each in smiles.bad_quotes}
        causes = [each for gap, each in gaps if gap > _FAR_APART or (each.asset, each.until) in unfit]
        fit = Fit(smiles, (*bad, *causes, *smiles.bad_quotes), tuple(by_strike))
        self._last = key, fit
        return fit


def _moneyness(asset: AssetQuotes, spot: float, label: str) -> tuple[Array, bool]:
    """Strike ÷ spot, from what heads the quotes; and whether those are strikes."""
    is_spot = asset.strikes == AT_THE_MONEY
    if is_spot.all():
        return np.ones(len(is_spot)), False
    is_flat = len(set(asset.tenors.tolist())) == len(is_spot)
    unit, is_by_strike = _unit(asset.strikes[~is_spot], asset.scale, is_flat, spot, label)
    return np.where(is_spot, 1.0, asset.strikes / unit) if unit else np.ones(len(is_spot)), is_by_strike


def _unit(strikes: Array, scale: Scale, is_flat: bool, spot: float, label: str) -> tuple[float, bool]:
    """What stands for the spot among these strikes: itself, 1 or 100; or 0 if it does not matter."""
    low, high = float(strikes.min()), float(strikes.max())
    near_one, near_spot = (high >= centre / FAR and low <= centre * FAR for centre in (1.0, spot))
    in_percent = not near_one and low <= 100 <= high
    if scale is Scale.LEVEL and near_spot:
        return spot, True
    if scale is Scale.MONEYNESS and (near_one or in_percent):
        return 100.0 if in_percent else 1.0, False
    span = f"from {low:g} to {high:g}"
    if scale is Scale.UNSAID and near_one:
        if near_spot and _suit_spot_better(strikes, spot):
            raise InputError(
                f"vols ({label}): the heads {span} lie around the spot of {spot:g}. {_WHICH}fractions of spot."
            )
        return 1.0, False
    if scale is Scale.UNSAID and in_percent and spot != 100 and not is_flat:
        raise InputError(
            f"vols ({label}): the heads {span} could be strikes beside a spot of {spot:g}, or percentages of it. "
            f"{_WHICH}percentages; or write them as 90%."
        )
    if scale is Scale.UNSAID and near_spot:
        return spot, True
    if is_flat:
        return 0.0, False  # one quote a tenor is flat, whatever its strike
    if scale is Scale.MONEYNESS:
        raise InputError(
            f"vols ({label}): moneyness {span} is nowhere near 1. Give fractions of spot, such as 0.9 or 90%; "
            "or head strikes Strike, and leave strikes=moneyness out of options."
        )
    raise InputError(
        f"vols ({label}): strikes {span} are nowhere near the spot of {spot:g}. "
        "Give spots in the strikes' units, or head fractions of spot Moneyness."
    )


def _gaps_at_the_forward(
    asset: AssetQuotes, ratios: Array, position: int, label: str
) -> Iterator[tuple[float, BadQuote]]:
    """Tenors where calls and puts disagree the same way on both sides of the forward, and by what share of the vol.

    By put-call parity they agree, unless they were worked out from another forward. `ratios` are strike ÷ forward.
    """
    tenors = [-math.inf, *np.unique(asset.tenors).tolist(), math.inf]
    for before, tenor, after in zip(tenors, tenors[1:], tenors[2:], strict=False):
        calls, puts = (
            dict(zip(ratios[own].tolist(), asset.vols[own].tolist(), strict=True))
            for own in ((asset.tenors == tenor) & (asset.sides == side) for side in (1, -1))
        )
        both = calls.keys() & puts.keys()
        nearest = (
            max((ratio for ratio in both if ratio < 1), default=0.0),
            min((ratio for ratio in both if ratio >= 1), default=0.0),
        )
        if all(nearest):
            below, above = (2 * (calls[ratio] - puts[ratio]) / (calls[ratio] + puts[ratio]) for ratio in nearest)
            if below * above > 0 and (gap := min(abs(below), abs(above))) > _APART:
                refusal = (
                    f"vols ({label}): at {tenor:.4g} years the calls' vol at the forward is {calls[nearest[1]]:.1%} "
                    f"and the puts' {puts[nearest[1]]:.1%}, so they were worked out from another forward. Give vols "
                    "that agree, such as their mean, or those of one side alone."
                )
                yield gap, BadQuote(position, before, refusal, after)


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
