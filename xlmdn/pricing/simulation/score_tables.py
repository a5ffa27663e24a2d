"""Reads tables of holdings against their normal scores."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.score_tables import read


def at_scores(tables: Array, scores: Array) -> Array:
    """Tables (…, fine scores), each at its own `scores` (…, m)."""
    values = np.empty(scores.shape)
    count = tables.size // tables.shape[-1]
    flat = (np.ascontiguousarray(each).reshape(count, each.shape[-1]) for each in (tables, scores, values))
    read(*flat)
    return values
