"""The book: dated options and notes on 30 smiles, their risk by name, and profit and loss by spot and vol."""

from datetime import date
from typing import Any

from xlsxwriter import Workbook

from workbooks import blocks, charts, status
from workbooks.blocks import DAY, ILLUSTRATIVE, Origins
from workbooks.charts import Axis, Series
from workbooks.market import illustrative_smile, rate_inputs, smile_inputs
from workbooks.page import MONEY, Page, block, choice, column, fixed, number, prompted
from workbooks.workings import Workings

_NAME_SLOTS, _QUOTE_SLOTS, _TRADE_SLOTS = 40, 160, 200
_BOOK = "Trades,Quotes,Correlation,Rates,Dividends,Spots,Options"
_SECTORS = (
    "Alder Ash Aspen Beech Birch Box",
    "Cedar Cherry Chestnut Cypress Elder Elm",
    "Fir Hawthorn Hazel Holly Hornbeam Juniper",
    "Larch Laurel Lime Maple Oak Olive",
    "Pine Poplar Rowan Spruce Willow Yew",
)
_NAMES = " ".join(_SECTORS).split()
_SPOTS = {name: round(24 + 53 * at % 170 + 0.35 * (at % 3), 2) for at, name in enumerate(_NAMES)}
_MONEYNESS, _TENORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5), {"6M": 0.5, "1Y": 1, "3Y": 3}
_SPOT_MOVES, _VOL_MOVES = (-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2), (-0.06, -0.03, 0, 0.03, 0.06)

_LEVEL = number("[<=3]0.0%;#,##0.00", -1e12, 1e12, "Enter a price, or with initial levels a share such as 90%.")
_SHARE, _FLAG = number("0%", 0, 3, "Enter a share of the initial level, such as 70%."), choice("Yes", "No")
# Each column's entry and width.
_COLUMNS = {
    "Id": (prompted("Any label."), 6),
    "Type": (choice("Call", "Put", "Digital call", "Digital put", "Note"), 10),
    "Underlying": (prompted("Names from the Market sheet, with semicolons between."), 25),
    "Combine": (choice("Sum", "Worst", "Best"), 9),
    "Side": (choice("Buy", "Sell"), 6),
    "Quantity": (number("#,##0", -1e15, 1e15, "Enter a count of options, or with initial levels a notional."), 10),
    "Strike": (_LEVEL, 8),
    "Start": (DAY, 12),
    "Maturity": (blocks.TENOR, 12),
    "Initial": (prompted("Each asset's price at the start, with semicolons between. Blank for a strike in money."), 22),
    "Weights": (prompted("One for each asset, with semicolons between. Blank for equal weights."), 14),
    "Payment date": (DAY, 13),
    "Fixings": (number("0", 1, 2600, "Enter the number of averaging dates, the last at maturity."), 7),
    "Every": (prompted("The time between fixings or observations, such as 3M."), 6),
    "Average so far": (_LEVEL, 13),
    "Coupon p.a.": (blocks.RATE, 11),
    "Coupon barrier": (_SHARE, 13),
    "Memory": (_FLAG, 8),
    "Missed": (number("0", 0, 500, "Enter how many coupons are in memory today."), 7),
    "Autocall": (_SHARE, 8),
    "Barrier": (_SHARE, 7),
    "Watch": (choice("Maturity", "Daily", "Continuous"), 10),
    "Knocked in": (_FLAG, 10),
}


def draw(book: Workbook) -> None:
    subtitle = f"Value, risk and profit and loss. {ILLUSTRATIVE}"
    summary = Page(book, "Summary", "Options and notes", subtitle, [14] + [11] * 7 + [2.5, 11] + [12.5] * 5)
    subtitle = f"One trade a row. With initial levels, strikes are shares of them. {ILLUSTRATIVE}"
    trades = Page(book, "Trades", "Trades", subtitle, [13, *(width for _, width in _COLUMNS.values())])
    market = Page(book, "Market", "Market data", ILLUSTRATIVE, [11, 10, 10, 2.5, 11, 7] + [7] * 9 + [2.5, 10, 10])
    correlation = Page(book, "Correlation", "Correlation", ILLUSTRATIVE, [11] + [10] * _NAME_SLOTS)
    workings = Workings.hidden(book)
    origins = _market(market, correlation, workings) | _trades(trades, workings)
    _risk(summary, workings)
    _profit_and_loss(summary, workings)
    line = _status(workings, origins)
    status.show([summary, market], line)
    status.show([trades, correlation], line, block(3, 2, 1, 12))
    summary.print_to(5 + _NAME_SLOTS)


def _market(page: Page, correlation: Page, workings: Workings) -> Origins:
    page.section("B4:D4", "Assets")
    entries = {"Asset": blocks.NAME, "Spot": blocks.SPOT, "Dividend": blocks.RATE}
    rows = [(name, spot, 0.005 * (3 * at % 8)) for at, (name, spot) in enumerate(_SPOTS.items())]
    cells = blocks.input_table(page, 5, 2, _NAME_SLOTS, entries, rows)
    page.define(Assets=column(cells, 1), AssetSpots=column(cells, 2), AssetDividends=column(cells, 3))
    blocks.spots_and_dividends(workings, slots=_NAME_SLOTS)
    smiles = [
        [name, tenor, *illustrative_smile(0.2 + 0.01 * (7 * at % 15), -0.55, 0.7, years, _MONEYNESS)]
        for at, name in enumerate(_NAMES)
        for tenor, years in _TENORS.items()
    ]
    smile_inputs(page, quotes := block(5, 6, _QUOTE_SLOTS + 1, 2 + len(_MONEYNESS)), _MONEYNESS, smiles)
    page.sheet.freeze_panes(5, 0)
    correlation.section(block(4, 2, 1, _NAME_SLOTS + 1), "A new asset's name appears once it is on the Market sheet")
    lower = [[0.65 if one // 6 == other // 6 else 0.4 for other in range(one)] for one in range(1, len(_NAMES))]
    correlation.define(Correlation=(matrix := blocks.correlation_inputs(correlation, 5, 2, lower, slots=_NAME_SLOTS)))
    correlation.sheet.freeze_panes(5, 2)
    places = {"spots": block(5, 2), "dividends": block(5, 3), "vols": quotes, "rate": rate_inputs(page, 4, 18)}
    return {argument: (page, cells) for argument, cells in places.items()} | {"correlation": (correlation, matrix)}


def _examples() -> list[dict[str, Any]]:
    def trade(kind: str, names: str, size: float, maturity: str, **terms: Any) -> dict[str, Any]:
        row = {"Type": kind, "Underlying": names, "Side": "Buy" if size > 0 else "Sell", "Quantity": abs(size)}
        row |= {term.replace("_", " "): cell for term, cell in terms.items()}
        return row | {"Maturity": date.fromisoformat(maturity)}

    def struck(kind: str, names: str, size: float, start: str, maturity: str, **terms: Any) -> dict[str, Any]:
        """Its assets have since moved by up to 9%."""
        levels = (_SPOTS[name] * (0.91 + 0.03 * (5 * _NAMES.index(name) % 7)) for name in names.split("; "))
        initial = "; ".join(f"{level:.2f}" for level in levels)
        return trade(kind, names, size, maturity, Start=date.fromisoformat(start), Initial=initial, **terms)

    worst = {"Combine": "Worst"}
    phoenix = worst | {
        "Every": "3M",
        "Coupon barrier": 0.7,
        "Memory": "Yes",
        "Missed": 0,
        "Autocall": 1,
        "Barrier": 0.6,
    }
    convertible = worst | {"Every": "6M", "Coupon p.a.": 0.085, "Barrier": 0.6, "Watch": "Daily", "Knocked in": "No"}
    return [
        struck("Note", "Alder; Cedar; Fir", 3e6, "2026-05-15", "2029-05-15", **phoenix | {"Coupon p.a.": 0.12}),
        struck("Note", "Larch; Pine", -2e6, "2026-10-09", "2028-10-09", **phoenix | {"Coupon p.a.": 0.095}),
        struck("Note", "Ash; Cherry; Oak", 1.5e6, "2026-08-20", "2027-08-20", **convertible),
        struck("Put", "Alder; Cedar; Fir", 2e6, "2026-05-15", "2028-05-19", Strike=0.7, **worst),
        struck("Put", "Hazel; Maple; Rowan", -2.5e6, "2026-03-20", "2028-03-17", Strike=0.8, **worst),
        struck("Call", "Holly; Olive; Yew", -1e6, "2026-09-18", "2027-09-17", Strike=1.15, Combine="Best"),
        struck("Call", "Aspen; Beech; Birch", 5e6, "2026-06-19", "2027-12-17", Strike=1, Weights="0.5; 0.3; 0.2"),
        struck("Call", "Aspen; Beech; Birch", -5e6, "2026-06-19", "2027-12-17", Strike=1.2, Weights="0.5; 0.3; 0.2"),
        struck("Put", "Chestnut; Cypress; Elder", 4e6, "2026-11-20", "2027-11-19", Strike=0.9),
        struck("Call", "Poplar; Spruce; Willow", -3e6, "2026-02-20", "2029-02-16", Strike=1.1),
        struck("Digital call", "Laurel; Lime", -2e5, "2026-07-17", "2027-07-16", Strike=1.05),
        struck("Digital put", "Hawthorn; Hornbeam", 3e5, "2026-04-17", "2028-04-21", Strike=0.75, **worst),
        trade("Call", "Elm", 2e4, "2027-09-15", Strike=100, Fixings=12, Every="1M", Average_so_far=95.4),
        trade("Call", "Box; Juniper", -1e4, "2027-06-18", Strike=45, Weights="1; -1"),
        trade("Put", "Oak", 1.5e4, "2027-08-20", Strike=120),
        trade("Put", "Ash", 1e4, "2027-08-20", Strike=65),
        trade("Call", "Pine", 8e3, "2027-12-17", Strike=110, Payment_date=date(2028, 3, 17)),
        trade("Call", "Maple", -1.2e4, "2027-06-18", Strike=125),
    ]


def _trades(page: Page, workings: Workings) -> Origins:
    rows = [[f"T{at:02}", *map(trade.get, list(_COLUMNS)[1:])] for at, trade in enumerate(_examples(), 1)]
    page.section("B4:M4", "Every trade")
    page.write("N4:Q4", ["Payment and fixings"], "section", indent=1)
    page.write("R4:Y4", ["A note's terms"], "section", indent=1)
    blocks.input_table(page, 5, 3, _TRADE_SLOTS, {title: entry for title, (entry, _) in _COLUMNS.items()}, rows)
    # To far below the slots, so that rows can be deleted, and a trade that is typed below them still counts.
    page.define(Trades=(cells := block(5, 3, 2 * _TRADE_SLOTS + 1, len(_COLUMNS))))
    workings.hold("Values", 2 * _TRADE_SLOTS, 1, f"=MDN_BOOK({_BOOK})")
    page.write("B5", ["Value"], "header", indent=1)
    value = f'=IF(COUNTA(D{{row}}:Y{{row}})=0,"",INDEX(Values,ROW()-ROW({fixed("B5")}),1))'
    values = [value.format(row=row) for row in range(6, 6 + _TRADE_SLOTS)]
    page.write(block(6, 2, _TRADE_SLOTS), values, "value", MONEY, align="right", indent=1)
    page.sheet.freeze_panes(5, 3)
    page.sheet.repeat_rows(4)
    return {"trades": (page, cells)}


def _risk(page: Page, workings: Workings) -> None:
    """Names Risk, the table of MDN_RISK with blanks below it, and BookValue."""
    workings.table("RiskRows", [[row] for row in range(1, _NAME_SLOTS + 3)])
    padded = f'=IFERROR(INDEX(MDN_RISK({_BOOK}),RiskRows,{{1,2,3,4,5,6,7,8,9}}),"")'
    workings.hold("Risk", _NAME_SLOTS + 2, 9, padded)
    last = "COUNT(INDEX(Risk,0,3))"
    workings.values("Book", BookRow=f"IF({last}=0,NA(),1+{last})", BookValue="INDEX(Risk,BookRow,9)")
    page.section("B4:I4", "Book")
    totals = {"Value": 9, "Cash delta": 3, "Vega": 5, "Cega": 6, "Theta": 7, "Rho": 8}
    page.header("B5:I5", ["", *totals])
    page.write("B6:I6", [None, *(f"=INDEX(Risk,BookRow,{at})" for at in totals.values())], "total", MONEY)
    page.note("B7", "Cash delta is delta times spot. Vega, cega and rho are per 0.01, and theta is per day.")
    blocks.settings_inputs(page, 9, ())
    page.section("K4:P4", "Risk by name")
    page.header("K5:P5", ["Asset", "Delta, units", "Cash delta", "Gamma, units", "Vega", "Cega"])
    for row in range(2, _NAME_SLOTS + 2):
        name, *greeks = (f'=IF(IFERROR(BookRow,0)>{row},INDEX(Risk,{row},{at}),"")' for at in range(1, 7))
        page.write(block(4 + row, 11), [name], "label")
        page.write(block(4 + row, 12, 1, 5), greeks, "value", MONEY)


def _profit_and_loss(page: Page, workings: Workings) -> None:
    move = number("+0%;-0%;0%", -0.99, 3, "Enter a move such as -5%.")
    spots, vols = block(13, 3, 1, len(_SPOT_MOVES)), block(14, 2, len(_VOL_MOVES))
    grid = block(14, 3, len(_VOL_MOVES), len(_SPOT_MOVES))
    page.section("B12:I12", "Profit and loss, with every trade repriced")
    page.header("B13", ["Vols \\ spots"])
    page.inputs(spots, _SPOT_MOVES, move, bold=True)
    page.inputs(vols, _VOL_MOVES, move, bold=True)
    pairs = [[f"={page.reference(block(13, at))}", f"={page.reference(block(row, 2))}"] for row, at in grid.positions()]
    workings.table("Shocks", [["Spot", "Vol"], *pairs])
    workings.hold("Changes", len(pairs), 1, f"=MDN_SCENARIOS(Shocks,{_BOOK})")
    page.write(grid, [f"=INDEX(Changes,{at},1)" for at in range(1, len(pairs) + 1)], "value", "#,##0")
    page.define(ProfitAndLoss=grid)
    colours = {"min_color": "#F0A8A0", "mid_color": "#FFFFFF", "max_color": "#9CCFB0"}
    page.sheet.conditional_format(str(grid), {"type": "3_color_scale", "mid_type": "num", "mid_value": 0, **colours})
    page.note("B19", "Spots move in proportion; vols move in parallel, by points.")
    rows = range(grid.top, grid.bottom + 1, 2)
    titles = [[f'="Vols "&TEXT({page.reference(block(row, 2))},"+0%;-0%;+0%")'] for row in rows]
    legend = workings.table("Legend", titles)
    series = [
        Series(
            f"={workings.page.reference(block(legend.top + at, legend.left))}",
            page.reference(spots),
            page.reference(block(row, 3, 1, len(_SPOT_MOVES))),
            is_smooth=True,
        )
        for at, row in enumerate(rows)
    ]
    charts.lines(page, "B21:I38", "Profit and loss", series, Axis("Move in spots", "0%"), Axis("", "#,##0"))


def _status(workings: Workings, origins: Origins) -> str:
    """Only MDN_ERRORS has the words of a refusal. Each of the three functions begins with the first refused trade."""
    workings.values(
        "Latest refusal",
        IsRefused="ISERROR(BookValue+SUM(Changes))",
        Latest='IF(IsRefused,INDEX(MDN_ERRORS(Values),1,1),"")',
        Words='IFERROR(MID(Latest,FIND(": ",Latest,FIND("MDN_",Latest))+2,999),"")',
    )
    # A bad quote is refused as "trades, row 2: vols, row 4, column 3: ...", and it is the quote that needs mending.
    is_quote = 'ISNUMBER(SEARCH("trades, row *: *, row *, column",LEFT(Words,55)))'
    refusal = status.located(workings, f'IF({is_quote},MID(Words,FIND(": ",Words)+2,999),Words)', origins)
    reason = f'IF({refusal}="","An input holds an error value.",{refusal})'
    return f'IF(IsRefused,"Refused. "&{reason},COUNT(Values)&" trades priced.")'
