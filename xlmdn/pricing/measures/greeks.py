"""Sensitivities to the market: by bumps through the network, or by the chain rule from the second engine's pass."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.bumps import DAY, POINT, Bumps, Greeks
from xlmdn.pricing import engine
from xlmdn.pricing.holdings import in_blocks
from xlmdn.pricing.measures.moments import is_certain, is_fixed, point_mass
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation import run as simulation

_VOL_BUMP = _RATE_BUMP = 0.002
_RESHAPING_BUMP = 0.05  # of the calmest holding's deviation, for a spot whose move changes its law
_EIGENVALUE_BUMP = 0.004  # how far a correlation bump may move an eigenvalue
# Spots, and at most the rate, move the basket by this share of its deviation. That is far above float32 noise, and
# five-point stencils leave little bias even at the sharp edge that a calm asset gives to a wild one's law.
_SPOT_BUMP, _LEAST_SPOT_BUMP, _MOST_SPOT_BUMP = 0.03, 1e-5, 0.12
# A tiny holding of a sum cannot fall far enough for that, so its spot only rises, by a multiple of itself.
_TINY, _RISE = 0.06, 0.02  # its share of the basket, and each rise's, in the basket's deviations
_SPOT_STEPS = np.array([[-2.0, -1.0, 1.0, 2.0], [1.0, 2.0, 3.0, 4.0]])
# From the changes in price at either set of steps to the first and second derivatives: (2, 2, 4).
_STENCILS = np.linalg.inv(_SPOT_STEPS[..., None] ** np.arange(1, 5))[:, :2] * np.array([[1.0], [2.0]])
_FEW_ASSETS = 12  # beyond, even engine=network checks the range before the bumps are made
_BATCH_SIZE = 4_000_000  # rows × assets² in one network call


class _Derivatives(NamedTuple):
    """Of the present value. A spot moves in proportion to itself; the last of (n + 1,) is all of them together."""

    spots: Array  # (n + 1,)
    spots_twice: Array  # (n + 1,); 0 with no risk
    vols: Array  # (n,)
    correlations: Array  # (n,), all of each asset's at once; likewise 0 with no risk
    rate: float
    day: float


def greeks(scenario: Scenarios, settings: engine.Settings, payoff: Payoff) -> Greeks:
    """Of one row. The unbumped basket alone decides which engine gives them all."""
    assets = scenario.weights[0].nonzero()[0]
    if len(assets) == 0:
        raise InputError("weights: every weight is 0, so the basket has no Greeks. Give at least one other weight.")
    base = scenario if len(assets) == scenario.weights.size else scenario.held()
    has_no_gamma = _on_a_corner(base, settings, payoff)
    found = _by_network(base, settings, payoff) or _by_simulation(base, settings.seed, payoff)
    # The basket row is per unit of its level. Where a spread leaves that at 0, its gross value stands in.
    values = (base.weights * base.spots).T
    level, gross = base.underlying.level(values).item(), np.abs(values).sum()
    units = np.array([*base.spots.tolist(), level if abs(level) > 1e-12 * gross else gross])
    vega, cega = (POINT * found.vols).tolist(), (POINT * found.correlations).tolist()
    table = np.zeros((4, scenario.weights.shape[1] + 1))
    table[:, [*assets.tolist(), -1]] = (
        found.spots / units,
        np.where(has_no_gamma, np.nan, found.spots_twice / units**2),
        [*vega, sum(vega)],
        [*cega, sum(cega) / 2],  # each pair belongs to two assets
    )
    return Greeks(table[0], table[1], table[2], table[3], found.day, POINT * found.rate)


def _on_a_corner(base: Scenarios, settings: engine.Settings, payoff: Payoff) -> Array:
    """Which gammas (n + 1,) do not exist, as a level with a probability of its own lies on a kink. Refuses a jump."""
    corners = np.zeros(base.weights.size + 1, bool)
    if (mass := point_mass(base, settings)) is None:
        return corners
    is_on = np.abs(payoff.knots - mass.level) <= 2 * _LEAST_SPOT_BUMP * np.abs(base.forwards()).sum()
    if (payoff.before != payoff.after)[is_on].any():
        raise InputError(
            f"strike: the basket {'is certain to' if is_certain(base) else 'may'} end at exactly {mass.level:.8g}, "
            "where the payoff jumps, so its delta is infinite. Put a slope in place of the jump, or give a maturity "
            "and a vol above 0."
        )
    if np.diff(payoff.slopes)[is_on].any() and base.maturity[0] > 0 and not is_fixed(base):
        corners[mass.assets], corners[-1] = True, mass.level != 0  # 0 stays there when all spots move
    return corners


class _Plan(NamedTuple):
    """Which input each row bumps, in steps: the base, spots, vols, correlations, the rate, then a day's roll."""

    spots: Array  # (rows, n + 1, steps), 1 at the step taken; the last column is for all spots together
    vols: Array  # (rows, n)
    correlations: Array  # (rows, n, n)
    rate: Array  # (rows,)
    days: Array  # (rows,)


@lru_cache(maxsize=4)
def _plan(count: int) -> _Plan:
    up_and_down = np.vstack((np.eye(count), -np.eye(count)))
    spots = np.eye(4 * (count + 1)).reshape(-1, count + 1, 4)
    blocks = (spots, up_and_down, _crosses(up_and_down), np.array([1.0, -1.0]), np.array([1.0]))
    ends = 1 + np.cumsum([len(block) for block in blocks])
    fields = [np.zeros((ends[-1], *block.shape[1:])) for block in blocks]
    for field, block, end in zip(fields, blocks, ends, strict=True):
        field[end - len(block) : end] = block
    return _Plan(*fields)


@lru_cache(maxsize=16)  # quotes tick, but correlations stay
def _least_eigenvalue(packed: bytes) -> float:
    entries = np.frombuffer(packed)
    return np.linalg.eigvalsh(entries.reshape(round(len(entries) ** 0.5), -1))[0]


def _bumped(base: Scenarios, bumps: Bumps) -> Scenarios:
    rows = next(len(field) for field in bumps if field is not None)
    return Scenarios(base.market, base.maturity.repeat(rows), base.weights.repeat(rows, axis=0), base.underlying, bumps)


def _crosses(steps: Array) -> Array:
    """Moves of the correlation matrix (rows, n, n), in which each asset's row and column take its step (rows, n)."""
    return (steps[:, :, None] + steps[:, None]) * (1 - np.eye(steps.shape[1]))


def _is_handed_over(base: Scenarios, settings: engine.Settings, payoff: Payoff) -> bool:
    prediction = engine.decide(base, settings)
    # A jump's delta is a density, which lines have exactly and a mixture to about 0.1%.
    prefers_lines = settings.engine == "auto" and payoff.has_jumps and simulation.is_lognormal_sum(base)
    return bool(prediction.outside) or prediction.doubts_greeks or (prefers_lines and not prediction.refuses_outside)


def _by_network(base: Scenarios, settings: engine.Settings, payoff: Payoff) -> _Derivatives | None:
    """Central differences in one batch, or None where the row is the second engine's."""
    count, correlation = base.weights.shape[1], base.market.correlation
    is_checked_first = settings.engine != "network" or count > _FEW_ASSETS or base.weights.min() < 0
    if is_checked_first and _is_handed_over(base, settings, payoff):
        return None
    if 8 * count**3 > _BATCH_SIZE:
        return _give_up(settings)
    plan, values = _plan(count), (base.weights * base.spots).T
    held, covariance = values[:, 0] / values.sum(), base.covariance()[0]
    deviation = max(held @ (covariance + 0.5 * covariance**2) @ held, 0.0) ** 0.5
    shares = np.minimum([*(values[:, 0] / base.underlying.level(values)).tolist(), 1.0], 1.0)
    spot = np.minimum(np.maximum(_SPOT_BUMP * deviation / shares, _LEAST_SPOT_BUMP), _MOST_SPOT_BUMP)
    scale = deviation * np.exp(-np.append(covariance.diagonal(), 0.0))  # a wild holding's gamma comes from its far tail
    is_tiny = (shares < _TINY * scale) & (base.underlying.kind == "sum")
    spot, sides = np.where(is_tiny, _RISE * scale / shares, spot), is_tiny.astype(np.intp)
    step = _EIGENVALUE_BUMP / max(count - 1, 1) ** 0.5
    shifts, moves = step * plan.correlations, np.vecdot(plan.spots, _SPOT_STEPS[sides]) * spot
    # A nearly singular matrix is first drawn towards the identity, just enough that both bumps stay valid.
    if (shrinkage := _EIGENVALUE_BUMP - _least_eigenvalue(correlation.tobytes())) > 0:
        shifts += shrinkage * plan.correlations.any(axis=(1, 2), keepdims=True) * (np.eye(count) - correlation)
    spots = base.spots * (1 + moves[:, :-1] + moves[:, -1:])
    rate = min(_RATE_BUMP, spot[-1] / max(base.maturity.item(), DAY))
    bumped = _bumped(base, Bumps(correlation + shifts, spots, _VOL_BUMP * plan.vols, rate * plan.rate))
    later = base.later(DAY)
    bumped.maturity[-1:] = later.maturity
    prediction = engine.decide(bumped, settings)
    if prediction.law is None or 0 in prediction.outside:
        return None
    if prediction.outside:
        return _give_up(settings)
    prices = bumped.discount() * payoff.mean(prediction.law)
    if later.market is not base.market or later.underlying is not base.underlying:  # more than the maturity changes
        if (tomorrow := engine.predict(later, settings, judged=0)[1]).law is None or tomorrow.outside:
            return _give_up(settings)
        prices[-1:] = later.discount() * payoff.mean(tomorrow.law)
    changes, by_spot = prices[1:] - prices[0], 4 * (count + 1)
    vol_up, vol_down, correlation_up, correlation_down = changes[by_spot:-3].reshape(4, -1)
    first, second = np.vecdot(_STENCILS[sides], changes[:by_spot].reshape(-1, 1, 4)).T
    return _Derivatives(
        first / spot,
        (deviation > 1e-12) * second / spot**2,
        (vol_up - vol_down) / (2 * _VOL_BUMP),
        (correlation_up - correlation_down) / (2 * step),
        (changes[-3] - changes[-2]) / (2 * rate),
        changes[-1],
    )


def _give_up(settings: engine.Settings) -> _Derivatives | None:
    if settings.engine == "network":
        raise InputError("options: the network cannot price this basket's bumps. Use engine=auto.")
    return None


def _by_simulation(base: Scenarios, seed: int, payoff: Payoff) -> _Derivatives:
    """The engine says how the price moves with the holdings' law, and small bumps say how that law moves."""
    count, later = base.weights.shape[1], base.later(DAY)
    today = simulation.fine_holdings(base)
    # Every vol up and down, the rate up and down and, if that does more than scale the holdings, every spot.
    market, nodes = base.market, today.times.shape[1]
    is_reshaped = market.vols.kind != "term" and (market.sticky_strikes or market.carry.cash is not None)
    steps = np.kron(np.eye(3), [[1.0], [-1.0]])[: 6 if is_reshaped else 4]
    deviations = np.sqrt(np.abs(today.covariance[0].diagonal()))[nodes - 1 :: nodes]
    spot = (_RESHAPING_BUMP * deviations.min(where=deviations > 1e-4, initial=1.0)).clip(max=0.01)
    spots = base.spots * (1 + spot * steps[:, 2:]) if is_reshaped else None
    vols = _VOL_BUMP * steps[:, :1].repeat(count, axis=1)
    moves = _bumped(base, Bumps(None, spots, vols, _RATE_BUMP * steps[:, 1]))
    found = simulation.sensitivities(today, simulation.fine_holdings(later), moves, payoff, seed)
    reshaped = found.reshaped.reshape(len(steps), count, -1).sum(axis=2)

    def linear(bumps: Bumps) -> Array:
        """Each row's price through its forwards and the matrix that joins them, up to a constant."""
        blocks = (simulation.fine_holdings(block) for _, block in in_blocks(_bumped(base, bumps)))
        couplings = found.couplings.ravel()
        return np.concatenate(
            [
                np.nan_to_num(each.forwards / today.forwards) @ found.deltas
                + simulation.joining_matrix(each).reshape(len(each.times), -1) @ couplings
                for each in blocks
            ]
        )

    each, signs = np.eye(count), np.array([1.0, -1.0])
    vol_up, vol_down = linear(Bumps(vols=_VOL_BUMP * np.vstack((each, -each)))).reshape(2, -1)
    # The matrix is linear in the correlations, so any step will do, valid or not.
    by_correlation = linear(Bumps(base.market.correlation + _crosses(POINT * np.vstack((each, 0 * each[0])))))
    by_rate = linear(Bumps(rate=_RATE_BUMP * signs)) @ signs + reshaped[2].sum() - reshaped[3].sum()
    # A forward is steeper than in proportion to its spot where dividends are fixed amounts.
    groups = np.vstack((each, np.ones(count)))
    up, down = simulation.fine_holdings(_bumped(base, Bumps(spots=base.spots * (1 + spot * signs[:, None])))).forwards
    gearing = np.kron(groups, np.ones(nodes)) * np.nan_to_num((up - down) / (2 * spot * today.forwards))
    by_spot, by_spot_twice = gearing @ found.deltas, np.vecdot(gearing @ found.gammas, gearing)
    if is_reshaped:  # the vols at the money move too, and with them the copula and a quanto's forward
        moved = linear(Bumps(spots=base.spots * (1 + spot * np.vstack((groups, -groups, 0 * each[0])))))
        own = (np.nan_to_num(np.array((up, down)) / today.forwards) * found.reshaped[4:]).reshape(2, count, nodes)
        changes = (moved[:-1] - moved[-1]).reshape(2, -1) + own.sum(axis=2) @ groups.T
        by_spot, by_spot_twice = signs @ changes / (2 * spot), by_spot_twice + changes.sum(axis=0) / spot**2
    discount, has_risk = base.discount().item(), not is_certain(base)
    # On its last day a payoff decays to its kinks and jumps, which the engine's pass rounds.
    tomorrow = simulation.mean_payoff(later, seed, payoff) if is_certain(later) else found.value + found.decay
    return _Derivatives(
        discount * by_spot,
        discount * has_risk * by_spot_twice,
        discount * (vol_up - vol_down + reshaped[0] - reshaped[1]) / (2 * _VOL_BUMP),
        discount * has_risk * (by_correlation[:-1] - by_correlation[-1]) / POINT,
        discount * (by_rate / (2 * _RATE_BUMP) - base.maturity.item() * found.value),
        later.discount().item() * tomorrow - discount * found.value,
    )
