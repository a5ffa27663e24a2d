"""A note's Greeks, from bumps on shared random points. One-step survival makes the value smooth in each."""

from dataclasses import replace

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.kernels.sobol import BLOCK
from xlmdn.market.bumps import DAY, POINT, Bumps, Greeks
from xlmdn.market.market import Market
from xlmdn.market.signature import cross_area
from xlmdn.paths.case import Case
from xlmdn.paths.shocks import SCRAMBLES, rotation
from xlmdn.paths.simulation import USUAL_TOLERANCE, aged
from xlmdn.paths.timeline import timeline_of
from xlmdn.products.note import Note
from xlmdn.threads import in_parallel

_BLOCKS, _MOST_BLOCKS = 64, 2048  # at the usual tolerance. A count that followed the error would jump as spots move
_MOST_CALLS = 2**23  # of the issuer's decisions that are kept
_SPOT_BUMP, _LEAST_SPOT_BUMP = 0.15, 1e-3  # of the deviation up to the next test of the level; and of the spot
_SOON = 10 * DAY
_VOL_BUMP, _CORRELATION_BUMP, _RATE_BUMP = 3e-4, 2e-3, 2e-4  # one way only, so small


def note_greeks(note: Note, market: Market, tolerance: float, seed: int, with_level: bool = True) -> Greeks:
    """`market` holds the note's assets and no others. What is observed today stays as it is under each bump.

    Without `with_level`, delta and gamma lack their last entry, for all the spots together.
    """
    count, timeline = len(market.spots), timeline_of(note, market)
    if (blocks := 2 ** round(np.log2(_BLOCKS * max(USUAL_TOLERANCE / tolerance, 0.25) ** 1.5))) > _MOST_BLOCKS:
        least = 1e4 * USUAL_TOLERANCE * (_BLOCKS / _MOST_BLOCKS) ** (1 / 1.5)
        raise InputError(
            f"options: a tolerance of {1e4 * tolerance:g}bp needs too many paths for Greeks. "
            f"Give tolerance={least:.1g}bp or more."
        )
    blocks, today = max(blocks, 16), note.observed(market.spots)
    points = range(0, SCRAMBLES * blocks, SCRAMBLES)  # with no error to report, one long scramble does best
    base = Case.of(today, market, timeline, Bumps()).softened().with_issuer(seed, blocks)
    calls = (
        np.empty((blocks, len(base.issuer.blurs), BLOCK), np.float32)
        if base.issuer.blurs.size * blocks * BLOCK <= _MOST_CALLS
        else None
    )
    value = base.values(base.means(seed, points, calls)).mean()

    def change(case: Case, frozen: Array | None = calls) -> float:
        case = replace(case.softened(), issuer=base.issuer)
        return case.values(case.means(seed, points, frozen, is_frozen=frozen is not None)).mean() - value

    def bumped(bumps: Bumps) -> float:
        is_same = bumps.correlation is not None and (bumps.correlation == market.correlation).all()
        return 0.0 if is_same else change(Case.of(today, market, timeline, bumps))

    tomorrow = aged(note, market, timeline, market.spots, DAY)
    turned = replace(Case.of(*tomorrow, Bumps()), turn=_turn(timeline.times, tomorrow[2].times))
    # Today's decision on a call that is near would know shocks that the turn puts after it.
    by_day = change(turned, None if note.issuer_calls[note.times < _SOON].any() else calls)

    directions = np.vstack((np.eye(count), np.ones(count)))[: count + with_level]
    moves = _spot_moves(today, market)[: len(directions)]
    rows = [
        Bumps(spots=market.spots * (1 + move * along[None]))
        for along, pair in zip(directions, moves, strict=True)
        for move in pair
    ]
    rows += [Bumps(vols=_VOL_BUMP * along[None]) for along in np.eye(count)]
    rows += [Bumps(correlation=each[None]) for each in _correlations(market.correlation)]
    case_bytes = 2 * base.steps.growths.nbytes + 4 * base.steps.deviations.size * BLOCK  # its tables, and its shocks
    *changes, by_rate = in_parallel(bumped, [*rows, Bumps(rate=np.full(1, _RATE_BUMP))], case_bytes)
    by_spot, by_vol, by_correlation = np.split(np.array(changes), (moves.size, moves.size + count))

    slopes = by_spot.reshape(-1, 2) / moves
    gamma = 2 * np.diff(slopes)[:, 0] / np.diff(moves)[:, 0]
    units = np.append(market.spots, 1.0 if note.initial is None else note.level(market.spots))[: len(moves)]
    vega = POINT * by_vol / _VOL_BUMP
    cega = POINT * (by_correlation[1:] - by_correlation[0]) / _CORRELATION_BUMP if count > 1 else np.zeros(1)
    return Greeks(
        (slopes[:, 0] - 0.5 * gamma * moves[:, 0]) / units,
        gamma / units**2,
        np.append(vega, vega.sum()),
        np.append(cega, cega.sum() / 2),  # each pair belongs to two assets
        float(by_day),
        float(POINT * by_rate / _RATE_BUMP),
    )


def _turn(today: Array, tomorrow: Array) -> Array | None:
    """A rotation of the first shocks under which, soon after, tomorrow's paths are in proportion to today's.

    A day takes much of a short step's shock away. Without this, paths would stay that far apart, and theta be noisy.
    """
    count = min(int(today.searchsorted(_SOON)) + 1, len(today))
    return rotation(*(np.sqrt(np.diff(times[:count], prepend=0.0)) for times in (today, tomorrow)))


def _spot_moves(note: Note, market: Market) -> Array:
    """Two relative moves of each spot, and last of all together: (n + 1, 2). None crosses a barrier that is live."""
    is_tested = (note.times > 0) & (np.isfinite(note.call_levels) | (note.coupon_barriers > 0) | note.issuer_calls)
    variances = cross_area(market.vols.at_the_money.path, np.append(note.times[is_tested], note.times[-1])[:1])[0]
    sizes = _SPOT_BUMP * np.sqrt(variances.diagonal())
    sizes = np.append(sizes, sizes.mean())
    if note.watch == "maturity" or note.knocked_in or note.initial is None or not note.barrier:
        return np.outer(sizes.clip(_LEAST_SPOT_BUMP, 0.03), (-1.0, 1.0))
    # Near a watched barrier the value bends sharply, and on it has a kink.
    soon = market.spots * np.exp(market.carry.log_growth(market.rate, market.spots, np.array([_SOON]))[0])
    distance, ex_dividend = (1 - note.barrier / note.level(prices) for prices in (market.spots, soon))
    sizes = np.minimum(sizes, 0.25 * min(abs(distance), abs(ex_dividend)) + 2 * _LEAST_SPOT_BUMP).clip(
        _LEAST_SPOT_BUMP, 0.03
    )
    return np.column_stack((np.where((sizes < distance) | (note.watch == "daily"), -sizes, 2 * sizes), sizes))


def _correlations(correlation: Array) -> list[Array]:
    """A matrix with room to move, and then the same with each asset's correlations raised in turn."""
    if (count := len(correlation)) == 1:
        return []
    identity = np.eye(count)
    shortfall = max(2 * _CORRELATION_BUMP * (count - 1) ** 0.5 - np.linalg.eigvalsh(correlation)[0], 0.0)
    roomy = correlation + shortfall * (identity - correlation)
    return [roomy, *(roomy + _CORRELATION_BUMP * (own + own[:, None]) * (1 - identity) for own in identity)]
