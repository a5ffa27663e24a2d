"""The worksheet functions: cell values in, cell values out."""

from xlmdn.formulas.dispatch import evaluate, evaluate_cell

__all__ = ["evaluate", "evaluate_cell"]
