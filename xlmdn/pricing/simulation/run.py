"""The second engine's entry points. Where the vol model allows, a sum is taken along lines, and a worst-of or
best-of by Johnson's formula. All else is drawn. Each is imported late, since a network's price needs no numba.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import remembered
from xlmdn.errors import InputError
from xlmdn.pricing.holdings import Holdings, cash_of, holdings_of, in_blocks
from xlmdn.pricing.laws.bounded import Bounded, SimulatedLaw
from xlmdn.pricing.laws.law import Quantity, Shifted, in_parts
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.tolerance import WHOLE_LAW, Purpose
from xlmdn.pricing.underlyings.extreme import Extreme

_FEW_POINTS = 16  # up to here a row is refined for its own points, and beyond for its whole law
_FEW_LAWS = 32


class Measured(NamedTuple):
    values: Array  # (rows, m), not discounted; meaningless in refused rows
    errors: Array  # (rows, m), the standard errors of simulated calls and puts, and 0 elsewhere
    refusals: dict[int, str]  # row: message
    is_simulated: Array | None = None  # (rows, m) bool: where both engines may answer, the second's cells, if any


class _ShiftedSimulation(Shifted):
    law: SimulatedLaw

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        return self.law.standard_error(strikes - self.shift, kind)


def fine_holdings(scenarios: Scenarios) -> Holdings:
    """On term structures several blends stand for an asset's dates. Otherwise they are averaged along its path."""
    nodes = min(max(120 // scenarios.weights.shape[1], 5), 16) if scenarios.market.vols.kind == "term" else 1
    return holdings_of(scenarios, nodes)


def is_lognormal_sum(scenarios: Scenarios) -> bool:
    return scenarios.underlying.kind == "sum" and scenarios.market.vols.kind == "term"


def true_forwards(holdings: Holdings) -> Array:
    """Each holding's mean (rows, k). Along paths, only their tables give that of a quanto."""
    if holdings.scenarios.market.carry.quanto is None or not holdings.scenarios.follows_paths:
        return holdings.forwards
    from xlmdn.pricing.simulation.walks import plan_of, walk_of  # late, as it imports numba

    found = holdings.forwards.copy()
    for row in np.flatnonzero(found.any(axis=1) & np.isfinite(found.sum(axis=1))).tolist():
        own = holdings_of(holdings.scenarios.rows(slice(row, row + 1)).held())
        found[row, holdings.scenarios.weights[row] != 0] = walk_of(own, plan_of(own)).forwards[:, 0]
    return found


@np.errstate(all="ignore")
def simulate(scenario: Scenarios, seed: int, effort: float = 1.0, purpose: Purpose = WHOLE_LAW) -> SimulatedLaw:
    """The law of one row. `effort` divides the errors allowed, and multiplies the budget."""
    scenario = scenario.held()
    if isinstance(extreme := scenario.underlying, Extreme) and 0 < (cash := cash_of(scenario)).mean() < 1:
        level = extreme.level(scenario.forwards()[:, cash].T).item()
        risky = replace(scenario, weights=scenario.weights * ~cash)
        return Bounded(simulate(risky, seed, effort, purpose), level, extreme.is_best)
    holdings = fine_holdings(scenario)
    purpose = purpose._replace(strikes=tuple(strike - holdings.fixed for strike in purpose.strikes))
    law: SimulatedLaw | None = None
    if _may_have_lines(scenario):
        from xlmdn.pricing.simulation.lines.law import law_along_lines

        law = law_along_lines(holdings, purpose, effort, seed)
    elif not scenario.follows_paths:
        from xlmdn.pricing.simulation.extremes.law import law_of_extreme

        law = law_of_extreme(holdings, purpose, effort, seed)
    if law is None:
        from xlmdn.pricing.simulation.draws import Draws

        draws = Draws(holdings, seed)
        law = remembered(partial(draws.sample, effort, purpose), "sample", effort, purpose, draws.key())
    return _ShiftedSimulation(law, holdings.fixed) if holdings.fixed else law


def mean_payoff(scenario: Scenarios, seed: int, payoff: Payoff) -> float:
    """Of one row, not discounted."""
    if _may_have_lines(scenario) and len(payoff.knots) <= _FEW_POINTS:
        from xlmdn.pricing.simulation.lines.prices import payoff_along_lines

        if (found := payoff_along_lines(fine_holdings(scenario), payoff, seed)) is not None:
            return found
    return payoff.mean(simulate(scenario, seed, purpose=Purpose(payoff.has_jumps, payoff.has_jumps))).item()


def measure(scenarios: Scenarios, seed: int, quantity: Quantity, points: Array) -> Measured:
    """One quantity of each row's law at its own points (rows, m)."""
    found, is_price = Measured(np.zeros(points.shape), np.zeros(points.shape), {}), quantity in ("call", "put")
    is_left = np.ones(len(points), bool)
    if _may_have_lines(scenarios) and points.shape[1] <= _FEW_POINTS and quantity not in ("density", "quantile"):
        from xlmdn.pricing.simulation.lines.prices import measure_along_lines

        for rows, block in _alike_blocks(scenarios):
            with suppress(InputError):  # below, each of these rows meets it again
                is_apt, *results = measure_along_lines(fine_holdings(block), quantity, points[rows], seed)
                rows = np.arange(len(points))[rows][is_apt]
                found.values[rows], found.errors[rows], is_left[rows] = *results, False
    groups = _same_law(scenarios, is_left.nonzero()[0])
    for rows in groups:
        theirs = points[rows].reshape(1, -1)
        is_lean = is_price and len(groups) > _FEW_LAWS and theirs.size <= _FEW_POINTS
        are_odds = quantity in ("cdf", "survival", "quantile")
        purpose = Purpose(not is_price, are_odds, tuple(theirs[0].tolist()) if is_lean else ())
        try:
            law = simulate(scenarios.rows(rows[:1]), seed, purpose=purpose)
        except InputError as error:
            found.refusals.update(dict.fromkeys(rows.tolist(), str(error)))
            continue
        found.values[rows] = in_parts(getattr(law, quantity), theirs).reshape(len(rows), -1)
        if is_price:
            found.errors[rows] = in_parts(partial(law.standard_error, kind=quantity), theirs).reshape(len(rows), -1)
    return found


def _may_have_lines(scenarios: Scenarios) -> bool:
    return scenarios.underlying.kind == "sum" and not scenarios.follows_paths


def _alike_blocks(scenarios: Scenarios) -> Iterator[tuple[slice | Array, Scenarios]]:
    """Rows that hold the same assets, in blocks, without the assets that they do not hold."""
    if np.count_nonzero(scenarios.weights) == scenarios.weights.size:
        yield from in_blocks(scenarios)
        return
    for rows in _groups(np.packbits(scenarios.weights != 0, axis=1)):
        yield from ((rows[part], block) for part, block in in_blocks(scenarios.rows(rows).held()))


def _same_law(scenarios: Scenarios, rows: Array) -> list[Array]:
    if len(rows) <= 1 or any(field is not None for field in scenarios.bumps):
        return list(rows[:, None])
    terms = (each[rows] for each in (scenarios.maturity, scenarios.weights, scenarios.assets) if each is not None)
    return [rows[group] for group in _groups(np.column_stack(tuple(terms)))]


def _groups(keys: Array) -> list[Array]:
    """The positions of each distinct row."""
    _, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(group.ravel(), kind="stable"), counts.cumsum()[:-1])
