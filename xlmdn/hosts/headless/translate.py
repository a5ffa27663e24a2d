"""Rewrite a stored formula into one that formualizer calculates as Excel would, or say why it cannot.

What formualizer lacks is refused here, before calculation, because IFERROR could hide its error afterwards.
The XLMDN_ functions that appear in the result are served by the engine.
"""

import re
from functools import cache
from itertools import groupby
from typing import NamedTuple

import formualizer

from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.headless.corrections import DOUBTS, ON_EACH, REWORDED, SUMS, TO_ONE_VALUE, TO_TABLES
from xlmdn.hosts.headless.native import OF_NUMBERS, REDUCING, takes_one_value
from xlmdn.hosts.headless.references import LAST_ROW, Area, address, quoted, read_area, split_sheet
from xlmdn.hosts.headless.syntax import Call, Expression, Token, Untranslatable, parse
from xlmdn.hosts.headless.workbook import Formula, Kind, Workbook

# Their inputs are not all in their text, so they are calculated again in every pass.
_ROAMING = {"ANCHORARRAY", "INDIRECT", "OFFSET", "MDN_ERRORS"}
# formualizer has these, but they need what only a spreadsheet program knows.
_UNANSWERABLE = {"CELL", "FORMULATEXT", "INFO"}
# formualizer spreads these over arrays itself, and skips the branch not taken.
_BRANCHING = {"", "IF", "IFERROR", "IFNA"}
_LOOSEST_OPERATORS = {"=", "<>", "<", ">", "<=", ">=", "&"}


class Piece(NamedTuple):
    text: str
    may_be_array: bool = False


class Translation:
    """Our functions gain `number` as a first argument, which tells the engine whose call it is."""

    def __init__(self, workbook: Workbook, formula: Formula, number: int) -> None:
        if formula.kind is Kind.DATA_TABLE:
            raise Untranslatable("is a what-if data table")
        self._workbook, self._formula, self._number = workbook, formula, number
        self.is_roaming = False
        self.is_narrowed = False
        expression, narrow = parse(workbook, formula), formula.kind is Kind.PLAIN
        whole = self._expression(expression, narrow)
        self.text = whole.text
        if not whole.may_be_array and (term := _last_term(expression)):
            self.text = f"XLMDN_SETTLED({whole.text},{self._expression(term, narrow).text})"

    def _expression(self, expression: Expression, narrow: bool) -> Piece:
        """With `narrow`, a range stands for its cell in line with the formula: Excel's implicit intersection."""
        groups = [list(nodes) for _, nodes in groupby(expression, _is_loose_operator)]
        pieces = []
        for nodes in groups:
            parts = self._parts(nodes, narrow, is_operand=len(expression) > 1)
            parts = [_as_number(part) for part in parts] if len(parts) > 1 else parts
            piece = Piece("".join(part.text for part in parts), any(part.may_be_array for part in parts))
            is_computed = len(nodes) > 1 or isinstance(nodes[0], Call) or nodes[0].kind == "reference"
            # Excel compares numbers, and joins them to text, at 15 digits.
            is_rounded = len(groups) > 1 and is_computed and not piece.may_be_array
            pieces.append(Piece(f"XLMDN_DIGITS({piece.text})") if is_rounded else piece)
        return Piece("".join(piece.text for piece in pieces), any(piece.may_be_array for piece in pieces))

    def _parts(self, nodes: Expression, narrow: bool, is_operand: bool) -> list[Piece]:
        """formualizer takes `INDEX(…):INDEX(…)` for a range, but not for its values until INDEX has passed it on."""
        parts: list[Piece] = []
        for before, node in zip([None, *nodes], nodes, strict=False):
            part = self._node(node, narrow)
            if is_operand and part.may_be_array and (bounded := self._bounded([node])):
                part = Piece(bounded, True)
            if before == Token(":", "other") and len(parts) > 1:
                parts[-2:] = [Piece(f"INDEX({parts[-2].text}:{part.text},0,0)", True)]
            else:
                parts.append(part)
        return parts

    def _bounded(self, expression: Expression) -> str | None:
        """Whole columns down to the workbook's last row. formualizer would cut each at its own last cell."""
        place = self._place(expression)
        if place is None or place[1].shape[0] < LAST_ROW:
            return None
        self.is_roaming = True
        return f"OFFSET({quoted(place[0])}!{address(1, place[1].left)},0,0,XLMDN_DEPTH(),{place[1].shape[1]})"

    def _node(self, node: Token | Call, narrow: bool) -> Piece:
        if isinstance(node, Call):
            return self._call(node, narrow)
        if not (place := self._place([node])):
            return Piece(node.text, node.kind == "reference" or node.text == ":")
        sheet, area = place
        if area.shape != (1, 1) and narrow and (cell := _in_line(area, self._formula)):
            self.is_narrowed = self._formula.kind is Kind.PLAIN
            return Piece(f"{quoted(sheet)}!{cell}")
        return Piece(node.text, area.shape != (1, 1))

    def _place(self, expression: Expression) -> tuple[str, Area] | None:
        """The sheet and the cells, if the expression is one plain reference."""
        if len(expression) != 1 or isinstance(expression[0], Call) or expression[0].kind != "reference":
            return None
        sheet, cells = split_sheet(expression[0].text)
        area = read_area(cells)
        return (sheet or self._formula.sheet, area) if area else None

    def _call(self, call: Call, narrow: bool) -> Piece:
        name = call.name
        self.is_roaming |= name in _ROAMING
        if name == "{":
            items = ("".join(node.text for node in nodes if isinstance(node, Token)) for nodes in call.arguments)
            return Piece("{" + ",".join(items) + "}", True)
        if name == "MDN_ERRORS":
            return Piece(f"{name}({self._number})", True)  # It needs no cells to watch, and may lie among them.
        if name in ("ROW", "COLUMN") and not call.arguments[0] and self._formula.kind is Kind.FIXED:
            return _measured(name, self._formula.area, narrow)
        if name in ("ROW", "COLUMN", "ROWS", "COLUMNS") and (place := self._place(call.arguments[0])):
            return _measured(name, place[1], narrow)
        single = [takes_one_value(name, index) for index in range(len(call.arguments))]
        arguments = [
            self._expression(argument, name == "SINGLE" or (narrow and (is_single or name in _BRANCHING)))
            for argument, is_single in zip(call.arguments, single, strict=True)
        ]
        texts = [argument.text for argument in arguments]
        if name in FUNCTIONS:
            # A skipped argument would arrive as 0.
            return Piece(f"{name}({self._number},{','.join(text or _text('') for text in texts)})", True)
        if special := self._special(call, arguments):
            return special
        if name and not name.startswith("_XLPM.") and not _is_built_in(name):
            raise Untranslatable(f"calls {name}, a function that xlmdn calc does not have")
        piece = self._built_in(name, arguments)
        if key := self._key_found(name, arguments):
            name, texts = "KEY", [texts[0], key.text]
        if name in DOUBTS:
            check = f"XLMDN_VOUCH({self._number},{_text(name)},{','.join(texts)})"
            return piece._replace(text=f"IF({check},{piece.text})")
        return piece

    def _key_found(self, name: str, arguments: list[Piece]) -> Piece | None:
        """The key at which a lookup stops, unless the lookup is plainly an exact one."""
        match name, arguments:
            case (("VLOOKUP" | "HLOOKUP"), [sought, table, _, *mode]) if _may_be_approximate(mode):
                return self._built_in(name, [sought, table, Piece("1"), *mode])
            case "LOOKUP", [sought, keys, *_]:
                return self._built_in(name, [sought, keys])
            case "XLOOKUP", [sought, keys, _, _, mode, *order] if _may_be_approximate([mode]):
                return self._built_in(name, [sought, keys, keys, Piece("NA()"), mode, *order])
            case "XMATCH", [_, _]:
                return None
            case (("MATCH" | "XMATCH"), [_, keys, *mode]) if _may_be_approximate(mode):
                return self._built_in("INDEX", [keys, self._built_in(name, arguments)])
        return None

    def _built_in(self, name: str, arguments: list[Piece]) -> Piece:
        single = [takes_one_value(name, index) for index in range(len(arguments))]
        arguments = [_as_number(argument) for argument in arguments] if name in OF_NUMBERS else arguments
        wording, count = REWORDED.get(name, ("", 0))
        texts = [wording.format(text) if text and index < count else text for index, (text, _) in enumerate(arguments)]
        if name == "CHOOSE" and arguments[0].may_be_array:
            single = [True] * len(single)
        is_spread = any(one and argument.may_be_array for argument, one in zip(arguments, single, strict=True))
        if is_spread or (name == "INDEX" and len(texts) > 1 and texts[0].startswith("MDN_")):
            pattern = "".join("-" if not text else "1" if one else "n" for text, one in zip(texts, single, strict=True))
            return Piece(f"XLMDN_EACH({_text(name)},{_text(pattern)},{','.join(text or '0' for text in texts)})", True)
        if name in _BRANCHING:
            may_be_array = any(argument.may_be_array for argument in arguments)
        elif name == "INDEX":
            may_be_array = any(text in ("", "0") for text in texts)
        else:
            may_be_array = name in ("CHOOSE", "XLOOKUP") or not (name in REDUCING or any(single))
        return Piece(f"{name}({','.join(texts)})", may_be_array)

    def _special(self, call: Call, arguments: list[Piece]) -> Piece | None:
        """The functions that formualizer lacks or gets wrong, and that can be put another way."""
        place, texts = self._place(call.arguments[0]), [argument.text for argument in arguments]
        match call.name, place:
            case "ANCHORARRAY", (sheet, area):
                anchor = f"{_text(sheet)},{area.top},{area.left}"
                return Piece(f"OFFSET({texts[0]},0,0,XLMDN_EXTENT({anchor},0),XLMDN_EXTENT({anchor},1))", True)
            case "ISFORMULA", (sheet, area):
                return Piece(str(area[:2] in self._workbook.sheets[sheet.lower()].formulas).upper())
            case "INDIRECT", _:
                cells = f"XLMDN_ADDRESS({_text(self._formula.sheet)},{texts[0]})"
                return Piece(f"INDIRECT({','.join([cells, *texts[1:]])})", True)
            case name, _ if name in ON_EACH:
                if name.endswith((".MATH", ".PRECISE")) and texts[1:2] == [""]:
                    texts[1] = "1"
                return Piece(f"XLMDN_{name}({','.join(texts)})", any(piece.may_be_array for piece in arguments))
            case name, _ if name in SUMS:
                tables = (self._bounded(given) or text for given, text in zip(call.arguments, texts, strict=True))
                return Piece(f"XLMDN_{name}({','.join(tables)})")
            case name, _ if name in TO_TABLES or name in TO_ONE_VALUE:
                return Piece(f"XLMDN_{name}({','.join(texts)})", name in TO_TABLES)
            case "SUBTOTAL" | "AGGREGATE", _:
                for sheet, area in filter(None, map(self._place, call.arguments)):
                    if any(area.top <= row <= area.bottom for row in self._workbook.sheets[sheet.lower()].hidden_rows):
                        raise Untranslatable("takes a subtotal over hidden or filtered rows")
        return None


def _as_number(piece: Piece) -> Piece:
    """Where it wants a number, Excel reads text such as "1,000". Operators and numerals stay as they are."""
    return piece if re.fullmatch(r"[-+*/^%\d.]*", piece.text) else piece._replace(text=f"XLMDN_PLAIN({piece.text})")


def _may_be_approximate(mode: list[Piece]) -> bool:
    return not mode or mode[0].text.upper() not in ("", "0", "FALSE", "FALSE()")


def _measured(function: str, area: Area, narrow: bool) -> Piece:
    """ROW, ROWS and their like read no values, so a range that holds the formula itself is no circle."""
    axis = int(function.startswith("COLUMN"))
    first, count = area[axis], area.shape[axis]
    if function.endswith("S") or count == 1 or narrow:
        return Piece(str(count if function.endswith("S") else first))
    return Piece(f"SEQUENCE(1,{count},{first})" if axis else f"SEQUENCE({count},1,{first})", True)


def _last_term(expression: Expression) -> Expression:
    """What a formula adds or subtracts as its last step, if that is its last step."""
    if any(map(_is_loose_operator, expression)):
        return []
    for place in range(len(expression) - 1, 0, -1):
        before, node = expression[place - 1 : place + 1]
        follows_operand = isinstance(before, Call) or before.text not in ("+", "-", "*", "/", "^")
        if follows_operand and isinstance(node, Token) and node.text in ("+", "-"):
            return expression[place + 1 :]
    return []


def _text(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'


def _is_loose_operator(node: Token | Call) -> bool:
    return isinstance(node, Token) and node.text in _LOOSEST_OPERATORS


@cache
def _is_built_in(name: str) -> bool:
    """formualizer lists no functions, but answers #NAME? for those that it lacks."""
    if name in _UNANSWERABLE or not re.fullmatch(r"[A-Z][A-Z0-9._]*", name):
        return False
    probe = formualizer.Workbook(mode=formualizer.WorkbookMode.Ephemeral)
    probe.sheet("Probe").set_formula(1, 1, f"={name}()")
    answer = probe.evaluate_cell("Probe", 1, 1)
    return not (isinstance(answer, dict) and answer["kind"] == "Name")


def _in_line(area: Area, formula: Formula) -> Area | None:
    row = area.top if area.shape[0] == 1 else formula.row
    column = area.left if area.shape[1] == 1 else formula.column
    cell = Area(row, column, row, column)
    return cell if cell.overlaps(area) else None
