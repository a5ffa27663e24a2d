"""Compiles every kernel ahead of its first use, by pricing trades that between them need them all."""

from typing import Any

from xlmdn.formulas import evaluate

_CALLS: tuple[tuple[Any, ...], ...] = (("MDN_CALL", 0.0, 1.0, [[1.0, -1.0]], 0.2, 0.5, 0.03),)


def compile_kernels() -> None:
    for call in _CALLS:
        evaluate(*call)
