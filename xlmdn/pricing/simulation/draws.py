"""Any vol model and any underlying, on the path engine's Sobol points, for as long as the error seen calls for more."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.kernels.sobol import BLOCK
from xlmdn.market.smile import Smiles
from xlmdn.paths import shocks
from xlmdn.pricing.holdings import Holdings, require_in_reach
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.factors import factor_order, square_root
from xlmdn.pricing.simulation.points import SCRAMBLES, TAME, controlled
from xlmdn.pricing.simulation.sample import BINS, Axis, Sample
from xlmdn.pricing.simulation.tolerance import Purpose
from xlmdn.pricing.simulation.walks import Walk, plan_of, walk_of
from xlmdn.threads import in_parallel

FIRST = shocks.SCRAMBLES  # blocks of paths
_PILOT = 4  # blocks, at most
_BUDGET, _LEAST = 2**24, 2**19  # normals
# Beyond these standard errors, of the gross forward and of a probability, it takes up to so many times the budget.
_BEARABLE_PRICE, _BEARABLE_PROBABILITY, _RESERVE = 4e-5, 2e-4, 8
_BEARABLE_ODDS = 8e-5  # likewise, of `Sample.cdf_error`
_MOST_ERROR = 1e-3  # of the gross forward, beyond which there is no price
_PATH_COST = 10  # in normals, for a path's weight and its bin
_NORMALS_AT_ONCE, _HOLDINGS_AT_ONCE, _MOST_BLOCKS = 2**19, 2**16, 16
_PATH_BYTES = 16  # for each holding and date, with a few more dates for what is worked out from them
_WIDENING = 0.9
_OWN_CONTROLS = 12  # holdings up to which each is a control
_JUDGED = ndtr(np.array([[-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]]))
_SCORES = np.linspace(-7.0, 7.0, 57, dtype=np.float32)


class Points(NamedTuple):
    holdings: Array  # (walks, k, points)
    counts: Array  # (points,): what each stands for. They add up to their number
    scores: Array  # (k, points), of each factor at the last date
    shocks: Array  # (blocks, dates, k, BLOCK)


class Draws:
    """Of one row's holdings. Block b of the paths belongs to estimate b % SCRAMBLES."""

    def __init__(self, holdings: Holdings, seed: int) -> None:
        require_in_reach(holdings)
        if isinstance(smiles := holdings.scenarios.market.vols, Smiles):
            smiles.require_in_reach(holdings.scenarios.maturity[0])
        self.row, self.seed, self.underlying = holdings, seed, holdings.scenarios.underlying
        self.plan = plan_of(holdings)
        self.walk = walk_of(holdings, self.plan)
        self.forwards, (self.dates, self.count) = self.walk.forwards, self.walk.shares.shape
        fitting = min(_HOLDINGS_AT_ONCE, _NORMALS_AT_ONCE // self.dates) // (BLOCK * self.count)
        self._together = min(max(fitting, 2), _MOST_BLOCKS)
        self.piece_bytes = _PATH_BYTES * self._together * BLOCK * self.count * (self.dates + 8)
        self.pilot = range(min(self._together, _PILOT))

    def key(self) -> tuple[Any, ...]:
        """All that determines the sample. No two tables differ only between these entries, which hash sooner."""
        tables, kind = self.walk.tables, (self.underlying.kind, self.underlying.tail_slope)
        some = tables.growths[..., :: max(tables.growths.shape[2] // 16, 1)]
        return self.seed, kind, tables.deviations, some, *self.walk[1:]

    def most_blocks(self, budget: float) -> int:
        """The power of 2 that fits a budget of normals."""
        cost = BLOCK * (self.count * (self.dates - 1) + _PATH_COST)
        return max(2 ** int(np.log2(max(budget / cost, 1))), FIRST)

    def totals(self, work: Callable[[range], dict[str, Any]], start: int, stop: int) -> dict[str, Array]:
        """Each result of `work`, added up by estimate (SCRAMBLES, …) over these blocks, a few at a time."""
        stride = SCRAMBLES * self._together
        found: dict[str, Array] = {}
        for first in range(start, stop, stride):
            pieces = (range(first + each, min(first + stride, stop), SCRAMBLES) for each in range(SCRAMBLES))
            parts = in_parallel(work, pieces, self.piece_bytes)
            found = {name: found.get(name, 0.0) + np.array([part[name] for part in parts]) for name in parts[0]}
        return found

    def points(self, blocks: range, *others: Walk) -> Points:
        """The row's holdings on these blocks of paths, and those of other walks on the same shocks."""
        walks = self.walk, *others
        own, scores, weights = self.shocks(blocks)
        growth = np.array([walk.growth(own) for walk in walks])
        require_in_reach(self.row, growth[0])
        counts = len(weights) * controlled(weights, self._controls(scores[:3], growth[0]))
        growth *= np.array([walk.forwards for walk in walks])
        return Points(growth, counts, scores, own)

    def shocks(self, blocks: range) -> tuple[Array, Array, Array]:
        """Shocks (blocks, dates, k, BLOCK), the factors' last scores (k, points), and weights (points,).

        Sobol points are sparse in the tails, where a high-vol payoff varies most. So the scores are widened, as in
        importance sampling, and the weights make up for it.
        """
        (loadings, stretch), root = self.factors, max(self.dates - 1, 1) ** 0.5
        normals = shocks.shocks(self.seed, max(self.dates, 2), self.count, blocks, blocks.stop)
        ends = normals.sum(axis=1) / root
        weights = np.exp((0.5 - 0.5 * stretch**2) @ (ends * ends) + np.log(stretch).sum()).ravel()
        own = np.zeros((len(normals), self.dates, self.count, BLOCK), np.float32)
        widening = ends * ((stretch[:, None] - 1) / root)
        for date in range(1, self.dates):
            np.matmul(loadings[date], normals[:, date] + widening, out=own[:, date])
        return own, (ends * stretch[:, None]).swapaxes(0, 1).reshape(-1, weights.size), weights

    def sample(self, effort: float, purpose: Purpose) -> Sample:
        pilot, slope = self.points(self.pilot), self.underlying.tail_slope
        is_positive = bool(self.forwards.min() >= 0 < self.forwards.max())
        axis = Axis.around(self.underlying.level(pilot.holdings[0]), pilot.counts, is_positive)
        is_heavy_short = ~self.is_tame & (self.forwards[:, 0] < 0)

        def tally(blocks: range) -> dict[str, Any]:
            [holdings], counts, *_ = self.points(blocks)
            levels = self.underlying.level(holdings)
            bins = axis.position(levels).astype(np.intp)
            # The holdings' own means are known, and no sample holds those of heavy tails.
            excess = counts @ (levels - slope * holdings.sum(axis=0))
            unseen = counts @ (holdings[is_heavy_short] - self.forwards[is_heavy_short]).sum(axis=0)
            filled = [np.bincount(bins, each, BINS) for each in (counts, counts * levels)]
            return {"bins": filled, "means": (excess, unseen)}

        bins, means = np.zeros((SCRAMBLES, 2, BINS)), np.zeros((SCRAMBLES, 2))
        done, most = 0, self.most_blocks(_BUDGET * effort)
        wanted = FIRST if purpose.strikes else self.most_blocks(_LEAST * effort)
        while wanted > done:  # a Sobol sequence is even over each doubling
            more, each = self.totals(tally, done, wanted), BLOCK * wanted / SCRAMBLES
            bins, means, done = bins + more["bins"], means + more["means"], wanted
            excess, unseen = means.T / each
            sample = Sample(axis, bins[:, 0] / each, bins[:, 1] / each, excess + slope * self.forwards.sum(), unseen)
            shortfall, excess_error = self._roughness(sample, purpose) * effort
            if done < most and shortfall > 1:
                wanted = min(done * 2 ** int(np.ceil(np.log2(min(shortfall, 8.0)))), most)
            elif most <= done < _RESERVE * most and excess_error > 1:
                wanted = 2 * done
        error = sample.standard_error(sample.rough_quantile(np.array([[0.5]]))).item()
        if error > _MOST_ERROR * np.abs(self.forwards).sum() > 0:
            raise InputError(
                f"maturity: at {self.row.scenarios.maturity[0]:g} years these vols give tails too heavy to simulate, "
                f"with a standard error of {error:.2g}. Shorten the maturity, or check the vols."
            )
        return sample

    @cached_property
    def is_tame(self) -> Array:
        """Whether a sample holds each holding's mean (k,), by its fourth moment along straight paths."""
        return np.average(self.straight(_SCORES) ** 4, 1, np.exp(-0.5 * _SCORES**2)) < np.exp(6 * TAME)

    def straight(self, scores: Array) -> Array:
        """Each holding over its forward (k, m), along straight paths that end on these scores (m,) or (k, m)."""
        steps = (scores / max(self.dates - 1, 1) ** 0.5).astype(np.float32)
        return self.walk.growth(np.zeros((1, self.dates, self.count, 1), np.float32) + steps)

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """Loadings (dates, k, k) on factors in their order of effect, and how far to widen each (k,), in float32."""
        root = square_root(self.row.correlation()[0])
        # A lognormal pilot shows which holdings count.
        deviations = np.sqrt(np.abs(self.row.covariance[0].diagonal()))[:, None]
        pilot = self.forwards * np.exp(deviations * (root @ np.random.default_rng(0).standard_normal((len(root), 256))))
        exposures = (self.underlying.slopes(pilot).mean(axis=1, keepdims=True) * self.forwards * deviations)[:, 0]
        order = factor_order(root, exposures)
        importance = np.abs(exposures) @ (root @ order) ** 2 / (np.abs(exposures).sum() + 1e-300)
        loadings = np.array([square_root(matrix) for matrix in self.walk.correlations]) @ order
        return loadings.astype(np.float32), (1 + _WIDENING * importance).astype(np.float32)

    def _roughness(self, sample: Sample, purpose: Purpose) -> Array:
        """The largest ratio of an error to what is allowed, and to what is bearable."""
        levels = sample.rough_quantile(_JUDGED)
        strikes = np.array([purpose.strikes]) if purpose.strikes else levels
        gross = self.underlying.level(np.abs(self.forwards))
        puts = sample.put(strikes)
        time_value = np.minimum(puts, puts + sample.forward - strikes)
        allowed = tolerance.of_prices(gross, 0.25 * (levels[0, -2] - levels[0, 1]), time_value) + 1e-300
        errors = np.where(strikes < sample.forward, *(sample.standard_error(strikes, kind) for kind in ("put", "call")))
        of_shape = sample.standard_error(strikes, "cdf").max() if purpose.shape else 0.0
        of_odds = sample.cdf_error() / _BEARABLE_ODDS if purpose.odds else 0.0
        of_puts = sample.standard_error(strikes).max() / (_BEARABLE_PRICE * gross.item() + 1e-300)
        shortfall = max((errors / allowed).max(), of_shape / (2 * tolerance.PROBABILITY), of_odds)
        return np.array((shortfall, max(of_puts, of_shape / _BEARABLE_PROBABILITY, of_odds)))

    def _controls(self, leading: Array, growth: Array) -> Array:
        if np.count_nonzero(self.is_tame) > _OWN_CONTROLS:
            shares = self.is_tame * self.forwards.T / (np.abs(self.forwards).sum() + 1e-300)
            surprises = shares @ growth - shares.sum()
        else:
            surprises = growth[self.is_tame] - 1.0
        return np.concatenate((surprises, leading, leading * leading - 1))
