"""Fit a law to each tenor's quotes, by Gauss-Newton under a Gaussian-process prior on its shape.

How far to smooth is read from the quotes' marginal likelihood: clean quotes are interpolated, noisy ones are not.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile.black import black_score, log_price
from xlmdn.market.smile.law import FROM_MIDDLE, GRID, Laws

_MODES = 56
_MEMORY = 1.5  # in scores: how far a trend in the shape carries on, into the wings too
_ROUGHNESS, _ROUGHNESS_CONFIDENCE = 0.5, 6.0  # the prior size of the shape's slope, and its worth in quotes
_LOG_RIDGES = np.linspace(np.log(1e-11), np.log(1.0), 64)  # candidates for (relative vol noise / roughness)²
_TRUST = 0.3  # on the likeliest ridge: a desk would rather see its quotes again than the smoothest curve
_SEARCH_STEPS, _MOST_STEPS = 8, 40
_FAR_RIGHT = int(GRID.searchsorted(7.0))
_HEAVIEST_WING = 11.0  # the quantile at a score of 7 that leaves under 1e-6 of the forward beyond it


class Quotes(NamedTuple):
    """One tenor's quotes, by rising log(strike / forward)."""

    tenor: float
    log_strikes: Array
    vols: Array

    def at_the_money(self) -> float:
        return float(np.interp(0.0, self.log_strikes, self.vols))

    def distances(self) -> Array:
        """Standard deviations from the forward. A mistyped tiny vol must not make its quote look remote."""
        deviations = np.maximum(self.vols, 0.7 * self.at_the_money()) * np.sqrt(self.tenor)
        return np.abs(black_score(self.log_strikes, np.maximum(deviations, 1e-12)))

    def presence(self) -> Array:
        """1 for a quote that counts, fading to 0 for one so remote that its option is worth nothing."""
        fade = np.clip((7.0 - self.distances()) / 1.5, 0.0, 1.0)
        return fade * fade * (3 - 2 * fade)

    def weights(self) -> Array:
        """How far each vol is trusted, up to 1: spreads widen in the wings."""
        return self.presence() / np.sqrt(1 + (self.distances() / 3) ** 4)


@cache
def _modes() -> Array:
    """The prior's main modes, (len(GRID), _MODES): a free level, and a Matérn slope that dies away in the wings."""
    gap = np.sqrt(3) * np.abs(GRID[:, None] - GRID) / _MEMORY
    integral = FROM_MIDDLE / (1 + (GRID / 4) ** 4)
    variances, modes = np.linalg.eigh(integral @ ((1 + gap) * np.exp(-gap)) @ integral.T + 100.0)
    return modes[:, -_MODES:] * np.sqrt(variances[-_MODES:])


@cache
def _smoother() -> Array:
    """Takes a rough shape to the loadings of a smooth one near it."""
    modes = _modes()
    return modes / ((modes * modes).sum(axis=0) + 3.0)


def fit_shapes(slices: Sequence[Quotes]) -> Array:
    """The shape of each tenor's law: (slices, len(GRID)). Vols must be positive."""
    levels = np.log([[quotes.at_the_money() * np.sqrt(quotes.tenor)] for quotes in slices])
    start = np.array([_rough_shape(quotes) for quotes in slices])
    return _solve(slices, levels, (start - levels) @ _smoother(), None)


def nudge_shapes(shapes: Array, slices: Sequence[Quotes]) -> Array:
    """The smallest smooth change to `shapes` that brings them close to these quotes."""
    return _solve(slices, shapes, np.zeros((len(slices), _MODES)), np.full((len(slices), 1), 1e-5))


def _rough_shape(quotes: Quotes) -> Array:
    """A first guess, from taking each strike's Black score for its true one."""
    deviations = quotes.vols * np.sqrt(quotes.tenor)
    scores = np.maximum.accumulate(quotes.log_strikes / deviations)
    by_score = np.interp(GRID, scores, deviations)
    return np.log(np.clip(np.gradient(GRID * by_score, GRID), 0.5 * by_score, 2.0 * by_score))


def _padded(rows: Sequence[Array], filler: float) -> Array:
    table = np.full((len(rows), max(map(len, rows))), filler)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _solve(slices: Sequence[Quotes], centre: Array, loadings: Array, ridge: Array | None) -> Array:
    """Minimise weighted relative vol errors² + ridge·|loadings|², for shapes centre + modes·loadings.

    Without a ridge, one is sought over a fixed number of steps, which keeps the result continuous in the quotes.
    """
    modes = _modes()
    log_strikes = _padded([quotes.log_strikes for quotes in slices], 0.0)
    targets, elasticity = log_price(
        log_strikes, _padded([quotes.vols * np.sqrt(quotes.tenor) for quotes in slices], 1.0)
    )
    scale = _padded([quotes.weights() for quotes in slices], 0.0) / elasticity
    counts = np.array([[quotes.presence().sum()] for quotes in slices])
    level = np.array([quotes.at_the_money() * np.sqrt(quotes.tenor) for quotes in slices])
    heaviest = np.maximum(_HEAVIEST_WING, level * (7.5 - 0.5 * level))
    search_steps = _SEARCH_STEPS if ridge is None else 0
    pace, previous = np.ones((len(slices), 1)), np.zeros((len(slices), len(GRID)))
    for step in range(_MOST_STEPS):
        laws = Laws(centre + loadings @ modes.T)
        found, gradient = laws.log_prices(log_strikes)
        # One more residual holds the right wing down; it is squared so that it sets in smoothly.
        excess = np.maximum(laws.quantile[:, _FAR_RIGHT] / heaviest - 0.85, 0.0)
        wing = np.zeros((len(slices), 1, len(GRID)))
        wing[:, 0, _FAR_RIGHT] = 2 * excess / heaviest
        residuals = np.column_stack(((targets - found) * scale, -excess * excess))
        jacobian = laws.in_shape(np.concatenate((gradient * scale[..., None], wing), axis=1)) @ modes
        left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
        data = residuals + (jacobian @ loadings[..., None])[..., 0]
        projected = (data[:, None] @ left)[:, 0]
        if ridge is None or step < search_steps:
            unexplained = ((data - (left @ projected[..., None])[..., 0]) ** 2).sum(axis=1, keepdims=True)
            # Easing the ridge down keeps each step where the linearisation holds.
            ridge = _likely_ridge(singular, projected, unexplained, counts) + 1e-3 * 0.03**step
        change = ((projected * singular / (singular * singular + ridge))[:, None] @ right)[:, 0] - loadings
        move = change @ modes.T
        size = np.abs(move).max(axis=1, keepdims=True)
        if step >= search_steps:
            # Quotes that no law fits make plain Gauss-Newton swing, so slow down by how far it turned back.
            kept = (move * previous).sum(axis=1, keepdims=True) / ((previous**2).sum(axis=1, keepdims=True) + 1e-20)
            pace = np.minimum(pace / np.clip(1 - kept, 0.7, 4.0), 1.0)
            previous = move
        loadings = loadings + change * pace / np.sqrt(1 + (size / 0.7) ** 2)
        if step >= search_steps - 1 and size.max() < 1e-4:
            break
    return centre + loadings @ modes.T


def _likely_ridge(singular: Array, projected: Array, unexplained: Array, counts: Array) -> Array:
    """The posterior mean of the log ridge, (slices, 1), with the roughness integrated out. A mode would jump."""
    ridges = np.exp(_LOG_RIDGES)
    variances = singular[..., None] ** 2 + ridges
    misfit = (projected[..., None] ** 2 / variances).sum(axis=1) + unexplained / ridges
    surprise = np.log(variances / ridges).sum(axis=1) + counts * _LOG_RIDGES
    surprise += (counts + _ROUGHNESS_CONFIDENCE) * np.log(_ROUGHNESS_CONFIDENCE * _ROUGHNESS**2 + misfit)
    posterior = np.exp(-0.5 * (surprise - surprise.min(axis=1, keepdims=True)))
    return _TRUST * np.exp(posterior @ _LOG_RIDGES / posterior.sum(axis=1))[:, None]
