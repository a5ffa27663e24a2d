"""The normal shocks that move the paths: scrambled Sobol points on a Brownian bridge."""

from functools import cache, lru_cache

import numpy as np
from scipy.stats import qmc

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.kernels.sobol import BLOCK, fill_shocks

SCRAMBLES = 16  # independent estimates, whose scatter gives the standard error
_DIMENSIONS = 192  # later ones carry too little to gain from Sobol points
_BLOCKS = 256  # of one sequence. Beyond, a scramble starts afresh
_MINOR_FACTOR = 0.3  # how much a factor matters, beside the first
_MOST_KEPT = 2**23  # normals of one run


def shocks(seed: int, dates: int, factors: int, blocks: range, run: int) -> Array:
    """Independent standard normals for the step to each date: (blocks, dates, factors, BLOCK), float32.

    Block b belongs to scramble b % SCRAMBLES, and the points are most even over the first SCRAMBLES × 2ᵏ blocks.
    Date 0 is today, and has zeros. The first factor gets the best of the points. Calls share the result, unless
    the `run` of blocks that these belong to is so long that it would crowd out all else.
    """
    is_kept = run * BLOCK * dates * factors <= _MOST_KEPT
    return (kept(_drawn) if is_kept else _drawn)(seed, dates, factors, blocks)


def rotation(before: Array, after: Array) -> Array | None:
    """The least rotation (m, m), in float32, that takes one direction (m,) to another. None where there is no room."""
    if np.count_nonzero(before) < 2 or not after.any():
        return None
    before, after = before / np.linalg.norm(before), after / np.linalg.norm(after)
    both = np.outer(before + after, before + after) / (1 + before @ after)
    return (np.eye(len(before)) - both + 2 * np.outer(after, before)).astype(np.float32)


def _drawn(seed: int, dates: int, factors: int, blocks: range) -> Array:
    (points, offsets), (splits, ranks) = _sequence(), _plan(dates, factors)
    normals = np.empty((len(blocks), dates, factors, BLOCK), np.float32)
    places = ((block % SCRAMBLES, *divmod(block // SCRAMBLES, _BLOCKS)) for block in blocks)
    keyed = np.array([(_key(seed, scramble, lap), place) for scramble, lap, place in places], np.int64)
    fill_shocks(points, offsets, keyed, ranks, splits, normals)
    return normals


@lru_cache(maxsize=1024)
def _key(*identity: int) -> int:
    return np.random.SeedSequence(identity).generate_state(1).item()


@cache
def _sequence() -> tuple[Array, Array]:
    """The first block's points and each block's offset, as the kernel takes them: leading digit in the lowest bit."""
    sobol, digits = qmc.Sobol(_DIMENSIONS, scramble=False), np.arange((BLOCK * _BLOCKS).bit_length() - 1)
    directions = np.empty((len(digits), _DIMENSIONS))
    sobol.random()
    for digit in range(len(digits)):  # in Gray code order, point 2ᵏ⁺¹ − 1 is the k-th direction number
        directions[digit] = sobol.fast_forward(2**digit - 1).random()
    words = ((directions[..., None] * 2.0 ** (digits + 1)).astype(int) % 2 @ 2**digits).astype(np.uint32)

    def spanned(basis: Array) -> Array:
        found = np.zeros((_DIMENSIONS, 1), np.uint32)
        for word in basis:
            found = np.hstack((found, found ^ word[:, None]))
        return found

    first, rest = np.split(words, [BLOCK.bit_length() - 1])
    return spanned(first), spanned(rest)


@lru_cache(maxsize=256)
def _plan(dates: int, factors: int) -> tuple[Array, Array]:
    """The bridge's splits, and the rank of each normal after today's by the variance that it gives the path."""
    splits, spans = [], [(0, dates - 1)]
    importance = np.full(dates, 2.0 * dates)
    for before, after in spans:
        if after - before > 1:
            date = (before + after) // 2
            splits.append((date, before, after))
            spans += (before, date), (date, after)
            importance[date] = after - before
    weights = np.outer(importance[1:], np.where(np.arange(factors), _MINOR_FACTOR, 1.0))
    return np.array(splits, np.int64).reshape(-1, 3), np.argsort(np.argsort(-weights.ravel(), kind="stable"))
