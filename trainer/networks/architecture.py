"""The [network] table of the shipped families."""

from dataclasses import dataclass, fields

from xlmdn.errors import InputError


@dataclass(frozen=True)
class Architecture:
    width: int = 160
    layers: int = 4  # hidden layers of the main network
    components: int = 16

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not 1 <= value <= 2048:
                raise InputError(f"network.{field.name} is {value}. Give a whole number from 1 to 2048.")


@dataclass(frozen=True)
class PooledArchitecture(Architecture):
    """For feature sets in which each asset has features of its own."""

    asset_width: int = 32  # of the network that reads them


@dataclass(frozen=True)
class LevelArchitecture(PooledArchitecture):
    """For a feature set that describes each level of a factor. `components` is the number for each level."""

    components: int = 3
    level_width: int = 32  # of the network that reads each level
