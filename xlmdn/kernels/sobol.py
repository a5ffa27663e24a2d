"""Normal shocks from scrambled Sobol points, by blocks of paths."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import HALF, ZERO, normal_quantile, single

BLOCK = 512  # paths at a time: a block's arrays stay in the processor's cache
_word = np.uint32


@inlined
def _mixed(word: np.uint32) -> np.uint32:
    """A hash in which every bit depends on every other."""
    word = _word(_word(word ^ (word >> 16)) * _word(0x9E3779B1))
    word = _word(_word(word ^ (word >> 15)) * _word(0xB7E15163))
    word = _word(_word(word ^ (word >> 14)) * _word(0x6A09E667))
    return _word(word ^ (word >> 16))


@inlined
def _scrambled(word: np.uint32, key: np.uint32, odd_key: np.uint32) -> np.uint32:
    """Owen's nested scramble by a hash in which a bit depends only on those below it.

    Burley (2020), "Practical hash-based Owen scrambling". The point's leading digit is the word's lowest bit.
    """
    word = _word(word ^ _word(word * _word(0x243F6A8A)))
    word = _word(_word(word + key) * odd_key)
    word = _word(word ^ _word(word * _word(0x85A308D6)))
    return _word(word ^ _word(word * _word(0x13198A2E)))


@inlined
def _normal(word: np.uint32) -> float:
    """From a point whose leading digit is the lowest bit."""
    word = _word(((word >> 1) & 0x55555555) | ((word & 0x55555555) << 1))
    word = _word(((word >> 2) & 0x33333333) | ((word & 0x33333333) << 2))
    word = _word(((word >> 4) & 0x0F0F0F0F) | ((word & 0x0F0F0F0F) << 4))
    word = _word(((word >> 8) & 0x00FF00FF) | ((word & 0x00FF00FF) << 8))
    word = _word((word >> 16) | (word << 16))
    return normal_quantile((single(np.int32(word >> 9)) + HALF) * single(2.0**-23))


@kernel
def fill_shocks(points: Array, offsets: Array, blocks: Array, ranks: Array, splits: Array, normals: Array) -> None:
    """Fills `normals` (blocks, dates, factors, BLOCK). `blocks` (blocks, 2) has each one's key and place."""
    for at in range(len(blocks)):
        _fill_normals(points, offsets, blocks[at, 0], blocks[at, 1], ranks, normals[at, 1:].reshape(-1, BLOCK))
        _bridge(splits, normals[at])


@kernel
def _fill_normals(points: Array, offsets: Array, key: int, block: int, ranks: Array, normals: Array) -> None:
    """Fills `normals` (any, BLOCK) with one block of the scramble that has this key.

    Row r takes dimension `ranks[r]` of the sequence, whose points are `points` (dimensions, BLOCK) xor `offsets`
    (dimensions, blocks). A row ranked beyond those dimensions is pseudo-random.
    """
    for row in range(len(ranks)):
        rank = ranks[row]
        row_key = _mixed(_word(_mixed(_word(key)) + rank))
        other_key = _word(_mixed(row_key) | 1)
        if rank < len(points):
            offset = offsets[rank, block]
            for path in range(BLOCK):
                normals[row, path] = _normal(_scrambled(_word(points[rank, path] ^ offset), row_key, other_key))
        else:
            for path in range(BLOCK):
                normals[row, path] = _normal(_mixed(_word(_word(block * BLOCK + path) * other_key + row_key)))


@kernel
def _bridge(splits: Array, normals: Array) -> None:
    """Turns independent normals (dates, factors, BLOCK) into those of each step, in place, by a Brownian bridge.

    The last date's normal sets where the path ends. Each row of `splits` (dates − 2, 3) has a date, and the dates
    before and after it that are already set. Date 0 is today, and has no shock.
    """
    last, factors = len(normals) - 1, normals.shape[1]
    for factor in range(factors):
        deviation = single(np.sqrt(last))
        for path in range(BLOCK):
            normals[0, factor, path] = ZERO
            normals[last, factor, path] *= deviation
        for split in range(len(splits)):
            date, before, after = splits[split, 0], splits[split, 1], splits[split, 2]
            share = single((date - before) / (after - before))
            deviation = single(np.sqrt(share * (after - date)))
            middle, left, right = normals[date, factor], normals[before, factor], normals[after, factor]
            for path in range(BLOCK):
                middle[path] = left[path] + share * (right[path] - left[path]) + deviation * middle[path]
        for date in range(last, 0, -1):
            later, earlier = normals[date, factor], normals[date - 1, factor]
            for path in range(BLOCK):
                later[path] -= earlier[path]
