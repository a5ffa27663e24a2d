"""Any vol model and any underlying, by scrambled Sobol points, for as long as the error seen calls for more."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.pricing.dynamics.base import dynamics_of
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.factors import factor_order, square_root
from xlmdn.pricing.simulation.points import SCRAMBLES, TAME, controlled, sobol_normals, widening
from xlmdn.pricing.simulation.sample import BINS, Axis, Sample
from xlmdn.pricing.simulation.tolerance import Purpose

LARGEST_VARIANCE = 600.0  # of a log, short of overflow
FIRST = 2**9  # points in each scramble
_BUDGET, _LEAST = 2**24, 2**19  # normals
_AT_ONCE, _LEAST_AT_ONCE = 2**19, 2**7  # normals; and points in each scramble, for the controls' regression
_STEP_COST = 0.5  # of a normal that a path takes, beside one that is looked up in a table
_OWN_CONTROLS = 12  # holdings up to which each is a control
_JUDGED = ndtr(np.array([[-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]]))


def require_in_reach(holdings: Holdings, growth: Array | float = 1.0) -> None:
    if not (holdings.covariance.max() < LARGEST_VARIANCE and np.isfinite(holdings.forwards.sum() * np.sum(growth))):
        raise InputError(
            f"maturity: at {holdings.scenarios.maturity[0]:g} years these vols and rates give values too large to "
            "simulate. Check the units of maturity, vols and rate."
        )


class Block(NamedTuple):
    normals: Array  # (steps × k, points), independent and already stretched
    shocks: Array  # (steps, k, points)
    holdings: Array  # (k, points)
    probabilities: Array  # (SCRAMBLES, points / SCRAMBLES); each row sums to 1


class Draws:
    """Of one row's holdings."""

    def __init__(self, holdings: Holdings, seed: int) -> None:
        require_in_reach(holdings)
        dynamics = dynamics_of(holdings.scenarios)
        self.row, self.seed, self.underlying = holdings, seed, holdings.scenarios.underlying
        self.forwards, self.correlation = holdings.forwards[0, :, None], dynamics.correlation(holdings)[0]
        self.response = dynamics.response(holdings)
        self.is_tame = self.response.fourth_moments < np.exp(6 * TAME)
        self.key: tuple[Any, ...] = (seed, self.underlying, self.forwards, self.correlation, *self.response.key)

    def most_points(self, budget: float) -> int:
        """The power of 2 of points in each scramble that fits a budget of normals."""
        steps = len(self.response.bridge)
        cost = SCRAMBLES * (len(self.forwards) * (1 + _STEP_COST * (steps - 1)) + 4)  # the last for binning
        return max(2 ** int(np.log2(max(budget / cost, 1))), FIRST)

    def blocks(self, start: int, stop: int) -> Iterator[Block]:
        """Points `start` to `stop` of each scramble, in parts of bounded size."""
        count, dimensions = len(self.forwards), len(self.forwards) * len(self.response.bridge)
        size = min(stop - start, max(2 ** int(np.log2(max(_AT_ONCE / SCRAMBLES / dimensions, 1))), _LEAST_AT_ONCE))
        for first in range(start, stop, size):
            normals = sobol_normals(self.seed, dimensions, first, size).copy()
            stretch, weights = widening(normals[:count], self._order[1])
            normals[:count] *= stretch[:, None].astype(np.float32)
            shocks = self.shocks(normals, self.correlation)
            growth = self.response.growth(shocks)
            require_in_reach(self.row, growth)
            probabilities = controlled(weights, self._controls(normals[: min(count, 3)], growth))
            yield Block(normals, shocks, self.forwards * growth, probabilities)

    def shocks(self, normals: Array, correlation: Array) -> Array:
        """(steps, k, points). Under any correlation the factors keep their order, so that bumps err alike."""
        root = self._root if correlation is self.correlation else square_root(correlation)
        bridge, loadings = self.response.bridge.astype(np.float32), (root @ self._order[0]).astype(np.float32)
        steps = len(bridge)
        return loadings @ (bridge @ normals.reshape(steps, -1) if steps > 1 else normals).reshape(steps, len(root), -1)

    def sample(self, effort: float, purpose: Purpose) -> Sample:
        masses, values = np.zeros((2, SCRAMBLES * BINS))
        excess, axis, done = np.zeros(SCRAMBLES), None, 0
        most, slope = self.most_points(_BUDGET * effort), self.underlying.tail_slope
        wanted = FIRST if purpose.strikes else self.most_points(_LEAST * effort)
        while wanted > done:
            # A Sobol sequence is even over each doubling.
            for block in self.blocks(done, stop := max(2 * done, FIRST)):
                levels, counts = (
                    self.underlying.level(block.holdings),
                    block.probabilities * block.probabilities.shape[1],
                )
                axis = axis or Axis.around(levels, counts, bool(self.forwards.min() >= 0 < self.forwards.max()))
                bins = axis.position(levels).astype(np.intp) + BINS * np.arange(SCRAMBLES).repeat(counts.shape[1])
                masses += np.bincount(bins, counts.ravel(), len(masses))
                values += np.bincount(bins, counts.ravel() * levels, len(masses))
                # The holdings' own means are known, and no sample holds those of heavy tails.
                excess += np.vecdot(counts, (levels - slope * block.holdings.sum(axis=0)).reshape(counts.shape))
            if (done := stop) == wanted:
                assert axis is not None
                means = excess / done + slope * self.forwards.sum()
                totals = masses.reshape(SCRAMBLES, -1) / done, values.reshape(SCRAMBLES, -1) / done
                sample = Sample(axis, totals[0], totals[1], means)
                shortfall = self._shortfall(sample, purpose) * effort
                wanted = min(done * 2 ** int(np.ceil(np.log2(min(shortfall, 8.0)))), most) if shortfall > 1 else done
        return sample

    def _shortfall(self, sample: Sample, purpose: Purpose) -> float:
        """The largest ratio of an error to what is allowed."""
        levels = sample.quantile(_JUDGED)
        strikes = np.array([purpose.strikes]) if purpose.strikes else levels
        gross = self.underlying.level(np.abs(self.forwards))
        puts = sample.put(strikes)
        time_value = np.minimum(puts, puts + sample.forward - strikes)
        allowed = tolerance.of_prices(gross, 0.25 * (levels[0, -2] - levels[0, 1]), time_value) + 1e-300
        errors = np.where(strikes < sample.forward, *(sample.standard_error(strikes, kind) for kind in ("put", "call")))
        of_shape = sample.standard_error(strikes, "cdf").max() / (2 * tolerance.PROBABILITY) if purpose.shape else 0.0
        return max((errors / allowed).max(), of_shape)

    def _controls(self, leading: Array, growth: Array) -> Array:
        surprises = (growth - 1.0)[self.is_tame]
        if len(surprises) > _OWN_CONTROLS:
            surprises = (self.forwards[self.is_tame].T / (np.abs(self.forwards).sum() + 1e-300)) @ surprises
        return np.concatenate((surprises, leading, leading * leading - 1))

    @cached_property
    def _root(self) -> Array:
        return square_root(self.correlation)

    @cached_property
    def _order(self) -> tuple[Array, Array]:
        """The rotation to factors, and how much each matters. A lognormal pilot shows which holdings count."""
        deviations = np.sqrt(np.abs(self.row.covariance[0].diagonal()))[:, None]
        pilot = self.forwards * np.exp(deviations * (self._root @ sobol_normals(0, len(deviations), 0, 32)))
        exposures = (self.underlying.slopes(pilot).mean(axis=1, keepdims=True) * self.forwards * deviations)[:, 0]
        order = factor_order(self._root, exposures)
        return order, np.abs(exposures) @ (self._root @ order) ** 2 / (np.abs(exposures).sum() + 1e-300)
