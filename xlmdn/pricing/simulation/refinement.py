"""Prices and the whole law of a sum, from lines on as many points as each row needs."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array, adder
from xlmdn.pricing.laws import lognormal_moments
from xlmdn.pricing.laws.law import Quantity
from xlmdn.pricing.simulation import tolerance
from xlmdn.pricing.simulation.factors import Factors
from xlmdn.pricing.simulation.lines import Lines, bell
from xlmdn.pricing.simulation.lognormal_lines import LognormalLines
from xlmdn.pricing.simulation.memory import remembered
from xlmdn.pricing.simulation.points import Rule, mean_and_error

# By the number of other factors, the product rules to try before Sobol points.
_PRODUCT_RULES = (
    (Rule(2, 1),),
    (Rule(12, 7), Rule(64, 40), Rule(400, 250), Rule(4000, 2500)),
    (Rule(9, 6), Rule(22, 15), Rule(44, 30), Rule(80, 56), Rule(240, 160)),
    (Rule(7, 5), Rule(14, 10)),
)
_SOBOL_RULES = tuple(Rule(2**power) for power in (8, 10, 12, 14))
_BUDGET = 2**22  # points × holdings
_STEP_COST, _NODE_COST = 2.35, 10  # under smiles, in holdings: one read at each step of its table, and the line itself
_LARGEST_SMILE_GRID = 3000  # points. Beyond, Sobol points with their controls do better on a steep smile
_BEARABLE, _MOST_REPEATS = 2.5, 15  # times the error allowed, once that is spent
_GAP_SHARE = 0.3  # of the tolerance, for the gap between two product rules: they can agree by chance
_AT_ONCE = 2**15  # rows × points × holdings
_NEARBY = 0.1  # standard deviations from a strike, within which the gap between two grids counts
PRICES: Mapping[Quantity, float] = {"put": 1.0}
SHAPE: Mapping[Quantity, float] = {"cdf": 1.0, "put": 1.0}
_ROUNDING = 1e-14  # of a strike, in a price by parity
_JUDGED_SCORES = np.array([-2.7, -1.3, 0.0, 1.3, 2.7])
_TABLE_SCORES = np.sinh(np.linspace(-1.0, 1.0, 121) * np.arcsinh(7 / 2.5)) * 2.5


@lru_cache(maxsize=256)
def _rules(holdings: int, most_points: float, largest_grid: float) -> tuple[Rule, ...]:
    """Ever finer, as far as the budget allows."""
    grids = _PRODUCT_RULES[holdings - 1] if holdings <= len(_PRODUCT_RULES) else ()
    kept = [rule for rule in grids if rule.points(holdings - 1) <= largest_grid]
    passed = kept[-1].points(holdings - 1) if kept else 0
    has_sobol = holdings >= len(_PRODUCT_RULES) or len(kept) < len(grids)
    first, *later = *kept, *(rule for rule in _SOBOL_RULES if has_sobol and rule.points(0) > passed)
    return (first, *(rule for rule in later if rule.points(holdings - 1) <= most_points))


def rules(factors: Factors, effort: float = 1.0) -> tuple[Rule, ...]:
    largest_grid = math.inf if factors.quantiles is None else _LARGEST_SMILE_GRID
    return _rules(factors.forwards.shape[1], _BUDGET * effort // _cost(factors), largest_grid)


def _cost(factors: Factors) -> float:
    """Of a line, in lognormal holdings."""
    if factors.fineness is None:
        return factors.forwards.shape[1]
    return (factors.forwards.shape[1] + _NODE_COST) * factors.fineness.max() * _STEP_COST


def lines_of(factors: Factors, rule: Rule, seed: int) -> Lines:
    if factors.quantiles is None:
        return LognormalLines(factors, rule, seed)
    from xlmdn.pricing.simulation.smile_lines import SmileLines  # late, as the smile fitter is slow to load

    draw = partial(SmileLines, factors, rule, seed)
    # A sheet's next cell is likely to be another strike on the same lines.
    return remembered(draw, "lines", *factors, rule, seed) if len(factors.forwards) == 1 else draw()


def measure(factors: Factors, quantity: Quantity, points: Array, seed: int, first: int = 0) -> tuple[Array, Array]:
    """A price or a probability at a few points (rows, m), and its standard error. `first` counts the rules tried."""
    (rule, *finer), holdings = rules(factors)[first:], factors.forwards.shape[1]
    together = max(1, int(_AT_ONCE / (rule.points(holdings - 1) * _cost(factors))))
    if len(points) > together:
        parts = (slice(start, start + together) for start in range(0, len(points), together))
        values, errors = np.hstack([measure(factors.rows(part), quantity, points[part], seed, first) for part in parts])
        return values, errors
    slack = 1.0 if finer else _BEARABLE
    values, errors, roughness = _judged(lines_of(factors, rule, seed), factors, quantity, points, slack)
    if finer and np.count_nonzero(is_rough := roughness > 1):
        rows = np.unique(is_rough.nonzero()[0])
        values[rows], errors[rows] = measure(factors.rows(rows), quantity, points[rows], seed, first + 1)
    elif not (finer or rule.coarse) and (repeats := int(min(_MOST_REPEATS, roughness.max() ** 2))):
        # Memory allows no finer rule, so the widest baskets take this one again on other seeds.
        for repeat in range(1, repeats + 1):
            more = _judged(lines_of(factors, rule, seed + repeat * 2**32), factors, quantity, points)
            values, errors = values + more[0], np.hypot(errors, more[1])
        return values / (repeats + 1), errors / (repeats + 1)
    return values, errors


def settle(
    factors: Factors, precisions: Mapping[Quantity, float], levels: Array, seed: int, effort: float = 1.0
) -> tuple[Lines, Rule]:
    """One row's lines, on enough points for some quantities at these levels (1, m).

    Each one's precision divides the error allowed. So does `effort`, which also multiplies the budget.
    """
    for rule in rules(factors, effort):
        lines = lines_of(factors, rule, seed)
        roughness = (_judged(lines, factors, name, levels)[2].max() * times for name, times in precisions.items())
        if not any(each * effort > 1 for each in roughness):
            break
    return lines, rule


def _estimate(lines: Lines, factors: Factors, quantity: Quantity, points: Array) -> tuple[Array, Array]:
    """Puts or probabilities, and their errors: (rows, m).

    The gap between two grids swings through 0 as the strike moves, however rough both are. A put's slope is the
    probability, and their gaps do not vanish together, so each counts towards the other's error.
    """
    if lines.weights.ndim > 2:
        return mean_and_error(getattr(lines, quantity)(points))
    (puts, below), (put_gaps, probability_gaps) = mean_and_error(lines.put_and_cdf(points))
    if quantity == "put":
        return puts, put_gaps + _NEARBY * factors.deviation * probability_gaps
    span = factors.deviation + 1e-9 * np.abs(factors.forwards).sum(axis=1, keepdims=True) + 1e-300
    values = below if quantity == "cdf" else mean_and_error(lines.survival(points))[0]
    return values, probability_gaps + put_gaps / span


def _judged(
    lines: Lines, factors: Factors, quantity: Quantity, points: Array, slack: float = 1.0
) -> tuple[Array, Array, Array]:
    """Values, their errors, and each error over what is allowed: (rows, m)."""
    allowed: Array | float = slack * tolerance.PROBABILITY
    if quantity in ("call", "put"):
        # Calls follow by parity: where vols are high, no sample holds the mean of the right tail.
        puts, errors = _estimate(lines, factors, "put", points)
        gain = factors.forwards @ (ones := adder(factors.forwards.shape[1])) - points
        calls, rounding = np.maximum(puts + gain, np.maximum(gain, 0.0)), _ROUNDING * points
        calls, errors = calls * (calls > rounding), errors * (errors > rounding)
        values, others = (calls, puts) if quantity == "call" else (np.maximum(puts, np.maximum(-gain, 0.0)), calls)
        gross, time_value = np.abs(factors.forwards) @ ones, np.minimum(values, others)
        allowed = tolerance.of_prices(gross, factors.deviation, time_value, slack)
    else:
        values, errors = _estimate(lines, factors, quantity, points)
    share = _GAP_SHARE if lines.weights.ndim == 2 else 1.0
    return values, errors, errors / (allowed * share + 1e-300)


class LineLaw:
    """The `Law` of one row, with every figure from the same lines. Many points are read from a table."""

    def __init__(self, factors: Factors, lines: Lines) -> None:
        self._factors, self._lines = factors, lines

    @classmethod
    def of(cls, factors: Factors, seed: int, effort: float, purpose: tolerance.Purpose) -> "LineLaw":
        """Exact enough at the purpose's strikes, or else from one tail to the other."""
        levels = purpose.strikes or np.interp(
            _JUDGED_SCORES, *_rough_quantiles(lines_of(factors, rules(factors)[0], seed))
        )
        return cls(factors, settle(factors, SHAPE if purpose.shape else PRICES, np.array([levels]), seed, effort)[0])

    def moments(self) -> Array:
        factors, lines = self._factors, self._lines
        if factors.quantiles is None:
            loadings = factors.loadings()[0]
            return lognormal_moments.moments(factors.forwards[0], loadings @ loadings.T)
        gaps, masses = lines.levels[0] - self.mean(), bell(lines.scores) / bell(lines.scores).sum()
        variance, third, fourth = (masses @ gaps**power @ lines.probabilities() for power in (2, 3, 4))
        return np.array([[self.mean().item(), np.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3]])

    def mean(self) -> Array:
        return self._factors.forwards.sum(axis=1)

    def put(self, strikes: Array) -> Array:
        found = self._table("put", "cdf")(strikes) if self._is_many(strikes) else self._exact("put", strikes)
        return np.fmax(found, np.maximum(strikes - self.mean(), 0.0))

    def call(self, strikes: Array) -> Array:
        calls = self.put(strikes) - (strikes - self.mean())
        return np.where(calls > _ROUNDING * np.abs(strikes), calls, 0.0)

    def standard_error(self, strikes: Array, kind: str = "put") -> Array:
        if not self._is_many(strikes):
            return _estimate(self._lines, self._factors, "put", strikes)[1]
        return np.interp(strikes, self._nodes, self.standard_error(self._nodes[None])[0])

    def cdf(self, levels: Array) -> Array:
        if not self._is_many(levels):
            return self._exact("cdf", levels).clip(0.0, 1.0)
        found = self._table("cdf", "density")(levels)
        return np.where(np.isnan(found), levels > self._nodes[0], found).clip(0.0, 1.0)

    def survival(self, levels: Array) -> Array:
        return 1.0 - self.cdf(levels) if self._is_many(levels) else self._exact("survival", levels).clip(0.0, 1.0)

    def density(self, levels: Array) -> Array:
        found = self._table("cdf", "density")(levels, 1) if self._is_many(levels) else self._exact("density", levels)
        return np.fmax(found, 0.0)

    def quantile(self, probabilities: Array) -> Array:
        scores = ndtri(probabilities[0])
        if not self._is_many(probabilities):
            return self._invert(scores)[None]
        from scipy.interpolate import PchipInterpolator

        table = PchipInterpolator(_TABLE_SCORES, np.maximum.accumulate(self._table_levels))
        return table(scores.clip(_TABLE_SCORES[0], _TABLE_SCORES[-1]))[None]

    def _exact(self, quantity: str, points: Array) -> Array:
        return mean_and_error(getattr(self._lines, quantity)(points))[0]

    def _is_many(self, points: Array) -> bool:
        is_costly = points.size > 4 * len(_TABLE_SCORES) and points.size * self._lines.means.size > 2**19
        return is_costly and len(self._nodes) > 1

    @cached_property
    def _table_levels(self) -> Array:
        return self._invert(_TABLE_SCORES)

    @cached_property
    def _nodes(self) -> Array:
        return np.unique(self._table_levels)

    def _table(self, quantity: str, slope: str) -> Any:
        """A cubic through the nodes, which is NaN beyond them."""
        from scipy.interpolate import CubicHermiteSpline

        values, slopes = (self._exact(each, self._nodes[None])[0] for each in (quantity, slope))
        secants = np.diff(values) / np.diff(self._nodes)
        steepest = 3 * np.maximum(np.append(secants, 0.0), np.append(0.0, secants))  # a spike must not ring
        return CubicHermiteSpline(self._nodes, values, np.minimum(slopes, steepest), extrapolate=False)

    def _invert(self, scores: Array) -> Array:
        """Newton's method on the normal score of the CDF, kept inside a shrinking bracket."""
        ends = self._lines.levels
        low, high = np.full(len(scores), ends.min()), np.full(len(scores), ends.max())
        levels, unsolved = np.interp(scores, *_rough_quantiles(self._lines)), np.arange(len(scores))
        for _ in range(80):
            at = levels[unsolved]
            found = ndtri(self._exact("cdf", at[None])[0].clip(1e-300, 1 - 1e-16))
            miss = found - scores[unsolved]
            low[unsolved], high[unsolved] = np.where(miss < 0, (at, high[unsolved]), (low[unsolved], at))
            step = at - miss * bell(found) / self._exact("density", at[None])[0]
            is_inside = (step >= low[unsolved]) & (step <= high[unsolved])
            # The bracket is halved on a scale that is logarithmic far from the middle, as its ends are remote.
            unit = 1e-3 * np.abs(at) + 1e-300
            middle = unit * np.sinh(0.5 * (np.arcsinh(low[unsolved] / unit) + np.arcsinh(high[unsolved] / unit)))
            levels[unsolved] = np.where(is_inside, step, middle)
            is_narrow = high[unsolved] - low[unsolved] <= 1e-13 * np.abs(at)
            is_close = np.abs(miss) < 1e-5 + 1e-14 / ndtr(-scores[unsolved])  # the CDF has few digits near 1
            if not len(unsolved := unsolved[~(is_inside & is_close | is_narrow)]):
                break
        return levels


def _rough_quantiles(lines: Lines) -> tuple[Array, Array]:
    """Rising normal scores and the levels at them, from the nodes of the scan."""
    scores, [levels] = lines.scores, lines.levels
    some = slice(None, None, 1 + levels.shape[1] // 1001)
    levels = levels[:, some]
    order = levels.argsort(axis=None)
    masses = np.outer(bell(scores), lines.probabilities()[some]).ravel()[order]
    order, masses = order[masses > 0], masses[masses > 0] / masses.sum()
    return ndtri((masses.cumsum() - 0.5 * masses).clip(1e-300, 1 - 1e-16)), levels.ravel()[order]
