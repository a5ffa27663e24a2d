"""Inputs and results that several templates share.

Named input ranges include spare rows and columns. The functions skip blanks, so a new asset or tenor is typed in.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

from workbooks.page import DATE, LEVEL, PERCENT, Entry, Page, block, choice, column, number, prompted
from workbooks.workings import Workings
from xlmdn.hosts.headless.references import Area, address

ASSET_SLOTS = 8
SLOTS = range(1, ASSET_SLOTS + 1)
ILLUSTRATIVE = "Shaded cells are inputs. Market data is illustrative."
VALUATION_DATE = date(2026, 12, 18)

NAME = prompted("The asset's name. A new asset goes in any empty row.")
TENOR = prompted("A label such as 6M or 2Y, a date, or a number of years.", f"[>=20000]{DATE};General")
DAY = Entry(DATE, {"validate": "date", "criteria": ">", "value": date(1990, 1, 1), "error_message": "Enter a date."})
OPTIONS = prompted("Settings such as engine=simulation; compounding=annual; repair=nearest")
OPTION_TYPE = choice("Call", "Put")
STRIKE = number(PERCENT, -1e9, 1e9, "Enter a share of the basket, such as 95%.")
NOTIONAL = number("#,##0", -1e15, 1e15, "Enter an amount of money.")
WEIGHT = number(PERCENT, -1e9, 1e9, "Enter the asset's share of the basket at its initial level, such as 25%.")
SPOT = number(LEVEL, 1e-9, 1e12, "Enter a price above 0.")
VOL = number(PERCENT, 0, 5, "Enter a vol between 0% and 500%.")
RATE = number("0.00%", -0.5, 0.5, "Enter a rate between -50% and 50%.")
CORRELATION = number("0.00", -1, 1, "Enter a correlation between -1 and 1.")

# Name, weight, initial level, spot, dividend yield.
BASKET = (
    ("US equity", 0.35, None, 6150, 0.014),
    ("EU equity", 0.25, None, 5320, 0.031),
    ("JP equity", 0.15, None, 40800, 0.02),
    ("EM equity", 0.10, None, 1240, 0.027),
    ("Gold", 0.15, None, 3275, 0.0),
)
INITIAL_NOTE = "The basket is the sum of weight × price / initial level. A blank initial level is today's spot."

# Where the top left cell of each argument of a function was typed.
Origins = dict[str, tuple[Page, Area]]


def market(maturity: str = "Maturity", vols: str = "Vols", options: str = "Options") -> str:
    """The arguments that most functions end with."""
    return f"{maturity},Weights,{vols},Correlation,Rates,Dividends,Spots,{options}"


def typed(kind: str = "OptionType") -> str:
    """Options that also tell a function whether the option is a call or a put."""
    return f'"type="&{kind}&"; "&Options'


def _by_type(put: str, call: str, kind: str) -> str:
    """Pasting gets past validation, so a type that is neither gives an error."""
    return f'IF(TRIM({kind})="Put",{put},IF(TRIM({kind})="Call",{call},NA()))'


def price(arguments: str, kind: str = "OptionType") -> str:
    return _by_type(f"MDN_PUT({arguments})", f"MDN_CALL({arguments})", kind)


def chance_of_exercise(arguments: str) -> str:
    return _by_type(f"MDN_CDF({arguments})", f"1-MDN_CDF({arguments})", "OptionType")


def implied_vol(arguments: str) -> str:
    """An option too far from the money to have an implied vol still has a price, so that is no error."""
    return f'IF(ABS(MDN_CDF({arguments})-0.5)>0.499,"none",IFERROR(MDN_IMPLIED_VOL({arguments}),"none"))'


def unless_blank(cell: str, formula: str | None = None) -> str:
    """A formula that stays blank while `cell` is: arithmetic would turn a spare cell into a 0."""
    return f'=IF({cell}="","",{formula or cell})'


def field(page: Page, row: int, label: str, name: str, value: Any, entry: Entry, left: int = 2, width: int = 1) -> None:
    """A label `width` cells wide, and a named input beside it."""
    page.write(block(row, left, 1, width), [label], "label")
    page.inputs(block(row, left + width), [value], entry, shrink=True)
    page.define(**{name: block(row, left + width)})


def option_inputs(page: Page, prefix: str = "", kind: str = "Call", strike: float = 1) -> None:
    """B4:C8, and the names OptionType, Strike, Maturity and Notional."""
    page.section("B4:C4", "Option")
    field(page, 5, "Type", f"{prefix}OptionType", kind, OPTION_TYPE)
    field(page, 6, "Strike, of initial", f"{prefix}Strike", strike, STRIKE)
    field(page, 7, "Maturity", f"{prefix}Maturity", "1Y", TENOR)
    field(page, 8, "Notional", f"{prefix}Notional", 1_000_000, NOTIONAL)


def settings_inputs(page: Page, top: int, fractions: Sequence[str], left: int = 2, width: int = 1) -> None:
    """Two rows, for the valuation date and the options, and the name Options for both together.

    `fractions` are the inputs that the template's own formulas take as fractions. percent= would mislead those
    formulas, so Options is then a text that every function refuses, and quotes.
    """
    field(page, top, "Valuation date", "ValuationDate", VALUATION_DATE, DAY, left, width)
    field(page, top + 1, "Options", "OtherOptions", "engine=auto", OPTIONS, left, width)
    options = '"asof="&ValuationDate&"; "&OtherOptions'  # As a serial number: the codes of TEXT depend on the language.
    options = f'IF(DATE(2000,1,1)=36526,{options},"This template needs the 1900 date system")'
    for name in fractions:
        is_scaled = f'ISNUMBER(SEARCH("percent*{name}",OtherOptions))'
        options = f'IF({is_scaled},"This template takes {name} as fractions, like 5%",{options})'
    page.book.define_name("Options", f"={options}")


def input_table(
    page: Page, top: int, left: int, height: int, entries: dict[str, Entry], rows: Sequence[Sequence[Any]]
) -> Area:
    """A header, and `height` rows of inputs that start with `rows`. Returns the inputs."""
    page.header(block(top, left, 1, len(entries)), list(entries))
    cells = block(top + 1, left, height, len(entries))
    for index, entry in enumerate(entries.values()):
        values = [row[index] if index < len(row) else None for row in rows]
        page.inputs(column(cells, index + 1), values, entry, align="right" if index else "left", shrink=True)
    return cells


def spots_and_dividends(workings: Workings, prefix: str = "", slots: int = ASSET_SLOTS) -> None:
    """Spots and Dividends, from AssetSpots and AssetDividends. With names beside them, any row may be blank."""
    for name, title in (("Spots", "Spot"), ("Dividends", "Dividend yield")):
        entries = (unless_blank(f"INDEX({prefix}Asset{name},{slot},1)")[1:] for slot in range(1, slots + 1))
        rows = zip(
            asset_names(f"{prefix}Assets", slots), (unless_blank("[1]", entry) for entry in entries), strict=True
        )
        workings.table(prefix + name, [["Asset", title], *rows])


def basket_inputs(
    page: Page, workings: Workings, top: int, left: int, assets: Sequence[Sequence[Any]], prefix: str = ""
) -> Origins:
    """A header, ASSET_SLOTS rows and a total, five columns wide.

    It names Assets and AssetSpots as typed; Weights, Spots and Dividends as the functions read them; and the basket's
    Level today, with its Gross level if short holdings counted as long.
    """
    entries = {"Asset": NAME, "Weight": WEIGHT, "Initial": SPOT, "Spot": SPOT, "Dividend": RATE}
    cells = input_table(page, top, left, ASSET_SLOTS, entries, assets)
    names = [prefix + name for name in ("Assets", "AssetWeights", "AssetInitials", "AssetSpots", "AssetDividends")]
    page.define(**{name: column(cells, index) for index, name in enumerate(names, 1)})
    asset, weight, initial, spot = (f"INDEX({name},{{slot}},1)" for name in names[:4])
    start = f'IF({initial}="",{spot},{initial})'
    holding = [unless_blank(asset), unless_blank(weight), unless_blank(asset, start)]
    holdings = [[cell.format(slot=slot) for cell in holding] for slot in SLOTS]
    workings.table(f"{prefix}Weights", [["Asset", "Weight", "Initial"], *holdings])
    spots_and_dividends(workings, prefix)
    value = f'=IF({asset}="",0,{weight}*{spot}/{start})'
    workings.table(f"{prefix}Holdings", [[value.format(slot=slot), "=ABS([1])"] for slot in SLOTS])
    workings.values("Basket", **{f"{prefix}Gross": f"SUM(INDEX({prefix}Holdings,0,2))"})
    total = cells.bottom + 1
    page.write(block(total, left), ["Basket"], "total", align="left")
    # Multiplied out: SUM would skip a number that was pasted as text.
    sums = [f"=SUMPRODUCT({names[1]}*1)", None, f"=SUM(INDEX({prefix}Holdings,0,1))"]
    page.write(block(total, left + 1, 1, 4), sums, "total", PERCENT)
    page.define(**{f"{prefix}Level": block(total, left + 3)})
    offsets = {"weights": 0, "spots": 2, "dividends": 3}
    return {argument: (page, block(top, left + offset)) for argument, offset in offsets.items()}


def asset_name(slot: int, quotes: Sequence[Area] = (), assets: str = "Assets") -> str:
    """A formula that repeats one of the basket's names, to head some `quotes` on the same sheet.

    Quotes left behind by an asset that was taken out get a name that no basket holds, so they are passed over.
    """
    name = f"INDEX({assets},{slot},1)"
    if not quotes:
        return unless_blank(name)
    return f'=IF({name}="",IF(COUNTA({",".join(map(str, quotes))})=0,"","Unused {slot}"),{name})'


def asset_names(assets: str = "Assets", slots: int = ASSET_SLOTS) -> list[str]:
    return [asset_name(slot, assets=assets) for slot in range(1, slots + 1)]


def correlation_inputs(
    page: Page,
    top: int,
    left: int,
    lower: Sequence[Sequence[float]],
    assets: str = "Assets",
    slots: int = ASSET_SLOTS,
    digits: str = "0.00",
) -> Area:
    """A matrix with names on both edges, entered below its diagonal. `lower` starts with the second asset's row."""
    page.header(block(top, left), [""])
    for slot in range(1, slots + 1):
        row, diagonal = top + slot, left + slot
        before, below = block(row, left + 1, 1, slot - 1), block(row + 1, diagonal, slots - slot)
        quotes = [before] * (slot > 1) + [below] * (slot < slots)
        page.write(block(row, left), [asset_name(slot, quotes, assets)], "header", align="left", shrink=True)
        page.write(block(top, diagonal), [f"={address(row, left)}"], "header", shrink=True)
        if slot > 1:
            entries = lower[slot - 2] if slot <= len(lower) + 1 else []
            page.inputs(before, entries, CORRELATION._replace(number_format=digits))
        page.write(block(row, diagonal), [unless_blank(address(row, left), "1")], "value", digits)
    return block(top, left, slots + 1, slots + 1)


def price_grid(page: Page, workings: Workings, maturities: Sequence[str], arguments: str, prefix: str = "") -> None:
    """E17:J25, named Grid. Its strikes are shares of today's basket, so they follow the spots.

    `arguments` are those after the strike, with GridMaturities for the maturity.
    """
    shares = (0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2)
    page.section("E17:J17", f'={prefix}OptionType&" prices, by strike as a share of the basket today"')
    page.header("E18", ["Strike"])
    page.inputs("E19:E25", shares, STRIKE._replace(number_format="0%"))
    page.inputs("F18:J18", maturities, TENOR, bold=True, shrink=True)
    page.define(**{f"{prefix}GridMaturities": "F18:J18"})
    # Share times level, in a form that also spreads the strikes of a long-short basket whose level is near 0.
    strikes = [[f"={prefix}Level+({page.reference(block(row, 5))}-1)*{prefix}Gross"] for row in range(19, 26)]
    workings.table(f"{prefix}GridStrikes", strikes)
    # In two arrays, since Excel enters none of over 255 characters.
    kind, grid = f"{prefix}OptionType", f"{prefix}GridStrikes,{arguments}"
    workings.hold(f"{prefix}GridPuts", len(shares), len(maturities), f'=IF(TRIM({kind})="Put",MDN_PUT({grid}),0)')
    prices = _by_type(f"{prefix}GridPuts", f"MDN_CALL({grid})", kind)
    workings.show(page, "F19:J25", f"{prefix}Grid", f"={prices}", "0.00%")


def strike_ladder(page: Page, workings: Workings, cells: Area, reach: float, arguments: str, prefix: str = "") -> None:
    """Inputs of standard deviations from the forward, from -reach to reach, and beside them the Strikes that they give.

    Fixed strikes would be too far out to have an implied vol at one month, or too close together at five years.
    """
    height = cells.shape[0]
    deviations = [reach * (2 * index / (height - 1) - 1) for index in range(height)]
    entry = number("+0.00;-0.00;0.00", -5, 5, "Enter standard deviations from the forward, from -5 to 5.")
    page.inputs(cells, [round(deviation, 2) for deviation in deviations], entry)
    workings.hold(f"{prefix}Moments", 4, 2, f"=MDN_MOMENTS({arguments})")
    forward, deviation = (f"INDEX({prefix}Moments,{row},2)" for row in (1, 2))
    spread = f"SQRT(LN(1+({deviation}/{forward})^2))"
    strikes = [f"=ROUND({forward}*EXP({address(*cell)}*{spread}),3)" for cell in cells.positions()]
    page.write(column(cells, 2), strikes, "value", PERCENT)
    page.define(**{f"{prefix}Strikes": column(cells, 2)})


def results(page: Page, top: int, rows: Sequence[tuple[str, str, str]]) -> None:
    """Rows of label, formula and number format in columns B and C. The first is the headline."""
    for row, (label, formula, number_format) in enumerate(rows, top):
        page.write(block(row, 2), [label], "total" if row == top else "label", align="left")
        page.write(block(row, 3), [f"={formula}"], "total" if row == top else "value", number_format)


def simulation_check(page: Page, workings: Workings, top: int, arguments: str) -> None:
    """Five rows in columns B and C, with the figures named Check. It is the one simulation in its workbook."""
    page.section(block(top, 2, 1, 2), "Check against simulation")
    page.write(block(top + 1, 2, 4), ["Network", "Simulation", "Standard error", "Gap, bp of forward"], "label")
    workings.show(page, block(top + 1, 3, 4), "Check", f"=TRANSPOSE(MDN_VERIFY({arguments}))", "0.0000%")
    page.write(block(top + 4, 3), ["=INDEX(Check,4,1)"], "value", "0.000")
