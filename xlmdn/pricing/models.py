"""Finds the pricing code for a vol model, so that nothing else branches on the kind of vols."""

from importlib import import_module
from typing import Protocol, cast

from xlmdn.arrays import Array
from xlmdn.market.scenarios import Scenarios
from xlmdn.pricing.sampling import Sampler


class VolModule(Protocol):
    """The module of this package that is named after a vol model's `kind`."""

    def covariance(self, scenarios: Scenarios) -> Array:
        """Of the assets' log returns, at the money: (rows, n, n). It sizes bumps, so it may be rough."""

    def sampler(self, scenario: Scenarios, base: Scenarios) -> Sampler:
        """Draws of one basket. Scenarios with the same `base` use their random numbers alike."""


def vol_module(scenarios: Scenarios) -> VolModule:
    return cast(VolModule, import_module(f"xlmdn.pricing.{scenarios.market.vols.kind}"))
