"""What Excel's own functions need beyond formualizer 0.13.

Given an array where it wants one value, an Excel function answers for each element. Most of formualizer's look at
the first element alone, so `SUMPRODUCT(--ISNUMBER(A1:A9))` would be wrong with no error. `each` mends that.
"""

from collections.abc import Callable
from typing import Any

import formualizer

from xlmdn.hosts.headless.corrections import ON_EACH
from xlmdn.hosts.headless.references import Area, address
from xlmdn.hosts.headless.values import as_rows, element, to_engine

_OF_NUMBERS = """
    ABS ACOS ASIN ATAN ATAN2 COMBIN COS COSH DATE DEGREES DOLLAR EFFECT ERF ERFC EVEN EXP FACT FIXED FV GAMMALN INT
    ISEVEN ISODD LN LOG LOG10 LOGNORM.DIST LOGNORM.INV LOGNORMDIST MOD MROUND NOMINAL NORM.DIST NORM.INV NORM.S.DIST
    NORM.S.INV NORMDIST NORMINV NORMSDIST NORMSINV NPER ODD PHI PMT POWER PV QUOTIENT RADIANS RATE ROUND ROUNDDOWN
    ROUNDUP SIGN SIN SINH SQRT STANDARDIZE T.DIST T.INV TAN TANH TIME TRUNC VALUE
"""
OF_NUMBERS = frozenset(_OF_NUMBERS.split())
_OTHERS_ALL_SINGLE = """
    ADDRESS CHAR CLEAN CODE CONCATENATE DATEDIF DATEVALUE DAY DAYS DAYS360 EDATE EOMONTH ERROR.TYPE EXACT FIND HOUR IFS
    ISBLANK ISERR ISERROR ISLOGICAL ISNA ISNONTEXT ISNUMBER ISOWEEKNUM ISTEXT LEFT LEN MID MINUTE MONTH NOT NUMBERVALUE
    REPLACE REPT RIGHT SEARCH SECOND SUBSTITUTE SWITCH TEXT TEXTAFTER TEXTBEFORE TIMEVALUE TRIM WEEKDAY WEEKNUM YEAR
    YEARFRAC
"""
_CRITERIA = range(1, 255, 2)
_CRITERIA_AFTER_VALUES = range(2, 255, 2)
# The arguments, counted from 0, in which a function wants one value.
_SINGLE: dict[str, range | tuple[int, ...]] = {
    **dict.fromkeys((*OF_NUMBERS, *_OTHERS_ALL_SINGLE.split(), *ON_EACH), range(255)),
    **dict.fromkeys(("CHOOSE", "FORECAST", "FORECAST.LINEAR", "LOOKUP", "MATCH", "XLOOKUP", "XMATCH"), (0,)),
    **dict.fromkeys(("NPV", "RANK", "RANK.EQ"), (0,)),
    **dict.fromkeys(("HLOOKUP", "VLOOKUP"), (0, 2)),
    **dict.fromkeys(("NETWORKDAYS", "WORKDAY"), (0, 1)),
    **dict.fromkeys(("AVERAGEIF", "COUNTIF", "SUMIF", "LARGE", "SMALL", "QUARTILE", "QUARTILE.INC"), (1,)),
    **dict.fromkeys(("PERCENTILE", "PERCENTILE.EXC", "PERCENTILE.INC"), (1,)),
    **dict.fromkeys(("AVERAGEIFS", "MAXIFS", "MINIFS", "SUMIFS"), _CRITERIA_AFTER_VALUES),
    "COUNTIFS": _CRITERIA,
    "INDEX": (1, 2),
}
# Common functions whose result is always one value. Naming them only saves time.
_REDUCING = "AND AVERAGE COLUMN COLUMNS COUNT COUNTA MAX MIN NA NOW OR PI PRODUCT ROW ROWS SUM TODAY"
REDUCING = frozenset(_REDUCING.split())


def takes_one_value(function: str, argument: int) -> bool:
    return argument in _SINGLE.get(function, ())


def each(new_book: Callable[[], formualizer.Workbook], function: str, pattern: str, *arguments: Any) -> Any:
    """A function's answers over arrays, worked out a cell at a time in a scratch workbook.

    `pattern` has a character for each argument: "1" is spread, "n" is passed whole, "-" was skipped.
    """
    if function == "INDEX" and isinstance(arguments[0], dict):
        return arguments[0]  # formualizer would turn this error into #REF!.
    tables = [as_rows(argument) for argument in arguments]
    spread = [table for table, role in zip(tables, pattern, strict=True) if role == "1"]
    height, width = max(len(table) for table in spread), max(len(table[0]) for table in spread)
    book = new_book()
    book.add_sheet("Answers")
    for index, (table, role) in enumerate(zip(tables, pattern, strict=True)):
        book.add_sheet(f"Argument{index}")
        if role == "1":
            table = [[to_engine(element(table, row, column)) for column in range(width)] for row in range(height)]
        book.set_values_batch(f"Argument{index}", 1, 1, table)

    def call(row: int, column: int) -> str:
        references = [
            ""
            if role == "-"
            else f"Argument{index}!{address(row, column) if role == '1' else Area(1, 1, len(table), len(table[0]))}"
            for index, (table, role) in enumerate(zip(tables, pattern, strict=True))
        ]
        return f"={function}({','.join(references)})"

    if (height, width) == (1, 1):
        # The one answer may itself be a table, such as a row from INDEX.
        answers: list[Any] = []
        book.register_function("KEEP", answers.append)
        book.set_formula("Answers", 1, 1, f"=KEEP({call(1, 1)[1:]})")
        failure = book.evaluate_cell("Answers", 1, 1)
        return answers[0] if answers else failure
    book.set_formulas_batch(
        "Answers", 1, 1, [[call(row + 1, column + 1) for column in range(width)] for row in range(height)]
    )
    book.evaluate_all()
    return book.sheet("Answers").get_values(formualizer.RangeAddress("Answers", 1, 1, height, width))
