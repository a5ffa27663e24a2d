"""The market arguments of a book, which must be asked what they name before the trades can be read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from xlmdn.cells.decoder.reading import About
from xlmdn.cells.market.assembly import listed_assets, read_assets
from xlmdn.cells.options import Options
from xlmdn.market.market import Market


@dataclass(frozen=True)
class MarketRanges:
    vols: Any
    correlation: Any
    rate: Any
    dividends: Any
    spots: Any
    options: Options
    quanto: Any

    @cached_property
    def names(self) -> frozenset[str]:
        """The keys of the assets that the market names."""
        return frozenset().union(*(about.listed for about in self._listed.values()))

    @cached_property
    def _listed(self) -> dict[str, About]:
        return listed_assets(self.vols, self.correlation, self.dividends, self.spots, self.options)

    def lacks(self, key: str) -> str | None:
        """The argument that names assets but not this one. It needs no dividends, and alone no correlations."""
        named = ((each, about.listed) for each, about in self._listed.items() if each in ("vols", "spots"))
        return next((each for each, keys in named if keys and key not in keys), None)

    def market(self, names: list[str], is_ordered: bool) -> Market:
        """Of these assets. Unless `is_ordered`, the trades give no order for a range without names to follow."""
        ranges = self.vols, self.correlation, self.rate, self.dividends, self.spots
        return read_assets(tuple(names), *ranges, self.options, self.quanto, by_name=not is_ordered)

    def fits(self, count: int) -> bool:
        """Whether ranges without names can serve this many assets."""
        return not self.names and all(about.unnamed in (0, count) for about in self._listed.values())
