"""The Greeks of some positions, in money, by asset and in total."""

from collections.abc import Sequence
from typing import NamedTuple

from workbooks.blocks import ASSET_SLOTS, SLOTS, unless_blank
from workbooks.page import FINE, MONEY, Page, block, column, fixed
from workbooks.workings import Workings

NOTE = "Delta is the profit if a spot rises by 1%, and gamma the change in that. Vega, cega and rho are per 0.01."
TOTALS = ("Delta", "Gamma", "Vega", "Cega", "Theta", "Rho")  # the columns of MDN_GREEKS, after the names
BY_ASSET = TOTALS[:4]


class Position(NamedTuple):
    """Formulas, for the workings' sheet."""

    size: str  # what one option's Greeks are multiplied by; 0 for a spare row, which then costs no call
    arguments: str  # of MDN_GREEKS


class Risk:
    """A row of workings for each position, with its table of MDN_GREEKS laid flat. It reads Assets and AssetSpots.

    It names PositionGreeks: a row for each position and a column for each of TOTALS.
    """

    def __init__(self, workings: Workings, positions: Sequence[Position]) -> None:
        page = workings.page
        self._page = page
        # Rows by place among the filled slots, so that a name needs no particular spelling. A spare slot is not shown.
        places = [f'=1+SUMPRODUCT(--(Assets<>""),--(ROW(Assets)<MIN(ROW(Assets))+{slot}))' for slot in SLOTS]
        rows = places * len(BY_ASSET) + ['=2+SUMPRODUCT(--(Assets<>""))'] * len(TOTALS)
        columns = [2 + index for index in range(len(BY_ASSET)) for _ in SLOTS] + list(range(2, 2 + len(TOTALS)))
        self._sizes = workings.table("Sizes", [[f"={position.size}"] for position in positions])
        # Multiplied out: SUMPRODUCT would take a spot that was pasted as text for 0.
        moves = [f'=IF(INDEX(Assets,{slot},1)="",0,INDEX(AssetSpots,{slot},1)/100)' for slot in SLOTS]
        workings.table("OnePercent", [moves])
        self._flat = workings.claim(len(positions), len(rows), "Greeks of one unit; below, their rows and columns")
        down, across = (block(self._flat.bottom + offset, self._flat.left, 1, len(rows)) for offset in (2, 3))
        page.write(down, rows, "value")
        page.write(across, columns, "value")
        for row, position in enumerate(positions, self._flat.top):
            greeks = f"INDEX(MDN_GREEKS({position.arguments}),{fixed(down)},{fixed(across)})"
            formula = f"=IF({block(row, self._sizes.left)}=0,0,{greeks})"
            page.array(block(row, self._flat.left, 1, len(rows)), formula, FINE)
        page.define(PositionGreeks=(totals := workings.claim(len(positions), len(TOTALS), "PositionGreeks")))
        for row in range(totals.top, totals.bottom + 1):
            delta, gamma, *others = (block(row, self._flat.right - back) for back in reversed(range(len(TOTALS))))
            profit = f"SUMPRODUCT({block(row, self._flat.left, 1, ASSET_SLOTS)}*OnePercent)"
            # That profit over the basket's delta is 1% of its level, whether it is a sum or the worst or best holding.
            change = f"IF({delta}=0,0,{gamma}*({profit}/{delta})^2)"
            amounts = [f"={block(row, self._sizes.left)}*{greek}" for greek in (profit, change, *others)]
            page.write(block(row, totals.left, 1, len(TOTALS)), amounts, "value", MONEY)

    @staticmethod
    def total(greek: str) -> str:
        return f"SUM(INDEX(PositionGreeks,0,{TOTALS.index(greek) + 1}))"

    def per_unit(self, greek: str, slot: int) -> str:
        """A formula for one asset's Greek over all positions, per unit of its spot."""
        cells = column(self._flat, BY_ASSET.index(greek) * ASSET_SLOTS + slot)
        return f"SUMPRODUCT({self._page.reference(self._sizes)},{self._page.reference(cells)})"

    def of_asset(self, greek: str, slot: int) -> str:
        move = f"INDEX(OnePercent,1,{slot})"
        return self.per_unit(greek, slot) + {"Delta": f"*{move}", "Gamma": f"*{move}^2"}.get(greek, "")

    def show(self, page: Page, top: int, left: int) -> None:
        """A header, a row for each slot and the totals, five columns wide."""
        page.write(block(top, left, 1, 5), ["Delta, units", "Delta 1%", "Gamma 1%", "Vega", "Cega"], "header")
        for slot in SLOTS:
            formulas = [self.per_unit("Delta", slot), *(self.of_asset(greek, slot) for greek in BY_ASSET)]
            units, *amounts = (unless_blank(f"INDEX(Assets,{slot},1)", formula) for formula in formulas)
            page.write(block(top + slot, left), [units], "value", "#,##0.0;[Red]-#,##0.0;0")
            page.write(block(top + slot, left + 1, 1, 4), amounts, "value", MONEY)
        totals = [None, *(f"={self.total(greek)}" for greek in BY_ASSET)]
        page.write(block(top + ASSET_SLOTS + 1, left, 1, 5), totals, "total", MONEY)
