"""Build the templates, or those named, with cached values from `xlmdn calc`."""

import argparse
import tempfile
from datetime import datetime
from importlib import import_module
from pathlib import Path

import xlsxwriter

from xlmdn.hosts.headless import calculate

NAMES = ("pricer", "scenarios", "paper", "smile", "book", "note", "autocall")


def build(name: str, target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        draft, calculated = Path(folder, "draft.xlsx"), Path(folder, "calculated.xlsx")
        with xlsxwriter.Workbook(draft) as book:
            # A fixed date, so that the same scripts and models give the same bytes.
            book.set_properties({"title": f"xlmdn {name} template", "created": datetime(2026, 1, 1)})
            import_module(f"workbooks.{name}").draw(book)
        if refusals := calculate(draft, calculated):
            raise SystemExit("\n".join(f"{name}: {cell}: {message}" for cell, message in refusals))
        target.write_bytes(calculated.read_bytes())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m workbooks", description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, metavar="NAME", help=", ".join(NAMES))
    for wanted in parser.parse_args().names:
        if wanted not in NAMES:
            parser.error(f"there is no template {wanted!r}")
        build(wanted, Path(__file__).with_name(f"{wanted}.xlsx"))
        print(f"Built {wanted}.xlsx")
