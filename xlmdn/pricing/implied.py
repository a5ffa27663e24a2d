"""From prices back to Black volatility and flat correlation, giving no answer that is only an engine's error."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.scenarios import Scenarios
from xlmdn.market.signature import cross_area
from xlmdn.market.vols import TermStructure
from xlmdn.pricing.engine import Settings, measure
from xlmdn.pricing.network import load

Kind: TypeAlias = Literal["call", "put"]
Refusals: TypeAlias = dict[Any, str]
"""The message for each refused row, or refused (row, column)."""

# The most that an engine's price error may move an answer.
_VOL_TOLERANCE = 0.001
_CORRELATION_TOLERANCE = 0.05

_TYPICAL_DEVIATION = 0.5  # of the baskets behind a model's 99th percentile error, as a fraction of the forward
_STANDARD_ERRORS = 2.0
_ROUNDING = 1e-14  # of the gross forward
_NODES = {"network": 17, "simulation": 5}  # correlations tried before solving
_SOLVED_AT_ONCE = 256  # each has a correlation matrix of its own
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class _Prices(NamedTuple):
    values: Array  # (rows, k), not discounted; NaN in refused rows
    errors: Array  # (rows, k), how far off each may be
    refusals: dict[int, str]


def _price(scenarios: Scenarios, settings: Settings, kind: Kind, strikes: Array) -> _Prices:
    """Prices from one engine, `network` or `simulation`, with their errors."""
    forwards = scenarios.discount_and_forwards()[1]
    found = measure(scenarios, settings, kind, np.column_stack((strikes, forwards.sum(axis=1))))
    errors = np.zeros(found.values.shape) + _ROUNDING * np.abs(forwards).sum(axis=1, keepdims=True)
    if settings.engine == "network":
        # The network works in units of the basket's standard deviation, which the at-the-money price gives.
        measured = 1e-4 * load(settings.model, scenarios.market.vols.kind).card.errors["p99_bp"]
        errors += measured * _ROOT_TWO_PI * found.values[:, -1:] / _TYPICAL_DEVIATION
    for row, standard_errors in found.errors.items():
        errors[row] += _STANDARD_ERRORS * standard_errors
    found.values[list(found.refusals)] = np.nan
    return _Prices(found.values[:, :-1], errors[:, :-1], found.refusals)


def _engines(settings: Settings) -> list[Settings]:
    """The engines to try, in order."""
    names = ("network", "simulation") if settings.engine == "auto" else (settings.engine,)
    return [settings._replace(engine=name) for name in names]


def _or_simulate(settings: Settings) -> str:
    return ", or use engine=auto" if settings.engine == "network" else ""


def implied_vols(scenarios: Scenarios, settings: Settings, strikes: Array) -> tuple[Array, Refusals]:
    """Black vols (rows, k) at the strikes (rows, k)."""
    forward = scenarios.discount_and_forwards()[1].sum(axis=1)
    unpriced: dict[int, str] = {}
    for row in np.flatnonzero(~(forward > 0)).tolist():
        unpriced[row] = f"weights: the forward is {forward[row]:g}, and a Black vol needs one above 0. Use MDN_CALL."
    for row in np.flatnonzero(scenarios.maturity == 0).tolist():
        unpriced[row] = "maturity: at 0 every vol gives the same price. Give a maturity above 0."
    refusals: Refusals = dict(unpriced)
    vols = np.where(strikes > 0, _lognormal_vols(scenarios, settings)[:, None], np.nan)
    for engine in _engines(settings):
        rows = np.setdiff1d(np.flatnonzero((np.isnan(vols) & (strikes > 0)).any(axis=1)), list(unpriced))
        if len(rows):
            calls = _price(scenarios.rows(rows), engine, "call", strikes[rows])
            found = _invert_black(calls, forward[rows, None], strikes[rows], scenarios.maturity[rows, None])
            vols[rows] = np.where(np.isnan(vols[rows]), found, vols[rows])
            refusals = unpriced | {int(rows[row]): message for row, message in calls.refusals.items()}
    for row, column in np.argwhere(np.isnan(vols)).tolist():
        if row not in refusals:
            refusals[row, column] = _why_no_vol(strikes[row, column], forward[row], settings)
    return vols, refusals


def _lognormal_vols(scenarios: Scenarios, settings: Settings) -> Array:
    """(rows,): the exact vol of a term-structure basket that holds one asset or has no vol at all, else NaN."""
    vols = scenarios.market.vols
    if not isinstance(vols, TermStructure) or settings.model is not None:  # a named model is there to be tested
        return np.full(len(scenarios), np.nan)
    if len(scenarios.market.names) > 1:
        return np.full(len(scenarios), np.nan if vols.curve.quotes.any() else 0.0)
    return np.sqrt(cross_area(vols.curve.path, scenarios.maturity)[:, 0, 0] / scenarios.maturity)


def _invert_black(calls: _Prices, forward: Array, strikes: Array, maturity: Array) -> Array:
    """Jäckel's "Let's be rational" on the out-of-the-money option. NaN where there is no vol to trust."""
    from lets_be_rational import implied_volatility_from_a_transformed_rational_guess as invert

    moneyness, errors = strikes / forward, calls.errors / forward
    time_value = calls.values / forward - np.maximum(1 - moneyness, 0.0)
    usable = (time_value > 2 * errors) & (time_value < np.minimum(moneyness, 1.0) - 2 * errors)
    deviation = np.full(strikes.shape, np.nan)
    options = zip(time_value[usable].tolist(), moneyness[usable].tolist(), strict=True)
    deviation[usable] = [invert(value, 1.0, strike, 1.0, 1 if strike > 1 else -1) for value, strike in options]
    vega = np.sqrt(maturity) * np.exp(-0.5 * (np.log(moneyness) / deviation - 0.5 * deviation) ** 2) / _ROOT_TWO_PI
    return np.where(errors < _VOL_TOLERANCE * vega, deviation / np.sqrt(maturity), np.nan)


def _why_no_vol(strike: float, forward: float, settings: Settings) -> str:
    if strike <= 0:
        return f"strike: {strike:g} has no Black vol. Give a strike above 0."
    return (
        f"strike: at {strike:g} the price fixes no Black vol to within {100 * _VOL_TOLERANCE:g} vol points, given the "
        f"engine's error. Choose a strike nearer the forward, {forward:.6g}{_or_simulate(settings)}."
    )


def implied_correlations(
    scenarios: Scenarios, settings: Settings, kind: Kind, prices: Array, strikes: Array
) -> tuple[Array, Refusals]:
    """The flat correlations (rows, k) that give these present values. Every one of two or more assets is held."""
    correlations = np.full(prices.shape, np.nan)
    refusals: Refusals = {}
    for row in range(len(scenarios)):
        for start in range(0, prices.shape[1], _SOLVED_AT_ONCE):
            columns = np.arange(start, min(start + _SOLVED_AT_ONCE, prices.shape[1]))
            # Each solve stays with one engine. What the network cannot settle starts afresh in simulation.
            for engine in _engines(settings):
                solver = _CorrelationSolver(scenarios.rows(slice(row, row + 1)), engine, kind, _or_simulate(settings))
                correlations[row, columns], failures = solver.solve(prices[row, columns], strikes[row, columns])
                refusals.update({(row, int(columns[at])): message for at, (message, _) in failures.items()})
                columns = columns[[at for at, (_, final) in failures.items() if not final]]
                if not len(columns):
                    break
    return correlations, {place: message for place, message in refusals.items() if np.isnan(correlations[place])}


class _CorrelationSolver(NamedTuple):
    """Solves for flat correlations of one basket at one maturity, in one engine."""

    scenario: Scenarios
    settings: Settings
    kind: Kind
    other_cure: str

    def solve(self, prices: Array, strikes: Array) -> tuple[Array, dict[int, tuple[str, bool]]]:
        """Correlations (k,), NaN where there is none; and for those why, and whether simulation would say the same."""
        from scipy.optimize.elementwise import find_root

        nodes = np.linspace(-1 / (len(self.scenario.market.names) - 1), 1.0, _NODES[self.settings.engine])
        values, errors, outside = self._prices(nodes, np.tile(strikes, (len(nodes), 1)))
        misses = values - prices
        # A price at either limit must not be lost to the engine's error.
        misses[[0, -1]] *= np.abs(misses[[0, -1]]) > errors[[0, -1]]
        crosses = misses[:-1] * misses[1:] <= 0
        crosses[1:] &= ~((misses[1:-1] == 0) & crosses[:-1])  # a root on a node counts once
        steep = np.abs(np.diff(values, axis=0)) * _CORRELATION_TOLERANCE > (nodes[1] - nodes[0]) * errors[1:]
        piece, options = crosses.argmax(axis=0), np.arange(len(prices))
        solvable = (crosses.sum(axis=0) == 1) & steep[piece, options]

        found = np.full(len(prices), np.nan)
        for end in (piece, piece + 1):
            found = np.where(solvable & (misses[end, options] == 0), nodes[end], found)
        if (between := solvable & np.isnan(found)).any():
            root = find_root(
                lambda flat, strike, price: self._prices(flat, strike[:, None]).values[:, 0] - price,
                (nodes[piece[between]], nodes[piece[between] + 1]),
                args=(strikes[between], prices[between]),
                tolerances={"xatol": 1e-7},
            )
            found[between] = np.where(root.success, root.x, np.nan)
        failed = np.flatnonzero(np.isnan(found)).tolist()
        return found, {
            at: self._why(prices[at], nodes, values[:, at], crosses[:, at], steep[:, at], outside) for at in failed
        }

    def _prices(self, correlations: Array, strikes: Array) -> _Prices:
        """Present values at each flat correlation (rows,) and its strikes (rows, k)."""
        scenarios = self.scenario.rows(np.zeros(len(correlations), dtype=int))
        scenarios.correlation = np.where(np.eye(scenarios.weights.shape[1]), 1.0, correlations[:, None, None])
        values, errors, refusals = _price(scenarios, self.settings, self.kind, strikes)
        discount = self.scenario.discount_and_forwards()[0]
        return _Prices(values * discount, errors * discount, refusals)

    def _why(
        self, price: float, nodes: Array, values: Array, crosses: Array, steep: Array, outside: dict[int, str]
    ) -> tuple[str, bool]:
        if len(outside) == len(nodes):
            return outside[0], False
        covered = nodes[~np.isnan(values)]
        attainable = (
            f"correlations from {covered[0]:.4g} to {covered[-1]:.4g} give {self.kind} prices from "
            f"{np.nanmin(values):.8g} to {np.nanmax(values):.8g}"
        )
        if not steep.any() or (crosses & ~steep).any():
            return (
                f"price: near {price:.8g} the price does not depend on correlation enough to imply one; {attainable}. "
                f"Choose an option with more time value{self.other_cure}."
            ), False
        if crosses.sum() > 1:
            return f"price: more than one correlation gives {price:.8g}; {attainable}. Choose another strike.", True
        cure = f"Give a price in that range{self.other_cure if outside else ''}."
        return f"price: no correlation gives {price:.8g}; {attainable}. {cure}", not (outside or crosses.any())
