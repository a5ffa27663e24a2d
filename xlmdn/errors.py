"""The two forms of a refusal."""

from dataclasses import dataclass


class InputError(ValueError):
    """Input that xlmdn refuses. The message names the argument, the value and the cure."""


@dataclass(frozen=True, slots=True)
class CellError:
    """One refused cell in a result whose other cells still have values."""

    message: str

    def __str__(self) -> str:
        return self.message
