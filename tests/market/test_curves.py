"""Curves against the conventions worked out by hand."""

import numpy as np
import pytest

from xlmdn.market.curves import Curve, VolCurve
from xlmdn.market.signature import cross_area

TENORS = np.array([1.0, 3.0])


def test_a_quoted_curve_is_linear_in_rate_times_time_and_flat_outside():
    curve = Curve(TENORS, np.array([[0.02], [0.04]]))
    assert curve.integral(np.array([0.0, 0.5, 2.0, 5.0]))[:, 0] == pytest.approx([0, 0.01, 0.07, 0.2])


def test_an_instantaneous_curve_is_linear_between_points_and_flat_outside():
    curve = Curve(TENORS, np.array([[0.02], [0.04]]), instantaneous=True)
    assert curve.integral(np.array([0.5, 2.0, 5.0]))[:, 0] == pytest.approx([0.01, 0.045, 0.16])


def test_quoted_vols_are_linear_in_total_variance():
    path = VolCurve(TENORS, np.array([[0.2], [0.3]])).path
    assert cross_area(path, np.array([0.5, 2.0, 4.0]))[:, 0, 0] == pytest.approx([0.02, 0.155, 0.36])


@pytest.mark.parametrize("kind", [Curve, VolCurve])
@pytest.mark.parametrize("instantaneous", [False, True])
def test_a_gap_in_one_column_is_the_same_as_leaving_its_tenor_out(kind, instantaneous):
    tenors, times = np.array([0.5, 1.0, 2.0, 3.0, 4.0]), np.linspace(0, 5, 21)
    quotes = np.array([[np.nan, 0.2, np.nan, 0.3, np.nan], [0.1] * 5]).T
    gapped = kind(tenors, quotes, instantaneous, gaps=True).integral(times)[:, 0]
    assert gapped == pytest.approx(kind(TENORS, np.array([[0.2], [0.3]]), instantaneous).integral(times)[:, 0])
