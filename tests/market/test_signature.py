"""The NumPy signature terms against iisignature's full signature of the same path."""

import numpy as np
import pytest
from availability import import_or_skip

from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.signature import area, cross_area, time_terms

iisignature = import_or_skip("iisignature")

TENORS = np.array([0.1, 0.5, 1.0, 2.0])
QUOTES = np.array([[0.2, 0.4], [0.25, 0.3], [0.24, 0.28], [0.3, 0.27]])
every_horizon = pytest.mark.parametrize("horizon", [0.05, 0.5, 1.3, 4.0])
both_readings = pytest.mark.parametrize("instantaneous", [False, True])


def vertices(path, horizon):
    """The path (t, x₁, …) as a polyline from the origin, with each jump as a vertical segment."""
    slopes = np.zeros_like(path.levels) if path.slopes is None else path.slopes
    points = [np.zeros(1 + path.levels.shape[1])]
    for start, length, level, slope in zip(path.starts, path.lengths, path.levels, slopes, strict=True):
        if start < horizon:
            elapsed = min(length, horizon - start)
            points += [np.r_[start, level], np.r_[start + elapsed, level + slope * elapsed]]
    return np.array(points)


def term(points, *word):
    dimension = points.shape[1]
    level = iisignature.sig(points, len(word))[-(dimension ** len(word)) :]
    return level.reshape((dimension,) * len(word))[word]


@every_horizon
@both_readings
def test_areas_and_cross_areas_are_signature_terms(instantaneous, horizon):
    path = VolCurve(TENORS, QUOTES, instantaneous).path
    points, at = vertices(path, horizon), np.array([horizon])
    assert area(path, at)[0] == pytest.approx([term(points, 1, 0), term(points, 2, 0)], rel=1e-5)
    crossed = [[term(points, i, j, 0) + term(points, j, i, 0) for j in (1, 2)] for i in (1, 2)]
    assert cross_area(path, at)[0] == pytest.approx(np.array(crossed), rel=1e-5)


@every_horizon
@both_readings
def test_time_terms_of_the_drift_are_the_signature_of_the_log_forward(instantaneous, horizon):
    curve = Curve(TENORS, QUOTES[:, :1], instantaneous)
    times = np.linspace(0, horizon, 2001)
    points = np.column_stack((times, curve.integral(times)))
    expected = [term(points, 1, *[0] * order) for order in range(4)]
    assert time_terms(curve.path, np.array([horizon]), 4)[0, :, 0] == pytest.approx(expected, rel=1e-4)
