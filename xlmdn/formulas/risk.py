"""Functions that look at one option closely: its Greeks, and its price by both engines."""

from typing import Any

import numpy as np

from xlmdn.cells import is_payoff
from xlmdn.errors import CellError, InputError
from xlmdn.formulas.inputs import Inputs
from xlmdn.formulas.results import PartlyRefused, Result, Rows, finite, to_cells
from xlmdn.pricing.engine import Settings, mean_payoff, measure
from xlmdn.pricing.measures.greeks import greeks as greeks_of
from xlmdn.pricing.measures.moments import forwards
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios

GREEKS_HEADER = ("Asset", "Delta", "Gamma", "Vega", "Cega", "Theta", "Rho")
_SEEDS = 5
NO_GAMMA = CellError(
    "strike: a holding with no vol is to end exactly where the payoff bends, so this gamma does not exist. Move the "
    "strike, or give that holding a vol above 0."
)


def greeks(inputs: Inputs, strike: Any, maturity: Any) -> Rows | PartlyRefused:
    # Not `inputs.scenarios`: an asset with a weight of 0 keeps its row.
    scenario = Scenarios(inputs.market, inputs.one(maturity, "maturity"), inputs.weights[None], inputs.underlying)
    if is_payoff(strike):
        payoff = Payoff.through(*inputs.payoff(strike))
    else:
        payoff = Payoff.option(inputs.kind, inputs.one(strike, "strike").item())
    found = greeks_of(scenario, inputs.settings, payoff)
    is_missing = np.isnan(found.gamma)
    gamma = np.where(is_missing, 0.0, found.gamma)
    *assets, basket = finite(np.array((found.delta, gamma, found.vega, found.cega))).T.tolist()
    rows: Rows = [
        list(GREEKS_HEADER),
        *([name, *row, "", ""] for name, row in zip(inputs.market.names, assets, strict=True)),
        ["Basket", *basket, *finite(np.array((found.theta, found.rho))).tolist()],
    ]
    for row in np.flatnonzero(is_missing).tolist():
        rows[1 + row][GREEKS_HEADER.index("Gamma")] = NO_GAMMA
    return PartlyRefused(rows, [NO_GAMMA.message]) if is_missing.any() else rows


def verify(inputs: Inputs, strike: Any, maturity: Any) -> Result:
    """One row: network price, simulated price, its standard error, and their gap in bp of the discounted forward.

    Outside the network's range there is no network price, so the first and last cells are errors.
    """
    scenario, price = inputs.scenario(maturity), _table_price if is_payoff(strike) else _option_price
    network, simulation = (inputs.settings._replace(engine=engine) for engine in ("network", "simulation"))
    try:
        by_network = price(inputs, scenario, network, strike)[0]
    except InputError:
        if inputs.settings.engine == "network":
            raise
        by_network = np.nan
    simulated, error = price(inputs, scenario, simulation, strike)
    gap = 1e4 * (by_network - simulated) / forwards(scenario, simulation)
    row = np.append(np.array((by_network, simulated, error)) * scenario.discount(), gap)
    if not np.isnan(by_network):
        return to_cells(row[None])
    missing = CellError("There is no network price to verify: only simulation prices this basket. See MDN_EXPLAIN.")
    return to_cells(row[None], {0: missing, 3: missing})


def _option_price(inputs: Inputs, scenario: Scenarios, settings: Settings, strike: Any) -> tuple[float, float]:
    found = measure(scenario, settings, inputs.kind, inputs.one(strike, "strike")[None])
    if found.refusals:
        raise InputError(found.refusals[0])
    return found.values.item(), found.errors.item()


def _table_price(inputs: Inputs, scenario: Scenarios, settings: Settings, table: Any) -> tuple[float, float]:
    """The errors of a table's legs partly cancel, so only other seeds show what is left."""
    payoff, seeds = Payoff.through(*inputs.payoff(table)), range(settings.seed, settings.seed + _SEEDS)
    prices = [mean_payoff(scenario, settings._replace(seed=seed), payoff) for seed in seeds]
    return prices[0], np.std(prices, ddof=1).item()
