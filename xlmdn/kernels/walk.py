"""One block of a note's paths, from today to maturity.

Every asset rises with the first shock of a step. So, given the other shocks, each test of the level is a threshold on
that one, and its chance is known. A path carries the chance that it was not called, and goes on with a shock drawn
below the call. Values are then smooth in the market, and so are their Greeks. This is one-step survival: Alm,
Harrach, Harrach and Keller (2013), "A Monte Carlo pricing algorithm for autocallables that allows for stable
differentiation".
"""

from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import HALF, ONE, ZERO, clip, exp, normal_cdf, normal_quantile, single
from xlmdn.kernels.levels import (
    BEST,
    SUM,
    fill,
    fill_exposures,
    fill_levels,
    fill_marks,
    fill_scores_of_extreme,
    fill_scores_of_sum,
    move_along,
)
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.tables import look_up
from xlmdn.kernels.watch import watch_best, watch_sum, watch_worst

UNWATCHED, AT_END, THROUGHOUT = 0, 1, 2  # how the barrier is watched in a step
_LEAST_DEVIATION = single(1e-12)


class Terms(NamedTuple):
    """A note on its timeline, in float32. Thresholds are logs. See `products.note.Note` for the rest."""

    combine: int
    start: int  # the date on which the initial levels are fixed; 0 if they are known
    bases: Array  # (dates, n), the log of each holding's forward
    drops: Array  # (dates, n), by how much it was higher just before, with a cash dividend
    observations: Array  # (dates,), the number of the observation on each date, or −1
    watches: Array  # (dates,)
    shifts: Array  # (dates,), how far the barrier lies lower for being watched only at closes, in deviations
    blurs: Array  # (dates,), as `_is_below` takes them at a single close
    aloofness: Array  # (n, n), as `watch_worst` takes it
    call_levels: Array  # by observation, as are the next three
    coupon_barriers: Array
    coupons: Array
    low_coupons: Array
    memory: float  # 1 or 0
    missed: float
    intact: float  # 0 if it is knocked in, or else 1
    barrier: float
    strike: float
    buffer: float
    bonus: float
    participation: float
    cap: float
    softness: float  # scales each blur. At 0 a path knows its memory and whether it is knocked in, as an issuer does


class Walk(NamedTuple):
    """By observation and path, (observations, BLOCK), and each given that the note is alive before that date."""

    called: Array  # the chance of an autocall
    paying: Array  # the chance of a coupon
    coupons: Array  # their mean, with any from memory
    redemption: Array  # (BLOCK,), the mean paid at maturity on no call, times the chance of no call there
    lost: Array  # (BLOCK,), the chance that this falls short of the notional
    states: Array  # (observations or 0, n + 3, BLOCK), if not called: log holdings, log level, memory, chance intact


@kernel
def new_walk(observations: int, assets: int, keeps_states: bool) -> Walk:
    by_date, last = np.empty((3, observations, BLOCK), np.float32), np.empty((2, BLOCK), np.float32)
    states = np.empty((observations * keeps_states, assets + 3, BLOCK), np.float32)
    return Walk(by_date[0], by_date[1], by_date[2], last[0], last[1], states)


@kernel
def walk(steps: Any, terms: Terms, shocks: Array, found: Walk) -> None:
    """Fills `found`, from `paths.steps.Steps` and shocks (dates, n, BLOCK)."""
    count, last, is_struck = len(steps.origins), len(shocks) - 1, terms.start == 0
    by_asset, by_path = np.zeros((7, count, BLOCK), np.float32), np.empty((8, BLOCK), np.float32)
    positions, centres, ends, bases, initial = by_asset[0], by_asset[1], by_asset[2], by_asset[3], by_asset[4]
    gaps, scratch = by_asset[5], by_asset[6]
    missed, intact, scores, draws, kept = by_path[0], by_path[1], by_path[2], by_path[3], by_path[4]
    below, knocked, fates = by_path[5], by_path[6], by_path[7]
    slopes = np.empty(count, np.float32)
    for asset in range(count):
        fill(positions[asset], steps.origins[asset])
    fill(missed, terms.missed)
    fill(intact, terms.intact)
    for path in range(BLOCK):
        fates[path] = (path + 0.5) / BLOCK  # uniform, and independent of the scrambled points

    for date in range(last + 1):
        growths, observation, watch = steps.growths[date], terms.observations[date], terms.watches[date]
        _step_across(
            steps.deviations[date], steps.drifts[date], steps.loadings[date], shocks[date], positions, centres, slopes
        )
        is_tested = observation >= 0 or watch == AT_END
        is_edge = watch == THROUGHOUT or (date < last and terms.watches[date + 1] == THROUGHOUT)
        if date == terms.start and not is_struck:
            move_along(centres, slopes, shocks[date, 0], ends)
            for asset in range(count):
                look_up(growths[asset], ends[asset], initial[asset])
                for path in range(BLOCK):
                    initial[asset, path] += steps.log_forwards[date, asset]
        for asset in range(count if is_tested or is_edge else 0):
            base = terms.bases[date, asset]
            for path in range(BLOCK):
                bases[asset, path] = base - initial[asset, path]

        line = terms.combine, growths, bases, is_struck, centres, slopes, scratch
        if is_tested:
            _chance_below(line, terms.call_levels[observation] if observation >= 0 else single(np.inf), kept)
            _chance_below(line, terms.barrier if watch == AT_END or date == last else single(-np.inf), knocked)
            for path in range(BLOCK):
                draws[path] = normal_cdf(shocks[date, 0, path])
            if observation >= 0:
                _chance_below(line, terms.coupon_barriers[observation], below)
                _observe(terms, observation, shocks[date, 0], kept, below, missed, found)
            if date < last:
                for path in range(BLOCK if watch == AT_END else 0):
                    intact[path] *= ONE - _is_below(
                        shocks[date, 0, path], knocked[path], kept[path], terms.blurs[date] * terms.softness
                    )
                fill(knocked, ZERO)
            for path in range(BLOCK):
                knocked[path] = knocked[path] if knocked[path] < kept[path] else kept[path]
                scores[path] = normal_quantile(knocked[path] + draws[path] * (kept[path] - knocked[path]))
        move_along(centres, slopes, scores if is_tested else shocks[date, 0], ends)
        for asset in range(count):
            look_up(steps.onward[date, asset], ends[asset], positions[asset])
        if is_edge:
            _watch(steps, terms, date, bases, ends, positions, gaps, intact)
        for path in range(BLOCK if observation >= 0 and not terms.softness else 0):
            fates[path] /= intact[path] + single(1e-30)
            intact[path] = ONE if abs(fates[path]) < ONE else ZERO
        if observation >= 0 and len(found.states):
            state = found.states[observation]
            fill_levels(terms.combine, growths, bases, ends, state[:count], state[count])
            for path in range(BLOCK):
                state[count + 1, path], state[count + 2, path] = missed[path], intact[path]

    # At maturity a path forks: one branch ends between the barrier and the call, and one below the barrier.
    fill(found.redemption, ZERO)
    fill(found.lost, ZERO)
    for path in range(BLOCK):
        kept[path] -= knocked[path]
        scores[path] = normal_quantile(draws[path] * knocked[path])
    fill_levels(terms.combine, steps.growths[last], bases, ends, scratch, below)
    _redeem(terms, kept, below, intact, found)
    move_along(centres, slopes, scores, ends)
    fill_levels(terms.combine, steps.growths[last], bases, ends, scratch, below)
    fill(intact, ZERO)
    _redeem(terms, knocked, below, intact, found)


@inlined
def _is_below(shock: float, below: float, kept: float, blur: float) -> float:
    """Whether a path that is kept ends below a threshold, from the chances of each. It is blurred, for smooth Greeks.

    That is the event's chance for a normal whose correlation with the shock is 1 − `blur`. Extrapolated linearly to
    no blur, it keeps the true mean and the true covariance with the shock, and errs by the square of `blur`.
    """
    threshold, correlation = normal_quantile(below / (kept + single(1e-30))), ONE - blur
    variance = blur * (ONE + correlation) + single(1e-12)
    score = (threshold - correlation * shock) / np.sqrt(variance)
    density = exp(-HALF * score * score) / np.sqrt(single(2 * np.pi) * variance)
    return normal_cdf(score) + blur * density * (correlation * threshold - shock) / variance


@kernel
def _step_across(
    deviations: Array, drifts: Array, loadings: Array, shocks: Array, positions: Array, centres: Array, slopes: Array
) -> None:
    """Moves each asset by all shocks but the first, and gives its slope in that one."""
    for asset in range(len(slopes)):
        deviation, centre = deviations[asset], centres[asset]
        slopes[asset], drift = max(deviation * loadings[asset, 0], _LEAST_DEVIATION), deviation * drifts[asset]
        for path in range(BLOCK):
            centre[path] = positions[asset, path] + drift
        for factor in range(1, len(slopes)):
            loading = deviation * loadings[asset, factor]
            for path in range(BLOCK):
                centre[path] += loading * shocks[factor, path]


@kernel
def _chance_below(line: tuple[Any, ...], threshold: float, chances: Array) -> None:
    """That the first shock leaves the level below a threshold."""
    combine, growths, bases, is_struck, centres, slopes, marks = line
    if np.isinf(threshold):
        fill(chances, ONE if threshold > 0 else ZERO)
        return
    if combine == SUM:
        fill_scores_of_sum(growths, bases, threshold, centres, slopes, chances)
    else:
        fill_marks(growths, bases, is_struck, threshold, marks)
        fill_scores_of_extreme(combine, marks, centres, slopes, chances)
    for path in range(BLOCK):
        chances[path] = normal_cdf(chances[path])


@kernel
def _observe(
    terms: Terms, observation: int, shocks: Array, kept: Array, below: Array, missed: Array, found: Walk
) -> None:
    coupon, low_coupon = terms.coupons[observation], terms.low_coupons[observation]
    called, paying, coupons = found.called[observation], found.paying[observation], found.coupons[observation]
    for path in range(BLOCK):
        called[path], paying[path] = ONE - kept[path], ONE - below[path]
    for path in range(BLOCK):
        coupons[path] = (ONE - below[path]) * (missed[path] + coupon) + below[path] * low_coupon
    # Less for a larger coupon, which holds the bias under 1 bp.
    blur = single(0.02 * terms.softness / np.sqrt(abs(coupon) + 0.01))
    for path in range(BLOCK if terms.memory else 0):
        missed[path] = (missed[path] + coupon) * _is_below(shocks[path], below[path], kept[path], blur)


@kernel
def _redeem(terms: Terms, chances: Array, log_levels: Array, intact: Array, found: Walk) -> None:
    for path in range(BLOCK):
        level = exp(log_levels[path])
        loss = clip(ONE - level / terms.strike - terms.buffer, ZERO, ONE)
        upside = clip(terms.participation * (level - ONE), ZERO, terms.cap)
        found.redemption[path] += chances[path] * (ONE + upside - loss + intact[path] * (loss + terms.bonus))
        found.lost[path] += chances[path] * (ONE - intact[path]) if loss > ZERO else ZERO


@kernel
def _watch(
    steps: Any, terms: Terms, date: int, bases: Array, ends: Array, positions: Array, gaps: Array, intact: Array
) -> None:
    """Takes the step to this date out of `intact`, if it is watched throughout, and leaves `gaps` for the next."""
    count, drops = len(bases), terms.drops[date]
    marks, afters, deviations = np.empty_like(ends), np.empty_like(ends), np.empty(count, np.float32)
    scores, has_drops = np.empty_like(intact), drops.max() > ZERO
    cum_dividend = bases + drops.reshape(-1, 1) if has_drops else bases  # where the bridge ends
    _find_barrier(steps, terms, date, cum_dividend, ends, marks)
    if terms.watches[date] == THROUGHOUT:
        for asset in range(count):
            deviations[asset] = max(steps.deviations[date, asset], _LEAST_DEVIATION)
            for path in range(BLOCK):
                afters[asset, path] = ends[asset, path] - marks[asset, path]
        if terms.combine == SUM:
            exposures = np.empty_like(ends)
            fill_exposures(steps.growths[date], cum_dividend, marks, scores, exposures)
            watch_sum(gaps, afters, deviations, terms.shifts[date], steps.loadings[date], exposures, intact)
        elif terms.combine == BEST:
            watch_best(gaps, afters, deviations, terms.shifts[date], intact)
        else:
            watch_worst(gaps, afters, deviations, terms.shifts[date], terms.aloofness, intact)
    if has_drops:
        _find_barrier(steps, terms, date, bases, ends, marks)
    for asset in range(count):
        look_up(steps.onward[date, asset], marks[asset], scores)
        for path in range(BLOCK):
            gaps[asset, path] = positions[asset, path] - scores[path]


@kernel
def _find_barrier(steps: Any, terms: Terms, date: int, bases: Array, ends: Array, marks: Array) -> None:
    """Fills `marks` with positions that put the level on the barrier; for a sum, some near `ends`."""
    if terms.combine != SUM:
        fill_marks(steps.growths[date], bases, terms.start == 0, terms.barrier, marks)
        return
    # Any rising direction finds the barrier, even where the step itself has no length.
    slopes, scores = np.empty(len(bases), np.float32), np.empty(BLOCK, np.float32)
    following = steps.deviations[min(date + 1, len(steps.deviations) - 1)]
    for asset in range(len(bases)):
        slopes[asset] = max(steps.deviations[date, asset], following[asset], single(0.01))
    fill_scores_of_sum(steps.growths[date], bases, terms.barrier, ends, slopes, scores)
    move_along(ends, slopes, scores, marks)
