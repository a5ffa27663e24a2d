"""The line under a sheet's banner, which names the engine or the refusal, and the Explain sheet."""

from collections.abc import Iterable

from workbooks.blocks import Origins
from workbooks.page import Page, block, fixed
from workbooks.workings import Workings
from xlmdn.hosts.headless.references import Area

EXPLAIN_ROWS = 48


def hold_explanation(workings: Workings, arguments: str, tag: str = "") -> str:
    """Names the table of MDN_EXPLAIN, with blanks where a fixed array would show #N/A.

    LibreOffice's lookups match no text that comes straight from an add-in's array, so "" is joined to it.
    """
    workings.table(f"ExplainedRows{tag}", [[row] for row in range(1, EXPLAIN_ROWS + 1)])
    padded = f'=IFERROR(INDEX(MDN_EXPLAIN({arguments}),ExplainedRows{tag},{{1,2}})&"","")'
    workings.hold(f"Explanation{tag}", EXPLAIN_ROWS, 2, padded)
    return f"Explanation{tag}"


def explained(workings: Workings, arguments: str, origins: Origins, result: str, tag: str = "") -> str:
    """A formula for the status of `result`, a cell that is priced on these arguments of MDN_EXPLAIN."""
    notes = hold_explanation(workings, arguments, tag)
    refused, engine, why = (f'VLOOKUP("{label}",{notes},2,FALSE)' for label in ("Refused", "Engine", "Why"))
    refusal = located(workings, f'IFERROR({refused},"")', origins, tag)
    unexplained = "Refused. The market was read, so check the terms. MDN_ERRORS may say more."
    priced = f'IF(ISERROR({result}),"{unexplained}","Priced by "&{engine}&": "&{why}&".")'
    return f'IF({refusal}="",IFERROR({priced},"Refused. An input holds an error value."),"Refused. "&{refusal})'


def located(workings: Workings, refusal: str, origins: Origins, tag: str = "") -> str:
    """A formula for a refusal, with the cell as it was typed (Market!C7) in place of "row 3, column 2" of a range."""
    places = [
        [argument, page.name, *(f"={axis}({page.reference(block(*cells[:2]))})-1" for axis in ("ROW", "COLUMN"))]
        for argument, (page, cells) in origins.items()
    ]
    workings.table(f"Origins{tag}", places)
    sheet, top, left = (f'VLOOKUP(LEFT([1],FIND(",",[1])-1),Origins{tag},{index},FALSE)' for index in (2, 3, 4))
    step = [
        '=IFERROR(FIND("row ",[1])+4,0)',
        '=IFERROR(FIND(", column ",[1],[2])+9,0)',
        '=IFERROR(MID([1],[2],[3]-9-[2]),"")',
        '=IFERROR(MID([1],[3],IF(ISNUMBER(FIND(MID([1],[3]+1,1),"0123456789")),2,1)),"")',
        f'=IFERROR(SUBSTITUTE([1],"row "&[4]&", column "&[5],{sheet}&"!"&ADDRESS({top}+[4],{left}+[5],4),1),[1])',
    ]
    # A refusal may name two places, as of two quotes for one tenor.
    first = workings.table(f"FirstPlace{tag}", [[f"={refusal}", *step]])
    second = workings.table(f"SecondPlace{tag}", [[f"={block(first.top, first.right)}", *step]])
    whole_row = [
        f"={block(second.top, second.right)}",
        '=IFERROR(FIND(", row ",[1])+6,0)',
        '=IFERROR(MID([1],[2],FIND(":",[1],[2])-[2]),"")',
        f'=IFERROR(SUBSTITUTE([1],"row "&[3]&":",{sheet}&" row "&({top}+[3])&":",1),[1])',
    ]
    last = workings.table(f"WholeRow{tag}", [whole_row])
    workings.page.define(**{f"Refusal{tag}": block(last.top, last.right)})
    return f"Refusal{tag}"


def show(pages: Iterable[Page], formula: str, cells: Area | None = None) -> None:
    """On each page, in row 3, and in red if it is a refusal."""
    for page in pages:
        line = cells or block(3, 2, 1, len(page.widths) - 1)
        page.sheet.set_row(2, 28)
        page.merged(line, f"={formula}", "note", text_wrap=True, align="left")
        page.highlight(line, f'=LEFT({fixed(block(*line[:2]))},7)="Refused"', font_color="#C00000", bold=True)


def explain_page(front: Page) -> None:
    """A sheet that shows Explanation."""
    subtitle = "From MDN_EXPLAIN. A refusal, if any, comes first."
    page = Page(front.book, "Explain", "How the inputs were read", subtitle, [20, 125])
    for row, column in block(1, 1, EXPLAIN_ROWS, 2).positions():
        entry = f'=IFERROR(INDEX(Explanation,{row},{column})&"","")'
        page.write(block(3 + row, 1 + column), [entry], "label", bold=column == 1, shrink=True, bottom=0)
    page.print_to(3 + EXPLAIN_ROWS)
