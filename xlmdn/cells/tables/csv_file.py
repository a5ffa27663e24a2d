"""A CSV file as rows of text, to be read like any range."""

import csv
import io
import os
from pathlib import Path

from xlmdn.cells.cell.units import without_currency
from xlmdn.cells.cell.values import kind, settle_thousands
from xlmdn.errors import InputError

_LARGEST_FILE = 100_000_000  # bytes
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "cp1252")  # what spreadsheets save
_SAMPLE = 20_000  # characters


def read_csv(path: os.PathLike[str], argument: str) -> list[list[str]]:
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{argument}: there is no file {file}. Give the path of a CSV file.")
        if file.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{argument}: {file} is over {_LARGEST_FILE // 10**6} MB. Keep only the rows needed.")
        rows = settle_thousands(split(file.read_bytes()))
    except (OSError, csv.Error) as error:
        raise InputError(
            f"{argument}: {file} cannot be read as CSV ({error}). Save it as CSV, or read it into a DataFrame."
        ) from None
    if argument not in ("options", "terms") and not any(_is_filled_in(cell) for row in rows for cell in row):
        raise InputError(f"{argument}: {file} has no rows of numbers or dates. Fill it, or leave the argument out.")
    if len(rows) > 1 and [row[:1] for row in rows] == [[""], *([str(number)] for number in range(len(rows) - 1))]:
        return [row[1:] for row in rows]  # the row numbers that pandas writes would pass for tenors
    return rows


def _is_filled_in(cell: str) -> bool:
    return kind(without_currency(cell)) not in ("text", "blank")


def split(content: bytes) -> list[list[str]]:
    """Raises csv.Error if it is not text."""
    import chardet  # imported late: only files need these
    import clevercsv

    encoding = chardet.detect(content, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None or "\0" in (text := content.decode(encoding, "replace")):
        raise csv.Error("it is not text")
    dialect = clevercsv.Detector().detect(text[:_SAMPLE], delimiters=list("\t;|,"))
    separator = (dialect and dialect.delimiter) or "\t"
    return list(csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True))
