"""The paper's local vol, stepped along each path."""

from functools import cached_property
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.vols import LOCAL_VOL_CAP, LocalVol
from xlmdn.pricing.dynamics.base import Response
from xlmdn.pricing.holdings import Holdings
from xlmdn.pricing.scenarios import Scenarios

MARGINALS = "paths"
_MOST_STOPS = 64  # dates at which paths are read. Sharing out the others loses 1 part in 16,000 of the variance
_MOST_SHOCKS = 2**14  # steps × assets
_NUDGE = 2e-3  # of log x, well above single precision


def parameters_of(scenarios: Scenarios) -> Array:
    """a, b and c of each asset: (n, 3)."""
    vols = scenarios.market.vols
    assert isinstance(vols, LocalVol)
    return vols.parameters


def step_coefficients(log_level: Array, parameters: Array, shift: Array, step: float) -> tuple[Array, Array, Array]:
    """The driftless move of log x over one step, as a quadratic in a standard normal: (constant, linear, square).

    This is the simplified weak second-order Taylor scheme. Each vol depends on its own asset alone, so correlated
    assets need no further terms. `log_level` is (n, any), `parameters` (3, n, 1) and `shift` (n, 1).
    """
    a, b, c = parameters
    level = np.exp(log_level.clip(-80.0, 20.0))
    gap = level - a
    base = gap * gap + (c + 1e-30)
    vol = (c * np.exp(b * np.log(base))).clip(0.0, LOCAL_VOL_CAP)
    moving, ratio = vol * (vol < LOCAL_VOL_CAP) * (2 * b), level / base
    growth = gap * ratio
    slope = moving * growth  # derivatives with respect to log x
    bend = moving * ((level + gap) * ratio + 2 * (b - 1) * growth * growth)
    vol = vol + shift
    variance = vol * vol * step
    square = 0.5 * step * vol * slope
    linear = step**0.5 * (vol + 0.25 * variance * (bend - 3 * slope))
    constant = variance * (0.25 * step * (vol * (slope - bend) - slope * slope) - 0.5) - square
    return constant, linear, square


def most_nodes(assets: int) -> int:
    return 1  # an asset's dates are averaged along its path


def correlation(holdings: Holdings) -> Array:
    return np.broadcast_to(holdings.scenarios.correlation, holdings.covariance.shape)


def implied_vols(scenarios: Scenarios, log_strikes: Array) -> Array:
    return np.full(log_strikes.shape, np.nan)


class _Paths:
    """Steps that end on the dates observed, in single precision: its rounding averages out far below the error."""

    def __init__(self, scenario: Scenarios, splits: Array | None) -> None:
        schedule = scenario.underlying.schedule(scenario.maturity)
        dates = scenario.maturity if schedule is None else schedule.times[0]
        stops = np.append(0.0, dates[np.linspace(0, len(dates) - 1, min(len(dates), _MOST_STOPS)).round().astype(int)])
        if splits is None:
            splits = (
                np.ceil(np.diff(stops) * (_step_count(scenario) / max(stops[-1], 1e-300)) - 1e-6).clip(1).astype(int)
            )
        self.splits = splits
        ends = np.append(0, splits.cumsum())
        times = np.interp(np.arange(ends[-1] + 1), ends, stops)
        log_forwards = scenario.at(np.append(0.5 * (times[1:] + times[:-1]), dates)[None]).log_growth()
        log_forwards = log_forwards + np.zeros(len(scenario.market.spots))
        # A date between two stops is shared between them, by the mean of the Brownian bridge.
        shares = np.zeros((len(times), log_forwards.shape[1]))
        nearness = np.array([np.interp(dates, stops, row) for row in np.eye(len(stops))])
        shares[ends] = nearness @ np.exp(log_forwards[ends[-1] :])
        self._shares = (shares / shares.sum(axis=0))[..., None]
        self._steps = np.diff(times).tolist()
        shift = np.zeros((1, shares.shape[1])) if scenario.bumps.vols is None else scenario.bumps.vols
        self._log_forwards, self._parameters, self._shift = (
            array.astype(np.float32)
            for array in (log_forwards[: ends[-1], :, None], parameters_of(scenario).T[..., None], shift.T)
        )
        self.fourth_moments = np.where(
            parameters_of(scenario)[:, 1] > 0, np.inf, np.exp(6 * scenario.covariance()[0].diagonal())
        )
        self.key: tuple[Any, ...] = ("local", times, shares, log_forwards, self._parameters, shift)

    @cached_property
    def bridge(self) -> Array:
        """The first normal makes the mean of the dates observed; the others are ever quicker waves."""
        steps = np.array(self._steps) + 1e-30
        middles = (steps.cumsum() - 0.5 * steps) / steps.sum()
        waves = np.cos(np.pi * middles[:, None] * np.arange(len(steps)))
        waves[:, 0] = self._shares[:0:-1].mean(axis=(1, 2)).cumsum()[::-1]
        return np.linalg.qr(np.sqrt(steps)[:, None] * waves)[0]

    def growth(self, shocks: Array) -> Array:
        moved, total = np.zeros_like(shocks[0]), self._shares[0]
        for step, share in enumerate(self._shares[1:]):
            moved += self._move(moved, step, shocks[step])[0]
            if share.any():
                total = total + share * np.exp(moved)
        return total

    def slopes(self, shocks: Array) -> Array:
        """By the chain rule, from the last step back."""
        moved, (slopes, carried, observed) = np.zeros_like(shocks[0]), np.empty((3, *shocks.shape), np.float32)
        for step, shock in enumerate(shocks):
            move, slopes[step] = self._move(moved, step, shock)
            carried[step] = 1 + (self._move(moved + _NUDGE, step, shock)[0] - move) / _NUDGE
            moved += move
            observed[step] = self._shares[step + 1].astype(np.float32) * np.exp(moved)
        effect = np.zeros_like(moved)
        for step in reversed(range(len(shocks))):
            effect += observed[step]
            slopes[step] *= effect
            effect *= carried[step]
        return slopes

    def _move(self, moved: Array, step: int, shock: Array) -> tuple[Array, Array]:
        """Of log(asset / its forward) over one step, and the derivative of that with respect to the shock."""
        level = moved + self._log_forwards[step]
        constant, linear, square = step_coefficients(level, self._parameters, self._shift, self._steps[step])
        curved = shock * square
        return constant + shock * (linear + curved), linear + 2 * curved


def _step_count(scenario: Scenarios) -> float:
    """Enough steps that no asset's vol changes much within one.

    The scheme falls to first order at the vol cap. That leaves 0.3 bp at the steepest of the paper's parameters.
    """
    log_levels, parameters = np.linspace(-1.0, 1.0, 41), parameters_of(scenario)
    steepest = np.abs(np.gradient(LocalVol(parameters).at(np.exp(log_levels)), log_levels, axis=1)).max()
    return min(max(scenario.maturity[0] * max(12.0, 64.0 * steepest**2), 16), 512, _MOST_SHOCKS / len(parameters))


def response(holdings: Holdings, base: Response | None = None) -> Response:
    return _Paths(holdings.scenarios, base.splits if isinstance(base, _Paths) else None)
