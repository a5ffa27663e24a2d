"""Each vol model's draws of a basket, for labels.

A draw takes normals (dimensions, points), the weightiest dimension first, and gives the basket's levels and their
probabilities, both (points, nodes).
"""

from collections.abc import Callable

import numpy as np

from trainer.families import sampling
from xlmdn.arrays import Array
from xlmdn.pricing.network.features.local import parameters_of
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.factors import factor_order, square_root
from xlmdn.pricing.smile_tables import FINE_SCORES

_CONTROL_LEVELS = np.array([-1.5, 0.0, 1.5])[:, None]
_SPACING = FINE_SCORES[1] - FINE_SCORES[0]
_BELL = np.exp(-0.5 * FINE_SCORES**2) / np.exp(-0.5 * FINE_SCORES**2).sum()


def draw_lognormals(forwards: Array, loadings: Array, normals: Array) -> tuple[Array, Array]:
    """Of Σ forwardᵢ exp(loadingsᵢ·Z − ½|loadingsᵢ|²), for forwards (n,) and loadings (n, n)."""
    main, others = loadings[:, 0], loadings[:, 1:]
    residual = others @ others.T
    tilts = forwards * np.exp(main * (_CONTROL_LEVELS - 0.5 * main))
    tilts /= np.maximum(np.abs(tilts).sum(axis=1, keepdims=True), 1e-300)
    own = residual.diagonal()[:, None]
    tame = tilts * np.interp(own.T, sampling.CONTROLLABLE, (1.0, 0.0))
    log_spreads, spreads = np.vecdot(tilts @ residual, tilts), np.vecdot(tame @ np.expm1(residual), tame)

    shift, rest = sampling.split_normals(normals)
    nodes, shifts, probabilities = sampling.factor_nodes(shift, np.abs(main).max())
    rest, weights = sampling.widen(rest, np.abs(tilts[1]) @ others**2)
    moves = others @ rest
    growth = np.exp(moves - 0.5 * own)
    at_nodes = forwards * np.exp(main * (nodes[:, None] - 0.5 * main))
    levels = (growth * np.exp(main[:, None] * shifts)).T @ at_nodes.T
    # Controls: the first two moments of the basket and of its log, at three levels of the main factor.
    surprises, log_surprises = tame @ (growth - 1.0), tilts @ moves
    second = surprises**2 - spreads[:, None], log_surprises**2 - log_spreads[:, None], tilts @ (moves * moves - own)
    probabilities *= sampling.controlled(weights, surprises, log_surprises, *second)
    return levels, probabilities


def _exposures(table: Array) -> Array:
    """How much each holding moves with its own normal score: (n,)."""
    middle, one = len(FINE_SCORES) // 2, round(1 / _SPACING)
    return table[:, middle + one] - table[:, middle - one]


def basket_levels(table: Array, starts: Array, steps: Array) -> Array:
    """Σᵢ tableᵢ(startsᵢ + stepsᵢ), linear between entries: (points, nodes), from (n, points) and (n, nodes)."""
    levels = np.zeros((starts.shape[1], steps.shape[1]))
    for values, start, step in zip(table, starts, steps, strict=True):
        places = np.clip(start[:, None] + step, 0, len(values) - 1.001)
        cells = places.astype(np.intp)
        levels += values.take(cells) + (places - cells) * np.diff(values).take(cells)
    return levels


def draw_copula(table: Array, correlation: Array, normals: Array, add_up: Callable[..., Array]) -> tuple[Array, Array]:
    """From each holding's value at FINE_SCORES (n, fine scores). `add_up` does what `basket_levels` does."""
    root, forwards, risks = square_root(correlation), table @ _BELL, _exposures(table)
    loadings = root @ factor_order(root, risks)
    main, others = loadings[:, :1], loadings[:, 1:]
    gross, risks = np.abs(forwards).sum() + 1e-300, risks / (np.abs(risks).sum() + 1e-300)

    shift, rest = sampling.split_normals(normals)
    nodes, shifts, probabilities = sampling.factor_nodes(shift)
    rest, weights = sampling.widen(rest, np.abs(risks) @ others**2)
    moves = others @ rest
    levels = add_up(table, (moves + main * shifts - FINE_SCORES[0]) / _SPACING, main * nodes / _SPACING)
    if len(table) > 1:
        surprises = (np.vecdot(levels, probabilities) * len(levels) - forwards.sum()) / gross
        linear, squares = risks @ moves, risks @ (moves * moves) - risks @ np.vecdot(others, others)
        second = linear**2 - ((risks @ others) ** 2).sum(), squares
        probabilities *= sampling.controlled(weights, surprises, linear, *second)
    return levels, probabilities


def _brownian_bridge(steps: int) -> Array:
    """An orthogonal matrix (steps, steps) from normals, coarsest first, to increments. `steps` is a power of 2."""
    basis = np.ones((1, 1))
    while len(basis) < steps:
        basis = np.hstack((np.kron(basis, [[1.0], [1.0]]), np.kron(np.eye(len(basis)), [[1.0], [-1.0]]))) / np.sqrt(2)
    return basis


def _log_forwards(scenario: Scenarios, fractions: Array) -> Array:
    """Each asset's log forward at these fractions of the first row's maturity: (fractions, n)."""
    return scenario.at(scenario.maturity[:1, None] * fractions).log_growth() + np.zeros(len(scenario.market.spots))


def draw_paths(scenario: Scenarios, steps: int, stepper: Callable[..., Array], normals: Array) -> tuple[Array, Array]:
    """Under local vol, from steps × n normals: each asset over its forward (n, points), and the probabilities."""
    count, step = len(scenario.market.spots), float(scenario.maturity[0]) / steps
    root = square_root(scenario.market.correlation)
    exposures = scenario.forwards()[0] * scenario.market.vols.at_the_money.quotes[0]
    ordered = root @ factor_order(root, exposures)
    # Single precision doubles the speed, and its rounding averages out far below the standard error.
    loadings, bridge, *dynamics = (
        array.astype(np.float32)
        for array in (
            ordered,
            _brownian_bridge(steps),
            _log_forwards(scenario, (np.arange(steps) + 0.5) / steps)[..., None],
            parameters_of(scenario).T[..., None],
            np.zeros((count, 1)),
        )
    )
    ends, weights = sampling.widen(normals[:count], np.abs(exposures) @ ordered**2 / (np.abs(exposures).sum() + 1e-300))
    scales = np.concatenate((ends, normals[count:]), dtype=np.float32)
    shocks = loadings @ (bridge @ scales.reshape(steps, -1)).reshape(steps, count, -1)
    # The assets themselves are no controls: their tails are too heavy for a sample to hold their means.
    weights = sampling.controlled(weights, ends[:3], ends[:3] ** 2 - 1)
    return np.exp(stepper(shocks, *dynamics, step), dtype=np.float64), weights / len(weights)
