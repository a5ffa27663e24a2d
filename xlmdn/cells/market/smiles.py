"""Vols by strike, from a typed grid to an option chain as downloaded: which cells are quotes, and at what strikes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import AMOUNT, Cell, Rule, Unreadable, has_unit, magnitude, number, shown
from xlmdn.cells.cell.vocabulary import FIGURES, Q, meaning
from xlmdn.cells.decoder.captions import contract
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import VOL, Numbers
from xlmdn.cells.decoder.reading import PLACEHOLDER, Reading
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.market.curves import SAME, Quote, set_aside, units_in_doubt
from xlmdn.cells.market.quoted_smiles import AT_THE_MONEY, AssetQuotes, QuotedSmiles, Scale
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.market import BadQuote

_STRIKE = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give a positive strike, or remove the quote.")
_MONEYNESS = Rule.between(1e-6, 999, "is not a moneyness. Give strike ÷ spot, such as 0.9 or 90%.")
_NO_QUOTE = 1e-4  # Yahoo writes 0.00001 where others write 0
_WIDE = 2.0  # an ask this many times its bid, as a penny quote's is, says little of the vol
_NO_TENOR = "heads a smile, but there is no Tenor column. Add one, of tenors or expiries."
_A_CHAIN = "smiles, as an option chain, from the side out of the money; an option with no bid is no quote"
_DELTAS = frozenset(range(5, 100, 5))
_TRADED = FIGURES | {Q.BID, Q.ASK}


class SmileTable:
    def __init__(self, layout: Layout, field: Field) -> None:
        scan, shapes, self.labels = layout.scan, layout.shapes, layout.found.labels
        records = [record for record in layout.records[field] if not _repeats_the_strikes(scan, record)]
        for record in (record for record in records if record.when is None and not record.problem):
            key = record.shape.keys.strike or record.column
            raise scan.error(key.place, f"{_NO_TENOR} {record.shape.schema.layouts}")
        self.is_chain = any(record.side for record in records) or any(map(_is_traded, shapes))
        records = [r for r in records if (scan.kinds[r.place] == "number" if self.is_chain else not r.is_gap)]
        self.bad, self.scales = layout.found.faults("vols"), dict[int, Scale]()
        scales = {shape: _scale(scan, layout, shape) for shape in shapes}
        quotes = list(self._with_strikes(scan, records, scales))
        self.strikes, self.numbers = [strike for _, strike in quotes], Numbers(layout, field, [r for r, _ in quotes])
        self._markets = [(each.beside(Q.BID), each.beside(Q.ASK)) for each, _ in quotes] if self.is_chain else []
        form = "rows" if shapes[0].keys.strike and shapes[0].keys.time else "a grid"
        self.about = layout.about(_A_CHAIN if self.is_chain else f"smiles, as {form} by {scales[shapes[0]].value}")

    def _with_strikes(
        self, scan: Scan, records: list[Record], scales: dict[Shape, Scale]
    ) -> Iterator[tuple[Record, float]]:
        """The records that are quotes. An asset whose strikes are all blank is flat."""
        places = [(record, _strike_place(record)) for record in records]
        struck = {record.asset for record, place in places if place is not None and scan.kinds[place] != "blank"}
        for record, place in places:
            scale, strike = scales[record.shape], AT_THE_MONEY
            problem = record.problem or (None if self.is_chain else record.if_past)
            if self.scales.setdefault(record.asset, scale) is not scale:
                problem = (
                    f"vols ({record.label or 'the asset'}): some blocks are by strike, some by moneyness. Use one."
                )
            if record.asset in struck and place is not None:
                try:
                    strike = _strike(record.column.strike or scan.cell(place), scale, scan.has_decimal_commas)
                except Unreadable as error:
                    problem = record.error(error, place)
            if problem:
                self.bad.append(record.spoils(problem))
            elif record.time > 0:  # a quote that expires today says nothing of any later time
                yield record, strike

    def read(self, source: Range) -> Reading[QuotedSmiles]:
        self._refuse_volumes(source)
        values, faults = self.numbers.read(source, VOL)
        bad = [*self.bad, *units_in_doubt(source, self.numbers, VOL, values, faults)]
        positions: list[list[int]] = [[] for _ in self.labels]
        for at, record in enumerate(self.numbers.records):
            positions[record.asset].append(at)
        assets = []
        for asset, own in enumerate(positions):
            live = [at for at in own if not values[at] < _NO_QUOTE]
            live = (
                self._with_a_market(source, [at for at in live if at not in faults]) if self.is_chain else live or own
            )
            if not live:
                bad.append(BadQuote.always(asset, self._no_quotes(asset, own, values, faults)))
            points: dict[tuple[float, float, int], Quote] = {}
            for at in live:
                record = self.numbers.records[at]
                quote = Quote(record.time, values[at], record, faults.get(at))
                first = points.setdefault(point := (record.time, self.strikes[at], record.side), quote)
                if quote.refusal:
                    points[point] = quote
                elif abs(first.value - quote.value) > SAME and not self.is_chain:  # weeklies share expiries
                    what = f"tenor {shown(record.when)} and strike {self.strikes[at]:g}"
                    bad.append(record.spoils(source.second_quote(record.place, first.record.place, what, record.label)))
            good, spoiled = set_aside(list(points.values()))
            bad += spoiled
            tenors = {quote.tenor for quote in good}
            rows = sorted((*point, quote.value) for point, quote in points.items() if quote.tenor in tenors)
            columns = np.array(rows or [(1.0, AT_THE_MONEY, 0, PLACEHOLDER)]).T.copy()
            columns.flags.writeable = False
            assets.append(AssetQuotes._make((*columns, self.scales.get(asset, Scale.MONEYNESS))))
        return Reading(QuotedSmiles(tuple(assets)), self.about, tuple(bad))

    def _with_a_market(self, source: Range, positions: list[int]) -> list[int]:
        """Without options that have no bid, and without those quoted too widely wherever their expiry has others."""
        bid, tight = [], []
        for at in positions:
            low, high = (math.nan if place is None else magnitude(source.cells[place]) for place in self._markets[at])
            if self._markets[at][0] is None or low > 0:
                bid.append(at)
                tight += [] if high >= _WIDE * low else [at]
        records = self.numbers.records
        tenors = {records[at].time for at in tight}
        return sorted([*tight, *(at for at in bid if records[at].time not in tenors)])

    def _no_quotes(self, asset: int, positions: list[int], values: Sequence[float], faults: dict[int, str]) -> str:
        start = f"vols ({self.labels[asset] or 'the asset'}):"
        if asset not in self.scales:
            return f"{start} there is no quote, as all its vols are blank. Give at least one implied vol."
        if not positions:
            return f"{start} no quote expires after today. Give at least one, or correct asof."
        if any(values[at] >= _NO_QUOTE for at in positions):
            return f"{start} no option has a bid, so the vols are placeholders. Download it while the market is open."
        all_zero = f"{start} every vol is 0, which in a chain is no quote. Give implied vols."
        return next((faults[at] for at in positions if at in faults), all_zero)

    def _refuse_volumes(self, source: Range) -> None:
        """Exchanges head the volume Vol."""
        records = [
            each for each in self.numbers.records if each.column.said.words == ("vol",) and each.shape.keys.strike
        ]
        if not records or sum(column.has_numbers for column in records[0].shape.free) < 2:
            return
        sizes = [size for record in records if (size := magnitude(source.cells[record.place])) > 0]
        if sizes and all(size.is_integer() for size in sizes) and (self.is_chain or max(sizes) > 5 * min(sizes)):
            problem = "heads whole numbers, which may be the volume. Head the implied vols IV."
            raise source.refusal(records[0].column.place, problem)


def _is_traded(shape: Shape) -> bool:
    return bool(shape.keys.strike) and len({column.said.quantity for column in shape.free} & _TRADED) > 1


def _strike_place(record: Record) -> int | None:
    strikes = record.shape.keys.strike
    return record.line[strikes.at] if strikes else record.column.head if record.column.strike is not None else None


def _strike(cell: Cell, scale: Scale, commas: bool) -> float:
    if option := contract(cell):
        cell = option.strike
    if meaning(cell).words in (("atm",), ("spot",)):
        return AT_THE_MONEY
    if scale is Scale.LEVEL and has_unit(cell):
        raise Unreadable("is a percentage. Head the column Moneyness.")
    return number(cell, _MONEYNESS if scale is Scale.MONEYNESS else _STRIKE, False, commas)


def _repeats_the_strikes(scan: Scan, record: Record) -> bool:
    """Bloomberg puts each strike under its moneyness, in a line with no tenor."""
    shape = record.shape
    if record.line != shape.lines[0] or not shape.keys.time or scan.kinds[record.when_place] != "blank":
        return False
    pairs = ((scan.size(record.line[column.at]), magnitude(column.strike)) for column in shape.free)
    spots = [level / moneyness for level, moneyness in pairs if level > 0 and moneyness > 0]
    return len(spots) > 1 and max(spots) < 1.005 * min(spots)


def _scale(scan: Scan, layout: Layout, shape: Shape) -> Scale:
    """What the strikes are written in, as far as words say."""
    key = shape.keys.strike
    if key and (shape.keys.time or not any(column.time for column in shape.free)):  # a row per quote
        if key.said.quantity is Q.STRIKE and says_percent(scan.cell(key.place)):
            raise scan.error(key.place, "heads percentages. Head it Moneyness, and give 0.9 or 90%.")
        return Scale.MONEYNESS if key.said.quantity is Q.MONEYNESS else Scale.LEVEL
    heads = list(map(scan.cell, key.cells)) if key else [column.strike for column in shape.free if column.strike]
    corner = (key and key.head) or shape.corner
    are_percentages = any(map(has_unit, heads))
    if scan.options.strikes:
        return Scale.LEVEL if scan.options.strikes == "level" and not are_percentages else Scale.MONEYNESS
    if any(Q.MONEYNESS in scan.meaning(place).subjects for place in (corner, *layout.titles)):
        return Scale.MONEYNESS
    if corner is not None and Q.STRIKE in scan.meaning(corner).subjects:
        return Scale.MONEYNESS if are_percentages or says_percent(scan.cell(corner)) else Scale.LEVEL
    if any({25, 50, 75} <= {round(factor * magnitude(head), 6) for head in heads} <= _DELTAS for factor in (1, 100)):
        raise InputError(
            "vols: the grid's heads look like deltas, and quotes by delta are not read. Turn each into its strike; or "
            "if they are strikes, add strikes=level to options."
        )
    return Scale.MONEYNESS if are_percentages else Scale.UNSAID
