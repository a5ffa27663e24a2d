"""Each holding's own law on one date, as lines and Johnson's formula take it."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.score_tables import SCORES, read
from xlmdn.market.smile import needs_finer_scores
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.smile_tables import REFINED, level_table, quantiles


def marginals(holdings: Holdings, is_sharp: bool = False) -> Array:
    """(rows, k, 1), a lognormal's deviation; or on smiles (rows, k, scores), its quantiles, finer for a sharp one."""
    if holdings.scenarios.market.vols.kind == "term":
        return np.sqrt(np.abs(holdings.covariance.diagonal(0, 1, 2)))[..., None]
    return quantiles(holdings, REFINED if is_sharp else 1)


def are_sharp(laws: Array) -> Array:
    """Whether each row of some `marginals` needs the finer ones."""
    return np.zeros(len(laws), bool) if laws.shape[-1] == 1 else np.asarray(needs_finer_scores(laws).any(axis=1))


def growths(laws: Array) -> Array:
    """Each holding over its forward (…, k, SCORES), from its `marginals`."""
    return np.exp(laws * (SCORES - 0.5 * laws)) if laws.shape[-1] == 1 else level_table(laws)


def at_scores(tables: Array, scores: Array) -> Array:
    """Tables (…, SCORES), each at its own `scores` (…, m)."""
    count, values = tables.size // len(SCORES), np.empty(scores.shape)
    read(*(np.ascontiguousarray(each).reshape(count, each.shape[-1]) for each in (tables, scores, values)))
    return values
