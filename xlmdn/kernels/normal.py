"""The standard normal law in double precision, several times quicker than the C library's, for scalar loops."""

import math

import numpy as np

from xlmdn.kernels.compiler import inlined

_PER_SCORE, _FARTHEST = 64, 10
_SCORES = np.arange(-_FARTHEST * _PER_SCORE, _FARTHEST * _PER_SCORE + 1) / _PER_SCORE
_TABLE = np.array([(0.5 * math.erfc(-z / 2**0.5), math.exp(-0.5 * z * z) / math.tau**0.5) for z in _SCORES])


@inlined
def cdf_and_density(score: float) -> tuple[float, float]:
    """By Taylor's series from the nearest entry of a table, to 1e-10 and 1e-9. Held at their values at ±10."""
    score = (score if score < _FARTHEST else _FARTHEST) if score > -_FARTHEST else -_FARTHEST
    entry = np.uintp((score + _FARTHEST) * _PER_SCORE + 0.5)
    near = entry / _PER_SCORE - _FARTHEST
    gap, second, density = score - near, near * near - 1, _TABLE[entry, 1]
    cdf = _TABLE[entry, 0] + density * gap * (1 + gap * (gap * second / 6 - 0.5 * near))
    return cdf, density * (1 + gap * (gap * (0.5 * second - gap * near * (second - 2) / 6) - near))
