"""Time a cell through xlwings' real DLL and COM server, beside the same call in process. Excel and VBA are not timed.

bash .ci/windows benchmarks/excel_bridge.py    (under Wine; on Windows, run it with python after xlmdn install)

"As the add-in" is the route that the VBA takes. It includes packing the VARIANTs in Python, unlike Excel.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyopenvba.interpreter._values import EMPTY, VBAArray
from timing import nudge, seconds

from xlmdn import evaluate
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.excel import installed
from xlmdn.hosts.excel.protocol import UDF_MODULE

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/windows")]
from excel_simulator import Excel
from real_system import RealSystem

BUDGET_SECONDS = 2.0
BASKET = [[[name, 0.25] for name in "ABCD"], [[0.2], [0.25], [0.3], [0.35]], 0.5, 0.02]
# Each call has a maturity of its own, so that none can reuse another's law.
CASES: list[tuple[str, str, Callable[[], list[Any]]]] = [
    ("no pricing", "MDN_ERRORS", list),
    ("one price", "MDN_CALL", lambda: [1.0, 1 + nudge(), *BASKET]),
    ("Greeks", "MDN_GREEKS", lambda: [1.0, 1 + nudge(), *BASKET]),
    ("100 strikes", "MDN_CALL", lambda: [[[0.5 + step / 100] for step in range(100)], 1 + nudge(), *BASKET]),
]


def as_sent(name: str, arguments: list[Any]) -> VBAArray:
    """What the VBA sends: each range as its Value2, Empty for what is left out, the cell and its date system."""
    values = [
        VBAArray([(1, len(value)), (1, len(value[0]))], items=[*sum(zip(*value, strict=True), ())])
        if isinstance(value, list)
        else value
        for value in arguments
    ]
    values += [EMPTY] * (len(FUNCTIONS[name].arguments) - len(values)) + ["[Book1]Sheet1!A1", False]
    return VBAArray([(0, len(values) - 1)], items=values)


def main() -> None:
    excel = Excel(installed(), system := RealSystem())
    began = time.perf_counter()
    if not isinstance(excel.evaluate("MDN_CALL(1, 1, 1, 0.2, 0, 0)"), float) or system.server is None:
        raise SystemExit(excel.latest_errors()[0])
    print(f"The first cell, which starts Python: {time.perf_counter() - began:.1f} s\n")
    worker = system.server.CallUDF(UDF_MODULE, "connect", VBAArray([(0, -1)]))

    def by_worker(name: str, sent: VBAArray) -> None:
        answer = worker.Value(name, sent)
        while answer is False:
            answer = worker.Value("", 0)

    def milliseconds(name: str, arguments: Callable[[], list[Any]]) -> list[float]:
        calls = (
            lambda: evaluate(name, *arguments()),
            lambda: by_worker(name, as_sent(name, arguments())),
        )
        return [1000 * seconds(call, BUDGET_SECONDS) for call in calls]

    print(f"{'Median, ms':<14}{'In process':>18}{'As the add-in':>18}")
    for label, name, arguments in CASES:
        print(f"{label:<14}" + "".join(f"{taken:18.2f}" for taken in milliseconds(name, arguments)), flush=True)
    excel.evaluate("XlmdnLink.StartAfresh()")


if __name__ == "__main__":
    main()
