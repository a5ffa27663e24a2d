"""The second engine's entry points. Where the vol model allows, a sum is taken along lines, and a worst-of or
best-of by Johnson's formula. All else is drawn. Each is imported late, since a network's price needs no numba.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept, make_room, remembered
from xlmdn.errors import InputError
from xlmdn.pricing.holdings import (
    Holdings,
    cash_of,
    holdings_of,
    in_blocks,
    in_reach,
)
from xlmdn.pricing.laws.bounded import Bounded, SimulatedLaw
from xlmdn.pricing.laws.law import Quantity, Shifted, in_parts
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.factors import Factors, lognormal_factors
from xlmdn.pricing.simulation.marginals import are_sharp, marginals
from xlmdn.pricing.simulation.tolerance import WHOLE_LAW, Purpose, budget
from xlmdn.pricing.underlyings.extreme import Extreme

_FEW_POINTS = 16  # up to here a row is refined for its own points, and beyond for its whole law
_FEW_LAWS = 32
_PAIR_BYTES = 140  # that Greeks take for each pair of holdings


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
    make_room(_PAIR_BYTES * (nodes * scenarios.weights.shape[1]) ** 2)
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
    """The law of one row. `effort` divides the error allowed."""
    scenario = scenario.held()
    if isinstance(extreme := scenario.underlying, Extreme) and 0 < (cash := cash_of(scenario)).mean() < 1:
        level = extreme.level(scenario.forwards()[:, cash].T).item()
        risky = replace(scenario, weights=scenario.weights * ~cash)
        return Bounded(simulate(risky, seed, effort, purpose), level, extreme.is_best)
    holdings = fine_holdings(scenario)
    purpose = purpose._replace(strikes=tuple(strike - holdings.fixed for strike in purpose.strikes))
    law: SimulatedLaw
    if (factors := _factors(holdings, not purpose.shape)[0]) is not None:
        from xlmdn.pricing.simulation.lines.law import tabulate

        law = tabulate(factors, purpose._replace(strikes=()), effort, budget(holdings), seed)
    elif (table := _extreme_law(holdings, purpose, effort, seed)) is not None:
        law = table
    else:
        from xlmdn.pricing.simulation.draws import Draws  # late, as it imports numba

        draws = Draws(holdings, seed)
        law = remembered(partial(draws.sample, effort, purpose), "sample", effort, purpose, draws.key())
    return _ShiftedSimulation(law, holdings.fixed) if holdings.fixed else law


def mean_payoff(scenario: Scenarios, seed: int, payoff: Payoff) -> float:
    """Of one row, not discounted."""
    holdings, has_jumps = fine_holdings(scenario), payoff.has_jumps
    if (factors := _factors(holdings, not has_jumps)[0]) is None or len(payoff.knots) > _FEW_POINTS:
        return payoff.mean(simulate(scenario, seed, purpose=Purpose(has_jumps, has_jumps))).item()

    from xlmdn.pricing.simulation.lines import sensitivities as lines

    payoff = payoff._replace(knots=payoff.knots - holdings.fixed)
    return lines.mean_payoff(factors, payoff, seed)


def measure(scenarios: Scenarios, seed: int, quantity: Quantity, points: Array) -> Measured:
    """One quantity of each row's law at its own points (rows, m)."""
    found, is_price = Measured(np.zeros(points.shape), np.zeros(points.shape), {}), quantity in ("call", "put")
    is_left = np.ones(len(points), bool)
    if _may_have_lines(scenarios) and points.shape[1] <= _FEW_POINTS and quantity not in ("density", "quantile"):
        for rows, block in _alike_blocks(scenarios):
            try:
                holdings = fine_holdings(block)
            except InputError:  # below, each of these rows meets it again
                continue
            factors, is_apt = _factors(holdings, is_price)
            if factors is not None:
                from xlmdn.pricing.simulation.lines import refinement

                # With few holdings, a price is cheaper to work out than to look up.
                measure_lines = kept(refinement.measure) if factors.forwards.shape[1] > 3 else refinement.measure
                rows = np.arange(len(points))[rows][is_apt]
                own = points[rows] - holdings.fixed
                found.values[rows], found.errors[rows] = measure_lines(factors, quantity, own, seed)
                is_left[rows] = False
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


def _extreme_law(holdings: Holdings, purpose: Purpose, effort: float, seed: int) -> SimulatedLaw | None:
    """The law of one row's worst-of or best-of, unless it is left to draws."""
    if holdings.scenarios.underlying.kind == "sum" or holdings.scenarios.follows_paths:
        return None
    from xlmdn.pricing.simulation.extremes.law import law_of

    laws = marginals(holdings)
    laws = marginals(holdings, is_sharp=True) if are_sharp(laws)[0] else laws
    given = laws, purpose.shape, effort, 2 * budget(holdings), seed
    key = holdings.scenarios.underlying, holdings.forwards, holdings.correlation()
    return remembered(partial(law_of, holdings, *given), "extreme", *key, *given)


def _may_have_lines(scenarios: Scenarios) -> bool:
    return scenarios.underlying.kind == "sum" and not scenarios.follows_paths


def _factors(holdings: Holdings, prices_only: bool) -> tuple[Factors | None, Array]:
    """Those of the rows that lines can price, if any; and which rows they are."""
    is_apt = in_reach(holdings) & _may_have_lines(holdings.scenarios)
    if not is_apt.any():
        return None, is_apt
    if is_lognormal_sum(holdings.scenarios):
        return lognormal_factors(holdings.forwards[is_apt], holdings.covariance[is_apt], prices_only), is_apt
    from xlmdn.pricing.simulation.lines.smile_factors import apt_factors  # late, as the smile fitter is slow to load

    return apt_factors(holdings, marginals(holdings), prices_only)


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
