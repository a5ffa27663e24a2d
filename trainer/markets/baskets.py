"""Random asset counts, correlations, weights and curves, wider than a desk is likely to meet."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve
from xlmdn.pricing.network.model_file import ESTIMATED_ERROR

TENORS = np.array([1 / 12, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0])


@dataclass(frozen=True)
class BasketRanges:
    """The ranges that every shipped family has. Pairs are (lowest, highest)."""

    assets: tuple[int, int] = (1, 10)
    maturity: tuple[float, float] = (0.0, 2.0)  # years
    correlation: tuple[float, float] = (-1.0, 1.0)
    points: int = 1024  # Sobol points behind each label, a power of 2
    error_limit: float = 2.0  # basis points; baskets whose estimated error is larger lie outside the range

    def __post_init__(self) -> None:
        require_range("assets", self.assets, 1, 200)
        require_range("maturity", self.maturity, 0, 100)
        require_range("correlation", self.correlation, -1, 1)
        if self.maturity[1] == 0:
            raise InputError("ranges.maturity ends at 0. Give a longest maturity above 0, in years.")
        if sum(self.correlation) < 0:
            raise InputError(
                f"ranges.correlation is {list(self.correlation)}, but many assets cannot all move against each "
                f"other. Raise the highest to at least {-self.correlation[0]:g}."
            )
        if not self.error_limit > 0:
            raise InputError(f"ranges.error_limit is {self.error_limit}. Give basis points of the forward, above 0.")
        if not 64 <= self.points <= 2**17 or self.points & (self.points - 1):
            raise InputError(f"ranges.points is {self.points}. Give a power of 2 from 64 to 131072.")

    def bounds(self) -> dict[str, list[float]]:
        """The part of a model's range that the recipe states outright."""
        bounds = {"the number of assets": [*map(float, self.assets)], "the maturity in years": [*self.maturity]}
        bounds[ESTIMATED_ERROR] = [0.0, self.error_limit]
        if tuple(self.correlation) != (-1, 1):
            bounds["a correlation"] = [*self.correlation]
        return bounds


def require_range(name: str, pair: tuple[float, float], least: float, most: float) -> None:
    if len(pair) != 2 or not least <= pair[0] <= pair[1] <= most:
        raise InputError(f"ranges.{name} is {list(pair)}. Give [lowest, highest], within {least:g} to {most:g}.")


def names(count: int) -> tuple[str, ...]:
    return tuple(f"Asset {asset + 1}" for asset in range(count))


def draw_count(generator: Generator, ranges: BasketRanges, single: float) -> int:
    """Small baskets are the most varied, so they are drawn most. `single` is the relative chance of one asset."""
    counts = np.arange(ranges.assets[0], ranges.assets[1] + 1)
    chances = np.where(counts == 1, single, (counts / 2.0) ** -1.25)
    return int(generator.choice(counts, p=chances / chances.sum()))


def draw_maturities(generator: Generator, ranges: BasketRanges, rows: int) -> Array:
    """Spread evenly, with extra weight at both ends."""
    low, high = ranges.maturity
    fractions = np.minimum(1.04 * generator.random(rows) ** generator.choice([1.0, 1.0, 3.0], rows), 1.0)
    return low + (high - low) * np.maximum(fractions, 1e-4)


def correlation_of(loadings: Array) -> Array:
    """From each asset's loadings (n, factors), of any scale: (n, n)."""
    loadings = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ loadings.T


def draw_correlation(generator: Generator, ranges: BasketRanges, count: int) -> Array:
    style = generator.random()
    if style < 0.14 and count > 1:
        flat = generator.uniform(-1 / (count - 1), 1) if style > 0.02 else generator.choice([1, 0, -1 / (count - 1)])
        matrix = flat + (1 - flat) * np.eye(count)
    else:
        loadings = _angle_loadings(generator, count) if style < 0.44 else _factor_loadings(generator, count)
        matrix = correlation_of(loadings)
    return within(ranges, matrix)


def draw_angle_correlation(generator: Generator, ranges: BasketRanges, count: int) -> Array:
    loadings = _angle_loadings(generator, count)
    return within(ranges, loadings @ loadings.T)


def draw_weak_correlation(generator: Generator, ranges: BasketRanges, count: int) -> Array:
    """At or near a flat correlation of 0 or less, which leaves the basket's main factor little to explain."""
    least = -1 / max(count - 1, 1)
    flat = generator.choice([0.0, least, generator.uniform(least, 0), generator.uniform(0, 0.4)])
    blend = generator.choice([0.0, 0.0, generator.random(), 1.0])
    matrix = (1 - blend) * (flat + (1 - flat) * np.eye(count)) + blend * draw_correlation(generator, ranges, count)
    return within(ranges, matrix)


def draw_desk_correlation(generator: Generator, ranges: BasketRanges, count: int) -> Array:
    """Assets of one market: all positively correlated, more so within a sector."""
    mean, scatter = generator.uniform(0.05, 0.9), generator.choice([0.0, 0.1, 0.2])
    market = np.clip(np.sqrt(mean) + scatter * generator.normal(size=count), 0.0, 0.99)
    sectors = generator.integers(generator.integers(1, 8), size=count)
    rest = np.sqrt((1 - market**2) * generator.choice([0.0, 0.3, 0.7]) * generator.random(count))
    matrix = np.outer(market, market) + np.outer(rest, rest) * (sectors == sectors[:, None])
    np.fill_diagonal(matrix, 1.0)
    return within(ranges, matrix)


def within(ranges: BasketRanges, matrix: Array) -> Array:
    count, (low, high) = len(matrix), ranges.correlation
    others = matrix[~np.eye(count, dtype=bool)]
    if count > 1 and (others.min() < low - 1e-9 or others.max() > high + 1e-9):
        matrix = 0.5 * (high + low) + 0.5 * (high - low) * matrix  # stays valid, as both factors are positive
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _angle_loadings(generator: Generator, count: int) -> Array:
    """The paper's Cholesky factor from uniform angles, which is often nearly singular."""
    angles = np.tril(generator.uniform(0, np.pi, (count, count)), -1)
    sines = np.hstack((np.ones((count, 1)), np.sin(angles[:, :-1]))).cumprod(axis=1)
    return sines * np.cos(angles)


def _factor_loadings(generator: Generator, count: int) -> Array:
    """A market factor, sector or style factors, and each asset's own risk."""
    factors = int(generator.integers(1, 5)) if generator.random() < 0.85 else count
    if generator.random() < 0.25:
        common = np.eye(factors)[generator.integers(factors, size=count)] * generator.uniform(0.3, 1.5, (count, 1))
    else:
        common = generator.normal(size=(count, factors)) * generator.uniform(0.1, 1, factors)
    common[:, 0] += generator.choice([0.0, 1.0, 1.0, 2.0]) * generator.uniform(0.2, 1.2)
    own = generator.choice([0.03, 0.3, 0.7, 1.0, 1.0, 2.0]) * generator.uniform(0.3, 1.3, count)
    return np.hstack((common, np.diag(own)))


def draw_weights(generator: Generator, vols: Array) -> Array:
    """Even, scattered, dominated by one asset, or balanced by risk so that opposed assets nearly cancel."""
    count, style = len(vols), generator.random()
    if style < 0.17:
        weights = np.exp(generator.uniform(0, 0.15) * generator.normal(size=count))
    elif style < 0.25:
        weights = np.exp(0.2 * generator.normal(size=count)) / (vols + 0.01)
    else:
        weights = generator.gamma(generator.choice([0.3, 0.6, 1.0, 1.0, 2.0, 5.0]), size=count) + 1e-9
        if style > 0.92:
            weights[generator.integers(count)] += weights.sum() * np.exp(generator.uniform(-0.5, 4))
    return weights / weights.sum()


def draw_curve(generator: Generator, levels: tuple[float, float], columns: int) -> Curve:
    """Instantaneous rates or yields within `levels`: flat, or wandering from one level towards another."""
    low, high = levels
    start, end = generator.uniform(low, high, (2, columns))
    if generator.random() < 0.2:
        return Curve.flat(start)
    tenors = np.append(0.0, TENORS)
    pull = np.exp(-tenors[:, None] * generator.uniform(0, 2, columns))
    shocks = generator.normal(size=pull.shape) * np.sqrt(np.diff(tenors, prepend=0.0))[:, None]
    values = end + (start - end) * pull + generator.uniform(0, 0.25) * (high - low) * shocks.cumsum(axis=0)
    return Curve(tenors, np.clip(values, low, high), instantaneous=True)
