"""Which sums can be taken along lines, their factors, and how closely each line must be read."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, sharpness
from xlmdn.pricing.holdings import WIDEST_BULK, Holdings, in_reach
from xlmdn.pricing.simulation.factors import Factors, lognormal_factors
from xlmdn.pricing.smile_tables import REFINED, quantiles

_HEAVY, _HIGHEST = 10.0, 17.5  # log(level / forward) at the last score
_SHARPEST = 40.0  # beyond it a line all but jumps
_BEARABLE, _STEEPEST = 5.0, 60.0  # in `_steepness`: with one node to a step, and with any number
_NARROWEST_BULK = 1e-4  # of the gross forward. Beside less, sharpness is only rounding
_FEW = 3  # holdings whose lines are too few for errors between nodes to average out


def factors_of(holdings: Holdings, prices_only: bool, table: Array | None = None) -> tuple[Factors | None, Array]:
    """The factors of the rows that lines can follow, and which rows those are. `table` has any quantiles at SCORES.

    The widest smiles run off that table. A sharp one needs finer quantiles, which only a lone row is given. A sum whose
    lines are steep beside its deviation, as before an event, is left to draws. But no sample holds a heavy wing.
    """
    if not (is_apt := in_reach(holdings)).any():
        return None, is_apt
    if holdings.scenarios.market.vols.kind == "term":
        return lognormal_factors(holdings.forwards[is_apt], holdings.covariance[is_apt], prices_only), is_apt
    table = quantiles(holdings) if table is None else table
    peaks, tops = sharpness(table), table[..., -1].max(axis=1)
    steepness, is_heavy = _steepness(holdings, peaks), tops > _HEAVY
    may_be_sharp = len(table) == 1
    is_apt &= (peaks.max(axis=1) < (_SHARPEST if may_be_sharp else 1)) & (tops < _HIGHEST)
    is_apt &= (steepness < _STEEPEST) | is_heavy | (peaks.shape[1] == 1)
    if not is_apt.any():
        return None, is_apt
    table = quantiles(holdings, REFINED) if may_be_sharp and peaks.max() >= 1 else table[is_apt]
    factors = smile_factors(holdings.forwards[is_apt], holdings.correlation()[is_apt], table, prices_only)
    fineness = _fineness(factors, peaks[is_apt], 0 * tops[is_apt] if prices_only else steepness[is_apt])
    return factors._replace(fineness=fineness), is_apt


def spreads_of(table: Array) -> Array:
    """Half the rise of each log from the score −1 to 1: (rows, k, 1)."""
    down, up = SCORES.searchsorted((-1.0, 1.0)) * ((table.shape[-1] - 1) // (len(SCORES) - 1))
    return 0.5 * (table[..., up, None] - table[..., down, None]) + 1e-7


def smile_factors(forwards: Array, correlation: Array, table: Array, prices_only: bool) -> Factors:
    """Those of the lognormals with the same spread in the middle. The caller sets their `fineness`."""
    spreads = spreads_of(table)
    return lognormal_factors(forwards, correlation * spreads * spreads.mT, prices_only)._replace(quantiles=table)


def _steepness(holdings: Holdings, peaks: Array) -> Array:
    """The holdings' sharpness (rows, k) over the deviation of the bulk of their sum: (rows,).

    Cubics through SCORES widen each steep stretch, which costs a probability up to a tenth of this, in basis points.
    """
    forwards = holdings.forwards
    deviation = np.sqrt(np.abs(np.vecdot(forwards, np.vecdot(holdings.covariance, forwards[:, None]))))
    gross = np.abs(forwards).sum(axis=1) + 1e-300
    return np.linalg.norm(forwards * peaks, axis=1) / (gross * (deviation / gross).clip(_NARROWEST_BULK, WIDEST_BULK))


def _fineness(factors: Factors, peaks: Array, steepness: Array) -> Array:
    """Close enough for a price to be under 0.1 bp off, and, given the `steepness`, a probability about 0.5."""
    assert factors.quantiles is not None
    sizes, loadings = np.abs(factors.forwards), np.abs(factors.main) / spreads_of(factors.quantiles)[..., 0]
    # Where the other factors move a holding's step from line to line, most of a price's error averages out.
    kept = np.vecdot(sizes * peaks, np.where(loadings > 0.99, 2.0, 0.15 * loadings**2)) / (sizes.sum(axis=1) + 1e-300)
    needed = np.sqrt(np.maximum(kept, np.minimum(steepness, _STEEPEST) / _BEARABLE)) // 1 + 1
    is_smooth = (sizes.shape[1] > _FEW) & (peaks.max(axis=1) < 0.2) & (steepness < _BEARABLE / 16)
    return np.where(is_smooth, 0.5, needed)
