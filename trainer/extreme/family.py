"""Worst-of and best-of baskets, on term structures and on smiles."""

from dataclasses import asdict, dataclass
from math import ceil

import numpy as np
from numpy.random import Generator

from trainer.extreme import labels
from trainer.extreme import markets as notes
from trainer.families.labels import PRECISE_FACTOR, Normals
from trainer.family import Bounds, Family, Learner, Shapes, Shard
from trainer.markets import baskets, smile_pool
from trainer.markets.smile_ranges import SmileRanges
from trainer.networks.architecture import Architecture
from xlmdn.arrays import Array
from xlmdn.market.carry import Carry
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.market import Market
from xlmdn.market.smile import SCORES, Smiles, needs_finer_scores
from xlmdn.market.vols import TermStructure
from xlmdn.pricing.network.features import extreme
from xlmdn.pricing.network.features.base import CORRELATION
from xlmdn.pricing.network.features.extreme_law import LEVELS, SPAN, Curves, estimate
from xlmdn.pricing.network.model_file import ESTIMATED_ERROR, Caution
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.extreme import BEST, WORST

_ROWS = 50  # baskets of one size and direction, labelled at once
_ROWS_PER_SMILE, _FEWEST_SMILES, _FEWEST_TEST_SMILES = 70, 12, 60
_STRIKES = 41  # at which the law is measured; the loss sees every other one
_LOWEST, _HIGHEST = np.searchsorted(SCORES, (-6.5, 6.0))
_REACH = 14.0  # in log level from the centre; nothing beyond it has a price
_MOST_VOL_RATIO = 8.0  # past it, the calmest asset caps the law too sharply for a mixture
_WORST_SHARE = 0.65
_KINDS = (smile_pool.Kind.QUOTED, smile_pool.Kind.EQUITY, smile_pool.Kind.TYPED)


@dataclass(frozen=True)
class Ranges(SmileRanges):
    maturity: tuple[float, float] = (0.0, 6.05)
    points: int = 8192  # for five assets or more; each one fewer halves them
    total_vol: float = 1.5
    left_wing: tuple[float, float] = (-0.6, 2.6)
    right_wing: tuple[float, float] = (-1.6, 1.7)
    right_reach: float = 5.0
    roughness: float = 1.2
    smile_share: float = 0.6  # of the baskets; the rest are on term structures

    def __post_init__(self) -> None:
        super().__post_init__()
        baskets.require_range("smile_share", (self.smile_share, self.smile_share), 0, 1)


@dataclass(frozen=True)
class _NewNoteRanges(Ranges):
    """For the second fit. Errors grow with σ√T, so no note has aged, and some are on near twins."""

    only: str = "new notes"


def _draw_count(generator: Generator, ranges: Ranges) -> int:
    """Large baskets are the hardest, so they are drawn more often than for sums."""
    counts = np.arange(ranges.assets[0], ranges.assets[1] + 1)
    chances = np.where(counts == 1, 0.12, np.maximum(counts, 3.0) ** -1.1)
    return int(generator.choice(counts, p=chances / chances.sum()))


def _draw_maturities(generator: Generator, ranges: Ranges, rows: int) -> Array:
    """With more short ones, as notes age."""
    aged = 0.0 if isinstance(ranges, _NewNoteRanges) else 0.4
    shorter = np.where(generator.random(rows) < aged, generator.random(rows), 1.0)
    return np.maximum(baskets.draw_maturities(generator, ranges, rows) * shorter, max(ranges.maturity[0], 1 / 365))


def _draw_correlation(generator: Generator, ranges: Ranges, count: int) -> Array:
    is_tight = isinstance(ranges, _NewNoteRanges) and generator.random() < 0.15
    return (notes.draw_tight_correlation if is_tight else notes.draw_correlation)(generator, ranges, count)


def _draw_quantiles(generator: Generator, ranges: Ranges, pool: smile_pool.Pool, total_vols: Array) -> Array:
    """Of log(level / forward), for total vols (rows, n): (rows, n, scores)."""
    flat = total_vols[..., None] * (SCORES - 0.5 * total_vols[..., None])
    quantiles = flat.copy()
    for row in np.flatnonzero(generator.random(len(flat)) < ranges.smile_share):
        kinds = generator.choice(_KINDS, 1 if generator.random() < 0.6 else flat.shape[1])
        alike = generator.random() < 0.15
        quantiles[row] = pool.pick(generator, np.resize(kinds, flat.shape[1]), total_vols[row], alike)
    allowed = ranges.allows(quantiles.reshape(-1, len(SCORES)))  # stretching may leave the range
    return np.where((allowed.reshape(total_vols.shape) & ~needs_finer_scores(quantiles))[..., None], quantiles, flat)


def _draw_levels(generator: Generator, logs: Curves, spanning: Array) -> Array:
    """From end to end of the law, closest in the middle, and offset at random so that no gap goes unseen."""
    low, middle, high = np.hsplit(spanning[:, np.searchsorted(SPAN, (-0.6, 0.2, 1.0))], 3)
    unit = 0.9 * (high - low)
    ends = np.abs(logs.table[..., [_LOWEST, _HIGHEST]].min(axis=1) - middle)
    ends = np.arcsinh(np.clip(ends, unit, _REACH) / unit) * generator.uniform(1.0, 1.1, ends.shape)
    return middle + unit * np.sinh(np.linspace(-ends[:, 0], ends[:, 1], _STRIKES, axis=1))


def _draw_batch(
    generator: Generator, ranges: Ranges, pool: smile_pool.Pool, normals: Normals, points: int, rows: int
) -> Shard:
    count, sign = _draw_count(generator, ranges), 1.0 if generator.random() < _WORST_SHARE else -1.0
    maturities = _draw_maturities(generator, ranges, rows)
    total_vols = np.array(
        [notes.draw_total_vols(generator, ranges.vol, ranges.total_vol, t, count) for t in maturities]
    )
    log_forwards = sign * np.array([notes.draw_log_forwards(generator, each) for each in total_vols])
    correlation = np.array([_draw_correlation(generator, ranges, count) for _ in range(rows)])
    logs = extreme.curves(log_forwards, _draw_quantiles(generator, ranges, pool, total_vols), sign)
    basket, centre, deviation, _ = estimate(logs, correlation, sign)

    logs = Curves(logs.table - centre[:, None, None])
    levels = _draw_levels(generator, logs, basket[:, LEVELS] * deviation[:, None])
    points //= 2 ** max(5 - count, 0)
    below = labels.chances_below(logs.scores(levels[:, None]), correlation, normals, points)
    lower, upper = labels.tail_prices(levels, below, logs.scores, sign)
    middle = np.arange(rows), np.abs(levels).argmin(axis=1)

    # Back from the least log to the underlying's level over its centre, at rising strikes.
    kept = slice(1, None, 2) if sign > 0 else slice(-2, None, -2)
    probabilities = np.diff((below if sign > 0 else 1 - below)[:, kept], prepend=0.0, append=1.0)
    fields = {
        "basket": basket,
        "deviation": sign * deviation,
        "log_strikes": sign * levels[:, kept],
        "prices": np.where(levels < 0, lower, upper)[:, kept],
        "probabilities": probabilities,
        "excess": np.expm1(sign * levels[middle]) + sign * (upper - lower)[middle],  # the forward, less 1
        "error_unit": extreme.error_unit(np.exp(sign * centre) / np.exp(log_forwards).mean(axis=1)),
    }
    return {name: field.astype(np.float32) for name, field in fields.items()}


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    points, rows = (ranges.points * PRECISE_FACTOR, _ROWS // 10) if precise else (ranges.points, _ROWS)
    normals = Normals(generator, points, max(ranges.assets[1] - 1, 1))
    smiles = max(ceil(count / _ROWS_PER_SMILE), _FEWEST_TEST_SMILES if precise else _FEWEST_SMILES)
    pool = smile_pool.draw_pool(generator, _draw_maturities(generator, ranges, smiles), ranges)
    sizes = [min(rows, count - start) for start in range(0, count, rows)]
    batches = [_draw_batch(generator, ranges, pool, normals, points, size) for size in sizes]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}, {}


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    fixed = {extreme.VOL_RATIO: [0.0, _MOST_VOL_RATIO], extreme.SHARP_SMILES: [0.0, 0.0]}
    return ranges.bounds() | ranges.shapes() | fixed


def learner(architecture: Architecture, shapes: Shapes) -> Learner:
    from trainer.extreme.network import ExtremeNetwork  # late, so that generating data does not load torch

    return ExtremeNetwork(architecture, shapes)


def example(ranges: Ranges, generator: Generator) -> Scenarios:
    """A basket from quotes, as a sheet would give it. Rates only move the forwards, which the spots already cover."""
    count, maturity = _draw_count(generator, ranges), _draw_maturities(generator, ranges, 1)
    total_vols = notes.draw_total_vols(generator, ranges.vol, ranges.total_vol, maturity.item(), count)
    levels, no_rate = total_vols / maturity**0.5, Curve.flat(np.zeros(1))
    vols: TermStructure | Smiles = TermStructure(VolCurve.flat(levels))
    if generator.random() < ranges.smile_share:
        kind, years = _KINDS[generator.integers(len(_KINDS))], maturity.item()
        vols = smile_pool.fit([smile_pool.draw_within(generator, kind, vol, years, ranges) for vol in levels])
    spots = np.exp(notes.draw_log_forwards(generator, total_vols))
    correlation = notes.draw_correlation(generator, ranges, count)
    market = Market(baskets.names(count), spots, vols, correlation, no_rate, Carry(no_rate))
    return Scenarios(market, maturity, np.ones((1, count)), WORST if generator.random() < _WORST_SHARE else BEST)


def _hardest(ranges: Ranges) -> Ranges:
    return _NewNoteRanges(**asdict(ranges))


# Of 35,000 test prices above half a basis point, these limits leave 4 that are 5% off. A barrier pays a probability's
# error times its jump, which the shape error keeps within 3 basis points. A price can miss by twice the estimate, and
# by far more between two assets that move as one, so the range keeps it within 1.5.
# Its deltas can be several basis points off where its prices are right, so Greeks are left to the second engine.
_SAFE = {ESTIMATED_ERROR: [0.0, 0.5], CORRELATION: [-0.98, 0.98]}
_CAUTION = Caution(least_price=15.0, shape_error=0.25, greeks_error=0.0, worst_miss=0.6, range=_SAFE)
# Near a tie the features' factor turns quickly, which leaves prices right but bends their gammas.
_UNTIED = {extreme.RIVALRY: [0.0, 0.01]}
FAMILY = Family("extreme-2", Ranges, Architecture, draw, trained_range, learner, example, _UNTIED, _CAUTION, _hardest)
