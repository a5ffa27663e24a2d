"""One tenor's fitted smile, as an implied vol at every strike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.hermite import cubic, horner
from xlmdn.market.smile.density import fit_density
from xlmdn.market.smile.fit import fit_shapes
from xlmdn.market.smile.law import Laws, flat_shape
from xlmdn.market.smile.quotes import Quotes

_EXACT = 3e-5  # a miss, as a weighted share of the vol, that is not worth a second fit
_HELD_MARGIN = 0.85  # how steep a held smile may be, as a share of the steepest that has no arbitrage
_SMALLEST_DEVIATION = 1e-7  # below this a tenor's options have no time value to fit
LARGEST_DEVIATION = 5.0  # above this the forward lies off the grid of scores, and no maturity near it is priced


class Slice:
    """Vols and their slopes at rising log(strike / forward): cubic between, and flat beyond the ends.

    `shape` is that of the smooth fit. A slice that `is_sharp` has left it, to follow its quotes more closely.
    """

    def __init__(
        self, tenor: float, log_strikes: Array, vols: Array, slopes: Array, shape: Array, is_sharp: bool = False
    ) -> None:
        self.tenor, self.log_strikes, self.shape, self.is_sharp = tenor, log_strikes, shape, is_sharp
        self.is_flat = not slopes.any()
        self._widths = np.maximum(np.diff(log_strikes), 1e-300)
        self._cubics = np.array(cubic(vols[:-1], vols[1:], slopes[:-1] * self._widths, slopes[1:] * self._widths))
        self.at_the_money = float(self.vols(np.zeros(1))[0])
        self.highest = np.maximum((vols[log_strikes < 0].max(), vols[log_strikes > 0].max()), self.at_the_money)

    @classmethod
    def flat(cls, tenor: float, vol: float) -> "Slice":
        shape = flat_shape(max(vol * np.sqrt(tenor), _SMALLEST_DEVIATION))
        return cls(tenor, np.array([-1.0, 1.0]), np.full(2, vol), np.zeros(2), shape)

    def vols(self, log_strikes: Array) -> Array:
        return self.vols_and_slopes(log_strikes)[0]

    def vols_and_slopes(self, log_strikes: Array) -> tuple[Array, Array]:
        nodes = self.log_strikes
        inside = np.minimum(np.maximum(log_strikes, nodes[0]), nodes[-1])
        cell = nodes[1:-1].searchsorted(inside)
        width, terms = self._widths.take(cell), self._cubics.take(cell, axis=1)
        fraction = (inside - nodes.take(cell)) / width
        return horner(terms, fraction), (terms[1] + fraction * (2 * terms[2] + 3 * fraction * terms[3])) / width


def fit_slices(tenors: Sequence[Quotes]) -> list[Slice]:
    """Each tenor's smooth smile, fitted on its own."""
    slices = [Slice.flat(quotes.tenor, quotes.at_the_money) for quotes in tenors]
    curved = [position for position, quotes in enumerate(tenors) if _is_curved(quotes)]
    if curved:
        shapes = fit_shapes([tenors[position] for position in curved])
        for position, fitted in zip(curved, slices_of([tenors[at].tenor for at in curved], shapes), strict=True):
            slices[position] = fitted
    return slices


def followed(smooth: Slice, quotes: Quotes) -> Slice:
    """The smooth fit, or the density's if that misses the quotes by more than their noise, with a blend between."""
    if smooth.is_flat:
        return smooth
    miss = quotes.miss(smooth.vols(quotes.log_strikes)).max()
    if miss <= _EXACT or np.count_nonzero(quotes.presence) < 2:
        return smooth
    tolerance = _EXACT + (1 - quotes.eventfulness) * quotes.unseen_noise + 3 * quotes.doubt
    excess = 1 - tolerance / miss
    excess = min(excess + excess**3, 1.0)
    # This share sets in gently, leaves a miss of at most 1.2 tolerances, and is whole from a miss of 3.
    return sharp_slice(smooth, quotes, excess**2 * (2 - excess)) if excess > 0 else smooth


def sharp_slice(smooth: Slice, quotes: Quotes, share: float = 1.0) -> Slice:
    """This share of the density's fit to the quotes, and the rest of the smooth fit."""
    log_strikes, deviations, slopes = np.array(_levelled(*np.array(fit_density(quotes, smooth.shape))[:, None]))[:, 0]
    root = np.sqrt(quotes.tenor)
    sharp = Slice(quotes.tenor, log_strikes, deviations / root, slopes / root, smooth.shape, is_sharp=True)
    if share == 1:
        return sharp
    nodes = smooth.log_strikes
    nodes = np.concatenate((nodes[nodes < log_strikes[1]], log_strikes[1:-1], nodes[nodes > log_strikes[-2]]))
    vols, slopes = share * np.array(sharp.vols_and_slopes(nodes)) + (1 - share) * np.array(
        smooth.vols_and_slopes(nodes)
    )
    return Slice(quotes.tenor, nodes, vols, slopes, smooth.shape, is_sharp=True)


def held_slice(last: Slice, quotes: Quotes, tenor: float) -> Slice:
    """The last tenor's quotes at a later one, flattened about the money as far as they would near an arbitrage."""
    counted = quotes.log_strikes[quotes.presence > 0]
    if last.is_flat or len(counted) < 2:
        return fit_slices([replace(quotes, tenor=tenor)])[0]
    # A few strikes show the smile's outline. Among all of them, noise alone would soon be an arbitrage.
    outline = np.linspace(counted[0], counted[-1], 5)
    tilt = np.log(last.vols(outline) / last.at_the_money) / _HELD_MARGIN
    steepness, step = 1.0, 0.5
    for _ in range(12):
        is_sound = Quotes(tenor, outline, last.at_the_money * np.exp(steepness * tilt)).arbitrage == 0
        if is_sound and steepness == 1:
            break
        steepness, step = steepness + (step if is_sound else -step), 0.5 * step
    return fit_slices(
        [replace(quotes, tenor=tenor, vols=quotes.vols**steepness * last.at_the_money ** (1 - steepness))]
    )[0]


def slices_of(tenors: Sequence[float], shapes: Array) -> list[Slice]:
    """The smiles of the laws with these shapes."""
    log_strikes, deviations, slopes = _levelled(*Laws(shapes).smiles())
    return [
        Slice(tenor, log_strikes[row], deviations[row] / np.sqrt(tenor), slopes[row] / np.sqrt(tenor), shapes[row])
        for row, tenor in enumerate(tenors)
    ]


def _levelled(log_strikes: Array, deviations: Array, slopes: Array) -> tuple[Array, Array, Array]:
    """One more node at each end of each row levels the wing off. Only a much longer maturity looks that far out."""
    ends = [0, -1]
    reach = 0.5 * (log_strikes[:, -1:] - log_strikes[:, :1]) * np.array([-1.0, 1.0])
    rate = 0.5 * slopes[:, ends] / deviations[:, ends]
    reach /= np.hypot(1, 2 * np.minimum(rate * reach, 0.0))  # a falling wing stops short of half its height
    return (
        _between(log_strikes[:, ends] + reach, log_strikes),
        _between(deviations[:, ends] * (1 + rate * reach), deviations),
        _between(np.zeros_like(reach), slopes),
    )


def _between(ends: Array, middle: Array) -> Array:
    return np.column_stack((ends[:, 0], middle, ends[:, 1]))


def _is_curved(quotes: Quotes) -> bool:
    root = np.sqrt(quotes.tenor)
    in_range = quotes.vols.min() * root > _SMALLEST_DEVIATION and quotes.at_the_money * root < LARGEST_DEVIATION
    return bool(in_range and np.ptp(quotes.vols) > 1e-12 and quotes.presence.any())
