"""The market arguments that nearly every function shares, read once."""

from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells import (
    Grid,
    Options,
    check_averaging,
    far_level,
    read_fixings,
    read_grid,
    read_market,
    read_options,
    read_payoff,
    refuse_fractions,
)
from xlmdn.errors import InputError
from xlmdn.market.market import Market
from xlmdn.pricing.engine import Settings
from xlmdn.pricing.measures.price_error import Kind
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.average import ListedAverage, RegularAverage
from xlmdn.pricing.underlyings.base import Underlying
from xlmdn.pricing.underlyings.combined import COMBINED


class Inputs(NamedTuple):
    market: Market
    weights: Array  # (n,)
    options: Options
    settings: Settings
    underlying: Underlying
    weights_range: Any  # the argument as it was given

    def scenarios(self, maturity: Array) -> Scenarios:
        """The basket at each maturity (rows,), without the assets that it does not hold."""
        weights = self.weights[None]
        if len(maturity) > 1:
            weights = np.broadcast_to(weights, (len(maturity), len(self.weights)))
        scenarios = Scenarios(self.market, maturity, weights, self.underlying)
        return scenarios.held() if 0.0 in self.weights.tolist() else scenarios

    def scenario(self, maturity: Any) -> Scenarios:
        """The basket at the maturity in a single cell."""
        return self.scenarios(self.one(maturity, "maturity"))

    def grid(self, value: Any, argument: str) -> Grid:
        """An argument that broadcasts, such as strikes or maturities."""
        grid = read_grid(value, argument, self.options, self._far_level)
        if argument == "strike":
            strikes = np.delete(grid.values, list(grid.faults)) if grid.faults else grid.values
            refuse_fractions("strike", strikes.ravel().tolist(), self._long_level)
        return grid

    def payoff(self, table: Any) -> tuple[Array, Array]:
        """The levels and amounts (points,) of a payoff table."""
        levels, amounts = read_payoff(table, self._far_level, self.weights.min() >= 0)
        refuse_fractions("payoff", levels[1:-1].tolist(), self._long_level)  # its ends are no strikes
        return levels, amounts

    def one(self, value: Any, argument: str) -> Array:
        """An argument of a function that returns a table, and so cannot broadcast: (1,)."""
        values = self.grid(value, argument).values
        if values.size != 1:
            raise InputError(
                f"{argument}: the range has {values.size:,} cells, but this function returns a table and takes one "
                f"{argument}. Give a single cell."
            )
        return values[0]

    @property
    def kind(self) -> Kind:
        return "put" if self.options.type == "put" else "call"

    def today(self) -> float:
        """The level of the basket, or of its worst or best holding, today."""
        return self.underlying.level((self.weights * self.market.spots)[:, None]).item()

    def _long_level(self) -> float:
        """The level today, or 0 if the underlying has a short holding."""
        return 0.0 if min(self.weights.tolist()) < 0 else self.today()

    def _far_level(self) -> float:
        return far_level(self.weights_range, self.weights * self.market.spots, self.options)


def read_inputs(
    weights: Any,
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any = None,
    spots: Any = None,
    options: Any = None,
    quanto: Any = None,
    fixings: Any = None,
    notes: list[tuple[str, str]] | None = None,
) -> Inputs:
    options = read_options(options)
    market, units = read_market(weights, vols, correlation, rate, dividends, spots, options, notes, quanto)
    underlying = COMBINED[options.combine]
    if fixings is not None or options.fixings or options.every:
        listed = read_fixings(fixings, options, market.names)
        if listed and notes is not None:
            notes.append(("Fixings", listed.about.layout))
            notes += [("Fixings passed over", ", ".join(listed.about.passed_over))] if listed.about.passed_over else []
        check_averaging(options, listed and listed.value, units * market.spots)
        if listed:
            underlying = ListedAverage(*listed.value)
        elif options.fixings > 1:
            underlying = RegularAverage(options.fixings, options.every or None)
    return Inputs(market, units, options, settings_of(options), underlying, weights)


def settings_of(options: Options) -> Settings:
    return Settings(options.engine, options.model, options.seed)
