"""What the trainer needs to know about one kind of model, and where each kind is found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.network.model_file import Caution
from xlmdn.pricing.scenarios import Scenarios

if TYPE_CHECKING:
    from torch import Tensor

Shard = dict[str, Array]
"""Arrays with a leading scenario axis. The exception is `assets`, where there is one: it holds a row for every
asset of every scenario, end to end, and `asset_count` (int32) says how many belong to each scenario."""

Shapes = dict[str, tuple[int, ...]]
"""Of each of a shard's arrays, without its leading axis."""

Bounds = dict[str, list[float]]
"""Lowest and highest value of each of `Features.extent`."""


class Learner(Protocol):
    """A torch module. Called with a feature set's dense inputs, in the order of `input_names`, it returns
    `mixture` as the model file defines it: that call is what gets exported. Batches are shards as tensors."""

    input_names: tuple[str, ...]

    def prepare(self, batch: "dict[str, Tensor]") -> None:
        """Set input scaling, kept in buffers, from a sample of the training data. Called once, before fitting."""

    def outputs(self, batch: "dict[str, Tensor]") -> "Tensor":
        """`mixture` for a batch."""

    def loss(self, batch: "dict[str, Tensor]") -> "Tensor":
        """The mean training loss of a batch."""

    def price_errors(self, mixture: "Tensor", batch: "dict[str, Tensor]") -> "Tensor":
        """Absolute price errors on a precise batch, in basis points of the forward: (any,)."""


@dataclass(frozen=True)
class Family:
    features: str  # a key of xlmdn's FEATURE_SETS

    ranges: type
    """A frozen dataclass for the recipe's [ranges] table. Every field has a default and is an int, float, str or
    tuple of them. `__post_init__` raises InputError for values that make no sense."""

    architecture: type
    """The same for the recipe's [network] table."""

    draw: Callable[[Any, np.random.Generator, int, bool], tuple[Shard, Bounds]]
    """(ranges, generator, count, precise) gives `count` labelled scenarios and the bounds of what was drawn.
    Precise labels cost more; they measure a finished model. Must not import torch."""

    trained_range: Callable[[Any, Bounds], Bounds]
    """(ranges, the bounds of all the data) gives the range for the model's card."""

    learner: Callable[[Any, Shapes], Learner]
    """(architecture, shapes) gives an untrained module."""

    example: Callable[[Any, np.random.Generator], Scenarios]
    """(ranges, generator) gives a few fresh baskets on one market, for checking an export and for reports."""

    shape_range: Bounds = field(default_factory=dict)
    """For the model's card: where its probabilities and Greeks are right, and not only its prices."""

    caution: Caution = Caution()

    hardest: Callable[[Any], Any] | None = None
    """(ranges) gives those under which `draw` makes only the scenarios that a recipe's [refine] dwells on.
    They have one more field, `only`, which names that kind."""


# name in a recipe: (module, attribute)
_FAMILIES = {
    "term": ("trainer.families.term", "FIRST_FAMILY"),
    "term-2": ("trainer.families.term", "FAMILY"),
    "local": ("trainer.families.local", "FIRST_FAMILY"),
    "local-2": ("trainer.families.local", "FAMILY"),
    "smile": ("trainer.families.smile", "FAMILY"),
    "smile-4": ("trainer.families.smile_books", "FAMILY"),
    "extreme": ("trainer.extreme.family", "FAMILY"),
    "paper-term": ("trainer.paper.families", "TERM"),
    "paper-local": ("trainer.paper.families", "LOCAL"),
}
FAMILY_NAMES = tuple(_FAMILIES)


def family(name: str) -> Family:
    module, attribute = _FAMILIES[name]
    return getattr(import_module(module), attribute)
