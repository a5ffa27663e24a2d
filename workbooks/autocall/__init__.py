"""An autocallable note: a page to send, and behind it the terms, the market and every observation."""

from xlsxwriter import Workbook

from workbooks import status
from workbooks.autocall import inputs, report
from workbooks.blocks import ILLUSTRATIVE
from workbooks.page import Page
from workbooks.workings import Workings


def draw(book: Workbook) -> None:
    front = Page(book, "Note", '=NoteName&""', report.SUBTITLE, report.WIDTHS)
    terms = Page(book, "Terms", "Term sheet", "Shaded cells are inputs. A blank term is left out.", inputs.WIDTHS)
    market = Page(book, "Market", "Market data", ILLUSTRATIVE, [17] + [10] * 12)
    schedule = Page(book, "Schedule", "Observations to come", report.SUBTITLE, report.WIDTHS)
    explain = Page(book, "Explain", "How the inputs were read", "From MDN_EXPLAIN.", [20, 125])
    workings = Workings.hidden(book)
    origins = inputs.terms_page(terms, workings) | inputs.market_page(market, workings)
    report.calculate(workings, origins)
    report.front_page(front, workings)
    report.schedule_page(schedule)
    report.explain_page(explain)
    status.show([front, schedule], 'IF(LEFT(Status,7)="Refused",Status,"")')
    status.show([terms, market], "Status")
