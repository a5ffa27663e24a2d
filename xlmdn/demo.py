"""`xlmdn demo`: calculate the pricer workbook, print its prices beside a simulation, and price a note."""

from itertools import count
from pathlib import Path
from typing import Any

import openpyxl

from xlmdn import evaluate, templates
from xlmdn.hosts.headless import calculate

_STEM = "xlmdn-demo"
_MARKET = ("Maturity", "Weights", "Vols", "Correlation", "Rates", "Dividends", "Spots")
_TERMS = "Every=3M; Coupon p.a.=8%; Coupon barrier=70%; Memory=yes; Autocall=100%; Barrier=60%"
_NOTE = (_TERMS, "3Y", [[1, 1, 1]], [[0.2, 0.25, 0.3]], 0.5, 0.03, 0.02, None, "combine=worst")


def run(target: Path | None = None, force: bool = False) -> int:
    """Returns the exit code. With no target, the workbook takes a free name in the current folder."""
    target = target or _free_name(force)
    refusals = calculate(templates.path_of("pricer"), target, force)
    for cell, message in refusals:
        print(f"{cell}: {message}")
    if refusals:
        print(f"Wrote {target.resolve()}, but some cells were refused. Run xlmdn doctor.")
        return 1
    print(_report(named_values(target)))
    print(f"\n{_note_report()}")
    print(f"\nThe calls' workbook, with its Greeks and charts, is {target.resolve()}")
    print("For the workbook of a note, run: xlmdn new autocall")
    print("To change their inputs in Excel or LibreOffice, first run: xlmdn install")
    return 0


def named_values(path: Path) -> dict[str, list[list[Any]]]:
    """The cached values of a workbook's named ranges, as rows."""
    book = openpyxl.load_workbook(path, data_only=True)
    ranges = {}
    for name, definition in book.defined_names.items():
        for sheet, cells in definition.destinations:
            rows = book[sheet][cells if ":" in cells else f"{cells}:{cells}"]
            ranges[name] = [[cell.value for cell in row] for row in rows]
    return ranges


def _free_name(force: bool) -> Path:
    paths = (Path(f"{_STEM}-{number}.xlsx" if number > 1 else f"{_STEM}.xlsx") for number in count(1))
    return next(path for path in paths if force or not path.exists())


def _report(ranges: dict[str, list[list[Any]]]) -> str:
    market = [ranges[name] for name in _MARKET]
    maturity, level, strike = (ranges[name][0][0] for name in ("Maturity", "Level", "Strike"))
    column = ranges["GridMaturities"][0].index(maturity)
    simulated = evaluate("MDN_CALL", ranges["GridStrikes"], *market, "engine=simulation")
    basket = ", ".join(f"{weight:.0%} {name}" for name, weight, _ in ranges["Weights"][1:] if name)
    lines = [
        f"{maturity} calls on a basket at {level:.0%} of its initial level: {basket}.",
        "Prices are shares of the notional. The market data is illustrative.\n",
        f"{'Strike':>8}{'MDN_CALL':>12}{'Simulation':>12}{'Difference':>12}",
    ]
    for (grid_strike,), prices, (reference,) in zip(ranges["GridStrikes"], ranges["Grid"], simulated, strict=True):
        lines.append(f"{grid_strike:8.0%}{prices[column]:12.4%}{reference:12.4%}{prices[column] - reference:+12.4%}")
    *_, (error,), (gap,) = ranges["Check"]
    lines.append(f"\nAt {strike:.0%} the gap is {gap:+.3f} bp of the forward. The standard error is {error:.5%}.")
    return "\n".join(lines)


def _note_report() -> str:
    _, *rows = evaluate("MDN_CASHFLOWS", *_NOTE)
    found = {row[0]: row[1] for row in rows}
    lines = {
        "Value": f"{found['Value']:.2%} of the notional, with a standard error of {found['Standard error']:.2%}",
        "Fair coupon": f"{evaluate('MDN_SOLVE', 'Coupon p.a.', 1.0, *_NOTE):.2%} a year",
        "Expected life": f"{found['Expected life']:.2f} years",
        "Chance of a loss": f"{found['Loss probability']:.1%}",
    }
    title = f"A 3Y autocallable on the worst of three assets, with vols of 20%, 25% and 30%:\n{_TERMS}\n"
    return "\n".join((title, *(f"{label:>18}  {text}" for label, text in lines.items())))
