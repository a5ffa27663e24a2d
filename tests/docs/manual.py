"""Reads the manual's pages: their links, and the examples that run as tests.

A named range is a table under a paragraph that starts with its name in bold code. The header is its first row, unless
it is blank. Cells are read as if typed into a sheet. A later table of the same name replaces it from there on.

    **`Vols`**, by tenor:

    | Tenor | Oak | Elm |
    |---|---|---|
    | 1Y | 20% | 30% |

    **`Options`** = `asof=2026-01-15`

An `excel` block holds formulas, each with its result beside or below it, in cells two or more spaces apart. A number
must be right to the digits shown, or to within a margin: `0.9312 ± 0.001` for one, or `excel ± 0.001` on the fence for
all. `...` is any cell, the rest of a text or a row, or further rows. Blank cells are not shown. A refusal is `#VALUE!`
and the start of its message. A formula may go on in indented lines, until its brackets close.

A `python` block is run, in one namespace for the page. What `>>>` lines print is compared in the same way.
"""

import re
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
ANYTHING = "..."
NUMBER = r"[-−+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?"
_SHOWN_NUMBER = re.compile(rf"({NUMBER})(?: ± ({NUMBER}))?")
_CAPTION = re.compile(r"\*\*`(\w+)`\*\*(?: = `([^`]*)`)?")


class Block(NamedTuple):
    line: int
    language: str
    text: str
    margin: float
    ranges: dict  # those defined above it


@cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def _plain(inline):
    return "".join(child.content for child in inline.children if child.type in ("text", "code_inline"))


def links(page):
    children = [child for token in _tokens(page) for child in token.children or ()]
    return [target for child in children if (target := child.attrs.get("href") or child.attrs.get("src"))]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, found = _tokens(page), []
    for opening, inline in zip(tokens, tokens[1:], strict=False):
        if opening.type == "heading_open":
            found.append(re.sub(r"[^\w\- ]", "", _plain(inline).lower()).replace(" ", "-"))
    return {f"{name}-{count}" if (count := found[:place].count(name)) else name for place, name in enumerate(found)}


def blocks(page):
    found, ranges, name, rows = [], {}, None, None
    for token in _tokens(page):
        if token.type == "table_open":
            rows = []
        elif token.type == "tr_open":
            rows.append([])
        elif token.type == "table_close":
            if name:
                ranges[name] = rows if any(cell is not None for cell in rows[0]) else rows[1:]
            name = rows = None
        elif token.type == "inline" and rows is not None:
            rows[-1].append(typed(_plain(token)))
        elif token.type == "inline":
            ranges |= {cell: [[typed(text)]] for cell, text in _CAPTION.findall(token.content) if text}
            caption = _CAPTION.match(token.content)
            name = caption[1] if caption and not caption[2] else None
        elif token.type == "fence":
            language, _, margin = token.info.partition(" ± ")
            found.append(Block(token.map[0] + 1, language, token.content, number(margin or "0"), dict(ranges)))
    return found


def formulas(block):
    """Each formula of a block, with the rows of texts shown as its result."""
    for example in re.split(r"^(?==)", block.text, flags=re.MULTILINE)[1:]:
        masked = re.sub(r'"[^"]*"', lambda text: "x" * len(text[0]), example)
        gaps = (gap.start() for gap in re.finditer(r"  |\n", masked))
        end = next(at for at in gaps if masked.count("(", 0, at) == masked.count(")", 0, at))
        shown = [re.split(r" {2,}", line.strip()) for line in example[end:].splitlines() if line.strip()]
        yield re.sub(r"\n *", " ", example[:end]), shown


def number(text):
    return float(text.replace("−", "-").replace(",", "").removesuffix("%")) / (100 if text.endswith("%") else 1)


def typed(text):
    if re.fullmatch(NUMBER, text):
        return number(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return (date.fromisoformat(text) - date(1899, 12, 30)).days
    return text or None


def shows_cell(text, value, margin=0.0):
    if isinstance(value, str):
        return value == text or (text.endswith(ANYTHING) and value.startswith(text.removesuffix(ANYTHING).rstrip()))
    if not (shown := _SHOWN_NUMBER.fullmatch(text)):
        return text == ANYTHING or typed(text) == value
    last_digit = abs(number(re.sub(r"0(?=(e.*|%)?$)", "1", re.sub(r"^[^e]*", _zeros, shown[1]), count=1)))
    # A little over half a digit, since a value on the edge rounds either way from one processor to the next.
    return abs(value - number(shown[1])) <= max(0.6 * last_digit, number(shown[2]) if shown[2] else margin)


def _zeros(digits):
    return re.sub(r"\d", "0", digits[0])


def shows(shown, actual, margin=0.0):
    """Whether rows of texts show these rows of values."""
    actual = [cells for row in actual if (cells := [cell for cell in row if cell not in (None, "")])]

    def shows_row(texts, cells):
        cells = cells[: len(texts)] if texts[-1] == ANYTHING else cells
        return len(texts) == len(cells) and all(shows_cell(*pair, margin) for pair in zip(texts, cells, strict=True))

    def follows(shown, actual):
        if shown[:1] == [[ANYTHING]]:
            return any(follows(shown[1:], actual[skipped:]) for skipped in range(len(actual) + 1))
        if not shown or not actual:
            return not shown and not actual
        return shows_row(shown[0], actual[0]) and follows(shown[1:], actual[1:])

    return follows(shown, actual)


def words(printed):
    """Printed lines as rows of numbers and the words between them."""
    pieces = rf"(?<![\w.]){_SHOWN_NUMBER.pattern}(?!\w)|\.\.\.|\w+|\S"
    return [[piece[0] for piece in re.finditer(pieces, line)] for line in printed.splitlines() if line.strip()]
