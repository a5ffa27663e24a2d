"""The page that prints: a note in words, its value, its payoff and its risk. It has no inputs."""

import re
from collections.abc import Sequence
from typing import Any

from workbooks import charts, status
from workbooks.blocks import ASSET_SLOTS
from workbooks.charts import Axis
from workbooks.note.valuation import MARKET, PAYOFF_ROWS, redemption
from workbooks.page import DATE, GREY, LEVEL, NAVY, PERCENT, RULE, TINT, Page, block
from workbooks.workings import Workings
from xlmdn.hosts.headless.references import address, quoted

WIDTHS = [3, 16, 8, 7.5, 9.5, 7.5, 2, 12, 12, 12, 12]  # columns H to R, of which H is a margin
_LEFT, _RIGHT = 9, 15  # where the page's two halves start
_CHART_POINTS = 81
_SHARE, _AMOUNT = '0.00%;-0.00%;"–"', '#,##0;-#,##0;"–"'


def _text(words: str) -> str:
    """A formula for words that hold {formulas}. {This%} is a percentage. TEXT is no use: its codes vary."""
    with_percentages = re.sub(r"{([^{}]+)%}", r"{ROUND(100*(\1),3)}%", words)
    return '"' + with_percentages.replace("{", '"&').replace("}", '&"') + '"'


def _if(condition: str, words: str, otherwise: str = "") -> str:
    return f"IF({condition},{_text(words)},{_text(otherwise)})"


def day_in_words(day: str) -> str:
    return f'DAY({day})&" "&MID("JanFebMarAprMayJunJulAugSepOctNovDec",3*MONTH({day})-2,3)&" "&YEAR({day})'


def draw(page: Page, workings: Workings) -> None:
    page.merged("I1:R1", '=NoteName&""', "title", shrink=True)
    page.merged("I2:R2", f'="Indicative valuation as of "&{day_in_words("ValuationDate")}', "subtitle")
    status.show([page], 'IF(LEFT(Status,7)="Refused",Status,"")', block(3, _LEFT, 1, 10))
    _headlines(page)
    page.merged("I8:R11", f"={_in_words(workings)}", "text", font_size=11)
    _terms(page)
    _parts(page)
    _payoff(page, workings)
    _assets(page)
    basis = (
        "Delta is the gain if an asset rises by 1%, and gamma the change in that. Vega is per vol point, cega per 0.01 "
        "of correlation, rho per 1% of rates. "
    )
    caution = (
        "Chances are those implied by option prices, not forecasts, and leave out a default of the issuer. "
        "The value includes accrued coupons. It is a model value, not an offer or advice. "
    )
    page.merged(
        "I51:R53", f'="{basis}"&"{caution}"&DataSource', "text", font_size=8, font_color=GREY, top=1, top_color=RULE
    )
    page.sheet.set_portrait()
    page.sheet.set_footer("")
    page.sheet.set_margins(0.55, 0.55, 0.55, 0.45)
    page.print_to(53, _LEFT)


def _headlines(page: Page) -> None:
    solves_coupon = "AND(Gearing=0,CouponCount>0)"
    tiles = {
        "I{0}:J{0}": ("Value, of notional", "=NoteValue", "0.00%"),
        "K{0}:N{0}": ('="Value in "&NoteCurrency', "=Notional*NoteValue", "#,##0"),
        "O{0}:P{0}": (
            f'=IF({solves_coupon},"Fair coupon, a year","Fair participation")',
            f"=IF({solves_coupon},FairCoupon,FairParticipation)",
            "[<0.3]0.00%;0.0%",
        ),
        "Q{0}:R{0}": ("Chance of losing capital", "=ChanceOfLoss", PERCENT),
    }
    draw_tiles(page, tiles)


def draw_tiles(page: Page, tiles: dict[str, tuple[str, str, str]]) -> None:
    """Rows 4 to 6: a label over a large figure in its number format, by columns such as "I{0}:J{0}"."""
    for cells, (label, formula, number_format) in tiles.items():
        look: dict[str, Any] = {"align": "center", "left": 5, "right": 5, "left_color": "white", "right_color": "white"}
        page.merged(cells.format(4), label, "header", bold=False, font_color=GREY, valign="bottom", **look)
        first, last = cells.format(5).split(":")[0], cells.format(6).split(":")[1]
        page.merged(f"{first}:{last}", formula, "header", number_format, font_size=20, shrink=True, **look)


def _in_words(workings: Workings) -> str:
    below = " If the underlying ends below {LossBelow%}, the note loses "
    losses = [
        below + "1% for each 1% of the fall.",
        below + "1% for each 1% of the fall beyond that.",
        below + "{LossSlope/100%} for each 1% of the fall beyond that.",
        below.replace("below", "at or below")
        + "the whole of the fall from 100%. Above that barrier, capital is repaid in full.",
        " Capital is repaid in full if the underlying falls.",
    ]
    several = [f"{kind} of {{AssetCount}} assets" for kind in ("a basket", "the worst performer", "the best performer")]
    combined = f'CHOOSE(MATCH(Combine,{{"sum","worst","best"}},0),{",".join(map(_text, several))})'
    dates, levels, has_coupons = "INDEX(Averaging,0,1)", "INDEX(Averaging,0,2)", "CouponRate*CouponCount>0"
    phrases = [
        f'"The note is linked to "&IF(AssetCount=1,VLOOKUP(1,AssetLines,2,FALSE),{combined})',
        _if(f"COUNTA({dates})>0", f", averaged over {{COUNTA({dates})}} dates"),
        _if("SUM(INDEX(AssetFacts,0,3))>0", ", with no currency exposure (quanto).", "."),
        _if(f"COUNT({levels})>0", f" With {{COUNT({levels})}} of them fixed, the average so far is "),
        _if(f"COUNT({levels})>0", f"{{ROUND(AVERAGE({levels}),4)%}}."),
        _if("Gearing>0", " At maturity the note pays {Gearing%} of any rise above {RiseFrom%}"),
        _if('AND(Gearing>0,RedemptionCap<>"")', ", up to a redemption of {RedemptionCap%}"),
        _if("Gearing>0", "."),
        f'IF(RedemptionFloor*1>=1,"",CHOOSE(ProtectionKind,{",".join(map(_text, losses))}))',
        _if("RedemptionFloor*1>0", " It redeems at no less than {RedemptionFloor%}."),
        _if(has_coupons, ' It pays {CouponCount} coupon{IF(CouponCount>1,"s","")} of {CouponRate/CouponsPerYear%}'),
        _if(f"AND({has_coupons},CouponBarrier*1=0)", ", whatever the assets do."),
        _if(
            f"AND({has_coupons},CouponBarrier*1>0)",
            ", each only if the underlying is above {CouponBarrier%} on its date.",
        ),
    ]
    workings.values("Count", AssetCount='SUMPRODUCT(1*(Assets<>""))')
    cells = workings.table("Phrases", [[f"={phrase}"] for phrase in phrases])
    return f'IF(Problem="",{"&".join(address(*cell) for cell in cells.positions())},"")'


def _lines(page: Page, top: int, left: int, width: int, lines: Sequence[tuple[str, str, str]]) -> None:
    """Rows of a label, and a formula in the last three columns."""
    for row, (label, formula, number_format) in enumerate(lines, top):
        page.write(block(row, left, 1, width - 3), [label], "label")
        page.merged(block(row, left + width - 3, 1, 3), f"={formula}", "value", number_format, shrink=True)


def _terms(page: Page) -> None:
    page.section("I12:M12", "Terms")
    coupon = '{CouponRate%} a year, {IF(CouponBarrier*1>0,"conditional","fixed")}'
    protection = _if("ProtectionKind=5", "Full protection", "{TRIM(Protection)} at {LossBelow%}")
    lines = [
        ('="Notional, "&NoteCurrency', "Notional", "#,##0"),
        ("Initial date", "InitialDate", DATE),
        ("Maturity", "FinalDate", DATE),
        ("Participation", _if("Gearing>0", "{Gearing%} from {RiseFrom%}", "–"), "General"),
        ("Cap", _if('RedemptionCap<>""', "{RedemptionCap%}", "–"), "General"),
        ("Buffer or barrier", f'IF(ProtectionKind=1,"–",{protection})', "General"),
        ("Floor", _if('RedemptionFloor<>""', "{RedemptionFloor%}", "–"), "General"),
        ("Coupon", _if("CouponRate*1>0", coupon, "–"), "General"),
        ("Funding spread", "FundingSpread*1", _SHARE),
    ]
    _lines(page, 13, _LEFT, 5, lines)


def _parts(page: Page) -> None:
    page.section("O12:R12", "Value and its parts")
    parts = {
        "Capital, as a bond": "CapitalPart",
        "Coupons": "CouponPart",
        "Participation in the rise": "RisePart",
        "Given up above the cap": "CapPart",
        "Losses in a fall": "LossPart",
        "Floor": "FloorPart",
        "Value": "NoteValue",
    }
    for row, (label, name) in enumerate(parts.items(), 13):
        style = "total" if name == "NoteValue" else "value"
        page.write(block(row, _RIGHT, 1, 2), [label], style, align="left")
        page.write(block(row, _RIGHT + 2), [f"=ROUND({name},9)"], style, _SHARE)
        page.write(block(row, _RIGHT + 3), [f"=ROUND(Notional*{name},2)"], style, _AMOUNT)
    fair = {
        "Participation": ("FairParticipation", "Gearing", PERCENT),
        "Coupon": ("FairCoupon", "CouponCount", "0.00%"),
    }
    for row, (term, (name, count, number_format)) in enumerate(fair.items(), 20):
        label = "=" + _text(term + " for a value of {TargetValue%}")
        page.write(block(row, _RIGHT, 1, 3), [label], "label")
        page.write(block(row, _RIGHT + 3), [f'=IF({count}>0,{name},"–")'], "value", number_format)


def _payoff(page: Page, workings: Workings) -> None:
    page.section("I23:R23", "Redemption at maturity, before coupons")
    workings.hold("Tails", 2, 1, f"=MDN_QUANTILE({{0.003;0.997}},{MARKET})")
    workings.values(
        "Chart's range",
        ChartFrom="MAX(ROUNDDOWN(MIN(INDEX(Tails,1,1),IF(LossBelow>0,LossBelow,1)-0.1),1),0)",
        ChartTo="ROUNDUP(MAX(INDEX(Tails,2,1),RiseFrom+0.2),1)",
    )
    corners = [
        [
            f"=MEDIAN(ChartFrom,INDEX(Payoff,{row},1),ChartTo)",
            f"=IF([1]=INDEX(Payoff,{row},1),INDEX(Payoff,{row},2),{redemption('[1]')})",
        ]
        for row in range(1, PAYOFF_ROWS + 1)
    ]
    line = workings.series("ChartPayoff", "Redemption", corners)
    workings.hold("ChartDensity", _CHART_POINTS, 1, f"=MDN_DENSITY(ChartLevels,{MARKET})")
    # The density has no scale of its own: it peaks at 90% of the redemption's axis.
    workings.values("Density's scale", ChartScale="0.9*MAX(INDEX(ChartPayoff,0,2))/MAX(ChartDensity)")
    points = [
        [
            f"=ChartFrom+(ChartTo-ChartFrom)*{index / (_CHART_POINTS - 1)}",
            f"=ChartScale*INDEX(ChartDensity,{index + 1},1)",
        ]
        for index in range(_CHART_POINTS)
    ]
    density = workings.series("ChartPoints", "Density of the final level", points)
    page.book.define_name(f"{quoted(page.name)}!ChartLevels", f"={density.x}")
    charts.line_over_shape(
        page, "I24:P38", line, density, Axis("Final level of the underlying", "0%"), Axis("", "0%", 0)
    )
    page.write("Q24:R24", ["Final level", "Redemption"], "header")
    for row, tenths in enumerate(range(16, 3, -1), 25):
        page.write(block(row, 17), [tenths / 10], "value", "0%", bold=tenths == 10)
        page.write(block(row, 18), [f'=IF(Problem="",{redemption(f"Q{row}")},"")'], "value", PERCENT, bold=tenths == 10)


def _assets(page: Page) -> None:
    page.section("I39:M39", "Assets")
    page.section("O39:R39", '="Sensitivities, in "&NoteCurrency')
    page.header("I40:M40", ["Asset", "Currency", '=IF(Combine="sum","Weight","")', "Initial", "Today"])
    page.write("O40:R40", ["Delta", "Gamma", "Vega", "Cega"], "header")
    formats = ["General", "General", PERCENT, LEVEL, PERCENT, *[_AMOUNT] * 4]
    columns = [*range(_LEFT, _LEFT + 5), *range(_RIGHT, _RIGHT + 4)]
    # The filled rows close up, with the note's own lines straight below them.
    for place in range(1, ASSET_SLOTS + 3):
        for index, (left, number_format) in enumerate(zip(columns, formats, strict=True), 2):
            entry = f'=IF({place}>AssetCount+2,"",VLOOKUP({place},AssetLines,{index},FALSE))'
            align = "left" if left == _LEFT else "right"
            page.write(block(40 + place, left), [entry], "value", number_format, bottom=0, align=align, shrink=True)
    for half in ("I41:M49", "O41:R49"):
        page.highlight(half, '=AND($I41<>"",$I42="")', bold=True, bg_color=TINT, font_color=NAVY)
