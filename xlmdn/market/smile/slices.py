"""One tenor's fitted smile, as an implied vol at every strike."""

from collections.abc import Sequence

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile.fit import fit_shapes
from xlmdn.market.smile.hermite import cubic, horner
from xlmdn.market.smile.law import Laws, flat_shape
from xlmdn.market.smile.quotes import Quotes

_SMALLEST_DEVIATION = 1e-7  # below this a tenor's options have no time value to fit
LARGEST_DEVIATION = 5.0  # above this the forward lies off the grid of scores, and no maturity near it is priced


class Slice:
    """Vols and their slopes at rising log(strike / forward): cubic between, and flat beyond the ends."""

    def __init__(self, tenor: float, log_strikes: Array, vols: Array, slopes: Array, shape: Array) -> None:
        self.tenor, self.log_strikes, self.shape = tenor, log_strikes, shape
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
    """Each tenor's smile, fitted on its own."""
    slices = [Slice.flat(quotes.tenor, quotes.at_the_money) for quotes in tenors]
    curved = [position for position, quotes in enumerate(tenors) if _is_curved(quotes)]
    if curved:
        shapes = fit_shapes([tenors[position] for position in curved])
        for position, fitted in zip(curved, slices_of([tenors[at].tenor for at in curved], shapes), strict=True):
            slices[position] = fitted
    return slices


def slices_of(tenors: Sequence[float], shapes: Array) -> list[Slice]:
    """The smiles of the laws with these shapes."""
    log_strikes, deviations, slopes = Laws(shapes).smiles()
    # One more node at each end levels the wing off. Only a much longer maturity looks that far out.
    ends = [0, -1]
    reach = 0.5 * (log_strikes[:, -1:] - log_strikes[:, :1]) * np.array([-1.0, 1.0])
    rate = 0.5 * slopes[:, ends] / deviations[:, ends]
    reach /= np.hypot(1, 2 * np.minimum(rate * reach, 0.0))  # a falling wing stops short of half its height
    log_strikes = _between(log_strikes[:, ends] + reach, log_strikes)
    deviations = _between(deviations[:, ends] * (1 + rate * reach), deviations)
    slopes = _between(np.zeros_like(reach), slopes)
    return [
        Slice(tenor, log_strikes[row], deviations[row] / np.sqrt(tenor), slopes[row] / np.sqrt(tenor), shapes[row])
        for row, tenor in enumerate(tenors)
    ]


def _between(ends: Array, middle: Array) -> Array:
    return np.column_stack((ends[:, 0], middle, ends[:, 1]))


def _is_curved(quotes: Quotes) -> bool:
    root = np.sqrt(quotes.tenor)
    in_range = quotes.vols.min() * root > _SMALLEST_DEVIATION and quotes.at_the_money * root < LARGEST_DEVIATION
    return bool(in_range and np.ptp(quotes.vols) > 1e-12 and quotes.presence.any())
