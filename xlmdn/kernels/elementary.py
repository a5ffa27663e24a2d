"""Elementary functions in single precision, free of branches and library calls, so that loops over them vectorize.

A float64 or a Python number in such a loop halves its speed, so constants are written as `single(…)`. The
polynomials, highest power first, are Taylor series or Chebyshev interpolants. Each function is good to about 5e-7.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from xlmdn.kernels.compiler import inlined

single: Any = np.float32
ZERO, HALF, ONE = single(0), single(0.5), single(1)
FARTHEST_SCORE, _LEAST_PROBABILITY = single(9), single(1e-20)

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


def _polynomial(*coefficients: float) -> Callable[[float], float]:
    """Its length is then a constant, so the loop unrolls."""
    terms, count = single(coefficients), len(coefficients)

    def horner(x: float) -> float:
        total = terms[0]
        for power in range(1, count):
            total = total * x + terms[power]
        return total

    return inlined(horner)


_exp_near_zero = _polynomial(*(1 / math.factorial(power) for power in range(6, -1, -1)))
_artanh_ratio = _polynomial(2 / 7, 2 / 5, 2 / 3, 2)
_tail_ratio = _polynomial(
    -0.0260076269, 0.0302371234, 0.103212437, -0.0153790126, 0.127180118, 0.0791204514, 0.102052248, 0.0995841413
)
_radius_excess = _polynomial(
    -0.218257342, 1.17150815, -2.98403361, 4.8502835, -5.34778677, 3.39753052, 0.419233113, -0.0182096
)


@inlined
def clip(value: float, lowest: float, highest: float) -> float:
    raised = value if value > lowest else lowest
    return raised if raised < highest else highest


@inlined
def exp(x: float) -> float:
    """Held at its values at ±60, so that products neither overflow nor become slow subnormal numbers."""
    x = clip(x, single(-60), single(60))
    doublings = np.floor(x * single(1 / _LOG_2) + HALF)
    power_of_two: Any = np.int32((np.int32(doublings) + 127) << 23).view(np.float32)
    return power_of_two * _exp_near_zero(x - doublings * single(_LOG_2))


@inlined
def log(x: float) -> float:
    """Of a positive number."""
    bits = single(x).view(np.int32)
    doublings = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (doublings << 23)).view(np.float32)  # from √½ to √2
    ratio = (mantissa - ONE) / (mantissa + ONE)
    return single(np.int32(doublings)) * single(_LOG_2) + ratio * _artanh_ratio(ratio * ratio)


@inlined
def normal_cdf(score: float) -> float:
    """Exactly 0 or 1 from FARTHEST_SCORE on."""
    distance = abs(score)
    t = ONE / (ONE + single(0.25) * distance)
    tail = exp(-HALF * distance * distance) * t * _tail_ratio(t) if distance < FARTHEST_SCORE else ZERO
    return tail if score < ZERO else ONE - tail


@inlined
def normal_quantile(probability: float) -> float:
    """Finite at 0 and 1."""
    tail = clip(probability if probability < HALF else ONE - probability, _LEAST_PROBABILITY, HALF)
    radius = np.sqrt(single(-2) * log(tail))
    distance = radius - _radius_excess(ONE / np.sqrt(radius))
    return -distance if probability < HALF else distance
