"""The book: positions with their values and Greeks, risk by asset, and profit and loss by spot and vol."""

from xlsxwriter import Workbook

from workbooks import blocks, charts
from workbooks.blocks import ASSET_SLOTS, ILLUSTRATIVE, asset_names, unless_blank
from workbooks.charts import Axis, Series
from workbooks.market import TENOR_SLOTS, market_page, shifted_spots, shifted_vols
from workbooks.page import FINE, LEVEL, MONEY, PRICE, Page, block, number, prompted
from workbooks.workings import Workings

_TRADE_SLOTS = 20
# Type, strike, maturity, quantity, weights.
_TRADES = (
    ("Call", 100, "1Y", 50_000, (0.35, 0.25, 0.15, 0.1, 0.15)),
    ("Call", 115, "1Y", -50_000, (0.35, 0.25, 0.15, 0.1, 0.15)),
    ("Put", 90, "1Y", -30_000, (0.35, 0.25, 0.15, 0.1, 0.15)),
    ("Put", 95, "6M", 40_000, (0.5, 0.5)),
    ("Call", 105, "6M", -40_000, (0.5, 0.5)),
    ("Call", 100, "2Y", 20_000, (None, None, 0.6, 0.4)),
    ("Put", 85, "2Y", 25_000, (0.4, 0.3, 0.3)),
    ("Call", 110, "3Y", -15_000, (0.5, None, None, None, 0.5)),
    ("Put", 98, "3M", 30_000, (None, 0.4, None, 0.6)),
    ("Call", 102, "9M", 10_000, (0.2, 0.2, 0.2, 0.2, 0.2)),
)
_SPOT_MOVES = (-0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15)
_VOL_MOVES = (-0.08, -0.06, -0.04, -0.02, 0, 0.02, 0.04, 0.06, 0.08)
_TOP = 6  # The first trade's row, on both sheets that list them.
_LAST = _TOP + _TRADE_SLOTS - 1
_GREEK_ROWS = ASSET_SLOTS + 1


def draw(book: Workbook) -> None:
    summary = Page(
        book,
        "Summary",
        "Basket option book",
        f"Value, risk and profit and loss. {ILLUSTRATIVE}",
        [16, 13] + [11] * 6 + [2.5] + [11] * 6,
    )
    positions = Page(
        book,
        "Positions",
        "Positions",
        f"One trade a row. A blank weight is 0. {ILLUSTRATIVE}",
        [7, 7, 8, 9, 10] + [9] * 8 + [9] + [10.5] * 7,
    )
    market_page(book)
    workings = Workings(book)
    _trade_greeks(positions, workings)
    _positions(positions, workings)
    _summary(summary, positions, workings)
    _profit_and_loss(summary, workings)
    summary.print_to(28)


def _book(vols: str = "Vols", spots: str = "Spots") -> str:
    return f"MDN_BOOK(Trades,{vols},Correlation,Rates,Dividends,{spots},Options)"


def _positions(page: Page, workings: Workings) -> None:
    page.section("B4:F4", "Trade")
    page.write("G4:N4", ["Weights"], "section", indent=1)
    page.write("O4:V4", ["Value and Greeks of the position"], "section", indent=1)
    page.header("B5:N5", ["Id", "Type", "Strike", "Maturity", "Quantity", *asset_names()])
    page.write("O5:V5", ["Price", "Value", "Delta 1%", "Gamma 1%", "Vega", "Cega", "Theta", "Rho"], "header")
    page.inputs(
        block(_TOP, 2, _TRADE_SLOTS),
        [f"T{index:02}" for index in range(1, len(_TRADES) + 1)],
        prompted("Any label."),
        align="left",
    )
    quantity = number("#,##0", -1e12, 1e12, "Enter the number of options, negative if sold.")
    *columns, weights = zip(*_TRADES, strict=True)
    for left, (values, entry) in enumerate(
        zip(columns, (blocks.OPTION_TYPE, blocks.STRIKE, blocks.TENOR, quantity), strict=True), 3
    ):
        page.inputs(block(_TOP, left, _TRADE_SLOTS), values, entry)
    padded = [weight for row in weights for weight in (*row, *[None] * (ASSET_SLOTS - len(row)))]
    page.inputs(block(_TOP, 7, _TRADE_SLOTS, ASSET_SLOTS), padded, blocks.WEIGHT)
    page.define(Trades=f"B5:N{_LAST}", Values=block(_TOP, 16, _TRADE_SLOTS))
    page.down(block(_TOP, 15, _TRADE_SLOTS), '=IF(F{row}=0,"",P{row}/F{row})', PRICE)
    workings.hold("TradeValues", _TRADE_SLOTS, 1, f"={_book()}")
    value = '=IF(COUNTA(B{row}:N{row})=0,"",INDEX(TradeValues,ROW()-ROW($B$5),1))'
    page.down(block(_TOP, 16, _TRADE_SLOTS), value, MONEY)
    page.write(block(_LAST + 1, 2, 1, 14), ["Book"], "total", align="left")
    page.write(
        block(_LAST + 1, 16, 1, 7),
        [f"=SUM({block(_TOP, left, _TRADE_SLOTS)})" for left in range(16, 23)],
        "total",
        MONEY,
    )
    page.note(
        block(_LAST + 3, 2),
        "Delta 1% is the profit if every spot rises by 1%, and Gamma 1% is the change in that. "
        "Vega, cega and rho are per 0.01; theta is per calendar day.",
    )
    page.sheet.freeze_panes(5, 2)
    page.print_to(_LAST + 3)


def _trade_greeks(positions: Page, workings: Workings) -> None:
    """A block of rows for each trade: its weights with blanks as 0, then MDN_GREEKS, then those times its quantity.

    It is drawn first, so it has columns B to M of the workings, and the shifted markets have those from O.
    """
    workings.claim(12, "Greeks of one option, and of the position")
    workings.header(
        "B5:M5", ["Weight", "Asset", "Delta", "Gamma", "Vega", "Cega", "Theta", "Rho", "Delta", "Gamma", "Vega", "Cega"]
    )
    for index in range(_TRADE_SLOTS):
        row, top = _TOP + index, 6 + index * _GREEK_ROWS
        kind, strike, maturity, quantity = (positions.reference(block(row, left)) for left in range(3, 7))
        weights, table = block(top, 2, ASSET_SLOTS), block(top, 3, _GREEK_ROWS, 7)
        quantity = f'IF({quantity}="",1,{quantity})'  # As MDN_BOOK reads a column left empty.
        is_spare = f"COUNTA({positions.reference(block(row, 3, 1, 4 + ASSET_SLOTS))})=0"
        cells = (positions.reference(block(row, 7 + slot)) for slot in range(ASSET_SLOTS))
        held = [
            f'=IF(OR({is_spare},INDEX(Assets,{slot},1)=""),"",IF({cell}="",0,{cell}))'
            for slot, cell in enumerate(cells, 1)
        ]
        workings.write(block(top, 2, _GREEK_ROWS), held, "value", "0.0%")
        market = f"{maturity},{weights},Vols,Correlation,Rates,Dividends,Spots,{blocks.typed(kind)}"
        greeks = blocks.greeks(f"{strike},{market}")
        workings.array(table, f'=IF({is_spare},"",{greeks})', FINE)
        for left, letter in enumerate("DEFG", 10):
            workings.down(block(top, left, _GREEK_ROWS), unless_blank("C{row}", f"{letter}{{row}}*{quantity}"), LEVEL)
        move = f"(SUMPRODUCT(G{row}:N{row}*SpotsAcross)/100)"
        scales = (f"*{move}", f"*{move}^2", "", "", "", "")
        totals = [
            unless_blank(f"P{row}", f"{quantity}*INDEX({workings.reference(table)},COUNTA(Assets)+1,{column}){scale}")
            for column, scale in enumerate(scales, 2)
        ]
        positions.write(block(row, 17, 1, 6), totals, "value", MONEY)
    workings.claim(ASSET_SLOTS + 1, "Spots, in the order of the weight columns")
    # Multiplied out, here and above: N and SUMPRODUCT would take a number that was pasted as text for 0.
    workings.write("O5:V5", [f"=INDEX(Spots,{slot + 1},1)*1" for slot in range(ASSET_SLOTS)], "value", LEVEL)
    workings.define(SpotsAcross="O5:V5")


def _summary(page: Page, positions: Page, workings: Workings) -> None:
    page.section("B4:I4", "Risk by asset")
    page.header("B5:I5", ["Asset", "Spot", "Dividend", "Delta, units", "Delta 1%", "Gamma 1%", "Vega", "Cega"])
    names, _, spots, dividends = zip(*blocks.BASKET, strict=True)
    page.inputs("B6:B13", names, blocks.NAME, align="left")
    page.inputs("C6:C13", spots, blocks.SPOT)
    page.inputs("D6:D13", dividends, blocks.RATE)
    page.define(Assets="B6:B13", Spots="C6:C13", Dividends="D6:D13")
    owners, *greeks = (workings.reference(block(6, left, _TRADE_SLOTS * _GREEK_ROWS)) for left in (3, 10, 11, 12, 13))
    # SUMIF would pass over a refused trade, where SUMPRODUCT shows its error.
    delta, gamma, vega, cega = (f"SUMPRODUCT(--({owners}=$B{{row}}),{greek})" for greek in greeks)
    for left, formula in enumerate((delta, "E{row}*C{row}/100", f"{gamma}*(C{{row}}/100)^2", vega, cega), 5):
        page.down(block(6, left, ASSET_SLOTS), unless_blank("$B{row}", formula), MONEY)
    page.note(
        "B14", "Gamma and cega by asset do not add up to the book's: it has cross gammas, and each pair counts once."
    )
    page.section("K4:P4", "Book")
    labels = (
        "Value",
        "Delta, all spots up 1%",
        "Gamma, all spots up 1%",
        "Vega, per vol point",
        "Cega, per 0.01 of correlation",
        "Theta, per day",
        "Rho, per 1% of rates",
    )
    for offset, label in enumerate(labels):
        style = "value" if offset else "total"
        page.write(block(5 + offset, 11, 1, 5), [label], style, align="left")
        page.write(block(5 + offset, 16), [f"={positions.reference(block(_LAST + 1, 16 + offset))}"], style, MONEY)
    page.define(BookValue="P5")
    blocks.options_input(page, 13, left=11, width=5, fractions=("weights", "vols"))
    blocks.status(
        page, '=IF(ISERROR(BookValue),"Refused. "&INDEX(MDN_ERRORS(Values),1,1),COUNT(Values)&" trades priced.")'
    )


def _profit_and_loss(page: Page, workings: Workings) -> None:
    move = number("+0%;-0%;0%", -0.99, 10, "Enter a move such as -5%.")
    page.section("B16:I16", "Profit and loss, with every trade repriced")
    page.header("B17", ["Vols \\ spots"])
    page.inputs("C17:I17", _SPOT_MOVES, move, bold=True)
    page.inputs("B18:B26", _VOL_MOVES, move, bold=True)
    workings.section("O7:V7", "Shifted spots")
    workings.write("O8:O16", ["Asset", *asset_names()], "label")
    for index in range(len(_SPOT_MOVES)):
        shift = page.reference(block(17, 3 + index))
        workings.write(block(8, 16 + index), [f"={shift}"], "header", move.number_format)
        workings.define(**{f"Spots_{index + 1}": shifted_spots(workings, 9, 16 + index, shift)})
    series = []
    for index in range(len(_VOL_MOVES)):
        top, shift = 18 + index * (TENOR_SLOTS + 3), page.reference(block(18 + index, 2))
        workings.section(block(top, 15, 1, ASSET_SLOTS + 1), f'="Vols "&TEXT({shift},"+0%;-0%;0%")')
        profits = page.reference(block(18 + index, 3, 1, len(_SPOT_MOVES)))
        series.append(
            Series(f"={workings.reference(block(top, 15))}", page.reference("C17:I17"), profits, is_smooth=True)
        )
        workings.define(**{f"Vols_{index + 1}": shifted_vols(workings, top + 1, 15, shift)})
        for column in range(len(_SPOT_MOVES)):
            shifted = _book(f"Vols_{index + 1}", f"Spots_{column + 1}")
            page.write(block(18 + index, 3 + column), [f"=SUM({shifted})-BookValue"], "value", "#,##0")
    scale = {
        "type": "3_color_scale",
        "min_color": "#F0A8A0",
        "mid_color": "#FFFFFF",
        "max_color": "#9CCFB0",
        "mid_type": "num",
        "mid_value": 0,
    }
    page.sheet.conditional_format("C18:I26", scale)
    page.define(ProfitAndLoss="C18:I26")
    page.note("B27", "Spots move in proportion; vols move in parallel, by points.")
    charts.lines(page, "K15:P28", "Profit and loss by move in spots", series[::4], Axis("", "0%"), Axis("", "#,##0"))
