"""A note's value, on as many paths as its tolerance needs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.kernels.cash_flows import CALLED, FLOW, LOST, PAYING
from xlmdn.kernels.sobol import BLOCK
from xlmdn.market.bumps import Bumps
from xlmdn.market.market import Market
from xlmdn.paths.case import Case
from xlmdn.paths.shocks import SCRAMBLES
from xlmdn.paths.steps import model_of
from xlmdn.paths.timeline import Timeline, timeline_of
from xlmdn.products.note import Note

USUAL_TOLERANCE = 3e-4
MOST_PATHS, MOST_SHOCKS = 2**23, 2**34  # the budget; shocks are paths × dates × assets
_ISSUER_BLOCKS = 32  # at the usual tolerance
_AT_ONCE = 1024  # blocks


class Valuation(NamedTuple):
    """Per unit of notional. Arrays are by observation."""

    value: float
    standard_error: float
    call_probabilities: Array
    coupon_probabilities: Array
    cash_flows: Array  # expected
    present_values: Array
    expected_life: float  # years to the observation on which it ends
    loss_probability: float  # that it repays less than the notional
    paths: int


class Simulation:
    """`market` holds the note's assets and no others. `tolerance` is the standard error allowed."""

    def __init__(self, note: Note, market: Market, tolerance: float, seed: int) -> None:
        self._note, self._market, self._tolerance, self._seed = note, market, tolerance, seed
        self._timeline = timeline_of(note, market)
        case = self._case(note, Bumps(), 0.0)
        most = min(MOST_PATHS, MOST_SHOCKS // case.steps.deviations.size) // BLOCK
        totals, done, error = np.zeros((SCRAMBLES, 4, len(note.times))), 0, np.inf
        while error > tolerance:
            # Sobol points are even over each doubling, and at best their error falls as fast as their number grows.
            wanted = max(2 * done, SCRAMBLES)
            if done and (wanted > most or done * (error / tolerance) ** 1.5 > most):
                raise InputError(
                    f"options: a tolerance of {1e4 * tolerance:g}bp needs more than the {most * BLOCK:,} paths "
                    f"that this note may take. Give tolerance={1.5e4 * error * (done / most) ** 0.5:.2g}bp or more."
                )
            for first in range(done, wanted, _AT_ONCE):
                means = case.means(seed, range(first, min(first + _AT_ONCE, wanted)))
                totals += means.reshape(-1, *totals.shape).sum(axis=0)
            done = wanted
            error = case.values(totals).std(ddof=1) * SCRAMBLES**0.5 / done
        self._blocks, means = range(done), totals.sum(axis=0) / done
        calls, present_values = means[CALLED].clip(0, 1), means[FLOW] * case.discounts
        life = note.times[-1] + calls @ (note.times - note.times[-1])
        self.valuation = Valuation(
            float(present_values.sum()),
            float(error),
            *(calls, means[PAYING].clip(0, 1), means[FLOW], present_values),
            float(life),
            float(means[LOST, -1].clip(0, 1)),
            done * BLOCK,
        )

    @property
    def description(self) -> str:
        steps = np.count_nonzero(self._timeline.times)
        issuer = ", and the issuer's call by regression" if self._note.issuer_calls.any() else ""
        return f"{model_of(self._market).DESCRIPTION}; {self.valuation.paths:,} Sobol paths of {steps} steps{issuer}"

    def revalue(self, note: Note | None = None, bumps: Bumps = Bumps(), years: float = 0.0) -> float:  # noqa: B008
        """On the same random points: another note with the same dates, one row of bumps, or time that has passed."""
        case = self._case(note or self._note, bumps, years)
        parts = (self._blocks[first : first + _AT_ONCE] for first in self._blocks[::_AT_ONCE])
        return float(sum(case.values(case.means(self._seed, part)).sum() for part in parts) / len(self._blocks))

    def _case(self, note: Note, bumps: Bumps, years: float) -> Case:
        spots = self._market.spots if bumps.spots is None else bumps.spots[0]
        case = Case.of(*aged(note, self._market, self._timeline, spots, years), bumps)
        return case.with_issuer(self._seed, round(_ISSUER_BLOCKS * max(USUAL_TOLERANCE / self._tolerance, 1)))


def aged(note: Note, market: Market, timeline: Timeline, spots: Array, years: float) -> tuple[Note, Market, Timeline]:
    """Each once this time has passed at these spots, with whatever falls today observed."""
    if not years:
        return note.observed(spots), market, timeline
    later, market = note.later(years, spots), market.later(min(years, note.times[-1]))
    if (cash := market.carry.cash) is not None and "dividends" not in market.dated:
        market = replace(market, carry=replace(market.carry, cash=cash.kept_before(note.times, years)))
    return later.observed(spots), market, timeline.later(later, market, years)
