"""The scenarios of the paper's figures, a sheet each, with their curves drawn from its CIR processes."""

from xlsxwriter import Workbook

from trainer.paper.scenarios import PaperScenario, local_scenarios, term_scenarios
from workbooks import blocks, charts, status
from workbooks.blocks import asset_names, unless_blank
from workbooks.charts import Axis, Series
from workbooks.page import FINE, PERCENT, Entry, Page, area_of, block, number, prompted
from workbooks.workings import Workings
from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.vols import LocalVol, TermStructure

_SLOTS = 5
_CURVES_TOP = 40
_SPARE_ROWS = 10
_STRIKES = (0.9, 0.95, 1.0, 1.05, 1.1)
_MATURITIES = ("1M", "3M", "6M", "1Y")
_SUBTITLE = "Molla, Ware, Asadzadeh and Fernandes, arXiv 2511.09061. Curves are seeded CIR draws, not market data."
_TIME = number("0.000", 0, 100, "Enter a time in years.")
_MATURITY = prompted("A label such as 6M or 2Y, or a number of years.")
_STRIKE = blocks.STRIKE._replace(number_format="0%")
_RANGES = ("Weights", "Vols", "Correlation", "Rates", "Dividends")


def draw(book: Workbook) -> None:
    scenarios = term_scenarios() + local_scenarios()
    page = Page(book, "Overview", "The paper's scenarios", _SUBTITLE, [19, 21, 2.5, 21] + [11.5] * 5)
    sheets = [Page(book, scenario.name, scenario.name, _SUBTITLE, [9] * 17) for scenario in scenarios]
    for name in _RANGES:
        ranges = ",".join(f"{name}_{number}" for number in range(1, len(scenarios) + 1))
        book.define_name(f"Chosen{name}", f"=CHOOSE(Chosen,{ranges})")
    chosen = ",".join(f"Chosen{name}" for name in _RANGES)
    status.explain_page(page)
    workings = Workings.hidden(book)
    status.hold_explanation(workings, f"Maturity,{chosen},,Options")
    page.section("B4:C4", "Option on the basket's return")
    page.write("B5:B7", ["Strike", "Maturity", "Scenario to check"], "label")
    page.inputs("C5", [1.0], _STRIKE)
    page.inputs("C6", ["1Y"], _MATURITY)
    page.inputs("C7", [scenarios[0].name], Entry("General", {"validate": "list", "source": "=$E$6:$E$13"}))
    blocks.field(page, 8, "Options", "Options", "curves=instantaneous", blocks.OPTIONS)
    page.define(Strike="C5", Maturity="C6")
    book.define_name("Chosen", f"=MATCH({page.reference('C7')},{page.reference('E6:E13')},0)")
    blocks.simulation_check(page, workings, 10, f"Strike,Maturity,{chosen},,Options")
    page.section("E4:J4", "Prices, with each scenario's first weighting")
    page.header("E5:J5", ["Scenario", "Call", "Put", "5% quantile", "Median", "95% quantile"])
    statuses = []
    for index, (scenario, sheet) in enumerate(zip(scenarios, sheets, strict=True)):
        tag = f"_{index + 1}"
        _inputs(sheet, scenario, tag)
        _curves(sheet, scenario, tag)
        _results(sheet, workings, scenario, tag)
        market = _market("Maturity", tag)
        is_local = isinstance(scenario.market.vols, LocalVol)
        corners = {"weights": "C6", "correlation": "H5", "vols": "O5" if is_local else "L41", "rate": "B41"}
        origins = {name: (sheet, area_of(cell)) for name, cell in (corners | {"dividends": "E41"}).items()}
        status.show([sheet], status.explained(workings, market, origins, page.reference(block(6 + index, 6)), tag))
        statuses.append(sheet.reference("B3"))
        page.write(block(6 + index, 5), [scenario.name], "label")
        prices = [f"={function}(Strike,{market})" for function in ("MDN_CALL", "MDN_PUT")]
        page.write(block(6 + index, 6, 1, 2), prices, "value", FINE)
        quantiles = f"=MDN_QUANTILE({{0.05,0.5,0.95}},{market})"
        workings.show(page, block(6 + index, 8, 1, 3), f"Quantiles{tag}", quantiles, PERCENT)
    status.show([page], f"CHOOSE(Chosen,{','.join(statuses)})")
    charts.bars(
        page,
        "B16:J31",
        "Call price by scenario",
        Series("Call", page.reference("E6:E13"), page.reference("F6:F13")),
        Axis("", "0.000", 0),
    )
    page.note(
        "B32",
        "Every asset starts at 1. "
        "The paper prints its correlations and local vols but not its curves, so prices differ from its figures.",
    )
    page.print_to(32)


def _market(maturity: str, tag: str, weights: str = "Weights", options: str = "Options") -> str:
    return f"{maturity},{weights}{tag},{','.join(name + tag for name in _RANGES[1:])},,{options}"


def _weighting(index: int) -> str:
    return f"Weights{index + 1}" if index else "Weights"


def _inputs(page: Page, scenario: PaperScenario, tag: str) -> None:
    count, assets = scenario.weightings.shape
    page.section(block(4, 2, 1, count + 1), "Basket")
    page.header(
        block(5, 2, 1, count + 1),
        ["Asset", *([f"Weights {index + 1}" for index in range(count)] if count > 1 else ["Weight"])],
    )
    page.inputs(block(6, 2, _SLOTS), [f"Asset {index + 1}" for index in range(assets)], blocks.NAME, align="left")
    page.define(**{f"Assets{tag}": block(6, 2, _SLOTS)})
    for index, weights in enumerate(scenario.weightings):
        page.inputs(block(6, 3 + index, _SLOTS), weights.tolist(), blocks.WEIGHT)
        page.define(**{_weighting(index) + tag: block(6, 3 + index, _SLOTS)})
    page.section("H4:M4", "Correlation, as printed in the paper")
    lower = [row[:index].tolist() for index, row in enumerate(scenario.printed_correlation)][1:]
    page.define(**{f"Correlation{tag}": blocks.correlation_inputs(page, 5, 8, lower, f"Assets{tag}", _SLOTS, FINE)})
    if isinstance(vols := scenario.market.vols, LocalVol):
        page.section("O4:R4", "Local vols")
        page.header("O5:R5", ["Asset", "a_loc", "b_loc", "c_loc"])
        page.down("O6:O10", unless_blank("B{row}"), style="label")
        page.inputs("P6:R10", vols.parameters.ravel().tolist(), number(FINE, 0, 10, "Enter a number from 0 to 10."))
        page.define(**{f"Vols{tag}": "O5:R10"})


def _curves(page: Page, scenario: PaperScenario, tag: str) -> None:
    """Daily curves below the printed page, and their charts on it."""
    market, names = scenario.market, asset_names(f"Assets{tag}", _SLOTS)
    rates = _curve(page, 5, "Dividend yields", names, market.carry.dividends, f"Dividends{tag}")
    rates += _curve(page, 2, "Rate", ["Rate"], market.rate, f"Rates{tag}")
    page.note(block(_CURVES_TOP - 2, 2), "The curves are below: instantaneous values, daily for a year.")
    page.print_to(_CURVES_TOP - 3)
    if not isinstance(market.vols, TermStructure):
        charts.lines(page, "J20:R37", "Rate and dividend yields", rates, Axis("Years", "0.0", 0, 1), Axis("", PERCENT))
        return
    charts.lines(page, "H20:M37", "Rate and dividend yields", rates, Axis("Years", "0.0", 0, 1), Axis("", PERCENT))
    vols = _curve(page, 12, "Vols", names, market.vols.curve, f"Vols{tag}")
    charts.lines(page, "N20:R37", "Vols", vols, Axis("Years", "0.0", 0, 1), Axis("", "0%"))


def _curve(page: Page, left: int, title: str, headers: list[str], curve: Curve, name: str) -> list[Series]:
    points, columns = curve.quotes.shape
    top, height = _CURVES_TOP + 2, points + _SPARE_ROWS
    page.section(block(top - 2, left, 1, len(headers) + 1), title)
    page.write(block(top - 1, left, 1, len(headers) + 1), ["Tenor", *headers], "header")
    page.inputs(block(top, left, height), curve.tenors.round(8).tolist(), _TIME)
    entry = blocks.VOL._replace(number_format="0.00%") if isinstance(curve, VolCurve) else blocks.RATE
    for index in range(len(headers)):
        page.inputs(
            block(top, left + 1 + index, height),
            curve.quotes[:, index].round(8).tolist() if index < columns else [],
            entry,
        )
    page.define(**{name: block(top - 1, left, height + 1, len(headers) + 1)})
    times = page.reference(block(top, left, height))
    return [
        Series(f"={page.reference(block(top - 1, column))}", times, page.reference(block(top, column, height)))
        for column in range(left + 1, left + 1 + columns)
    ]


def _results(page: Page, workings: Workings, scenario: PaperScenario, tag: str) -> None:
    """Three price grids and the densities."""
    count = len(scenario.weightings)
    if count > 1:
        grids = [(f"Calls, weights {index + 1}", "MDN_CALL", _weighting(index)) for index in range(count)]
        laws = [(f"Weights {index + 1}", "Maturity", _weighting(index)) for index in range(count)]
    else:
        grids = [(f"{kind}s", f"MDN_{kind.upper()}", "Weights") for kind in ("Call", "Put", "Digital")]
        cells = [page.reference(block(13, 3 + index)) for index in range(len(_MATURITIES))]
        laws = [(f"={cell}", cell, "Weights") for cell in cells]
    page.header("B13", ["Strike"])
    page.inputs("B14:B18", _STRIKES, _STRIKE)
    page.inputs("C13:F13", _MATURITIES, _MATURITY, bold=True)
    page.define(**{f"Strikes{tag}": "B14:B18", f"Maturities{tag}": "C13:F13"})
    for index, (title, function, weights) in enumerate(grids):
        column = 2 + 6 * index
        page.section(block(12, column, 1, 5), title)
        if index:
            page.header(block(13, column, 1, 5), ["Strike", *(f"={letter}13" for letter in "CDEF")])
            page.down(block(14, column, len(_STRIKES)), "=B{row}", "0%", "label")
        workings.show(
            page,
            block(14, column + 1, len(_STRIKES), len(_MATURITIES)),
            f"Grid{tag}_{index + 1}",
            f"={function}(Strikes{tag},{_market(f'Maturities{tag}', tag, weights)})",
            FINE,
        )
    series = [
        workings.density(f"Density{tag}_{index + 1}", title, _market(maturity, tag, weights, '"space=log; "&Options'))
        for index, (title, maturity, weights) in enumerate(laws)
    ]
    charts.lines(
        page,
        "B20:I37" if count > 1 else "B20:G37",
        "Density of the log return",
        series,
        Axis("Log return", "0.00"),
        Axis("", "0", 0),
    )
