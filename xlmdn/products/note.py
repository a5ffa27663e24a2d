"""A note's terms as arrays by date, and its state today."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xlmdn.arrays import Array

MOST_ASSETS, MOST_OBSERVATIONS = 20, 500


@dataclass(frozen=True, slots=True)
class Note:
    """Amounts are per unit of notional, levels are fractions of the initial level, and times are years from today.

    Arrays by date are (dates,), and hold only the observations still to come. Today's is one of them. Each test of
    the level passes at or above its threshold.
    """

    combine: Literal["sum", "worst", "best"]
    weights: Array  # (n,), positive, on each asset's price ÷ initial level
    initial: Array | None  # (n,), prices; None while `start` lies ahead
    start: float  # when the initial levels are fixed; 0 if they are known

    times: Array  # by date, rising from 0 or more; the last is maturity
    payments: Array  # by date, at or after `times`
    coupons: Array  # by date
    low_coupons: Array  # by date, paid below the coupon barrier
    coupon_barriers: Array  # by date; 0 where the coupon is certain
    call_levels: Array  # by date; infinite where there is no autocall
    call_premiums: Array  # by date, paid on either kind of call
    issuer_calls: Array  # by date, bool

    memory: bool = False
    missed: float = 0.0  # the amount in memory today

    barrier: float = 0.0  # below it the note knocks in; 0 where capital is protected
    watch: Literal["maturity", "daily", "continuous"] = "maturity"
    closes: Array | None = None  # under a daily watch, the times of the closes to come, rising
    knocked_in: bool = False  # before today
    strike: float = 1.0  # knocked in and never called, it repays min(1, level ÷ strike + buffer)
    buffer: float = 0.0

    bonus: float = 0.0
    participation: float = 0.0
    cap: float = np.inf
    funding_spread: float = 0.0

    def level(self, prices: Array) -> float:
        """At these prices (n,). The initial levels must be known."""
        holdings = self.weights * prices / self.initial
        return float({"sum": holdings.sum(), "worst": holdings.min(), "best": holdings.max()}[self.combine])

    def observed(self, spots: Array) -> "Note":
        """With each test that falls today decided at these spots: its threshold becomes 0 or infinite."""
        if self.initial is None:
            return self
        level, is_today = self.level(spots) * (1 + 1e-12), self.times == 0
        is_close = self.watch == "daily" and self.closes is not None and not self.closes[:1].all()
        is_watched = is_today[-1] or is_close or self.watch == "continuous"
        call_levels, coupon_barriers = (
            np.where(is_today, np.where(level < thresholds, np.inf, 0.0), thresholds)
            for thresholds in (self.call_levels, self.coupon_barriers)
        )
        knocked_in = bool(self.knocked_in or (is_watched and level < self.barrier))
        barrier = 0.0 if knocked_in or is_today[-1] else self.barrier
        return replace(
            self, call_levels=call_levels, coupon_barriers=coupon_barriers, barrier=barrier, knocked_in=knocked_in
        )

    def later(self, years: float, spots: Array) -> "Note":
        """Once this time has passed at these spots. Dates that it overtakes fall today, so no cash goes missing."""

        def nearer(times: Array) -> Array:
            return np.where(times > years + 1e-9, times - years, 0.0)

        start = nearer(np.array(self.start)).item()
        return replace(
            self,
            initial=spots if self.initial is None and not start else self.initial,
            start=start,
            times=nearer(self.times),
            payments=nearer(self.payments),
            closes=None if self.closes is None else np.unique(nearer(self.closes)),
        )
