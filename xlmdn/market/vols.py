"""What every vol model offers, and the two that need no fitting."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from xlmdn.arrays import Array
from xlmdn.market.curves import VolCurve

LOCAL_VOL_CAP = 2.0


class VolModel(Protocol):
    kind: ClassVar[str]  # also the name of the shipped network that prices it

    def select(self, assets: Array) -> "VolModel":
        """The same model for the assets at these positions."""


@dataclass(slots=True)
class TermStructure:
    """Vols that depend on time alone."""

    kind: ClassVar[str] = "term"
    curve: VolCurve  # a column for every asset

    def select(self, assets: Array) -> "TermStructure":
        return TermStructure(self.curve.select(assets))


@dataclass(slots=True)
class LocalVol:
    """σ(x) = min(c·((x − a)² + c)ᵇ, 200%), with x = S / S(0)."""

    kind: ClassVar[str] = "local"
    parameters: Array  # (assets, 3): a, b, c, with c ≥ 0

    def select(self, assets: Array) -> "LocalVol":
        return LocalVol(self.parameters[assets])
