"""Laws on one date once a Brownian drift has shifted their normal scores, as a quanto's does.

Each function takes `quantiles`, which gives q = log(price / forward) (rows, n, scores) at any fineness, and the
shifts (rows, n).
"""

from collections.abc import Callable

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.hermite import cubic, horner
from xlmdn.market.smile.quantiles import SCORES, finer_scores, needs_finer_scores

_SHARP_FINENESS = 16


def log_means(quantiles: Callable[[int], Array], shifts: Array) -> Array:
    """What the shifts add to each log forward."""
    return _log_means(_fine_enough(quantiles, 1), shifts)


def shifted(quantiles: Callable[[int], Array], shifts: Array, fineness: int) -> Array:
    """q(z + shift), against its new forward, at `finer_scores(fineness)`. Beyond the last score q goes on straight."""
    table = _fine_enough(quantiles, fineness)
    last, slopes = table.shape[-1] - 1, np.gradient(table, axis=-1)
    slopes[..., 2:-2] -= np.diff(slopes, 2)[..., 1:-1] / 6  # to fourth order
    places = (finer_scores(fineness) + shifts[..., None] - SCORES[0]) * (last / (SCORES[-1] - SCORES[0]))
    cells = places.clip(0, last - 1).astype(np.intp)
    low, high, *ends = (np.take_along_axis(each, cells + step, axis=-1) for each in (table, slopes) for step in (0, 1))
    inside = (places - cells).clip(0.0, 1.0)
    found = horner(cubic(low, high, *np.clip(ends, 0.0, 3 * (high - low))), inside)  # so that it rises
    return found + (places - cells - inside) * (high - low) - _log_means(table, shifts)[..., None]


def _fine_enough(quantiles: Callable[[int], Array], fineness: int) -> Array:
    table = quantiles(fineness)
    return quantiles(_SHARP_FINENESS) if fineness == 1 and needs_finer_scores(table).any() else table


def _log_means(table: Array, shifts: Array) -> Array:
    scores = np.linspace(SCORES[0], SCORES[-1], table.shape[-1])
    masses = np.exp(table - 0.5 * scores**2)
    # Girsanov's weights stand in for the shift, so that nothing is interpolated.
    return np.log(np.vecdot(masses, np.exp(shifts[..., None] * scores)) / masses.sum(axis=-1)) - 0.5 * shifts**2
