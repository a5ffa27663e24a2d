"""The chance that a level stayed above a barrier between two dates, given both ends of the step.

A Brownian bridge from `before` to `after` deviations above a line meets it with a chance of exp(−2·before·after).
Gaps (n, BLOCK) are each asset's position less that of the barrier, at the step's start and at its end.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import ONE, ZERO, exp, single
from xlmdn.kernels.levels import fill
from xlmdn.kernels.sobol import BLOCK

_FAR = single(1e4)  # deviations


@inlined
def _exponent(before: float, after: float, shift: float) -> float:
    before, after = before + shift, after + shift
    return single(2) * min(before, _FAR) * min(after, _FAR) if (before > ZERO) & (after > ZERO) else ZERO


@kernel
def watch_worst(
    befores: Array, afters: Array, deviations: Array, shift: float, aloofness: Array, intact: Array
) -> None:
    """Multiplies `intact` by the chance that no asset met the barrier.

    Correlated assets tend to meet it in the same step. Where another does, the likeliest does too with its own chance
    raised to their `aloofness` (n, n), as in the copula of Cuadras and Augé (1981).
    """
    exponents, least = np.empty_like(befores), np.empty_like(intact)
    nearest, powers = np.zeros(BLOCK, np.uint32), np.empty_like(intact)
    fill(least, single(np.inf))
    for asset in range(len(deviations)):
        scale = ONE / deviations[asset]
        for path in range(BLOCK):
            exponent = _exponent(scale * befores[asset, path], scale * afters[asset, path], shift)
            exponents[asset, path] = exponent
            nearest[path] = np.uint32(asset) if exponent < least[path] else nearest[path]
            least[path] = exponent if exponent < least[path] else least[path]
    misses = np.empty_like(intact)
    for path in range(BLOCK):
        misses[path] = ONE - exp(-least[path])
        intact[path] *= misses[path]
    for asset in range(len(deviations) if len(deviations) > 1 else 0):
        for path in range(BLOCK):
            powers[path] = aloofness[asset, nearest[path]]
        for path in range(BLOCK):
            alone = exp(-exponents[asset, path]) * (ONE - exp(-powers[path] * least[path]))
            intact[path] *= ONE - alone / (misses[path] + single(1e-6))


@kernel
def watch_best(befores: Array, afters: Array, deviations: Array, shift: float, intact: Array) -> None:
    """The same for the best asset, whose distance is taken for a Brownian motion. That needs short steps."""
    before, after = np.empty_like(intact), np.empty_like(intact)
    fill(before, -_FAR)
    fill(after, -_FAR)
    for asset in range(len(deviations)):
        for path in range(BLOCK):
            before[path] = max(before[path], befores[asset, path] / deviations[asset])
            after[path] = max(after[path], afters[asset, path] / deviations[asset])
    for path in range(BLOCK):
        intact[path] *= ONE - exp(-_exponent(before[path], after[path], shift))


@kernel
def watch_sum(
    befores: Array, afters: Array, deviations: Array, shift: float, loadings: Array, exposures: Array, intact: Array
) -> None:
    """The same for a sum, which near the barrier is linear in the positions, with these `exposures` (n, BLOCK)."""
    before, after, variance, part = (
        np.zeros_like(intact),
        np.zeros_like(intact),
        np.zeros_like(intact),
        np.zeros_like(intact),
    )
    for factor in range(len(deviations)):
        fill(part, ZERO)
        for asset in range(len(deviations)):
            loading = deviations[asset] * loadings[asset, factor]
            for path in range(BLOCK):
                part[path] += loading * exposures[asset, path]
        for path in range(BLOCK):
            variance[path] += part[path] * part[path]
            before[path] += exposures[factor, path] * befores[factor, path]
            after[path] += exposures[factor, path] * afters[factor, path]
    for path in range(BLOCK):
        scale = ONE / np.sqrt(variance[path] + single(1e-24))
        intact[path] *= ONE - exp(-_exponent(scale * before[path], scale * after[path], shift))
