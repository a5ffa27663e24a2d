"""What every vol model offers, and the two that need no fitting."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.curves import VolCurve

LOCAL_VOL_CAP = 2.0


class VolModel(Protocol):
    kind: ClassVar[str]  # names its module in xlmdn/paths

    @property
    def at_the_money(self) -> VolCurve:
        """A column for each asset."""

    def select(self, assets: Array) -> "VolModel":
        """The same model for the assets at these positions."""

    def later(self, years: float) -> "VolModel":
        """The model once this time has passed and its variance is spent, with the quotes keeping their dates."""


@dataclass(slots=True)
class TermStructure:
    """Vols that depend on time alone."""

    kind: ClassVar[str] = "term"
    curve: VolCurve  # a column for every asset

    @property
    def at_the_money(self) -> VolCurve:
        return self.curve

    def select(self, assets: Array) -> "TermStructure":
        return TermStructure(self.curve.select(assets))

    def later(self, years: float) -> "TermStructure":
        return TermStructure(self.curve.later(years))


@dataclass(slots=True)
class LocalVol:
    """σ(x) = min(c·((x − a)² + c)ᵇ, 200%), with x = S / S(0)."""

    kind: ClassVar[str] = "local"
    parameters: Array  # (assets, 3): a, b, c, with c ≥ 0

    @property
    def at_the_money(self) -> VolCurve:
        return VolCurve.flat(self.at(np.ones(1))[:, 0])

    def at(self, levels: Array) -> Array:
        """σ(x) at levels (any,): (assets, any)."""
        a, b, c = self.parameters.T[:, :, None]
        return np.minimum(c * ((levels - a) ** 2 + c + 1e-30) ** b, LOCAL_VOL_CAP)

    def select(self, assets: Array) -> "LocalVol":
        return LocalVol(self.parameters[assets])

    def later(self, years: float) -> "LocalVol":
        return self
