"""Chooses between the network and the second engine, row by row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.pricing.holdings import in_blocks
from xlmdn.pricing.laws.law import Law, Quantity, in_parts
from xlmdn.pricing.network.model_file import ERROR_UNITS
from xlmdn.pricing.network.run import Network, Prediction, network_for
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation import run as simulation
from xlmdn.pricing.simulation.run import Measured

_NEGLIGIBLE_PRICE = 0.45  # in basis points of the forward


class Settings(NamedTuple):
    engine: str = "auto"  # auto, network or simulation
    model: str | None = None
    seed: int = 0


class _Attempt(NamedTuple):
    values: Array  # (rows, k)
    handed: Array | None  # (rows, k) bool: the cells that the second engine must fill in, if there are any
    refusals: dict[int, str]


def measure(scenarios: Scenarios, settings: Settings, quantity: Quantity, points: Array) -> Measured:
    """One quantity of each row's law at its own points (rows, k), in bounded memory."""
    values, handed, refusals = (_by_network if len(points) == 1 else _by_blocks)(scenarios, settings, quantity, points)
    found = Measured(values, np.zeros(points.shape), refusals | scenarios.faults(), handed)
    if handed is not None:
        if found.refusals:
            handed[list(found.refusals)] = False
        _hand_over(scenarios, settings, quantity, points, handed, found)
    return found


def law_of(scenario: Scenarios, settings: Settings) -> Law:
    """The whole law of a single row. Raises InputError where `measure` would list a refusal."""
    prediction = decide(scenario, settings)
    if prediction.law is None or prediction.outside:
        return simulation.simulate(scenario, settings.seed)
    return prediction.law


def mean_payoff(scenario: Scenarios, settings: Settings, payoff: Payoff) -> float:
    """Of a single row, not discounted. One law prices all its legs, whose errors then cancel as the legs do."""
    prediction = decide(scenario, settings)
    if prediction.law is not None and not prediction.outside:
        value = payoff.mean(prediction.law)
        size = np.abs(payoff.slopes).max() * prediction.law.mean() + np.abs(payoff.after - payoff.before).max() + 1e-200
        if settings.engine == "network" or not _is_too_small(np.abs(value)[None], prediction, size).any():
            return value.item()
    return simulation.mean_payoff(scenario, settings.seed, payoff)


def decide(scenarios: Scenarios, settings: Settings, shape: bool = True) -> Prediction:
    """What the network makes of the first row and its bumps. Raises InputError if no engine may price that row."""
    if 0 in (faults := scenarios.faults()):
        raise InputError(faults[0])
    network, prediction = predict(scenarios, settings, judged=1, shape=shape)
    if 0 in prediction.outside and not _may_hand_over(settings, prediction):
        raise InputError(refusal(network, prediction, 0))
    return prediction


def predict(
    scenarios: Scenarios, settings: Settings, judged: int | None = None, shape: bool = False
) -> tuple[Network | None, Prediction]:
    """With no network to ask, every row counts as outside its range."""
    network = None if settings.engine == "simulation" else network_for(scenarios, settings.model)
    if network is not None:
        return network, network.predict(scenarios, judged, shape, cautious=settings.engine == "auto")
    why = "options has engine=simulation"
    if settings.engine != "simulation":
        why = f"no network prices {scenarios.underlying.description} under '{scenarios.market.vols.kind}' vols"
    return None, Prediction(None, dict.fromkeys(range(len(scenarios)), why))


def may_give_greeks(scenarios: Scenarios, settings: Settings) -> bool:
    """Whether any such trade with risk could have its Greeks from a network."""
    if settings.engine == "simulation":
        return False
    network = network_for(scenarios, settings.model)
    is_asked_for = settings.engine == "network" or settings.model is not None
    return is_asked_for or (network is not None and network.card.caution.greeks_error > 0)


def refusal(network: Network | None, prediction: Prediction, row: int) -> str:
    cure = "Leave out model=" if prediction.refuses_outside else "Use engine=auto or engine=simulation"
    model = "" if network is None else f"model {network.card.name} was not trained for this basket: "
    return f"options: {model}{prediction.outside[row]}. {cure}."


def describe(scenario: Scenarios, settings: Settings) -> Iterator[tuple[str, str]]:
    """Labelled rows on what prices one row, and why."""
    network = None if settings.engine == "simulation" else network_for(scenario, settings.model)
    if network is not None:
        card = network.card
        unit = ERROR_UNITS[network.feature_set.underlying]
        median, high, worst = (card.errors[key] for key in ("median_bp", "p99_bp", "worst_bp"))
        yield "Model", f"{card.name} (features {card.features}, training seed {card.seed})"
        yield "Measured error", f"median {median:.3g}, 99th percentile {high:.3g}, worst {worst:.3g} bp of {unit}"
    prediction = decide(scenario, settings, shape=False)
    if prediction.outside:
        yield "Engine", "simulation"
        yield "Why", ("" if network is None else "outside the model's trained range: ") + prediction.outside[0]
        yield "Seed", str(settings.seed)
        return
    yield "Engine", "network"
    yield "Why", "the basket is inside the model's trained range"
    limit = prediction.caution.least_price * prediction.errors.item()
    if limit > _NEGLIGIBLE_PRICE and settings.engine == "auto":
        yield "Far strikes", f"simulated where the price is under {limit:.2g} bp of the forward"
    shape = predict(scenario, settings, shape=True)[1]
    if shape.outside:
        why = shape.outside[0]
        yield "Calls and puts only", f"Greeks, digitals, payoffs and the distribution need simulation: {why}"
    elif shape.doubts_greeks:
        yield "Greeks", "simulated, since a delta from the network might be over 1 bp off"


def _by_blocks(scenarios: Scenarios, settings: Settings, quantity: Quantity, points: Array) -> _Attempt:
    values, handed, refusals = np.empty(points.shape), np.zeros(points.shape, bool), {}
    for rows, block in in_blocks(scenarios, points.shape[1]):
        values[rows], cells, refused = _by_network(block, settings, quantity, points[rows])
        handed[rows] = False if cells is None else cells
        refusals.update({rows.start + row: message for row, message in refused.items()})
    return _Attempt(values, handed, refusals)


def _by_network(scenarios: Scenarios, settings: Settings, quantity: Quantity, points: Array) -> _Attempt:
    is_price = quantity in ("call", "put")
    network, prediction = predict(scenarios, settings, shape=not is_price)
    law, outside = prediction.law, prediction.outside
    values = np.zeros(points.shape) if law is None else in_parts(getattr(law, quantity), points)
    if not _may_hand_over(settings, prediction):
        return _Attempt(values, None, {row: refusal(network, prediction, row) for row in outside} if outside else {})
    if law is None:
        return _Attempt(values, np.ones(points.shape, bool), {})
    handed = _is_too_small(values, prediction, law.mean()) & is_price
    if outside:
        handed[list(outside)] = True
    return _Attempt(values, handed if np.count_nonzero(handed) else None, {})


def _is_too_small(values: Array, prediction: Prediction, forward: Array) -> Array:
    """Whether the network may miss each of `values` (rows, k) by much of itself, though it is worth trading."""
    prices, errors = values * (1e4 / forward[:, None]), prediction.errors[:, None]
    caution = prediction.caution
    return (prices < caution.least_price * errors) & (prices > _NEGLIGIBLE_PRICE - caution.worst_miss * errors)


def _may_hand_over(settings: Settings, prediction: Prediction) -> bool:
    return settings.engine != "network" and not prediction.refuses_outside


def _hand_over(
    scenarios: Scenarios, settings: Settings, quantity: Quantity, points: Array, cells: Array, found: Measured
) -> None:
    """Fills in `found` from the second engine, where `cells` (rows, k) is true."""
    if np.count_nonzero(cells) == cells.size:
        found.values[:], found.errors[:], refusals, _ = simulation.measure(scenarios, settings.seed, quantity, points)
        found.refusals.update(refusals)
    elif (rows := np.flatnonzero(cells.any(axis=1))).size:
        place = np.ix_(rows, np.flatnonzero(cells.any(axis=0)))
        values, errors, refusals, _ = simulation.measure(scenarios.rows(rows), settings.seed, quantity, points[place])
        found.values[place] = np.where(cells[place], values, found.values[place])
        found.errors[place] = errors * cells[place]
        found.refusals.update({int(rows[row]): message for row, message in refusals.items()})
