"""Family smile-3: books of up to 50 smiles, labelled out to the ends of their wings."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from numba import njit
from numpy.random import Generator
from scipy.special import ndtr

from trainer.families import labels, samplers
from trainer.family import Bounds, Family, Learner, Shapes, Shard
from trainer.markets import books
from trainer.markets.smile_ranges import SmileRanges
from trainer.networks.architecture import Architecture, PooledArchitecture
from xlmdn.arrays import Array
from xlmdn.market.smile import sharpness
from xlmdn.pricing.dynamics.smile import FINE_SCORES, level_table
from xlmdn.pricing.laws.mixture import Mixture
from xlmdn.pricing.network.features import conditional
from xlmdn.pricing.network.features.base import Features
from xlmdn.pricing.network.model_file import UNHEDGED, Caution

_STRIKE_SCORES = (-4.0, 4.4)
_FAR_UP = np.searchsorted(FINE_SCORES, 3.5)
_SHARPEST = 3.5  # beyond it the labels are biased, which the critic cannot see
_LEAST_MAIN_SHARE = 0.3
_FEW = 6  # assets
_USUAL_REACH, _MOST_POINTS = 1.8, 4  # a label has up to this many times more points than usual, or fewer
_ROW_SPACING = 16  # in entries of a level table, which is one step of the quantiles behind it


@dataclass(frozen=True)
class Ranges(SmileRanges):
    assets: tuple[int, int] = (1, 50)
    maturity: tuple[float, float] = (0.0, 6.05)
    points: int = 2048
    error_limit: float = 0.6
    vol: tuple[float, float] = (0.02, 1.2)
    total_vol: float = 1.25
    left_wing: tuple[float, float] = (-4.0, 2.2)
    right_wing: tuple[float, float] = (-2.0, 2.3)
    right_reach: float = 6.0
    roughness: float = 3.3

    def traits(self, quantiles: Array) -> dict[str, Array]:
        return conditional.traits(quantiles)


@dataclass(frozen=True)
class _UnlikeRanges(Ranges):
    only: str = "unlike"


def _draw_strikes(generator: Generator, found: conditional.Description) -> Array:
    """Mostly quantiles of the features' own mixture, which follow heavy wings; offset so that no gap goes unseen."""
    basket, unit = found.inputs["basket"][:, None].astype(float), np.maximum(found.deviation, 1e-6)[:, None, None]
    bell = np.exp(-0.5 * conditional.LEVELS**2) * np.gradient(conditional.LEVELS) + np.zeros_like(unit)
    means = np.exp(unit * basket[..., conditional.LOCATIONS])
    widths = unit * np.exp(basket[..., conditional.LOG_WIDTHS])
    places = (np.arange(labels.STRIKES) + generator.random(unit.shape[:2])) / labels.STRIKES
    low, high = _STRIKE_SCORES
    scores = 0.5 * (low + high) + 0.5 * (high - low) * np.sinh(2 * places - 1) / np.sinh(1)
    quantiles = Mixture(bell / bell.sum(axis=2, keepdims=True), means, widths).quantile(ndtr(scores))
    return 0.8 * quantiles + 0.2 * np.exp(unit[:, 0] * (scores - 0.5 * unit[:, 0]))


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


def _draw_row(
    normals: labels.Normals, points: Array, tables: Array, correlation: Array, row: int
) -> tuple[Array, Array]:
    drawn = normals.take(points[row], tables.shape[1])
    return samplers.draw_copula(tables[row], correlation[row], drawn, compiled_levels)


def _effort(tables: Array, main_share: Array, peaks: Array) -> Array:
    """Each label's points, as a power of 2 from 1 to _MOST_POINTS²: (rows,).

    Noise grows with the number of holdings, with how far their right wings reach, and with the sharpness of their
    `peaks`. The critic would take it for the network's error. Points would be wasted where the main factor explains
    little, as that error is then far larger.
    """
    reach = np.linalg.norm(tables[..., _FAR_UP] - tables[..., len(FINE_SCORES) // 2], axis=1)
    need = {1: 0.0, 2: 0.1, 3: 0.25, 4: 0.5, 5: 0.7}.get(tables.shape[1], 1.0) * (main_share > _LEAST_MAIN_SHARE)
    need = need * np.hypot(reach / _USUAL_REACH, 1.6 * np.sqrt(peaks))
    return 2 ** np.round(np.log2(np.clip(need * _MOST_POINTS, 1, _MOST_POINTS**2))).astype(int)


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    points = ranges.points * (labels.PRECISE_FACTOR // _MOST_POINTS if precise else 1)
    normals = labels.Normals(generator, _MOST_POINTS * points, ranges.assets[1])

    def batches() -> Iterator[labels.Labelled]:
        draw_baskets = books.draw_unlike_baskets if isinstance(ranges, _UnlikeRanges) else books.draw_baskets
        for quantiles, correlation, shares in draw_baskets(generator, ranges, count):
            found = conditional.describe(quantiles, correlation, shares)
            strikes = _draw_strikes(generator, found)
            # No put can tell a holding from one capped above its strike, whose mean is a far better control.
            tables = np.minimum(shares[..., None] * level_table(quantiles), 2 * strikes[:, -1:, None])
            counts = points * _effort(tables, found.main_share, np.vecdot(shares, sharpness(quantiles))) // _MOST_POINTS
            draw_row = partial(_draw_row, normals, counts, tables, correlation)
            yield Features(found.inputs, {}, found.deviation), strikes, labels.label_rows(strikes, draw_row)

    return labels.gather(batches(), count)


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    return ranges.bounds() | ranges.shapes() | {conditional.SHARPNESS: [0.0, _SHARPEST]}


def learner(architecture: Architecture, shapes: Shapes) -> Learner:
    from trainer.networks.anchored import AnchoredNetwork  # late, so that generating data does not load torch

    return AnchoredNetwork(architecture, shapes, conditional.LEVELS)


def _hardest(ranges: Ranges) -> Ranges:
    """A few unlike typed smiles beyond a year, whose heavy left wings give the basket several peaks."""
    fewest, most = ranges.assets
    return replace(_UnlikeRanges(**asdict(ranges)), assets=(fewest, max(fewest, min(most, _FEW))))


_SMOOTH = UNHEDGED | {conditional.SHARPNESS: [0.0, 1.5]}  # probabilities feel a peak more than prices do
_CAUTION = Caution(least_price=20.0, shape_error=4.0)
FAMILY = Family(
    "smile-3", Ranges, PooledArchitecture, draw, trained_range, learner, books.example, _SMOOTH, _CAUTION, _hardest
)
