"""Recipes: everything that decides a model, read from TOML and checked before any work starts."""

import hashlib
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from trainer.family import FAMILY_NAMES, Family, family
from trainer.markets.history import load as load_history
from trainer.tables import read_table, require, suggestion
from xlmdn.errors import InputError

FORMAT_VERSION = 2
# Recipes in format 1, which is that of a file that names none, keep the built-in bases that they were written against.
_FIRST_BASES = {"term": "term-1", "local": "local-1", "smile": "smile-1"}
_BUILT_IN = Path(__file__).parent / "recipes"
_TABLES = ("data", "ranges", "network", "fit", "refine")
CARD_ONLY = "ranges.error_limit"  # it goes into the model's card, and changes neither data nor fit
_LARGEST_SHARD = 100_000  # scenarios: several shards are in memory at once


@dataclass(frozen=True)
class Heading:
    format_version: int = 1
    name: str = ""
    family: str = ""
    seed: int = 0

    def __post_init__(self) -> None:
        require(
            self,
            format_version=(1 <= self.format_version <= FORMAT_VERSION, "1 or 2; upgrade xlmdn for later ones"),
            name=(bool(self.name.strip()) and self.name.isprintable(), "a line of text"),
            seed=(0 <= self.seed < 2**63, "0 or more"),
        )


@dataclass(frozen=True)
class Data:
    scenarios: int = 100_000
    shard_size: int = 5_000
    validation_scenarios: int = 5_000
    test_scenarios: int = 500

    def __post_init__(self) -> None:
        require(
            self,
            scenarios=(2 <= self.scenarios <= 10**9, "from 2 to a billion"),
            shard_size=(2 <= self.shard_size <= _LARGEST_SHARD, f"from 2 to {_LARGEST_SHARD}"),
            validation_scenarios=(1 <= self.validation_scenarios <= 10**9, "from 1 to a billion"),
            test_scenarios=(1 <= self.test_scenarios <= 10**6, "from 1 to a million"),
        )


@dataclass(frozen=True)
class Fit:
    epochs: int = 10
    batch_size: int = 256
    learning_rate: float = 0.002
    weight_decay: float = 0.0
    optimizer: str = "adamw"
    schedule: str = "cosine"
    # The plateau schedule multiplies the rate by the cut once this many epochs have missed the gain in validation loss.
    plateau_epochs: int = 2
    plateau_gain: float = 0.0
    plateau_cut: float = 0.5
    gradient_clip: float = 1.0  # the largest norm of a step's gradient; 0 for no limit

    def __post_init__(self) -> None:
        require(
            self,
            epochs=(self.epochs >= 1, "1 or more"),
            batch_size=(self.batch_size >= 1, "1 or more"),
            learning_rate=(0 < self.learning_rate <= 1, "above 0 and at most 1"),
            weight_decay=(0 <= self.weight_decay <= 1, "from 0 to 1"),
            optimizer=(self.optimizer in ("adamw", "soap"), "adamw or soap"),
            schedule=(self.schedule in ("cosine", "plateau"), "cosine or plateau"),
            plateau_epochs=(self.plateau_epochs >= 1, "1 or more"),
            plateau_gain=(self.plateau_gain >= 0, "0 or more"),
            plateau_cut=(0 < self.plateau_cut < 1, "between 0 and 1"),
            gradient_clip=(self.gradient_clip >= 0, "0 or more"),
        )


@dataclass(frozen=True)
class Refine:
    """A second, short fit, in which a third of each epoch is of the kind that the family finds hardest."""

    scenarios: int = 0  # of that kind; 0 for no second fit
    epochs: int = 30
    learning_rate: float = 0.002

    def __post_init__(self) -> None:
        require(self, scenarios=(self.scenarios == 0 or 2 <= self.scenarios <= 10**9, "0, or from 2 to a billion"))
        Fit(self.epochs, learning_rate=self.learning_rate)


@dataclass(frozen=True)
class Recipe:
    heading: Heading
    data: Data
    ranges: Any  # the family's
    network: Any  # the family's
    fit: Fit
    history: bytes = b""  # the content of the file that `ranges.history` names
    refine: Refine = Refine()
    first: "Recipe | None" = None  # in the recipe of a second fit, the one that it refines

    def rounds(self) -> list["Recipe"]:
        """Itself, and then its second fit if it has one. Each has its own shards and checkpoint."""
        if not self.refine.scenarios or self.family.hardest is None:
            return [self]
        data = replace(self.data, scenarios=min(self.refine.scenarios, self.data.scenarios), test_scenarios=1)
        fit = replace(self.fit, epochs=self.refine.epochs, learning_rate=self.refine.learning_rate)
        ranges = self.family.hardest(self.ranges)
        return [self, replace(self, data=data, ranges=ranges, fit=fit, refine=Refine(), first=self)]

    @property
    def family(self) -> Family:
        return family(self.heading.family)

    def record(self) -> dict[str, Any]:
        """Every setting, defaults included, with no trace of this computer's folders."""
        record = asdict(self.heading) | {table: asdict(getattr(self, table)) for table in _TABLES}
        if not self.refine.scenarios:
            del record["refine"]
        if self.history:
            record["ranges"]["history"] = Path(self.ranges.history).name
            record["history_sha256"] = hashlib.sha256(self.history).hexdigest()
        return record

    def data_settings(self) -> dict[str, Any]:
        """What a shard's content depends on, besides its place and size."""
        record = self.record()
        ranges = record["ranges"] | ({"history": record["history_sha256"]} if self.history else {})
        heading = {"family": self.heading.family, "features": self.family.features, "seed": self.heading.seed}
        return heading | {"data.shard_size": self.data.shard_size} | _dotted("ranges", ranges)

    def fit_settings(self) -> dict[str, Any]:
        """What a checkpoint depends on."""
        sizes = {"scenarios": self.data.scenarios, "validation_scenarios": self.data.validation_scenarios}
        tables = _dotted("data", sizes) | _dotted("network", asdict(self.network)) | _dotted("fit", asdict(self.fit))
        if self.first:
            tables |= _dotted(
                "first", {key: value for key, value in self.first.fit_settings().items() if key != CARD_ONLY}
            )
        return self.data_settings() | tables


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load(source: str, overrides: Sequence[str] = ()) -> Recipe:
    """A built-in recipe by name or a file by path. Overrides are `table.key=value`."""
    path = _BUILT_IN / f"{source}.toml" if source in built_in_names() else Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"recipe {source} is neither a file nor built in. {suggestion(source, built_in_names())}")
    mistakes: list[str] = []
    document = _read(path)
    for override in overrides:
        document = _merge(document, _parse_override(override))
    recipe = _build(document, mistakes)
    if recipe is None:
        raise InputError(f"recipe {source} cannot be run:\n" + "\n".join(f"  {mistake}" for mistake in mistakes))
    return recipe


def _dotted(table: str, values: dict[str, Any]) -> dict[str, Any]:
    return {f"{table}.{key}": value for key, value in values.items()}


def _read(path: Path) -> dict[str, Any]:
    """The file's tables on top of its base's."""
    try:
        content = path.read_bytes()
        document = tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"recipe {path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        cure = "Text needs quotes, and a Windows path needs 'single' ones."
        raise InputError(f"recipe {path} is not valid TOML: {error}. {cure}") from None
    document.setdefault("name", path.stem)
    ranges = document.get("ranges")
    if isinstance(ranges, dict) and isinstance(ranges.get("history"), str) and ranges["history"]:
        ranges["history"] = str(path.parent / Path(ranges["history"]).expanduser())
    if "base" not in document:
        return document
    base = document.pop("base")
    if base not in built_in_names():
        raise InputError(f"recipe {path}: base = {base!r} is not built in. {suggestion(str(base), built_in_names())}")
    if document.get("format_version", 1) == 1:
        base = _FIRST_BASES.get(base, base)
    return _merge(_read(_BUILT_IN / f"{base}.toml"), document)


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    shared = (key for key, value in changes.items() if isinstance(value, dict) and isinstance(base.get(key), dict))
    return base | changes | {key: base[key] | changes[key] for key in shared}


def _parse_override(override: str) -> dict[str, Any]:
    place, equals, text = (part.strip() for part in override.partition("="))
    if not equals:
        raise InputError(f"--set {override} has no value. Write it as in --set fit.epochs=20.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text  # a shell takes the quotes off text
    table, dot, key = place.partition(".")
    return {table: {key: value} if dot else value}


def _build(document: dict[str, Any], mistakes: list[str]) -> Recipe | None:
    name = document.get("family")
    kinds: dict[str, type] = {"data": Data, "fit": Fit, "refine": Refine}
    if name in FAMILY_NAMES:
        kinds |= {"ranges": family(name).ranges, "network": family(name).architecture}
    else:
        found = "family is missing, and there is no base" if name is None else f"family = {name!r} is unknown"
        mistakes.append(f"{found}. {suggestion(str(name), FAMILY_NAMES)}")
    heading_keys = [field.name for field in fields(Heading)]
    for key in document:
        if key not in (*heading_keys, *_TABLES):
            homes = [table for table, kind in kinds.items() if key in {field.name for field in fields(kind)}]
            cure = f"Put it under [{homes[0]}]." if homes else suggestion(key, (*heading_keys, "base", *_TABLES))
            mistakes.append(f"{key} is not a top-level setting or table. {cure}")
    heading = read_table(Heading, "", {key: document[key] for key in heading_keys if key in document}, mistakes)
    tables = {table: read_table(kind, table, document.get(table, {}), mistakes) for table, kind in kinds.items()}
    if tables["refine"] and tables["refine"].scenarios and name in FAMILY_NAMES and not family(name).hardest:
        mistakes.append(f"family {name} has no second fit. Set refine.scenarios = 0.")
    history = b""
    if path := getattr(tables.get("ranges"), "history", ""):
        try:
            path = Path(path).expanduser().absolute()
            load_history(str(path))
            history, tables["ranges"] = path.read_bytes(), replace(tables["ranges"], history=str(path))
        except InputError as error:
            mistakes.append(f"ranges.{error}")
    return None if mistakes else Recipe(heading, **tables, history=history)
