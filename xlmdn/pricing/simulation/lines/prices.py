"""A few prices or probabilities of a sum, from lines that are refined for those strikes alone."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.laws.law import Quantity
from xlmdn.pricing.payoff import Payoff, just_above
from xlmdn.pricing.simulation.lines.choice import factors_of
from xlmdn.pricing.simulation.lines.refinement import ROUNDING, Demand, estimates

_FEW_HOLDINGS = 3  # up to here a price is cheaper to work out than to look up


def measure_along_lines(holdings: Holdings, quantity: Quantity, points: Array, seed: int) -> tuple[Array, Array, Array]:
    """Which rows lines can follow; and for those, the quantity at their `points` (rows, m), and its standard error."""
    is_price = quantity in ("call", "put")
    factors, is_apt = factors_of(holdings, is_price)
    points = points[is_apt] - holdings.fixed
    if factors is None:
        return is_apt, points, points
    estimate = kept(estimates) if factors.forwards.shape[1] > _FEW_HOLDINGS else estimates
    puts, below, _, put_errors, below_errors = estimate(factors, points, Demand(is_price, not is_price), seed)
    if not is_price:
        return is_apt, (below if quantity == "cdf" else 1 - below).clip(0.0, 1.0), below_errors
    # Calls follow by parity: where vols are high, no sample holds the mean of the right tail.
    gains = factors.forwards.sum(axis=1, keepdims=True) - points
    calls = (puts := np.maximum(puts, np.maximum(-gains, 0.0))) + gains
    return is_apt, puts if quantity == "put" else calls * (calls > ROUNDING * points), put_errors


def payoff_along_lines(holdings: Holdings, payoff: Payoff, seed: int) -> float | None:
    """Of one row, or None for what is left to draws."""
    if (factors := factors_of(holdings, not payoff.has_jumps)[0]) is None:
        return None
    knots, count = payoff.knots - holdings.fixed, len(payoff.knots)
    strikes = np.append(knots, just_above(knots)) if payoff.has_jumps else knots
    found = estimates(factors, strikes[None], Demand(1.0, payoff.has_jumps), seed)
    legs = found.puts[0, :count] @ np.diff(payoff.slopes) - found.below[0, -count:] @ (payoff.after - payoff.before)
    return legs + payoff.after[-1] + payoff.slopes[-1] * (factors.forwards.sum() - knots[-1])
