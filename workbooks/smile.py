"""Smiles: the basket's smile and density from its constituents' quotes, beside those from at-the-money vols alone."""

from math import log, sqrt

from xlsxwriter import Workbook

from workbooks import blocks, charts
from workbooks.blocks import ILLUSTRATIVE, market, price, unless_blank
from workbooks.charts import Axis, Series
from workbooks.market import rate_inputs
from workbooks.page import PERCENT, PRICE, Page, block, number, prompted
from workbooks.workings import Workings

_BASKET = (("US equity", 0.45, 100, 0.014), ("EU equity", 0.35, 100, 0.031), ("Gold", 0.2, 100, 0.0))
# At-the-money vol, and the correlation and vol-of-vol parameters of an SSVI surface, which has no arbitrage.
_SURFACES = {"US equity": (0.18, -0.7, 1.05), "EU equity": (0.195, -0.6, 0.95), "Gold": (0.155, 0.2, 0.75)}
_TENORS = {"3M": 0.25, "6M": 0.5, "1Y": 1.0, "2Y": 2.0}
_MONEYNESS = (0.7, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.3)
_STRIKES = (75, 80, 85, 90, 95, 100, 105, 110, 115, 120, 125)
_QUOTE_SLOTS = 40


def draw(book: Workbook) -> None:
    page = Page(
        book,
        "Smile",
        "Basket smile",
        f"From each asset's quoted smile, against at-the-money vols alone. {ILLUSTRATIVE}",
        [14, 12, 11, 11, 2.5] + [11.5] * 7,
    )
    _quotes(book)
    workings = Workings(book)
    blocks.explanation(page, workings, market(vols="Quotes"))
    blocks.option_inputs(page, kind="Put", strike=90)
    blocks.options_input(page, 8)
    page.section("B10:E10", "Basket")
    blocks.basket_inputs(page, 11, 2, _BASKET)
    _at_the_money(workings)
    _ladder(page, workings)
    smiles, densities = [], []
    for index, (name, vols) in enumerate((("With smiles", "Quotes"), ("Flat vols", "FlatQuotes"))):
        density = workings.density(f"DensityFrom{vols}", name, market(vols=vols))
        densities.append(density._replace(is_dashed=bool(index)))
        smiles.append(
            Series(name, page.reference("G9:G19"), page.reference(block(9, 8 + index, len(_STRIKES))), bool(index))
        )
    charts.lines(page, "B21:G36", "Implied vol of the basket by strike", smiles, Axis("", "0"), Axis("", "0%"))
    charts.lines(page, "H21:M36", "Density of the basket at maturity", densities, Axis("", "0"), Axis("", "0.000", 0))
    page.note("B37", "The assets are joined by a Gaussian copula, which gives less skew than a traded index shows.")
    page.print_to(37)


def _ladder(page: Page, workings: Workings) -> None:
    """The option in row 6, and the same at other strikes below it."""
    page.section("G4:M4", '=OptionType&" value, and the same by strike"')
    titles = ["Strike", "Vol, smiles", "Vol, flat", "Price, smiles", "Price, flat", "Difference", "Of flat price"]
    page.write("G6", ["=Strike"], "total", blocks.STRIKE.number_format)
    page.inputs("G9:G19", _STRIKES, blocks.STRIKE)
    page.define(Strikes="G9:G19", Price="J6", FlatPrice="K6")
    for offset, vols in enumerate(("Quotes", "FlatQuotes")):
        one, ladder = (f"{strikes},{market(vols=vols)}" for strikes in ("Strike", "Strikes"))
        page.write(block(6, 8 + offset), [f"=MDN_IMPLIED_VOL({one})"], "total", "0.00%")
        page.write(block(6, 10 + offset), [f"={price(one)}"], "total", PRICE)
        workings.show(
            page, block(9, 8 + offset, len(_STRIKES)), f"VolsFrom{vols}", f"=MDN_IMPLIED_VOL({ladder})", "0.00%"
        )
        workings.show(page, block(9, 10 + offset, len(_STRIKES)), f"PricesFrom{vols}", f"={price(ladder)}", PRICE)
    for top, height, style in ((6, 1, "total"), (9, len(_STRIKES), "value")):
        page.write(block(top - 1, 7, 1, 7), titles, "header")
        page.down(block(top, 12, height), "=J{row}-K{row}", "+0.000;-0.000;0.000", style)
        page.down(block(top, 13, height), '=IF(K{row}=0,"",L{row}/K{row})', "+0.0%;-0.0%;0.0%", style)


def _quotes(book: Workbook) -> None:
    page = Page(book, "Market", "Market data", ILLUSTRATIVE, [11, 8] + [8] * 11 + [2.5] + [9.5] * 9)
    page.section("B4:N4", "Implied vols by strike, as a share of spot")
    page.header("B5:C5", ["Asset", "Tenor"])
    page.inputs(
        "D5:N5", _MONEYNESS, number("0%", 0.01, 10, "Enter a strike as a share of spot, such as 90%."), bold=True
    )
    rows = [(asset, tenor) for asset in _SURFACES for tenor in _TENORS]
    page.inputs(
        block(6, 2, _QUOTE_SLOTS), [asset for asset, _ in rows], prompted("A name from the basket."), align="left"
    )
    page.inputs(block(6, 3, _QUOTE_SLOTS), [tenor for _, tenor in rows], blocks.TENOR)
    vols = [
        vol for asset, tenor in rows for vol in (*(_quote(asset, tenor, strike) for strike in _MONEYNESS), None, None)
    ]
    page.inputs(block(6, 4, _QUOTE_SLOTS, 11), vols, blocks.VOL)
    page.section("P4:X4", "Correlation")
    correlation = blocks.correlation_inputs(page, 5, 16, blocks.asset_names(), ((0.72,), (0.06, 0.09)))
    page.define(Quotes=block(5, 2, _QUOTE_SLOTS + 1, 13), Correlation=correlation)
    rate_inputs(page, 15, 16)
    page.note("P30", "Gaps are allowed. Keep a 100% column: the flat vols are read from it.")
    page.print_to(5 + _QUOTE_SLOTS)


def _quote(asset: str, tenor: str, moneyness: float) -> float | None:
    """Left blank beyond three standard deviations, where no market would quote."""
    level, correlation, curvature = _SURFACES[asset]
    deviations = log(moneyness) / (level * sqrt(_TENORS[tenor]))
    x = curvature * deviations
    variance = level**2 / 2 * (1 + correlation * x + sqrt((x + correlation) ** 2 + 1 - correlation**2))
    return round(sqrt(variance), 3) if abs(deviations) <= 3 else None


def _at_the_money(page: Workings) -> None:
    left = page.claim(4, "At-the-money quotes")
    page.header(block(5, left, 1, 4), ["Asset", "Tenor", "Moneyness", "Vol"])
    for row in range(2, _QUOTE_SLOTS + 2):
        vol = f"INDEX(Quotes,{row},MATCH(1,INDEX(Quotes,1,0),0))"
        cells = [unless_blank(vol, value) for value in (f"INDEX(Quotes,{row},1)", f"INDEX(Quotes,{row},2)", "1", vol)]
        page.write(block(4 + row, left, 1, 2), cells[:2], "label")
        page.write(block(4 + row, left + 2, 1, 2), cells[2:], "value", PERCENT)
    page.define(FlatQuotes=block(5, left, _QUOTE_SLOTS + 1, 4))
