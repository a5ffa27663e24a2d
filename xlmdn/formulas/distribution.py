"""Functions that describe the law of the basket at maturity."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.formulas.broadcast import Values, broadcast
from xlmdn.formulas.inputs import Inputs
from xlmdn.formulas.results import Result, Rows, finite, to_cells
from xlmdn.pricing.engine import Settings, law_of, measure
from xlmdn.pricing.laws.bounded import Bounded
from xlmdn.pricing.laws.fitting import fitted_mixture
from xlmdn.pricing.laws.mixture import Mixture
from xlmdn.pricing.measures.moments import forwards, is_certain, is_fixed, point_mass
from xlmdn.pricing.measures.moments import moments as basket_moments
from xlmdn.pricing.measures.price_error import Refusals
from xlmdn.pricing.payoff import just_above
from xlmdn.pricing.scenarios import Scenarios

_MOMENTS = ("Forward", "Standard deviation", "Skewness", "Excess kurtosis")
_CHART_PROBABILITIES = ndtr(np.linspace(-3.72, 3.72, 201))  # leaves out 0.01% at each end
_STEPS_BETWEEN_QUARTILES = 15  # the fewest that draw a peak smoothly
_LARGEST_LOG_RETURN = 500.0  # far past any probability, and short of overflow
_ON_CASH = "level: {:.8g} is where the cash ends, which has a probability of its own and no density. Use MDN_CDF."


def density(inputs: Inputs, level: Any, maturity: Any) -> Result:
    return _chart(inputs, maturity) if _is_auto(level) else density_at(inputs, level, maturity)


def density_at(inputs: Inputs, level: Any, maturity: Any) -> Result:
    return broadcast(_densities, inputs, maturity, level=level)


def cdf(inputs: Inputs, level: Any, maturity: Any) -> Result:
    return broadcast(_probabilities, inputs, maturity, level=level)


def quantile(inputs: Inputs, probability: Any, maturity: Any) -> Result:
    return broadcast(_quantiles, inputs, maturity, probability=probability)


def moments(inputs: Inputs, maturity: Any) -> Rows:
    scenario = inputs.scenario(maturity)
    values = finite(basket_moments(scenario, inputs.settings))
    return [list(row) for row in zip(_MOMENTS, values.tolist(), strict=True)]


def mixture(inputs: Inputs, maturity: Any) -> Rows:
    """Heaviest component first. A simulated law is fitted with a mixture."""
    today, scenario = _positive_today(inputs), inputs.scenario(maturity)
    law = law_of(scenario, inputs.settings)
    if is_certain(scenario):
        return finite(np.array([[1.0, np.log(law.mean().item() / today), 0.0]])).tolist()
    fitted = law if isinstance(law, Mixture) else fitted_mixture(law)
    shapes = np.stack((fitted.log_means() - np.log(today), fitted.deviations), axis=-1)[0, 0]
    # A lognormal basket has the same component many times over.
    distinct, component = np.unique(shapes, axis=0, return_inverse=True)
    table = np.column_stack((np.bincount(component.ravel(), fitted.weights[0, 0]), distinct))
    return finite(table[np.argsort(-table[:, 0], kind="stable")]).tolist()


def sample(inputs: Inputs, count: Any, maturity: Any) -> Result:
    """Quantiles at seeded probabilities, so that each draw moves smoothly with the inputs, in either engine."""
    shape = 1, int(inputs.one(count, "count").item())
    probabilities = np.random.default_rng(inputs.options.seed).uniform(2.0**-53, 1.0, shape)
    draws, refusals = _quantiles(inputs, inputs.scenario(maturity), probabilities)
    if refusals:
        raise InputError(next(iter(refusals.values())))
    return to_cells(draws.T)


def _densities(inputs: Inputs, scenarios: Scenarios, points: Array) -> Values:
    levels = _to_levels(inputs, points)
    found = measure(scenarios, inputs.settings, "density", levels)
    refusals: Refusals = dict(found.refusals)
    for row in np.argsort(scenarios.maturity).tolist():
        if (mass := point_mass(scenario := scenarios.rows(slice(row, row + 1)), Settings())) is None:
            break  # nor is there any at a later maturity
        if is_certain(scenario):
            refusals.setdefault(row, _no_density(scenario))
        elif row not in refusals:
            on_cash = np.flatnonzero(np.isclose(levels[row], mass.level, rtol=1e-12, atol=0.0)).tolist()
            refusals |= {(row, column): _ON_CASH.format(mass.level) for column in on_cash}
    return found.values * levels if inputs.options.space == "log" else found.values, refusals


def _probabilities(inputs: Inputs, scenarios: Scenarios, points: Array) -> Values:
    found = measure(scenarios, inputs.settings, "cdf", just_above(_to_levels(inputs, points)))
    return found.values, found.refusals


def _quantiles(inputs: Inputs, scenarios: Scenarios, probabilities: Array) -> Values:
    found = measure(scenarios, inputs.settings, "quantile", probabilities)
    return _from_levels(inputs, found.values), found.refusals


def _chart(inputs: Inputs, maturity: Any) -> Rows:
    """Points and densities, evenly spaced unless a long tail would leave too few points for the peak."""
    scenario = inputs.scenario(maturity)
    if is_certain(scenario):
        raise InputError(_no_density(scenario))
    law = law_of(scenario, inputs.settings)
    start, share = 0.0, 1.0
    if isinstance(law, Bounded):  # the chart shows the rest of the probability, beside that of the cash
        below = law.law.cdf(np.array([[law.cash]])).item()
        start, share = (below, 1 - below) if law.is_floor else (0.0, below)
        if share < _CHART_PROBABILITIES[0]:
            raise InputError(_ON_CASH.format(law.cash))

    def quantiles(probabilities: Array) -> Array:
        return _from_levels(inputs, law.quantile(start + share * probabilities[None]))[0]

    lowest, lower, upper, highest = quantiles(np.array([_CHART_PROBABILITIES[0], 0.25, 0.75, _CHART_PROBABILITIES[-1]]))
    points = np.linspace(lowest, highest, len(_CHART_PROBABILITIES))

    def densities(points: Array) -> Array:
        levels = _to_levels(inputs, points)
        return law.density(levels[None])[0] * (levels if inputs.options.space == "log" else 1.0)

    if upper - lower < _STEPS_BETWEEN_QUARTILES * (points[1] - points[0]):
        points = quantiles(_CHART_PROBABILITIES)
    elif not start and densities(points[:1]) * (upper - lower) > share:  # a spike: twice the density in the middle
        points = np.linspace(points[1], highest, len(points))
    return finite(np.stack((points, densities(points)), axis=1)).tolist()


def _is_auto(level: Any) -> bool:
    while isinstance(level, list | tuple) and len(level) == 1:
        level = level[0]
    return isinstance(level, str) and level.strip().casefold() == "auto"


def _no_density(scenario: Scenarios) -> str:
    if scenario.maturity[0] == 0 or not scenario.covariance().any():
        argument, cure = "vols" if scenario.maturity[0] else "maturity", "Give it a maturity and a vol above 0"
    elif is_fixed(scenario):
        argument, cure = "fixings", "List the fixings that are still to come"
    else:
        argument, cure = "weights", "Give weights that leave some risk"
    return (
        f"{argument}: at a maturity of {scenario.maturity[0]:g} the basket is certain to be worth "
        f"{forwards(scenario, Settings()).item():.8g}, so it has no density. {cure}, or use MDN_CDF."
    )


def _to_levels(inputs: Inputs, points: Array) -> Array:
    if inputs.options.space != "log":
        return points
    return _positive_today(inputs) * np.exp(np.clip(points, -_LARGEST_LOG_RETURN, _LARGEST_LOG_RETURN))


def _from_levels(inputs: Inputs, levels: Array) -> Array:
    return np.log(levels / _positive_today(inputs)) if inputs.options.space == "log" else levels


def _positive_today(inputs: Inputs) -> float:
    """The basket's level today, if the basket has a log return."""
    least = inputs.weights.min()
    if least < 0 or not inputs.weights.any():
        cause = f"a weight of {least:g} lets the basket fall below 0" if least < 0 else "every weight is 0"
        raise InputError(f"weights: {cause}, so it has no log return. Use MDN_DENSITY or MDN_CDF without space=log.")
    return inputs.today()
