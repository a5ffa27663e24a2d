"""Prices together with how far off they may be, for functions that invert a price and must not invert noise."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.engine import Settings, measure, predict
from xlmdn.pricing.measures.moments import forwards
from xlmdn.pricing.network.run import network_for
from xlmdn.pricing.scenarios import Scenarios

Kind: TypeAlias = Literal["call", "put"]
Refusals: TypeAlias = dict[Any, str]
"""The message for each refused row, or refused (row, column)."""

_CALM_SHARE = 0.25  # of a model's 99th percentile error, per unit of deviation, that a calm basket can have
_STANDARD_ERRORS = 3.0
_SIMULATION_BIAS = 2e-6  # per unit of deviation: the far tails are cut off, which no standard error shows
_ROUNDING = 1e-14  # of the gross forward


class Prices(NamedTuple):
    values: Array  # (rows, k); NaN in refused rows
    errors: Array  # (rows, k)
    refusals: dict[int, str]


def prices_with_errors(scenarios: Scenarios, settings: Settings, kind: Kind, strikes: Array) -> Prices:
    """Prices, not discounted, from the one engine that `settings` names: network or simulation."""
    forward = np.nan_to_num(forwards(scenarios, settings))
    found = measure(scenarios, settings, kind, np.column_stack((strikes, forward)))
    gross = np.abs(scenarios.forwards()).sum(axis=1, keepdims=True)
    # Both engines work in units of the basket's standard deviation, which the at-the-money price gives.
    deviation = np.sqrt(2 * np.pi) * found.values[:, -1:]
    bias: float | Array = _SIMULATION_BIAS
    if settings.engine == "network" and (network := network_for(scenarios, settings.model)):
        # Even in those units its error grows with the deviation: the 99th percentile comes from the wildest baskets.
        measured = 1e-4 * network.card.errors["p99_bp"]
        bias = measured * (_CALM_SHARE + deviation / np.maximum(gross, 1e-300))
    errors = _STANDARD_ERRORS * found.errors + bias * deviation + _ROUNDING * gross
    if settings.engine == "network" and scenarios.underlying.kind != "sum":
        # Beside a calm asset, a worst-of's errors are as large far from the money as near it.
        errors = np.maximum(errors, 1e-4 * predict(scenarios, settings)[1].errors[:, None] * forward[:, None])
    found.values[list(found.refusals)] = np.nan
    return Prices(found.values[:, :-1], errors[:, :-1], found.refusals)


def engines_to_try(scenarios: Scenarios, settings: Settings) -> list[Settings]:
    """engine=auto as the network and then the simulation, unless the model is one that never hands over."""
    if settings.engine != "auto":
        return [settings]
    engines = [settings._replace(engine="network"), settings._replace(engine="simulation")]
    if settings.model is None:
        return engines
    first = scenarios.rows(slice(1))
    return engines[:1] if predict(first, settings)[1].refuses_outside else engines


def or_simulate(settings: Settings) -> str:
    """The end of a cure, where the simulation has not been tried."""
    return ", or use engine=auto" if settings.engine == "network" else ""
