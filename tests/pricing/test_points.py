"""The second engine's Sobol points."""

import numpy as np

from xlmdn.pricing.simulation.points import SCRAMBLES, sobol_normals


def test_parts_of_a_sequence_are_the_same_in_any_order():
    whole = sobol_normals(917, 5, 0, 512).reshape(5, SCRAMBLES, -1)
    for start in (128, 256, 0, 384):
        part = sobol_normals(917, 5, start, 128).reshape(5, SCRAMBLES, -1)
        assert np.array_equal(part, whole[..., start : start + 128])
