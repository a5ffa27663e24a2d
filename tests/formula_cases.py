"""Markets for every vol model, and closed forms that share no code with xlmdn."""

import numpy as np
import pytest
from scipy.stats import norm

import xlmdn

RATE, DIVIDEND = 0.03, 0.01
NAMES = ["A", "B", "C"]
WEIGHTS, SPOTS = [0.5, 0.3, 0.2], [90.0, 120.0, 95.0]
CORRELATION = [[1.0, 0.5, 0.2], [0.5, 1.0, 0.4], [0.2, 0.4, 1.0]]
TODAY = 100.0
FORWARD, DISCOUNT = TODAY * np.exp(RATE - DIVIDEND), np.exp(-RATE)  # at one year
BASIS_POINT = 1e-4 * FORWARD

_SKEW = np.array([0.085, 0.053, 0.025, 0.0, -0.019, -0.03, -0.034])
VOLS = {
    "term": [["Tenor", *NAMES], ["6M", 0.22, 0.26, 0.3], ["2Y", 0.2, 0.3, 0.27]],
    "local": [
        ["Asset", "a_loc", "b_loc", "c_loc"],
        ["A", 1.1, 0.1, 0.15],
        ["B", 0.95, 0.15, 0.14],
        ["C", 1.0, 0.2, 0.12],
    ],
    "smile": [
        ["Asset", "Tenor", 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3],
        *([name, "1Y", *(level + _SKEW).tolist()] for name, level in zip(NAMES, (0.2, 0.26, 0.23), strict=True)),
    ],
}

every_model = pytest.mark.parametrize("model", VOLS)
every_engine = pytest.mark.parametrize("engine", ["network", "simulation"])


def market(model="term", engine="auto", options="", **changes):
    """The arguments MARKET, for a three-asset basket worth 100 today."""
    arguments = {
        "maturity": 1.0,
        "weights": [NAMES, WEIGHTS],
        "vols": VOLS[model],
        "correlation": CORRELATION,
        "rate": RATE,
        "dividends": DIVIDEND,
        "spots": [NAMES, SPOTS],
        "options": f"engine={engine}; {options}".strip("; "),
    }
    return list((arguments | changes).values())


def column(values):
    return [[value] for value in np.asarray(values, dtype=float).tolist()]


def ladder(name, points, *arguments):
    """A formula down a column of points, as a flat array."""
    return np.array(xlmdn.evaluate(name, column(points), *arguments), dtype=float).ravel()


def over_seeds(compute, seeds=3):
    """The mean of `compute(options)` over some seeds, and its standard error."""
    runs = np.array([compute(f"seed={seed}") for seed in range(seeds)], float)
    return runs.mean(axis=0), runs.std(axis=0, ddof=1) / seeds**0.5


def black(forward, strike, deviation):
    """A call, not discounted."""
    distance = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(distance) - strike * norm.cdf(distance - deviation)


def two_asset_call(strike, forwards, deviations, correlation):
    """A call on two lognormal holdings, the second long: Black given the first, by quadrature. Not discounted."""
    scores = np.linspace(-9, 9, 4001)
    first, second = forwards[0] * np.exp(deviations[0] * (scores - deviations[0] / 2)), correlation * deviations[1]
    forward, rest = forwards[1] * np.exp(second * (scores - second / 2)), np.maximum(strike - first, 1e-300)
    given = black(forward, rest, deviations[1] * np.sqrt(1 - correlation**2)) + np.maximum(first - strike, 0)
    return np.trapezoid(given * norm.pdf(scores), scores)
