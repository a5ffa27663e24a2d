"""The same formula as Excel stores it and as Calc needs it. Text only: nothing here touches UNO."""

from __future__ import annotations

import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from . import ERRORS_IN, SERVICE

LONG_PREFIX = f"{SERVICE}.".upper()

_QUOTED = r""""[^"]*"|'[^']*'"""
# What Excel puts before a function from an add-in: a link's number, the add-in's path, or a marker.
_ADD_IN = r"\[\d+\]!|(?:'[^']*')+!|[\w.]+\.xlam!|_xludf\."
_CALL = re.compile(rf"{_QUOTED}|{re.escape(LONG_PREFIX)}(\w+)\s*\(")
_PUNCTUATION = re.compile(rf"{_QUOTED}|[;(){{}}]")
# Text, or a word: a number, a reference, a name, or with its bracket a function.
_WORD = re.compile(r""""[^"]*"|((?:'[^']*'|\[[^\]]*\]+|[\w$.:])+)(\s*\()?|[()]""")
# These take a whole range even in a plain formula.
_OVER_RANGES = re.compile(
    rf"{re.escape(LONG_PREFIX)}\w+|SUM\w*|AVERAGE\w*|COUNT\w*|MIN|MAX|MEDIAN|STDEV.*|CORREL|[VHX]?LOOKUP|X?MATCH"
    "|INDEX|OFFSET|CHOOSE|ROWS|COLUMNS|MMULT|TRANSPOSE"
)
_PARTS_WITH_FORMULAS = re.compile(r"xl/(workbook|worksheets/[^/]+)\.xml")
_CALCS_NAMES = re.compile(rf"{re.escape(LONG_PREFIX)}(?:{ERRORS_IN}\(|(MDN_))".encode())
_JOINED = 'TEXTJOIN({": ";"\n"};0;'
_WITH_LABELS = ("MDN_CASHFLOWS", "MDN_EXPLAIN", "MDN_GREEKS", "MDN_MOMENTS", "MDN_RISK")
# INDEX's row and column for each cell of an array formula, of whatever size.
_OWN_PLACE = ";ROW()-MIN(ROW())+1;COLUMN()-MIN(COLUMN())+1)"
_INDEXED = re.compile(rf"(?<=>)INDEX\((MDN_[^<]*){re.escape(_OWN_PLACE.replace(';', ','))}(?=</f>)".encode())


class Call(NamedTuple):
    """One of our functions in a formula. `spans` are where its arguments start and end."""

    name: str
    start: int
    spans: list[tuple[int, int]]
    arguments: list[str]

    def is_all_of(self, formula: str) -> bool:
        return not formula[: self.start].strip("{= ") and not formula[self.spans[-1][1] + 1 :].strip("} ")


def calls(formula: str) -> list[Call]:
    found = []
    for opening in _CALL.finditer(formula):
        if opening[1] and (spans := list(_arguments(formula, opening.end()))):
            found.append(Call(opening[1], opening.start(), spans, [formula[start:end].strip() for start, end in spans]))
    return found


def operands(expression: str) -> Iterator[tuple[str, bool]]:
    """Each reference or name, and whether it is handed whole to a function that takes ranges."""
    functions = [""]
    for word in _WORD.finditer(expression):
        if word[2] or word[0] == "(":
            functions.append(word[1] or "")
        elif word[0] == ")":
            functions = functions[:-1] or [""]
        elif word[1] and not re.fullmatch(r"[\d.]+(E\d*)?", word[1]):
            is_alone = expression[: word.start()].rstrip().endswith(("(", ";"))
            is_alone &= expression[word.end() :].lstrip().startswith((")", ";"))
            yield word[1], is_alone and bool(_OVER_RANGES.fullmatch(functions[-1]))


def for_calc(formula: str, required: dict[str, int], is_range: Callable[[str], bool]) -> str:
    """A formula in UNO's syntax, mended so that Calc calls the add-in. It means the same in Excel.

    `required` is the number of required arguments, by function.
    """
    formula = re.sub(
        rf"(?<![\w.])(?:{_ADD_IN})?(?:{re.escape(LONG_PREFIX)})?({'|'.join(required)})(?=\s*\()|{_QUOTED}",
        lambda found: LONG_PREFIX + found[1].upper() if found[1] else found[0],
        formula,
        flags=re.IGNORECASE,
    )
    edits = []
    for call in calls(formula):
        if call.name in ("MDN_ERRORS", ERRORS_IN):
            if len(call.arguments) == 1 and not calls(call.arguments[0]):
                edits.append((call.start, call.spans[0][1], _errors_of(call.arguments[0], is_range)))
            continue
        for position, (start, end) in enumerate(call.spans):
            argument = call.arguments[position]
            if not argument and position < required.get(call.name, 0):
                # Calc refuses a skipped required argument, such as the correlation of one asset, without a word.
                edits.append((start, end, '""'))
            elif argument in ("TRUE()", "FALSE()"):
                edits.append((start, end, f'"{argument[:-2]}"'))  # Calc would pass 1 or 0
    for start, end, text in sorted(edits, reverse=True):
        formula = formula[:start] + text + formula[end:]
    return formula


def _errors_of(argument: str, is_range: Callable[[str], bool]) -> str:
    """Calc never calls an add-in with an error among the values of an argument, and these cells are watched for one."""
    is_counted = argument.startswith("COUNT(")
    cells = argument[len("COUNT(") : -1] if is_counted else argument
    if is_range(cells):
        return f"{LONG_PREFIX}{ERRORS_IN}({cells}"
    return f"{LONG_PREFIX}MDN_ERRORS({argument if is_counted or not argument else f'COUNT({argument})'}"


def with_whole_explanation(formula: str) -> str:
    """MDN_EXPLAIN as lines of text in a plain formula, which has room for one cell; and as its table in an array."""
    if formula.startswith("{=" + _JOINED + LONG_PREFIX + "MDN_EXPLAIN("):
        table = "{=" + formula[len(_JOINED) + 2 : -2] + "}"
        return table if calls(table)[0].is_all_of(table) else formula
    if formula.startswith(f"={LONG_PREFIX}MDN_EXPLAIN(") and calls(formula)[0].is_all_of(formula):
        return f"={_JOINED}{formula[1:]})"
    return formula


def with_matchable_labels(formula: str) -> str:
    """An array formula for a table, passed cell by cell through INDEX.

    Calc compares texts by their places in a pool of its own, in which it does not put those of an add-in's array. So
    no lookup finds them, and SUMIF gives 0. INDEX puts them there.
    """
    found = calls(formula)
    if formula.startswith("{") and found and found[0].name in _WITH_LABELS and found[0].is_all_of(formula):
        return f"{{=INDEX({formula[2:-1]}{_OWN_PLACE}}}"
    return formula


def _arguments(formula: str, start: int) -> Iterator[tuple[int, int]]:
    """Where each argument starts and ends, in the call whose bracket opens just before `start`."""
    depth = 0
    for mark in _PUNCTUATION.finditer(formula, start):
        if depth == 0 and mark[0] in (";", ")"):
            yield start, mark.start()
            start = mark.end()
        depth += (mark[0] in ("(", "{")) - (mark[0] in (")", "}"))
        if depth < 0:
            return


def shorten_names(path: Path) -> None:
    """Give the functions in an .xlsx that Calc has just saved the names that Excel knows."""
    with zipfile.ZipFile(path) as saved:
        parts = {name: saved.read(name) for name in saved.namelist()}
    for_excel = parts | {
        name: _with_excels_names(parts[name]) for name in filter(_PARTS_WITH_FORMULAS.fullmatch, parts)
    }
    if for_excel == parts:
        return
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with zipfile.ZipFile(scratch, "x", zipfile.ZIP_DEFLATED) as rewritten:
            for name, content in for_excel.items():
                rewritten.writestr(name, content)
        # With the same time stamp Calc does not take the file for someone else's change at the next save.
        shutil.copystat(path, scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _with_excels_names(part: bytes) -> bytes:
    """And without the INDEX of `with_matchable_labels`."""
    return _INDEXED.sub(rb"\1", _CALCS_NAMES.sub(lambda found: found[1] or b"MDN_ERRORS(", part))
