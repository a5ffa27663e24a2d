"""The whole law of a sum as a table, from one set of lines."""

import numpy as np
from scipy.special import ndtri

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.laws.table import Table
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines.base import Lines
from xlmdn.pricing.simulation.lines.choice import factors_of
from xlmdn.pricing.simulation.lines.refinement import Demand, Estimates, first_lines, settle, steadied
from xlmdn.pricing.simulation.tolerance import Purpose, budget

_JUDGED_SCORES = np.array([-2.7, -1.3, 0.0, 1.3, 2.7])
_FEWEST_LEVELS, _MOST_LEVELS, _CROSSINGS = 45, 401, 2**18  # in the first pass, as far as these crossings allow
_MISFIT, _MOST_HALVINGS = 1e-5, 6  # of a probability, beyond which a cell is halved; and how often
_SOBOL_MISFIT = 2e-5  # more, as a pass over Sobol points is dear, and they are no closer than that
_OUTLINE = 512  # lines that say roughly where the quantiles lie


def law_along_lines(holdings: Holdings, purpose: Purpose, effort: float, seed: int) -> Table | None:
    """Of one row, from one tail to the other; or None for what is left to draws."""
    factors = factors_of(holdings, not purpose.shape)[0]
    return factors and _tabulate(factors, purpose._replace(strikes=()), effort, budget(holdings), seed)


@kept
def _tabulate(factors: Factors, purpose: Purpose, effort: float, budget: float, seed: int) -> Table:
    rough = _rough_quantiles(first_lines(factors, seed))
    judged = np.interp(_JUDGED_SCORES, *rough)[None]
    shape = purpose.shape
    [settled] = settle(factors, judged, Demand(effort, effort * shape, effort * budget, _FEWEST_LEVELS), seed)
    lines = settled.lines
    count = min(max(_CROSSINGS // lines.levels.shape[1], _FEWEST_LEVELS), _MOST_LEVELS)
    scores, lowest = 3 * np.sinh(np.linspace(-1.0, 1.0, count) * np.arcsinh(7 / 3)), lines.levels.min()
    ends = lowest - 1e-13 * abs(lowest) - 1e-300, lowest, lines.levels.max()
    levels, columns = np.union1d(np.interp(scores, *rough), ends), np.empty((6, 0))
    for _ in range(_MOST_HALVINGS + 1):
        columns = np.hstack((columns, np.vstack((levels, *Estimates.of(lines, levels[None])))))
        columns = columns[:, columns[0].argsort()]
        table, below_errors = _table(factors, *columns[:5]), columns[5]
        # Cells with little probability cannot be far off, and those near rounding cannot be halved.
        widths, misfits = np.diff(table.levels), np.minimum(table.misfits(), 0.1 * np.diff(table.below))
        if not shape:  # a put is off by a fraction of the misfit times the width
            misfits = misfits * np.minimum(widths / factors.gross().item(), 1.0)
        noise = 0.0 if lines.rule.coarse else _SOBOL_MISFIT + below_errors[1:]
        cells = np.flatnonzero((misfits > _MISFIT + noise) & (widths > 1e-9 * factors.gross().item()))
        if not len(cells := cells[misfits[cells].argsort()[-count // 4 :]]):
            break
        levels = table.levels[cells] + 0.5 * widths[cells]
    if purpose.odds:
        found = steadied(settled._replace(found=Estimates(*columns[1:, None])), columns[:1], seed)
        return _table(factors, table.levels, *np.vstack(found[:4]))
    return table


def _table(factors: Factors, levels: Array, puts: Array, below: Array, densities: Array, errors: Array) -> Table:
    return Table(factors.forwards.sum().item(), levels, puts, below, densities, errors, errors)


def _rough_quantiles(lines: Lines) -> tuple[Array, Array]:
    """Rising normal scores and the levels at them, from the nodes of some lines."""
    [probabilities] = lines.probabilities()
    some = np.flatnonzero(probabilities)[:_OUTLINE]
    levels, masses = lines.levels[0, some].ravel(), np.outer(probabilities[some], lines.masses).ravel()
    order = levels.argsort()
    masses = masses[order] / masses.sum()
    return ndtri((masses.cumsum() - 0.5 * masses).clip(1e-300, 1 - 1e-16)), levels[order]
