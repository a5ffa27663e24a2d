"""The market arguments of a book, which must be asked what they name before the trades can be read."""

from contextlib import suppress
from functools import cached_property

from xlmdn.arrays import Array
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.reading import About
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.market import dividends, spots, vols
from xlmdn.cells.market.assembly import Ranges, assemble, check_currencies
from xlmdn.cells.market.correlation import correlated_assets
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.market import Market

_SCHEMAS = {"vols": vols.SCHEMA, "spots": spots.SCHEMA, "dividends": dividends.SCHEMA}


class MarketRanges(Ranges):
    @cached_property
    def names(self) -> frozenset[str]:
        """The keys of the assets that the market names."""
        return frozenset().union(*(about.listed for about in self._listed.values()))

    @cached_property
    def _listed(self) -> dict[str, About]:
        """The names in each range, or its count of assets. One that is unclear without a basket is left out."""
        found = {}
        for argument in (*_SCHEMAS, "correlation"):
            source = Range.of(getattr(self, argument), argument)
            with suppress(InputError):
                found[argument] = (
                    _about(source, Basket(0), self.options) if argument in _SCHEMAS else correlated_assets(source)
                )
        return found

    def lacks(self, key: str) -> str | None:
        """The argument that names assets but not this one. It needs no dividends, and alone no correlations."""
        named = ((each, about.listed) for each, about in self._listed.items() if each in ("vols", "spots"))
        return next((each for each, keys in named if keys and key not in keys), None)

    def market(self, names: list[str], counted: Array, is_ordered: bool) -> Market:
        """Of these assets, of which those at `counted` are held in units.

        Unless `is_ordered`, the trades give no order for a range without names to follow.
        """
        market, readings = assemble(Basket(len(names), tuple(names), "trades"), self)
        for argument, reading in readings.items():
            if not is_ordered and reading.about.unnamed > 1:
                raise InputError(f"{argument}: it has no names, but each trade names its own assets. Add the names.")
        check_currencies(readings["spots"].value, counted, market, self.options)
        return market

    def fits(self, count: int) -> bool:
        """Whether ranges without names can serve this many assets."""
        return not self.names and all(about.unnamed in (0, count) for about in self._listed.values())


@by_layout
def _about(scan: Scan) -> Gather[About]:
    about = About("") if scan.is_omitted else decode(scan, _SCHEMAS[scan.argument]).about()
    return lambda source: about
