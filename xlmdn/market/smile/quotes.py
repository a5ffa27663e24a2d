"""One tenor's quotes, and how much each of them counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile.black import black_score


@dataclass(frozen=True)
class Quotes:
    tenor: float  # years, positive
    log_strikes: Array  # log(strike / forward), rising
    vols: Array

    @cached_property
    def at_the_money(self) -> float:
        return float(np.interp(0.0, self.log_strikes, self.vols))

    @cached_property
    def distances(self) -> Array:
        """Standard deviations from the forward. A mistyped tiny vol must not make its quote look remote."""
        deviations = np.maximum(self.vols, 0.7 * self.at_the_money) * np.sqrt(self.tenor)
        return np.abs(black_score(self.log_strikes, np.maximum(deviations, 1e-12)))

    @cached_property
    def presence(self) -> Array:
        """1 for a quote that counts, fading to 0 for one so remote that its option is worth nothing."""
        fade = np.clip((7.0 - self.distances) / 1.5, 0.0, 1.0)
        return fade * fade * (3 - 2 * fade)

    @cached_property
    def weights(self) -> Array:
        """How far each vol is trusted, up to 1: spreads widen in the wings."""
        return self.presence / np.sqrt(1 + (self.distances / 3) ** 4)
