"""Time 1,000 separate MDN_CALL cells over shared ranges, and the template autocall, in a headless LibreOffice.

python benchmarks/libreoffice_sheet.py
"""

import statistics
import sys
import time
from pathlib import Path
from typing import Any

import psutil
import xlsxwriter

from xlmdn import templates

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from libreoffice_session import STALE, Office, absence, spoil_cached_values

CELLS = 1000
TARGET_SECONDS = 2.0
REPEATS = 5
SPOT_CELL = "F2"
FIRST_DAY = 46377  # the Monday after the template's note is struck


def write_sheet(path: Path) -> None:
    """Four assets with curves. Each cell has a strike and a maturity of its own, so none can reuse another's law."""
    names = ["A", "B", "C", "D"]
    tables: dict[str, list[list[Any]]] = {
        "E2": [[name, 100] for name in names],
        "H2": [[name, 0.25] for name in names],
        "K1": [
            ["Tenor", *names],
            ["6M", 0.22, 0.3, 0.18, 0.26],
            ["1Y", 0.21, 0.28, 0.19, 0.25],
            ["3Y", 0.2, 0.27, 0.2, 0.25],
        ],
        "K6": [["", *names], *([row, *(1 if row == column else 0.4 for column in names)] for row in names)],
        "Q1": [["Tenor", "Rate"], ["3M", 0.04], ["1Y", 0.037], ["3Y", 0.035]],
    }
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Sheet")
        for corner, rows in tables.items():
            for offset, row in enumerate(rows):
                sheet.write_row(f"{corner[0]}{int(corner[1:]) + offset}", row)
        for number in range(1, CELLS + 1):
            call = f"=MDN_CALL(B{number},C{number},$H$2:$I$5,$K$1:$O$4,$K$6:$O$10,$Q$1:$R$4,0.01,$E$2:$F$5)"
            sheet.write_row(f"A{number}", [call, 80 + number % 41, 0.25 + number / 400])


def prices(office: Any) -> list[float]:
    column = [row[0] for row in office.values()["Sheet"]]
    if len(column) != CELLS or not all(isinstance(price, float) and price != STALE for price in column):
        sys.exit(f"The sheet did not price: {column[:3]}")
    return column


def processor_seconds(office: Any) -> float:
    """Used so far by LibreOffice and the worker. Unlike the clock, it hardly depends on what else is running."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process(office.process.pid).children(recursive=True))


def autocall_seconds(office: Any) -> float:
    """The median time to answer a new valuation date, which every formula depends on."""
    office.open(templates.path_of("autocall"))
    seconds = []
    for repeat in range(REPEATS):
        before, start = office.values()["Note"], time.perf_counter()
        office.fill("ValuationDate", FIRST_DAY + repeat)
        office.calculate_changed()
        seconds.append(time.perf_counter() - start)
        after = office.values()["Note"]
        if after == before or "Refused" in str(after):
            sys.exit("The template autocall did not price.")
    return statistics.median(seconds)


def main() -> int:
    if reason := absence():
        sys.exit(reason)
    with Office() as office:
        write_sheet(office.folder / "draft.xlsx")
        spoil_cached_values(office.folder / "draft.xlsx", office.folder / "sheet.xlsx")
        office.open()
        start = time.perf_counter()
        office.open(office.folder / "sheet.xlsx")
        prices(office)
        opening = time.perf_counter() - start
        seconds, processor = [], []
        for repeat in range(REPEATS):
            before = prices(office)
            start, used = time.perf_counter(), processor_seconds(office)
            office.enter(SPOT_CELL, str(101 + repeat))
            office.calculate_changed()
            seconds.append(time.perf_counter() - start)
            processor.append(processor_seconds(office) - used)
            if any(new <= old for old, new in zip(before, prices(office), strict=True)):
                sys.exit("A higher spot did not raise every price: the sheet was not recalculated.")
        autocall = autocall_seconds(office)
    print(f"| {CELLS:,} MDN_CALL cells in LibreOffice | Seconds |\n|---|---|")
    print(f"| open the .xlsx, start the worker and calculate | {opening:.2f} |")
    print(f"| recalculate after a spot changes, best of {REPEATS} | {min(seconds):.2f} |")
    print(f"| the same, median (target: under {TARGET_SECONDS:g}) | {statistics.median(seconds):.2f} |")
    print(f"| the same, median processor time | {statistics.median(processor):.2f} |")
    print(f"\nThe template autocall answers a new valuation date in {autocall:.2f} s.")
    return 0 if statistics.median(seconds) < TARGET_SECONDS else 1


if __name__ == "__main__":
    sys.exit(main())
