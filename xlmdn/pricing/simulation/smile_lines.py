"""Lines of a sum of holdings with smiles, each read from its table at even steps of the main factor.

A line is a cubic between its nodes. The trapezoid rule is all but exact against a normal density, and Euler and
Maclaurin's terms in Bernoulli's polynomials end it at a crossing that lies between two nodes.
"""

from itertools import pairwise, repeat

import numpy as np
from scipy.sparse import csr_array

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, finer_scores, sharpness
from xlmdn.pricing.dynamics.smile import FINE_SCORES, REFINED, level_table, marginals, quantiles
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.simulation.factors import Factors, lognormal_factors
from xlmdn.pricing.simulation.lines import Crossings, Lines, bell
from xlmdn.pricing.simulation.points import Rule

_HEAVY, _HIGHEST = 10.0, 17.5  # log(level / forward) at the last score
_SHARPEST = 40.0  # beyond it a line all but jumps
_FEW = 3  # holdings whose lines are too few for errors between nodes to average out
_MOST_READ = 512  # lines that are each read from the tables. More are interpolated between those of a grid
_GRID_STEP = 1 / 16  # in normal scores
# From levels at −1, 0, 1 and 2 steps to the coefficients of 1, t, t² and t³.
_CUBIC = np.linalg.inv(np.arange(-1.0, 3.0)[:, None] ** np.arange(4))
# A control is a line's mean under a normal window in the main factor. Holdings count up to a cap, as in a put,
# because no sample holds the mean of a heavy tail. Its own mean is taken from the same cubics, or it would be a bias.
_WINDOWS, _WINDOW_WIDTH = np.array([-2.2, -1.1, 0.0, 1.1, 2.2])[:, None], 0.6
_CAP = 2.0  # times the sum of the holdings' medians
_EVEN_SCORES = np.linspace(-5.5, 5.5, 353)


def apt_factors(holdings: Holdings, is_apt: Array, prices_only: bool, is_whole: bool) -> tuple[Factors | None, Array]:
    """The factors of the lognormals with the same spread in the middle, for those of these rows that lines can follow.

    The widest smiles run off their tables. A sharp one needs quantiles at FINE_SCORES, which only a lone row is given.
    Its whole law is left to draws, which serve any number of strikes at no cost, unless a wing is too heavy for them.
    """
    table, correlation = marginals(holdings)
    peaks, tops = sharpness(table).max(axis=1), table[..., -1].max(axis=1)
    may_be_sharp = len(table) == 1 and (not is_whole or tops[0] > _HEAVY)
    is_apt = is_apt & (peaks < (_SHARPEST if may_be_sharp else 1)) & (tops < _HIGHEST)
    if not is_apt.any():
        return None, is_apt
    table = quantiles(holdings, REFINED) if may_be_sharp and peaks[0] >= 1 else table[is_apt]
    spreads = _spreads(table)
    factors = lognormal_factors(holdings.forwards[is_apt], correlation[is_apt] * spreads * spreads.mT, prices_only)
    return factors._replace(quantiles=table), is_apt


def nodes_of(factors: Factors) -> Array:
    """The scores at which lines are read: close enough for the steepest smile to cost under 0.1 bp."""
    assert factors.quantiles is not None
    peaks, sizes = sharpness(_at_scores(factors.quantiles)), np.abs(factors.forwards)
    if sizes.shape[1] > _FEW and peaks.max() < 0.2:
        return SCORES[::2]
    loadings = np.abs(factors.main) / _spreads(factors.quantiles)[..., 0]
    # Where the other factors move a holding's step from line to line, most of its error averages out.
    kept = sizes * peaks * np.where(loadings > 0.99, 2.0, 0.15 * loadings**2)
    return finer_scores(int(np.sqrt((kept.sum(axis=1) / (sizes.sum(axis=1) + 1e-300)).max())) + 1)


def _at_scores(table: Array) -> Array:
    return table[..., :: (table.shape[-1] - 1) // (len(SCORES) - 1)]


def _spreads(table: Array) -> Array:
    down, up = SCORES.searchsorted((-1.0, 1.0))
    return 0.5 * (_at_scores(table)[..., up, None] - _at_scores(table)[..., down, None]) + 1e-7


def _read(tables: Array, across: Array, along: Array) -> Array:
    """Tables (…, FINE_SCORES) at each sum of a score `across` (…, p) and one `along` (…, nodes): (…, p, nodes)."""
    entries, spacing = len(FINE_SCORES), FINE_SCORES[1] - FINE_SCORES[0]
    places = (across[..., None] / spacing + (along[..., None, :] / spacing + entries // 2)).clip(0, entries - 1.01)
    cells = places.astype(np.intp)
    places -= cells
    cells += np.arange(0, tables.size, entries).reshape(*tables.shape[:-1], 1, 1)
    return tables.take(cells) + places * np.diff(tables.ravel()).take(cells)


def _interpolation(grid: Array, across: Array) -> csr_array:
    """The matrix (p, k × grid) that adds up each holding's function on `grid`, by cubics, at `across` (k, p)."""
    places = np.ascontiguousarray(across.T - float(grid[0])) / _GRID_STEP
    cells = places.astype(np.int32)
    part = (places - cells).ravel()
    weights = np.stack((np.ones_like(part), part, part * part, part * part * part), axis=1) @ _CUBIC
    cells += len(grid) * np.arange(len(across), dtype=np.int32)
    columns = cells.repeat(4).reshape(-1, 4) + np.arange(-1, 3, dtype=np.int32)
    starts = np.arange(0, weights.size + 1, 4 * len(across), dtype=np.int32)
    return csr_array((weights.ravel(), columns.ravel(), starts), (len(places), len(across) * len(grid)))


def _interpolated(tables: Array, across: Array, along: Array, scores: Array, widths: Array) -> tuple[Array, Array]:
    """One row's levels (p, nodes), and its controls (any, p), whose means are 0.

    A holding's part of a line depends on one score `across` (k, p), whose deviations are `widths` (k, 1). So a grid of
    those is read, and each line is a blend of the grid's.
    """
    even = widths * _EVEN_SCORES
    reach = max(np.abs(across).max(), even.max()) // _GRID_STEP + 3
    grid = _GRID_STEP * np.arange(-reach, reach + 1)
    values, blend = _read(tables, grid, along).reshape(-1, len(scores)), _interpolation(grid, across)
    cap, windows = _CAP * np.abs(tables[:, len(FINE_SCORES) // 2]).sum(), bell((scores - _WINDOWS) / _WINDOW_WIDTH)
    controls = values.clip(-cap, cap) @ (windows.T / (cap * windows.sum(axis=1) + 1e-300))
    means = bell(_EVEN_SCORES) / bell(_EVEN_SCORES).sum() @ (_interpolation(grid, even) @ controls)
    # A cubic may dip below the foot of a step.
    return np.maximum(blend @ values, tables.min(axis=1).sum()), (blend @ controls - means).T


class SmileLines(Lines):
    def __init__(self, factors: Factors, rule: Rule, seed: int) -> None:
        assert factors.quantiles is not None
        self.scores = nodes_of(factors)
        self._step = self.scores[1] - self.scores[0]
        moves, self.weights = factors.moves(rule, seed)
        spreads, tables = _spreads(factors.quantiles), factors.forwards[..., None] * level_table(factors.quantiles)
        across, along = moves / spreads.astype(moves.dtype), factors.main[..., None] / spreads * self.scores
        if moves.shape[2] <= _MOST_READ:
            levels = _read(tables, across, along).sum(axis=1)
        else:
            widths = np.linalg.norm(factors.others, axis=2, keepdims=True) / spreads
            rows = map(_interpolated, tables, across, along, repeat(self.scores), widths)
            levels, surprises = map(np.array, zip(*rows, strict=True))
            if not rule.coarse:
                self.weights = factors.controlled(self.weights, moves, surprises)
        self.levels = np.ascontiguousarray(levels.mT)
        masses = self._step * bell(self.scores)
        self._masses, self._values = masses.cumsum(), self.levels * masses[:, None]
        for before, node in pairwise(self._values.swapaxes(0, 1)):  # several times as quick as cumsum on this axis
            node += before
        self.means = self._values[:, -1]

    def polished(self, found: Crossings, low: Array) -> Array:
        part, (constant, first, second, third) = self._cubic(found)
        for _ in range(3):
            miss = constant - found.strike + part * (first + part * (second + part * third))
            part = np.fmin(np.fmax(part - miss / (first + part * (2 * second + 3 * part * third)), 0.0), 1.0)
        return low + self._step * part

    def shortfall(self, found: Crossings) -> Array:
        part, (_, first, second, third) = self._cubic(found)
        # Derivatives of the level, and of (strike − level) φ over φ, for each step of y.
        slope, bend, fade = (
            first + part * (2 * second + 3 * part * third),
            2 * second + 6 * part * third,
            self._step * found.score,
        )
        once, twice = -slope, 2 * fade * slope - bend
        thrice = 3 * fade * bend - 6 * third - 3 * (fade * fade - self._step**2) * slope
        hump = part * (1 - part)
        ends = (1 / 6 - hump) * once / 2 - hump * (0.5 - part) * twice / 6 + (hump * hump - 1 / 30) * thrice / 24
        nodes = found.strike * self._masses.take(self._steps(found)) - self._values.take(found.node)
        return nodes - self._step * bell(found.score) * ends

    def slopes(self, found: Crossings) -> Array:
        part, (_, first, second, third) = self._cubic(found)
        return (first + part * (2 * second + 3 * part * third)) / self._step

    def _steps(self, found: Crossings) -> Array:
        return found.node // self.means.shape[1] % len(self.scores)

    def _cubic(self, found: Crossings) -> tuple[Array, Array]:
        """How much of its step each crossing has passed, and the line's coefficients (4, crossings) there."""
        steps = self._steps(found)
        around = (steps + np.arange(-1, 3)[:, None]).clip(0, len(self.scores) - 1) - steps
        levels = self.levels.take(found.node + around * self.means.shape[1])
        return (found.score - self.scores.take(steps)) / self._step, _CUBIC @ levels
