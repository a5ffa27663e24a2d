"""One row's holdings as functions of normal shocks, in the path engine's tables. A single date takes a single step."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from xlmdn.arrays import Array
from xlmdn.kernels.averages import fill_averages, fill_slopes
from xlmdn.market.signature import product_area
from xlmdn.market.smile import SCORES, needs_finer_scores
from xlmdn.paths.shocks import rotation
from xlmdn.paths.steps import Tables, joins_of, model_of
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.smile_tables import quantiles

# Dates at which paths are read. Sharing out the others loses 1 / (4 × stops²) of an average's variance.
_FEWEST_STOPS, _MOST_STOPS, _ALL_STOPS = 12, 48, 400
_MOST_SHOCKS = 2**12  # steps × assets
_OVERRUN = 0.2  # of a step, by which a stretch between stops may exceed its steps before it gets another
_INSTANT = 1e-9  # years
_FINENESS, _TWO_PEAKS = 8, 64  # entries of a smile's table for each step of SCORES
_LINE = np.array([0.0, 1.0])
_NODES, _MASSES = hermegauss(11)


class Plan(NamedTuple):
    """What a row shares with its bumps, so that they err alike."""

    places: Array  # (dates,), where each step ends, counted in the row's own dates from 0 for today
    stops: Array  # the steps that end where the holdings are read
    fineness: int = 0  # of a smile on one date


class Walk(NamedTuple):
    tables: Tables
    drifts: Array  # (dates, k), float32
    shares: Array  # (dates, k), which weigh the growths so that their mean is 1
    forwards: Array  # (k, 1), the holdings' means
    correlations: Array  # (dates, k, k), of the shocks
    taken: Array  # (dates,), those of the plan's steps that have any length, after today
    turn: Array | None = None  # (dates, the plan's dates), float32: mixes the plan's shocks, and keeps them independent

    def growth(self, shocks: Array) -> Array:
        """Each holding over its forward (k, points), from shocks (blocks, the plan's dates, k, paths)."""
        found = np.empty((shocks.shape[2], shocks.shape[0], shocks.shape[3]))
        fill_averages(*self.tables, self.drifts, self.shares, self._own(shocks), found)
        return found.reshape(len(found), -1)

    def holdings(self, shocks: Array) -> Array:
        return self.forwards * self.growth(shocks)

    def slopes(self, shocks: Array) -> Array:
        """Of each growth in each of its shocks: (k, dates, points), float32."""
        found = np.empty((shocks.shape[2], len(self.taken), shocks.shape[0], shocks.shape[3]), np.float32)
        fill_slopes(*self.tables, self.drifts, self.shares, self._own(shocks), found)
        return found.reshape(*found.shape[:2], -1)

    def in_step_with(self, other: "Walk") -> "Walk":
        """With its shocks turned, so that on straight paths its holdings are in proportion to the other's.

        A day takes much of a short step's shock away. Paths would otherwise stay that far apart, and theta be noisy.
        """
        shocks = np.zeros((1, len(other.taken), len(self.forwards), 1), np.float32)
        effects = np.zeros((2, len(other.taken)))
        for row, walk in zip(effects, (other, self), strict=True):
            row[walk.taken] = np.abs(walk.forwards * walk.slopes(shocks)[..., 0]).sum(axis=0)
        turn = rotation(*effects)
        return self._replace(turn=None if turn is None else turn[self.taken])

    def _own(self, shocks: Array) -> Array:
        if self.turn is not None:
            return (self.turn @ shocks.reshape(*shocks.shape[:2], -1)).reshape(len(shocks), -1, *shocks.shape[2:])
        return shocks if len(self.taken) == shocks.shape[1] else shocks.take(self.taken, axis=1)


def plan_of(holdings: Holdings) -> Plan:
    scenario = holdings.scenarios
    if not scenario.follows_paths:
        is_sharp = scenario.market.vols.kind == "smile" and needs_finer_scores(quantiles(holdings)).any()
        return Plan(np.arange(2.0), np.arange(2), _TWO_PEAKS if is_sharp else _FINENESS)
    dates, assets = _dates(scenario), scenario.weights.shape[1]
    stops = np.flatnonzero(np.diff(dates, prepend=-1.0) > _INSTANT)
    if len(stops) > (most := np.clip(_ALL_STOPS // assets, _FEWEST_STOPS, _MOST_STOPS)) + 1:
        # As even in the variance that builds up as in their count, so that they crowd about an event.
        variance = _variances(scenario, dates[stops[1:]]).sum(axis=1)
        clock = np.linspace(0.0, 1.0, len(variance)) + (variance - variance[0]) / (np.ptp(variance) + 1e-300)
        chosen = np.interp(np.linspace(0.0, clock[-1], most), clock, np.arange(1, len(stops)))
        stops = stops[np.union1d(0, chosen.round().astype(int))]
    longest = model_of(scenario.market).longest_step(scenario.market, max(dates[-1], _INSTANT))
    splits = np.ceil(np.diff(dates[stops]) / max(longest, dates[-1] * assets / _MOST_SHOCKS) - _OVERRUN).clip(1)
    ends = np.append(0, splits.astype(int).cumsum())
    times = np.interp(np.arange(ends[-1] + 1), ends, dates[stops])
    places = np.interp(times, dates, np.arange(len(dates)))
    places[ends] = stops
    return Plan(places, ends)


def walk_of(holdings: Holdings, plan: Plan) -> Walk:
    return _along_paths(holdings, plan) if holdings.scenarios.follows_paths else _in_one_step(holdings, plan)


def _in_one_step(holdings: Holdings, plan: Plan) -> Walk:
    count = holdings.forwards.size
    if holdings.scenarios.market.vols.kind == "term":
        variances = np.abs(holdings.covariance[0].diagonal())
        origin, deviations, growths = 0.0, np.sqrt(variances), _LINE - 0.5 * variances[:, None]
    else:
        growths = quantiles(holdings, plan.fineness)[0]
        scores = np.linspace(SCORES[0], SCORES[-1], growths.shape[1])
        growths = growths - np.log(np.average(np.exp(growths), 1, np.exp(-0.5 * scores**2), keepdims=True))
        growths = np.pad(growths, ((0, 0), (1, 1)), "edge")  # flat beyond the scores
        origin, deviations = 0.5 * (growths.shape[1] - 1), np.full(count, 1 / (scores[1] - scores[0]))
    fields = np.full(count, origin), (0 * deviations, deviations), (growths, growths), np.zeros((2, count, 2))
    tables, shares = Tables(*(np.array(field, np.float32) for field in fields)), np.outer(_LINE, np.ones(count))
    correlations = holdings.correlation().repeat(2, axis=0)
    return Walk(tables, np.zeros((2, count), np.float32), shares, holdings.forwards.T, correlations, np.arange(2))


def _along_paths(holdings: Holdings, plan: Plan) -> Walk:
    scenario, dates = holdings.scenarios, _dates(holdings.scenarios)
    market, bumps, count = scenario.market, scenario.bumps, holdings.forwards.size
    times = np.interp(plan.places, np.arange(len(dates)), dates)
    taken = np.flatnonzero(np.diff(times, prepend=-1.0) > 0.5 * _INSTANT)
    stops, times = np.unique(taken.searchsorted(plan.stops, side="right") - 1), times[taken]
    tables = model_of(market).tables(market, bumps, times if len(times) > 1 else _LINE)
    correlations, drifts = joins_of(market, bumps, times)

    # A date between two stops is shared between them, by the mean of the Brownian bridge.
    dated = scenario.at(dates[None, 1:])
    own, adjusted = (np.exp(each) * np.ones(count) for each in (dated.own_log_growth(), dated.log_growth()))
    clocks = [_variances(scenario, each) + _INSTANT * each[:, None] for each in (dates[1:], times[stops])]
    shares = np.zeros((len(times), count))
    for asset, (clock, at_stops) in enumerate(zip(clocks[0].T, clocks[1].T, strict=True)):
        before, part = np.divmod(np.interp(clock, at_stops, np.arange(len(stops))), 1)
        for offset, weights in ((0, 1 - part), (1, part)):
            np.add.at(shares[:, asset], stops.take(before.astype(int) + offset, mode="clip"), weights * own[:, asset])
    shares /= shares.sum(axis=0)
    is_riskless = clocks[1][-1] <= _INSTANT * times[-1]
    shares[:, is_riskless] = np.eye(len(times), 1)

    gains = _drifted_means(tables, drifts, shares) / _drifted_means(tables, 0 * drifts, shares) if drifts.any() else 1.0
    forwards = holdings.forwards * gains * own.sum(axis=0) / adjusted.sum(axis=0)
    return Walk(tables, drifts.astype(np.float32), shares / gains, forwards.T, correlations, taken)


def _dates(scenario: Scenarios) -> Array:
    """Today, and each one on which the holdings are observed."""
    schedule = scenario.underlying.schedule(scenario.maturity)
    return np.append(0.0, scenario.maturity if schedule is None else schedule.times[0])


def _variances(scenario: Scenarios, times: Array) -> Array:
    vols = scenario.market.vols.at_the_money.shifted_path(scenario.bumps.vols)
    return product_area(vols, vols, times)


def _drifted_means(tables: Tables, drifts: Array, shares: Array) -> Array:
    """Of each asset's average (n,), by backward induction at the tables' entries."""

    def read(table: Array, positions: Array) -> Array:
        """Straight beyond its ends, as on paths. Much of a heavy tail's mean lies there."""
        cells = positions.clip(0, len(table) - 2).astype(int)
        return table[cells] + (positions - cells) * (table[cells + 1] - table[cells])

    means = np.empty(len(tables.origins))
    for asset in range(len(means)):
        to_come = np.zeros(tables.growths.shape[2])
        for date in range(len(shares) - 1, 0, -1):
            logs = np.log(to_come + shares[date, asset] * np.exp(tables.growths[date, asset], dtype=float) + 1e-300)
            starts = tables.onward[date - 1, asset] if date > 1 else tables.origins[asset, None]
            ends = starts[:, None] + tables.deviations[date, asset] * (_NODES + drifts[date, asset])
            to_come = np.exp(read(logs, ends)) @ _MASSES / _MASSES.sum()
        means[asset] = shares[0, asset] + to_come[0]
    return means
