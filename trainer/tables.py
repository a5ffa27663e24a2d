"""Turns a TOML table into a dataclass, listing every mistake in it."""

import math
from collections.abc import Iterable
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, get_args, get_origin, get_type_hints

from xlmdn.errors import InputError

_KINDS = {int: "a whole number", float: "a number", str: "text in quotes", bool: "true or false"}


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."


def read_table(kind: type, name: str, table: Any, mistakes: list[str]) -> Any:
    """`kind` built from the table called `name`. It is only meaningful if nothing was added to `mistakes`."""
    if not isinstance(table, dict):
        mistakes.append(f"{name} = {table!r} must be a table. Write [{name}] above its keys.")
        return None
    hints, known, values = get_type_hints(kind), [field.name for field in fields(kind)], {}
    prefix = f"{name}." if name else ""
    for key, value in table.items():
        if key not in known:
            mistakes.append(f"{prefix}{key} is not a setting. {suggestion(key, known)}")
            continue
        try:
            values[key] = _convert(value, hints[key])
        except TypeError:
            mistakes.append(f"{prefix}{key} = {value!r} must be {_describe(hints[key])}.")
    try:
        return kind(**values)
    except InputError as error:
        mistakes.extend(line if line.startswith(prefix) else f"[{name}] {line}" for line in str(error).splitlines())
        return None


def require(table: object, **rules: tuple[bool, str]) -> None:
    """For `__post_init__`. Each rule is (whether the field of that name is sound, what it must be)."""
    broken = [f"{key} = {getattr(table, key)!r} must be {rule}." for key, (sound, rule) in rules.items() if not sound]
    if broken:
        raise InputError("\n".join(broken))


def _convert(value: Any, hint: Any) -> Any:
    if get_origin(hint) is tuple and isinstance(value, list):
        items = get_args(hint)
        items = items[:1] * len(value) if items[-1] is ... else items
        if len(items) == len(value):
            return tuple(map(_convert, value, items))
    elif hint is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    elif hint is int and type(value) is float and value.is_integer():  # such as 2e7
        return int(value)
    elif hint is not float and type(value) is hint:
        return value
    raise TypeError


def _describe(hint: Any) -> str:
    if get_origin(hint) is not tuple:
        return _KINDS[hint]
    items = get_args(hint)
    count = "" if items[-1] is ... else f"{len(items)} "
    return f"a list of {count}values in square brackets, each {_describe(items[0])}"
