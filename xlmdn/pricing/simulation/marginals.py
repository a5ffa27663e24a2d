"""Each holding's own law on one date, as lines and Johnson's formula take it."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings


def marginals(holdings: Holdings, is_sharp: bool = False) -> Array:
    """(rows, k, 1), a lognormal's deviation; or on smiles (rows, k, scores), its quantiles, finer for a sharp one."""
    if holdings.scenarios.market.vols.kind == "term":
        return np.sqrt(np.abs(holdings.covariance.diagonal(0, 1, 2)))[..., None]
    from xlmdn.pricing import smile_tables  # late, as the smile fitter is slow to load

    return smile_tables.quantiles(holdings, smile_tables.REFINED if is_sharp else 1)


def are_sharp(laws: Array) -> Array:
    """Whether each row of some `marginals` needs the finer ones."""
    if laws.shape[-1] == 1:
        return np.zeros(len(laws), bool)
    from xlmdn.market.smile import needs_finer_scores

    return np.asarray(needs_finer_scores(laws).any(axis=1))
