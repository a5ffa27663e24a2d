"""Runs a model file on scenarios, and says which of them lie outside what it was trained on."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.vols import LocalVol
from xlmdn.pricing.holdings import WIDEST_BULK, holdings_of
from xlmdn.pricing.laws.law import Shifted
from xlmdn.pricing.laws.mixture import Mixture
from xlmdn.pricing.network import model_file
from xlmdn.pricing.network.features.base import ASSET_COUNT, Features
from xlmdn.pricing.network.features.catalogue import FEATURE_SETS, SHIPPED
from xlmdn.pricing.scenarios import Scenarios

onnxruntime.disable_telemetry_events()  # on Windows, or where it was imported before xlmdn

_RUN_OPTIONS = onnxruntime.RunOptions()  # or each run builds its own
_LOG_WEIGHTS, _LOCATIONS, _DEVIATIONS, _LOG_ERROR = slice(0, 1), slice(1, 2), slice(2, 3), 3  # rows of the output
_SHAPE_ERROR = "the estimated price error in basis points of the standard deviation"
_LEAST_NODES, _MOST_NODES = 4, 12  # of an average, for each asset. Fewer would cost more than a basis point


class Prediction(NamedTuple):
    law: Mixture | Shifted | None  # None when every row is outside
    outside: dict[int, str]  # row: why the network must not price it. The law means nothing in these rows.
    refuses_outside: bool = False
    errors: Array = np.zeros(1)  # (rows,), its estimate of its worst price error, in basis points of the forward
    caution: model_file.Caution = model_file.Caution(least_price=0.0)
    doubts_greeks: bool = False  # whether `caution` leaves those of the first row to the second engine


class _Limits(NamedTuple):
    bounds: dict[str, tuple[float, float]]  # the lowest and the highest, by their names in `Features.extent`
    error: float  # the most that the network may estimate

    @classmethod
    def of(cls, *ranges: dict[str, list[float]]) -> "_Limits":
        """What lies within all of them."""
        bounds: dict[str, tuple[float, float]] = {}
        for name, (lowest, highest) in chain.from_iterable(each.items() for each in ranges):
            low, high = bounds.get(name, (lowest, highest))
            bounds[name] = max(low, lowest), min(high, highest)
        error = bounds.pop(model_file.ESTIMATED_ERROR, (0.0, math.inf))[1]
        return cls(bounds, error)

    def check(self, features: Features, outside: dict[int, str], rows: int, exempt: Array | None = None) -> None:
        """Adds to `outside` those of the first `rows` that lie beyond the bounds, and are not `exempt`."""
        for name, (lowest, highest) in self.bounds.items():
            values = features.extent[name]()[:rows]
            for place, value in enumerate(values.ravel().tolist()):
                if value < lowest or value > highest:
                    row = place * len(values) // values.size
                    side, bound = ("below", lowest) if value < lowest else ("above", highest)
                    if row not in outside and (exempt is None or not exempt[row]):
                        outside[row] = f"{name} is {value:.6g}, {side} {bound:.6g}"


class Network:
    def __init__(self, path: Path) -> None:
        content = model_file.read(path)
        options = onnxruntime.SessionOptions()
        # Idle onnxruntime threads spin, which a spreadsheet user sees as a busy computer.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # Nothing lies under a file, so a tensor that points outside the model cannot load.
        options.add_session_config_entry("session.model_external_initializers_file_folder_path", str(path))
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        except Exception:  # onnxruntime's errors share no base class
            raise InputError(f"options: model {path} is damaged, or is no ONNX file. {model_file.CURE}") from None
        self.path = path
        self.card = model_file.read_card(path, content, self._session.get_modelmeta().custom_metadata_map)
        self.feature_set = FEATURE_SETS[self.card.features]
        self._features = self.feature_set.load()
        self._trained, self._cautious = (
            _Limits.of(self.card.range),
            _Limits.of(self.card.range, self.card.caution.range),
        )
        self._shape = _Limits.of(self.card.shape_range)
        self._most_holdings = int(self.card.range[ASSET_COUNT][1]) if self.feature_set.takes_dates else 0

    def predict(
        self, scenarios: Scenarios, judged: int | None = None, shape: bool = False, cautious: bool = False
    ) -> Prediction:
        """The law of each row's underlying.

        With `judged`, only that many leading rows are held to the trained range: the rest are bumps of them. Rows far
        outside it may overflow, so callers silence NumPy's warnings. With `shape`, the law must be right in
        its probabilities and density, and not only in its prices. With `cautious`, the card's `caution` applies.
        """
        self._require_kind(scenarios)
        rows = len(scenarios) if judged is None else judged
        nodes = self._most_holdings // scenarios.weights.shape[1]
        outside = _unfit(scenarios.weights[:rows])
        schedule = scenarios.underlying.schedule(scenarios.maturity)
        if schedule is not None and nodes < min(schedule.times.shape[1], _LEAST_NODES):
            what = "so many assets" if self._most_holdings else f"'{scenarios.market.vols.kind}' vols"
            outside = dict.fromkeys(range(rows), f"it prices no average on {what}")
        if what := _beyond_local_vol(scenarios):
            outside = dict.fromkeys(range(rows), f"it prices no {what} under local vol")
        if shape and cautious and not self.card.caution.shape_error:
            outside = dict.fromkeys(range(rows), "its probabilities can be several basis points off")
        if len(outside) == rows > 0:
            return Prediction(None, outside, self.feature_set.refuses_outside)
        if outside:  # their features must still be finite
            scenarios = replace(scenarios, weights=np.abs(scenarios.weights))
        holdings = holdings_of(scenarios, min(nodes, _MOST_NODES))
        total = holdings.forwards.sum(axis=1, keepdims=True)
        features = self._features(holdings, holdings.forwards / total)
        limits = self._cautious if cautious else self._trained
        limits.check(features, outside, rows)
        if shape:
            self._shape.check(features, outside, rows, features.lognormal)
        if len(outside) == rows > 0:
            return Prediction(None, outside, self.feature_set.refuses_outside)
        output = self._run(features)
        mixture = _mixture(output, features, scenarios, total)
        # An estimate of NaN counts as infinite.
        errors = (
            np.fmin(np.exp(output[:, _LOG_ERROR, 0]), math.inf)
            if output.shape[1] > _LOG_ERROR
            else np.zeros(len(output))
        )
        if features.lognormal is not None:
            errors[features.lognormal] = 0.0
        estimates = errors if features.error_unit is None else errors * features.error_unit
        _flag_estimates(model_file.ESTIMATED_ERROR, estimates[:rows], limits.error, outside)
        caution, doubts_greeks = self.card.caution, False
        if shape and cautious and features.deviation is not None:
            shape_errors = errors / np.minimum(features.deviation, WIDEST_BULK)
            _flag_estimates(_SHAPE_ERROR, shape_errors[:rows], caution.shape_error, outside)
            doubts_greeks = shape_errors[0] > caution.greeks_error
        law = Shifted(mixture, holdings.fixed) if holdings.fixed else mixture
        return Prediction(law, outside, self.feature_set.refuses_outside, errors, caution, doubts_greeks)

    def _require_kind(self, scenarios: Scenarios) -> None:
        known, kind = self.feature_set, scenarios.market.vols.kind
        if kind not in known.vols:
            fault = f"prices {' and '.join(map(repr, known.vols))} vols, but vols holds '{kind}' vols"
        elif scenarios.underlying.kind != known.underlying:
            fault = f"does not price {scenarios.underlying.description}"
        else:
            return
        raise InputError(f"options: model {self.card.name} {fault}. Name another model, or leave out model=.")

    def _run(self, features: Features) -> Array:
        try:
            return self._session.run([model_file.OUTPUT], features.inputs, _RUN_OPTIONS)[0].astype(np.float64)
        except Exception:
            raise InputError(
                f"options: model {self.path} does not take the inputs of features {self.card.features}. "
                f"{model_file.CURE}"
            ) from None


def _beyond_local_vol(scenarios: Scenarios) -> str:
    """What moves an asset against its σ(x) in a way that no forward curve can."""
    market = scenarios.market
    if not isinstance(market.vols, LocalVol):
        return ""
    is_stuck = market.sticky_strikes and scenarios.bumps.spots is not None
    what = "quanto" if market.carry.quanto is not None else "move of a spot with sticky=strike" if is_stuck else ""
    return what if what and market.vols.parameters[:, 1].any() else ""


def _unfit(weights: Array) -> dict[int, str]:
    """Rows whose underlying need not be positive, as a mixture of lognormals is."""
    return {
        row: f"a weight of {least:g} is negative" if least else "every weight is 0"
        for row, held in enumerate(weights.tolist())
        if (least := min(held)) < 0 or not any(held)
    }


def _flag_estimates(name: str, estimates: Array, highest: float, outside: dict[int, str]) -> None:
    """The reason leaves out the estimate itself, whose digits differ between processors."""
    for row, estimate in enumerate(estimates.tolist()):
        if estimate > highest:
            outside.setdefault(row, f"{name} is above {highest:.6g}")


def _mixture(output: Array, features: Features, scenarios: Scenarios, total: Array) -> Mixture:
    """The network's output (rows, 3 or 4, components) in levels. `total` (rows, 1) sums the holdings' forwards."""
    weights, locations, deviations = np.exp(output[:, _LOG_WEIGHTS]), output[:, _LOCATIONS], output[:, _DEVIATIONS]
    weights /= weights.sum(axis=2, keepdims=True)
    if features.deviation is None:
        today = (scenarios.weights @ scenarios.market.spots)[:, None, None]
        return Mixture(weights, today * np.exp(locations + 0.5 * deviations**2), deviations)
    if features.lognormal is not None:
        locations[features.lognormal], deviations[features.lognormal] = 0.0, 1.0
    unit = features.deviation[:, None, None]
    logs, deviations = locations * (-unit if features.mirrored else unit), deviations * unit
    if features.centre is None:
        growth = np.exp(logs)
        return Mixture(weights, growth * (total[..., None] / (growth @ weights.mT)), deviations)
    centre = total[..., None] * features.centre[:, None, None]
    return Mixture(weights, centre * np.exp(logs + 0.5 * deviations * deviations), deviations)


def network_for(scenarios: Scenarios, model: str | None) -> Network | None:
    """The network behind `model=`, or else the shipped one for these trades, if there is one."""
    if model is not None:
        return load(model)
    name = SHIPPED.get((scenarios.underlying.kind, scenarios.market.vols.kind))
    return shipped(name) if name else None


def load(model: str) -> Network:
    """A shipped network by name, or one from a path. A file that changes is read again."""
    path = model_file.locate(model)
    status = path.stat()
    return _from_file(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache
def shipped(name: str) -> Network:
    path = model_file.shipped("models") / f"{name}.onnx"
    if not path.is_file():
        raise InputError(f"The shipped model {path} is missing. Install xlmdn again.")
    return Network(path)


@lru_cache(maxsize=8)
def _from_file(path: Path, _modified: int, _size: int) -> Network:
    return Network(path)
