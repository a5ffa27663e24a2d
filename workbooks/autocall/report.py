"""What is calculated, and the pages that show it. The words of what the note pays are those of MDN_EXPLAIN."""

from workbooks import charts, status
from workbooks.autocall.inputs import TERMS
from workbooks.blocks import ASSET_SLOTS, SLOTS, Origins, unless_blank
from workbooks.charts import Axis
from workbooks.market import moved
from workbooks.note.factsheet import day_in_words, draw_tiles
from workbooks.page import DATE, GREY, LEVEL, MONEY, PERCENT, RULE, Page, block
from workbooks.risk import BY_ASSET, Position, Risk
from workbooks.workings import Workings

WIDTHS = [11, 6.5, 10.5, 9.5, 8, 10.5, 9, 9, 10, 9, 10, 9]  # columns B to M
SUBTITLE = f'="Indicative valuation as of "&{day_in_words("ValuationDate")}'
_NOTE = "Terms,Maturity,Weights,Quotes,Correlation,Rates,Dividends,{spots},{options},Quanto,Schedule"
_TODAY = _NOTE.format(spots="Spots", options="NoteOptions")
_DATES, _SHOWN = 120, 12  # the observations that the template holds, and those on its front page
_OTHER_ROWS = 40  # of MDN_EXPLAIN
_MOVES = (-0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2)
_SMALL_PRINT = (
    "Delta is the gain if an asset rises by 1%, and gamma the change in that. Vega is per vol point, cega per 0.01 of "
    "correlation, theta per day and rho per 1% of rates. ",
    "Chances are those implied by option prices, not forecasts, and leave out a default of the issuer. The value "
    "includes accrued coupons. It is a model value, not an offer or advice. ",
)


def calculate(workings: Workings, origins: Origins) -> None:
    """Names Flows, Explanation, Observations, Status and the headline figures."""
    workings.table("Counting", [[row] for row in range(1, _DATES + _OTHER_ROWS + 1)])
    workings.hold("Flows", _DATES + 5, 5, f'=IFERROR(INDEX(MDN_CASHFLOWS({_TODAY}),Counting,{{1,2,3,4,5}}),"")')
    words = f'=IFERROR(INDEX(MDN_EXPLAIN({_TODAY}),Counting,{{1,2}})&"","")'
    workings.hold("Explanation", _DATES + _OTHER_ROWS, 2, words)
    refusal = status.located(workings, _said("Refused"), origins)
    too_many = f"Refused. This template holds up to {_DATES} observations to come. MDN_NOTE takes more."
    priced = f'IF(DateCount>{_DATES},"{too_many}","Worth "&{_said("Value")}&". Model: "&{_said("Model")}&".")'
    workings.values(
        "Results",
        NoteOptions='"combine="&Combine&"; "&Options',
        ChartOptions='NoteOptions&IF(ISNUMBER(SEARCH("tolerance",OtherOptions)),"","; tolerance=10bp")',
        NoteValue=f"MDN_NOTE({_TODAY})",
        FairTerm=f'IF(ISERROR(NoteValue),NoteValue,IFERROR(MDN_SOLVE(SolvedTerm,TargetPrice,{_TODAY}),"none"))',
        DateCount="COUNT(INDEX(Flows,0,3))",
        FirstDateRow='IFERROR(MATCH("Observations",INDEX(Explanation,0,1),0),0)',
        ExpectedLife="IF(ISERROR(NoteValue),NoteValue,INDEX(Flows,DateCount+4,2))",
        ChanceOfLoss="IF(ISERROR(NoteValue),NoteValue,INDEX(Flows,DateCount+5,2))",
        Status=f'IF({refusal}="",IF(ISERROR(NoteValue),"Refused. See MDN_ERRORS.",{priced}),"Refused. "&{refusal})',
    )
    # Beyond the last observation, a row repeats it, so that the chart has no spare points.
    day = "DATE(LEFT([2],4),MID([2],6,2),MID([2],9,2))"
    rows = [
        [
            f"=MAX(MIN({row},DateCount),1)",
            "=INDEX(Flows,[1]+1,1)",
            f"=IF(ISNUMBER([2]),ValuationDate+ROUND(365*[2],0),IFERROR({day},ValuationDate))",
            "=([3]-ValuationDate)/365",
            f"=IF({row}>DateCount,0,INDEX(Flows,[1]+1,2))",
            '=INDEX(Explanation,FirstDateRow+[1],2)&""',
        ]
        for row in range(1, _DATES + 1)
    ]
    workings.table("Observations", rows)


def _said(label: str) -> str:
    return f'IFERROR(VLOOKUP("{label}",Explanation,2,FALSE),"")'


def front_page(page: Page, workings: Workings) -> None:
    fair = '="Fair "&LOWER(SolvedTerm)&" at "&ROUND(100*TargetPrice,3)&"%"'
    tiles = {
        "B{0}:C{0}": ("Value, of notional", "=NoteValue", "0.00%"),
        "D{0}:F{0}": ('="Value in "&NoteCurrency', "=Notional*NoteValue", "#,##0"),
        "G{0}:I{0}": (fair, "=FairTerm", "0.00%"),
        "J{0}:K{0}": ("Expected life, years", "=ExpectedLife", "0.00"),
        "L{0}:M{0}": ("Chance of a loss", "=ChanceOfLoss", PERCENT),
    }
    draw_tiles(page, tiles)
    memory = f'IF({_said("Memory")}="",""," A coupon that is paid brings those missed before it.")'
    words = f'"The note is on "&{_said("Note on")}&"."&{memory}&" At maturity, "&{_said("At maturity")}&"."'
    page.merged("B8:M10", f'=IF(ISERROR(NoteValue),"",{words})', "text", font_size=11, valign="vcenter")
    _terms(page, workings, 11)
    _charts(page, workings, 18, 34)
    more = (
        f'="Observations"&IF(DateCount>{_SHOWN},": the next {_SHOWN} of "&DateCount&". The sheet Schedule has all","")'
    )
    _observations(page, 36, _SHOWN, more)
    _assets(page, workings, 39 + _SHOWN)
    foot = 42 + _SHOWN + ASSET_SLOTS
    small_print = "=" + "&".join(f'"{part}"' for part in _SMALL_PRINT) + "&DataSource"
    page.merged(block(foot, 2, 3, 12), small_print, "text", font_size=8, font_color=GREY, top=1, top_color=RULE)
    for row in (*range(3, 17), *range(35, foot - ASSET_SLOTS + 3)):
        page.sheet.set_row(row, 19)
    page.sheet.set_portrait()
    page.sheet.set_footer("")
    page.print_to(foot + 2)


def _terms(page: Page, workings: Workings, top: int) -> None:
    """The terms that are filled in, four to a row. No note can have more than 21."""
    typed = {"Maturity": ("Maturity", DATE)}
    typed |= {
        term: (f"INDEX(Terms,{row},2)", entry.number_format) for row, (term, (entry, *_)) in enumerate(TERMS.items(), 1)
    }
    rows = []
    for term, (cell, number_format) in typed.items():
        shown = (
            f'ROUND(100*{cell},4)&"%"' if "%" in number_format else f'IF({cell}>20000,{day_in_words(cell)},{cell}&"")'
        )
        rows.append([term, f'=IF(ISNUMBER({cell}),{shown},{cell}&"")'])
    cells = workings.table("TermTexts", rows)
    counts = [[f'=SUMPRODUCT(--({block(cells.top, cells.right, row)}<>""))'] for row in range(1, len(rows) + 1)]
    workings.table("TermCounts", counts)
    page.section(block(top, 2, 1, 12), "Terms")
    for place in range(24):
        row, left = top + 1 + place // 4, 2 + 3 * (place % 4)
        label, text = (f'=IFERROR(INDEX(TermTexts,MATCH({place + 1},TermCounts,0),{at}),"")' for at in (1, 2))
        page.write(block(row, left), [label], "label", bottom=0, font_color=GREY, indent=2 * (left > 2))
        page.write(block(row, left + 2), [text], "value", bottom=0, bold=True)


def _charts(page: Page, workings: Workings, top: int, bottom: int) -> None:
    height = bottom - top + 1
    strokes, totals = list[list[object]](), []
    for number in range(1, _DATES + 1):
        years, chance = f"=INDEX(Observations,{number},4)", f"INDEX(Observations,{number},5)"
        strokes += [[years, 0], [years, f"={chance}"], [None, None]]
        totals.append([years, f"=SUMPRODUCT((INDEX(Observations,0,1)<={number})*INDEX(Observations,0,5))"])
    bars, line = workings.series("CalledOn", "On that date", strokes), workings.series("CalledBy", "By then", totals)
    axes = Axis("Years from today", "General", 0), Axis("", "0%", 0)
    charts.stems(page, block(top, 2, height, 6), "Chance of a call on each date, and by then", bars, line, *axes)
    points = []
    for index, move in enumerate(_MOVES, 1):
        spots = [
            [f"=INDEX(Spots,{slot + 1},1)", moved(f"INDEX(AssetSpots,{slot},1)", f"*{1 + move:g}", slot)]
            for slot in SLOTS
        ]
        workings.table(f"Spots_{index}", [["Asset", "Spot"], *spots])
        points.append([move, f"=MDN_NOTE({_NOTE.format(spots=f'Spots_{index}', options='ChartOptions')})"])
    values = workings.series("ValueBySpot", "Value", points)
    axes = Axis("Move of all assets today", "+0%;-0%;0%", _MOVES[0], _MOVES[-1]), Axis("", "0%")
    charts.lines(page, block(top, 8, height, 6), "Value against spot", [values], *axes)


def _observations(page: Page, top: int, count: int, title: str) -> None:
    page.section(block(top, 2, 1, 12), title)
    page.header(block(top + 1, 2, 1, 12), ["Date", *[None] * 8, "P(call)", "P(coupon)", "Value"])
    page.write(block(top + 1, 3), ["What it pays, by the level on that date"], "header", align="left")
    for number in range(1, count + 1):
        row, words = top + 1 + number, f"INDEX(Observations,{number},6)"
        day, pays, *figures = (
            f'=IF({number}>DateCount,"",{formula})'
            for formula in (
                f"INDEX(Observations,{number},3)",
                f'IFERROR(MID({words},FIND(": ",{words})+2,300),"")',
                *(f"INDEX(Flows,{number + 1},{at})" for at in (2, 3, 5)),
            )
        )
        page.write(block(row, 2), [day], "label", DATE, bottom=0)
        page.merged(block(row, 3, 1, 8), pays, "label", bottom=0, shrink=True)
        page.write(block(row, 11, 1, 2), figures[:2], "value", PERCENT, bottom=0)
        page.write(block(row, 13), figures[2:], "value", "0.00%", bottom=0)
    _rule(page, top + 2, count)


def _assets(page: Page, workings: Workings, top: int) -> None:
    risk = Risk(workings, [Position("Notional/IF(Notional<10^8,1,1000)", _TODAY)])
    page.section(
        block(top, 2, 1, 12), '="Assets, and sensitivities in "&IF(Notional<10^8,"","thousands of ")&NoteCurrency'
    )
    titles = ["Asset", None, "Initial", "Spot", "Level", None, *BY_ASSET, "Theta", "Rho"]
    page.header(block(top + 1, 2, 1, 12), titles)
    totals = [f"={risk.total(greek)}" for greek in (*BY_ASSET, "Theta", "Rho")]
    page.write(block(top + 2, 2, 1, 12), [*[None] * 6, *totals], "total", MONEY, top=0, shrink=True)
    page.write(block(top + 2, 2), ["The note"], "total", align="left", top=0)
    for slot in SLOTS:
        name, initial, spot = f"INDEX(Assets,{slot},1)", f"INDEX(Weights,{slot + 1},2)", f"INDEX(AssetSpots,{slot},1)"
        row = top + 2 + slot
        page.write(block(row, 2), [unless_blank(name)], "label", bottom=0)
        page.write(block(row, 4, 1, 2), [unless_blank(initial), unless_blank(name, spot)], "value", LEVEL, bottom=0)
        page.write(block(row, 6), [unless_blank(initial, f"{spot}/{initial}")], "value", PERCENT, bottom=0)
        greeks = [unless_blank(name, risk.of_asset(greek, slot)) for greek in BY_ASSET]
        page.write(block(row, 8, 1, 4), greeks, "value", MONEY, bottom=0, shrink=True)
    _rule(page, top + 3, ASSET_SLOTS)


def _rule(page: Page, top: int, height: int) -> None:
    """Lines under the rows that are in use."""
    page.highlight(block(top, 2, height, 12), f'=$B{top}<>""', bottom=1, bottom_color=RULE)


def schedule_page(page: Page) -> None:
    _observations(page, 4, _DATES, "What each pays, the chances of a call and of a coupon, and its value today")
    page.sheet.set_portrait()


def explain_page(page: Page) -> None:
    for row, at in block(1, 1, _DATES + _OTHER_ROWS, 2).positions():
        entry = f'=INDEX(Explanation,{row},{at})&""'
        page.write(block(3 + row, 1 + at), [entry], "label", bold=at == 1, shrink=True, bottom=0)
