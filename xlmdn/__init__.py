"""Prices basket and worst-of options, autocallable notes and books of them, by a neural network or by simulation."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from xlmdn.errors import CellError, InputError

if TYPE_CHECKING:
    from xlmdn.api import Basket
    from xlmdn.book import Book
    from xlmdn.formulas import evaluate

__version__ = "0.2.0"
__all__ = ["Basket", "Book", "CellError", "InputError", "__version__", "evaluate"]

# Unless this is set before it loads, onnxruntime reports to its makers on Linux and macOS.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

_HOMES = {"Basket": "xlmdn.api", "Book": "xlmdn.book", "evaluate": "xlmdn.formulas"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `xlmdn doctor` still starts where onnxruntime cannot be imported.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
