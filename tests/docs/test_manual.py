"""The manual's links lead somewhere, and its examples give what they show. manual.py has the conventions."""

import doctest
import re
from urllib.parse import unquote, urlsplit

import manual
import openpyxl
import pytest
import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from xlmdn.hosts.headless import calculate

WITH_EXAMPLES = ("README", "first-price", "products", "book", "market-data", "hosts", "methods", "figures", "training")
PAGES = [page for page in manual.PAGES if page.stem in WITH_EXAMPLES]


def blocks_in(language):
    return [
        pytest.param(block, id=f"{page.name}:{block.line}")
        for page in PAGES
        for block in manual.blocks(page)
        if block.language == language
    ]


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_every_link_anchor_and_image_exists(page):
    assert broken_links(page) == []


def test_every_image_is_shown():
    shown = {(page.parent / link).resolve() for page in manual.PAGES for link in manual.links(page)}
    assert set((manual.ROOT / "docs" / "images").resolve().iterdir()) <= shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_formula_escapes_the_tests(page):
    others = [block for block in manual.blocks(page) if block.language != "excel"]
    assert [block.line for block in others if re.search(r"^=.*MDN_", block.text, re.MULTILINE)] == []


@pytest.mark.parametrize("block", blocks_in("excel"))
def test_formulas_give_the_results_shown(block, tmp_path):
    assert wrong_results(block, tmp_path) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_prints_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert python_failures(page) == 0


def test_a_wrong_page_fails(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n[a](#a-title) [b](#other) ![c](none.png)\n\n**`Pair`**\n\n| | |\n|-|-|\n| 1,000 | 5% |\n\n"
        "**`Word`** = `a  b`\n```excel\n=Pair  1000  5.0%\n=Pair/3\n333.3  0.0165\n=SUM(Pair,\n  1)  1002 ± 1\n"
        '=SUM(Pair)  1002 ± 1\n=Pair  1000\n=LEN(Word&"  )")  7\n=MDN_CALL(1,1,1,-1,0,0)  #VALUE!  vols...\n=1/0\n```\n'
        "```python\n>>> [1 / 3, 'a']\n[0.33, 'a']\n>>> 2 / 3\n0.66\n```\n",
        encoding="utf-8",
    )
    assert broken_links(page) == ["#other", "none.png"]
    wrong = wrong_results(manual.blocks(page)[0], tmp_path)
    assert [formula for formula, _ in wrong] == ["=Pair/3", "=SUM(Pair)", "=Pair", "=1/0"]
    assert python_failures(page) == 1


def broken_links(page):
    def exists(link):
        target = page.parent / unquote(link.path) if link.path else page
        return target.exists() and (not link.fragment or unquote(link.fragment) in manual.anchors(target))

    return [link for link in manual.links(page) if not urlsplit(link).scheme and not exists(urlsplit(link))]


def wrong_results(block, folder):
    """Calculates a workbook with a sheet for each range and each formula. One with no result must give no error."""
    examples = list(manual.formulas(block))
    assert examples, "An excel block has a line that starts with ="
    with xlsxwriter.Workbook(folder / "page.xlsx", {"use_future_functions": True}) as book:
        for number, (formula, _) in enumerate(examples):
            book.add_worksheet(f"Formula{number}").write_dynamic_array_formula("A1", formula)
        for name, rows in block.ranges.items():
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            book.define_name(name, f"={sheet.name}!{xl_range_abs(0, 0, len(rows) - 1, len(rows[0]) - 1)}")
    refusals = dict(calculate(folder / "page.xlsx", folder / "results.xlsx"))
    wrong = []
    results = openpyxl.load_workbook(folder / "results.xlsx", data_only=True)
    for (formula, shown), sheet in zip(examples, results, strict=False):
        actual = [list(row) for row in sheet.values]
        if actual == [["#VALUE!"]] and shown != actual:
            actual[0].append(refusals.get(f"{sheet.title}!A1"))
        has_errors = any(cell.data_type == "e" for row in sheet.iter_rows() for cell in row)
        if not manual.shows(shown, actual, block.margin) if shown else has_errors:
            wrong.append((formula, actual))
    return wrong


class Digits(doctest.OutputChecker):
    def __init__(self, margin):
        self.margin = margin

    def check_output(self, want, got, flags):
        values = [[manual.typed(word) for word in line] for line in manual.words(got)]
        return manual.shows(manual.words(want), values, self.margin)


def python_failures(page):
    names, failures = {}, 0
    for block in manual.blocks(page):
        if block.language == "python" and block.text.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block.text, names, page.name, page.name, block.line)
            failures += doctest.DocTestRunner(Digits(block.margin), verbose=False).run(test, clear_globs=False).failed
            names = test.globs
        elif block.language == "python":
            exec(compile("\n" * block.line + block.text, str(page), "exec"), names)
    return failures
