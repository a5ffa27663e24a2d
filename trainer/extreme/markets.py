"""Random worst-of and best-of baskets: mostly those of real notes, new or seasoned, and some far from them."""

import numpy as np
from numpy.random import Generator

from trainer.markets import baskets
from xlmdn.arrays import Array


def draw_total_vols(generator: Generator, vols: tuple[float, float], most: float, maturity: float, count: int) -> Array:
    """σ√T of assets of one class, or of several: (n,)."""
    spread = generator.choice([0.0, 0.1, 0.2, 0.3, 0.45, 0.7], p=(0.05, 0.15, 0.27, 0.28, 0.18, 0.07))
    found = np.clip(0.27 * np.exp(0.35 * generator.normal() + spread * generator.normal(size=count)), *vols)
    found *= maturity**0.5
    return found * min(1.0, most * generator.uniform(0.8, 1.02) / found.max())


def draw_log_forwards(generator: Generator, total_vols: Array) -> Array:
    """Level with each other, drifted apart, or with one asset far from the rest: (n,)."""
    count, size = len(total_vols), total_vols.mean()
    spreads = (0.0, 0.1 * size, 0.3 * size, 0.7 * size, 1.5 * size, min(0.12, 3 * size), min(0.3, 4 * size))
    found = generator.choice(spreads, p=(0.08, 0.16, 0.2, 0.18, 0.08, 0.18, 0.12)) * generator.normal(size=count)
    if generator.random() < 0.12:
        found[0] += size * generator.normal() * generator.choice([2.0, 4.0, 12.0], p=(0.5, 0.35, 0.15))
    return found


def draw_correlation(generator: Generator, ranges: baskets.BasketRanges, count: int) -> Array:
    if generator.random() < 0.5 / count**0.5:  # among many assets, these are past learning
        return baskets.draw_angle_correlation(generator, ranges, count)
    style = generator.random()
    if style < 0.14:
        return baskets.draw_correlation(generator, ranges, count)
    if style > 0.6:
        return baskets.within(ranges, _draw_mixed(generator, count))
    level = generator.uniform(0.05, 0.92) if generator.random() < 0.92 else 1 - 0.1 * generator.random() ** 1.5
    if style < 0.25:
        return baskets.within(ranges, level + (1 - level) * np.eye(count))
    # A market factor, with sectors, styles or sampling noise on top.
    market = np.tanh(np.arctanh(level**0.5) + generator.uniform(0, 0.45) * generator.normal(size=(count, 1)))
    if style < 0.42:
        sectors = int(generator.integers(2, 5))
        rest = np.eye(sectors)[generator.integers(sectors, size=count)] * generator.uniform(0.1, 1.4, sectors)
    else:
        factors = int(generator.choice([1, 2, 3, count]))
        rest = generator.normal(size=(count, factors)) * generator.uniform(0, 1.1) / factors**0.5
    rest = np.hstack((rest, np.eye(count)))
    loadings = np.hstack((market, rest * np.sqrt((1 - market**2) / (rest**2).sum(axis=1, keepdims=True))))
    return baskets.within(ranges, loadings @ loadings.T)


def draw_tight_correlation(generator: Generator, ranges: baskets.BasketRanges, count: int) -> Array:
    """Near twins, such as one country's indices. The law has a kink where one overtakes another."""
    own = generator.uniform(0.12, 0.4) * np.exp(generator.uniform(0, 0.4) * generator.normal(size=(count, 1)))
    loadings = np.hstack((np.ones((count, 1)), own * np.eye(count), 0.5 * own * generator.normal(size=(count, 1))))
    return baskets.within(ranges, baskets.correlation_of(loadings))


def _draw_mixed(generator: Generator, count: int) -> Array:
    """Assets of several classes, on a few factors with loadings of either sign."""
    factors = int(generator.choice([1, 2, 3, 4, count + 2], p=(0.15, 0.3, 0.3, 0.1, 0.15)))
    common = generator.normal(size=(count, factors)) * generator.uniform(0.4, 1, factors)
    common[:, 0] += generator.choice([0.0, 0.5, 1.0, 1.5])
    own = generator.uniform(0.5, 1.4) * generator.uniform(0.5, 1.3, count)
    return baskets.correlation_of(np.hstack((common, np.diag(own))))
