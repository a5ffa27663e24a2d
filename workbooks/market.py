"""The Market sheet: vols by tenor, zero rates and correlation, under the names Vols, Rates and Correlation."""

from xlsxwriter import Workbook

from workbooks import charts
from workbooks.blocks import ASSET_SLOTS, ILLUSTRATIVE, RATE, TENOR, VOL, asset_names, correlation_inputs, unless_blank
from workbooks.charts import Axis, Series
from workbooks.page import PERCENT, Page, block
from xlmdn.hosts.headless.references import Area

TENOR_SLOTS = 12
_TENORS = ("1M", "2M", "3M", "6M", "9M", "1Y", "2Y", "3Y", "5Y")
_RATES = (0.0405, 0.0401, 0.0396, 0.0384, 0.0374, 0.0366, 0.0352, 0.0355, 0.0371)
_VOLS = (
    (0.148, 0.154, 0.159, 0.168, 0.174, 0.178, 0.186, 0.19, 0.195),
    (0.178, 0.183, 0.188, 0.197, 0.203, 0.207, 0.214, 0.218, 0.223),
    (0.268, 0.26, 0.254, 0.246, 0.243, 0.242, 0.243, 0.246, 0.251),
    (0.218, 0.226, 0.233, 0.247, 0.255, 0.261, 0.27, 0.275, 0.28),
    (0.162, 0.158, 0.155, 0.152, 0.152, 0.153, 0.157, 0.161, 0.167),
)
CORRELATIONS = ((0.72,), (0.52, 0.56), (0.63, 0.66, 0.54), (0.06, 0.09, 0.04, 0.22))


def market_page(book: Workbook) -> Page:
    page = Page(book, "Market", "Market data", ILLUSTRATIVE, [11] * (ASSET_SLOTS + 1) + [3, 11, 11])
    page.section("B4:J4", "Implied vols")
    page.header("B5:J5", ["Tenor", *asset_names()])
    page.inputs(block(6, 2, TENOR_SLOTS), _TENORS, TENOR, align="left")
    for slot in range(ASSET_SLOTS):
        page.inputs(block(6, 3 + slot, TENOR_SLOTS), _VOLS[slot] if slot < len(_VOLS) else [], VOL)
    rate_inputs(page, 4, 12)
    page.section("B19:J19", "Correlation")
    page.define(
        Vols=block(5, 2, TENOR_SLOTS + 1, ASSET_SLOTS + 1),
        Correlation=correlation_inputs(page, 20, 2, asset_names(), CORRELATIONS),
    )
    page.note("B30", "A new asset's name appears here once it is in the basket. A new tenor goes in any empty row.")
    page.note("B31", "Zero rates and dividend yields are continuously compounded, unless Options says otherwise.")
    page.print_to(31)
    return page


def rate_inputs(page: Page, top: int, left: int) -> None:
    page.section(block(top, left, 1, 2), "Zero rates")
    page.header(block(top + 1, left, 1, 2), ["Tenor", "Rate"])
    page.inputs(block(top + 2, left, TENOR_SLOTS), _TENORS, TENOR, align="left")
    page.inputs(block(top + 2, left + 1, TENOR_SLOTS), _RATES, RATE)
    page.define(Rates=block(top + 1, left, TENOR_SLOTS + 1, 2))


def curve_charts(page: Page, market: Page, vol_cells: str, rate_cells: str) -> None:
    def curve(tenors: int, column: int) -> Series:
        x, y = (market.reference(block(6, left, TENOR_SLOTS)) for left in (tenors, column))
        return Series(f"={market.reference(block(5, column))}", x, y)

    vols = [curve(2, 3 + slot) for slot in range(ASSET_SLOTS)]
    charts.by_label(page, vol_cells, "Implied vols", vols, Axis("", "0%"), named_at=len(_TENORS) - 1)
    charts.by_label(page, rate_cells, "Zero rates", [curve(12, 13)], Axis("", PERCENT))


def shifted_vols(page: Page, top: int, left: int, shift: str) -> Area:
    """A copy of Vols with `shift` added to each quote."""
    page.header(block(top, left, 1, ASSET_SLOTS + 1), ["Tenor", *asset_names()])
    for row in range(2, TENOR_SLOTS + 2):
        quotes = [f"INDEX(Vols,{row},{column})" for column in range(1, ASSET_SLOTS + 2)]
        page.write(block(top + row - 1, left), [unless_blank(quotes[0])], "label")
        shifted = [unless_blank(quote, f"{quote}+{shift}") for quote in quotes[1:]]
        page.write(block(top + row - 1, left + 1, 1, ASSET_SLOTS), shifted, "value", PERCENT)
    return block(top, left, TENOR_SLOTS + 1, ASSET_SLOTS + 1)


def shifted_spots(page: Page, top: int, left: int, shift: str) -> Area:
    """A copy of Spots, each moved by the proportion `shift`."""
    spots = [f"INDEX(Spots,{slot},1)" for slot in range(1, ASSET_SLOTS + 1)]
    page.write(
        block(top, left, ASSET_SLOTS), [unless_blank(spot, f"{spot}*(1+{shift})") for spot in spots], "value", "0.00"
    )
    return block(top, left, ASSET_SLOTS)
