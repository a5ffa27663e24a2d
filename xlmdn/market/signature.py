"""The few signature terms of joint paths (t, x₁, …, xₙ) that pricing needs, at many horizons at once.

A path starts at the origin, so its first level is a jump at t = 0. Only terms with one or two letters other than
time are computed: a full signature in 50 dimensions would have millions.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array

FEW_PIECES = 40  # what follows from the times alone is remembered for paths up to this long
# Two-point Gauss-Legendre nodes on [0, 1]: exact for a product of two linear pieces.
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)


class Path(NamedTuple):
    """Coordinates that are linear in time on each piece and may jump between pieces. Times are in years.

    `levels` and `slopes` may have a leading scenario axis that pairs up with the horizons.
    """

    starts: Array  # (pieces,), from 0
    lengths: Array  # (pieces,), the last one infinite
    levels: Array  # (pieces, coordinates) at the start of each piece
    slopes: Array | None = None  # like levels; None when every piece is flat


def _elapsed(path: Path, horizon: Array) -> Array:
    """Time spent in each piece before each horizon: (horizons, 1, pieces)."""
    if len(path.starts) == 1:
        return horizon[:, None, None]
    if len(horizon) == 1 and len(path.starts) <= FEW_PIECES:
        return _elapsed_by(path.starts.tobytes(), horizon.item())
    return np.minimum(np.maximum(horizon[:, None, None] - path.starts, 0.0), path.lengths)


@lru_cache(maxsize=256)  # quotes tick, but tenors and maturities stay
def _elapsed_by(packed_starts: bytes, horizon: float) -> Array:
    return np.diff(np.minimum(np.frombuffer(packed_starts), horizon), append=horizon)[None, None]


def area(path: Path, horizon: Array) -> Array:
    """The term (xᵢ, t), which is ∫xᵢ dt: (horizons, coordinates)."""
    elapsed = _elapsed(path, horizon)
    if path.slopes is None and path.levels.ndim == 2:
        return elapsed[:, 0].dot(path.levels)  # the usual case, in half the time
    total = elapsed @ path.levels
    if path.slopes is not None:
        total += (0.5 * elapsed * elapsed) @ path.slopes
    return total[:, 0]


def cross_area(path: Path, horizon: Array) -> Array:
    """The terms (xᵢ, xⱼ, t) + (xⱼ, xᵢ, t), whose sum is ∫xᵢxⱼ dt: (horizons, coordinates, coordinates)."""
    elapsed = _elapsed(path, horizon)
    if path.slopes is None:
        return (path.levels.mT * elapsed) @ path.levels
    early, late = (path.levels + node * elapsed.mT * path.slopes for node in _GAUSS_NODES)
    return 0.5 * ((early.mT * elapsed) @ early + (late.mT * elapsed) @ late)


def root_steps(path: Path, dates: Array) -> tuple[Array, Array]:
    """Steps (rows, s, coordinates) whose products add up to ∫xᵢxⱼ dt, up to any of the rising `dates` (rows, d).

    Also the position of the first date that each step counts for: (rows, s).
    """
    breaks = np.hstack((dates, np.minimum(path.starts[1:], dates[:, -1:])))
    rows, order = np.arange(len(dates))[:, None], breaks.argsort(axis=1, kind="stable")
    ends, is_date = breaks[rows, order], order < dates.shape[1]
    lengths, next_dates = np.diff(ends, prepend=0.0), np.minimum(is_date.cumsum(axis=1) - is_date, dates.shape[1] - 1)
    pieces = path.starts[1:].searchsorted(ends - 0.5 * lengths)
    levels, slopes = (
        each if each is None else each[pieces] if each.ndim == 2 else each[rows, pieces] for each in path[2:]
    )
    if slopes is None:
        return levels * np.sqrt(lengths)[..., None], next_dates
    passed = (ends - node * lengths - path.starts[pieces] for node in _GAUSS_NODES)
    steps = [(levels + each[..., None] * slopes) * np.sqrt(0.5 * lengths)[..., None] for each in passed]
    return np.hstack(steps), np.tile(next_dates, 2)


def product_area(first: Path, second: Path, horizon: Array) -> Array:
    """∫xᵢyᵢ dt for two paths with their own pieces: (horizons, coordinates)."""
    starts = np.union1d(first.starts, second.starts)
    elapsed = np.diff(np.minimum(starts, horizon[:, None]), append=horizon[:, None])[..., None]

    def values(path: Path, node: float) -> Array:
        piece = path.starts.searchsorted(starts, side="right") - 1
        if path.slopes is None:
            return path.levels[..., piece, :]
        passed = (starts - path.starts[piece])[:, None] + node * elapsed
        return path.levels[..., piece, :] + passed * path.slopes[..., piece, :]

    early, late = (values(first, node) * values(second, node) for node in _GAUSS_NODES)
    return 0.5 * ((early + late) * elapsed).sum(axis=1)


def time_terms(path: Path, horizon: Array, depth: int) -> Array:
    """The terms (xᵢ, t), (xᵢ, t, t), …, which are ∫xᵢ (T − t)ᵏ/k! dt for k < depth: (horizons, depth, coordinates).

    With x the drift r − q, they are also the terms (y), (y, t), … of the path (t, y = log forward).
    """
    elapsed = _elapsed(path, horizon)
    orders = np.arange(1.0, depth + 2)[:, None]
    if len(path.starts) == 1 and path.slopes is None:
        return (elapsed / orders[:-1]).cumprod(axis=1) * path.levels
    left_at_start = np.maximum(horizon[:, None, None] - path.starts, 0.0)
    # Row k holds (time left)ᵏ⁺¹ / (k + 1)!.
    at_start = (left_at_start / orders).cumprod(axis=1)
    at_end = ((left_at_start - elapsed) / orders).cumprod(axis=1)
    change = at_start - at_end
    terms = change[:, :-1] @ path.levels
    if path.slopes is not None:
        terms += (change[:, 1:] - elapsed * at_end[:, :-1]) @ path.slopes
    return terms
