"""Compiles every kernel ahead of its first use, by pricing trades that between them need them all."""

from typing import Any

from xlmdn.formulas import evaluate

_SMILES = [["Asset", "Tenor", 0.8, 1.0, 1.2], ["A", 1, 0.25, 0.2, 0.18], ["B", 1, 0.3, 0.25, 0.23]]
_LOCAL = [["a_loc", "b_loc", "c_loc"], [1, 0.2, 0.2], [1, 0.2, 0.3]]
_NOTE = "Every=6M; Coupon p.a.=8%; Barrier=60%; Watch=daily; Issuer call=yes"
_CALLS: tuple[tuple[Any, ...], ...] = (
    ("MDN_NOTE", _NOTE, 1.0, [[0.5, 0.5]], _SMILES, 0.5, 0.03),
    ("MDN_CALL", 0.0, 1.0, [[1.0, -1.0]], 0.2, 0.5, 0.03),
    ("MDN_GREEKS", 1.0, 1.0, [[0.5, 0.5]], _SMILES, 0.5, 0.03),
    ("MDN_GREEKS", 1.0, 1.0, [[1.0, 1.0]], _SMILES, 0.5, 0.03, 0, None, "combine=worst"),
    ("MDN_GREEKS", [[0.7, 0.0], [0.7, 1.0]], 1.0, [[1.0, 1.0]], _LOCAL, 0.5, 0.03, 0, None, "combine=worst"),
)


def compile_kernels() -> None:
    for call in _CALLS:
        evaluate(*call)
