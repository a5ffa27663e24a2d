"""The second engine's entry points. Where the vol model allows, a sum is taken along lines, and a worst-of or
best-of by its leaders. All else is drawn.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.pricing.holdings import (
    LARGEST_VARIANCE,
    Holdings,
    holdings_of,
    in_blocks,
    joining_correlation,
    require_in_reach,
)
from xlmdn.pricing.laws.bounded import Bounded, SimulatedLaw
from xlmdn.pricing.laws.law import Quantity, Shifted, in_parts
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.factors import Factors, lognormal_factors
from xlmdn.pricing.simulation.leaders.field import Field
from xlmdn.pricing.simulation.leaders.law import CheckedLaw
from xlmdn.pricing.simulation.leaders.sensitivities import along_leaders
from xlmdn.pricing.simulation.memory import remembered
from xlmdn.pricing.simulation.sensitivities import Sensitivities
from xlmdn.pricing.simulation.tolerance import WHOLE_LAW, Purpose
from xlmdn.pricing.underlyings.extreme import Extreme

_FEW_POINTS = 16  # up to here a row is refined for its own points, and beyond for its whole law
_FEW_LAWS = 32
_TIME_AN_ASSET = 8e6
_CERTAIN = 1e-6  # of the gross forward: with a smaller deviation, lines of smiles are too flat to cross a strike
_BLUR = 1e-24  # a variance that puts a certain basket on both sides of a strike that it ends on
_NO_VARIANCE = 1e-14  # too little to show in single precision
_FEW_HOLDINGS = 3  # up to here a price is cheaper to work out than to look up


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


def cash_of(scenario: Scenarios) -> Array:
    """Which assets of one row have no risk up to maturity: (n,)."""
    return scenario.covariance()[0].diagonal() < _NO_VARIANCE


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

        given = factors, purpose.shape, effort, _budget(scenario), seed
        law = remembered(partial(tabulate, *given), "law", *factors, *given[1:])
    elif (field := Field.of(holdings)) and field.grid:  # on Sobol points, only Greeks gain over draws
        law = remembered(partial(CheckedLaw, field), "leaders", *field.key)
    else:
        from xlmdn.pricing.simulation.draws import Draws  # late, as it imports numba

        draws = Draws(holdings, seed)
        law = remembered(partial(draws.sample, effort, purpose), "sample", effort, purpose, *draws.key)
    return _ShiftedSimulation(law, holdings.fixed) if holdings.fixed else law


def mean_payoff(scenario: Scenarios, seed: int, payoff: Payoff) -> float:
    """Of one row, not discounted."""
    holdings, has_jumps = fine_holdings(scenario), payoff.has_jumps
    if (factors := _factors(holdings, not has_jumps)[0]) is None or len(payoff.knots) > _FEW_POINTS:
        return payoff.mean(simulate(scenario, seed, purpose=Purpose(has_jumps))).item()

    from xlmdn.pricing.simulation.lines import sensitivities as lines

    payoff = payoff._replace(knots=payoff.knots - holdings.fixed)
    return remembered(partial(lines.mean_payoff, factors, payoff, seed), "payoff", *factors, *payoff, seed)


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
                rows = rows if is_apt is None else np.arange(len(points))[rows][is_apt]
                found.values[rows], found.errors[rows] = _few_points(
                    factors, quantity, points[rows] - holdings.fixed, seed
                )
                is_left[rows] = False
    groups = _same_law(scenarios, is_left.nonzero()[0])
    for rows in groups:
        theirs = points[rows].reshape(1, -1)
        is_lean = is_price and len(groups) > _FEW_LAWS and theirs.size <= _FEW_POINTS
        purpose = Purpose(not is_price, tuple(theirs[0].tolist()) if is_lean else ())
        try:
            law = simulate(scenarios.rows(rows[:1]), seed, purpose=purpose)
        except InputError as error:
            found.refusals.update(dict.fromkeys(rows.tolist(), str(error)))
            continue
        found.values[rows] = in_parts(getattr(law, quantity), theirs).reshape(len(rows), -1)
        if is_price:
            found.errors[rows] = in_parts(partial(law.standard_error, kind=quantity), theirs).reshape(len(rows), -1)
    return found


def sensitivities(today: Holdings, tomorrow: Holdings, moves: Scenarios, payoff: Payoff, seed: int) -> Sensitivities:
    """Of one row, from `fine_holdings`. In each row of `moves`, one kind of input moves for every asset at once.

    If spots move, they go up and down in the last two.
    """
    payoff = payoff._replace(knots=payoff.knots - today.fixed)
    if (laws := _nearby_factors(today, tomorrow, moves)) is not None:
        from xlmdn.pricing.simulation.lines.sensitivities import along_lines

        stretch = _stretch(moves)
        compute = partial(
            along_lines,
            *laws[:2],
            laws[2][None],
            None if stretch is None else stretch[None],
            [payoff],
            _budget(moves),
            seed,
        )
        return remembered(compute, "greeks", *laws[0], *laws[1], laws[2], stretch, *payoff, seed)[0]
    moved = fine_holdings(moves)
    if field := Field.of(today, moved, tomorrow):
        leading = partial(along_leaders, field, tomorrow, _stretch(moves), payoff, seed)
        return remembered(leading, "leader greeks", *field.key, tomorrow.forwards, tomorrow.covariance, *payoff, seed)
    from xlmdn.pricing.simulation.draw_sensitivities import along_draws

    return along_draws(today, tomorrow, moved, payoff, seed)


def joining_matrix(holdings: Holdings) -> Array:
    """What `Sensitivities.couplings` refers to: (rows, k, k)."""
    scenarios = holdings.scenarios
    return holdings.covariance if is_lognormal_sum(scenarios) else joining_correlation(holdings)


def _stretch(moves: Scenarios) -> Array | None:
    """d log(holding) / d log(forward) at FINE_SCORES, where a smile does not simply follow its spot: (k, scores)."""
    if moves.bumps.spots is None or moves.market.vols.kind != "smile":
        return None
    from xlmdn.pricing.dynamics.smile import REFINED, level_table, quantiles

    moved = fine_holdings(moves.rows(slice(-2, None)))
    up, down = np.log(level_table(quantiles(moved, REFINED)))
    return 1 + np.nan_to_num((up - down) / np.log(moved.forwards[0] / moved.forwards[1])[:, None], posinf=0, neginf=0)


def _budget(scenarios: Scenarios) -> float:
    """For the finest points of a whole law or of Greeks, in about nanoseconds."""
    return _TIME_AN_ASSET * max(scenarios.weights.shape[1], 4)


def _may_have_lines(scenarios: Scenarios) -> bool:
    return scenarios.underlying.kind == "sum" and not scenarios.follows_paths


def _factors(holdings: Holdings, prices_only: bool = False) -> tuple[Factors | None, Array | None]:
    """Those of the rows that lines can price, if any; and which rows they are, unless that is all of them."""
    if not _may_have_lines(holdings.scenarios):
        return None, None
    forwards, covariance = holdings.forwards, holdings.covariance
    is_lognormal = is_lognormal_sum(holdings.scenarios)
    if is_lognormal and covariance.max() < LARGEST_VARIANCE and math.isfinite(forwards.sum()):
        return lognormal_factors(forwards, covariance, prices_only), None
    is_apt = (covariance.max(axis=(1, 2)) < LARGEST_VARIANCE) & np.isfinite(forwards.sum(axis=1))
    if is_lognormal:
        return (lognormal_factors(forwards[is_apt], covariance[is_apt], prices_only) if is_apt.any() else None), is_apt
    from xlmdn.pricing.simulation.lines import smile_factors  # late, as the smile fitter is slow to load

    return smile_factors.apt_factors(holdings, is_apt, prices_only)


def _nearby_factors(today: Holdings, tomorrow: Holdings, moves: Scenarios) -> tuple[Factors, Factors, Array] | None:
    """Today's and tomorrow's, and under smiles the quantiles after each move. None where lines cannot follow."""
    if is_lognormal_sum(today.scenarios):
        require_in_reach(today)
        blur = _BLUR * np.eye(today.forwards.size)
        factors, later = (lognormal_factors(each.forwards, each.covariance + blur) for each in (today, tomorrow))
        return factors, later, np.empty((len(moves), len(blur), 0))
    if (smiles := _factors(today)[0]) is None or smiles.deviation < _CERTAIN * np.abs(today.forwards).sum():
        return None
    from xlmdn.pricing.simulation.lines.smile_factors import factors_like, quantiles_like

    return smiles, factors_like(smiles, tomorrow), quantiles_like(smiles, fine_holdings(moves))


def _few_points(factors: Factors, quantity: Quantity, points: Array, seed: int) -> tuple[Array, Array]:
    from xlmdn.pricing.simulation.lines import refinement

    compute = partial(refinement.measure, factors, quantity, points, seed)
    if factors.forwards.shape[1] <= _FEW_HOLDINGS and factors.quantiles is None:
        return compute()
    return remembered(compute, "points", *factors, quantity, points, seed)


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
