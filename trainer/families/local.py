"""Random baskets under the paper's local vol."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numba import njit
from numpy.random import Generator

from trainer.families import labels, samplers
from trainer.family import Bounds, Family, Learner, Shapes, Shard
from trainer.markets import baskets
from trainer.networks.architecture import PooledArchitecture
from trainer.networks.plain import plain_learner
from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.carry import Carry
from xlmdn.market.market import Market
from xlmdn.market.vols import LOCAL_VOL_CAP, LocalVol
from xlmdn.pricing.holdings import holdings_of
from xlmdn.pricing.network.features import local
from xlmdn.pricing.network.features.base import Describe
from xlmdn.pricing.network.model_file import UNHEDGED, Caution
from xlmdn.pricing.scenarios import Scenarios

_ROWS = 4  # baskets that share one set of simulated paths
_TABLE = np.linspace(-4.0, 4.0, 1025, dtype=np.float32)  # log x; beyond it the vol is flat or capped
# A wider asset often reaches the vol cap. Few are drawn, so the network misprices them and its critic cannot tell.
_WIDEST_ASSET = 0.7
_FROM_DATA = ("an asset's average rate less dividend yield", "the bend in an asset's log forward")
_STEEP = 0.12  # the chance of a basket whose b, c and maturity are all in their upper halves
_FEW_ASSETS = 4

Label = Callable[[Scenarios, Array], Array]


@dataclass(frozen=True)
class Ranges(baskets.BasketRanges):
    maturity: tuple[float, float] = (0.0, 2.05)
    points: int = 4096
    a_loc: tuple[float, float] = (0.5, 1.5)
    b_loc: tuple[float, float] = (0.05, 0.5)
    c_loc: tuple[float, float] = (0.05, 0.4)
    rate: tuple[float, float] = (-0.02, 0.14)  # instantaneous
    dividends: tuple[float, float] = (-0.01, 0.13)
    steps: int = 16  # time steps to maturity, a power of 2
    history: str = ""  # a file to bootstrap rates and dividends from

    def __post_init__(self) -> None:
        super().__post_init__()
        baskets.require_range("a_loc", self.a_loc, 0, 5)
        baskets.require_range("b_loc", self.b_loc, 0, 1)
        baskets.require_range("c_loc", self.c_loc, 0.001, 1)
        baskets.require_range("rate", self.rate, -0.5, 0.5)
        baskets.require_range("dividends", self.dividends, -0.5, 0.5)
        if not 4 <= self.steps <= 512 or self.steps & (self.steps - 1):
            raise InputError(f"ranges.steps is {self.steps}. Give a power of 2 from 4 to 512.")


def example(ranges: Ranges, generator: Generator) -> Scenarios:
    count = baskets.draw_count(generator, ranges, single=1.5)
    low, high = np.array([ranges.a_loc, ranges.b_loc, ranges.c_loc]).T
    # A little beyond each end, then clipped, so that the corners are seen too. Some baskets hold alike assets.
    alike = generator.choice([0.0, 0.0, 0.0, 0.0, 0.8, 1.0])
    fractions = alike * generator.uniform(-0.04, 1.04, 3) + (1 - alike) * generator.uniform(-0.04, 1.04, (count, 3))
    parameters = low + (high - low) * np.clip(fractions, 0, 1)
    rate, dividends = (
        baskets.draw_curve(generator, ranges.rate, 1),
        baskets.draw_curve(generator, ranges.dividends, count),
    )
    if ranges.history:
        from trainer.markets.history import load

        rate, paid, _ = load(ranges.history).curves(generator, count, ranges.maturity[1])
        dividends = paid or dividends
    correlation = baskets.draw_correlation(generator, ranges, count)
    market = Market(baskets.names(count), np.ones(count), LocalVol(parameters), correlation, rate, Carry(dividends))
    rows = min(_ROWS, 2 * count - 1)
    scenarios = Scenarios(market, baskets.draw_maturities(generator, ranges, 1).repeat(rows), np.ones((rows, count)))
    vols = np.sqrt(scenarios.covariance()[0].diagonal())
    scenarios.weights = np.array([baskets.draw_weights(generator, vols) for _ in range(rows)])
    return scenarios


@njit(fastmath=True)
def _walk_table(shocks: Array, log_forward: Array, table: Array) -> Array:
    steps, count, points = shocks.shape
    moved = np.zeros((count, points), np.float32)
    per_entry, last = np.float32(1 / (_TABLE[1] - _TABLE[0])), np.float32(len(_TABLE) - 1.001)
    for asset in range(count):
        entries, path = table[asset], moved[asset]
        for step in range(steps):
            origin, shock = log_forward[step, asset, 0] - _TABLE[0], shocks[step, asset]
            for point in range(points):
                place = min(max((path[point] + origin) * per_entry, np.float32(0)), last)
                cell = np.uint32(place)
                part = place - np.float32(cell)
                constant = entries[cell, 0] + part * entries[cell, 3]
                linear = entries[cell, 1] + part * entries[cell, 4]
                square = entries[cell, 2] + part * entries[cell, 5]
                path[point] += constant + shock[point] * (linear + shock[point] * square)
    return moved


def step_coefficients(log_level: Array, parameters: Array, shift: Array, step: float) -> tuple[Array, Array, Array]:
    """The driftless move of log x over one step, as a quadratic in a standard normal: (constant, linear, square).

    This is the simplified weak second-order Taylor scheme. Each vol depends on its own asset alone, so correlated
    assets need no further terms. `log_level` is (n, any), `parameters` (3, n, 1) and `shift` (n, 1).
    """
    a, b, c = parameters
    level = np.exp(log_level.clip(-80.0, 20.0))
    gap = level - a
    base = gap * gap + (c + 1e-30)
    vol = (c * np.exp(b * np.log(base))).clip(0.0, LOCAL_VOL_CAP)
    moving, ratio = vol * (vol < LOCAL_VOL_CAP) * (2 * b), level / base
    growth = gap * ratio
    slope = moving * growth  # derivatives with respect to log x
    bend = moving * ((level + gap) * ratio + 2 * (b - 1) * growth * growth)
    vol = vol + shift
    variance = vol * vol * step
    square = 0.5 * step * vol * slope
    linear = step**0.5 * (vol + 0.25 * variance * (bend - 3 * slope))
    constant = variance * (0.25 * step * (vol * (slope - bend) - slope * slope) - 0.5) - square
    return constant, linear, square


def compiled_walk(shocks: Array, log_forward: Array, parameters: Array, shift: Array, step: float) -> Array:
    """Each path's log(level / forward) at the end (n, points), with the scheme's coefficients read from a table."""
    values = np.stack(step_coefficients(_TABLE, parameters, shift, step), axis=2)
    return _walk_table(shocks, log_forward, np.concatenate((values[:, :-1], np.diff(values, axis=1)), axis=2))


def label(scenarios: Scenarios, strikes: Array, normals: labels.Normals, points: int, steps: int) -> Array:
    shares = holdings_of(scenarios).shares()
    # The factors are ordered for the average basket, as all of them share the paths.
    average = Scenarios(scenarios.market, scenarios.maturity[:1], scenarios.weights.mean(axis=0, keepdims=True))
    drawn = normals.take(points, steps * shares.shape[1], np.float32)
    growth, probabilities = samplers.draw_paths(average, steps, compiled_walk, drawn)
    return labels.label_rows(strikes, lambda row: ((shares[row] @ growth)[:, None], probabilities))


def _gather(
    generator: Generator, count: int, describe: Describe, labelled: Callable[[], tuple[Scenarios, Label]]
) -> tuple[Shard, Bounds]:
    def batches() -> Iterator[labels.Labelled]:
        while True:
            scenarios, label_at = labelled()
            holdings = holdings_of(scenarios)
            features = describe(holdings, holdings.shares())
            strikes = labels.draw_strikes(generator, features)
            yield features, strikes, label_at(scenarios, strikes)

    return labels.gather(batches(), count)


def _upper(bounds: tuple[float, float]) -> tuple[float, float]:
    return sum(bounds) / 2, bounds[1]


def draw_evenly(
    ranges: Ranges, generator: Generator, count: int, precise: bool, describe: Describe = local.features
) -> tuple[Shard, Bounds]:
    points = ranges.points * (labels.PRECISE_FACTOR if precise else 1)
    steps = ranges.steps * (2 if precise else 1)
    normals = labels.Normals(generator, points, steps * ranges.assets[1])
    label_at = partial(label, normals=normals, points=points, steps=steps)
    return _gather(generator, count, describe, lambda: (example(ranges, generator), label_at))


def draw(ranges: Ranges, generator: Generator, count: int, precise: bool) -> tuple[Shard, Bounds]:
    """Also many steep vols held for long, which are rare by chance. Small baskets afford more points."""
    if precise:
        return draw_evenly(ranges, generator, count, precise)
    steep = replace(ranges, b_loc=_upper(ranges.b_loc), c_loc=_upper(ranges.c_loc), maturity=_upper(ranges.maturity))
    normals = labels.Normals(generator, 2 * ranges.points, 2 * ranges.steps * ranges.assets[1])

    def labelled() -> tuple[Scenarios, Label]:
        is_steep = generator.random() < _STEEP
        scenarios = example(steep if is_steep else ranges, generator)
        points = ranges.points * (2 if scenarios.weights.shape[1] <= _FEW_ASSETS else 1)
        return scenarios, partial(label, normals=normals, points=points, steps=ranges.steps * (2 if is_steep else 1))

    return _gather(generator, count, local.features, labelled)


def trained_range(ranges: Ranges, seen: Bounds) -> Bounds:
    stated = {name: list(getattr(ranges, name)) for name in ("a_loc", "b_loc", "c_loc")}
    drift, bend = (seen[name] for name in _FROM_DATA)
    stated[local.ASSET_DEVIATION] = [0.0, _WIDEST_ASSET]
    return {**ranges.bounds(), **stated, _FROM_DATA[0]: drift, _FROM_DATA[1]: [0.0, bend[1]]}


def slope_learner(architecture: PooledArchitecture, shapes: Shapes) -> Learner:
    from trainer.networks.slopes import SlopeNetwork  # late, so that generating data does not load torch

    return SlopeNetwork(architecture, shapes)


_CAUTION = Caution(least_price=10.0, shape_error=1.25, greeks_error=1.25)
FAMILY = Family("local-2", Ranges, PooledArchitecture, draw, trained_range, slope_learner, example, UNHEDGED, _CAUTION)
FIRST_FAMILY = replace(
    FAMILY, features="local-1", draw=partial(draw_evenly, describe=local.first_features), learner=plain_learner
)
