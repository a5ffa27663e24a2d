"""Family smile-4: books of up to 50 smiles, labelled out to the ends of their wings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numba import njit
from numpy.random import Generator
from scipy.special import ndtr

from trainer.families import labels, samplers
from trainer.family import Bounds, Family, Learner, Shapes, Shard
from trainer.markets import books
from trainer.markets.smile_ranges import SmileRanges
from trainer.networks.architecture import LevelArchitecture
from xlmdn.arrays import Array
from xlmdn.market.smile import sharpness
from xlmdn.pricing.network.features import conditional, marginal
from xlmdn.pricing.network.features.base import Features
from xlmdn.pricing.network.model_file import UNHEDGED, Caution
from xlmdn.pricing.smile_tables import FINE_SCORES, level_table

_STRIKE_SCORES = (-4.0, 4.4)
_FAR_UP, _FARTHEST = np.searchsorted(FINE_SCORES, (3.5, _STRIKE_SCORES[1]))
_PILOT = 256  # points whose quantiles place the strikes
_SHARPEST = 3.5  # beyond it the labels are biased, which the critic cannot see
_USUAL_REACH, _MOST_POINTS = 1.8, 4  # a label has up to this many times more points than usual, or fewer
_HELD_OUT, _HELD_OUT_PRECISION = 11, 8  # one scenario in so many, on so many times the points
_ROW_SPACING = 16  # in entries of a level table, which is one step of the quantiles behind it


@dataclass(frozen=True)
class Ranges(SmileRanges):
    assets: tuple[int, int] = (1, 50)
    maturity: tuple[float, float] = (0.0, 6.05)
    points: int = 1024
    error_limit: float = 0.7
    vol: tuple[float, float] = (0.02, 1.2)
    total_vol: float = 1.25
    left_wing: tuple[float, float] = (-4.0, 2.2)
    right_wing: tuple[float, float] = (-2.0, 2.3)
    right_reach: float = 6.0
    roughness: float = 3.3

    def traits(self, quantiles: Array) -> dict[str, Array]:
        return marginal.traits(quantiles)


@njit(fastmath=True)
def compiled_levels(table: Array, starts: Array, steps: Array) -> Array:
    """`samplers.basket_levels`. Each asset is looked up on a few rows of starts, and points lie on cubics between."""
    nodes, last = steps.shape[1], table.shape[1] - 1.001
    levels = np.zeros((starts.shape[1], nodes))
    for asset in range(len(table)):
        values, first = table[asset], starts[asset].min() - _ROW_SPACING
        rows = np.empty((int((starts[asset].max() - first) / _ROW_SPACING) + 4, nodes))
        for row in range(len(rows)):
            for node in range(nodes):
                place = min(max(first + row * _ROW_SPACING + steps[asset, node], 0.0), last)
                cell = np.uint32(place)
                rows[row, node] = values[cell] + (place - cell) * (values[cell + np.uint32(1)] - values[cell])
        for point in range(len(levels)):
            place = (starts[asset, point] - first) / _ROW_SPACING
            row = max(int(place), 1)
            t = place - row
            outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2  # Lagrange's weights, in pairs
            a, b, c, d = outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)
            before, left, right, after, level = rows[row - 1], rows[row], rows[row + 1], rows[row + 2], levels[point]
            for node in range(nodes):
                level[node] += a * before[node] + b * left[node] + c * right[node] + d * after[node]
    return levels


def _effort(table: Array, peaks: Array) -> int:
    """A label's points, as a power of 2 from 1 to _MOST_POINTS².

    Noise grows with the number of holdings, with how far their right wings reach, and with the sharpness of their
    `peaks`.
    """
    reach = np.linalg.norm(table[:, _FAR_UP] - table[:, len(FINE_SCORES) // 2])
    need = {1: 0.0, 2: 0.1, 3: 0.25, 4: 0.5, 5: 0.7}.get(len(table), 1.0)
    need *= np.hypot(reach / _USUAL_REACH, 1.6 * np.sqrt(peaks))
    return 2 ** round(np.log2(np.clip(need * _MOST_POINTS, 1, _MOST_POINTS**2)))


def _draw_strikes(generator: Generator, levels: Array, probabilities: Array) -> Array:
    """Mostly quantiles of a draw (points, nodes), which follow heavy wings; offset so that no gap goes unseen."""
    levels, masses = levels[:_PILOT, ::2].ravel(), probabilities[:_PILOT, ::2].ravel()
    order = levels.argsort()
    quantile = partial(np.interp, xp=masses[order].cumsum() / masses.sum(), fp=levels[order])
    places, (low, high) = (np.arange(labels.STRIKES) + generator.random()) / labels.STRIKES, _STRIKE_SCORES
    scores = 0.5 * (low + high) + 0.5 * (high - low) * np.sinh(2 * places - 1) / np.sinh(1)
    unit = 0.25 * np.ptp(quantile(ndtr([-1.5, 1.5]))) + 1e-6
    return 0.8 * quantile(ndtr(scores)) + 0.2 * np.exp(np.tanh(1.3 * unit) * scores)


def _label(
    generator: Generator, normals: labels.Normals, points: int, quantiles: Array, correlation: Array, shares: Array
) -> tuple[Array, Array]:
    """One basket's strikes (STRIKES,), and its puts and probabilities there (2, STRIKES)."""
    table = shares[:, None] * level_table(quantiles)
    # No put can tell a holding from one capped above its strike, whose mean is a far better control.
    cap = 2 * table[:, _FARTHEST].sum()
    table = np.minimum(table, cap)
    drawn = normals.take(points * _effort(table, shares @ sharpness(quantiles)) // _MOST_POINTS, len(table))
    levels, probabilities = samplers.draw_copula(table, correlation, drawn, compiled_levels)
    strikes = np.minimum(_draw_strikes(generator, levels, probabilities), cap)
    return strikes, labels.puts_and_probabilities(levels, probabilities, strikes)


def _draw(ranges: Ranges, generator: Generator, count: int, precision: int) -> Shard:
    points = ranges.points * precision
    label = partial(_label, generator, labels.Normals(generator, _MOST_POINTS * points, ranges.assets[1]), points)

    def batches() -> Iterator[labels.Labelled]:
        for batch in books.draw_baskets(generator, ranges, count):
            found = conditional.describe(*batch)
            strikes, values = zip(*map(label, *batch), strict=True)
            yield Features(found.inputs(), {}, found.deviation), np.array(strikes), np.array(values)

    return labels.gather(batches(), count)[0] | {"held_out": np.full(count, precision > 1)}


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    """Some scenarios are `held_out` for the critic alone, with smiles of their own and labels of little noise."""
    if precise:
        return _draw(ranges, generator, count, labels.PRECISE_FACTOR), {}
    held_out = -(-count // _HELD_OUT)
    parts = [_draw(ranges, generator, count - held_out, 1)] if count > held_out else []
    parts.append(_draw(ranges, generator.spawn(1)[0], held_out, _HELD_OUT_PRECISION))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, {}


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    return ranges.bounds() | ranges.shapes() | {conditional.SHARPNESS: [0.0, _SHARPEST]}


def learner(architecture: LevelArchitecture, shapes: Shapes) -> Learner:
    from trainer.networks.levels import LevelNetwork  # late, so that generating data does not load torch

    return LevelNetwork(architecture, shapes)


_SMOOTH = UNHEDGED | {conditional.SHARPNESS: [0.0, 1.5]}  # probabilities feel a peak more than prices do
# A smile's small bends cost a delta or a probability several basis points, which no estimate of a price's error shows.
_CAUTION = Caution(least_price=25.0, shape_error=0.0, greeks_error=0.0)
FAMILY = Family("smile-4", Ranges, LevelArchitecture, draw, trained_range, learner, books.example, _SMOOTH, _CAUTION)
