"""Each asset's average along its paths, and how that responds to each shock.

The tables are those of `paths.steps.Tables`. `shares` (dates, n) weigh each date's growth, today's being 1, and
`shocks` (blocks, dates, n, paths) are correlated normals in float32, to which `drifts` (dates, n) are added.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import HALF, ONE, clip, exp, single
from xlmdn.kernels.tables import cell_of, look_up

_FAR = single(50)  # a shift, for an asset that cannot reach its mark


@inlined
def _growth(log: float) -> float:
    """In double precision near 1, so that the least of vols still shows."""
    series = log * (ONE + log * (HALF + log * single(1 / 6)))
    return 1.0 + np.float64(series) if abs(log) < single(0.01) else np.float64(exp(log))


@inlined
def _rise(table: Array, position: float) -> float:
    cell = cell_of(table, position)
    return table[cell + np.uint32(1)] - table[cell]


@kernel
def fill_averages(
    origins: Array, deviations: Array, growths: Array, onward: Array, drifts: Array, shares: Array, shocks: Array,
    averages: Array,
) -> None:  # fmt: skip
    """Fills `averages` (n, blocks, paths)."""
    blocks, dates, assets, paths = shocks.shape
    positions, found = np.empty(paths, np.float32), np.empty(paths, np.float32)
    for asset in range(assets):
        for block in range(blocks):
            total = averages[asset, block]
            for path in range(paths):
                found[path], total[path] = origins[asset], shares[0, asset]
            for date in range(1, dates):
                shock, deviation, drift = shocks[block, date, asset], deviations[date, asset], drifts[date, asset]
                for path in range(paths):
                    positions[path] = found[path] + deviation * (shock[path] + drift)
                share = shares[date, asset]
                if share != 0:
                    look_up(growths[date, asset], positions, found)
                    for path in range(paths):
                        total[path] += share * _growth(found[path])
                if date < dates - 1:
                    look_up(onward[date, asset], positions, found)


@kernel
def fill_slopes(
    origins: Array, deviations: Array, growths: Array, onward: Array, drifts: Array, shares: Array, shocks: Array,
    slopes: Array,
) -> None:  # fmt: skip
    """Fills `slopes` (n, dates, blocks, paths), float32, by the chain rule from the last step back."""
    blocks, dates, assets, paths = shocks.shape
    positions = np.empty((dates, paths), np.float32)
    found, effects = np.empty(paths, np.float32), np.empty(paths, np.float32)
    for asset in range(assets):
        for block in range(blocks):
            for path in range(paths):
                found[path], effects[path], slopes[asset, 0, block, path] = origins[asset], 0, 0
            for date in range(1, dates):
                shock, deviation, drift = shocks[block, date, asset], deviations[date, asset], drifts[date, asset]
                for path in range(paths):
                    positions[date, path] = found[path] + deviation * (shock[path] + drift)
                look_up(onward[date, asset], positions[date], found)
            for date in range(dates - 1, 0, -1):
                carried, observed, at = onward[date, asset], growths[date, asset], positions[date]
                for path in range(paths):
                    effects[path] *= _rise(carried, at[path])
                share = single(shares[date, asset])
                if share != 0:
                    look_up(observed, at, found)
                    for path in range(paths):
                        found[path] = share * exp(found[path])
                    for path in range(paths):
                        effects[path] += found[path] * _rise(observed, at[path])
                deviation, own = deviations[date, asset], slopes[asset, date, block]
                for path in range(paths):
                    own[path] = effects[path] * deviation


@kernel
def find_shifts(
    origins: Array, deviations: Array, onward: Array, drifts: Array, direction: Array, shocks: Array, marks: Array,
    rounds: int, shifts: Array, slopes: Array,
) -> None:  # fmt: skip
    """How far each asset's shocks must shift along `direction` (dates, n) for it to end on its position in `marks`.

    `shifts` (n, blocks, paths) start as guesses, and take so many `rounds` of Newton's method. `slopes` get the last
    position's derivative in the shift. All are float32.
    """
    blocks, dates, assets, paths = shocks.shape
    positions = np.empty(paths, np.float32)
    for asset in range(assets):
        for block in range(blocks):
            shift, slope = shifts[asset, block], slopes[asset, block]
            for _ in range(rounds):
                for path in range(paths):
                    positions[path], slope[path] = origins[asset], 0
                for date in range(1, dates):
                    shock, deviation, drift = shocks[block, date, asset], deviations[date, asset], drifts[date, asset]
                    table, along = onward[date, asset], direction[date, asset]
                    for path in range(paths):
                        positions[path] += deviation * (shock[path] + drift + along * shift[path])
                        slope[path] += deviation * along
                    for path in range(paths if date < dates - 1 else 0):
                        cell = cell_of(table, positions[path])
                        rise = table[cell + np.uint32(1)] - table[cell]
                        positions[path] = table[cell] + (positions[path] - single(cell)) * rise
                        slope[path] *= rise
                for path in range(paths):
                    step = (marks[asset] - positions[path]) / (slope[path] + single(1e-30))
                    shift[path] = clip(shift[path] + step, -_FAR, _FAR)
