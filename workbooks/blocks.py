"""Inputs and results that several templates share.

Named input ranges include spare rows and columns. The functions skip blanks, so a new asset or tenor is typed in.
"""

from collections.abc import Sequence
from typing import Any

from workbooks.page import LEVEL, PERCENT, Page, block, choice, number, prompted
from workbooks.workings import Workings
from xlmdn.hosts.headless.references import Area, address

ASSET_SLOTS = 8
_EXPLAIN_ROWS = 24
ILLUSTRATIVE = "Shaded cells are inputs. Market data is illustrative."

NAME = prompted("The asset's name. A new asset goes in the first empty row.")
TENOR = prompted("A label such as 6M or 2Y, or a number of years.")
_OPTIONS = prompted("Settings such as engine=simulation; compounding=annual; repair=nearest")
OPTION_TYPE = choice("Call", "Put")
STRIKE = number(LEVEL, -1e12, 1e12, "Enter a number, in the units of the basket.")
WEIGHT = number(PERCENT, -1e9, 1e9, "Enter the units held of this asset, such as 25%.")
SPOT = number(LEVEL, 1e-9, 1e12, "Enter a price above 0.")
VOL = number(PERCENT, 0, 5, "Enter a vol between 0% and 500%.")
RATE = number("0.00%", -0.5, 0.5, "Enter a rate between -50% and 50%.")
CORRELATION = number("0.00", -1, 1, "Enter a correlation between -1 and 1.")

# Name, weight, spot rebased to 100 at inception, dividend yield.
BASKET = (
    ("US equity", 0.35, 103.2, 0.014),
    ("EU equity", 0.25, 97.6, 0.031),
    ("JP equity", 0.15, 101.4, 0.02),
    ("EM equity", 0.10, 94.8, 0.027),
    ("Gold", 0.15, 98.6, 0.0),
)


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


def unless_blank(cell: str, formula: str | None = None) -> str:
    """A formula that stays blank while `cell` is: arithmetic would turn a spare cell into a 0."""
    return f'=IF({cell}="","",{formula or cell})'


def counting(count: int, separator: str) -> str:
    """An array constant from 1 up: a column with ";" and a row with ","."""
    return "{" + separator.join(map(str, range(1, count + 1))) + "}"


def greeks(arguments: str) -> str:
    """MDN_GREEKS below its header, padded with blanks to ASSET_SLOTS + 1 rows, where a fixed array would show #N/A."""
    rows = counting(ASSET_SLOTS + 1, ";")
    is_used = f"({rows}<=COUNTA(Assets)+1)"
    return f'IF({is_used},INDEX(MDN_GREEKS({arguments}),1+{rows}*{is_used},{counting(7, ",")}),"")'


def option_inputs(page: Page, prefix: str = "", kind: str = "Call", strike: float = 100) -> None:
    """B4:C7, and the names OptionType, Strike and Maturity."""
    page.section("B4:C4", "Option")
    page.write("B5:B7", ["Type", "Strike", "Maturity"], "label")
    page.inputs("C5", [kind], OPTION_TYPE)
    page.inputs("C6", [strike], STRIKE)
    page.inputs("C7", ["1Y"], TENOR)
    page.define(**{f"{prefix}OptionType": "C5", f"{prefix}Strike": "C6", f"{prefix}Maturity": "C7"})


def options_input(
    page: Page, row: int, text: str = "engine=auto", left: int = 2, width: int = 1, fractions: Sequence[str] = ()
) -> None:
    """A label `width` cells wide, an input, and the name Options.

    `fractions` are the inputs that the template's own formulas take as fractions. percent= would mislead those
    formulas, so Options is then a text that every function refuses, and quotes.
    """
    page.write(block(row, left, 1, width), ["Options"], "label")
    page.inputs(block(row, left + width), [text], _OPTIONS, shrink=True)
    options = page.reference(block(row, left + width))
    for name in fractions:
        is_scaled = f'ISNUMBER(SEARCH("percent*{name}",{page.reference(block(row, left + width))}))'
        options = f'IF({is_scaled},"This template takes {name} as fractions, like 5%",{options})'
    page.book.define_name("Options", f"={options}")


def basket_inputs(page: Page, top: int, left: int, assets: Sequence[Sequence[Any]], prefix: str = "") -> None:
    """A header and ASSET_SLOTS rows, four columns wide, and the names Assets, Weights, Spots and Dividends."""
    page.header(block(top, left, 1, 4), ["Asset", "Weight", "Spot", "Dividend"])
    columns = [block(top + 1, left + offset, ASSET_SLOTS) for offset in range(4)]
    for cells, values, entry in zip(columns, zip(*assets, strict=True), (NAME, WEIGHT, SPOT, RATE), strict=True):
        page.inputs(cells, values, entry, align="left" if entry is NAME else "right")
    ranges = {
        "Assets": columns[0],
        "Weights": block(top + 1, left, ASSET_SLOTS, 2),
        "Spots": columns[2],
        "Dividends": columns[3],
    }
    page.define(**{prefix + name: cells for name, cells in ranges.items()})


def asset_names(assets: str = "Assets", slots: int = ASSET_SLOTS) -> list[str]:
    """Formulas that repeat the basket's names, for the headers of other tables."""
    return [unless_blank(f"INDEX({assets},{slot},1)") for slot in range(1, slots + 1)]


def correlation_inputs(
    page: Page, top: int, left: int, names: list[str], lower: Sequence[Sequence[float]], digits: str = "0.00"
) -> Area:
    """A matrix with names on both edges, entered below its diagonal. `lower` starts with the second asset's row."""
    page.header(block(top, left, 1, len(names) + 1), ["", *names])
    page.write(block(top + 1, left, len(names)), names, "header", align="left")
    for slot in range(len(names)):
        row = top + 1 + slot
        if slot:
            page.inputs(
                block(row, left + 1, 1, slot),
                lower[slot - 1] if slot <= len(lower) else [],
                CORRELATION._replace(number_format=digits),
            )
        page.write(block(row, left + 1 + slot), [unless_blank(address(row, left), "1")], "value", digits)
    return block(top, left, len(names) + 1, len(names) + 1)


def price_grid(
    page: Page, top: int, left: int, strikes: Sequence[float], maturities: Sequence[str], prefix: str = ""
) -> Area:
    """Strikes down and maturities across, named GridStrikes and GridMaturities. Returns the cells between them."""
    down, across = block(top + 1, left, len(strikes)), block(top, left + 1, 1, len(maturities))
    page.header(block(top, left), ["Strike"])
    page.inputs(down, strikes, STRIKE)
    page.inputs(across, maturities, TENOR, bold=True)
    page.define(**{f"{prefix}GridStrikes": down, f"{prefix}GridMaturities": across})
    return block(top + 1, left + 1, len(strikes), len(maturities))


def results(page: Page, top: int, rows: Sequence[tuple[str, str, str]]) -> None:
    """Rows of label, formula and number format in columns B and C. The first is the headline."""
    for row, (label, formula, number_format) in enumerate(rows, top):
        page.write(block(row, 2), [label], "total" if row == top else "label", align="left")
        page.write(block(row, 3), [f"={formula}"], "total" if row == top else "value", number_format)


def simulation_check(page: Page, workings: Workings, top: int, arguments: str) -> None:
    """Five rows in columns B and C, with the figures named Check. It is the one simulation in its workbook."""
    page.section(block(top, 2, 1, 2), "Check against simulation")
    page.write(block(top + 1, 2, 4), ["Network", "Simulation", "Standard error", "Gap, bp of forward"], "label")
    workings.show(page, block(top + 1, 3, 4), "Check", f"=TRANSPOSE(MDN_VERIFY({arguments}))", "0.000000")


def explanation(front: Page, workings: Workings, arguments: str) -> None:
    """A sheet of MDN_EXPLAIN, and a line under the front page's banner that names the engine or the refusal."""
    subtitle = "From MDN_EXPLAIN. A refusal, if any, comes first."
    page = Page(front.book, "Explain", "How the inputs were read", subtitle, [20, 125])
    padded = f'=IFERROR(INDEX(MDN_EXPLAIN({arguments}),{counting(_EXPLAIN_ROWS, ";")},{{1,2}}),"")'
    workings.hold("Explanation", _EXPLAIN_ROWS, 2, padded)
    for row, column in block(1, 1, _EXPLAIN_ROWS, 2).positions():
        entry = f'=IFERROR(INDEX(Explanation,{row},{column})&"","")'
        page.write(block(3 + row, 1 + column), [entry], "label", bold=column == 1, shrink=True, bottom=0)
    engine_status(front, "Explanation")


def engine_status(page: Page, notes: str) -> None:
    """`notes` is the result of MDN_EXPLAIN."""
    refusal, engine, why = (f'VLOOKUP("{label}",{notes},2,FALSE)' for label in ("Refused", "Engine", "Why"))
    status(page, f'=IFERROR("Refused. "&{refusal},"Priced by "&{engine}&": "&{why}&".")')


def status(page: Page, formula: str) -> None:
    page.sheet.set_row(2, 24)
    page.write("B3", [formula], "note")
    page.highlight("B3", '=LEFT($B$3,7)="Refused"', font_color="#C00000", bold=True)
