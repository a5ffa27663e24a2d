"""Calculate a workbook on formualizer.

Each formula is wrapped in a function of ours that records its whole result and hands back the first cell. The other
cells are then entered as values, and calculation repeats until nothing moves. That lifts formualizer's cap on the
size of a spill, and gives legacy arrays, merged cells and INDIRECT into a spill the meanings they have in Excel.
"""

from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import formualizer

from xlmdn.errors import CellError, InputError
from xlmdn.formulas import evaluate_cell
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.headless.corrections import DOUBTS, HELPERS, ON_EACH, SUMS, TO_ONE_VALUE, TO_TABLES
from xlmdn.hosts.headless.dates import with_1900_dates
from xlmdn.hosts.headless.native import each
from xlmdn.hosts.headless.references import Area, Position, cell_name
from xlmdn.hosts.headless.spills import Layout, lay_out
from xlmdn.hosts.headless.syntax import Untranslatable, defined
from xlmdn.hosts.headless.translate import Translation
from xlmdn.hosts.headless.values import Rows, as_rows, engine_error, from_engine, to_engine
from xlmdn.hosts.headless.workbook import Formula, Kind, Sheet, Value, Workbook

_MOST_PASSES = 50  # One more pass is needed for each spill that reads another.
_SCRATCH = "xlmdn?"  # Excel allows no such sheet name, so it is free.
_ELSEWHERE = "Calculate this workbook in Excel or LibreOffice, or replace the formula by its value."
_FAILURES = {
    "Circ": "This formula is in a circular reference, or depends on one. Break the circle.",
    "NImpl": f"This formula uses a feature that xlmdn calc does not have. {_ELSEWHERE}",
    "Error": f"This formula could not be calculated. {_ELSEWHERE}",
}


class Refusal(NamedTuple):
    cell: str
    message: str


class Engine:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self.layouts = {sheet.name: Layout() for sheet in workbook.sheets.values()}
        self._formulas = [formula for sheet in workbook.sheets.values() for formula in sheet.formulas.values()]
        self._translations: dict[int, Translation] = {}
        self._results: dict[Formula, Rows] = {}
        self._moved: set[Formula] = set()
        self._failures: dict[Formula, str] = {}
        # Answers of our functions in each formula: those of its calculation in hand, and of its last one.
        self._answering: dict[int, list[Any]] = defaultdict(list)
        self._answered: dict[int, list[Any]] = {}
        used = (place for sheet in workbook.sheets.values() for place in (*sheet.constants, *sheet.formulas))
        self._depth = max((row for row, _ in used), default=1)  # the last row in use on any sheet, spills included
        self._book = self._main_book()
        for sheet in workbook.sheets.values():
            self._set_values(sheet.name, sheet.constants)
        for number, formula in enumerate(self._formulas):
            try:
                self._enter(number)
            except Untranslatable as reason:
                self._fail(formula, "#NAME?", f"This formula {reason}. {_ELSEWHERE}")

    def settle(self) -> None:
        """Calculate until every result, spill and indirect reference is consistent."""
        for _ in range(_MOST_PASSES):
            self._moved.clear()
            self._book.evaluate_all()
            for sheet in self.workbook.sheets.values():
                self._spill(sheet)
            if not self._moved:
                return
            for number, translation in self._translations.items():
                if translation.is_roaming:
                    self._enter(number)
        for formula in self._moved:
            self._fail(
                formula, "#VALUE!", "This formula never settles: it depends on its own result. Break the circle."
            )
        self._translations = {n: kept for n, kept in self._translations.items() if self._formulas[n] not in self._moved}
        self.settle()

    def value(self, formula: Formula) -> Value:
        return from_engine(self._book.get_value(formula.sheet, formula.row, formula.column))

    def read(self, reference: str) -> Rows | None:
        """The values that a chart's reference or name stands for, or None if they cannot be had."""
        probe = Formula(_SCRATCH, 1, 1, reference, Kind.DYNAMIC, Area(1, 1, 1, 1))
        self._formulas.append(probe)
        try:
            self._enter(len(self._formulas) - 1)
            self._book.evaluate_cell(_SCRATCH, 1, 1)
        except Untranslatable:
            pass
        self._translations.pop(len(self._formulas) - 1, None)
        self._formulas.pop()
        return self._results.pop(probe, None)

    def refusals(self) -> list[Refusal]:
        found = []
        for number, formula in enumerate(self._formulas):
            layout = self.layouts[formula.sheet]
            value = self._book.get_value(formula.sheet, formula.row, formula.column)
            failure = self._failures.get(formula) or layout.blocked.get(formula)
            failure = failure or (_FAILURES.get(value["kind"]) if isinstance(value, dict) else None)
            messages = [((formula.row, formula.column), failure)] if failure else []
            for answer in self._answered.get(number, ()):
                messages += _refused_cells(as_rows(answer), formula, layout.areas.get(formula))
            found += [Refusal(cell_name(formula.sheet, *position), message) for position, message in messages]
        return list(dict.fromkeys(found))

    def _main_book(self) -> formualizer.Workbook:
        new_book = partial(_new_book, self.workbook.is_1904)
        book = new_book()
        for name in (*self.layouts, _SCRATCH):
            book.add_sheet(name)
        for name in FUNCTIONS:
            book.register_function(name, partial(self._call, name))
        helpers = ON_EACH | SUMS | TO_TABLES | TO_ONE_VALUE | HELPERS | {"EACH": partial(each, new_book)}
        helpers |= {"RESULT": self._record, "EXTENT": self._extent, "ADDRESS": self._address, "VOUCH": self._vouch}
        helpers["DEPTH"] = lambda: self._depth
        for name, helper in helpers.items():
            book.register_function(f"XLMDN_{name}", helper)
        return book

    def _enter(self, number: int) -> None:
        formula = self._formulas[number]
        translation = self._translations.get(number) or Translation(self.workbook, formula, number)
        try:
            self._book.set_formula(
                formula.sheet, formula.row, formula.column, f"=XLMDN_RESULT({number},{translation.text})"
            )
        except (RuntimeError, formualizer.ExcelEvaluationError) as error:
            reason = "is a circular reference" if "#CIRC" in str(error) else f"cannot be read ({error})"
            raise Untranslatable(reason) from None
        self._translations[number] = translation

    def _fail(self, formula: Formula, code: str, message: str) -> None:
        self._failures[formula] = message
        self._results[formula] = [[CellError(code)]]
        self._book.set_value(formula.sheet, formula.row, formula.column, engine_error(code))

    def _set_values(self, sheet: str, cells: dict[Position, Value]) -> None:
        """In unbroken runs down each column, which formualizer takes far faster than single cells."""
        ordered = enumerate(sorted(cells, key=lambda position: position[::-1]))
        for _, run in groupby(ordered, lambda item: (item[1][1], item[1][0] - item[0])):
            positions = [position for _, position in run]
            self._book.set_values_batch(sheet, *positions[0], [[to_engine(cells[position])] for position in positions])

    def _spill(self, sheet: Sheet) -> None:
        old, new = self.layouts[sheet.name], lay_out(sheet, self._results)
        self.layouts[sheet.name] = new
        cells = dict.fromkeys(old.cells) | new.cells
        self._depth = max([self._depth, *(row for row, _ in new.cells)])
        # By repr, because TRUE equals 1 in Python.
        self._set_values(
            sheet.name, {at: value for at, value in cells.items() if repr(value) != repr(old.cells.get(at))}
        )
        changed = old.blocked.keys() ^ new.blocked.keys()
        self._moved |= changed
        for number in self._translations:
            if self._formulas[number] in changed:
                self._enter(number)

    def _record(self, number: float, value: Any) -> Any:
        formula = self._formulas[int(number)]
        self._answered[int(number)] = self._answering.pop(int(number), [])
        rows: list[list[Any]] = as_rows(value)
        if not rows or not rows[0]:
            rows = [[engine_error("#CALC!")]]
        first = rows[0][0]
        # A plain formula that takes its cell from a range is one of a column of such, and does not spill.
        result = from_engine([[first]] if self._translations[int(number)].is_narrowed else rows)
        if self._results.get(formula) != result:
            self._results[formula] = result
            self._moved.add(formula)
        if formula.sheet != _SCRATCH and formula in self.layouts[formula.sheet].blocked:
            return engine_error("#SPILL!")
        return 0.0 if first is None else first

    def _extent(self, sheet: str, row: float, column: float, axis: float) -> Any:
        """The height (axis 0) or width (axis 1) of what `A1#` stands for."""
        owner = self.workbook.sheets[sheet.lower()]
        formula, layout = owner.formulas.get((int(row), int(column))), self.layouts[owner.name]
        if formula is None or formula in layout.blocked:
            return engine_error("#REF!")
        return layout.areas[formula].shape[int(axis)] if formula in layout.areas else 1

    def _address(self, sheet: str, text: Any) -> Any:
        """For INDIRECT: the cells that a name stands for, or any other text as it is."""
        return (defined(self.workbook, sheet, text) or text) if isinstance(text, str) else text

    def _vouch(self, number: float, name: str, *arguments: Any) -> Any:
        """True, or an error that is listed like a refusal if formualizer would not give Excel's answer."""
        for row in as_rows(DOUBTS[name](*arguments)):
            for doubt in row:
                if isinstance(doubt, str):
                    self._answering[int(number)].append(CellError(f"This formula {doubt}. {_ELSEWHERE}"))
                    return engine_error("#VALUE!")
        return True

    def _call(self, name: str, number: float, *arguments: Any) -> Any:
        formula = self._formulas[int(number)]
        values = [from_engine(argument) for argument in arguments]
        try:
            values = with_1900_dates(FUNCTIONS[name], values) if self.workbook.is_1904 else values
            answer = evaluate_cell(name, values, cell_name(formula.sheet, formula.row, formula.column))
        except InputError as error:
            answer = CellError(str(error))
        self._answering[int(number)].append(answer)
        return to_engine(answer)


def _new_book(is_1904: bool) -> formualizer.Workbook:
    settings = formualizer.EvaluationConfig()
    settings.enable_parallel = False
    settings.cycle_detection = "runtime"  # As in Excel, a circle through a branch not taken is no circle.
    settings.date_system = "1904" if is_1904 else "1900"
    config = formualizer.WorkbookConfig(mode=formualizer.WorkbookMode.Ephemeral, eval_config=settings)
    book = formualizer.Workbook(config=config)
    book.set_temporal_egress("serial")
    book.set_deterministic_clock(datetime.now().replace(tzinfo=UTC))  # Local time, the same in every pass.
    return book


def _refused_cells(answer: Rows, formula: Formula, area: Area | None) -> list[tuple[Position, str]]:
    """Each refusal in its own cell if the answer lies on the sheet as it came, else in the formula's."""
    step = int(area is not None and area.shape[0] >= len(answer) and area.shape[1] >= len(answer[0]))
    return [
        ((formula.row + step * row, formula.column + step * column), cell.message)
        for row, line in enumerate(answer)
        for column, cell in enumerate(line)
        if isinstance(cell, CellError)
    ]
