"""Every feature set by name, and which shipped network prices what."""

from importlib import import_module
from typing import NamedTuple

from xlmdn.pricing.network.features.base import Describe


class FeatureSet(NamedTuple):
    underlying: str  # the kind that it describes
    vols: tuple[str, ...]  # the kinds of vol model
    module: str  # in this package; loaded on first use
    function: str = "features"
    takes_dates: bool = False  # whether a holding may be an asset on a fixing date
    refuses_outside: bool = False  # whether baskets outside the range are refused, even with engine=auto

    def load(self) -> Describe:
        return getattr(import_module(f"{__package__}.{self.module}"), self.function)


# A model file names its feature set. Released entries never change meaning: a new layout gets a new version.
FEATURE_SETS = {
    "term-1": FeatureSet("sum", ("term",), "term", takes_dates=True),
    "term-2": FeatureSet("sum", ("term",), "term_anchors", takes_dates=True),
    "local-1": FeatureSet("sum", ("local",), "local", "first_features"),
    "local-2": FeatureSet("sum", ("local",), "local"),
    "smile-1": FeatureSet("sum", ("smile",), "smile"),
    "smile-4": FeatureSet("sum", ("smile",), "conditional"),
    "extreme-2": FeatureSet("extreme", ("term", "smile"), "extreme"),
    "paper-term-1": FeatureSet("sum", ("term",), "paper", "term_features", refuses_outside=True),
    "paper-local-1": FeatureSet("sum", ("local",), "paper", "local_features", refuses_outside=True),
}

# (underlying, vol model): its file in models/. A pair that is not here is the second engine's.
SHIPPED = {
    ("sum", "term"): "term",
    ("sum", "local"): "local",
    ("sum", "smile"): "smile",
    ("extreme", "term"): "extreme",
    ("extreme", "smile"): "extreme",
}
