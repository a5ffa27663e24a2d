"""Cubic Hermite interpolation in batches."""

import numpy as np

from xlmdn.arrays import Array


def locate(nodes: Array, points: Array) -> tuple[Array, Array, Array]:
    """The cell of `nodes` (rows, m), rising, that holds each of `points` (rows, p).

    Returns its left node's flat index, its width and the fraction of it passed, which leaves [0, 1] beyond the ends.
    """
    cells = np.array([row[1:-1].searchsorted(wanted) for row, wanted in zip(nodes, points, strict=True)])
    left = cells + nodes.shape[1] * np.arange(len(nodes))[:, None]
    start = nodes.take(left)
    width = np.maximum(nodes.take(left + 1) - start, 1e-300)
    return left, width, (points - start) / width


def cubic(start: Array, end: Array, start_slope: Array, end_slope: Array) -> tuple[Array, Array, Array, Array]:
    """Coefficients of 1, t, t² and t³ for the cubic with these values and slopes at t = 0 and 1."""
    rise = end - start
    third = start_slope + end_slope - 2 * rise
    return start, start_slope, rise - start_slope - third, third


def horner(coefficients: tuple[Array, ...] | Array, fraction: Array) -> Array:
    constant, first, second, third = coefficients
    return constant + fraction * (first + fraction * (second + fraction * third))
