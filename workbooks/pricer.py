"""The pricer: one option with its Greeks, a strike by maturity grid, charts and a check, and a local-vol sheet."""

from xlsxwriter import Workbook

from workbooks import blocks, charts
from workbooks.blocks import ASSET_SLOTS, ILLUSTRATIVE, market, price, typed, unless_blank
from workbooks.charts import Axis, Series
from workbooks.market import curve_charts, market_page
from workbooks.page import FINE, LEVEL, PERCENT, PRICE, Page, block, number
from workbooks.workings import Workings

_WIDTHS = [21, 13, 2.5] + [10.5] * 10
_STRIKES = (80, 90, 95, 100, 105, 110, 120)
_GREEKS = ["Delta", "Gamma", "Vega", "Cega", "Theta", "Rho"]

_LOCAL_BASKET = (("US equity", 0.5, 100, 0.014), ("EU equity", 0.3, 100, 0.031), ("Gold", 0.2, 100, 0.0))
_LOCAL_VOLS = ((1.35, 0.4, 0.27), (1.3, 0.35, 0.29), (0.85, 0.3, 0.23))


def draw(book: Workbook) -> None:
    page = Page(
        book, "Pricer", "Basket option pricer", f"European option on a weighted basket. {ILLUSTRATIVE}", _WIDTHS
    )
    curves = market_page(book)
    local = Page(
        book,
        "Local vol",
        "Basket option under local vol",
        f"Its own basket, on the Market sheet's rates. {ILLUSTRATIVE}",
        _WIDTHS,
    )
    workings = Workings(book)
    blocks.explanation(page, workings, market())
    _valuation(page, workings)
    _basket(page, workings)
    _grid(page, workings)
    _density(page, workings)
    curve_charts(page, curves, "F26:J39", "K26:N39")
    page.print_to(39)
    _local_vol(local, workings)


def _valuation(page: Page, workings: Workings) -> None:
    blocks.option_inputs(page)
    blocks.options_input(page, 8, fractions=("weights", "correlation", "dividends"))
    page.section("B10:C10", "Value")
    rows = [
        ("Price", price(f"Strike,{market()}"), FINE),
        ("As % of the basket", 'IF(Level=0,"",Price/Level)', "0.00%"),
        ("Implied vol", f"MDN_IMPLIED_VOL(Strike,{market()})", "0.00%"),
        ("Chance of exercise", blocks.chance_of_exercise(f"Strike,{market()}"), PERCENT),
    ]
    blocks.results(page, 11, rows)
    page.define(Price="C11")
    blocks.simulation_check(page, workings, 16, f"Strike,{market(options=typed())}")
    page.note("B22", "Vega, cega and rho are per 0.01.")
    page.note("B23", "Theta is per calendar day.")
    page.note("B24", "Cega is the risk to correlation.")


def _basket(page: Page, workings: Workings) -> None:
    page.section("E4:H4", "Basket")
    blocks.basket_inputs(page, 5, 5, blocks.BASKET)
    page.write("E14", ["Basket"], "total", align="left")
    # Multiplied out: SUM would skip a number that was pasted as text.
    page.write("F14:H14", ["=SUMPRODUCT(F6:F13*1)"], "total", PERCENT)
    page.write("G14", ["=SUMPRODUCT(F6:F13*Spots)"], "total", LEVEL)
    workings.hold("Greeks", ASSET_SLOTS + 1, 7, "=" + blocks.greeks(f"Strike,{market(options=typed())}"))
    page.write("I4:N4", ["Greeks"], "section", indent=2)
    page.write("I5:N5", _GREEKS, "header")
    for column in range(2, 8):
        # By place among the filled rows, so that a name needs no particular spelling.
        own = unless_blank("$E{row}", f"INDEX(Greeks,COUNTA($E$6:$E{{row}}),{column})")
        page.down(block(6, 7 + column, ASSET_SLOTS), own if column < 6 else "", FINE)
        page.write(block(14, 7 + column), [f"=INDEX(Greeks,COUNTA(Assets)+1,{column})"], "total", FINE)
    page.define(Level="G14")


def _grid(page: Page, workings: Workings) -> None:
    page.section("E16:J16", '=OptionType&" prices by strike and maturity"')
    cells = blocks.price_grid(page, 17, 5, _STRIKES, ("3M", "6M", "1Y", "2Y", "3Y"))
    workings.show(page, cells, "Grid", "=" + price(f"GridStrikes,{market('GridMaturities')}"), PRICE)
    page.highlight(cells, "=AND($E18=$C$6,F$17=$C$7)", bold=True, bg_color="#DCE9F7")
    page.section("L16:N16", "Basket at maturity")
    labels = ["Forward", "Standard deviation", "Skewness", "Excess kurtosis", "1% quantile", "Median", "99% quantile"]
    page.write("L17:M23", [cell for label in labels for cell in (label, None)], "label")
    workings.show(page, "N17:N20", "Moments", f"=INDEX(MDN_MOMENTS({market()}),0,2)", LEVEL)
    workings.show(page, "N21:N23", "Quantiles", f"=MDN_QUANTILE({{0.01;0.5;0.99}},{market()})", LEVEL)


def _density(page: Page, workings: Workings) -> None:
    density = workings.density("Density", "Density", market())
    left = workings.claim(2, "Strike marker")
    workings.write(block(5, left, 2, 2), ["=Strike", 0, "=Strike", f"=MAX({density.y})"], "value", FINE)
    x, y = (workings.reference(block(5, column, 2)) for column in (left, left + 1))
    series = [density, Series("Strike", x, y, is_dashed=True)]
    charts.lines(page, "B26:E39", "Density of the basket at maturity", series, Axis("", "0"), Axis("", "0.000", 0))


def _local_vol(page: Page, workings: Workings) -> None:
    def local(maturity: str = "LocalMaturity") -> str:
        return f"{maturity},LocalWeights,LocalVols,LocalCorrelation,Rates,LocalDividends,LocalSpots,Options"

    blocks.option_inputs(page, "Local")
    page.write("B8", ["Correlation, all pairs"], "label")
    page.inputs("C8", [0.45], blocks.CORRELATION)
    page.section("E4:N4", "Basket and local vols")
    blocks.basket_inputs(page, 5, 5, _LOCAL_BASKET, "Local")
    page.write("I5:N5", ["a_loc", "b_loc", "c_loc", "Vol at 80%", "Vol at spot", "Vol at 120%"], "header")
    parameter = number("0.000", 0, 10, "Enter a number from 0 to 10.")
    page.inputs(block(6, 9, ASSET_SLOTS, 3), [value for row in _LOCAL_VOLS for value in row], parameter)
    page.define(LocalCorrelation="C8", LocalVols=block(5, 9, ASSET_SLOTS + 1, 3), LocalPrice="C11")
    for column, x in enumerate((0.8, 1, 1.2), 12):
        vol = f"MIN($K{{row}}*(({x}-$I{{row}})^2+$K{{row}})^$J{{row}},2)"
        page.down(block(6, column, ASSET_SLOTS), unless_blank("$K{row}", vol), PERCENT)
    page.note("E14", "Local vol is min(c((x - a)² + c)^b, 200%), where x is the asset's price as a share of its spot.")
    page.section("B10:C10", "Value")
    rows = [
        ("Price", price(f"LocalStrike,{local()}", "LocalOptionType"), FINE),
        ("Implied vol", f"MDN_IMPLIED_VOL(LocalStrike,{local()})", "0.00%"),
        ("Forward", f"INDEX(MDN_MOMENTS({local()}),1,2)", LEVEL),
    ]
    blocks.results(page, 11, rows)
    blocks.engine_status(page, f"MDN_EXPLAIN({local()})")
    page.section("E16:J16", '=LocalOptionType&" prices by strike and maturity"')
    cells = blocks.price_grid(page, 17, 5, _STRIKES, ("3M", "6M", "9M", "1Y", "18M"), "Local")
    workings.show(
        page,
        cells,
        "LocalGrid",
        "=" + price(f"LocalGridStrikes,{local('LocalGridMaturities')}", "LocalOptionType"),
        PRICE,
    )
    page.section("L16:N16", '="Implied vols at "&LocalMaturity')
    page.write("L17:N17", ["Strike", "Vol", "Against mid"], "header")
    page.down("L18:L24", "=E{row}", LEVEL)
    workings.show(page, "M18:M24", "LocalImpliedVols", f"=MDN_IMPLIED_VOL(LocalGridStrikes,{local()})", "0.00%")
    page.down("N18:N24", "=M{row}-$M$21", "+0.00%;-0.00%;0.00%")
    density = workings.density("LocalDensity", "Density", local())
    charts.lines(
        page, "B26:H39", "Density of the basket at maturity", [density], Axis("Basket level", "0"), Axis("", "0.000", 0)
    )
    skew = Series("Implied vol", page.reference("L18:L24"), page.reference("M18:M24"))
    charts.lines(page, "I26:N39", "Implied vol of the basket", [skew], Axis("Strike", "0"), Axis("", PERCENT))
    page.print_to(39)
