"""The second engine's Sobol points."""

import numpy as np

from xlmdn.pricing.simulation.factors import factor_order, square_root
from xlmdn.pricing.simulation.points import SCRAMBLES, sobol_normals


def test_parts_of_a_sequence_are_the_same_in_any_order():
    whole = sobol_normals(917, 5, 0, 512).reshape(5, SCRAMBLES, -1)
    for start in (128, 256, 0, 384):
        part = sobol_normals(917, 5, start, 128).reshape(5, SCRAMBLES, -1)
        assert np.array_equal(part, whole[..., start : start + 128])


def test_rounding_does_not_turn_the_factors_of_alike_assets():
    root, generator = square_root(0.4 + 0.6 * np.eye(6)), np.random.default_rng(0)
    for exposures in (np.ones(6), np.array([0.6, -0.3] * 3), np.array([1.0, -1.0] * 3)):
        first, second = (factor_order(root + generator.normal(0, 1e-16, (6, 6)), exposures) for _ in range(2))
        assert np.abs(first - second).max() < 1e-5
