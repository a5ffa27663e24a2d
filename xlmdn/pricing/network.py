"""Runs a model file on scenarios, and says which of them lie outside what it was trained on."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from xlmdn.arrays import Array, any_outside, lone
from xlmdn.errors import InputError
from xlmdn.market.scenarios import Scenarios
from xlmdn.pricing import model_file
from xlmdn.pricing.features import FEATURE_SETS, MAIN_SHARE, Features, feature_set
from xlmdn.pricing.mixture import Mixture

onnxruntime.disable_telemetry_events()  # on Windows, or where it was imported before xlmdn

_RUN_OPTIONS = onnxruntime.RunOptions()  # or each run builds its own
_OUTPUTS = [model_file.OUTPUT]
_LEAST_FORWARD = math.ulp(0.0)
# Below this the assets nearly hedge each other, and the density has a spike or an edge. A mixture can then match the
# prices and still miss a probability by several points, or a gamma by its sign.
_LEAST_MAIN_SHARE = 0.4


class Prediction(NamedTuple):
    mixture: Mixture | None  # None when every row is outside
    outside: dict[int, str]  # row: why the network must not price it. The mixture means nothing in these rows.
    refuses_outside: bool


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
        # The Python wrapper's checks take 3% of a price's time. The session inside it makes them again.
        self._run_session = getattr(self._session, "_sess", self._session).run
        self.path = path
        self.card = model_file.read_card(path, content, self._session.get_modelmeta().custom_metadata_map)
        self.vol_kind = FEATURE_SETS[self.card.features][0]
        self._features = feature_set(self.card.features)
        self._range = dict(self.card.range)
        self._error_limit = self._range.pop(model_file.ESTIMATED_ERROR, [0, 0])[1]

    def predict(
        self, scenarios: Scenarios, forwards: Array, forward: Array, judged: int | None = None, shape: bool = False
    ) -> Prediction:
        """The law of each basket, from the forward of each holding (rows, n) and their sum (rows,).

        With `judged`, only that many leading rows are held to the trained range: the rest are bumps of them. Rows far
        outside it may overflow, so callers silence NumPy's warnings. With `shape`, the law must be right in
        its probabilities and density, and not only in its prices.
        """
        kind = scenarios.market.vols.kind
        if kind != self.vol_kind:
            raise InputError(
                f"options: model {self.card.name} prices '{self.vol_kind}' vols, but vols holds '{kind}' vols. "
                "Name a model trained for them, or leave out model=."
            )
        outside: dict[int, str] = {}
        if any_outside(forwards, _LEAST_FORWARD, math.inf):
            unfit = np.asarray((forwards < 0).any(axis=1) | ~forwards.any(axis=1))
            for row in np.flatnonzero(unfit).tolist():
                least = scenarios.weights[row].min()
                outside[row] = f"a weight of {least:g} is negative" if least < 0 else "every weight is 0"
            forwards = np.where(unfit[:, None], 1.0, forwards)
            forward = forwards.sum(axis=1)
        features = self._features(scenarios, forwards / lone(forward[:, None]))
        self._check_range(features, outside, judged)
        if shape and MAIN_SHARE in features.extent:
            _flag_hedged(features, outside, judged)
        if len(outside) >= (judged or len(forward)):
            return Prediction(None, outside, features.refuses_outside)
        output = self._run(features)
        mixture = _mixture(output, features, scenarios, forward)
        if self._error_limit and any_outside(output[:judged, 3, 0], -math.inf, math.log(self._error_limit)):
            self._flag_errors(np.exp(output[:judged, 3, 0]), features, outside)
        if not math.isfinite(np.vdot(mixture.forwards, mixture.deviations)):
            for row in np.flatnonzero(~np.isfinite(mixture.forwards + mixture.deviations).all(axis=(1, 2))).tolist():
                outside.setdefault(row, "the network gives no finite answer")
        return Prediction(mixture, outside, features.refuses_outside)

    def _run(self, features: Features) -> Array:
        try:
            return self._run_session(_OUTPUTS, features.inputs, _RUN_OPTIONS)[0].astype(np.float64)
        except Exception:
            raise InputError(
                f"options: model {self.path} does not take the inputs of features {self.card.features}. "
                f"{model_file.CURE}"
            ) from None

    def _check_range(self, features: Features, outside: dict[int, str], judged: int | None) -> None:
        for name, (lowest, highest) in self._range.items():
            values = features.extent[name]()
            if any_outside(values[:judged] if judged else values, lowest, highest):
                for place in np.argwhere(((values < lowest) | (values > highest))[:judged]).tolist():
                    found = values[tuple(place)]
                    outside.setdefault(place[0], f"{name} is {found:.6g}, outside {lowest:.6g} to {highest:.6g}")

    def _flag_errors(self, errors: Array, features: Features, outside: dict[int, str]) -> None:
        for row in np.flatnonzero(errors > self._error_limit).tolist():
            if features.lognormal is None or not features.lognormal[row]:
                reason = f"{model_file.ESTIMATED_ERROR} is {errors[row]:.2g}, above {self._error_limit:g}"
                outside.setdefault(row, reason)


def _flag_hedged(features: Features, outside: dict[int, str], judged: int | None) -> None:
    shares = features.extent[MAIN_SHARE]()[:judged]
    for row in np.flatnonzero(shares < _LEAST_MAIN_SHARE).tolist():
        if features.lognormal is None or not features.lognormal[row]:
            outside.setdefault(row, f"{MAIN_SHARE} is {max(shares[row], 0):.2g}, below {_LEAST_MAIN_SHARE:g}")


def _mixture(output: Array, features: Features, scenarios: Scenarios, forward: Array) -> Mixture:
    """Network output (rows, 3, components) as a mixture, in float64."""
    if len(output) == 1 and features.deviation is not None and features.lognormal is None:
        return _lone_mixture(output, features.deviation.item(), forward.item())
    weights, locations, deviations = np.exp(output[:, :1]), output[:, 1:2], output[:, 2:3]
    weights /= weights.sum(axis=2, keepdims=True)
    if features.deviation is None:
        today = (scenarios.weights @ scenarios.market.spots)[:, None, None]
        return Mixture(weights, today * np.exp(locations + 0.5 * deviations**2), deviations)
    if features.lognormal is not None:
        locations[features.lognormal], deviations[features.lognormal] = 0.0, 1.0
    unit = features.deviation[:, None, None]
    growth = np.exp(locations * unit)
    return Mixture(weights, growth * (forward[:, None, None] / (growth @ weights.mT)), deviations * unit)


def _lone_mixture(output: Array, unit: float, forward: float) -> Mixture:
    """`_mixture` for one row, on vectors and floats, which takes half the time."""
    weights, growth = np.exp(output[0, 0]), np.exp(output[0, 1] * unit)
    weights /= sum(weights.tolist())
    growth *= forward / growth.dot(weights)
    return Mixture(weights[None, None], growth[None, None], output[:, 2:3] * unit)


def load(model: str | None, vol_kind: str) -> Network:
    """The network behind `model=`, or the shipped one for this vol model. A file that changes is read again."""
    if model is None:
        return _shipped(vol_kind)
    path = model_file.locate(model)
    status = path.stat()
    return _from_file(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache
def _shipped(name: str) -> Network:
    path = model_file.shipped("models") / f"{name}.onnx"
    if not path.is_file():
        raise InputError(f"The shipped model {path} is missing. Install xlmdn again.")
    return Network(path)


@lru_cache(maxsize=8)
def _from_file(path: Path, _modified: int, _size: int) -> Network:
    return Network(path)
