"""Sensitivities to the market: by bumps through the network, or by the chain rule from the second engine's pass."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.errors import InputError
from xlmdn.market.bumps import DAY, POINT, Bumps, Greeks
from xlmdn.pricing import engine
from xlmdn.pricing.measures.chain_rule import RATE_BUMP, VOL_BUMP, Derivatives, by_simulation
from xlmdn.pricing.measures.moments import is_certain, is_fixed, point_mass
from xlmdn.pricing.network.run import Prediction
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation import run as simulation
from xlmdn.threads import in_parallel

_EIGENVALUE_BUMP = 0.004  # how far a correlation bump may move an eigenvalue
# Spots, and at most the rate, move the basket by this share of its deviation. That is far above float32 noise, and
# five-point stencils leave little bias even at the sharp edge that a calm asset gives to a wild one's law.
_SPOT_BUMP, _LEAST_SPOT_BUMP, _MOST_SPOT_BUMP = 0.03, 1e-5, 0.12
# A tiny holding of a sum cannot fall far enough for that, so its spot only rises, by a multiple of itself.
_TINY, _RISE = 0.06, 0.02  # its share of the basket, and each rise's, in the basket's deviations
_SPOT_STEPS = np.array([[-2.0, -1.0, 1.0, 2.0], [1.0, 2.0, 3.0, 4.0]])
# From the changes in price at either set of steps to the first and second derivatives: (2, 2, 4).
_STENCILS = np.linalg.inv(_SPOT_STEPS[..., None] ** np.arange(1, 5))[:, :2] * np.array([[1.0], [2.0]])
_FEW_ASSETS = 12  # beyond, the bumps are dear, so the range is checked before they are made
_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 256, 2**14  # in the second engine: trades, and their pairs of assets
_SOME_VARIANCE = 1e-8
_BATCH_SIZE = 4_000_000  # rows × assets² in one network call


def greeks(scenario: Scenarios, settings: engine.Settings, payoff: Payoff) -> Greeks:
    """Of one row. The unbumped basket alone decides which engine gives them all."""
    assets = scenario.weights[0].nonzero()[0]
    if len(assets) == 0:
        raise InputError("weights: every weight is 0, so the basket has no Greeks. Give at least one other weight.")
    base = scenario if len(assets) == scenario.weights.size else scenario.held()
    if _is_plain(base, settings)[0]:
        has_no_gamma, found = np.zeros(len(assets) + 1, bool), None
    else:
        has_no_gamma, found = _on_a_corner(base, settings, payoff), _by_network(base, settings, payoff)
    own = _in_units(base, found or by_simulation(base, settings.seed, [payoff])[0])
    table = np.zeros((4, scenario.weights.shape[1] + 1))
    table[:, [*assets.tolist(), -1]] = own.delta, np.where(has_no_gamma, np.nan, own.gamma), own.vega, own.cega
    return Greeks(table[0], table[1], table[2], table[3], own.theta, own.rho)


def greeks_of_rows(scenarios: Scenarios, settings: engine.Settings, payoffs: Sequence[Payoff]) -> list[Greeks]:
    """What `greeks` gives for each row with its payoff, many times quicker on smiles. No weight may be 0."""
    market, size = scenarios.market, min(_ROWS_AT_ONCE, max(_PAIRS_AT_ONCE // scenarios.weights.shape[1] ** 2, 1))
    ages_alike = (market.carry.cash is None or "dividends" in market.dated) and not market.bad_quotes
    knots, blocks = np.array([len(payoff.knots) for payoff in payoffs]), []
    for start in range(0, len(scenarios), size):
        rows = np.arange(start, min(start + size, len(scenarios)))
        is_plain = _is_plain(scenarios.rows(rows), settings) & ages_alike
        blocks += [
            *rows[~is_plain, None],
            *(rows[is_plain & (knots[rows] == each)] for each in set(knots[rows[is_plain]])),
        ]

    def work(rows: Array) -> list[Greeks]:
        block, own = scenarios.rows(rows), [payoffs[row] for row in rows]
        if len(rows) == 1:
            return [greeks(block.held(), settings, own[0])]
        found = by_simulation(block, settings.seed, own)
        return [_in_units(block.rows(slice(row, row + 1)), each) for row, each in enumerate(found)]

    found = dict(zip(chain.from_iterable(blocks), chain.from_iterable(in_parallel(work, blocks)), strict=True))
    return [found[row] for row in range(len(scenarios))]


def _is_plain(scenarios: Scenarios, settings: engine.Settings) -> Array:
    """Whether each row is surely the second engine's, is on one date, and has risk in every holding beyond tomorrow."""
    has_dates = scenarios.follows_paths or scenarios.underlying.schedule(scenarios.maturity[:1]) is not None
    if has_dates or engine.may_give_greeks(scenarios, settings) or scenarios.faults():
        return np.zeros(len(scenarios), bool)
    covariance, forwards = scenarios.covariance(), scenarios.forwards()
    least = np.vecdot(forwards, np.vecdot(covariance, forwards[:, None])) / np.abs(forwards).sum(axis=1) ** 2
    return (np.minimum(least, covariance.diagonal(0, 1, 2).min(axis=1)) > _SOME_VARIANCE) & (
        scenarios.maturity > 2 * DAY
    )


def _in_units(base: Scenarios, found: Derivatives) -> Greeks:
    """The basket's are per unit of its level. Where a spread leaves that at 0, its gross value stands in."""
    values = (base.weights * base.spots).T
    level, gross = base.underlying.level(values).item(), np.abs(values).sum()
    units = np.append(base.spots, level if abs(level) > 1e-12 * gross else gross)
    vega = POINT * np.append(found.vols, found.vols.sum())
    cega = POINT * np.append(found.correlations, found.correlations.sum() / 2)  # each pair belongs to two assets
    return Greeks(found.spots / units, found.spots_twice / units**2, vega, cega, found.day, POINT * found.rate)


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


@kept
def _plan(count: int) -> _Plan:
    up_and_down = np.vstack((np.eye(count), -np.eye(count)))
    spots = np.eye(4 * (count + 1)).reshape(-1, count + 1, 4)
    blocks = (spots, up_and_down, _crosses(up_and_down), np.array([1.0, -1.0]), np.array([1.0]))
    ends = 1 + np.cumsum([len(block) for block in blocks])
    fields = [np.zeros((ends[-1], *block.shape[1:])) for block in blocks]
    for field, block, end in zip(fields, blocks, ends, strict=True):
        field[end - len(block) : end] = block
    return _Plan(*fields)


def _bumped(base: Scenarios, bumps: Bumps) -> Scenarios:
    rows = next(len(field) for field in bumps if field is not None)
    return Scenarios(base.market, base.maturity.repeat(rows), base.weights.repeat(rows, axis=0), base.underlying, bumps)


def _crosses(steps: Array) -> Array:
    """Moves of the correlation matrix (rows, n, n), in which each asset's row and column take its step (rows, n)."""
    return (steps[:, :, None] + steps[:, None]) * (1 - np.eye(steps.shape[1]))


def _is_handed_over(base: Scenarios, settings: engine.Settings, payoff: Payoff, prediction: Prediction) -> bool:
    # A jump's delta is a density, which lines have exactly and a mixture to about 0.1%.
    prefers_lines = settings.engine == "auto" and payoff.has_jumps and simulation.is_lognormal_sum(base)
    return 0 in prediction.outside or prediction.doubts_greeks or (prefers_lines and not prediction.refuses_outside)


def _by_network(base: Scenarios, settings: engine.Settings, payoff: Payoff) -> Derivatives | None:
    """Central differences in one batch, or None where the row is the second engine's."""
    count, correlation = base.weights.shape[1], base.market.correlation
    is_small = count <= _FEW_ASSETS and base.underlying.schedule(base.maturity) is None
    is_likely = is_small and base.weights.min() > 0 and engine.may_give_greeks(base, settings)
    if not is_likely and _is_handed_over(base, settings, payoff, engine.decide(base, settings)):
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
    if (shrinkage := _EIGENVALUE_BUMP - np.linalg.eigvalsh(correlation)[0]) > 0:
        shifts += shrinkage * plan.correlations.any(axis=(1, 2), keepdims=True) * (np.eye(count) - correlation)
    spots = base.spots * (1 + moves[:, :-1] + moves[:, -1:])
    rate = min(RATE_BUMP, spot[-1] / max(base.maturity.item(), DAY))
    bumped = _bumped(base, Bumps(correlation + shifts, spots, VOL_BUMP * plan.vols, rate * plan.rate))
    later = base.later(DAY)
    bumped.maturity[-1:] = later.maturity
    prediction = engine.decide(bumped, settings)
    if prediction.law is None or _is_handed_over(base, settings, payoff, prediction):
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
    return Derivatives(
        first / spot,
        (deviation > 1e-12) * second / spot**2,
        (vol_up - vol_down) / (2 * VOL_BUMP),
        (correlation_up - correlation_down) / (2 * step),
        (changes[-3] - changes[-2]) / (2 * rate),
        changes[-1],
    )


def _give_up(settings: engine.Settings) -> Derivatives | None:
    if settings.engine == "network":
        raise InputError("options: the network cannot price this basket's bumps. Use engine=auto.")
    return None
