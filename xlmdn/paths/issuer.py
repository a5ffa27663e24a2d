"""The issuer's call, by regression on paths of its own: Longstaff and Schwartz (2001)."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.issuer import FEATURES, HORIZONS, Issuer, fill_estimates, fill_features, fill_normal_equations
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.walk import Terms, Walk, new_walk, walk
from xlmdn.market.market import Market
from xlmdn.market.signature import cross_area
from xlmdn.paths.shocks import shocks
from xlmdn.paths.steps import Steps
from xlmdn.products.note import Note
from xlmdn.threads import in_parallel

NO_ISSUER = Issuer(*(np.empty((0,) * axes, np.float32) for axes in (3, 3, 2, 1)))
_FIRST_BLOCK = 2**24  # far beyond those that value the note
_MOST_BYTES = 64 * 2**20
_LOGISTIC = 1.7  # the logistic curve with this slope is nearest to the normal CDF
_CLOSE, _BLUR = 0.3, 0.02  # of the scatter about the regression


def fit_issuer(
    note: Note, market: Market, steps: Steps, terms: Terms, discounts: Array, seed: int, blocks: int
) -> Issuer:
    """From the last date back. `discounts` are those of each observation's payment."""
    if not note.issuer_calls.any():
        return NO_ISSUER
    observations, (dates, assets) = len(note.times), steps.deviations.shape
    blocks = max(min(blocks, _MOST_BYTES // (4 * BLOCK * (observations * (assets + 6) + 2 * FEATURES))), 1)

    def walked(block: int) -> Walk:
        found = new_walk(observations, assets, True)
        walk(steps, terms, shocks(seed, dates, assets, range(block, block + 1), blocks)[0], found)
        return found

    walks = in_parallel(walked, range(_FIRST_BLOCK, _FIRST_BLOCK + blocks), 4 * dates * assets * BLOCK)
    coefficients, blurs = np.zeros((observations, FEATURES), np.float32), np.zeros(observations, np.float32)
    issuer = Issuer(*_odds(note, market), coefficients, blurs)
    features, prices = np.empty((blocks, FEATURES, BLOCK), np.float32), 1 + note.call_premiums
    values = np.array([each.redemption for each in walks], float)
    for at in reversed(range(observations)):
        called, coupons = np.stack([(each.called[at], each.coupons[at]) for each in walks], axis=1)
        if at < observations - 1:
            values *= discounts[at + 1] / discounts[at]
            if note.issuer_calls[at]:
                for each, own in zip(walks, features, strict=True):
                    fill_features(terms.combine, each.states[at], issuer.centres[at], issuer.steepness[at], own)
                excess = values - prices[at]
                rough = _regress(features, excess, np.ones_like(excess))[1]
                scatter = np.std(excess - rough) + 1e-6
                # Again, with most weight where the decision is close.
                coefficients[at], estimates = _regress(features, excess, 1 / (1 + (rough / (_CLOSE * scatter)) ** 2))
                blurs[at], values = _BLUR * scatter, np.where(estimates > 0, prices[at], values)
            values *= 1 - called
        values += coupons + called * prices[at]
    return issuer


def _regress(features: Array, targets: Array, weights: Array) -> tuple[Array, Array]:
    """The coefficients, and the estimates of the targets (blocks, BLOCK)."""
    equations, estimates = np.zeros((FEATURES, FEATURES + 1)), np.empty(targets.shape, np.float32)
    fill_normal_equations(features, targets, weights, equations)
    gram = equations[:, :-1]
    ridge = np.diag(1e-7 * gram.diagonal() + 1e-10 * gram[0, 0])  # for features that repeat or never vary
    coefficients = np.linalg.solve(gram + ridge, equations[:, -1]).astype(np.float32)
    for own, estimate in zip(features, estimates, strict=True):
        fill_estimates(coefficients, own, estimate)
    return coefficients, estimates


def _odds(note: Note, market: Market) -> tuple[Array, Array]:
    """Of trouble: missing the next coupon, missing one half way to maturity, and a loss at maturity."""
    times, count = note.times, len(note.weights)
    horizons = np.column_stack(
        (np.append(times[1:], times[-1]), 0.5 * (times + times[-1]), np.full(len(times), times[-1]))
    )
    built = cross_area(market.vols.at_the_money.path, np.append(times, horizons))
    covariances = (
        built[len(times) :].reshape(-1, HORIZONS, count, count) - built[: len(times), None]
    ) * market.correlation
    variances = covariances.diagonal(0, 2, 3)
    of_level = covariances @ note.weights @ note.weights if note.combine == "sum" else variances.mean(axis=2)
    variances = np.dstack((variances, of_level)) + 1e-4
    barrier = note.barrier or 1.0
    coupon_barrier = note.coupon_barriers[-1] or max(barrier, 0.8)
    centres = np.log([coupon_barrier, coupon_barrier, barrier])[:, None] + 0.5 * variances
    if note.combine == "sum":
        centres[..., :-1] += np.log(note.weights)
    return centres.astype(np.float32), (_LOGISTIC / np.sqrt(variances)).astype(np.float32)
