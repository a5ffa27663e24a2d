"""Labels for the shipped families: put prices and probabilities at standardised strikes, gathered into shards."""

from collections.abc import Callable, Iterator

import numpy as np
from numba import njit
from numpy.random import Generator

from trainer.families.sampling import sobol_normals
from trainer.family import Bounds, Shard
from xlmdn.arrays import Array
from xlmdn.pricing.network.features.base import Features

STRIKES = 24
PRECISE_FACTOR = 16  # times more points for the labels that measure a finished model
_SCRAMBLES = 16

Labelled = tuple[Features, Array, Array]
"""Features, strikes over the forward (rows, STRIKES), and puts and probabilities below them (rows, 2, STRIKES)."""


class Normals:
    """Scrambled Sobol normals. Each label takes one of several scrambles under fresh signs, so noise averages out."""

    def __init__(self, generator: Generator, points: int, dimensions: int) -> None:
        self._generator = generator
        self._scrambles = [
            np.ascontiguousarray(np.vstack([*sobol_normals(generator, points, dimensions)]).T, np.float32)
            for _ in range(_SCRAMBLES if points < 2**16 else 2)
        ]

    def take(self, points: int, dimensions: int, precision: type = np.float64) -> Array:
        """(dimensions, points), for a power of 2 of points."""
        scramble = self._scrambles[self._generator.integers(len(self._scrambles))]
        start = points * self._generator.integers(scramble.shape[1] // points)
        signs: Array = (2 * self._generator.integers(2, size=(dimensions, 1)) - 1).astype(precision)
        return scramble[:dimensions, start : start + points] * signs


def draw_strikes(generator: Generator, features: Features) -> Array:
    """Out to five deviations, closest in the middle, and offset at random so that no gap goes unseen."""
    assert features.deviation is not None
    deviation = np.maximum(features.deviation, 1e-6)[:, None]
    places = (np.arange(STRIKES) + generator.random(deviation.shape)) * (2 / STRIKES) - 1
    return np.exp(deviation * 1.8 * np.sinh(1.75 * places) - 0.5 * deviation**2)


@njit(fastmath=True)
def puts_and_probabilities(levels: Array, probabilities: Array, strikes: Array) -> Array:
    """(2, strikes) from a sampler's draw (points, nodes) and rising strikes.

    Where the basket crosses a strike between two nodes, the Euler-Maclaurin term for the kink removes most of the
    trapezoid rule's noise.
    """
    count = len(strikes)
    masses, values, kinks = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count)
    for point in range(levels.shape[0]):
        previous = levels[point, 0]
        place = np.searchsorted(strikes, previous)
        for node in range(levels.shape[1]):
            level = levels[point, node]
            while (place < count and level > strikes[place]) or (place > 0 and level <= strikes[place - 1]):
                rising = level > previous
                crossed = place if rising else place - 1
                fraction = (strikes[crossed] - previous) / (level - previous)
                mass = 0.5 * (probabilities[point, node] + probabilities[point, node - 1])
                kinks[crossed] += 0.5 * mass * abs(level - previous) * (fraction * (fraction - 1) + 1 / 6)
                place += 1 if rising else -1
            masses[place] += probabilities[point, node]
            values[place] += probabilities[point, node] * level
            previous = level
    found = np.empty((2, count))
    mass, value = 0.0, 0.0
    for place in range(count):
        mass, value = mass + masses[place], value + values[place]
        found[0, place], found[1, place] = strikes[place] * mass - value + kinks[place], mass
    return found


def gather(batches: Iterator[Labelled], count: int) -> tuple[Shard, Bounds]:
    """The first `count` scenarios as a shard, with the bounds of their extents."""
    parts: dict[str, list[Array]] = {}
    extents: dict[str, list[Array]] = {}
    while count > 0:
        features, strikes, labels = next(batches)
        assert features.deviation is not None
        fields = features.inputs | {
            "deviation": np.maximum(features.deviation, 1e-6),
            "log_strikes": np.log(strikes),
            # Stored out of the money, where single precision keeps their digits.
            "prices": labels[:, 0] - np.maximum(strikes - 1, 0),
            "probabilities": np.diff(labels[:, 1], prepend=0.0, append=1.0),
        }
        if "assets" in fields:
            fields["asset_count"] = np.full(len(strikes), fields["assets"].shape[1])
        for name, field in fields.items():
            kept = field[:count].reshape(-1, field.shape[2]) if name == "assets" else field[:count]
            parts.setdefault(name, []).append(kept.astype(np.int32 if name == "asset_count" else np.float32))
        for name, extent in features.extent.items():
            extents.setdefault(name, []).append(extent()[:count].ravel())
        count -= len(strikes)
    seen = {name: np.concatenate(values) for name, values in extents.items()}
    bounds = {name: [float(np.nanmin(v)), float(np.nanmax(v))] for name, v in seen.items() if not np.isnan(v).all()}
    return {name: np.concatenate(part) for name, part in parts.items()}, bounds


def label_rows(strikes: Array, draw_row: Callable[[int], tuple[Array, Array]]) -> Array:
    """(rows, 2, STRIKES), from each row's levels over the forward and their probabilities."""
    return np.array([puts_and_probabilities(*draw_row(row), strikes[row]) for row in range(len(strikes))])
