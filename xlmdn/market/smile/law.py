"""Laws of log(S / forward) that are free of butterfly arbitrage by construction.

A law is its quantile function x(z) of a normal score z, given by its shape, log x′(z), on a fixed grid. Any shape
makes x rise, hence a positive density, and x is shifted so that the mean is the forward. A constant shape is Black's.
"""

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.market.hermite import cubic, horner, locate
from xlmdn.market.smile.black import implied_deviation, implied_slope, normal_density

LAST_SCORE = 7.0  # of those that pricing sees
_STEP = 0.125
GRID = _STEP * np.arange(-76, 77)
_TRUSTED = slice(12, -12)  # scores within ±8, where the mass beyond the grid is negligible
_STEEPEST = 6.5  # x′ levels off here, where the grid would stop resolving exp(x)
_DENSITY = normal_density(GRID)
_TAILS = np.stack((ndtr(GRID), ndtr(-GRID)))  # the chance that a put, and a call, ends in the money


def _running_integral() -> Array:
    """The matrix that takes values on the grid to their integral from its left end, to sixth order."""
    cells = np.arange(len(GRID) - 1)
    weights = np.zeros((len(GRID), len(GRID)))
    for offset, weight in enumerate((11, -93, 802, 802, -93, 11), start=-2):
        weights[cells + 1, np.clip(cells + offset, 0, len(GRID) - 1)] += weight * _STEP / 1440
    return weights.cumsum(axis=0)


FROM_LEFT = _running_integral()
FROM_MIDDLE = FROM_LEFT - FROM_LEFT[len(GRID) // 2]
_FROM_RIGHT = FROM_LEFT[::-1, ::-1].copy()
_SIGNED_TAIL_INTEGRALS = np.concatenate((-FROM_LEFT[_TRUSTED], _FROM_RIGHT[_TRUSTED]))


def flat_shape(deviation: float) -> Array:
    """The shape of Black's law."""
    return np.full(len(GRID), np.log(deviation) - 0.5 * np.log(max(1 - (deviation / _STEEPEST) ** 2, 0.01)))


class Laws:
    """A batch of laws, from their `shape` (laws, len(GRID))."""

    def __init__(self, shape: Array) -> None:
        uncapped = np.exp(shape)
        self._response = 1 / (1 + (uncapped / _STEEPEST) ** 2)
        self._slope = uncapped * np.sqrt(self._response)
        levels = self._slope @ FROM_MIDDLE.T
        self.quantile = levels - np.log(_STEP * np.exp(levels) @ _DENSITY)[:, None]
        growth = np.exp(self.quantile)
        self._mass = growth * _DENSITY
        # A price is the integral over strikes of the chance of exercise: all terms are positive, so nothing cancels.
        exercise = growth[:, None] * _TAILS
        puts = (exercise[:, 0] * self._slope) @ FROM_LEFT[_TRUSTED].T
        calls = (exercise[:, 1] * self._slope) @ _FROM_RIGHT[_TRUSTED].T
        self._prices = np.maximum(np.stack((puts, calls), axis=1), 1e-200)
        self._log_slopes = exercise[..., _TRUSTED] / self._prices * np.array([[1.0], [-1.0]])

    def log_prices(self, log_strikes: Array) -> Array:
        """Out-of-the-money log prices (laws, strikes)."""
        left, width, fraction = self._cells(log_strikes)
        inside = np.clip(fraction, 0.0, 1.0)
        low, high = self._prices.take(left), self._prices.take(left + 1)
        slopes = self._log_slopes.take(left) * width, self._log_slopes.take(left + 1) * width
        values = horner(cubic(np.log(low), np.log(high), *slopes), inside)
        return values + (fraction - inside) * np.where(fraction < 0, *slopes)

    def log_price_gradient(self, log_strikes: Array) -> Array:
        """The derivatives of those in x at each point of the grid: (laws, strikes, len(GRID))."""
        left, _, fraction = self._cells(log_strikes)
        inside, row = np.clip(fraction, 0.0, 1.0), left % len(_SIGNED_TAIL_INTEGRALS)
        low, high = self._prices.take(left), self._prices.take(left + 1)
        # In place: fresh arrays of this size cost more than the arithmetic.
        gradient, upper = _SIGNED_TAIL_INTEGRALS[row], _SIGNED_TAIL_INTEGRALS[row + 1]
        gradient *= ((1 - inside) / low)[..., None]
        upper *= (inside / high)[..., None]
        gradient += upper
        gradient *= self._mass[:, None]
        return gradient

    def _cells(self, log_strikes: Array) -> tuple[Array, Array, Array]:
        """As `locate`, but in the table of puts and calls."""
        nodes = self.quantile[:, _TRUSTED]
        left, width, fraction = locate(nodes, log_strikes)
        return left + nodes.shape[1] * (np.arange(len(nodes))[:, None] + (log_strikes > 0)), width, fraction

    def far_right(self) -> tuple[Array, Array]:
        """The log of the forward's share beyond LAST_SCORE (laws,), and its derivatives in x."""
        mass = np.where(GRID >= LAST_SCORE, self._mass, 0.0)
        total = mass.sum(axis=1) + 1e-300
        return np.log(_STEP * total), mass / total[:, None]

    def log_density(self, log_strikes: Array) -> Array:
        """That of the first law, but for a constant, with lognormal tails beyond the grid."""
        quantile, slope = self.quantile[0], self._slope[0]
        inside = np.clip(log_strikes, quantile[0], quantile[-1])
        slopes = np.interp(inside, quantile, slope)
        left, width, fraction = (part[0] for part in locate(self.quantile, inside[None]))
        scores = horner(cubic(GRID[left], GRID[left + 1], width / slope[left], width / slope[left + 1]), fraction)
        return -0.5 * (scores + (log_strikes - inside) / slopes) ** 2 - np.log(slopes)

    def in_shape(self, gradient: Array) -> Array:
        """Derivatives in x, (laws, any, len(GRID)), as derivatives in the shape with the forward held."""
        held = gradient.sum(axis=2, keepdims=True) * (-_STEP * self._mass[:, None])
        held += gradient
        # As one product, not one for each law, which would pack the large matrix again and again.
        in_slopes = (held.reshape(-1, len(GRID)) @ FROM_MIDDLE).reshape(held.shape)
        in_slopes *= (self._slope * self._response)[:, None]
        return in_slopes

    def smiles(self) -> tuple[Array, Array, Array]:
        """Log strikes, their implied deviations, and the slopes of those in the log strike: (laws, nodes) each."""
        log_strikes = self.quantile[:, _TRUSTED]
        is_call = log_strikes > 0
        deviations = implied_deviation(log_strikes, np.log(np.where(is_call, self._prices[:, 1], self._prices[:, 0])))
        return log_strikes, deviations, implied_slope(log_strikes, deviations, *_TAILS[:, _TRUSTED])
