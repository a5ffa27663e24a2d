"""The flat correlation that gives a price: a scan of the whole range in one batch, then a bracketed search."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps
from xlmdn.pricing.engine import Settings
from xlmdn.pricing.measures.price_error import Kind, Prices, Refusals, engines_to_try, or_simulate, prices_with_errors
from xlmdn.pricing.scenarios import Scenarios

_TOLERANCE = 0.05  # the most that an engine's error may move the correlation
_SCANNED = {"network": 33, "simulation": 5}  # a price need not be monotonic where weights differ in sign
_ON_NODE = 0.01  # of the engine's error. Any nearer, and float32 noise could put the root outside its bracket
_SOLVED_AT_ONCE = 256  # each has a correlation matrix of its own


class _Failure(NamedTuple):
    message: str
    final: bool  # the simulation would say the same


def implied_correlations(
    scenarios: Scenarios, settings: Settings, kind: Kind, prices: Array, strikes: Array
) -> tuple[Array, Refusals]:
    """The correlations (rows, k) that give these present values. Baskets hold all of their two or more assets."""
    correlations, engines = np.full(prices.shape, np.nan), engines_to_try(scenarios, settings)
    faults = scenarios.faults()
    refusals: Refusals = {}
    for row in sorted(set(range(len(scenarios))) - faults.keys()):
        for start in range(0, prices.shape[1], _SOLVED_AT_ONCE):
            columns = np.arange(start, min(start + _SOLVED_AT_ONCE, prices.shape[1]))
            # A search stays with one engine. What the network cannot settle starts afresh in simulation.
            for engine in engines:
                solver = _Solver(scenarios.rows(slice(row, row + 1)), engine, kind, or_simulate(settings))
                correlations[row, columns], failures = solver.solve(prices[row, columns], strikes[row, columns])
                refusals.update({(row, int(columns[at])): failure.message for at, failure in failures.items()})
                columns = columns[[at for at, failure in failures.items() if not failure.final]]
                if not len(columns):
                    break
    unsolved: Refusals = {place: message for place, message in refusals.items() if np.isnan(correlations[place])}
    return correlations, unsolved | faults


class _Solver:
    """One basket at one maturity, in one engine."""

    def __init__(self, scenario: Scenarios, settings: Settings, kind: Kind, other_cure: str) -> None:
        self.scenario, self.settings, self.kind, self.other_cure = scenario, settings, kind, other_cure
        self.assets = scenario.weights.shape[1]
        self.nodes = np.linspace(-1 / (self.assets - 1), 1.0, _SCANNED[settings.engine])

    def solve(self, prices: Array, strikes: Array) -> tuple[Array, dict[int, _Failure]]:
        """Correlations (k,), NaN where there is none, and the reason for each of those."""
        nodes, options = self.nodes, np.arange(len(prices))
        values, errors, outside = self._present_values(nodes, np.tile(strikes, (len(nodes), 1)))
        misses = values - prices
        crosses = _crossings(misses)
        # A price at either limit must not be lost to the engine's error.
        misses[[0, -1]] *= crosses.any(axis=0) | (np.abs(misses[[0, -1]]) > errors[[0, -1]])
        crosses = _crossings(misses)
        steep = np.abs(np.diff(values, axis=0)) * _TOLERANCE > (nodes[1] - nodes[0]) * errors[1:]
        piece = crosses.argmax(axis=0)
        solvable = (crosses.sum(axis=0) == 1) & steep[piece, options]

        found = np.full(len(prices), np.nan)
        nearer = piece + (np.abs(misses[piece + 1, options]) < np.abs(misses[piece, options]))
        gap, error = np.abs(misses[nearer, options]), errors[nearer, options]
        if (between := solvable & ~(gap <= _ON_NODE * error)).any():
            found[between] = self._search(piece[between], prices[between], strikes[between])
        on_node = solvable & np.isnan(found) & (gap <= error)  # also where noise has still cost a search its bracket
        found[on_node] = nodes[nearer[on_node]]
        failed = np.flatnonzero(np.isnan(found)).tolist()
        return found, {at: self._why(prices[at], values[:, at], crosses[:, at], steep[:, at], outside) for at in failed}

    def _search(self, piece: Array, prices: Array, strikes: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        def miss(correlation: Array, strike: Array, price: Array) -> Array:
            return self._present_values(correlation, strike[:, None]).values[:, 0] - price

        bracket = self.nodes[piece], self.nodes[piece + 1]
        root = find_root(miss, bracket, args=(strikes, prices), tolerances={"xatol": 1e-7})
        return np.where(root.success, root.x, np.nan)

    def _present_values(self, correlations: Array, strikes: Array) -> Prices:
        """At each flat correlation (rows,) and its strikes (rows, k)."""
        scenarios = self.scenario.rows(np.zeros(len(correlations), dtype=int))
        scenarios.bumps = Bumps(correlation=np.where(np.eye(self.assets), 1.0, correlations[:, None, None]))
        values, errors, refusals = prices_with_errors(scenarios, self.settings, self.kind, strikes)
        discount = self.scenario.discount()
        return Prices(values * discount, errors * discount, refusals)

    def _why(self, price: float, values: Array, crosses: Array, steep: Array, outside: dict[int, str]) -> _Failure:
        if len(outside) == len(self.nodes):
            return _Failure(outside[0], False)
        covered = self.nodes[~np.isnan(values)]
        attainable = (
            f"correlations from {covered[0]:.4g} to {covered[-1]:.4g} give {self.kind} prices from "
            f"{np.nanmin(values):.8g} to {np.nanmax(values):.8g}"
        )
        if not steep.any() or (crosses & ~steep).any():
            fault = f"near {price:.8g} the price does not depend on correlation enough to imply one"
            return _Failure(
                f"price: {fault}; {attainable}. Choose an option with more time value{self.other_cure}.", False
            )
        if crosses.sum() > 1:
            fault = f"more than one correlation gives {price:.8g}"
            return _Failure(f"price: {fault}; {attainable}. Choose another strike.", True)
        cure = f"Give a price in that range{self.other_cure if outside else ''}."
        return _Failure(
            f"price: no correlation gives {price:.8g}; {attainable}. {cure}", not (outside or crosses.any())
        )


def _crossings(misses: Array) -> Array:
    """Which of the pieces between nodes (nodes − 1, k) hold a root. One on a node counts once."""
    crosses = np.sign(misses[:-1]) * np.sign(misses[1:]) <= 0
    crosses[1:] &= ~((misses[1:-1] == 0) & crosses[:-1])
    return crosses
