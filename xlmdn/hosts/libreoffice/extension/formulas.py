"""The same formula as Excel stores it and as Calc needs it. Text only: nothing here touches UNO."""

from __future__ import annotations

import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path

from . import SERVICE

LONG_PREFIX = f"{SERVICE}.".upper()

_QUOTED = r""""[^"]*"|'[^']*'"""
# What Excel puts before a function from an add-in: a link's number, the add-in's path, or a marker.
_ADD_IN = r"\[\d+\]!|(?:'[^']*')+!|[\w.]+\.xlam!|_xludf\."
_CALL = re.compile(rf"{_QUOTED}|{re.escape(LONG_PREFIX)}(\w+)\s*\(")
_PUNCTUATION = re.compile(rf"{_QUOTED}|[;(){{}}]")
_PARTS_WITH_FORMULAS = re.compile(r"xl/(workbook|worksheets/[^/]+)\.xml")


def for_calc(formula: str, required: dict[str, int]) -> str:
    """A formula in UNO's syntax, mended so that Calc calls the add-in. It means the same in Excel.

    `required` is the number of required arguments, by function.
    """
    formula = re.sub(
        rf"(?<![\w.])(?:{_ADD_IN})?(?:{re.escape(LONG_PREFIX)})?({'|'.join(required)})(?=\s*\()|{_QUOTED}",
        lambda found: LONG_PREFIX + found[1].upper() if found[1] else found[0],
        formula,
        flags=re.IGNORECASE,
    )
    # From the right, so that an edit moves nothing that is still to come.
    for call in reversed([found for found in _CALL.finditer(formula) if found[1] in required]):
        for position, (start, end) in reversed(list(enumerate(_arguments(formula, call.end())))):
            argument = formula[start:end].strip()
            if not argument and position < required[call[1]]:
                # Calc refuses a skipped required argument, such as the correlation of one asset, without a word.
                formula = f'{formula[:start]}""{formula[end:]}'
            elif argument and call[1] == "MDN_ERRORS" and not argument.startswith("COUNT("):
                # Calc never calls an add-in with an error in an argument, and these cells are watched for errors.
                formula = f"{formula[:start]}COUNT({argument}){formula[end:]}"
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
    long, short = f"{LONG_PREFIX}MDN_".encode(), b"MDN_"
    with zipfile.ZipFile(path) as saved:
        parts = {name: saved.read(name) for name in saved.namelist()}
    calling = [name for name in parts if _PARTS_WITH_FORMULAS.fullmatch(name) and long in parts[name]]
    if not calling:
        return
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with zipfile.ZipFile(scratch, "x", zipfile.ZIP_DEFLATED) as rewritten:
            for name, content in parts.items():
                rewritten.writestr(name, content.replace(long, short) if name in calling else content)
        # With the same time stamp Calc does not take the file for someone else's change at the next save.
        shutil.copystat(path, scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
