"""One note on one market, laid out for the kernels."""

from dataclasses import dataclass, replace

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.kernels.cash_flows import FLOW, fill_means
from xlmdn.kernels.elementary import single
from xlmdn.kernels.issuer import Issuer
from xlmdn.kernels.levels import BEST, SUM, WORST
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.walk import Terms
from xlmdn.market.bumps import Bumps
from xlmdn.market.market import Market
from xlmdn.paths.issuer import NO_ISSUER, fit_issuer
from xlmdn.paths.shocks import shocks
from xlmdn.paths.steps import Steps, steps_of
from xlmdn.paths.timeline import Timeline
from xlmdn.products.note import Note
from xlmdn.threads import in_parallel

_COMBINES = {"sum": SUM, "worst": WORST, "best": BEST}
_TIE = 5e-7  # a level on a threshold passes, despite rounding
_PIECE = 2**18  # shocks in one piece of work, which takes about a millisecond
_EVE = 1e-8  # years
_LARGEST_LOG = 30.0
_ISSUER_SOFTNESS = single(0.2)


@dataclass(slots=True)
class Case:
    note: Note
    market: Market
    steps: Steps
    terms: Terms
    discounts: Array  # (observations,), to each payment
    issuer: Issuer = NO_ISSUER
    turn: Array | None = None  # (m, m), float32: a rotation of the shocks of the first m dates

    @classmethod
    def of(cls, note: Note, market: Market, timeline: Timeline, bumps: Bumps) -> "Case":
        """Under one row of bumps. The note must already be `observed` today."""
        for bad in market.bad_quotes:
            if (note.payments if bad.asset is None else note.times).max() > bad.horizon:
                raise InputError(bad.refusal)
        steps = steps_of(market, bumps, timeline.times)
        spread = note.funding_spread + (0.0 if bumps.rate is None else bumps.rate[0])
        interest = market.rate.integral(note.payments)[:, 0] + spread * note.payments
        sizes = interest, steps.log_forwards[-1], steps.growths[-1, :, (steps.growths.shape[2] - 1) // 2]
        if not np.abs(np.concatenate(sizes)).max() < _LARGEST_LOG:
            raise InputError(
                f"maturity: at {note.times[-1]:g} years these vols and rates give values too large to simulate. "
                "Check the units of maturity, vols and rate."
            )
        return cls(note, market, steps, _terms(note, market, timeline, bumps, steps), np.exp(-interest))

    def softened(self) -> "Case":
        """Smooth in the market even where an issuer may call, who then knows a little less of the path."""
        return replace(self, terms=self.terms._replace(softness=self.terms.softness or _ISSUER_SOFTNESS))

    def with_issuer(self, seed: int, blocks: int) -> "Case":
        issuer = fit_issuer(self.note, self.market, self.steps, self.terms, self.discounts, seed, blocks)
        return replace(self, issuer=issuer)

    def means(self, seed: int, blocks: range, calls: Array | None = None, is_frozen: bool = False) -> Array:
        """By block, (blocks, 4, observations). See `fill_means`, also for `calls`."""
        (dates, assets), prices = self.steps.deviations.shape, 1 + self.note.call_premiums
        size = min(2 ** int(np.log2(max(_PIECE / (dates * assets * BLOCK), 1))), 16)
        means = np.empty((len(blocks), 4, len(prices)))

        def work(first: int) -> None:
            piece = slice(first, first + size)
            normals = shocks(seed, dates, assets, blocks[piece], blocks.stop // blocks.step)
            if self.turn is not None:
                first_dates, rest = np.split(normals, [len(self.turn)], axis=1)
                normals = np.concatenate((np.einsum("de,befp->bdfp", self.turn, first_dates), rest), axis=1)
            own = np.empty((len(normals), len(self.issuer.blurs), BLOCK), np.float32) if calls is None else calls[piece]
            fill_means(self.steps, self.terms, prices, self.issuer, normals, own, is_frozen, means[piece])

        in_parallel(work, range(0, len(blocks), size), 4 * size * dates * assets * BLOCK)
        return means

    def values(self, means: Array) -> Array:
        """Of each block."""
        return means[..., FLOW, :] @ self.discounts


def _drops(market: Market, spots: Array, timeline: Timeline) -> Array:
    """How far each log price falls on each date itself, as it goes ex-dividend: (dates, n), float32."""
    times = timeline.times
    if market.carry.cash is None or not timeline.watches.any():  # only a watched barrier feels them
        return np.zeros((len(times), len(spots)), np.float32)
    before, after = (market.carry.log_growth(market.rate, spots, np.maximum(times - lag, 0.0)) for lag in (_EVE, 0.0))
    return np.where(before - after > 1e-6, before - after, 0.0).astype(np.float32)


def _terms(note: Note, market: Market, timeline: Timeline, bumps: Bumps, steps: Steps) -> Terms:
    spots = market.spots if bumps.spots is None else bumps.spots[0]
    correlation = market.correlation if bumps.correlation is None else bumps.correlation[0]
    holdings = note.weights if note.initial is None else note.weights * spots / note.initial
    # A date with no coupon does not pay those in memory either.
    coupon_barriers = np.where((note.coupons != 0) | (note.low_coupons != 0), note.coupon_barriers, np.inf)
    with np.errstate(divide="ignore"):
        call_levels, coupon_barriers, barrier = (
            np.log(each) - _TIE for each in (note.call_levels, coupon_barriers, note.barrier)
        )
    by_date = np.array((call_levels, coupon_barriers, note.coupons, note.low_coupons), np.float32)
    numbers = note.memory, note.missed, not note.knocked_in, barrier, note.strike, note.buffer, note.bonus
    # Matches the chance that two correlated normals are both above their medians.
    aloofness = -np.log2(0.5 + np.arcsin(correlation.clip(-0.99, 1.0)) / np.pi)
    return Terms(
        _COMBINES[note.combine] if len(spots) > 1 else WORST,
        timeline.start,
        steps.log_forwards + np.log(holdings).astype(np.float32),
        _drops(market, spots, timeline),
        timeline.observations,
        timeline.watches,
        timeline.shifts,
        timeline.blurs,
        aloofness.astype(np.float32, order="C"),
        *by_date,
        *np.array((*numbers, note.participation, note.cap, not note.issuer_calls.any()), np.float32),
    )
