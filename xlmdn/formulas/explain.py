"""MDN_EXPLAIN: how the inputs were read, what the option is written on, and what prices it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from xlmdn.errors import InputError
from xlmdn.formulas.inputs import read_inputs
from xlmdn.formulas.results import Rows, finite
from xlmdn.pricing.engine import Settings, describe
from xlmdn.pricing.holdings import holdings_of
from xlmdn.pricing.measures.moments import forwards
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.run import true_forwards
from xlmdn.pricing.underlyings.sum import SUM

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

REFUSED = "Refused"
_ASIDES = (" passed over", " set aside")
_SHORTEST = 1e-6  # years: at a maturity of 0, vols and yields are those of the first instant


def explain(maturity: Any, *market: Any) -> Rows:
    """Rows of label and text. A refusal comes first, followed by whatever had been read before it."""
    notes: list[tuple[str, str]] = []
    try:
        inputs = read_inputs(*market, notes=notes)  # type: ignore[misc]
        for note in _pricing_notes(inputs.scenario(maturity), inputs.today(), inputs.settings):
            notes.append(note)  # one by one, to keep those before a refusal
    except InputError as error:
        notes.insert(0, (REFUSED, str(error)))
    # Sheets look for the engine in a fixed number of rows, so rows whose count has no bound come last.
    return [list(note) for note in sorted(notes, key=lambda note: note[0].endswith(_ASIDES))]


def _pricing_notes(scenario: Scenarios, today: float, settings: Settings) -> Iterator[tuple[str, str]]:
    years = scenario.maturity.item()
    yield "Maturity", "1 year" if years == 1 else f"{years:.6g} years"
    if faults := scenario.faults():
        raise InputError(faults[0])
    discount, forward = scenario.discount(), finite(forwards(scenario, settings._replace(engine="auto")))
    yield "Basket", f"{today:.8g} today, forward {forward.item():.8g}, discount factor {discount.item():.8g}"
    yield from describe(scenario, settings)
    yield "Written on", scenario.underlying.description
    yield from _holdings(scenario)
    if (vols := scenario.market.vols).kind == "smile":
        yield from cast("Smiles", vols).held(years)


def _holdings(scenario: Scenarios) -> Iterator[tuple[str, str]]:
    """A row for each asset that is held. The forward, vol and adjustment are to maturity."""
    market, units = scenario.market, scenario.weights[0]
    values = units * market.spots
    parts = (scenario.underlying.slopes(values[:, None]) * values[:, None])[:, 0] + 0.0
    shares, whole = parts / (np.abs(parts).sum() or 1.0), "level" if parts.min() >= 0 else "gross value"
    own = market.spots * np.exp(scenario.own_log_growth()[0])
    adjusted = true_forwards(holdings_of(replace(scenario, weights=np.ones((1, len(units))), underlying=SUM)))[0]
    soon = replace(scenario, maturity=np.maximum(scenario.maturity, _SHORTEST))
    vols = np.sqrt(soon.covariance()[0].diagonal() / soon.maturity)
    for asset, name in enumerate(market.names):
        text = (
            f"{units[asset]:.6g} × {market.spots[asset]:.8g} = {values[asset]:.6g} today, {shares[asset]:.2%} of the "
            f"{whole}; forward {adjusted[asset]:.8g}; at-the-money vol {vols[asset]:.2%}"
        )
        if (quanto := market.carry.quanto) is not None and quanto.is_foreign[asset]:
            rate = np.broadcast_to(quanto.rate.integral(soon.maturity)[0] / soon.maturity, len(units))[asset]
            text += (
                f"; quanto adjustment {adjusted[asset] / own[asset] - 1:+.3%} to its own forward of {own[asset]:.8g}, "
                f"at its currency's rate of {rate:.3%}"
            )
        yield f"Holding {name}", text
