"""The model file: a self-contained ONNX graph with one JSON record, the card, in its metadata.

The graph maps a feature set's inputs to `mixture`, (rows, 3, components): unnormalised log weights, locations
and standard deviations. See `Features.deviation` for their units. A fourth row, if there is one, starts with the log
of the network's estimate of its own worst price error, in basis points of the forward.
"""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from xlmdn.errors import InputError
from xlmdn.files import shipped
from xlmdn.pricing.network.features.base import MAIN_SHARE
from xlmdn.pricing.network.features.catalogue import FEATURE_SETS

FORMAT_VERSION = 2  # version 1 has no `shape_range` and no `caution`
CARD_KEY, CHECKSUM_KEY, OUTPUT = "xlmdn", "xlmdn_sha256", "mixture"
ESTIMATED_ERROR = "the estimated price error in basis points"  # its name in a card's range
ERROR_UNITS = {"sum": "the forward", "extreme": "the mean holding"}  # of a card's basis points, by underlying
# Below this the assets nearly hedge each other, and the density has a spike or an edge. A mixture can then match the
# prices and still miss a probability by several points, or a gamma by its sign.
UNHEDGED = {MAIN_SHARE: [0.4, 2.0]}
UNSEALED = "0" * 64
LARGEST_FILE = 100_000_000
CURE = "Train it again with xlmdn-train, or leave out model= to use a shipped model."

# How protobuf writes the key that points a tensor at another file.
_EXTERNAL_DATA = b"\n\x08location"
_REMOTE_DRIVE = 4  # GetDriveTypeW


@dataclass(frozen=True)
class Caution:
    """What engine=auto leaves to the second engine even inside the range, by the network's estimate of its error."""

    least_price: float = 20.0  # in estimated errors. These are as large far from the money as near it
    # The most, in basis points of the standard deviation or of 30% of the forward, whichever is less. At 0, never.
    shape_error: float = 100.0  # for all but calls and puts
    greeks_error: float = 100.0  # for Greeks
    worst_miss: float = 3.0  # in estimated errors: how far short of its worth a price that looks negligible may fall
    range: dict[str, list[float]] = field(default_factory=dict)  # narrower than the card's, for prices too


@dataclass(frozen=True)
class Card:
    """What a model says about itself."""

    name: str
    features: str  # a key of FEATURE_SETS
    range: dict[str, list[float]]  # lowest and highest trained value of each of `Features.extent`
    recipe: dict[str, Any]
    seed: int
    # median_bp, p99_bp and worst_bp, and the count of test scenarios. With a priced_share, the errors
    # are on that share of them, which passed the error limit.
    errors: dict[str, float]
    losses: dict[str, list[float]] = field(default_factory=dict)  # training and validation loss by epoch
    shape_range: dict[str, list[float]] = field(default_factory=dict)  # more bounds, for all but calls and puts
    caution: Caution = Caution()
    format_version: int = FORMAT_VERSION

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def seal(content: bytes) -> bytes:
    """Fill in the checksum of a serialised model whose CHECKSUM_KEY holds UNSEALED."""
    return content.replace(UNSEALED.encode(), hashlib.sha256(content).hexdigest().encode(), 1)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in shipped("models").glob("*.onnx"))


def locate(model: str) -> Path:
    """The file behind `model=`: a shipped name, or a path on this computer."""
    if model.casefold() in shipped_names():
        return shipped("models") / f"{model.casefold()}.onnx"
    # Checked on the text alone: merely looking at a network path hands over the user's credentials on Windows.
    if _is_remote(model):
        raise InputError(f"options: model={model} is a network path. Copy the file to this computer.")
    path = Path(os.path.expanduser(model))
    if not os.path.isfile(path):
        names = ", ".join(shipped_names())
        raise InputError(f"options: model={model} is no file. Give the full path of an .onnx file, or one of: {names}.")
    return path


def _is_remote(model: str) -> bool:
    slashed = model.replace("\\", "/")
    if slashed.startswith(("//", "/??/")) or "://" in slashed:
        return True
    if os.name != "nt":
        return False
    import ctypes

    drive = os.path.splitdrive(os.path.abspath(model))[0]
    return bool(ctypes.windll.kernel32.GetDriveTypeW(drive + "\\") == _REMOTE_DRIVE)  # type: ignore[attr-defined]


def read(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"options: model {path} is over {LARGEST_FILE // 10**6} MB, too large to be ours. {CURE}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"options: model {path} cannot be read ({error.strerror}). Check its permissions.") from None
    if _EXTERNAL_DATA in content:
        raise InputError(f"options: model {path} keeps weights in other files; it must be self-contained. {CURE}")
    return content


def read_card(path: Path, content: bytes, metadata: dict[str, str]) -> Card:
    """The card of an intact model that this release can use."""
    if CARD_KEY not in metadata:
        raise InputError(f"options: model {path} is an ONNX file, but not one written by xlmdn-train. {CURE}")
    damaged = InputError(f"options: model {path} is damaged, or was edited after training. {CURE}")
    try:
        record = json.loads(metadata[CARD_KEY])
        version, features = record["format_version"], str(record["features"])
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if version not in (1, FORMAT_VERSION) or features not in FEATURE_SETS:
        raise InputError(
            f"options: model {path} has format version {version} and features {features}, which this release "
            "does not know. Upgrade xlmdn, or train the model again with this release."
        )
    checksum = metadata.get(CHECKSUM_KEY, UNSEALED)
    if hashlib.sha256(content.replace(checksum.encode(), UNSEALED.encode(), 1)).hexdigest() != checksum:
        raise damaged
    if version == 1 and not features.startswith("paper"):
        record["shape_range"] = UNHEDGED
    try:
        return Card(**record | {"caution": Caution(**record.get("caution", {}))})
    except TypeError:
        raise damaged from None
