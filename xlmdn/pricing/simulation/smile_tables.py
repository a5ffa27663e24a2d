"""Reads holdings from their tables at FINE_SCORES, where each score is one `across` lines plus one `along` them."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from xlmdn.arrays import Array
from xlmdn.pricing.dynamics.smile import FINE_SCORES
from xlmdn.pricing.simulation.lines import bell

# From values at −1, 0, 1 and 2 steps to the coefficients of 1, t, t² and t³.
CUBIC = np.linalg.inv(np.arange(-1.0, 3.0)[:, None] ** np.arange(4))
_SPACING, _MEDIAN = FINE_SCORES[1] - FINE_SCORES[0], len(FINE_SCORES) // 2
_WIDEST_STEP, _CLOSEST_STEP = 1 / 16, 1 / 32  # of a grid, in normal scores. Between them it is that of the nodes
_WINDOWS, _WINDOW_WIDTH = np.array([-2.2, -1.1, 0.0, 1.1, 2.2])[:, None], 0.6
# Holdings count in a control up to a cap, as in a put, because no sample holds the mean of a heavy tail.
_CAP = 2.0  # times the sum of their medians
_EVEN_SCORES = np.linspace(-5.5, 5.5, 353)


def read(tables: Array, across: Array, along: Array) -> Array:
    """Tables (…, FINE_SCORES) at each sum of a score `across` (…, p) and one `along` (…, nodes): (…, p, nodes)."""
    return _at(tables, *_locate(tables, across, along))


def values_and_slopes(tables: Array, scores: Array) -> tuple[Array, Array]:
    """Of tables (k, FINE_SCORES), at `scores` (k, any)."""
    cells, parts = (each[..., 0] for each in _locate(tables, scores, np.zeros(1)))
    return _at(tables, cells, parts), _at(np.gradient(tables, _SPACING, axis=1), cells, parts)


class Blend:
    """One row's many lines. A holding's part of a line depends on one score, so it is blended from those of a grid.

    The scores `across` (k, p) have the deviations `widths` (k, 1). Single precision is twice as quick, and about the
    holdings' medians it still resolves the least of moves.
    """

    def __init__(self, tables: Array, across: Array, widths: Array, loadings: Array, nodes: Array) -> None:
        even, step = widths * _EVEN_SCORES, float(np.clip(nodes[1] - nodes[0], _CLOSEST_STEP, _WIDEST_STEP))
        steps = max(np.abs(across).max(), even.max()) // step + 3
        grid, medians = step * np.arange(-steps, steps + 1), tables[:, _MEDIAN, None]
        self._tables, self._nodes, self._cap = tables, nodes, _CAP * np.abs(medians).sum() + 1e-300
        self._cells, self._parts = (each.reshape(-1, len(nodes)) for each in _locate(tables, grid, loadings * nodes))
        self._moves = (_at(tables - medians, self._cells, self._parts) / self._cap).astype(np.float32)
        self._matrix = _interpolation(grid, across)
        # The grid's true probabilities come from the same cubics, or a control would be a bias.
        self._known = bell(_EVEN_SCORES) / bell(_EVEN_SCORES).sum() @ _interpolation(grid, even)

    def add_up(self, levels: Array) -> None:
        """Fills in the lines' `levels` (nodes, p)."""
        np.multiply((self._matrix @ self._moves).T, np.float64(self._cap), out=levels)
        levels += self._tables[:, _MEDIAN].sum()
        np.maximum(levels, self._tables.min(axis=1).sum(), out=levels)  # a cubic may dip below the foot of a step

    def controls(self) -> Array:
        """Each line's mean under a few normal windows in the main factor, less the true one: (windows, p)."""
        windows = bell((self._nodes - _WINDOWS) / _WINDOW_WIDTH)
        controls = self._moves.clip(-1, 1) @ (windows.T / windows.sum(axis=1)).astype(np.float32)
        return (self._matrix @ controls - self._known @ controls).T

    def table_weights(self, weights: Array, probabilities: Array | None) -> Array:
        """The weight on each entry of the tables (k, FINE_SCORES) in a sum of the levels times `weights` (p, nodes).

        Given the lines' `probabilities`, each holding's known law takes out most of a sample's noise.
        """
        on_grid = self._matrix.T @ weights
        if probabilities is not None:
            excess = probabilities @ self._matrix - self._known
            on_grid = on_grid - np.outer(excess, weights.sum(axis=0, dtype=float)) / np.abs(self._moves).clip(1)
        cells, upper, size = self._cells.ravel(), (on_grid * self._parts).ravel(), self._tables.size
        found = np.bincount(cells, on_grid.ravel() - upper, size) + np.bincount(cells + 1, upper, size)
        return found.reshape(self._tables.shape)


def _locate(tables: Array, across: Array, along: Array) -> tuple[Array, Array]:
    """The flat index of the entry before each score, and how much of the step from it is passed."""
    places = (across[..., None] / _SPACING + (along[..., None, :] / _SPACING + _MEDIAN)).clip(0, 2 * _MEDIAN - 0.01)
    cells = places.astype(np.intp)
    places -= cells
    cells += np.arange(0, tables.size, len(FINE_SCORES)).reshape(*tables.shape[:-1], 1, 1)
    return cells, places


def _at(tables: Array, cells: Array, parts: Array) -> Array:
    return tables.take(cells) + parts * np.diff(tables.ravel()).take(cells)


def _interpolation(grid: Array, across: Array) -> csr_array:
    """The matrix (p, k × grid) that adds up each holding's function on `grid`, by cubics, at `across` (k, p)."""
    places = np.ascontiguousarray(across.T, np.float32) / float(grid[1] - grid[0])
    floors, powers = np.floor(places), np.ones((4, places.size), np.float32)
    for before, power in pairwise(powers):
        np.multiply(before, (places - floors).ravel(), out=power)
    cells = floors.astype(np.int32) + (len(grid) * np.arange(len(across), dtype=np.int32) + len(grid) // 2)
    columns = np.stack([cells + offset for offset in range(-1, 3)], axis=2).ravel()
    starts = np.arange(0, columns.size + 1, 4 * len(across), dtype=np.int32)
    weights = (powers.T @ CUBIC.astype(np.float32)).ravel()
    return csr_array((weights, columns, starts), (len(places), len(across) * len(grid)))
