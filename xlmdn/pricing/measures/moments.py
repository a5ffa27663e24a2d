"""The underlying's forward and first four moments, exact where a closed form exists."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.pricing import engine
from xlmdn.pricing.holdings import LEAST_VARIANCE, cash_of, holdings_of, in_blocks
from xlmdn.pricing.laws import lognormal_moments
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.run import fine_holdings, is_lognormal_sum, true_forwards

_LARGEST_KURTOSIS = 300.0  # beyond it, a few draws or one faint component make the whole figure
_ROUNDING = 1e-15  # what a perfect hedge leaves of the variance


def forwards(scenarios: Scenarios, settings: engine.Settings) -> Array:
    """The mean of each row's underlying (rows,). Where only an engine knows it, it is NaN if that refuses the row."""
    means = np.empty(len(scenarios))
    for rows, block in in_blocks(scenarios):
        holdings = holdings_of(block)
        if (known := block.underlying.mean(true_forwards(holdings))) is None:
            found = engine.measure(block, settings, "call", np.zeros((len(block), 1)))
            known = found.values[:, 0]
            known[list(found.refusals)] = np.nan
        means[rows] = known + holdings.fixed
    return means


def is_certain(scenario: Scenarios) -> bool:
    """Whether one row's level is known today."""
    holdings = holdings_of(scenario)
    held, spread = holdings.forwards[0], np.expm1(holdings.covariance[0])
    return bool(
        held @ spread @ held <= (2 * LEAST_VARIANCE + _ROUNDING * spread.max()) * np.abs(held).sum() ** 2 < np.inf
    )


class PointMass(NamedTuple):
    level: float
    assets: list[int]  # those that set it


def point_mass(scenario: Scenarios, settings: engine.Settings) -> PointMass | None:
    """The level of one row that has a probability of its own: a certain one, or that of cash in a worst or best-of."""
    if scenario.underlying.kind == "sum":
        assets = list(range(scenario.weights.size))
        return PointMass(forwards(scenario, settings).item(), assets) if is_certain(scenario) else None
    if not (cash := cash_of(scenario)).any():
        return None
    values = scenario.forwards()[0]
    level = scenario.underlying.level(values[cash, None]).item()
    return PointMass(level, np.flatnonzero(cash & (values == level)).tolist())


def is_fixed(scenario: Scenarios) -> bool:
    """Whether one row is an average with no fixing left after today, though it is yet to be paid."""
    schedule = scenario.underlying.schedule(scenario.maturity)
    return schedule is not None and scenario.maturity[0] > 0 and not schedule.times.any()


def moments(scenario: Scenarios, settings: engine.Settings) -> Array:
    """Forward, standard deviation, skewness and excess kurtosis: (4,). The last two are 0 for a basket with no risk."""
    # Skewness and kurtosis live in tails that prices barely feel, so neither engine matches the closed form.
    if exact := is_lognormal_sum(scenario):
        engine.decide(scenario, settings, shape=False)  # for its refusals
        holdings = fine_holdings(scenario)
        found = lognormal_moments.moments(holdings.forwards[0], holdings.covariance[0])[0] + (holdings.fixed, 0, 0, 0)
    else:
        found = engine.law_of(scenario, settings).moments()[0]
    if found[1] <= 1e-12 * abs(found[0]) or is_certain(scenario):
        return np.array([found[0], 0.0, 0.0, 0.0])
    if not np.isfinite(found).all():
        raise InputError("vols: the basket's moments are too large to hold in a cell. Check the vols and the maturity.")
    if not exact and found[3] > _LARGEST_KURTOSIS:
        raise InputError("vols: the basket's tails are too heavy to estimate its moments. Use MDN_QUANTILE.")
    return found
