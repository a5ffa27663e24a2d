"""What the engines ask of the number that an option is written on."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from xlmdn.arrays import Array


class Schedule(NamedTuple):
    """The dates on which the holdings are observed. Each counts by `share`, and `fixed` is added for past ones."""

    times: Array  # (rows, dates), years, rising from 0 or more
    share: float
    fixed: float = 0.0


class Underlying(ABC):
    """Hashable, and equal when it means the same. A holding is weight × asset, already averaged over the schedule.

    Arrays of holdings are (holdings, any).
    """

    kind: ClassVar[str]  # "sum" or "extreme". With the vol model's kind, it chooses the network

    @property
    @abstractmethod
    def description(self) -> str:
        """For messages, such as "the worst holding"."""

    def schedule(self, maturity: Array) -> Schedule | None:
        """None where the holdings are observed at maturity alone."""
        return None

    def faults(self, maturity: Array) -> dict[int, str]:
        """The refusal for each maturity that does not fit the dates."""
        return {}

    def later(self, maturity: float, years: float) -> "Underlying":
        """The same trade once this time has passed."""
        return self

    @abstractmethod
    def level(self, holdings: Array) -> Array:
        """(any,), without the schedule's fixed part."""

    @abstractmethod
    def slopes(self, holdings: Array) -> Array:
        """The derivative of `level` with respect to each holding, in a shape that broadcasts against them."""

    @property
    @abstractmethod
    def tail_slope(self) -> float:
        """The slope in any one holding as it grows without bound."""

    @abstractmethod
    def mean(self, forwards: Array) -> Array | None:
        """The mean of `level` (rows,) from the holdings' forwards (rows, holdings), where they fix it."""
