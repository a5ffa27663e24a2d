"""European basket options priced by a signature mixture density network."""

from xlmdn.errors import CellError, InputError

__all__ = ["CellError", "InputError"]
