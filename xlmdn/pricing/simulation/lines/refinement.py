"""Lines on as many points as each row needs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines.base import Lines
from xlmdn.pricing.simulation.lines.lognormal import LognormalLines
from xlmdn.pricing.simulation.lines.smile import SmileLines
from xlmdn.pricing.simulation.points import SCRAMBLES, Rule, mean_and_error

# By the number of other factors, the nodes a side of the product rules to try before Sobol points.
_PRODUCT_RULES = (
    ((2, 1),),
    ((12, 7), (64, 40), (400, 250), (4000, 2500)),
    ((9, 6), (14, 10), (22, 15), (44, 30), (80, 56), (240, 160)),
    ((7, 5), (14, 10)),
)
_LARGEST_SMILE_GRID = 3000  # points. Beyond, Sobol points with their controls do better on a steep smile
_FEWEST, _MOST = 2**8, 2**14  # Sobol points in each scramble
_MOST_NUMBERS, _AT_ONCE = 6e6, 2**18  # in the lines of one row, which bounds memory; and in a block of rows
_COPIES = 4  # of each holding at each point, while lines are made
_BEARABLE_PRICE, _BEARABLE_PROBABILITY = 2.5, 1.5  # times the error allowed, once the budget is spent
_RESERVE = 2e9  # about the nanoseconds that further seeds may take beyond that
_GAP_SHARE = 0.3  # of the tolerance, for the gap between two product rules: they can agree by chance
_NEARBY = 0.1  # standard deviations from a strike, within which the gap between two grids counts
ROUNDING = 1e-14  # of a strike, in a price by parity


class Demand(NamedTuple):
    """What lines are wanted for. The two precisions divide the errors allowed, and at 0 any error will do."""

    prices: float = 1.0
    probabilities: float = 0.0
    budget: float = 300e6  # for one row's finest lines, in about nanoseconds
    strikes: int = 1  # at which each line will be read


class Estimates(NamedTuple):
    """Arrays are (rows, m)."""

    puts: Array
    below: Array  # the CDF
    densities: Array
    put_errors: Array
    below_errors: Array

    @classmethod
    def of(cls, lines: Lines, strikes: Array) -> "Estimates":
        values, (put_errors, below_errors, _) = mean_and_error(lines.estimates(strikes))
        if lines.rule.coarse:
            # The gap between two grids swings through 0 as the strike moves, however rough both are. A put's slope is
            # the probability, and their gaps do not vanish together, so each counts towards the other's error.
            deviation = lines.factors.deviation
            span = deviation + 1e-9 * lines.factors.gross() + 1e-300
            put_errors, below_errors = put_errors + _NEARBY * deviation * below_errors, below_errors + put_errors / span
        return cls(values[0], values[1], values[2], put_errors * (put_errors > ROUNDING * strikes), below_errors)


class Settled(NamedTuple):
    rows: Array  # among those asked for
    lines: Lines  # of these rows
    found: Estimates
    roughness: Array  # (rows,), the largest error over what is allowed. Above 1 only where the budget is spent


def lines_of(factors: Factors, rule: Rule, seed: int) -> Lines:
    return _kind(factors).of(factors, rule, seed)


def first_lines(factors: Factors, seed: int) -> Lines:
    return lines_of(factors, next(_rules(factors, Demand())), seed)


def settle(factors: Factors, strikes: Array, demand: Demand, seed: int) -> Iterator[Settled]:
    """Every row once, on the first rule that meets the demand at its strikes (rows, m), or else on the finest."""
    for fineness in set(factors.fineness.tolist()):  # so that no row's nodes depend on the other rows
        rows = np.flatnonzero(factors.fineness == fineness)
        alike = factors.rows(slice(rows[0], rows[0] + 1))
        rules = _rules(alike, demand)
        rule: Rule | None = next(rules)
        while rule is not None and len(rows):
            size, finer, rough = max(_AT_ONCE // (rule.points() * _numbers(alike, rule)), 1), next(rules, None), []
            for start in range(0, len(rows), size):
                block = rows[start : start + size]
                lines = lines_of(factors.rows(block), rule, seed)
                found = Estimates.of(lines, strikes[block])
                roughness = _roughness(lines, strikes[block], found, demand, is_last=finer is None)
                is_rough = (roughness > 1) & (finer is not None)
                if not is_rough.any():
                    yield Settled(block, lines, found, roughness)
                elif (done := np.flatnonzero(~is_rough)).size:
                    kept = Estimates(*(field[done] for field in found))
                    yield Settled(block[done], lines.rows(done), kept, roughness[done])
                rough.append(block[is_rough])
            rows, rule = np.concatenate(rough), finer


def steadied(settled: Settled, strikes: Array, seed: int) -> Estimates:
    """Memory allows no finer rule than the last, so rows that it leaves rough take it again on other seeds."""
    _, lines, found, roughness = settled
    if lines.rule.coarse or roughness.max() <= 1:
        return found
    cost = lines.rule.points() * _cost(lines.factors, lines.rule, strikes.shape[1])
    seeds = seed + 2**32 * np.arange(1, 1 + int(min(_RESERVE / cost, 1.5 * roughness.max() ** 2)), dtype=object)
    runs = np.array([found, *(Estimates.of(lines_of(lines.factors, lines.rule, each), strikes) for each in seeds)])
    return Estimates(*runs[:, :3].mean(axis=0), *np.linalg.norm(runs[:, 3:], axis=0) / len(runs))


def estimates(factors: Factors, strikes: Array, demand: Demand, seed: int) -> Estimates:
    """At a few strikes (rows, m)."""
    results = np.empty((len(Estimates._fields), *strikes.shape))
    for settled in settle(factors, strikes, demand, seed):
        results[:, settled.rows] = steadied(settled, strikes[settled.rows], seed)
    return Estimates(*results)


def _roughness(lines: Lines, strikes: Array, found: Estimates, demand: Demand, is_last: bool) -> Array:
    slack, looseness = (_BEARABLE_PRICE, _BEARABLE_PROBABILITY) if is_last else (1.0, 1.0)
    factors = lines.factors
    time_values = found.puts - np.maximum(strikes - factors.forwards.sum(axis=1, keepdims=True), 0.0)
    allowed = tolerance.of_prices(factors.gross(), factors.deviation, time_values, slack) + 1e-300
    of_probabilities = found.below_errors * (demand.probabilities / (looseness * tolerance.PROBABILITY))
    worst = np.maximum(demand.prices * found.put_errors / allowed, of_probabilities).max(axis=1)
    return worst / _GAP_SHARE if lines.rule.coarse else worst


def _rules(factors: Factors, demand: Demand) -> Iterator[Rule]:
    """Ever finer, as far as the budget allows."""
    others, passed = factors.forwards.shape[1] - 1, 0
    largest_grid = math.inf if factors.quantiles is None else _LARGEST_SMILE_GRID
    for fine, coarse in _PRODUCT_RULES[others] if others < len(_PRODUCT_RULES) else ():
        rule = Rule(others, fine, coarse)
        if passed and fine**others > min(_most_points(factors, rule, demand), largest_grid):
            break
        yield rule
        passed = rule.points()
    if others == 0 or (others < 3 and factors.quantiles is None):
        return  # Sobol points would do no better
    most = 2 ** int(math.log2(min(max(_most_points(factors, Rule(others, _MOST), demand) / SCRAMBLES, _FEWEST), _MOST)))
    counts = (*(count for count in (2**8, 2**10, 2**12) if 2 * count < most), most)
    yield from (Rule(others, count) for count in counts if SCRAMBLES * count > passed)


def _most_points(factors: Factors, rule: Rule, demand: Demand) -> float:
    return min(demand.budget / _cost(factors, rule, demand.strikes), _MOST_NUMBERS / _numbers(factors, rule))


def _cost(factors: Factors, rule: Rule, strikes: int) -> float:
    """About the nanoseconds that one line takes."""
    tables = 0 if factors.quantiles is None else factors.forwards.shape[1]
    return 150 + 4 * _numbers(factors, rule) + 1.2 * tables * len(_kind(factors).nodes(factors, rule)[0]) + 15 * strikes


def _numbers(factors: Factors, rule: Rule) -> int:
    """That one line takes."""
    return len(_kind(factors).nodes(factors, rule)[0]) + _COPIES * factors.forwards.shape[1]


def _kind(factors: Factors) -> type[Lines]:
    return LognormalLines if factors.quantiles is None else SmileLines
