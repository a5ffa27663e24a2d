"""The law of one row as simulated: probability in narrow bins, kept apart by scramble for the standard error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.pricing.laws.law import moments_of
from xlmdn.pricing.simulation.points import mean_and_error

BINS, _REACH = 2**13, 12.0
_WIDTH = 2 * _REACH / BINS
_SIGNIFICANT = 4.5  # standard errors
_LINEAR_SPAN = 2.0  # standard deviations from the median within which bins are about even
# In standard deviations: of the kernels, and of the stretch over which their noise is pooled.
_DENSITY_WIDTHS, _CDF_WIDTHS, _NEARBY = (0.25, 0.125, 0.06, 0.03, 0.015), (0.24, 0.12, 0.05, 0.0), 0.15
_FREQUENCIES = 2 * np.pi * np.fft.rfftfreq(BINS, _LINEAR_SPAN * _WIDTH)
_DOUBT = 2.0  # times its noise, by which a gap's square must show a bias


def _pooled(values: Array) -> Array:
    """Each bin's mean with those nearby."""
    return irfft(rfft(values) * np.exp(-0.5 * (_NEARBY * _FREQUENCIES) ** 2))


class Axis(NamedTuple):
    """Maps levels to bins that are even near the median and widen in the tails; in logs for a positive basket."""

    centre: float
    scale: float
    logarithmic: bool

    @classmethod
    def around(cls, levels: Array, probabilities: Array, positive: bool) -> "Axis":
        values = np.log(np.maximum(levels, 1e-300)) if positive else levels
        order = np.argsort(values, axis=None)
        cumulative = np.cumsum(probabilities.ravel()[order])
        low, centre, high = np.interp(ndtr([-1, 0, 1]) * cumulative[-1], cumulative, values.ravel()[order])
        floor = 1e-13 * (1.0 if positive else abs(centre)) + 1e-300
        return cls(centre, _LINEAR_SPAN * max(0.5 * (high - low), floor), positive)

    def position(self, levels: Array) -> Array:
        """In bins, from 0 to BINS."""
        values = np.log(np.maximum(levels, 1e-300)) if self.logarithmic else levels
        with np.errstate(over="ignore"):
            return np.clip(np.arcsinh((values - self.centre) / self.scale) / _WIDTH + BINS / 2, 0, BINS - 1e-6)

    def level(self, positions: Array) -> Array:
        values = self.centre + self.scale * np.sinh((positions - BINS / 2) * _WIDTH)
        return np.exp(np.clip(values, -700, 700)) if self.logarithmic else values

    def bin_width(self, positions: Array) -> Array:
        return self.level(positions + 0.5) - self.level(positions - 0.5)


class Sample:
    """A `Law` with one row.

    Each bin's probability sits at the bin's own mean for prices, and is spread across the bin for the CDF.
    Puts are simulated and calls follow by parity, as a sample's mean can fall short of the forward.
    """

    def __init__(self, axis: Axis, masses: Array, values: Array, means: Array, unseen: Array) -> None:
        """`masses` and `values` (scrambles, BINS) hold each bin's probability, and probability times level.

        `unseen` (scrambles,) is how far each falls short of the known mean of the short holdings with heavy tails.
        Every put pays those tails, unless long holdings cancel them.
        """
        self.forward, self._means, self._axis = float(means.mean()), means, axis
        self._all_masses = masses.mean(axis=0)
        self._bins = np.flatnonzero(self._all_masses > 0)
        self._masses = self._all_masses[self._bins]
        self._levels = values.mean(axis=0)[self._bins] / self._masses
        self._totals = np.zeros((2, len(masses), len(self._bins) + 1))  # of each scramble, below each filled bin
        np.cumsum((masses[:, self._bins], values[:, self._bins]), axis=2, out=self._totals[:, :, 1:])
        self._unseen = 0 * unseen
        middle = self._puts(self.rough_quantile(np.array([0.5])))
        self._unseen = unseen * ((middle + unseen).std() < middle.std())

    def put(self, strikes: Array) -> Array:
        return np.maximum(self._puts(strikes).mean(axis=-1), np.maximum(strikes - self.forward, 0.0))

    def call(self, strikes: Array) -> Array:
        return np.maximum(self.put(strikes) - (strikes - self.forward), 0.0)

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        """Of a call, a put or the cdf."""
        if kind == "cdf":
            return np.interp(self._axis.position(strikes), np.arange(BINS + 1), self._cumulative[1])
        return mean_and_error(self._puts(strikes) + (kind == "call") * self._means)[1]

    def cdf(self, levels: Array) -> Array:
        if self._is_certain:
            return (levels >= self.forward - 1e-13 * abs(self.forward)).astype(float)
        return np.interp(self._axis.position(levels), np.arange(BINS + 1), self._cumulative[0])

    def survival(self, levels: Array) -> Array:
        return 1.0 - self.cdf(levels)

    def density(self, levels: Array) -> Array:
        positions = self._axis.position(levels)
        masses = np.interp(positions, np.arange(BINS) + 0.5, self._smoothed_masses)
        inside = (positions > 0) & (positions < BINS - 1)
        return np.where(inside, masses / np.maximum(self._axis.bin_width(positions), 1e-300), 0.0)

    def quantile(self, probabilities: Array) -> Array:
        if self._is_certain:
            return np.full(probabilities.shape, self.forward)
        cumulative = self._cumulative[0]
        bins = (cumulative.searchsorted(probabilities) - 1).clip(0, BINS - 1)
        return self._axis.level(bins + (probabilities - cumulative[bins]) / (cumulative[bins + 1] - cumulative[bins]))

    def rough_quantile(self, probabilities: Array) -> Array:
        """To the nearest bin, which is far quicker."""
        return self._levels.take(self._masses.cumsum().searchsorted(probabilities), mode="clip")

    def mean(self) -> Array:
        return np.array([self.forward])

    def moments(self) -> Array:
        if self._is_certain:
            return np.array([[self.forward, 0.0, 0.0, 0.0]])
        return moments_of(self.forward, self._levels, self._masses)

    @cached_property
    def _is_certain(self) -> bool:
        return bool(self._levels[-1] - self._levels[0] <= 1e-11 * abs(self.forward))

    def cdf_error(self) -> float:
        """The largest at any level: its standard error, with what smoothing has clearly taken from a sharp law."""
        gap, error = mean_and_error((self._by_scramble().cumsum(axis=1) - self._cumulatives).T)
        bias = _pooled(gap**2 - _DOUBT * error**2).clip(0.0)
        return float(np.sqrt((_pooled(self._cumulative[1][1:] ** 2) + bias).max()))

    @cached_property
    def _cumulatives(self) -> Array:
        """Of each scramble. Sobol points gain far more on a smooth step."""
        return self._smoothed(_CDF_WIDTHS, is_cumulative=True)

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The CDF at the bins' edges, and its standard error."""
        found, error = mean_and_error(self._cumulatives.T)
        return np.maximum.accumulate(np.append(0.0, found / found[-1]).clip(0.0, 1.0)), np.append(0.0, error)

    @cached_property
    def _smoothed_masses(self) -> Array:
        smoothed = self._smoothed(_DENSITY_WIDTHS, is_cumulative=False).mean(axis=0)
        smoothed[smoothed < 1e-14] = 0.0
        return smoothed / smoothed.sum()

    def _smoothed(self, widths: tuple[float, ...], is_cumulative: bool) -> Array:
        """Each scramble's masses or their running total (scrambles, BINS).

        By the widest kernel that no narrower one contradicts beyond their noise, as in Lepski's method.
        """
        spectrum, smoothed = rfft(masses := self._by_scramble()), None
        for width in widths:
            spread = 0.5 * (width * _FREQUENCIES) ** 2
            # A kernel of sixth order, which keeps the variance and the kurtosis.
            finer = irfft(spectrum * ((1 + spread + 0.5 * spread**2) * np.exp(-spread))) if width else masses
            finer = finer.cumsum(axis=1) if is_cumulative else finer
            if smoothed is not None:
                gap, error = mean_and_error((finer - smoothed).T)
                noise = np.sqrt(np.maximum(_pooled(error**2), error**2) + 1e-300)
                finer = smoothed + (np.abs(gap) / noise - _SIGNIFICANT).clip(0.0, 1.0) * (finer - smoothed)
            smoothed = finer
        assert smoothed is not None
        return smoothed

    def _by_scramble(self) -> Array:
        masses = np.zeros((len(self._means), BINS))
        masses[:, self._bins] = np.diff(self._totals[0])
        return masses

    def _puts(self, strikes: Array) -> Array:
        """(1, m, scrambles)."""
        probability, value = (part.T[self._levels.searchsorted(strikes)] for part in self._totals)
        return strikes[..., None] * probability - value + self._unseen
