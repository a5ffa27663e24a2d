"""Rates as they are quoted, compounded or at par, to continuously compounded zero rates."""

import math

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import LONGEST_TENOR
from xlmdn.cells.options import Options
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve

_EXTRA_TENORS = np.geomspace(1 / 365, LONGEST_TENOR, 120)
_PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def continuous(tenors: Array, quotes: Array, compounding: str | None, options: Options, are_par: bool) -> Curve:
    """The curve of `quotes` (k, 1) at `tenors` (k,). A tenor whose quote is NaN is skipped."""
    if math.isnan(sum(quotes[:, 0].tolist())):
        tenors, quotes = tenors[known := ~np.isnan(quotes[:, 0])], quotes[known]
    instantaneous, periods = options.curves == "instantaneous", _PERIODS.get(compounding or "")
    if are_par and periods:
        return _bootstrapped(tenors, quotes[:, 0], periods)
    if compounding == "simple" and not instantaneous:  # over an instant, simple and continuous agree
        return SimpleCurve(tenors, quotes[:, 0])
    return Curve(tenors, periods * np.log1p(quotes / periods) if periods else quotes, instantaneous)


def _bootstrapped(tenors: Array, coupons: Array, periods: int) -> Curve:
    """The zero curve on which each bond is worth par (Hull, Options, Futures, and Other Derivatives, chapter 4).

    Coupons are counted back from maturity, so the first period may be short: a bill pays simple interest. Between
    tenors r·t is linear, as on any curve.
    """
    from scipy.optimize import brentq  # imported late: it is slow to load

    def excess(zero: float, tenor: float, coupon: float) -> float:
        dates = np.arange(tenor, 1e-9, -1 / periods)[::-1]
        discounts = np.exp(-np.interp(dates, [*knots, tenor], [*totals, zero * tenor]))
        return float(coupon * np.diff(dates, prepend=0.0) @ discounts + discounts[-1] - 1)

    knots, totals = [0.0], [0.0]
    for tenor, coupon in zip(np.maximum(tenors, 1e-6).tolist(), coupons.tolist(), strict=True):
        if excess(1.0, tenor, coupon) * excess(-1.0, tenor, coupon) > 0:
            raise InputError(
                f"rate: no zero curve gives a par yield of {coupon:.3%} at {tenor:g} years after the earlier ones. "
                "Correct the quotes; or if they are zero rates, add rates=zero to options."
            )
        totals.append(tenor * brentq(excess, -1.0, 1.0, (tenor, coupon), xtol=1e-14))
        knots.append(tenor)
    return Curve(np.array(knots[1:]), (np.array(totals[1:]) / knots[1:])[:, None])


class SimpleCurve(Curve):
    """Simple rates (k,) at tenors (k,). The simple quote stays flat before the first tenor and after the last."""

    __slots__ = ("as_quoted",)

    def __init__(self, tenors: Array, simple: Array) -> None:
        self.as_quoted = Curve(tenors, simple[:, None])
        tenors, simple = self.as_quoted.tenors, self.as_quoted.quotes[:, 0]
        # Engines that step through time read the path, so it follows the flat quotes closely too.
        before = 0.99 * tenors[0] > _EXTRA_TENORS
        after = (1.01 * tenors[-1] < _EXTRA_TENORS) & (_EXTRA_TENORS * simple[-1] > -1)
        knots = np.union1d(tenors[tenors > 0], _EXTRA_TENORS[before | after])
        super().__init__(knots, (_log_growth(np.interp(knots, tenors, simple), knots) / knots)[:, None])

    def integral(self, maturity: Array) -> Array:
        total = super().integral(maturity)
        tenors, simple = self.as_quoted.tenors, self.as_quoted.quotes[:, 0]
        outside = (maturity < tenors[0]) | (maturity > tenors[-1])
        total[outside, 0] = _log_growth(np.interp(maturity[outside], tenors, simple), maturity[outside])
        return total


def _log_growth(rate: Array, time: Array) -> Array:
    interest = rate * time
    if len(ruinous := np.flatnonzero(interest <= -1)):
        raise InputError(
            f"rate: a simple rate of {rate[ruinous[0]]:.2%} loses more than the principal in {time[ruinous[0]]:g} "
            "years. Check the rate, or choose another compounding= in options."
        )
    return np.log1p(interest)
