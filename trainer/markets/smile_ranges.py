"""The [ranges] table of the families that hold smiles."""

from dataclasses import dataclass

import numpy as np

from trainer.family import Bounds
from trainer.markets import baskets
from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.pricing.network.features import smile
from xlmdn.pricing.network.features.base import TOTAL_VOL


@dataclass(frozen=True)
class SmileRanges(baskets.BasketRanges):
    maturity: tuple[float, float] = (0.0, 3.05)
    points: int = 512
    vol: tuple[float, float] = (0.03, 0.9)  # at the money
    total_vol: float = 1.0  # the largest σ√T of any asset
    # Smiles are drawn, and later priced, only within these shapes. The first two are 0 for a flat smile.
    left_wing: tuple[float, float] = (-0.5, 2.2)  # log of the quantiles' slope in the wing over that in the middle
    right_wing: tuple[float, float] = (-1.2, 1.7)
    right_reach: float = 4.2  # log(level / forward) four normal scores up
    roughness: float = 0.7  # the largest second difference of that log slope

    def __post_init__(self) -> None:
        super().__post_init__()
        baskets.require_range("vol", self.vol, 0.005, 3)
        baskets.require_range("total_vol", (self.total_vol, self.total_vol), 0.01, 2)
        baskets.require_range("left_wing", self.left_wing, -4, 4)
        baskets.require_range("right_wing", self.right_wing, -4, 4)
        for name, (low, high) in self.shapes().items():
            if not low <= 0 < high:
                raise InputError(
                    f"ranges: {name} is held to {low:g} to {high:g}. Give a range from 0 or less to above 0."
                )

    def shapes(self) -> Bounds:
        return {
            TOTAL_VOL: [0.0, self.total_vol],
            smile.LEFT_WING: [*self.left_wing],
            smile.RIGHT_WING: [*self.right_wing],
            smile.RIGHT_REACH: [0.0, self.right_reach],
            smile.ROUGHNESS: [0.0, self.roughness],
        }

    def traits(self, quantiles: Array) -> dict[str, Array]:
        """What `shapes` bounds, each (rows, n), as the family's features measure it."""
        return smile.traits(quantiles)

    def allows(self, quantiles: Array) -> Array:
        """Whether each smile of (smiles, scores) has the shapes allowed."""
        traits, shapes = self.traits(quantiles[None]), self.shapes().items()
        return np.all([(low <= traits[name][0]) & (traits[name][0] <= high) for name, (low, high) in shapes], axis=0)
