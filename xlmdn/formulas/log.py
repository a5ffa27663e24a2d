"""The latest refusals, for MDN_ERRORS: an error value in a sheet has no room for words."""

from collections.abc import Sequence
from threading import Lock
from typing import Any

_MOST_FORMULAS = 50
_MOST_MESSAGES = 20  # of one formula
_LONGEST_MESSAGE = 1000

# Oldest first. The key is the cell and function; where the host names no cell, the lines, so that repeats count once.
_lines: dict[tuple[str, ...], tuple[str, ...]] = {}
_lock = Lock()


def record(cell: str | None, function: str, messages: Sequence[str]) -> None:
    """Replace what is logged for this function in this cell."""
    shown = list(messages[:_MOST_MESSAGES])
    if len(messages) > len(shown):
        shown.append(f"and {len(messages) - len(shown):,} more.")
    place = f"{cell}, {function}" if cell else function
    lines = tuple(f"{place}: {message}"[:_LONGEST_MESSAGE] for message in shown)
    key = (cell, function) if cell else lines
    with _lock:
        _lines.pop(key, None)
        _lines[key] = lines
        if len(_lines) > _MOST_FORMULAS:
            del _lines[next(iter(_lines))]


def clear(cell: str, function: str) -> None:
    """One formula may call several functions, and a success must not hide another's refusal."""
    with _lock:
        _lines.pop((cell, function), None)


def errors(_cells: Any = None) -> list[list[str]]:
    """A column of text, newest first. The argument only makes the host calculate this after those cells."""
    with _lock:
        return [[line] for lines in reversed(_lines.values()) for line in lines] or [["No refusals."]]
