"""The sheets that are typed into, with a worst-of autocallable on an illustrative market."""

from datetime import date

from workbooks import blocks
from workbooks.blocks import ASSET_SLOTS, DAY, SLOTS, VALUATION_DATE, Origins, field, input_table, unless_blank
from workbooks.market import illustrative_smile, rate_inputs, smile_inputs
from workbooks.note.examples import MONEYNESS, VOL_TENORS
from workbooks.page import DATE, Entry, Page, block, choice, column, number, prompted
from workbooks.workings import Workings

WIDTHS = [18, 13, 50, 2, 16, 12, 11, 14, 11, 12]
SHARE = number("0.00%", 0, 10, "Enter a share of the notional or of the initial level, such as 8% or 70%.")
_FLAG = choice("yes", "no")
_TENOR = prompted("A label such as 3M.")

# Each term's entry, example and meaning.
TERMS: dict[str, tuple[Entry, object, str]] = {
    "Start": (DAY, VALUATION_DATE, "when the initial levels are fixed"),
    "Every": (_TENOR, "3M", "counted back from maturity; blank with a schedule"),
    "Coupon p.a.": (SHARE, 0.12, "paid on each observation"),
    "Coupon per period": (SHARE, None, "in place of a rate a year"),
    "Coupon barrier": (SHARE, 0.7, "the coupon needs the level at or above this"),
    "Low coupon p.a.": (SHARE, None, "paid below the coupon barrier"),
    "Memory": (_FLAG, "yes", "a coupon that is paid brings those missed"),
    "Autocall": (SHARE, 1, "at or above this, the note repays 100% and ends"),
    "First call": (prompted("The observation's number, or its date.", f"[>=20000]{DATE};General"), 2, "number or date"),
    "Step down": (SHARE, None, "the fall of the call level on each later observation"),
    "Call premium p.a.": (SHARE, None, "paid on a call, times the years from the start"),
    "Issuer call": (_FLAG, None, "the issuer may repay from the first call on"),
    "Barrier": (SHARE, 0.6, "below this the note knocks in"),
    "Watch": (choice("maturity", "daily", "continuous"), "maturity", "when the barrier is watched"),
    "Strike": (SHARE, None, "knocked in, the note repays level ÷ strike"),
    "Buffer": (SHARE, None, "in place of both: it repays level + buffer"),
    "Bonus": (SHARE, None, "paid at maturity if neither called nor knocked in"),
    "Participation": (SHARE, None, "in the rise above 100%, if never called"),
    "Cap": (SHARE, None, "the most that the participation pays"),
    "Lag": (_TENOR, None, "from an observation to its payment, such as 5D"),
    "Funding spread": (number("0.00%", -0.1, 0.3, "Enter a spread such as 0.6%."), 0.006, "for discounting alone"),
    "Missed": (number("0", 0, 500, "Enter a count of coupons."), None, "coupons in memory today"),
    "Knocked in": (_FLAG, None, "whether a watched barrier has been hit"),
}
_SOLVED = ("Coupon p.a.", "Coupon per period", "Call premium p.a.", "Barrier", "Strike", "Bonus", "Participation")
_SCHEDULE = {"Date": DAY, "Payment date": DAY} | dict.fromkeys(
    ("Coupon", "Coupon barrier", "Autocall", "Call premium"), SHARE
)
_SCHEDULE_SLOTS, _QUOTE_SLOTS = 120, 48
# Name, spot, dividend yield; and the at-the-money vol, correlation and curvature of its smile.
_ASSETS = (
    ("US equity", 6150, 0.013, (0.18, -0.65, 0.9)),
    ("US small caps", 2270, 0.014, (0.23, -0.55, 0.8)),
    ("US technology", 22400, 0.007, (0.235, -0.6, 0.8)),
)
_CORRELATIONS = ((0.82,), (0.9, 0.72))


def terms_page(page: Page, workings: Workings) -> Origins:
    """Names Terms, Weights and Schedule as the functions read them, and each of the other inputs."""
    page.section("B4:D4", "Note")
    field(page, 5, "Name", "NoteName", None, prompted("The title of the page that is sent."))
    page.merged("C5:D5", "Autocallable on the worst of three US indices", "input", align="left", locked=False)
    field(page, 6, "Currency", "NoteCurrency", "USD", prompted("That of the notional and of the zero rates."))
    field(page, 7, "Notional", "Notional", 1_000_000, blocks.NOTIONAL)
    field(page, 8, "Level", "Combine", "worst", choice("worst", "best", "sum"))
    field(page, 9, "Maturity", "Maturity", date(2029, 12, 18), DAY)
    field(page, 10, "Solve for", "SolvedTerm", _SOLVED[0], choice(*_SOLVED))
    field(page, 11, "At a price of", "TargetPrice", 0.985, SHARE)
    hints = "of the performances; a sum needs weights", "the last observation", "the term whose fair value is shown"
    page.write("D8:D11", [*hints, "the issue price less fees"], "note", indent=1)
    page.section("B13:D13", "Terms")
    for row, (term, (entry, example, meaning)) in enumerate(TERMS.items(), 14):
        page.write(block(row, 2), [term], "label")
        page.inputs(block(row, 3), [example], entry, shrink=True)
        page.write(block(row, 4), [meaning], "note", indent=1)
    page.define(Terms=(terms := block(14, 2, len(TERMS), 2)), StartDate="C14")
    page.section("F4:H4", "Assets")
    entries = {"Asset": blocks.NAME, "Initial": blocks.SPOT, "Weight": blocks.WEIGHT}
    assets = input_table(page, 5, 6, ASSET_SLOTS, entries, [asset[:2] for asset in _ASSETS])
    page.define(Assets=column(assets, 1), AssetInitials=column(assets, 2), AssetWeights=column(assets, 3))
    page.section("F15:K15", "Schedule, in place of Every. List past observations too")
    input_table(page, 16, 6, _SCHEDULE_SLOTS, _SCHEDULE, [])
    page.define(Schedule=(schedule := block(16, 6, _SCHEDULE_SLOTS + 1, len(_SCHEDULE))))
    page.print_to(16 + _SCHEDULE_SLOTS)
    workings.table("Weights", [["Asset", "Initial", "Weight"], *map(_holding, SLOTS)])
    return {"terms": (page, terms), "weights": (page, block(5, 6)), "fixings": (page, schedule)}


def _holding(slot: int) -> list[str]:
    """A note that starts today is struck at the spots, which must then stay put while the report moves them."""
    name, initial, weight, spot = (f"INDEX(Asset{kind},{slot},1)" for kind in ("s", "Initials", "Weights", "Spots"))
    initial = f'IF({initial}<>"",{initial},IF(OR(StartDate="",StartDate=ValuationDate),{spot},""))'
    weight = f'IF({weight}<>"",{weight},IF(Combine="sum","",1))'
    return [unless_blank(name), unless_blank(name, initial), unless_blank(name, weight)]


def market_page(page: Page, workings: Workings) -> Origins:
    """Names Spots, Dividends, Quanto, Rates, Correlation, Quotes and Options."""
    page.section("B4:D4", "Settings")
    blocks.settings_inputs(page, 5, fractions=(), width=2)
    field(page, 7, "Source of the data", "DataSource", None, prompted("Printed at the foot of the note."), width=2)
    page.merged("D7:G7", "Market data is illustrative, not quotes.", "input", align="left", locked=False, shrink=True)
    page.section("B9:G9", "Assets. The last three columns are for those in another currency")
    page.header("B10", ["Asset"])
    page.write(block(11, 2, ASSET_SLOTS), blocks.asset_names(), "label", shrink=True)
    entries = {"Spot": blocks.SPOT, "Dividend": blocks.RATE, "Rate": blocks.RATE, "FX vol": blocks.VOL}
    entries["FX corr."] = blocks.CORRELATION
    cells = input_table(page, 10, 3, ASSET_SLOTS, entries, [asset[1:3] for asset in _ASSETS])
    # The names stand to the left, so this table's first column is no column of labels.
    page.write("C10", ["Spot"], "header")
    page.write(column(cells, 1), [asset[1] for asset in _ASSETS], "input", blocks.SPOT.number_format, locked=False)
    page.define(AssetSpots=column(cells, 1), AssetDividends=column(cells, 2))
    blocks.spots_and_dividends(workings)
    foreign = [[unless_blank(page.reference(block(10 + slot, left))) for left in (2, 5, 6, 7)] for slot in SLOTS]
    workings.table("Quanto", [["Asset", "Rate", "FX vol", "FX correlation"], *foreign])
    rates = rate_inputs(page, 4, 13)
    page.section("B20:J20", "Correlation")
    page.define(Correlation=(correlation := blocks.correlation_inputs(page, 21, 2, _CORRELATIONS)))
    rows = [
        [asset, tenor, *illustrative_smile(*surface, years, MONEYNESS)]
        for asset, *_, surface in _ASSETS
        for tenor, years in VOL_TENORS.items()
    ]
    smile_inputs(page, quotes := block(32, 2, _QUOTE_SLOTS + 1, 13), MONEYNESS, rows)
    page.print_to(quotes.bottom)
    places = {"spots": block(10, 2), "dividends": block(10, 3), "quanto": block(10, 4), "rate": rates}
    return {
        argument: (page, area) for argument, area in (places | {"correlation": correlation, "vols": quotes}).items()
    }
